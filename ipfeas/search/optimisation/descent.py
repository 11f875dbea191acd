"""Local optimisation on the search's engine: the same steps, with an objective and, near the end, the true Hessian."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.linear.primal_dual import Direction, ElasticPrimalDual
from ipfeas.search.formulation.branch_limits import ANGLE_DIFFERENCE
from ipfeas.search.formulation.problem import State
from ipfeas.search.optimisation.weights import relaxation_units
from ipfeas.search.pattern import SymmetricPattern
from ipfeas.search.sparse.augmented import augmented_pattern
from ipfeas.search.sparse.curvature import damping, lagrangian
from ipfeas.search.sparse.engine import SLACK_MARGIN, STIFFNESS, Engine
from ipfeas.search.sparse.linearisation import REGULARISATION, Curvature, Linearisation
from ipfeas.search.steps import Scheme, Step, precision, trusted_length

# Σ distance · multiplier at the start and at the end, for an objective whose size is about 1.
FIRST_GAP, LAST_GAP = 5.0, 1e-7
# The same for each bound of an elastic problem, whose prices are about 1.
FIRST_ELASTIC_PRODUCT, LAST_ELASTIC_PRODUCT = 0.05, 1e-10
YIELDING_PRICE = 1e-3  # next to nothing against the others' 1, yet enough to keep the excess least
SHORT_STEP, LONG_STEP = 0.3, 0.85
# Shares of a limit's room, and of its range.
WATCH_WITHIN, LEAST_SLACK_MARGIN = 0.5, 0.01
MOST_RESTORATIONS = 8  # each is a solve on the last factor, which soon stops paying
# In typical flows. Further out, multipliers are too poor to build a Hessian from. No step leads out there, since
# first-order steps may wander for good.
TOLERATED_MISMATCH = 1.0
MOST_HALVINGS = 6
# Damping, against the typical size of the true Hessian.
FIRST_ORDER_STIFFNESS, LEAST_STIFFNESS = 0.03, 1e-5
STIFFENING, MOST_STIFFENINGS = 8.0, 8  # each try costs a factorisation, so the damping grows fast
SOFTENING, SOFTENING_AFTER_RETRY = 4.0, 1.5  # slower after a retry, or every other factorisation would fail
# Further damping of a concave branch, against its own curvature: for each unit of the former, and at most.
CONVEXING, MOST_CONVEXING = 3e3, 4.0


class Pace(NamedTuple):
    least_centring: float  # the share of μ that a step may aim at
    step_share: float  # of the way to the boundary


# After a long step the path is nearly straight.
CAUTIOUS, BOLD = Pace(0.1, 0.95), Pace(0.01, 0.995)


class Separable(Protocol):
    """A sum of functions of one free variable each, whose size is about 1."""

    def value(self, x: Floats) -> float: ...
    def slope(self, x: Floats) -> Floats: ...
    def bend(self, x: Floats) -> Floats | float: ...


@dataclass(frozen=True)
class Objective:
    """Σ linear · x + ½ Σ weight · (x − centre)² over the free variables."""

    linear: Floats | float = 0.0
    weight: Floats | float = 0.0
    centre: Floats | float = 0.0

    def value(self, x: Floats) -> float:
        return float(np.sum(self.linear * x + self.weight * (x - self.centre) ** 2 / 2))

    def slope(self, x: Floats) -> Floats:
        return self.linear + self.weight * (x - self.centre)

    def bend(self, x: Floats) -> Floats | float:
        return self.weight


class Descent:
    """Follows the central path down to `last_target`. The steps end at a local minimum, if they end."""

    def __init__(self, engine: Engine, objective: Separable, target: float, last_target: float) -> None:
        self.engine, self.objective = engine, objective
        self._target, self._last_target = target, last_target
        self._u = np.zeros(engine.problem.equation_count)
        self._stiffness, self._softening = 0.0, SOFTENING
        self._unit: Curvature | None = None
        self.finished = False

    @classmethod
    def within_limits(cls, start: State, objective: Separable, pattern: SymmetricPattern | None = None) -> "Descent":
        problem = start.problem
        bound_count = 2 * problem.variables.count + problem.limits.count + 1
        engine = Engine.at(pattern or augmented_pattern(problem), start, FIRST_GAP / bound_count)
        return cls(engine, objective, FIRST_GAP / bound_count, LAST_GAP / bound_count)

    @classmethod
    def to_least_violation(cls, start: State, yielding: Sequence[int] = ()) -> "Descent":
        """Towards the power flow with the least weighted sum of excesses over limits. The problem must be elastic.

        The limits on flow of the branches `yielding` weigh next to nothing.
        """
        problem = start.problem
        variables, limits = problem.variables, problem.limits
        is_yielding = np.isin(limits.place % max(len(problem.network.branches), 1), yielding)
        is_yielding &= limits.quantity != ANGLE_DIFFERENCE
        method = ElasticPrimalDual(
            np.concatenate([variables.lower, limits.lower]),
            np.concatenate([variables.upper, limits.upper]),
            np.concatenate([start.x, start.limit_values]),
            np.concatenate([1 / relaxation_units(problem), np.where(is_yielding, YIELDING_PRICE, 1.0)]),
            FIRST_ELASTIC_PRODUCT,
        )
        engine = Engine(augmented_pattern(problem), start, method, np.arange(limits.count))
        return cls(engine, Objective(), FIRST_ELASTIC_PRODUCT, LAST_ELASTIC_PRODUCT)

    @property
    def prices(self) -> Complexes:
        """By bus, what the objective would rise by for one more unit of demand: P, and j times that for Q."""
        return -self._u[: 2 * len(self.engine.problem.network.buses)].view(complex)

    def sharpen(self, factor: float) -> None:
        """Let further steps follow the path until the gap is smaller by this factor."""
        self._last_target, self.finished = self._last_target / factor, False

    def steps(self) -> Scheme:
        engine, method, problem = self.engine, self.engine.method, self.engine.problem
        pace, least_target = CAUTIOUS, self._target
        while True:
            self._watch_near_limits()
            linearisation = engine.linearise()
            self._factorise(linearisation)
            self._softening = SOFTENING if linearisation.factorisations == 1 else SOFTENING_AFTER_RETRY
            direction = self._direction(linearisation, pace, least_target)
            length, reached = self._guarded_step(direction, min(1.0, pace.step_share * direction.primal_reach))
            dual_step = min(1.0, pace.step_share * direction.dual_reach)
            gain = float(self.objective.slope(engine.state.x) @ (engine.state.x - reached.x))
            method.advance(direction, length, dual_step)
            engine.state, self._u = reached, self._u + length * direction.u[: len(self._u)]
            is_last = self._target <= self._last_target
            inner = 1 + engine.restore(linearisation, MOST_RESTORATIONS * is_last)
            yield Step(engine.state, inner, linearisation.factorisations, length, None, self._u)

            pace = BOLD if min(length, dual_step) > LONG_STEP else CAUTIOUS
            least_target = self._target if length < SHORT_STEP else self._last_target
            if is_last and length > 0.5 and self._has_settled(gain):
                left = float(np.abs(engine.residual(linearisation)).max())
                if left <= precision(problem) and not len(self._near_limits()):
                    self.finished = True
                    return
                # Only drift along the objective's flat directions keeps the residual up.
                self._stiffness *= self._softening * STIFFENING

    def _has_settled(self, gain: float) -> bool:
        method = self.engine.method
        centred = method.mean_product < 3 * self._target or not method.distance.size
        return centred and gain < 10 * self._target * max(method.distance.size, 1)

    def _near_limits(self) -> Indices:
        near = self.engine.state.room < WATCH_WITHIN
        near[self.engine.watched] = False
        return np.flatnonzero(near)

    def _watch_near_limits(self) -> None:
        """Most limits never come near. Slacks start as far inside as the worst row is outside."""
        if len(rows := self._near_limits()):
            margin = np.clip(-self.engine.state.room[rows].min() / 2, LEAST_SLACK_MARGIN, SLACK_MARGIN)
            self.engine.watch(rows, self._target, margin)

    def _factorise(self, linearisation: Linearisation) -> None:
        engine, scales = self.engine, self.engine.problem.scales
        hessian_size = scales.typical * np.abs(self._u).mean()
        least = STIFFNESS * self._target + LEAST_STIFFNESS * hessian_size
        self._stiffness = max(self._stiffness / self._softening, least)
        is_near = engine.state.mismatch <= TOLERATED_MISMATCH * scales.power
        if is_near and self._factorise_exact(linearisation, hessian_size):
            return
        self._stiffness = STIFFNESS * engine.method.mean_product + FIRST_ORDER_STIFFNESS * hessian_size
        curvature = damping(linearisation, self._stiffness, np.abs(engine.limit_multipliers()))
        bend = np.maximum(self.objective.bend(engine.state.x), 0)
        linearisation.curvature = replace(curvature, diagonal=curvature.diagonal + bend)
        linearisation.factorise(engine.method.weights())

    def _factorise_exact(self, linearisation: Linearisation, hessian_size: float) -> bool:
        """Add to the true Hessian as little damping as makes it convex along the equations."""
        engine = self.engine
        if self._unit is None or len(engine.problem.network.taps):  # only a tap makes it depend on the state
            self._unit = damping(linearisation, 1.0)
        exact, unit = lagrangian(linearisation, -self._u, engine.limit_multipliers()), self._unit
        bend, scales = self.objective.bend(engine.state.x), engine.problem.scales
        # Where prices are negative it pays to burn power. Those few branches must not stiffen the whole network.
        concave = np.maximum(-exact.branches[0], 0) * scales.typical / scales.branch
        for attempt in range(MOST_STIFFENINGS):
            local = concave * min(MOST_CONVEXING, CONVEXING * self._stiffness / (hessian_size or 1.0))
            linearisation.curvature = Curvature(
                exact.branches + (self._stiffness + local) * unit.branches,
                exact.diagonal + self._stiffness * unit.diagonal + bend,
                exact.shares,
                self._stiffness,
                REGULARISATION * 4**attempt,  # rounding, too, can turn the sign of a pivot
            )
            linearisation.factorise(engine.method.weights())
            if engine.pattern.negative_pivots() == len(self._u):
                return True
            self._stiffness *= STIFFENING
        return False

    def _direction(self, linearisation: Linearisation, pace: Pace, least_target: float) -> Direction:
        """It solves for the change of u, so the error that δ causes vanishes with that change."""
        engine, method, residual = self.engine, self.engine.method, self.engine.residual(linearisation)
        slope = -linearisation.transposed_times(np.concatenate([self._u, np.zeros(len(engine.watched))]))
        slope[: len(engine.state.x)] += self.objective.slope(engine.state.x)
        predictor = method.direction(linearisation, residual, np.zeros_like(method.distance), slope)
        wanted = method.mean_product * max(method.centring(predictor), pace.least_centring)
        self._target = max(wanted, least_target) if method.distance.size else self._last_target
        return method.corrected(linearisation, residual, slope, predictor, self._target, _progress)

    def _guarded_step(self, direction: Direction, longest: float) -> tuple[float, State]:
        state, problem = self.engine.state, self.engine.problem
        allowed, move = max(state.mismatch, TOLERATED_MISMATCH * problem.scales.power), direction.z[: len(state.x)]
        longest = min(longest, trusted_length(problem, move))
        for length in longest / 2.0 ** np.arange(MOST_HALVINGS + 1):
            if (reached := problem.at(state.x + length * move)).mismatch <= allowed:
                break
        return float(length), reached


def _progress(direction: Direction) -> float:
    """An optimum needs the multipliers to move too."""
    return float(np.sqrt(min(direction.primal_reach, 1.0) * min(direction.dual_reach, 1.0))) / LONG_STEP
