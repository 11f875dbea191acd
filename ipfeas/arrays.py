"""Names for the array types used throughout, and the one sum that they all need."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Objects = NDArray[np.object_]


def totals(index: Indices, values: Floats, length: int) -> Floats:
    """Add up `values` by `index`. Unlike `bincount` it gives floats even when there is nothing to add."""
    return np.bincount(index, values, length).astype(float, copy=False)
