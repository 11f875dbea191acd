"""The three ways to solve with B D Bᵀ for an explicit matrix, behind one regularised and refined `project`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Breakdown

# A two-dimensional NumPy array or a SciPy sparse array.
Matrix = Any

MOST_REFINEMENTS = 12  # each costs a solve, and one that converges needs few
REFINED = 1e-8  # the root of the precision: a step needs no more
LEAST_EFFECT = 1e-4
SMALL_BLOCK = 48  # below this, splitting a block costs more calls than it saves work
# Dense algebra wins until forming B D Bᵀ takes about this many multiplications, or while B is this full.
DENSE_WORK = 2e6
DENSE_SHARE = 0.1  # beyond it, dense arithmetic beats a sparse factor's bookkeeping


class MatrixOperator(ABC):
    """An `Operator` whose subclasses factorise a regularised matrix, and whose `project` refines the answer."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._transposed = matrix, matrix.T
        self.factorisations = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self._matrix.shape

    def times(self, z: Floats) -> Floats:
        return self._matrix @ z

    def transposed_times(self, u: Floats) -> Floats:
        return self._transposed @ u

    def factorise(self, d: Floats) -> None:
        if not (np.isfinite(d).all() and (d > 0).all()):
            raise Breakdown("the weights have left the range of floating point")
        self._d = d
        self._factorise(d)
        self.factorisations += 1

    def project(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Refines by conjugate residuals: unlike plain refinement they recover what regularisation has damped."""
        answer = np.concatenate(self._solve(push, residual))
        correction = self._correction(answer, push, residual)
        enough = REFINED**2 * self._inner(answer, answer)
        history: list[tuple[Floats, Floats]] = []
        while self._inner(correction, correction) > enough and len(history) < MOST_REFINEMENTS:
            direction, effect = correction, -self._correction(correction, 0.0, 0.0)
            for earlier, earlier_effect in history:
                overlap = self._inner(effect, earlier_effect)
                direction, effect = direction - overlap * earlier, effect - overlap * earlier_effect
            length = np.sqrt(self._inner(effect, effect))
            # A direction with next to no effect comes from dependent rows, and would only blow u up.
            if not length > LEAST_EFFECT * np.sqrt(self._inner(direction, direction)):
                break
            history.append((direction / length, effect / length))
            share = self._inner(correction, effect) / length**2
            answer, correction = answer + share * direction, correction - share * effect
        answer = answer + correction
        return self._meet_equations(answer[: push.size], answer[push.size :], residual)

    def _meet_equations(self, step: Floats, u: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """An error in a variable of great weight hardly shows in the norm above, but it does in B Δz."""
        missed = residual - self.times(step)
        for _ in range(3):
            if np.linalg.norm(missed) <= 1e-12 * np.linalg.norm(residual) + 1e-14 * np.linalg.norm(step):
                break
            more, more_u = self._solve(np.zeros_like(step), missed)
            still_missed = residual - self.times(step + more)
            if not np.linalg.norm(still_missed) < 0.5 * np.linalg.norm(missed):
                break
            step, u, missed = step + more, u + more_u, still_missed
        return step, u

    def _correction(self, answer: Floats, push: Floats | float, residual: Floats | float) -> Floats:
        """What the factorisation makes of the error in `answer`, which is Δz followed by u."""
        step, u = answer[: self._d.size], answer[self._d.size :]
        return np.concatenate(self._solve(self._push_error(step, u, push), residual - self.times(step)))

    def _push_error(self, step: Floats, u: Floats, push: Floats | float) -> Floats:
        return push + self.transposed_times(u) - step / self._d

    def _inner(self, first: Floats, second: Floats) -> float:
        return float(first[: self._d.size] @ (second[: self._d.size] / self._d))

    @abstractmethod
    def _factorise(self, d: Floats) -> None: ...

    @abstractmethod
    def _solve(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]: ...


class DenseRows(MatrixOperator):
    """Cholesky's factor of the m × m matrix B D Bᵀ."""

    def _factorise(self, d: Floats) -> None:
        scaled = self._matrix * np.sqrt(d)
        self._root = _inverse_root(scaled @ scaled.T)

    def _solve(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        u = self._root.T @ (self._root @ (residual - self.times(self._d * push)))
        return self._d * (push + self.transposed_times(u)), u

    def _push_error(self, step: Floats, u: Floats, push: Floats | float) -> Floats:
        """Δz is computed from u, so any error here is rounding, and feeding it back would only spoil B Δz."""
        return np.zeros_like(step)


class _WithSlacks(MatrixOperator):
    """B = [A, −I] for a dense A, with D = diag(X, Y). The identity is never stored."""

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self._matrix.shape
        return rows, columns + rows

    def times(self, z: Floats) -> Floats:
        x, y = self._split(z)
        return self._matrix @ x - y

    def transposed_times(self, u: Floats) -> Floats:
        return np.concatenate([self._transposed @ u, -u])

    def _split(self, z: Floats) -> tuple[Floats, Floats]:
        return z[: self._matrix.shape[1]], z[self._matrix.shape[1] :]


class DenseSlackRows(_WithSlacks, DenseRows):
    """Cholesky's factor of the m × m matrix A X Aᵀ + Y."""

    def _factorise(self, d: Floats) -> None:
        x, y = self._split(d)
        scaled = self._matrix * np.sqrt(x)
        self._root = _inverse_root(scaled @ scaled.T + np.diag(y))


class DenseSlackColumns(_WithSlacks):
    """Cholesky's factor of the n × n matrix X⁻¹ + Aᵀ Y⁻¹ A."""

    def _factorise(self, d: Floats) -> None:
        x, y = self._split(d)
        scaled = self._transposed / np.sqrt(y)
        self._root = _inverse_root(scaled @ scaled.T + np.diag(1 / x))

    def _solve(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        (push_x, push_y), (_, y) = self._split(push), self._split(self._d)
        step_x = self._root.T @ (self._root @ (push_x + self._transposed @ (push_y + residual / y)))
        step_y = self._matrix @ step_x - residual
        return np.concatenate([step_x, step_y]), push_y - step_y / y


class SparseAugmented(MatrixOperator):
    """LDLᵀ of [[I, Sᵀ], [S, −δ I]], where S is B √D with rows of unit length. The ordering is found once."""

    def __init__(self, matrix: Matrix) -> None:
        from scipy import sparse

        rows = sparse.csr_array(matrix, dtype=float, copy=True)
        rows.sum_duplicates()
        super().__init__(rows)
        m, n = rows.shape
        self._row_of = np.repeat(np.arange(m), np.diff(rows.indptr))
        # In the upper triangle, column n + i is row i of S and then its diagonal entry.
        self._entries = n + np.arange(rows.nnz) + self._row_of
        self._pivots = n + rows.indptr[1:] + np.arange(m)
        indices = np.arange(n + rows.nnz + m)
        indices[self._entries], indices[self._pivots] = rows.indices, n + np.arange(m)
        pointers = np.concatenate([np.arange(n + 1), self._pivots + 1])
        self._upper = sparse.csc_matrix((np.ones(indices.size), indices, pointers), shape=(n + m, n + m))
        self._solver: Any = None

    def _factorise(self, d: Floats) -> None:
        self._column_scale = np.sqrt(d)
        values = self._matrix.data * self._column_scale[self._matrix.indices]
        self._row_scale = _unit_scale(np.bincount(self._row_of, values**2, self.shape[0]).astype(float))
        self._upper.data[self._entries] = values * self._row_scale[self._row_of]
        for regularisation in (1e-13, 1e-11, 1e-9, 1e-6):
            self._upper.data[self._pivots] = -regularisation
            if self._factorised():
                return
        raise Breakdown("the augmented matrix cannot be factorised")

    def _factorised(self) -> bool:
        import qdldl

        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        # An update does not report a zero pivot, so solve for a known answer.
        m, n = self.shape
        probe = np.concatenate([np.cos(np.arange(n)), np.zeros(m)])
        return bool(np.abs(self._solver.solve(self._upper.T @ probe)[:n] - probe[:n]).max() < 0.1)

    def _solve(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        answer = self._solver.solve(np.concatenate([self._column_scale * push, self._row_scale * residual]))
        return self._column_scale * answer[: push.size], -self._row_scale * answer[push.size :]


def operator_for(matrix: Matrix) -> MatrixOperator:
    """The back end that suits B."""
    if _suits_dense(matrix, matrix.shape[0]):
        return DenseRows(_dense(matrix))
    return SparseAugmented(matrix)


def slack_operator_for(matrix: Matrix, equations: bool = False) -> MatrixOperator:
    """The back end that suits B = [A, −I]. If some y are fixed (`equations`), Y⁻¹ does not exist."""
    rows, columns = matrix.shape
    by_columns = 0 < columns < rows and not equations
    if _suits_dense(matrix, columns if by_columns else rows):
        return (DenseSlackColumns if by_columns else DenseSlackRows)(_dense(matrix))
    return SparseAugmented(with_slacks(matrix))


def with_slacks(matrix: Matrix) -> Matrix:
    """[A, −I] in CSR form. SciPy's `hstack` takes a tenth as long as a small programme does."""
    from scipy import sparse

    a, (m, n) = sparse.csr_array(matrix), matrix.shape
    values, columns = np.insert(a.data, a.indptr[1:], -1.0), np.insert(a.indices, a.indptr[1:], n + np.arange(m))
    return sparse.csr_array((values, columns, a.indptr + np.arange(m + 1)), shape=(m, n + m))


def _suits_dense(matrix: Matrix, order: int) -> bool:
    rows, columns = matrix.shape
    if rows * columns * order <= DENSE_WORK:
        return True
    filled = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    return bool(filled >= DENSE_SHARE * rows * columns and order**2 <= 4 * rows * columns)


def _dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _unit_scale(squares: Floats) -> Floats:
    """One over each length. An empty row counts as very short, so that its residual stands out in u."""
    return 1 / np.sqrt(np.where(squares > 0, squares, 1e-30))


def _inverse_root(symmetric: Floats) -> Floats:
    """R with Rᵀ R the inverse of the matrix, regularised as little as dependent rows allow."""
    scale = _unit_scale(symmetric.diagonal())
    unit = symmetric * scale * scale[:, None]
    if np.isfinite(unit).all():
        for regularisation in (4e-15, 1e-13, 1e-11, 1e-8):
            np.fill_diagonal(unit, 1 + regularisation)
            try:
                return _inverse_triangle(np.linalg.cholesky(unit).astype(float, copy=False)) * scale
            except np.linalg.LinAlgError:
                continue
    raise Breakdown("the normal matrix cannot be factorised")


def _inverse_triangle(lower: Floats) -> Floats:
    """NumPy has no triangular solve, and importing SciPy's takes longer than a small case does."""
    if len(lower) <= SMALL_BLOCK:
        return np.linalg.inv(lower.T).T.astype(float, copy=False)
    half = len(lower) // 2
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = _inverse_triangle(lower[:half, :half])
    inverse[half:, half:] = _inverse_triangle(lower[half:, half:])
    inverse[half:, :half] = -inverse[half:, half:] @ (lower[half:, :half] @ inverse[:half, :half])
    return inverse
