"""Primal affine scaling: the point stays inside the box while its residual shrinks."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.system import STEP_SHARE, BoundedSystem, Iterate

LEAST_MULTIPLIER = 1e-10  # a weight is divided by it
ITERATIONS_BEFORE_SWITCH = 3


def affine(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """D = s², where s is the distance to the nearer bound."""
    return _primal(system, z, np.inf)


def affine_multiplier(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """D = s / |Bᵀu| with the previous u."""
    return _primal(system, z, 1)


def affine_switch(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """`affine`, which starts faster, and then `affine_multiplier`, which suffers less from rounding."""
    return _primal(system, z, ITERATIONS_BEFORE_SWITCH)


def _primal(system: BoundedSystem, z: Floats, switch_at: float) -> Iterator[Iterate]:
    operator, u = system.operator, np.zeros_like(system.rhs)
    for iteration in count():
        s = np.minimum(z - system.lower, system.upper - z)
        divisor = 1 / s if iteration < switch_at else np.maximum(LEAST_MULTIPLIER, np.abs(operator.transposed_times(u)))
        operator.factorise(s / divisor)
        direction, u = operator.project(np.zeros_like(z), system.residual(z))
        candidate, z = advance(system, z, direction)
        yield Iterate(candidate, (u,))


def advance(system: BoundedSystem, z: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The point to offer and the interior point to go on from. They differ when the full step stays in the box."""
    longest = system.longest_step(z, direction)
    interior = z + min(1.0, STEP_SHARE * longest) * direction
    interior = np.clip(interior, np.nextafter(system.lower, np.inf), np.nextafter(system.upper, -np.inf))
    return z + direction if longest >= 1 else interior, interior
