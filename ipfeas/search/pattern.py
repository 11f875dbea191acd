"""A symmetric sparse matrix whose pattern, index map and ordering are found once and then refilled."""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ipfeas.arrays import Floats, Indices
from ipfeas.core import DEFAULT_CORE, is_compiled
from ipfeas.core.symmetric import Blocked, Elements

if DEFAULT_CORE == "python":  # now, or the first search would be timed with them
    import_module("qdldl")
    import_module("scipy.sparse")

# Narrow where they are long: touching fresh memory costs more than the arithmetic here.
Integers = NDArray[np.signedinteger[Any]]

# Freeing one large block makes glibc keep freed memory, instead of faulting every temporary array in again.
np.empty(30 << 20, np.uint8)


class SymmetricPattern(Protocol):
    """What both cores offer."""

    def fill(self, values: Floats) -> None: ...

    def across(self, vector: Floats) -> Floats:
        """The matrix times `vector`, with its diagonal counted twice."""

    def factorise(self) -> bool:
        """LDLᵀ with no pivoting. A zero pivot may go unreported, so callers must check what `solve` gives."""

    def solve(self, right_side: Floats) -> Floats: ...

    def negative_pivots(self) -> int: ...


def on_graph(ends: Indices, size: int, core: str) -> SymmetricPattern:
    """One value for each edge, and then one for each node. That of an edge from a node to itself must be 0."""
    nodes = np.arange(size)
    if is_compiled(core):
        return Blocked(1, size, nodes, [Elements.listed(list(ends), 0), Elements.listed([nodes], ends.shape[1])])
    first, second = np.concatenate([ends, [nodes, nodes]], axis=1)
    triangle, position = Triangle.holding(first, second, size)
    return PlainPattern(triangle, nodes, position, np.arange(len(first)), np.ones(len(first)))


class Triangle(NamedTuple):
    """The places in the upper triangle of a matrix, compressed by column."""

    rows: Integers
    pointers: Integers

    @classmethod
    def holding(cls, first: Integers, second: Integers, size: int) -> tuple["Triangle", Indices]:
        """The least one with these pairs, which cover the diagonal, and the position of each pair in it."""
        keys = np.maximum(first, second, dtype=np.int64) * size + np.minimum(first, second)
        order = _sort_in_place(keys)
        is_new = np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)]
        position = np.empty_like(order)
        position[order] = np.cumsum(is_new) - 1
        columns, rows = np.divmod(keys[is_new], size)
        return cls(rows, np.concatenate([[0], np.cumsum(np.bincount(columns, minlength=size))])), position

    def in_blocks(self, width: int) -> "Triangle":
        """Each place becomes a full square of this width, or on the diagonal its upper half."""
        widened = np.add.outer(width * self.rows, np.arange(width)).astype(np.int32).ravel()
        lengths = (width * np.diff(self.pointers)[:, None] + np.arange(1 - width, 1)).ravel()
        pointers = np.concatenate([[0], np.cumsum(lengths)])
        # The columns of one block have the same rows, and each stops at its own diagonal.
        taken = np.repeat(np.repeat(width * self.pointers[:-1], width) - pointers[:-1], lengths)
        taken += np.arange(len(taken))
        return Triangle(widened.take(taken), pointers)


class PlainPattern:
    """Position `position[k]` of the triangle gains `sign[k] · values[source[k]]`.

    Unknown i is its row `place[i]`. A row that no unknown has is filled as in the identity.
    """

    def __init__(self, triangle: Triangle, place: Indices, position: Integers, source: Integers, sign: Floats) -> None:
        from scipy import sparse

        size, count = len(triangle.pointers) - 1, len(triangle.rows)
        self._assembly = sparse.coo_matrix((sign, (position, source)), (count, int(source.max()) + 1))
        self._upper = sparse.csc_matrix((np.zeros(count), *triangle), (size, size))
        self._lower = self._upper.T
        self._place, self._unknown = place, np.zeros(size, np.intp)
        self._unknown[place] = np.arange(len(place))
        self._idle = np.delete(triangle.pointers[1:] - 1, place)  # a column ends with its diagonal
        self._solver: Any = None

    def fill(self, values: Floats) -> None:
        self._upper.data = self._lower.data = values[:0]  # the old numbers make room first
        self._upper.data = self._lower.data = np.atleast_1d(self._assembly @ values)
        self._upper.data[self._idle] = 1.0

    def across(self, vector: Floats) -> Floats:
        vector = vector.take(self._unknown)
        return (self._upper @ vector + self._lower @ vector).take(self._place)

    def factorise(self) -> bool:
        import qdldl

        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except RuntimeError:
            return False
        return True

    def solve(self, right_side: Floats) -> Floats:
        return self._solver.solve(right_side.take(self._unknown)).take(self._place)

    def negative_pivots(self) -> int:
        return int(np.count_nonzero(self._solver.factors()[1] < 0))


def _sort_in_place(keys: Indices) -> Indices:
    """Return the order too. Sorting keys with their positions in the low bits is several times as fast as argsort."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys)
        keys.sort()
        return order
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return order
