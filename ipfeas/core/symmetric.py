"""A sparse symmetric matrix in blocks, assembled from small dense elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.core import kernels

LOOSE = -1


class Elements(NamedTuple):
    """For each term, the entry between two rows of element e gains `sign · values[start + stride · e]`."""

    unknowns: Indices  # by [row, element]; -1 for none
    terms: Indices  # by [term, (first, second, start, stride, sign)]

    @classmethod
    def listed(cls, unknowns: Sequence[Indices], start: int) -> "Elements":
        """One value for each pair of unknowns, in order; or with one row, for each place on the diagonal."""
        return cls(np.array(unknowns), np.array([[0, len(unknowns) - 1, start, 1, 1]]))


class Blocked:
    """Unknown i is row `place[i] % width` of the node `place[i] // width`, or else `LOOSE`. The width is 1 or 4."""

    def __init__(self, width: int, nodes: int, place: Indices, kinds: Sequence[Elements]) -> None:
        shapes = np.array([(*kind.unknowns.shape, len(kind.terms)) for kind in kinds])
        unknowns, terms = (np.concatenate([each.ravel() for each in column]) for column in zip(*kinds, strict=True))
        self._matrix = kernels.symmetric(width, nodes, place, shapes, unknowns, terms)
        self._negative = 0

    def fill(self, values: Floats) -> None:
        kernels.fill(self._matrix, values)

    def across(self, vector: Floats) -> Floats:
        kernels.across(self._matrix, vector, product := np.empty(len(vector)))
        return product

    def factorise(self) -> bool:
        self._negative = kernels.factorise(self._matrix)
        return self._negative >= 0

    def solve(self, right_side: Floats) -> Floats:
        kernels.solve(self._matrix, right_side, answer := np.empty(len(right_side)))
        return answer

    def negative_pivots(self) -> int:
        return self._negative
