"""Each method's iterates on min cᵀx, A x = b, x ≥ 0, from an interior pair."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ipfeas.linear.path import PathOptions, PathPoint, StandardForm, follow
from ipfeas.linear.primal_dual import PrimalDual
from ipfeas.linear.system import STEP_SHARE, longest_step

FLOOR_SHARE = 0.1


def iterates(programme: StandardForm, start: PathPoint, method: str, options: PathOptions) -> Iterator[PathPoint]:
    if method == "primal-dual":
        return primal_dual(programme, start)
    if method in ("affine", "affine-multiplier"):
        return affine_scaling(programme, start, by_multipliers=method == "affine-multiplier")
    options = replace(options, reduce_skew=False) if method == "central-path" else options
    return (visited[-1] for visited in follow(programme, start, options))


def affine_scaling(
    programme: StandardForm, point: PathPoint, by_multipliers: bool, step_share: float = STEP_SHARE
) -> Iterator[PathPoint]:
    """D = x², or D = x / max(ε, g) with the previous g. Here g need not be positive, and t means nothing."""
    a, x, u = programme.operator, point.x, point.u
    d, g = x * x, programme.c - a.transposed_times(u)
    while True:
        a.factorise(d)
        dx, du = a.project(-g, np.zeros_like(u))
        longest = longest_step(x, dx)
        x = x + step_share * longest * dx if np.isfinite(longest) else x
        repair, _ = a.project(np.zeros_like(x), programme.b - a.times(x))
        x, u = x + min(1.0, step_share * longest_step(x, repair)) * repair, u + du
        g = programme.c - a.transposed_times(u)
        yield PathPoint.through(x, u, g)
        # ε shrinks with the gap. A fixed tiny one would let variables with a negative g jam the step.
        d = x / np.maximum(FLOOR_SHARE * (x @ np.abs(g)) / x.sum(), g) if by_multipliers else x * x


def primal_dual(programme: StandardForm, point: PathPoint) -> Iterator[PathPoint]:
    a, u, method = programme.operator, point.u, PrimalDual()
    method.extend(np.zeros_like(point.x), np.full_like(point.x, np.inf), point.x, float(point.t.mean()))
    while True:
        a.factorise(method.weights())
        residual, reduced = programme.b - a.times(method.distance), programme.c - a.transposed_times(u)
        direction = method.corrected_direction(a, residual, reduced)
        method.advance(direction, direction.primal_step, direction.dual_step)
        u = u + direction.u
        yield PathPoint.through(method.distance, u, method.multiplier)
