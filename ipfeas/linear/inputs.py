"""A caller's numbers as checked arrays. Each error names the argument, and the entry where there is one."""

import time
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import MOST_PROBLEMS_SHOWN, InputError
from ipfeas.linear.backends import Matrix

# As in most solvers, a bound this large means none. Other numbers must stay small enough to be squared.
NO_BOUND = 1e20
LARGEST = 1e100  # so that squares and products stay finite


def require(holds: Mask, name: str, rule: str) -> None:
    faults = np.flatnonzero(~holds)
    if faults.size == holds.size > 0:
        raise InputError(f"{name} {rule}")
    if faults.size:
        problems = [f"{name}[{index}] {rule}" for index in faults[: MOST_PROBLEMS_SHOWN - 1]]
        more = faults.size - len(problems)
        raise InputError([*problems, f"and {more} more entries of {name}"] if more else problems)


def finite_vector(values: Any, name: str, size: int | None = None) -> Floats:
    """A copy of the values. One number stands for `size` equal ones."""
    vector = _vector(values, name, size)
    require(np.abs(vector) <= LARGEST, name, f"must be a finite number, at most {LARGEST:g} in size")
    return vector


def bounds(lower: Any, upper: Any, size: int, prefix: str = "") -> tuple[Floats, Floats]:
    """None, for a whole side or for one entry, is no bound."""
    low, high = _bound(lower, f"{prefix}lower", size, -np.inf), _bound(upper, f"{prefix}upper", size, np.inf)
    require(low <= high, f"{prefix}lower", f"is above {prefix}upper")
    return low, high


def _bound(values: Any, name: str, size: int, absent: float) -> Floats:
    if isinstance(values, list | tuple):
        values = [absent if value is None else value for value in values]
    vector = _vector(absent if values is None else values, name, size)
    outward = vector * np.sign(absent)
    require(outward > -NO_BOUND, name, f"must be a number {'below ' if absent < 0 else 'above -'}{NO_BOUND:g}")
    return np.where(outward >= NO_BOUND, absent, vector)


def checked_matrix(values: Any, name: str = "matrix") -> Matrix:
    """A dense array, or a sparse one in CSR form, that shares nothing with the caller's."""
    if sparse.issparse(values) and values.ndim == 2 and values.dtype.kind in "biuf":
        matrix = sparse.csr_array(values, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = _numbers(values, name)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must have two dimensions, with at least one row and one column")
    if not abs(matrix).max() <= LARGEST:
        entries = sparse.coo_array(matrix)
        first = np.argmin(np.abs(entries.data) <= LARGEST)
        where = f"{name}[{entries.row[first]}][{entries.col[first]}]"
        raise InputError(f"{where} must be a finite number, at most {LARGEST:g} in size")
    return matrix


def limits(max_iterations: int, tolerance: float, time_limit: float | None) -> dict[str, Any]:
    """The keywords that every solver takes, with the clock started."""
    if not (isinstance(max_iterations, Integral) and 1 <= max_iterations <= 10**9):
        raise InputError(f"max_iterations must be a whole number from 1 to 10⁹, not {max_iterations!r}")
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must lie strictly between 0 and 1, not {tolerance!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    deadline = np.inf if time_limit is None else time.monotonic() + time_limit
    return {"max_iterations": int(max_iterations), "tolerance": float(tolerance), "deadline": deadline}


def _vector(values: Any, name: str, size: int | None) -> Floats:
    vector = _numbers(values, name)
    if vector.ndim == 0:
        return np.full(1 if size is None else size, vector)
    if vector.ndim > 1:
        raise InputError(f"{name} must be a number or a flat list of numbers, but has the shape {vector.shape}")
    if size is not None and vector.size != size:
        raise InputError(f"{name} needs {size} {'entry' if size == 1 else 'entries'}, but has {vector.size}")
    return vector


def _numbers(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must hold real numbers only, in rows of equal length")
