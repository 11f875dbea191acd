"""Run a descent for a study: against the deadline, from several starts, and onto the stops of taps and shunts."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.optimisation.descent import Descent
from ipfeas.search.start import cold_start, warm_start
from ipfeas.search.steps import until_breakdown
from ipfeas.search.stops import held_at_nearest_stops, stepped
from ipfeas.stall import Stall

MOST_ITERATIONS = 150  # several times what a descent that converges needs
SHARPER, MOST_SHARPENING = 1e4, 25  # the barrier keeps variables off their bounds, which would list crumbs as changes


class Optimum(NamedTuple):
    state: State
    descent: Descent
    converged: bool

    @property
    def point(self) -> Point:
        return self.state.point

    @property
    def hint(self) -> Floats:
        """The size of each bus's multipliers, which tells a prover where the limit lies."""
        return np.abs(self.descent.prices)


class Study(NamedTuple):
    """How to pose an optimisation on a network. `elastic` problems end outside their limits on purpose."""

    problem: Callable[[Network], Problem]
    descent: Callable[[State], Descent]
    elastic: bool = False
    patience: int = MOST_ITERATIONS  # steps that come no nearer to a first point, before it is given up


def optimise(
    judge: Judge, study: Study, network: Network, start: Point | None = None, shares: Floats | float = 1.0
) -> Optimum | None:
    """The best state met that satisfies the study's constraints, with taps and shunts on their stops."""
    found = _from_any_start(judge, study, network, start, shares)
    if found is None or not stepped(network).any():
        return found
    held = held_at_nearest_stops(network, found.point)
    return _from_any_start(judge, study, held, found.point, found.state.shares)


def _from_any_start(
    judge: Judge, study: Study, network: Network, start: Point | None, shares: Floats | float
) -> Optimum | None:
    with np.errstate(all="ignore"):
        problem = study.problem(network)
        first = None if start is None else _descend(judge, study, problem.at(warm_start(problem, start, shares)))
        if first is not None and first.converged:
            return first
        second = _descend(judge, study, problem.at(cold_start(problem)))
    return second if first is None or (second is not None and second.converged) else first


def _descend(judge: Judge, study: Study, start: State) -> Optimum | None:
    descent, best, last = study.descent(start), None, None
    if time.monotonic() >= judge.deadline:
        return None
    stall = Stall()
    for step in islice(until_breakdown(descent.steps()), MOST_ITERATIONS):
        judge.effort.add("optimise", step)
        last = step.state
        if (last.mismatch if study.elastic else last.violation) <= TOLERANCE / 2:
            value = descent.objective.value
            best = last if best is None or value(last.x) <= value(best.x) else best
        if time.monotonic() >= judge.deadline or (best is None and stall.after(last.violation) > study.patience):
            break
    if descent.finished and last is not None:
        return Optimum(last, descent, True)
    return None if best is None else Optimum(best, descent, False)


def sharpened(judge: Judge, optimum: Optimum) -> Iterator[Optimum]:
    """Further steps along the same path, which bring variables nearer to the bounds that hold them. None is checked."""
    optimum.descent.sharpen(SHARPER)
    for step in islice(until_breakdown(optimum.descent.steps()), MOST_SHARPENING):
        judge.effort.add("optimise", step)
        yield optimum._replace(state=step.state)
        if time.monotonic() >= judge.deadline:
            return


def caveat(optimum: Optimum) -> str:
    return "a local optimum" if optimum.converged else "the best found before the optimisation was stopped"
