"""Linear programmes: minimise cᵀz over a bounded system."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.backends import operator_for
from ipfeas.linear.explicit import MatrixSystem, inequality_system
from ipfeas.linear.methods import run
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.path import PathOptions, PathPoint, StandardForm, follow
from ipfeas.linear.primal_dual import PrimalDual
from ipfeas.linear.standard import Standardised, extended_start, interior_start
from ipfeas.linear.system import EPSILON, STEP_SHARE, Outcome, Status, longest_step
from ipfeas.stall import Stall

# The multiples of the data's own scale that successive attempts assume for the optimal x and g.
SCALES = (1e1, 1e3, 1e6, 1e10, 1e14)
FLOOR_SHARE = 0.1
MOST_IDLE = 40  # iterations in a row that do not narrow the gap
NO_INTERIOR = "the interior start led to no optimum, so the method ran on the extended problem"


@dataclass(frozen=True, eq=False)
class ProgrammeOutcome(Outcome):
    """If the status is `unbounded`, z is a feasible point and the cost falls without end along `ray`."""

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
    """Rule out infeasibility and unboundedness with the criterion, then run the method. Only its work is counted."""
    feasible = run(system, tolerance=tolerance, deadline=deadline)
    if feasible.status == "inconsistent" or np.all(system.lower == system.upper):
        return ProgrammeOutcome(**vars(feasible))
    ray = descent_ray(system, cost, deadline) if feasible.status == "solved" else None
    if ray is not None:
        return ProgrammeOutcome(
            "unbounded", feasible.z, feasible.u, feasible.iterations, feasible.factorisations, ray=ray
        )
    search = _Search(system, cost, tolerance, max_iterations, deadline, feasible)
    with np.errstate(all="ignore"):
        return search.run(method, options)


def descent_ray(system: MatrixSystem, cost: Floats, deadline: float) -> Floats | None:
    """A direction of endless descent. It is the certificate that the dual's constraints on Bᵀu are inconsistent."""
    open_ended = np.flatnonzero(np.isinf(system.lower) | np.isinf(system.upper))
    if not cost[open_ended].any():
        return None
    lower, upper = np.where(np.isinf(system.lower), cost, -np.inf), np.where(np.isinf(system.upper), cost, np.inf)
    free, columns = np.full(system.rhs.size, np.inf), system.whole_matrix()[:, open_ended].T.tocsr()
    outcome = run(inequality_system(columns, -free, free, lower[open_ended], upper[open_ended]), deadline=deadline)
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


def affine_scaling(
    programme: StandardForm, point: PathPoint, by_multipliers: bool, step_share: float = STEP_SHARE
) -> Iterator[PathPoint]:
    """D = x², or D = x / max(ε, g) with the previous g. Here g need not be positive, and t means nothing."""
    a, x, u = programme.operator, point.x, point.u
    d, g = x * x, programme.c - a.transposed_times(u)
    while True:
        a.factorise(d)
        dx, du = a.project(-g, np.zeros_like(u))
        longest = longest_step(x, dx)
        x = x + step_share * longest * dx if np.isfinite(longest) else x
        repair, _ = a.project(np.zeros_like(x), programme.b - a.times(x))
        x, u = x + min(1.0, step_share * longest_step(x, repair)) * repair, u + du
        g = programme.c - a.transposed_times(u)
        yield PathPoint.through(x, u, g)
        # ε shrinks with the gap. A fixed tiny one would let variables with a negative g jam the step.
        d = x / np.maximum(FLOOR_SHARE * (x @ np.abs(g)) / x.sum(), g) if by_multipliers else x * x


def primal_dual(programme: StandardForm, point: PathPoint) -> Iterator[PathPoint]:
    a, u, method = programme.operator, point.u, PrimalDual()
    method.extend(np.zeros_like(point.x), np.full_like(point.x, np.inf), point.x, float(point.t.mean()))
    while True:
        a.factorise(method.weights())
        residual, reduced = programme.b - a.times(method.distance), programme.c - a.transposed_times(u)
        direction = method.corrected_direction(a, residual, reduced)
        method.advance(direction, direction.primal_step, direction.dual_step)
        u = u + direction.u
        yield PathPoint.through(method.distance, u, method.multiplier)


class _Search:
    """Attempts at growing scales, each ending when its own gap has closed; only the original problem judges them."""

    def __init__(
        self, system: MatrixSystem, cost: Floats, tolerance: float, max_iterations: int, deadline: float, first: Outcome
    ) -> None:
        self.system, self.cost = system, cost
        self.tolerance, self.max_iterations, self.deadline = tolerance, max_iterations, deadline
        self.z, self.u, self.least = first.z, np.zeros_like(first.u), np.inf
        self.iterations = self.factorisations = 0

    def run(self, method: str, options: PathOptions) -> ProgrammeOutcome:
        size, price = max(1.0, float(np.abs(self.z).max())), float(np.abs(self.cost).max()) or 1.0
        notes: tuple[str, ...] = ()
        if method != "central-path":
            form = Standardised(self.system, self.cost, SCALES[0] * size)
            programme = StandardForm(operator_for(form.matrix), form.b, form.c)
            point, self.iterations = interior_start(programme, self.max_iterations)
            self._attempt(form, programme, point, method, options)
        for scale in SCALES:
            if self._status() != "stalled":
                break
            notes = () if method == "central-path" else (NO_INTERIOR,)
            form = Standardised(self.system, self.cost, scale * size)
            start = extended_start(form.matrix, form.b, form.c, 4 * scale * size, 4 * scale * price)
            self._attempt(form, *start, method, options)
        return ProgrammeOutcome(self._status(), self.z, self.u, self.iterations, self.factorisations, notes=notes)

    def _attempt(
        self, form: Standardised, programme: StandardForm, start: PathPoint | None, method: str, options: PathOptions
    ) -> None:
        stall = Stall(1.0)
        try:
            for point in _points(programme, start, method, options) if start and self._status() == "stalled" else ():
                self.iterations += 1
                z, u = form.original(point.x, point.u)
                self._consider(np.clip(z, self.system.lower, self.system.upper), u)
                gap = float(point.x @ np.abs(point.g))
                closed = not gap > 1e-6 * self.tolerance * min(1.0, np.abs(self.cost).max() or 1.0)
                if closed or stall.after(gap) > MOST_IDLE or self._status() != "stalled":
                    break
        except Breakdown:
            pass
        self.factorisations += programme.operator.factorisations

    def _consider(self, z: Floats, u: Floats) -> None:
        error = optimality_error(self.system, self.cost, z, u)
        if error < self.least:
            self.z, self.u, self.least = z, u, error

    def _status(self) -> Status:
        """How the search would end now."""
        if self.least <= self.tolerance:
            return "solved"
        if self.iterations >= self.max_iterations:
            return "iteration_limit"
        return "time_limit" if time.monotonic() > self.deadline else "stalled"


def _points(programme: StandardForm, start: PathPoint, method: str, options: PathOptions) -> Iterator[PathPoint]:
    if method == "primal-dual":
        return primal_dual(programme, start)
    if method in ("affine", "affine-multiplier"):
        return affine_scaling(programme, start, by_multipliers=method == "affine-multiplier")
    options = replace(options, reduce_skew=False) if method == "central-path" else options
    return (visited[-1] for visited in follow(programme, start, options))
