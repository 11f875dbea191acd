"""The `primal-dual` method: Newton's method on distance · multiplier = target, for every finite bound.

The weights are D⁻¹ = Σ multiplier / distance. One factorisation serves a predictor, Mehrotra's corrector and
Gondzio's centring corrections. The point and its multipliers outlive any one matrix B, so a caller may hand in a new
linearisation at every iteration.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, totals
from ipfeas.linear.operator import Operator
from ipfeas.linear.system import BoundedSystem, Iterate

STEP_SHARE = 0.95  # of the way to the boundary
KEPT = 0.2  # of a distance or a multiplier, by a stride
HARM = 0.5  # of the way to a bound
LEAST_CENTRING = 0.1  # with less, a linearisation's error drives variables onto their bounds
SHORT_STEP = 0.1  # a predictor that gets no further says little about the second-order term
CORRECTIONS = 2  # each costs a solve on the same factor
CORRECTION_AIM = 0.3  # how much longer a step each correction tries for
WORTHWHILE_GAIN = 1.1  # a correction that lengthens the step by less is the last
CENTRED_WITHIN = 10.0  # products within this factor of the target are left alone


class Direction(NamedTuple):
    """Δz and u; each distance's and multiplier's change as a share of itself; and the longest steps they allow."""

    z: Floats
    u: Floats
    distance: Floats
    multiplier: Floats
    primal_reach: float
    dual_reach: float

    @property
    def primal_step(self) -> float:
        return min(1.0, STEP_SHARE * self.primal_reach)

    @property
    def dual_step(self) -> float:
        return min(1.0, STEP_SHARE * self.dual_reach)


class PrimalDual:
    """A point strictly inside a box, with a multiplier for each finite bound. It starts empty: see `extend`."""

    def __init__(self) -> None:
        self.z = self.lower = self.upper = self.sign = np.zeros(0)
        self.variable = np.zeros(0, np.intp)
        self.distance = self.multiplier = np.zeros(0)

    def extend(self, lower: Floats, upper: Floats, z: Floats, product: Floats | float) -> None:
        """Add variables, each bound starting with distance · multiplier = `product`."""
        first_variable, first_bound = len(self.z), len(self.variable)
        distance = self._add_bounds(lower, upper, z)
        if isinstance(product, np.ndarray):
            product = product[self.variable[first_bound:] - first_variable]
        self.distance = np.concatenate([self.distance, distance])
        self.multiplier = np.concatenate([self.multiplier, product / distance])

    def _add_bounds(self, lower: Floats, upper: Floats, z: Floats) -> Floats:
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.variable = np.concatenate([self.variable, len(self.z) + below, len(self.z) + above])
        self.sign = np.concatenate([self.sign, np.ones(len(below)), -np.ones(len(above))])
        self.z = np.concatenate([self.z, z])
        self.lower, self.upper = np.concatenate([self.lower, lower]), np.concatenate([self.upper, upper])
        return np.concatenate([(z - lower)[below], (upper - z)[above]])

    @property
    def mean_product(self) -> float:
        """μ."""
        return float(np.vdot(self.distance, self.multiplier)) / self.distance.size if self.distance.size else 1.0

    def by_variable(self, by_bound: Floats) -> Floats:
        return totals(self.variable, by_bound, len(self.z))

    @property
    def bound_multipliers(self) -> Floats:
        return self.multiplier

    def weights(self) -> Floats:
        """D, which is infinite for a variable with no bound."""
        with np.errstate(divide="ignore"):
            return 1 / self.by_variable(self._stiffness())

    def _stiffness(self) -> Floats:
        return self.multiplier / self.distance

    def direction(self, operator: Operator, residual: Floats, target: Floats, slope: Floats | float) -> Direction:
        """Newton's direction to these products, for an objective with gradient `slope`."""
        wanted = target / self.distance
        step, u = operator.project(self.by_variable(self.sign * wanted) - slope, residual)
        distance = self.sign * step.take(self.variable) / self.distance
        return _direction(step, u, distance, wanted / self.multiplier - distance - 1)

    def corrected_direction(
        self,
        operator: Operator,
        residual: Floats,
        slope: Floats | float | None = None,
        *,
        corrections: int = CORRECTIONS,
        enough: float = 1.0,
    ) -> Direction:
        """The best direction that the present factorisation gives. With no objective, any step of `enough` will do."""
        gradient = 0.0 if slope is None else slope
        predictor = self.direction(operator, residual, np.zeros_like(self.distance), gradient)
        if (slope is None and predictor.primal_step >= enough) or not self.distance.size:
            return predictor
        centre = self.mean_product * max(self.centring(predictor), LEAST_CENTRING)
        return self.corrected(operator, residual, gradient, predictor, centre, _primal_progress, corrections)

    def centring(self, predictor: Direction) -> float:
        """Mehrotra's share of μ to aim at, from how far the direction to zero products gets."""
        products = self.distance * self.multiplier
        after = _products_after(products, predictor, min(1, predictor.primal_reach), min(1, predictor.dual_reach))
        return min(1.0, float(after.sum() / products.sum()) ** 2) if products.size else 0.0

    def corrected(
        self,
        operator: Operator,
        residual: Floats,
        gradient: Floats | float,
        predictor: Direction,
        centre: float,
        progress: Callable[[Direction], float],
        corrections: int = CORRECTIONS,
    ) -> Direction:
        """Towards products of `centre`. Corrections go on while they raise `progress`, and it is below 1."""
        products = self.distance * self.multiplier
        # After a very short predictor its second-order term is huge, and says nothing about the step to come.
        trust = min(1.0, predictor.primal_reach / SHORT_STEP)
        target = centre - trust**2 * products * predictor.distance * predictor.multiplier
        best = self.direction(operator, residual, target, gradient)
        for _ in range(corrections):
            if progress(best) >= 1:
                break
            aim = min(1 / STEP_SHARE, best.primal_reach + CORRECTION_AIM), min(1, best.dual_reach + CORRECTION_AIM)
            ahead = _products_after(products, best, *aim)
            centred = np.clip(ahead, centre / CENTRED_WITHIN, centre * CENTRED_WITHIN)
            target = target + np.maximum(centred - ahead, -centre * CENTRED_WITHIN)
            candidate = self.direction(operator, residual, target, gradient)
            gain = progress(candidate) / progress(best)
            best = candidate if gain > 1 else best
            if not gain >= WORTHWHILE_GAIN:
                break
        return best

    def advance(self, direction: Direction, primal_step: float, dual_step: float) -> None:
        self.z = self.z + primal_step * direction.z
        self.distance = self.distance * (1 + primal_step * direction.distance)
        self.multiplier = self.multiplier * (1 + dual_step * direction.multiplier)

    def stride(self, direction: Direction, primal_step: float, dual_step: float) -> None:
        """Like `advance`, but the steps may be longer than fits: whatever would cross its bound stops short of it."""
        beyond = np.maximum(KEPT - 1 - primal_step * direction.distance, 0) * self.distance
        self.shift(primal_step * direction.z + self.by_variable(self.sign * beyond))
        self.multiplier = self.multiplier * np.maximum(1 + dual_step * direction.multiplier, KEPT)

    def shift(self, move: Floats) -> None:
        self.z = self.z + move
        self.distance = self.distance + self.sign * move.take(self.variable)

    def harmless_part(self, move: Floats) -> Floats:
        """`move`, without the variables that it would take over half of the way to a bound."""
        too_far = self.sign * move.take(self.variable) < -HARM * self.distance
        return np.where(self.by_variable(too_far.astype(float)) > 0, 0.0, move)

    def restoring_direction(self, operator: Operator, residual: Floats) -> Direction:
        """The shortest move that removes `residual`, with no pull on the multipliers."""
        step, u = operator.project(np.zeros(len(self.z)), residual)
        distance = self._distance_change(self.sign * step.take(self.variable))
        return Direction(step, u, distance, np.zeros(1), _reach(distance), np.inf)

    def _distance_change(self, inward: Floats) -> Floats:
        return inward / self.distance


class ElasticPrimalDual(PrimalDual):
    """Each bound gives way at a price for each unit, so the point may lie outside the box.

    A bound then has two pairs, in two rows: its distance (with the excess added) and its multiplier; and the excess
    and the price less that multiplier. The second pair is eliminated, so the matrix keeps its shape.
    """

    def __init__(self, lower: Floats, upper: Floats, z: Floats, price: Floats, product: float) -> None:
        super().__init__()
        room = self._add_bounds(lower, upper, z)
        price = price[self.variable]
        # The positive roots that put both pairs on the central path.
        root = np.hypot(room / 2, product / price)
        small = (product / price) ** 2 / (root + np.abs(room) / 2) + product / price
        self.distance = np.array([small + np.maximum(room, 0), small + np.maximum(-room, 0)])
        self.multiplier = product / self.distance

    @property
    def bound_multipliers(self) -> Floats:
        return self.multiplier[0]

    def _stiffness(self) -> Floats:
        return 1 / (self.distance / self.multiplier).sum(axis=0)

    def direction(self, operator: Operator, residual: Floats, target: Floats, slope: Floats | float) -> Direction:
        change = target / (self.distance * self.multiplier) - 1
        stiffness = self._stiffness()
        pull = stiffness * (self.distance[0] * change[0] - self.distance[1] * change[1])
        step, u = operator.project(self.by_variable(self.sign * (self.multiplier[0] + pull)) - slope, residual)
        growth = pull - stiffness * self.sign * step.take(self.variable)
        multiplier = np.array([growth, -growth]) / self.multiplier
        return _direction(step, u, change - multiplier, multiplier)

    def _distance_change(self, inward: Floats) -> Floats:
        growth = self._stiffness() * inward
        return np.array([growth, -growth]) / self.multiplier


def _direction(step: Floats, u: Floats, distance: Floats, multiplier: Floats) -> Direction:
    return Direction(step, u, distance, multiplier, _reach(distance), _reach(multiplier))


def _primal_progress(direction: Direction) -> float:
    return STEP_SHARE * direction.primal_reach


def _reach(relative_change: Floats) -> float:
    steepest = -float(relative_change.min(initial=0.0))
    return 1 / steepest if steepest > 0 else np.inf


def _products_after(products: Floats, direction: Direction, primal_step: float, dual_step: float) -> Floats:
    return products * (1 + primal_step * direction.distance) * (1 + dual_step * direction.multiplier)


def primal_dual(system: BoundedSystem, start: Floats) -> Iterator[Iterate]:
    method = PrimalDual()
    method.extend(system.lower, system.upper, start, 1.0)
    while True:
        system.operator.factorise(method.weights())
        direction = method.corrected_direction(system.operator, system.residual(method.z))
        method.advance(direction, direction.primal_step, direction.dual_step)
        yield Iterate(method.z, (direction.u,))
