"""The bounded linear system B z = b, lower ≤ z ≤ upper, its criterion of inconsistency, and what a method returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Operator

EPSILON = float(np.finfo(float).eps)
# The papers' γ: the share of the way to the boundary that a step covers.
STEP_SHARE = 2 / 3


@dataclass(frozen=True, eq=False)
class BoundedSystem:
    """B z = rhs inside a box. Bounds may be infinite or coincide, but must not cross.

    The last `slacks` variables are the y of the form A x − y = 0; only `combined` tells them from x.
    """

    operator: Operator
    rhs: Floats
    lower: Floats
    upper: Floats
    slacks: int = 0

    def residual(self, z: Floats) -> Floats:
        return self.rhs - self.operator.times(z)

    def error(self, z: Floats) -> float:
        """The largest residual, each as a share of the size of its row."""
        return float(np.max(np.abs(self.residual(z)) / self.row_sizes, initial=0.0))

    @property
    def row_sizes(self) -> Floats:
        return np.maximum(1.0, np.abs(self.rhs))

    def longest_step(self, z: Floats, direction: Floats) -> float:
        """The largest λ that keeps z + λ direction in the box; infinite if no bound is in the way."""
        return min(longest_step(z - self.lower, direction), longest_step(self.upper - z, -direction))

    def gap(self, u: Floats) -> float:
        """bᵀu − max (Bᵀu)ᵀz over the box, less what rounding could have added. Positive proves inconsistency."""
        v = self.operator.transposed_times(u)
        doubt = self.rounding(u, v)
        # Towards an infinite bound v must vanish, and a computed product can only vanish to within its rounding.
        rising = np.where(np.isinf(self.upper) & (v <= doubt), np.minimum(v + doubt, 0.0), v + doubt)
        falling = np.where(np.isinf(self.lower) & (v >= -doubt), np.maximum(v - doubt, 0.0), v - doubt)
        terms = np.concatenate([self.rhs * u, -np.maximum(self._support(rising), self._support(falling))])
        gap = float(terms.sum() - (terms.size + 2) * EPSILON * np.abs(terms).sum())
        return gap if np.isfinite(gap) else -np.inf

    def rounding(self, u: Floats, v: Floats) -> Floats:
        """The error in each entry of v = Bᵀu. An estimate here; `MatrixSystem` sees the entries and bounds it."""
        return (u.size + 2) * EPSILON * np.abs(v)

    def certificate(self, u: Floats) -> Floats | None:
        """Multipliers with a positive gap, made from u, or None."""
        return u if self.gap(u) > 0 else None

    def _support(self, v: Floats) -> Floats:
        return v * np.where(v > 0, self.upper, np.where(v < 0, self.lower, 0.0))


def longest_step(positive: Floats, direction: Floats) -> float:
    """The largest λ that keeps positive + λ direction from going negative."""
    falling = direction < 0
    return float(np.min(positive[falling] / -direction[falling], initial=np.inf))


class Iterate(NamedTuple):
    """One iteration's candidate point, which may lie outside the box, and the multipliers worth testing."""

    z: Floats
    multipliers: tuple[Floats, ...]


# A method is given a box that is finite and has an interior, and a start inside it. It never stops of its own accord.
Method = Callable[[BoundedSystem, Floats], Iterator[Iterate]]

Status = Literal["solved", "inconsistent", "unbounded", "iteration_limit", "time_limit", "stalled"]


class Ending(NamedTuple):
    """What might have helped a run with no answer: the tolerance that it came within, and its last idle iterations."""

    error: float = np.inf
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a run ended. `z` is always in the box: the solution, or else the iterate with the least residual.

    `u` is the certificate if the system is inconsistent, and otherwise the last multipliers. `criterion_at` is the
    iteration at which the criterion first held.
    """

    status: Status
    z: Floats
    u: Floats
    iterations: int
    factorisations: int
    criterion_at: int | None = None
    ending: Ending = Ending()  # noqa: RUF009
