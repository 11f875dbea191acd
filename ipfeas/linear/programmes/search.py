"""The attempts at a linear programme. Only the programme as given judges what they find."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.backends import operator_for
from ipfeas.linear.explicit import MatrixSystem, equation_system, inequality_system
from ipfeas.linear.methods import NEARLY_SOLVED, run
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.path import PathOptions, PathPoint, StandardForm
from ipfeas.linear.programmes.iterations import iterates
from ipfeas.linear.programmes.mehrotra import estimates
from ipfeas.linear.programmes.normal_equations import fastest_operator
from ipfeas.linear.programmes.presolve import Presolved
from ipfeas.linear.programmes.scaling import Scaled
from ipfeas.linear.programmes.standard import Standardised, extended_start, interior_start
from ipfeas.linear.system import EPSILON, Ending, Outcome, Status
from ipfeas.stall import Stall

# The multiples of the data's own scale that successive attempts assume for the optimal x and g.
SCALES = (1e1, 1e3, 1e6, 1e10, 1e14)
# Of the attempts from Mehrotra's start. The first solves with B D Bᵀ, and the others with a slower and safer form.
DAMPINGS = (1e-10, 1e-7, 1e-4)
MOST_IDLE = 40  # iterations in a row that do not narrow the gap
CLOSED = 1e-6  # a gap of this share of the tolerance leaves an attempt nothing to gain
PATIENCE = 500  # iterations on a system as given
RUNAWAY = 1e7  # scaled multipliers this large are tested against the criterion
NO_INTERIOR = "the interior start led to no optimum, so the method ran on the extended problem"
RESCALED = "the programme as given led to no optimum, so the method ran on it presolved and scaled"

# From the point and multipliers of what an attempt works on, to the system's.
Restore = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class ProgrammeOutcome(Outcome):
    """If the status is `unbounded`, z is a feasible point and the cost falls without end along `ray`.

    If it is none of the three answers, z is the cheapest feasible point that was seen, or else the nearest miss.
    """

    ray: Floats | None = None
    notes: tuple[str, ...] = ()


def minimise(
    system: MatrixSystem,
    cost: Floats,
    method: str,
    options: PathOptions,
    *,
    max_iterations: int,
    tolerance: float,
    deadline: float = np.inf,
) -> ProgrammeOutcome:
    """The criterion tells whether there is an optimum. It counts as work only if there is none.

    Most programmes have one, so `primal-dual` tries for it first.
    """
    search = _Search(system, cost, tolerance, max_iterations, deadline)
    with np.errstate(all="ignore"):
        if method == "primal-dual":
            search.from_mehrotras_start(DAMPINGS[0])
        if search.status in ("stalled", "iteration_limit") and (settled := search.by_the_criterion()):
            return settled
        for damping in DAMPINGS[1:] if method == "primal-dual" else ():
            search.from_mehrotras_start(damping)
        if method != "primal-dual" or search.least > NEARLY_SOLVED:
            search.from_inside(method, options)
        return search.outcome()


def find_point(
    system: MatrixSystem,
    start: Floats | None = None,
    *,
    max_iterations: int = 2 * PATIENCE,
    tolerance: float,
    deadline: float = np.inf,
) -> Outcome:
    """`primal-dual` on the system as given. If that gets stuck, the system is taken as a programme with no cost."""
    first = run(
        system, start=start, max_iterations=min(max_iterations, PATIENCE), tolerance=tolerance, deadline=deadline
    )
    if first.status not in ("stalled", "iteration_limit") or first.iterations == max_iterations:
        return first
    search = _Search(system, np.zeros_like(system.lower), tolerance, max_iterations, deadline)
    search.iterations, search.factorisations = first.iterations, first.factorisations
    with np.errstate(all="ignore"):
        search.consider(first.z, first.u)
        for damping in DAMPINGS:
            search.from_mehrotras_start(damping)
    return search.outcome()


def descent_ray(system: MatrixSystem, cost: Floats, deadline: float) -> Floats | None:
    """A direction of endless descent. It is the certificate that the dual's constraints on Bᵀu are inconsistent."""
    open_ended = np.flatnonzero(np.isinf(system.lower) | np.isinf(system.upper))
    if not cost[open_ended].any():
        return None
    lower, upper = np.where(np.isinf(system.lower), cost, -np.inf), np.where(np.isinf(system.upper), cost, np.inf)
    free, columns = np.full(system.rhs.size, np.inf), system.whole_matrix()[:, open_ended].T.tocsr()
    dual = inequality_system(columns, -free, free, lower[open_ended], upper[open_ended])
    outcome = find_point(dual, tolerance=1e-8, deadline=deadline)
    if outcome.status != "inconsistent":
        return None
    ray = np.zeros_like(cost)
    ray[open_ended] = 0.0 - outcome.u
    return ray / np.abs(ray).max()


def optimality_error(system: MatrixSystem, cost: Floats, z: Floats, u: Floats) -> float:
    """The worst of the relative residual, the relative duality gap, and the relative breach of dual feasibility."""
    reduced = cost - system.operator.transposed_times(u)
    bound = np.where(reduced > 0, system.lower, system.upper)
    floor, sizes = min(1.0, np.abs(cost).max()) or 1.0, system.term_sizes(u)
    breach = np.abs(reduced) / (floor + np.abs(cost) + np.minimum(sizes, np.abs(cost).max()))
    # A reduced cost that is only rounding is not charged for the whole way to a distant bound.
    excused = np.isinf(bound) | (breach < 64 * EPSILON)
    distance = np.where(excused, np.minimum(np.abs(z), np.abs(z - bound)), np.abs(z - bound))
    gap = np.abs(reduced) @ distance + abs(u @ system.residual(z)) + EPSILON * sizes @ np.abs(z)
    return float(np.max([system.error(z), gap / max(floor, abs(cost @ z)), *breach[excused]]))


class _Search:
    """Each attempt ends when its own gap has closed, and is made only if those before it stalled."""

    def __init__(
        self, system: MatrixSystem, cost: Floats, tolerance: float, max_iterations: int, deadline: float
    ) -> None:
        self.system, self.cost = system, cost
        self.tolerance, self.max_iterations, self.deadline = tolerance, max_iterations, deadline
        self.z, self.u, self.least = np.clip(0.0, system.lower, system.upper), np.zeros_like(system.rhs), np.inf
        self.fallback, self.fallback_rank, self.size = self.z, (np.inf, np.inf), 1.0
        self.iterations = self.factorisations = self.improved_at = 0
        self.certificate: Floats | None = None
        self.notes: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        """How the search would end now."""
        if self.least <= self.tolerance:
            return "solved"
        if self.certificate is not None:
            return "inconsistent"
        if self.iterations >= self.max_iterations:
            return "iteration_limit"
        return "time_limit" if time.monotonic() > self.deadline else "stalled"

    def outcome(self) -> ProgrammeOutcome:
        solved, counts = self.status == "solved", (self.iterations, self.factorisations)
        ending = Ending(self.least, self.iterations - self.improved_at)
        z, u = self.z if solved else self.fallback, self.u if self.certificate is None else self.certificate
        return ProgrammeOutcome(self.status, z, u, *counts, ending=ending, notes=self.notes if solved else ())

    @cached_property
    def scaled(self) -> Scaled | None:
        """None if the presolve finds that there is no optimum, or finds the optimum itself."""
        left = Presolved(self.system, self.cost)
        if not (left.is_contradictory or left.columns.any()):
            self.consider(*left.restored(np.zeros(0), np.zeros(left.rows.sum())))
        return Scaled(left) if left.entries.row.size and not left.is_contradictory else None

    def by_the_criterion(self) -> ProgrammeOutcome | None:
        """The outcome if there is no point, or only one, or no optimum."""
        first = find_point(self.system, tolerance=self.tolerance, deadline=self.deadline)
        if first.status == "inconsistent" or np.all(self.system.lower == self.system.upper):
            return ProgrammeOutcome(**vars(first))
        self.size = max(1.0, float(np.abs(first.z).max()))
        self.consider(first.z, np.zeros_like(first.u))
        is_feasible = self.fallback_rank[0] <= self.tolerance
        if is_feasible and (ray := descent_ray(self.system, self.cost, self.deadline)) is not None:
            z = first.z if first.status == "solved" else self.fallback
            return ProgrammeOutcome("unbounded", z, first.u, first.iterations, first.factorisations, ray=ray)
        return None

    def from_mehrotras_start(self, damping: float) -> None:
        if (scaled := self.scaled) is None or self.status != "stalled":
            return
        fast, negligible = damping == DAMPINGS[0], scaled.row_sizes * self.tolerance / 10
        operator = fastest_operator(scaled.matrix, negligible) if fast else operator_for(scaled.matrix)
        unjudged: list[tuple[Floats, Floats]] = []
        with suppress(Breakdown):
            for z, u, gap in estimates(scaled, operator, damping):
                self.iterations += 1
                # Judging a point takes a third as long as finding it, so the early ones wait until they are needed.
                unjudged = [*unjudged[-MOST_IDLE:], (z, u)]
                if gap <= 10 * self.tolerance or not self.cost.any():
                    self.consider(*scaled.original(*unjudged.pop()))
                if np.abs(u).max() > RUNAWAY:
                    self.certificate = self.system.certificate(scaled.original(z, u)[1])
                if gap < CLOSED * self.tolerance or self.status != "stalled":
                    break
        for z, u in unjudged if self.least > self.tolerance else ():
            self.consider(*scaled.original(z, u))
        self.factorisations += operator.factorisations

    def from_inside(self, method: str, options: PathOptions) -> None:
        """The starts of the thesis: on the programme as given, and then on the scaled one."""
        self._at_growing_scales(self.system, self.cost, self.size, lambda z, u: (z, u), method, options)
        if self.status != "stalled":
            return
        self.notes = ()
        if scaled := self.scaled:
            system = equation_system(scaled.matrix, scaled.b, scaled.lower, scaled.upper)
            self._at_growing_scales(system, scaled.c, 1.0, scaled.original, method, options)
        self.notes = (RESCALED, *self.notes)

    def _at_growing_scales(
        self, system: MatrixSystem, cost: Floats, size: float, restore: Restore, method: str, options: PathOptions
    ) -> None:
        price = float(np.abs(cost).max()) or 1.0
        for scale in SCALES if method == "central-path" else (None, *SCALES):
            if self.status != "stalled":
                break
            form = Standardised(system, cost, (scale or SCALES[0]) * size)
            start: PathPoint | None
            if scale:
                programme, start = extended_start(form.matrix, form.b, form.c, 4 * scale * size, 4 * scale * price)
                self.notes = () if method == "central-path" else (NO_INTERIOR,)
            else:
                programme = StandardForm(operator_for(form.matrix), form.b, form.c)
                start, taken = interior_start(programme, self.max_iterations - self.iterations)
                self.iterations += taken
            if start and self.status == "stalled":
                self._follow(iterates(programme, start, method, options), form, restore, min(1.0, price))
            self.factorisations += programme.operator.factorisations

    def _follow(self, points: Iterator[PathPoint], form: Standardised, restore: Restore, least_cost: float) -> None:
        stall = Stall(1.0)
        with suppress(Breakdown):
            for point in points:
                self.iterations += 1
                self.consider(*restore(*form.original(point.x, point.u)))
                gap = float(point.x @ np.abs(point.g))
                closed = not gap > CLOSED * self.tolerance * least_cost
                if closed or stall.after(gap) > MOST_IDLE or self.status != "stalled":
                    break

    def consider(self, z: Floats, u: Floats) -> None:
        z, u = np.clip(z, self.system.lower, self.system.upper), u if self.cost.any() else np.zeros_like(u)
        missed = self.system.error(z)
        if (rank := (max(missed, self.tolerance), float(self.cost @ z))) < self.fallback_rank:
            self.fallback, self.fallback_rank, self.improved_at = z, rank, self.iterations
        if missed < self.least and (error := optimality_error(self.system, self.cost, z, u)) < self.least:
            self.z, self.u, self.least, self.improved_at = z, u, error, self.iterations
