"""A linear programme over a bounded system as min cᵀx, A x = b, x ≥ 0, and the two ways to start on it."""

from itertools import count

import numpy as np
import qdldl
from scipy import sparse

from ipfeas.arrays import Floats, Mask
from ipfeas.linear.backends import Matrix, operator_for
from ipfeas.linear.box import DISTANT
from ipfeas.linear.explicit import MatrixSystem
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.path import PathPoint, StandardForm
from ipfeas.linear.system import STEP_SHARE, longest_step

MOST_ENTRY_ITERATIONS = 40
# An interior that the entry reaches only below this share of its largest entry is too thin to start in.
THIN = 1e-9
LEAST_PIVOT = 1e-10  # a smaller one is rounding, and its row depends on the others


class Standardised:
    """x is each moving variable's distance from a bound, then the distances to second bounds.

    A free variable gets a bound at −`reach`: splitting it would leave the dual without an interior.
    """

    def __init__(self, system: MatrixSystem, cost: Floats, reach: float) -> None:
        lower = np.where(system.lower < -DISTANT * reach, -np.inf, system.lower)
        upper = np.where(system.upper > DISTANT * reach, np.inf, system.upper)
        self._moving = np.flatnonzero(lower < upper)
        flipped = np.isinf(lower) & np.isfinite(upper)
        self._origin = np.where(flipped, upper, np.where(np.isinf(lower), -reach, lower))
        self._sign = np.where(flipped, -1.0, 1.0)[self._moving]
        width = (upper - lower)[self._moving]
        boxed = np.flatnonzero(np.isfinite(width))
        columns = system.whole_matrix()[:, self._moving] * self._sign
        self._rows = independent_rows(columns.tocsr())
        columns = columns.tocsr()[np.flatnonzero(self._rows)]
        box_rows = sparse.eye_array(width.size, format="csr")[boxed]
        self.matrix = sparse.block_array([[columns, None], [box_rows, sparse.eye_array(boxed.size)]], format="csr")
        self.b = np.concatenate([system.residual(self._origin)[self._rows], width[boxed]])
        self.c = np.concatenate([self._sign * cost[self._moving], np.zeros(boxed.size)])

    def original(self, x: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The system's point and multipliers, also from those of the extended problem."""
        z = self._origin.copy()
        z[self._moving] += self._sign * x[: self._moving.size]
        multipliers = np.zeros(self._rows.size)
        multipliers[self._rows] = u[: self._rows.sum()]
        return z, multipliers


def independent_rows(matrix: Matrix) -> Mask:
    """Rows that span the rest. Dependent rows would let u drift until c − Aᵀu had no digits left."""
    pattern = (matrix != 0).astype(float)
    independent = pattern @ (pattern.sum(axis=0) == 1) > 0
    doubtful = np.flatnonzero(~independent & (pattern.sum(axis=1) > 0))
    if doubtful.size:
        rows = matrix[doubtful]
        for axis in (1, 0, 1):
            lengths = np.sqrt(rows.power(2).sum(axis=axis))
            rows = sparse.csr_array(rows / np.expand_dims(np.where(lengths > 0, lengths, 1.0), axis))
        gram = sparse.csc_matrix(rows @ rows.T + 1e-14 * sparse.eye_array(doubtful.size))
        try:
            _, pivots, order = qdldl.Solver(gram).factors()
        except RuntimeError:
            pivots, order = np.ones(doubtful.size), np.arange(doubtful.size)
        independent[doubtful[order]] = pivots > LEAST_PIVOT
    return independent


def extended_start(matrix: Matrix, b: Floats, c: Floats, size: float, price: float) -> tuple[StandardForm, PathPoint]:
    """Monteiro and Adler's problem, with one more row and two more columns, and a point on its central path.

    Its optimum is the programme's if `size` (their λ) well exceeds the optimal x, and `price` (their α) the optimal g.
    """
    rows, columns = matrix.shape
    artificial = b - size * (matrix @ np.ones(columns))
    blocks = [
        [sparse.csr_array(matrix), sparse.csr_array((rows, 1)), sparse.csr_array(artificial[:, None])],
        [sparse.csr_array((price - c)[None]), sparse.csr_array([[price]]), None],
    ]
    programme = StandardForm(
        operator_for(sparse.block_array(blocks, format="csr")),
        np.append(b, size * (price * (columns + 1) - c.sum())),
        np.append(c, [0.0, price * size]),
    )
    x, g = np.append(np.full(columns + 1, size), 1.0), np.append(np.full(columns + 1, price), price * size)
    return programme, PathPoint.through(x, np.append(np.zeros(rows), -1.0), g)


def interior_start(programme: StandardForm, most_iterations: int) -> tuple[PathPoint | None, int]:
    """An interior pair by affine scaling from x = g = 1, or None if none turns up; and the iterations taken.

    An iteration moves both the primal and the dual point, each until it has taken a full step.
    """
    a, b, c = programme.operator, programme.b, programme.c
    x, g, u = np.ones_like(c), np.ones_like(c), np.zeros_like(b)
    primal_share = dual_share = 0.0
    for iterations in count():
        if primal_share == dual_share == 1:
            break
        if iterations == min(most_iterations, MOST_ENTRY_ITERATIONS):
            return None, iterations
        try:
            if primal_share < 1:
                a.factorise(x * x)
                dx, _ = a.project(np.zeros_like(x), b - a.times(x))
                primal_share = min(1.0, STEP_SHARE * longest_step(x, dx))
                x = x + primal_share * dx
            if dual_share < 1:
                a.factorise(1 / (g * g))
                scaled, du = a.project(g + a.transposed_times(u) - c, np.zeros_like(b))
                dg = -scaled * g * g
                dual_share = min(1.0, STEP_SHARE * longest_step(g, dg))
                g, u = g + dual_share * dg, u + dual_share * du
        except Breakdown:
            return None, iterations + 1
    thick = x.min() > THIN * min(1.0, x.max()) and g.min() > THIN * min(1.0, g.max())
    return PathPoint.through(x, u, g) if thick else None, iterations
