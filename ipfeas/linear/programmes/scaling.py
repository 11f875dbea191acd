"""A presolved programme as min cᵀz, B z = b inside a box, in units that bring its numbers near 1."""

import numpy as np
from scipy import sparse

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.linear.programmes.presolve import Presolved

PASSES = 4
DISTANT = 1e6  # a bound this many times the size of the right-hand sides says nothing about the solution


class Scaled:
    """z is the variables that are left, and then a slack for each row that is not an equation."""

    def __init__(self, left: Presolved) -> None:
        self._left = left
        m, n = int(left.rows.sum()), int(left.columns.sum())
        row, column = (np.cumsum(left.rows) - 1)[left.entries.row], (np.cumsum(left.columns) - 1)[left.entries.column]
        row_scale, column_scale = _equilibrated(row, column, left.entries.value, m, n)
        row_lower, row_upper = left.row_lower[left.rows] * row_scale, left.row_upper[left.rows] * row_scale
        ranged = np.flatnonzero(row_lower < row_upper)
        values = np.append(left.entries.value * row_scale[row] * column_scale[column], np.full(ranged.size, -1.0))
        places = np.append(row, ranged), np.append(column, n + np.arange(ranged.size))
        self.matrix = sparse.csr_array((values, places), shape=(m, n + ranged.size))
        b = np.clip(0.0, row_lower, row_upper)
        lower = np.append(left.lower[left.columns] / column_scale, (row_lower - b)[ranged])
        upper = np.append(left.upper[left.columns] / column_scale, (row_upper - b)[ranged])
        c = np.append(left.cost[left.columns] * column_scale, np.zeros(ranged.size))
        needed, sides = np.append(b, np.clip(0.0, lower, upper)), np.append(lower, upper)
        sides = sides[np.abs(sides) < DISTANT * max(1.0, _typical(needed))]
        size, price = _typical(np.append(b, sides)), _typical(c)
        self.row_sizes = left.row_sizes[left.rows] * row_scale / size
        self.b, self.lower, self.upper, self.c = b / size, lower / size, upper / size, c / price
        self._x_unit, self._u_unit = column_scale * size, row_scale * price
        self.least_cost = min(1.0, 1 / (size * price))  # a smaller one counts as this, where a share of it is taken

    def original(self, z: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The system's point and multipliers."""
        return self._left.restored(z[: self._x_unit.size] * self._x_unit, u * self._u_unit)


def _equilibrated(row: Indices, column: Indices, value: Floats, m: int, n: int) -> tuple[Floats, Floats]:
    """Powers of two, which round nothing, that bring the geometric mean of each row and column near 1."""
    size, by_column = np.log2(np.abs(value)), np.zeros(n)
    in_row, in_column = np.maximum(np.bincount(row, minlength=m), 1), np.maximum(np.bincount(column, minlength=n), 1)
    for _ in range(PASSES):
        by_row = totals(row, size - by_column[column], m) / in_row
        by_column = totals(column, size - by_row[row], n) / in_column
    return 2.0 ** -np.round(by_row), 2.0 ** -np.round(by_column)


def _typical(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(2.0 ** np.round(np.median(np.log2(sizes)))) if sizes.size else 1.0
