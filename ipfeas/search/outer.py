"""The outer loop: runs one scheme after another until a point checks, and can be paused for a proof."""

import time
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Breakdown
from ipfeas.network.check import Evaluation
from ipfeas.network.model import TOLERANCE, Point
from ipfeas.search.problem import Problem, State
from ipfeas.search.steps import Scheme, Step, precision

MOST_ITERATIONS = 400
# The criterion has to hold this many times running before the search is doubted.
DOUBT_AFTER = 2
PROGRESS = 0.9

Ending = Literal["feasible", "doubt", "stalled", "time_limit", "iteration_limit"]


class Attempt(NamedTuple):
    """A scheme, which is given up after `patience` iterations that do not bring its violation down."""

    name: str
    steps: Scheme
    patience: int = 10
    setup_factorisations: int = 0


Observer = Callable[[str, int, Step], None]


class Search:
    """`point` is set only once the independent check has passed."""

    def __init__(self, problem: Problem, attempts: Iterator[Attempt], observer: Observer | None = None) -> None:
        self.problem, self._observer = problem, observer
        self.point: Point | None = None
        self.best: State | None = None
        self.multipliers: Floats | None = None
        self.scheme = ""
        self.outer = self.inner = self.factorisations = 0
        self.violations: list[float] = []
        self._endings = self._iterate(attempts)

    def run(self, deadline: float, *, pause_on_doubt: bool = False) -> Ending:
        """Go on from where the last call stopped. `deadline` is a reading of `time.monotonic`."""
        with np.errstate(all="ignore"):
            while self.point is None:
                if time.monotonic() >= deadline:
                    return "time_limit"
                if self.outer >= MOST_ITERATIONS:
                    return "iteration_limit"
                ending = next(self._endings, "stalled")
                if ending == "stalled" or (ending == "doubt" and pause_on_doubt):
                    return ending
        return "feasible"

    def _iterate(self, attempts: Iterator[Attempt]) -> Iterator[Ending | None]:
        """Yields after every outer iteration, with "doubt" when that is a good moment to try a proof."""
        for attempt in attempts:
            self.scheme = attempt.name
            self.factorisations += attempt.setup_factorisations
            record, idle, inconsistent, within_tolerance = np.inf, 0, 0, 0
            for step in _until_breakdown(attempt.steps):
                violation = self._note(step)
                within_tolerance += violation <= TOLERANCE
                if violation <= precision(self.problem) or within_tolerance > 1:
                    self._check_best()
                record, idle = (violation, 0) if violation < PROGRESS * record else (record, idle + 1)
                inconsistent = inconsistent + 1 if step.inconsistent else 0
                yield "doubt" if inconsistent >= DOUBT_AFTER and self.point is None else None
                if idle >= attempt.patience or not np.isfinite(violation):
                    break
            self._check_best()
            yield "doubt" if self.point is None else None

    def _note(self, step: Step) -> float:
        self.outer += 1
        self.inner += step.inner_iterations
        self.factorisations += step.factorisations
        violation = step.state.violation
        if np.isfinite(violation):
            self.violations.append(violation)
            if self.best is None or violation < self.best.violation:
                self.best = step.state
            if step.multipliers is not None and np.isfinite(step.multipliers).all():
                self.multipliers = step.multipliers
        if self._observer:
            self._observer(self.scheme, self.outer, step)
        return violation

    def _check_best(self) -> None:
        if self.best is not None and self.best.violation <= TOLERANCE:
            point = self.best.point
            if Evaluation(self.problem.network, point).feasible:
                self.point = point


def _until_breakdown(steps: Scheme) -> Scheme:
    try:
        yield from steps
    except Breakdown:
        return
