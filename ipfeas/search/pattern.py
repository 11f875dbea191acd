"""A symmetric sparse matrix whose pattern, index map and ordering are found once and then refilled."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from ipfeas.arrays import Floats, Indices


@dataclass(frozen=True)
class Entries:
    """Where a list of values goes in a matrix: entry k is `sign[k] · values[source[k]]`. Repeats add up.

    A row or column of -1 belongs to a variable that is not free, and such an entry is to be dropped.
    """

    row: Indices
    column: Indices
    source: Indices
    sign: Floats

    @classmethod
    def listed(cls, row: Indices, column: Indices) -> "Entries":
        """One entry for each value, in order."""
        return cls(row, column, np.arange(len(row)), np.ones(len(row)))

    @classmethod
    def joined(cls, blocks: Sequence["Entries"]) -> "Entries":
        """For the values of all blocks, end to end."""
        offsets = accumulate((int(block.source.max(initial=-1)) + 1 for block in blocks), initial=0)
        return cls(
            np.concatenate([block.row for block in blocks]),
            np.concatenate([block.column for block in blocks]),
            np.concatenate([block.source + offset for block, offset in zip(blocks, offsets, strict=False)]),
            np.concatenate([block.sign for block in blocks]),
        )


class SymmetricPattern:
    """`entries` name each off-diagonal pair once, in either triangle, and must cover the whole diagonal."""

    def __init__(self, size: int, entries: Entries) -> None:
        low, high = np.minimum(entries.row, entries.column), np.maximum(entries.row, entries.column)
        # Dropped entries get a negative key, which sorts them to the front.
        keys, order = _sorted_with_order(np.where(low < 0, -1, high * size + low))
        first_kept = np.searchsorted(keys, 0)
        keys, order = keys[first_kept:], order[first_kept:]
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
        places = keys.take(starts[:-1])
        pointers = np.searchsorted(places, size * np.arange(size + 1))
        rows = places - np.repeat(size * np.arange(size), np.diff(pointers))
        self.value_count = int(entries.source.max()) + 1
        self._assembly = sparse.csr_matrix(
            (entries.sign.take(order), entries.source.take(order).astype(np.int32), starts.astype(np.int32)),
            (len(places), self.value_count),
        )
        self.upper = sparse.csc_matrix(
            (np.zeros(len(rows)), rows.astype(np.int32), pointers.astype(np.int32)), (size, size)
        )
        self.lower = self.upper.T
        self._solver: Any = None

    def fill(self, values: Floats) -> None:
        self.upper.data = self.lower.data = self._assembly @ values

    def factorise(self) -> bool:
        """LDLᵀ with no pivoting. Only the first call reports a zero pivot, so callers must check what `solve` gives."""
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self.upper, upper=True)
            else:
                self._solver.update(self.upper, upper=True)
        except RuntimeError:
            return False
        return True

    def solve(self, right_side: Floats) -> Floats:
        return self._solver.solve(right_side)

    def negative_pivots(self) -> int:
        return int(np.count_nonzero(self._solver.factors()[1] < 0))


def _sorted_with_order(keys: Indices) -> tuple[Indices, Indices]:
    """Sorting keys with their positions packed into the low bits is several times as fast as argsort."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        order = np.argsort(keys)
        return keys[order], order
    packed = (keys << bits) | np.arange(len(keys))
    packed.sort()
    return packed >> bits, packed & ((1 << bits) - 1)
