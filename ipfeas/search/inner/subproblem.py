"""The bounded linear system of one outer iteration, relaxed until its method can solve it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.methods import run
from ipfeas.linear.names import short_name
from ipfeas.linear.operator import Operator
from ipfeas.linear.system import BoundedSystem, Outcome

# These do not begin at the present point, so a run that is cut short gives nothing to step to.
COLD_METHODS = ("dual", "dual-multiplier", "two-sided", "central-path")
WARM_ITERATIONS = 4  # a linearisation is soon out of date, so it is not solved to the end
COLD_ITERATIONS = 15
MOST_RELAXATIONS = 6
# The next try asks for this much of the largest share that is not ruled out, so that its system has an interior.
RETREAT = 0.6
UNDECIDED_RETREAT = 0.4
# A solution may leave this much of the residual: the next linearisation takes up the rest.
ROUGH = 1e-2
LEAST_MARGIN = 1e-6  # an interior method cannot start on a bound
MIDDLE = 0.5


def starts_cold(method: str) -> bool:
    return short_name(method) in COLD_METHODS


class Answer(NamedTuple):
    """A move that removes `share` of the residual, which is the papers' 1 − α."""

    move: Floats
    share: float
    size: float  # the least radius that holds the move
    multipliers: Floats
    iterations: int = 0
    factorisations: int = 0
    criterion_at: int | None = None


@dataclass(frozen=True)
class Subproblem:
    """B Δz = residual, with Δz from `down` to `up` and no longer than radius · `span`. Δz = 0 is in that box."""

    operator: Operator
    residual: Floats
    down: Floats
    up: Floats
    span: Floats
    slacks: int

    def system(self, radius: float) -> BoundedSystem:
        reach = radius * self.span
        lower, upper = np.maximum(self.down, -reach), np.minimum(self.up, reach)
        return BoundedSystem(self.operator, self.residual, lower, upper, self.slacks)

    def solve(self, method: str, radius: float, margin: float = 0.0) -> Answer:
        """A warm method starts this share of each width inside the box."""
        if not self.residual.any():
            return Answer(np.zeros_like(self.span), 1.0, 0.0, self.residual)
        before, system = self.operator.factorisations, self.system(radius)
        if starts_cold(method):
            outcomes = _relax_until_solved(system, method)
        else:
            # Every iteration of these lowers α, whether or not the system is consistent.
            outcomes = [_run(system, method, WARM_ITERATIONS, max(margin, LEAST_MARGIN), persist=True)]
        first, move = outcomes[0], outcomes[-1].z
        removed = self.operator.times(move) @ self.residual / (self.residual @ self.residual)
        # What only a narrowed trust region rules out says nothing about the network.
        refuted = first.criterion_at is not None and self.system(1.0).gap(first.u) > 0
        return Answer(
            move,
            1.0 if first.status == "solved" else float(np.clip(removed, 0, 1)),
            float(np.abs(move / self.span).max()),
            first.u,
            sum(outcome.iterations for outcome in outcomes),
            self.operator.factorisations - before,
            first.criterion_at if refuted else None,
        )


def _relax_until_solved(system: BoundedSystem, method: str) -> list[Outcome]:
    """Multipliers u with a positive gap rule out every share of the right side b above 1 − gap / bᵀu."""
    outcomes = [_run(system, method, COLD_ITERATIONS, MIDDLE)]
    while (last := outcomes[-1]).status != "solved" and len(outcomes) < MOST_RELAXATIONS:
        share = UNDECIDED_RETREAT
        if last.status == "inconsistent":
            share = RETREAT * (1 - system.gap(last.u) / float(system.rhs @ last.u))
        system = replace(system, rhs=share * system.rhs)
        outcomes.append(_run(system, method, COLD_ITERATIONS, MIDDLE))
    return outcomes


def _run(system: BoundedSystem, method: str, iterations: int, margin: float, *, persist: bool = False) -> Outcome:
    still = np.zeros_like(system.lower)
    tolerance = ROUGH * system.error(still)
    return run(system, method, still, max_iterations=iterations, tolerance=tolerance, margin=margin, persist=persist)
