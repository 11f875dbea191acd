"""B D Bᵀ as a sparse matrix. On a well-scaled programme it is several times faster than the augmented form."""

import numpy as np
import qdldl
from scipy import sparse

from ipfeas.arrays import Floats, Mask
from ipfeas.linear.backends import Matrix, MatrixOperator, operator_for
from ipfeas.linear.operator import Breakdown

REGULARISATIONS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)  # as shares of the diagonal
MOST_REFINEMENTS = 10
MISS_SHARE = 1e-3  # of a residual, that a step may leave
FAILED = 1e3  # a step that leaves this many times more calls for a stronger regularisation
SHORT_COLUMN = 40
MOST_PAIRS = 15  # products in B D Bᵀ for each entry of B, beyond which another form is faster


def fastest_operator(matrix: Matrix, negligible: Floats) -> MatrixOperator:
    """`negligible` is what each row may always be missed by."""
    columns = matrix.tocsc()
    counts = np.diff(columns.indptr).astype(np.int64)
    is_long = counts > max(SHORT_COLUMN, 10 * counts.mean())
    is_long &= is_long.sum() < matrix.shape[0] / 4
    if counts[~is_long] @ counts[~is_long] > 2 * MOST_PAIRS * matrix.nnz:
        return operator_for(matrix)
    return NormalEquations(matrix, columns, is_long, negligible)


class NormalEquations(MatrixOperator):
    """LDLᵀ of [[S D Sᵀ, L], [Lᵀ, −D⁻¹]], where L is the few long columns of B that would fill it, and S is the rest."""

    def __init__(self, matrix: Matrix, columns: Matrix, is_long: Mask, negligible: Floats) -> None:
        super().__init__(matrix)
        self._negligible, self._long_squares = negligible, columns[:, is_long].power(2) if is_long.any() else None
        m, counts = matrix.shape[0], np.diff(columns.indptr)
        self._long, order = np.flatnonzero(is_long), m + int(is_long.sum())
        rows, column_of = columns.indices.astype(np.int64), np.repeat(np.arange(counts.size), counts)
        # Each entry of a short column is paired with itself and with those above it.
        pairs = (np.arange(rows.size) - columns.indptr[column_of] + 1) * ~is_long[column_of]
        ends = np.append(0, np.cumsum(pairs))
        first = np.repeat(np.arange(rows.size), pairs)
        second = np.arange(ends[-1]) - np.repeat(ends[:-1] - columns.indptr[column_of], pairs)
        border = np.flatnonzero(is_long[column_of])
        border_keys = (m + np.cumsum(is_long) - 1)[column_of[border]] * order + rows[border]
        keys = np.concatenate([rows[first] * order + rows[second], border_keys, np.arange(order) * (order + 1)])
        keys, places = np.unique(keys, return_inverse=True)
        products = columns.data[first] * columns.data[second], places[: first.size], ends[columns.indptr]
        self._assembly = sparse.csc_array(products, shape=(keys.size, counts.size))
        self._border, self._border_values = places[first.size : -order], columns.data[border]
        self._diagonal, self._corner = places[-order:][:m], places[-order:][m:]
        pointers = np.searchsorted(keys, np.arange(order + 1) * order)
        self._upper = sparse.csc_matrix((np.ones(keys.size), keys % order, pointers), shape=(order, order))
        self._solver: qdldl.Solver | None = None

    def _factorise(self, d: Floats) -> None:
        self._values = self._assembly @ d
        self._values[self._border], self._values[self._corner] = self._border_values, -1 / d[self._long]
        self._row_weights = self._values[self._diagonal]
        if self._long_squares is not None:
            self._row_weights += self._long_squares @ d[self._long]
        self._stronger = iter(REGULARISATIONS)
        if not self._regularise():
            raise Breakdown("the normal matrix cannot be factorised")

    def _regularise(self) -> bool:
        """Factorise with the next regularisation that serves, if one is left."""
        for regularisation in self._stronger:
            self._upper.data[:] = self._values
            self._upper.data[self._diagonal] += regularisation * self._row_weights + 1e-100
            try:
                if self._solver is None:
                    self._solver = qdldl.Solver(self._upper, upper=True)
                else:
                    self._solver.update(self._upper, upper=True)
            except (RuntimeError, ValueError):
                continue
            return True
        return False

    def _size(self, residual: Floats) -> float:
        return float(np.abs(residual / self._negligible).max())

    def _multipliers(self, residual: Floats) -> Floats:
        assert self._solver
        if not self._long.size:
            return self._solver.solve(residual)
        return self._solver.solve(np.append(residual, np.zeros(self._long.size)))[: residual.size]

    def _solve(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        u = self._multipliers(residual - self._matrix @ (self._d * push))
        return self._d * (push + self._transposed @ u), u

    def project(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Refined by conjugate gradients, but only until B Δz misses a small share of the residual."""
        step, u = best = self._solve(push, residual)
        missed = residual - self._matrix @ step
        if (least := self._size(missed)) <= 1:
            return best
        enough, direction, previous = max(MISS_SHARE * self._size(residual), 1.0), np.zeros_like(u), np.inf
        for _ in range(MOST_REFINEMENTS):
            if not least > enough:
                break
            correction = self._multipliers(missed)
            product = missed @ correction
            direction, previous = correction + product / previous * direction, product
            pull = self._transposed @ direction
            length = product / (pull @ (move := self._d * pull))
            step, u = step + length * move, u + length * direction
            missed = residual - self._matrix @ step
            if (size := self._size(missed)) < least:
                best, least = (step, u), size
        if not least <= FAILED * enough and self._regularise():
            self.factorisations += 1
            return self.project(push, residual)
        return best
