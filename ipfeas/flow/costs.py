"""The convex cost of the flow on each arc."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.linear.inputs import finite_vector, require


@dataclass(frozen=True)
class FlowCost:
    """Three functions from the array of all flows to an array with an entry for each arc: F, F′ and F″.

    F must be convex and finite for every flow. F″ may be zero or infinite in places.
    """

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    curvature: Callable[[Floats], Floats]

    @classmethod
    def pipes(cls, resistance: ArrayLike, exponent: ArrayLike = 2.0, linear: ArrayLike = 0.0) -> "FlowCost":
        """F = resistance |x|^(1 + exponent) / (1 + exponent) + linear x. Each is one number, or one for each arc."""
        r, a, c = _per_arc(resistance=resistance, exponent=exponent, linear=linear)
        require(r > 0, "resistance", "must be positive")
        require((a > 0) & (a <= 2), "exponent", "must be above 0 and at most 2")

        def size(x: Floats) -> Floats:
            if r.size not in (1, x.size):
                raise InputError(f"the cost describes {r.size} arcs, but the graph has {x.size}")
            return np.abs(x)

        return cls(
            lambda x: size(x) ** (1 + a) * r / (1 + a) + c * x,
            lambda x: size(x) ** a * r * np.sign(x) + c,
            lambda x: size(x) ** (a - 1) * r * a,
        )

    @classmethod
    def quadratic(cls, curvature: ArrayLike, linear: ArrayLike = 0.0) -> "FlowCost":
        """F = curvature x² / 2 + linear x."""
        q, c = _per_arc(curvature=curvature, linear=linear)
        require(q > 0, "curvature", "must be positive")
        return cls.pipes(q, 1.0, c)


def _per_arc(**given: ArrayLike) -> list[Floats]:
    vectors = {name: finite_vector(values, name) for name, values in given.items()}
    count = max(vector.size for vector in vectors.values())
    return [finite_vector(vector[0] if vector.size == 1 else vector, name, count) for name, vector in vectors.items()]
