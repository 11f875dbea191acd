"""Normal solutions: the point of a bounded system nearest to a target, in a diagonally weighted norm."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.box import WorkingBox
from ipfeas.linear.explicit import MatrixSystem
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.system import BoundedSystem, Ending, Outcome, Status

STEP_SHARE = 0.9  # of the way to the boundary, so that the next weights stay positive
MODIFIED_SHARE = 0.99
FIRST_GUESS = 64
MOST_GUESSES = 6


@dataclass(frozen=True)
class NormalOptions:
    """The weights (`affine` is Primal 1, `affine-multiplier` Primal 2), the stopping rule, and the modified step."""

    method: str = "affine-multiplier"
    stop: str = "gap"
    modified: bool = True


class NormalIterate(NamedTuple):
    """`slope` is Bᵀu − W (z − target): its positive part is h, and its negative part is g."""

    z: Floats
    u: Floats
    slope: Floats
    feasible: bool


def normal_iterates(
    system: BoundedSystem,
    weights: Floats,
    target: Floats,
    options: NormalOptions,
    negligible: float | Floats,
    floor: float | None = None,
) -> Iterator[NormalIterate]:
    """The iteration in a finite box. `negligible` is ε₁, for all rows or each; `floor` is β, or None to adapt it."""
    operator, lower, upper = system.operator, system.lower, system.upper
    z, slope = (lower + upper) / 2, np.zeros_like(lower)
    residual = system.residual(z)
    feasible = np.linalg.norm(residual / negligible) <= 1
    while True:
        below, above = z - lower, upper - z
        if options.method == "affine":
            d = np.minimum(below, above) ** 2
        else:
            beta = floor or _adaptive_floor(weights, z - target, below, above, slope)
            d = np.minimum(above / np.maximum(beta, slope), below / np.maximum(beta, -slope))
        operator.factorise(1 / (weights + 1 / d))
        gradient = weights * (z - target)
        direction, u = operator.project(-gradient, np.zeros_like(residual) if feasible else residual)
        cap, curvature = 1.0, direction @ (weights * direction)
        if feasible and curvature > 0:
            # This equals −gradientᵀΔz, which would lose its digits near the optimum.
            descent = curvature + direction @ (direction / d)
            cap = descent / curvature * (MODIFIED_SHARE if options.modified else 1.0)
        z = z + min(STEP_SHARE * system.longest_step(z, direction), cap) * direction
        z = np.clip(z, np.nextafter(lower, np.inf), np.nextafter(upper, -np.inf))
        slope, residual = operator.transposed_times(u) - weights * (z - target), system.residual(z)
        feasible = np.linalg.norm(residual / negligible) <= 1
        yield NormalIterate(z, u, slope, bool(feasible))


def _adaptive_floor(weights: Floats, offset: Floats, below: Floats, above: Floats, slope: Floats) -> float:
    """A fixed β has units, and slows the end to a crawl. This one shrinks with the error in optimality."""
    if not slope.any():
        return 0.1 * float(np.abs(weights * offset).max()) or 0.1
    pull = np.maximum(weights, weights[weights > 0].min(initial=1.0)) * np.where(slope > 0, above, below)
    return max(0.1 * float(np.minimum(np.abs(slope), pull).max()), 1e-30)


def shortfall(system: BoundedSystem, iterate: NormalIterate, stop: str) -> float:
    """The duality gap, or the largest product of a multiplier and the distance to its bound."""
    z, u, slope, _ = iterate
    products = np.abs(slope) * np.where(slope > 0, system.upper - z, z - system.lower)
    return float(abs(products.sum() - u @ system.residual(z)) if stop == "gap" else products.max())


def nearest(
    system: MatrixSystem,
    weights: Floats,
    target: Floats,
    first: Outcome,
    options: NormalOptions,
    *,
    max_iterations: int,
    tolerance: float,
    deadline: float = np.inf,
) -> Outcome:
    """Minimise ½ Σ weights (z − target)², where slacks have weight zero. `first` is the search for any point."""
    if first.status != "solved":
        return first
    box = WorkingBox(_enclosed(system, weights, target, first.z), first.z, np.inf)
    if not (weights * (first.z - target))[box.moving].any():
        return replace(first, u=np.zeros_like(first.u))
    # The gap is relative to the objective, unless that is small for a problem of this scale.
    floor = min(1.0, weights[weights > 0].min() * min(1.0, np.abs([first.z, target]).max()) ** 2)
    before = system.operator.factorisations
    weights, target, negligible = weights[box.moving], target[box.moving], tolerance * system.row_sizes
    z, u, iterations = first.z, np.zeros_like(first.u), 0
    lowest, least, improved_at = float(weights @ (z[box.moving] - target) ** 2) / 2, np.inf, 0
    status: Status = "iteration_limit"
    points = normal_iterates(box.system, weights, target, options, negligible)
    try:
        with np.errstate(all="ignore"):
            for iterations, iterate in _with_guesses(box.system, weights, target, islice(points, max_iterations)):
                if system.error(box.expand(iterate.z)) <= tolerance:
                    objective = float(weights @ (iterate.z - target) ** 2) / 2
                    error = shortfall(box.system, iterate, options.stop) / max(floor, objective)
                    if objective < lowest or error <= tolerance:
                        z, u, lowest = box.expand(iterate.z), iterate.u, objective
                    if error < least:
                        least, improved_at = error, iterations
                    if error <= tolerance:
                        status = "solved"
                        break
                if time.monotonic() > deadline:
                    status = "time_limit"
                    break
    except Breakdown:
        status = "stalled"
    ending = Ending(least, iterations - improved_at)
    return Outcome(status, z, u, iterations, system.operator.factorisations - before, ending=ending)


def _with_guesses(
    system: BoundedSystem, weights: Floats, target: Floats, points: Iterator[NormalIterate]
) -> Iterator[tuple[int, NormalIterate]]:
    """The numbered iterates, and at iterations 64, 128, … guesses at the optimum.

    Under the weights s² a distance to an active bound falls only like 1/k. That is too slow to finish, but it shows
    which bounds are active: their distances halve when k doubles.
    """
    earlier = np.zeros_like(target)
    for iteration, iterate in enumerate(points, 1):
        yield iteration, iterate
        if iteration.bit_count() == 1:
            below, above = iterate.z - system.lower, system.upper - iterate.z
            distance = np.minimum(below, above)
            if iteration >= FIRST_GUESS:
                active = (distance < 0.75 * earlier) | (distance < 1e-9 * (below + above))
                side = np.where(below < above, -1.0, 1.0) * active
                yield from ((iteration, guess) for guess in _guesses(system, weights, target, iterate, side))
            earlier = distance


def _guesses(
    system: BoundedSystem, weights: Floats, target: Floats, iterate: NormalIterate, side: Floats
) -> Iterator[NormalIterate]:
    """The optimum with variables held at lower (`side` −1) or upper (+1) bounds, then with that choice corrected."""
    operator, lower, upper = system.operator, system.lower, system.upper
    z, u, slope, _ = iterate
    stiffness = np.where(weights > 0, weights, (weights * (upper - lower) ** 2).max() / (upper - lower) ** 2)
    for _attempt in range(MOST_GUESSES):
        operator.factorise(1 / (weights + stiffness * np.where(side == 0, 1e-6, 1e10)))
        for _sweep in range(3):
            z = np.where(side < 0, lower, np.where(side > 0, upper, z))
            direction, du = operator.project(slope * (side == 0), system.residual(z))
            z, u = z + direction * (side == 0), u + du
            slope = operator.transposed_times(u) - weights * (z - target)
        inside = np.clip(z, lower, upper)
        yield NormalIterate(inside, u, slope + weights * (z - inside), True)
        side = np.where(side * slope > 0, side, np.sign(z - inside))


def _enclosed(system: MatrixSystem, weights: Floats, target: Floats, feasible: Floats) -> BoundedSystem:
    """The system with bounds that cannot bind in place of distant ones: the optimum is nearer than `feasible`."""
    columns = system.matrix.shape[1]
    moving = system.lower < system.upper
    distance = np.sqrt(weights[moving] @ (feasible - target)[moving] ** 2)
    radius = 4 * distance / np.sqrt(weights[:columns]) + 1e-6 * np.abs(feasible[:columns])
    if system.slacks:
        radius = np.concatenate([radius, abs(system.matrix) @ radius + 1e-6 * system.row_sizes])
    return replace(
        system, lower=np.maximum(system.lower, feasible - radius), upper=np.minimum(system.upper, feasible + radius)
    )
