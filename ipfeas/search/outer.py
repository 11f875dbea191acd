"""The outer loop: runs one scheme after another until a point checks, and can be paused for a proof."""

import time
import weakref
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.check import Evaluation
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.search.effort import Effort
from ipfeas.search.formulation.problem import State
from ipfeas.search.steps import Scheme, Step, precision, until_breakdown
from ipfeas.stall import Stall

MOST_ITERATIONS = 500  # a guard only: each attempt ends far sooner by its own patience
# The criterion has to hold this many times running before the search is doubted.
DOUBT_AFTER = 2

Ending = Literal["feasible", "doubt", "stalled", "time_limit", "iteration_limit"]


class Attempt(NamedTuple):
    """A scheme, which is given up after `patience` iterations without progress."""

    name: str
    steps: Scheme
    patience: int
    setup_factorisations: int = 0


class Search:
    """`point` is set only once the independent check has passed."""

    def __init__(
        self, network: Network, attempts: Iterator[Attempt], effort: Effort, point: Point | None = None
    ) -> None:
        self.network, self.effort, self.point = network, effort, point
        self.multipliers: Floats | None = None
        self._best: State | None = None
        self._last_power_flow: State | None = None
        self._last_iteration = effort.outer + MOST_ITERATIONS
        # Held weakly, or a paused search would keep its factors until the collector of cycles runs.
        self._doubts = Search._iterate(weakref.proxy(self), attempts)

    def run(self, deadline: float, *, pause_on_doubt: bool = False) -> Ending:
        """Go on from where the last call stopped. `deadline` is a reading of `time.monotonic`."""
        with np.errstate(all="ignore"):
            while self.point is None:
                if time.monotonic() >= deadline:
                    return "time_limit"
                if self.effort.outer >= self._last_iteration:
                    return "iteration_limit"
                doubted = next(self._doubts, None)
                if doubted is None:
                    return "stalled"
                if doubted and pause_on_doubt and self.point is None:
                    return "doubt"
        return "feasible"

    @property
    def nearest_miss(self) -> Point | None:
        """A power flow says more than a smaller violation that hides in the balances."""
        state = self._last_power_flow or self._best
        return None if state is None else state.point

    def _iterate(self, attempts: Iterator[Attempt]) -> Iterator[bool]:
        """After every outer iteration, yields whether this is a good moment to try a proof."""
        for attempt in attempts:
            self.effort.factorisations += attempt.setup_factorisations
            stall, inconsistent, within_tolerance = Stall(), 0, 0
            for step in until_breakdown(attempt.steps):
                self._note(attempt.name, step)
                violation = step.state.violation
                within_tolerance += violation <= TOLERANCE
                if violation <= precision(step.state.problem) or within_tolerance > 1:
                    self._check_best()
                inconsistent = 0 if step.criterion_at is None else inconsistent + 1
                yield inconsistent >= DOUBT_AFTER
                if stall.after(violation) >= attempt.patience:
                    break
            self._check_best()
            yield True

    def _note(self, scheme: str, step: Step) -> None:
        self.effort.add(scheme, step)
        if self._best is None or step.state.violation < self._best.violation:
            self._best = step.state
        if step.state.mismatch <= TOLERANCE:
            self._last_power_flow = step.state
        if step.multipliers is not None and np.isfinite(step.multipliers).all():
            self.multipliers = step.multipliers

    def _check_best(self) -> None:
        if self._best is not None and self._best.violation <= TOLERANCE:
            point = self._best.point
            if Evaluation(self.network, point).feasible:
                self.point = point
