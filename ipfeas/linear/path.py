"""Following a skewed path x∘g = μt of the programme min cᵀx, A x = b, x ≥ 0, where g = c − Aᵀu.

The deviation μt − x∘g after a step is linear in μ, so each step takes one factorisation and two solves, and then
picks the least μ that keeps the deviation inside the cone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.linear.names import DEFAULT_NORM, DEFAULT_VARIANT, NORMS, VARIANTS
from ipfeas.linear.operator import Breakdown, Operator
from ipfeas.linear.system import STEP_SHARE, longest_step

# When the cone would allow μ = 0, a step still stops short of the boundary.
GREATEST_FALL = 1e-4
PROVED_NORM = 4  # the widest cone for which convergence is proved


@dataclass(frozen=True)
class PathOptions:
    """The variant (C is primal, D dual, E both; A and B are short-step), the cone's norm p and its θ."""

    variant: str = DEFAULT_VARIANT
    norm: float = DEFAULT_NORM
    theta: float = 0.9
    reduce_skew: bool = True

    def __post_init__(self) -> None:
        if self.variant not in VARIANTS:
            raise InputError(f"unknown path variant {self.variant!r}; choose from {', '.join(VARIANTS)}")
        if self.norm not in NORMS:
            raise InputError(f"the norm of the cone must be 2, 4, 8, 16 or inf, not {self.norm!r}")
        if not 0 < self.theta < 1:
            raise InputError(f"theta must lie strictly between 0 and 1, not {self.theta!r}")


@dataclass(frozen=True, eq=False)
class StandardForm:
    operator: Operator
    b: Floats
    c: Floats


@dataclass(frozen=True, eq=False)
class PathPoint:
    """A pair in the cone of the path t. g is carried along because c − Aᵀu loses its small entries to rounding."""

    x: Floats
    u: Floats
    g: Floats
    t: Floats
    mu: float = 1.0

    @classmethod
    def through(cls, x: Floats, u: Floats, g: Floats) -> "PathPoint":
        """Any interior pair lies on the path t = x∘g."""
        return cls(x, u, g, x * g)

    @property
    def skewness(self) -> float:
        return float(self.t.mean() / self.t.min())

    def in_cone(self, norm: float, theta: float) -> bool:
        deviation = (self.mu * self.t - self.x * self.g) / np.sqrt(self.t)
        inside = _norm(deviation, norm) <= self.mu * np.sqrt(theta * self.t.min()) * (1 + 1e-6)
        return bool(inside and (self.x > 0).all() and (self.g > 0).all())


def follow(programme: StandardForm, point: PathPoint, options: PathOptions) -> Iterator[list[PathPoint]]:
    """The points that each iteration passes through: two for variant E, otherwise one."""
    while True:
        visited = []
        for step in _STEPS[options.variant]:
            point = step(programme, point, options)
            visited.append(point)
        yield visited
        if options.reduce_skew:
            point = reduce_skew(point, options)


# The deviation at the present μ, its slope in μ, and the point reached for a given μ and share of the step.
_Family = tuple[Floats, Floats, Callable[[float, float], PathPoint]]


def _primal_family(programme: StandardForm, point: PathPoint) -> _Family:
    """Newton's step for the primal barrier. It is incremental, so an error in A x = b is corrected, not doubled."""
    a, x, t = programme.operator, point.x, point.t
    residual = programme.b - a.times(x)
    a.factorise(x * x / t)
    move, du = a.project(point.mu * t / x - programme.c + a.transposed_times(point.u), point.mu * residual)
    move_slope, du_slope = a.project(t / x, residual)

    def reach(mu: float, share: float) -> PathPoint:
        dx = share * (move + (mu - point.mu) * move_slope) / mu
        return PathPoint(x + dx, point.u + du + (mu - point.mu) * du_slope, mu * t * (x - dx) / (x * x), t, mu)

    return t * move / x, t * move_slope / x, reach


def _dual_family(programme: StandardForm, point: PathPoint) -> _Family:
    """Newton's step for the dual barrier, which also corrects any drift of g from c − Aᵀu."""
    a, g, t = programme.operator, point.g, point.t
    drift = programme.c - a.transposed_times(point.u) - g
    pull = a.times(t / g)
    a.factorise(t / (g * g))
    move, r = a.project(-point.mu * drift, programme.b - point.mu * pull)
    move_slope, r_slope = a.project(-drift, -pull)

    def reach(mu: float, share: float) -> PathPoint:
        dx = share * (move + (mu - point.mu) * move_slope)
        u = point.u + share * (r + (mu - point.mu) * r_slope) / mu
        return PathPoint(mu * t / g + dx, u, g - dx * g * g / (mu * t), t, mu)

    return -g * move, -g * move_slope, reach


def _long_step(family: _Family, point: PathPoint, options: PathOptions) -> PathPoint:
    deviation, slope, reach = family
    for norm in dict.fromkeys((options.norm, min(options.norm, PROVED_NORM))):
        mu = _least_mu(deviation, slope, point, norm, options.theta)
        if mu is not None and (reached := reach(mu, 1.0)).in_cone(np.inf, options.theta):
            return reached
    return _centring_step(family, point)


def _centring_step(family: _Family, point: PathPoint) -> PathPoint:
    """The step at the present μ. It is damped only outside the cone, where rounding or p > 4 may have led."""
    deviation, _, reach = family
    if not np.isfinite(deviation).all():
        raise Breakdown("the path has left the range of floating point")
    longest = longest_step(point.mu * point.t, -np.abs(deviation))
    return reach(point.mu, 1.0 if longest > 1.001 else STEP_SHARE * longest)


def _primal_step(programme: StandardForm, point: PathPoint, options: PathOptions) -> PathPoint:
    return _long_step(_primal_family(programme, point), point, options)


def _dual_step(programme: StandardForm, point: PathPoint, options: PathOptions) -> PathPoint:
    return _long_step(_dual_family(programme, point), point, options)


def _guaranteed_step(programme: StandardForm, point: PathPoint, options: PathOptions) -> PathPoint:
    point = _centring_step(_primal_family(programme, point), point)
    theta, size = options.theta, point.x.size * point.skewness
    fall = (np.sqrt(theta * (1 - theta) * size) - theta) / (size - theta)
    # That bound promises nothing when nκ ≤ θ / (1 − θ); the cone itself still leaves room.
    return replace(point, mu=point.mu * (1 - fall)) if size > 2 * theta / (1 - theta) else _lower_mu(point, theta)


def _short_step(programme: StandardForm, point: PathPoint, options: PathOptions) -> PathPoint:
    return _lower_mu(_centring_step(_primal_family(programme, point), point), options.theta)


def _lower_mu(point: PathPoint, theta: float) -> PathPoint:
    return replace(point, mu=_least_mu(point.mu * point.t - point.x * point.g, point.t, point, 2, theta) or point.mu)


_STEPS = {
    "A": (_guaranteed_step,),
    "B": (_short_step,),
    "C": (_primal_step,),
    "D": (_dual_step,),
    "E": (_primal_step, _dual_step),
}


def _least_mu(deviation: Floats, slope: Floats, point: PathPoint, norm: float, theta: float) -> float | None:
    """The least μ with ‖(deviation + (μ − μ₀) slope) / √t‖ ≤ μ √(θ min t), or None.

    The excess is convex in μ, so Newton's method climbs to its first root from below.
    """
    scale = 1 / np.sqrt(theta * point.t.min() * point.t)
    present, slope = deviation * scale / point.mu, slope * scale
    ratio = GREATEST_FALL
    for _ in range(60):
        values = present + (ratio - 1) * slope
        length = _norm(values, norm)
        if length <= ratio * (1 + 1e-9):
            return ratio * point.mu
        if np.isinf(norm):
            largest = np.argmax(np.abs(values))
            rate = np.sign(values[largest]) * slope[largest]
        else:
            rate = (np.sign(values) * np.abs(values / length) ** (norm - 1)) @ slope
        if not rate < 1:
            break
        ratio += (length - ratio) / (1 - rate)
    return None


def _norm(values: Floats, norm: float) -> float:
    largest = float(np.abs(values).max())
    if np.isinf(norm) or not 0 < largest < np.inf:
        return largest
    return largest * float(np.sum(np.abs(values / largest) ** norm)) ** (1 / norm)


def reduce_skew(point: PathPoint, options: PathOptions) -> PathPoint:
    """Move to the path t̃ = max(level, min(μt, x∘g)) with the highest level whose cone holds the point.

    That is the 2-norm cone for p ≤ 4. A longer step lands only in the cone of p/2, so that one is used.
    """
    theta, norm = options.theta, 2 if options.variant in "AB" else max(2, options.norm / 2)
    products = point.x * point.g
    capped = np.minimum(point.mu * point.t, products)

    def holds(level: float) -> bool:
        t = np.maximum(level, capped)
        return _norm((t - products) / np.sqrt(t), norm) ** 2 <= theta * level

    low, high = point.mu * point.t.min(), products.min() / (1 - np.sqrt(theta))
    if options.variant in "AB":  # these step at the present μ, so a level above the mean would undo their progress
        high = min(high, max(low, capped.mean()))
    if not holds(low):
        return point
    for _ in range(16):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return replace(point, t=np.maximum(low, capped), mu=1.0)
