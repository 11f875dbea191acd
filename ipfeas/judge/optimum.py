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
from ipfeas.search.optimisation.weights import relaxation_units
from ipfeas.search.start import cold_start, warm_start
from ipfeas.search.steps import until_breakdown
from ipfeas.search.stops import held_at_nearest_stops, settle, split_between_stops, stepped
from ipfeas.stall import Stall

MOST_ITERATIONS = 150  # several times what a descent that converges needs
SHARPER, MOST_SHARPENING = 1e4, 25  # the barrier keeps variables off their bounds, which would list crumbs as changes
FEW_CONTROLS, MOST_BRANCHES = 8, 24  # with more controls, so few branches would settle next to nothing
PATIENCE_ON_STOPS = 20  # many positions have no point
NO_GAP = 1e-6  # of an objective of about 1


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
    # Stops are searched until none can be better by more than this share of the way from the `ideal` objective.
    gap: float = 2e-3
    ideal: float = 0.0


def optimise(
    judge: Judge, study: Study, network: Network, start: Point | None = None, shares: Floats | float = 1.0
) -> Optimum | None:
    """The best state met that satisfies the study's constraints, with taps and shunts on their stops."""
    found = _from_any_start(judge, study, network, start, shares)
    if found is None or not stepped(network).any():
        return found
    return _OnStops(judge, study, found).search(network)


class _OnStops:
    """Branch and bound over the stops, from the optimum `free` with every control between them. Bounds are local."""

    def __init__(self, judge: Judge, study: Study, free: Optimum) -> None:
        self._judge, self._study, self._free = judge, study, free
        self._best: Optimum | None = None
        self._tried: set[bytes] = set()

    def search(self, network: Network) -> Optimum | None:
        self._round(network, self._free, self._free.point)
        self._study = self._study._replace(patience=min(self._study.patience, PATIENCE_ON_STOPS))
        waiting = [(network, self._free)]
        for _ in range(MOST_BRANCHES if stepped(network).sum() <= FEW_CONTROLS else 0):
            waiting = sorted(
                (each for each in waiting if self._may_gain(each[1])), key=lambda each: -self._value(each[1])
            )
            if not waiting:
                break
            narrowed, parent = waiting.pop()
            for side in split_between_stops(narrowed, parent.point):
                if (found := self._from(parent, side)) and self._may_gain(found):
                    self._round(side, found, found.point)
                    waiting.append((side, found))
        # Freeing the controls must not lose what exists where they stand.
        if self._best is None or any(self._may_gain(found) for _, found in waiting):
            self._round(network, self._free, network.stored_point)
        if self._best is None and waiting and (point := settle(network, self._free.point, self._point_of)):
            self._round(network, self._free, point)
        return self._best

    def _round(self, network: Network, start: Optimum, near: Point) -> None:
        held = held_at_nearest_stops(network, near)
        if (key := held.taps.lower.tobytes() + held.shunt_controls.lower.tobytes()) not in self._tried:
            self._tried.add(key)
            if (found := self._from(start, held)) and (
                self._best is None or self._value(found) < self._value(self._best)
            ):
                self._best = found

    def _from(self, start: Optimum, network: Network) -> Optimum | None:
        return _from_any_start(self._judge, self._study, network, start.point, start.state.shares)

    def _point_of(self, network: Network, start: Point) -> Point | None:
        found = _from_any_start(self._judge, self._study, network, start, self._free.state.shares)
        return found.point if found else None

    def _may_gain(self, bound: Optimum) -> bool:
        if self._best is None:
            return True
        least, best = self._value(bound), self._value(self._best)
        return best - least > self._study.gap * (abs(least - self._study.ideal) + NO_GAP) + NO_GAP

    def _value(self, found: Optimum) -> float:
        """By the objective of `free`, since another's leaves out the controls that it holds."""
        problem = self._free.state.problem
        variables, x = problem.variables, problem.variables.vector(found.point, found.state.shares)
        if not self._study.elastic:
            return self._free.descent.objective.value(x)
        rows, limits = problem.at(x).limit_values, problem.limits
        beyond = np.maximum(variables.lower - x, x - variables.upper) / relaxation_units(problem)
        return float(np.maximum(np.r_[beyond, np.maximum(limits.lower - rows, rows - limits.upper)], 0).sum())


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
    descent, best, barely, last = study.descent(start), None, None, None
    if time.monotonic() >= judge.deadline:
        return None
    stall = Stall()
    for step in islice(until_breakdown(descent.steps()), MOST_ITERATIONS):
        judge.effort.add("optimise", step)
        last = step.state
        missed, value = last.mismatch if study.elastic else last.violation, descent.objective.value
        if missed <= TOLERANCE / 2:
            best = last if best is None or value(last.x) <= value(best.x) else best
        elif missed < TOLERANCE:  # a descent may hover here for good, and the check may yet pass it
            barely = last if barely is None or value(last.x) <= value(barely.x) else barely
        if time.monotonic() >= judge.deadline or (best is None and stall.after(last.violation) > study.patience):
            break
    if descent.finished and last is not None:
        return Optimum(last, descent, True)
    return Optimum(found, descent, False) if (found := best or barely) else None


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
