"""What every scheme hands to the outer loop, and the guards that they share."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.linear.operator import Breakdown
from ipfeas.search.formulation.problem import Problem, State

# A limit is watched once less than this share of its room is left, and stays watched.
WATCH_WITHIN = 0.3
# Beyond these the linearisation says nothing: radians across a branch, and ln |V|.
WIDEST_TURN = 1.0
WIDEST_RISE = 0.4


class Step(NamedTuple):
    """The outcome of one outer iteration."""

    state: State
    inner_iterations: int
    factorisations: int
    length: float  # of the step taken, as a share of the whole
    criterion_at: int | None = None  # the inner iteration at which the criterion held, if it did
    multipliers: Floats | None = None  # of the equations, if the scheme has them


# A scheme goes on for as long as it can move. The outer loop decides when to stop.
Scheme = Iterator[Step]


def until_breakdown(steps: Scheme) -> Scheme:
    """The steps of a scheme for as long as its arithmetic holds."""
    try:
        yield from takewhile(lambda step: np.isfinite(step.state.violation), steps)
    except Breakdown:
        return


def newly_watched(state: State, watched: Indices) -> Indices:
    """The rows of `Problem.limits` that are near a bound or beyond it, and not yet in `watched`."""
    near = state.room < WATCH_WITHIN
    near[watched] = False
    return np.flatnonzero(near)


def trusted_length(problem: Problem, step: Floats) -> float:
    """The longest share of `step`, up to all of it, that keeps the sines and exponentials near their tangents."""
    variables = problem.variables
    full = np.zeros(len(variables.full_lower))
    full[variables.free] = step
    turn = np.subtract(*full.take(problem.network.branches.bus))
    size = max(np.abs(turn).max(initial=0.0) / WIDEST_TURN, np.abs(full[variables.level]).max() / WIDEST_RISE)
    return 1 / max(float(size), 1.0)


def precision(problem: Problem) -> float:
    """The violation at which polishing stops: far inside the tolerance, so that voltages too are right to it."""
    return precision_at(problem.scales.typical)


def precision_at(typical_admittance: float) -> float:
    return 1e-9 * min(max(typical_admittance, 0.01), 100.0)
