"""Bounded systems whose matrix is at hand, which allows a strict bound on rounding and exact certificates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.linear.backends import Matrix, operator_for, slack_operator_for, with_slacks
from ipfeas.linear.box import DISTANT, FIRST_REACH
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
    def _coefficients(self) -> Floats:
        return self._magnitudes @ np.ones(self.matrix.shape[1])

    @cached_property
    def _column_counts(self) -> Floats:
        return np.asarray((self.matrix != 0).sum(axis=0), dtype=float)

    @cached_property
    def row_sizes(self) -> Floats:
        """The size of the terms that a row cannot avoid, and at least that of its coefficients or 1."""
        terms = self._row_terms(np.clip(0.0, self.lower, self.upper))
        sizes = np.maximum(np.maximum(terms, np.abs(self.rhs)), np.minimum(1.0, self._coefficients))
        return np.where(sizes > 0, sizes, 1.0)

    def error(self, z: Floats) -> float:
        """Large terms that cancel get some room for their rounding, but a point cannot pass by running off."""
        room = np.minimum(1e-5 * self._row_terms(z), 1e3 * np.maximum(self.row_sizes, self._coefficients))
        return float(np.max(np.abs(self.residual(z)) / np.maximum(self.row_sizes, room), initial=0.0))

    def _row_terms(self, z: Floats) -> Floats:
        columns = self.matrix.shape[1]
        return self._magnitudes @ np.abs(z[:columns]) + (np.abs(z[columns:]) if self.slacks else 0.0)

    def whole_matrix(self) -> Matrix:
        """B as a sparse array."""
        from scipy import sparse

        return with_slacks(self.matrix) if self.slacks else sparse.csr_array(self.matrix)

    def term_sizes(self, u: Floats) -> Floats:
        """|B|ᵀ |u|."""
        return np.concatenate([self._magnitudes.T @ np.abs(u), np.abs(u[: self.slacks])])

    def rounding(self, u: Floats, v: Floats) -> Floats:
        return np.append(self._column_counts + 2, np.zeros(self.slacks)) * EPSILON * self.term_sizes(u)

    def certificate(self, u: Floats) -> Floats | None:
        """u, corrected if need be so that Bᵀu vanishes wherever it points at an infinite or distant bound."""
        u = u / np.max(np.abs(u), initial=np.finfo(float).tiny)
        held = np.zeros(self.lower.size, dtype=bool)
        distant = DISTANT * FIRST_REACH * np.abs(np.clip(0.0, self.lower, self.upper)).max(initial=1.0)
        for _ in range(MOST_CLEANINGS):
            if self.gap(u) > 0:
                return u
            v = self.operator.transposed_times(u)
            leaking = (np.abs(np.where(v > 0, self.upper, self.lower)) > distant) & (np.abs(v) > self.rounding(u, v))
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
