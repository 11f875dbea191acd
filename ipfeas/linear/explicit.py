"""Bounded systems whose matrix is at hand, which allows a strict bound on rounding and exact certificates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.linear.backends import Matrix, operator_for, slack_operator_for
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.system import EPSILON, BoundedSystem

MOST_CLEANINGS = 8


@dataclass(frozen=True, eq=False)
class MatrixSystem(BoundedSystem):
    """B is `matrix`, followed by −I if there are slacks."""

    matrix: Matrix = field(kw_only=True)

    @cached_property
    def _magnitudes(self) -> Matrix:
        return abs(self.matrix)

    @cached_property
    def _column_counts(self) -> Floats:
        return np.asarray((self.matrix != 0).sum(axis=0), dtype=float)

    @cached_property
    def row_sizes(self) -> Floats:
        """The size of the terms that a row cannot avoid, and at least that of its coefficients or 1."""
        nearest = np.abs(np.clip(0.0, self.lower, self.upper))
        columns = self.matrix.shape[1]
        terms = self._magnitudes @ nearest[:columns] + (nearest[columns:] if self.slacks else 0.0)
        coefficients = self._magnitudes @ np.ones(columns)
        sizes = np.maximum(np.maximum(terms, np.abs(self.rhs)), np.minimum(1.0, coefficients))
        return np.where(sizes > 0, sizes, 1.0)

    def rounding(self, u: Floats, v: Floats) -> Floats:
        bound = (self._column_counts + 2) * EPSILON * (self._magnitudes.T @ np.abs(u))
        return np.concatenate([bound, np.zeros(self.slacks)])

    def certificate(self, u: Floats) -> Floats | None:
        """u, corrected if need be so that Bᵀu vanishes wherever it points at an infinite bound."""
        u = u / np.max(np.abs(u), initial=np.finfo(float).tiny)
        held = np.zeros(self.lower.size, dtype=bool)
        for _ in range(MOST_CLEANINGS):
            if self.gap(u) > 0:
                return u
            v = self.operator.transposed_times(u)
            leaking = np.isinf(np.where(v > 0, self.upper, self.lower)) & (np.abs(v) > self.rounding(u, v))
            if not leaking.any():
                return None
            held |= leaking
            try:
                u = self._orthogonal_to(held, u)
            except Breakdown:
                return None
        return None

    def _orthogonal_to(self, held: Mask, u: Floats) -> Floats:
        """The nearest multipliers whose product with the held columns of B is zero."""
        columns = self.matrix.shape[1]
        rows = np.flatnonzero((u != 0) & ~held[columns:] if self.slacks else u != 0)
        cleaned = np.zeros_like(u)
        cleaned[rows] = u[rows]
        if rows.size and held[:columns].any():
            operator = operator_for(self.matrix[rows][:, np.flatnonzero(held[:columns])].T)
            operator.factorise(np.abs(u[rows]))
            for _ in range(2):
                cleaned[rows] -= operator.project(np.zeros(rows.size), operator.times(cleaned[rows]))[0]
        return np.where(np.abs(cleaned) > 1e-9 * np.abs(u), cleaned, 0.0)


def equation_system(matrix: Matrix, rhs: Floats, lower: Floats, upper: Floats) -> MatrixSystem:
    """B z = rhs inside the box, for a dense array or a sparse one in CSR form."""
    return MatrixSystem(operator_for(matrix), rhs, lower, upper, matrix=matrix)


def inequality_system(
    matrix: Matrix, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats
) -> MatrixSystem:
    """row_lower ≤ A x ≤ row_upper with x in its box, as A x − y = 0 in z = (x, y)."""
    operator = slack_operator_for(matrix, equations=bool(np.any(row_lower == row_upper)))
    lower, upper = np.concatenate([lower, row_lower]), np.concatenate([upper, row_upper])
    return MatrixSystem(operator, np.zeros(row_lower.size), lower, upper, row_lower.size, matrix=matrix)
