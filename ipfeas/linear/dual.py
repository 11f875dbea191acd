"""Dual affine scaling: every point meets the equations, and the multipliers of the bounds draw it into the box."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.primal import advance
from ipfeas.linear.system import STEP_SHARE, BoundedSystem, Iterate, longest_step

LEAST_DISTANCE = 1e-10  # a weight is divided by it
FLOOR_SHARE = 0.2
JAMMED = 1e-4  # a step, where a full one is 1


def dual(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """V = v². It has no use for a start."""
    bounds = _BoundMultipliers(system)
    while True:
        yield bounds.step(bounds.v**2)


def dual_multiplier(system: BoundedSystem, z: Floats, unjam: bool = False) -> Iterator[Iterate]:
    """V = v / distance, with the distances of the previous point.

    The thesis's floor can jam it for good. A variable beyond a bound is pinned there, so the least distance falls, and
    with it the next floor and step. With `unjam`, such a variable then counts as far inside as it is outside.
    """
    bounds, jammed = _BoundMultipliers(system), False
    while True:
        iterate = bounds.step(bounds.v / (_mirrored_distances if jammed else _floored_distances)(system, z))
        z, jammed = iterate.z, jammed or (unjam and bounds.length < JAMMED)
        yield iterate


def two_sided(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """V = v / distance, with the distances of an interior point that trails the dual method's."""
    bounds = _BoundMultipliers(system)
    while True:
        iterate = bounds.step(bounds.v / _floored_distances(system, z))
        _, z = advance(system, z, iterate.z - z)
        yield iterate


class _BoundMultipliers:
    """v holds v¹ (upper bounds) above v² (lower bounds), and v¹ − v² = Bᵀ `implied` throughout."""

    def __init__(self, system: BoundedSystem) -> None:
        self.system = system
        self.v = np.tile(2 / (system.upper - system.lower), (2, 1))
        self.implied = np.zeros_like(system.rhs)
        self.length = 1.0  # of the last step

    def step(self, weights: Floats) -> Iterate:
        system = self.system
        d = 1 / weights.sum(axis=0)
        centre = d * (weights[0] * system.upper + weights[1] * system.lower)
        system.operator.factorise(d)
        shift, u = system.operator.project(np.zeros_like(d), system.residual(centre))
        # The distances are taken from the centre's, which cancellation cannot spoil next to a bound.
        direction = -weights * (weights[::-1] * d * (system.upper - system.lower) + np.array([-shift, shift]))
        longest = longest_step(self.v.ravel(), direction.ravel())
        self.length = length = STEP_SHARE * longest if np.isfinite(longest) else 1.0
        self.v = self.v + length * direction
        self.implied = self.implied + length * u
        return Iterate(centre + shift, (u, self.implied))


def _floored_distances(system: BoundedSystem, z: Floats) -> Floats:
    """A variable on or beyond a bound weighs more than any inside, but not so much as to push the others out."""
    distances = np.array([system.upper - z, z - system.lower])
    inside = distances[distances > LEAST_DISTANCE]
    return np.maximum(distances, FLOOR_SHARE * inside.min() if inside.size else LEAST_DISTANCE)


def _mirrored_distances(system: BoundedSystem, z: Floats) -> Floats:
    return np.maximum(np.abs([system.upper - z, z - system.lower]), LEAST_DISTANCE)
