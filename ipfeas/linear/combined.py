"""Affine scaling with as much centring as lengthens the step."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.primal import advance
from ipfeas.linear.system import BoundedSystem, Iterate

GRID = np.linspace(-1, 1, 5)
ZOOMS = 4


def combined(system: BoundedSystem, z: Floats) -> Iterator[Iterate]:
    """Δz = D (h + Bᵀu), with the centring term h weighted separately on x and on y."""
    operator = system.operator
    is_slack = np.arange(z.size) >= z.size - system.slacks
    groups = [group for group in (~is_slack, is_slack) if group.any()]
    while True:
        below, above = z - system.lower, system.upper - z
        operator.factorise(1 / (below**-2 + above**-2))
        direction, u = operator.project(np.zeros_like(z), system.residual(z))
        centring = [operator.project((1 / below - 1 / above) * group, np.zeros_like(u)) for group in groups]
        turns, shifts = map(np.array, zip(*centring, strict=True))
        weights = _best_weights(direction, turns, below, above)
        candidate, z = advance(system, z, direction + weights @ turns)
        yield Iterate(candidate, (u + weights @ shifts, u))


def _best_weights(direction: Floats, turns: Floats, below: Floats, above: Floats) -> Floats:
    """The weights in [0, 1] that give the longest step. Its reciprocal is convex in them, so a grid can zoom in."""
    offsets = np.stack(np.meshgrid(*[GRID] * len(turns)), axis=-1).reshape(-1, len(turns))
    base = np.concatenate([direction / above, -direction / below])
    slopes = np.concatenate([turns / above, -turns / below], axis=1)
    # Only a bound that comes first for some weights can matter.
    floor = np.max(base + np.minimum(slopes, 0).sum(axis=0))
    matters = ~(base + np.maximum(slopes, 0).sum(axis=0) < floor)
    base, slopes = base[matters], slopes[:, matters]
    weights = np.full(len(turns), 0.5)
    for zoom in range(1, ZOOMS + 1):
        trials = np.clip(weights + offsets / 2**zoom, 0, 1)
        weights = trials[np.argmin(np.max(base + trials @ slopes, axis=1))]
    return weights
