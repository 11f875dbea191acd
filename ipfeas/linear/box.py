"""The finite box with an interior that the methods work in, whatever bounds a system has."""

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.linear.operator import Operator
from ipfeas.linear.system import EPSILON, BoundedSystem

FIRST_REACH = 10.0  # wide enough that a stand-in for an absent bound seldom binds
# A bound this many reaches away is as good as infinite, and the middle of its range would be a useless start.
DISTANT = 1e4
NARROWEST = 1e-100  # the square of a narrower width would underflow in a solve


class WorkingBox:
    """`system` is the original without its fixed variables, and with distant bounds brought within `reach`."""

    def __init__(self, original: BoundedSystem, centre: Floats, reach: float, distant: float = DISTANT) -> None:
        lower = np.where(centre - original.lower > distant * reach, centre - reach, original.lower)
        upper = np.where(original.upper - centre > distant * reach, centre + reach, original.upper)
        self.has_stand_ins = bool(np.any(lower != original.lower) or np.any(upper != original.upper))
        self.moving = upper - lower > 64 * EPSILON * np.abs(centre) + NARROWEST
        self._fixed = np.where(self.moving, 0.0, centre)
        operator, rhs = original.operator, original.rhs
        if not self.moving.all():
            operator, rhs = _SomeColumns(operator, self.moving), original.residual(self._fixed)
        slacks = int(self.moving[self.moving.size - original.slacks :].sum())
        self.system = BoundedSystem(operator, rhs, lower[self.moving], upper[self.moving], slacks)

    def inside(self, z: Floats | None, margin: float) -> Floats:
        """The middle of the box, or z moved to at least `margin` of each width from the bounds."""
        lower, upper = self.system.lower, self.system.upper
        if z is None:
            return (lower + upper) / 2
        return np.clip(z[self.moving], lower + margin * (upper - lower), upper - margin * (upper - lower))

    def expand(self, z: Floats) -> Floats:
        """The point of the original system."""
        whole = self._fixed.copy()
        whole[self.moving] = z
        return whole


def first_reach(system: BoundedSystem, centre: Floats) -> float:
    """A guess at how far from `centre` the unbounded variables have to go."""
    return FIRST_REACH * max(1.0, float(np.max(np.abs(centre), initial=0.0)), _length_needed(system, centre))


def _length_needed(system: BoundedSystem, centre: Floats) -> float:
    residual = system.residual(centre)
    slope = float(np.abs(system.operator.transposed_times(residual)).sum())
    return float(residual @ residual) / slope if slope > 0 else 0.0


class _SomeColumns:
    """An operator restricted to some columns. The others get a weight too small to move them."""

    def __init__(self, operator: Operator, kept: Mask) -> None:
        self._operator, self._kept = operator, kept
        self.factorisations = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self._operator.shape[0], int(self._kept.sum())

    def times(self, z: Floats) -> Floats:
        return self._operator.times(self._padded(z, 0.0))

    def transposed_times(self, u: Floats) -> Floats:
        return self._operator.transposed_times(u)[self._kept]

    def factorise(self, d: Floats) -> None:
        self._operator.factorise(self._padded(d, EPSILON * float(d.min())))
        self.factorisations += 1

    def project(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        step, u = self._operator.project(self._padded(push, 0.0), residual)
        return step[self._kept], u

    def _padded(self, values: Floats, filler: float) -> Floats:
        whole = np.full(self._kept.size, filler)
        whole[self._kept] = values
        return whole
