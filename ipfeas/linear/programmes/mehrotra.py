"""The `primal-dual` method on a scaled programme, from Mehrotra's start, which need not meet the equations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Operator
from ipfeas.linear.primal_dual import Direction, PrimalDual
from ipfeas.linear.programmes.scaling import Scaled
from ipfeas.stall import Stall

STEP_SHARES = 0.9, 0.9995  # of the way to the boundary: the more, the further the predictor got
FREE_STIFFNESS = 0.1  # a free variable moves as if it had a bound about three times its size away
NEAR = 10.0  # a bound further off than this many margins starts with a smaller multiplier
DIVERGED = 1e16
MOST_IDLE = 20  # iterations in a row that bring none of the three errors down


class Estimate(NamedTuple):
    """`gap` is the sum of distance · multiplier, as a share of the cost."""

    z: Floats
    u: Floats
    gap: float


def estimates(programme: Scaled, operator: Operator, damping: float) -> Iterator[Estimate]:
    """The iterates, for as long as they make progress. On a programme with no optimum that is not long.

    `damping` is a pull towards the present point, which bounds the weights and vanishes at a solution.
    """
    method, u = _start(programme, operator)
    free = np.flatnonzero(np.isinf(programme.lower) & np.isinf(programme.upper))
    anchors, stalls = _Anchors(method), [Stall(), Stall(), Stall()]
    residual, reduced = programme.b - operator.times(method.z), programme.c - operator.transposed_times(u)
    while True:
        mu, size = method.mean_product if method.distance.size else 0.0, np.maximum(np.abs(method.z), 1.0)
        stiffness = method.by_variable(method.multiplier / method.distance) + damping / size
        stiffness[free] += FREE_STIFFNESS * mu / size[free] ** 2
        operator.factorise(1 / stiffness)
        predictor = method.direction(operator, residual, np.zeros_like(method.distance), reduced)
        centring = method.centring(predictor) ** 1.5
        direction = method.corrected(operator, residual, reduced, predictor, centring * mu, _progress)
        share = min(max(1 - centring, STEP_SHARES[0]), STEP_SHARES[1])
        dual_step = min(1.0, share * direction.dual_reach)
        method.advance(direction, min(1.0, share * direction.primal_reach), dual_step)
        anchors.realign(method)
        u = u + dual_step * direction.u
        residual, reduced = programme.b - operator.times(method.z), programme.c - operator.transposed_times(u)
        cost = max(abs(float(programme.c @ method.z)), programme.least_cost)
        gap = float(method.distance @ method.multiplier) / cost
        if not (np.isfinite(gap) and max(size.max(), np.abs(u).max()) < DIVERGED):
            return
        yield Estimate(method.z, u, gap)
        breach = reduced - method.by_variable(method.sign * method.multiplier)
        errors = float(np.abs(residual).max()), float(np.abs(breach).max()), gap
        if min([stall.after(max(error, 1e-18)) for stall, error in zip(stalls, errors, strict=True)]) > MOST_IDLE:
            return


def _progress(direction: Direction) -> float:
    return (min(1.0, direction.primal_reach) + min(1.0, direction.dual_reach)) / 2 / STEP_SHARES[0]


def _start(programme: Scaled, operator: Operator) -> tuple[PrimalDual, Floats]:
    """The shortest z and reduced costs that meet the equations, moved inside by margins that balance their products."""
    lower, upper = programme.lower, programme.upper
    z = np.clip(0.0, lower, upper)
    operator.factorise(np.ones_like(z))
    z = z + operator.project(np.zeros_like(z), programme.b - operator.times(z))[0]
    descent, u = operator.project(-programme.c, np.zeros_like(programme.b))
    outside, method = PrimalDual(), PrimalDual()
    outside.extend(lower, upper, z, 1.0)
    multiplier = -outside.sign * descent[outside.variable]
    multiplier = np.where(np.isfinite(upper - lower)[outside.variable], np.maximum(multiplier, 0), multiplier)
    pair = np.minimum(outside.distance, NEAR * np.abs(z).max()), multiplier
    shifts = [-1.5 * side.min(initial=0.0) for side in pair]
    distance, price = (side + shift for side, shift in zip(pair, shifts, strict=True))
    half = distance @ price / 2
    inward = max(1.0, shifts[0] + half / (price.sum() or 1.0))
    upward = max(1.0, shifts[1] + half / (distance.sum() or 1.0))
    margin = np.minimum(inward, (upper - lower) / 2)
    method.extend(lower, upper, np.clip(z, lower + margin, upper - margin), 1.0)
    method.multiplier = (np.maximum(multiplier, 0) + upward) * np.minimum(1, NEAR * inward / method.distance)
    return method, u


class _Anchors:
    """A variable that was once large keeps that rounding. Its distance to a near bound does not, and so sets it."""

    def __init__(self, method: PrimalDual) -> None:
        lower, upper = method.lower[method.variable], method.upper[method.variable]
        self._bound = np.where(method.sign > 0, lower, upper)
        before_zero = np.where(self._bound * method.sign >= 0, np.inf, np.abs(self._bound))
        self._within = np.minimum(upper - lower, before_zero) / 2

    def realign(self, method: PrimalDual) -> None:
        near = np.flatnonzero(method.distance < self._within)
        method.z[method.variable[near]] = self._bound[near] + method.sign[near] * method.distance[near]
