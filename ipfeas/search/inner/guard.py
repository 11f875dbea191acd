"""How far a linearisation is believed: a trust region, and a step that has to reduce the nonlinear residual."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.inner.subproblem import Answer, starts_cold

# The residual has to fall below the worst of this many before it, which lets a step cut across a curved limit.
MEMORY = 3
SUFFICIENT = 0.05  # of the predicted gain; asking for none would let a search creep for ever
MOST_HALVINGS = 8
POOR_GAIN, GOOD_GAIN = 0.25, 0.6  # of the reduction that the linearisation promised
GROWTH = 3.0
CLOSING = 4.0
SMALLEST_RADIUS = 1e-12  # a smaller move is lost in rounding
# A limit's value may cross its whole range in one step.
LIMIT_SPAN = 2.0
# A variable that is out of bounds by this share of its unit weighs as much as a doubled rating.
EXCESS_UNIT = 0.2
SLACK_MARGIN = 0.1


class Guard:
    """The trust region lets each variable move by `radius` times its `span`. The radius is at most 1."""

    def __init__(self, problem: Problem, method: str, radius: float) -> None:
        variables = problem.variables
        self.problem, self.radius = problem, radius
        self.unit = EXCESS_UNIT * problem.units
        is_power = (variables.free >= variables.outputs.start) & ~np.isin(variables.free, np.r_[variables.shunts])
        useful = np.minimum(variables.upper - variables.lower, np.abs(problem.nominal_demand).sum())
        self.span = np.maximum(problem.units, is_power * useful)
        self._slack_margin = 0.0 if starts_cold(method) else SLACK_MARGIN
        self._expected_share = 1.0
        self._recent: deque[float] = deque(maxlen=MEMORY)

    @property
    def exhausted(self) -> bool:
        return not self.radius >= SMALLEST_RADIUS

    def slacks(self, state: State, values: Floats, lower: Floats, upper: Floats, unit: Floats | float) -> Floats:
        """Where the slacks of watched values start: inside their bounds, by less than the step is likely to gain.

        A relaxed step leaves a part of each distance from value to slack, so a wider gap would undo the gain.
        """
        gain = self._expected_share * np.abs(self._excesses(state)).max()
        gap = self._slack_margin * np.minimum(upper - lower, unit * min(gain, LIMIT_SPAN))
        return np.clip(values, lower + gap, upper - gap)

    def step(
        self, state: State, answer: Answer, length: float, reach: Callable[[float], State | None]
    ) -> tuple[State, float]:
        """Halve `length` until the state that `reach` gives is better. Failing that, stay, with a length of 0."""
        before, radius = self.residual(state), self.radius
        self._recent.append(before)
        for _ in range(MOST_HALVINGS):
            reached = reach(length)
            after = np.inf if reached is None else self.residual(reached)
            if reached is not None and after <= max(self._recent) * (1 - SUFFICIENT * length * answer.share):
                self.radius = min(1.0, self._next_radius(answer, length, after / before))
                break
            length /= 2
        else:
            reached, length, self.radius = state, 0.0, min(radius, answer.size) / 10
        self._expected_share = min(1.0, answer.share * self.radius / radius)
        return reached, length

    def _next_radius(self, answer: Answer, length: float, left: float) -> float:
        if length < 1 or 1 - left < POOR_GAIN * answer.share:
            return max(answer.size * min(length, 0.5), self.radius / 10)
        if answer.share < 1:
            return self.radius * (GROWTH if 1 - left > GOOD_GAIN * answer.share else 1)
        # The region closes with the residual. Otherwise a method that seeks the middle of its box would never settle.
        return max(CLOSING * answer.size * left, self.radius / 100)

    def residual(self, state: State) -> float:
        return max(float(np.linalg.norm(self._excesses(state))), 1e-300)

    def _excesses(self, state: State) -> Floats:
        variables = self.problem.variables
        outside = (state.x - np.clip(state.x, variables.lower, variables.upper)) / self.unit
        return np.concatenate([state.residual / self.problem.scales.power, outside, np.minimum(state.room, 0)])
