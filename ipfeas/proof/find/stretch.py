"""The first stretch of a ceiling: proofs by uniqueness for one range of amounts after another."""

from dataclasses import replace

import numpy as np

from ipfeas.proof.check.certificate import Bound, Certificate, Step
from ipfeas.proof.find.goals import Goal
from ipfeas.proof.find.outcome import Proved
from ipfeas.proof.find.unique import by_uniqueness

FIRST_SHARE = 2e-4  # of the known amount: how far above it the first proof is tried
BISECTIONS = 3
SPARE = 1.05  # with no gap to spare at its start, a range could have no width
MOST_RANGES = 24  # each stores a power flow
LEAST_GAIN = 0.005  # a range must add this share to the distance from the known amount
MOST_POSITIONS = 40  # of the taps and shunts together; every range has a proof for each


class Stretch:
    """It excludes the amounts from its start to `end`, and grows on demand."""

    def __init__(self, goal: Goal, deadline: float) -> None:
        self._goal, self._deadline = goal, deadline
        self._start, self._steps = np.inf, list[Step]()
        self._is_spent = False
        self._out_of_reach = np.inf

    @property
    def end(self) -> float:
        return self._steps[-1].bound.value if self._steps else -np.inf

    def extend(self, top: float) -> None:
        """As far towards `top` as it goes."""
        if not (self._is_spent or self._steps):
            self._start = self._first(top)
        while not self._is_spent and self.end < top:
            step = self._widest(max(self._start, self.end), top) if self._start < top else None
            self._steps += [step] if step else []
            self._is_spent = not step or len(self._steps) == MOST_RANGES

    def joined(self, rest: Proved) -> Proved | None:
        """One proof from the start up, yet to be checked, if the stretch gets as far as the ceiling `rest`."""
        top = rest.value
        if self.end < top < self._out_of_reach:
            if self._proof(top, top):  # one power flow tells whether all the ranges would be in vain
                self.extend(top)
            else:
                self._out_of_reach = top
        if not self._start < top <= self.end:
            return None
        steps = [step for step in self._steps if step.bound.value < top]
        last = self._steps[len(steps)]._replace(bound=Bound("amount", 0, False, top))
        return Proved(self._start, replace(rest.certificate, steps=(*steps, last, *rest.certificate.steps)))

    def _first(self, top: float) -> float:
        """The least amount with a proof. The tolerances of all buses add up, so it can lie well above the known one."""
        known = self._goal.reached
        if not known and self._proof(0.0, 0.0):
            return 0.0
        low, high = 0.0, FIRST_SHARE * (known or top)
        while known + high < top and not self._proof(known + high, known + high):
            low, high = high, 4 * high
        if known + high >= top:
            return np.inf
        for _ in range(BISECTIONS if low else 0):
            middle = float(np.sqrt(low * high))
            low, high = (low, middle) if self._proof(known + middle, known + middle) else (middle, high)
        return known + SPARE * high

    def _widest(self, low: float, top: float) -> Step | None:
        least = LEAST_GAIN * max(low - self._goal.reached, FIRST_SHARE * top)
        high = top
        while not (proof := self._proof(low, high)):
            if (high := low + (high - low) / 2) < low + least:
                return None
        return Step(Bound("amount", 0, False, high), True, proof)

    def _proof(self, low: float, high: float) -> Certificate | None:
        return by_uniqueness(self._goal.domain(low).sides("amount", 0, True, high)[0], self._deadline, MOST_POSITIONS)
