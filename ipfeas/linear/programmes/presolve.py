"""A light presolve. It takes out the rows and variables that leave a programme no interior, and so no central path.

It only has to be right on the whole: what comes of it is judged on the programme as given.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ipfeas.arrays import Floats, Indices, Mask, totals
from ipfeas.linear.explicit import MatrixSystem

MOST_PASSES = 20  # a chain of rows may give up only one in each
ROUNDING = 1e-12


class Entries(NamedTuple):
    """Some entries of a matrix, in the order of its rows."""

    row: Indices
    column: Indices
    value: Floats

    def where(self, kept: Mask) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept])


class Presolved:
    """What is left is the marked `rows` and `columns`, with their `entries` and these bounds.

    `is_contradictory` says that a row or a bound cannot be met, of which the criterion can then give a proof.
    """

    def __init__(self, system: MatrixSystem, cost: Floats) -> None:
        self._system, self._matrix = system, sparse.csr_array(system.matrix)
        m, n = self._matrix.shape
        row = np.repeat(np.arange(m), np.diff(self._matrix.indptr))
        self.entries = Entries(row, self._matrix.indices.astype(np.intp), self._matrix.data)
        self.cost, self.lower, self.upper = cost[:n], system.lower[:n].copy(), system.upper[:n].copy()
        sides = (system.lower[n:], system.upper[n:]) if system.slacks else (system.rhs, system.rhs)
        self._row_bounds = self.row_lower, self.row_upper = sides
        self.rows, self.columns = np.ones(m, bool), np.ones(n, bool)
        self.is_contradictory = False
        self.row_sizes = system.row_sizes
        self._row_rounding = ROUNDING * system.row_sizes
        # Rows that set bounds: their entries, and the side of each row (+1 for its lower bound) that did.
        self._binding: list[tuple[Entries, Floats]] = []
        for _ in range(MOST_PASSES):
            self._drop_fixed_variables()
            if not (self._drop_singleton_rows() or self._drop_rows_that_bounds_decide()) or self.is_contradictory:
                break
        self._fix_variables_in_no_row()
        self._drop_fixed_variables()

    def restored(self, x: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The system's point and multipliers, from those of what is left."""
        whole, multipliers = self.lower.copy(), np.zeros(self.rows.size)
        whole[self.columns], multipliers[self.rows] = x, u
        whole = np.clip(whole, self._system.lower[: whole.size], self._system.upper[: whole.size])
        for entries, side in reversed(self._binding):
            # Each such row takes over the reduced costs that press on the bounds it set.
            reduced = self.cost - self._system.operator.transposed_times(multipliers)[: whole.size]
            size = np.zeros(self.rows.size)
            np.maximum.at(size, entries.row, side * reduced[entries.column] / entries.value)
            multipliers[entries.row] += side * size[entries.row]
        if self._system.slacks:
            whole = np.concatenate([whole, np.clip(self._matrix @ whole, *self._row_bounds)])
        return whole, multipliers

    def _drop_fixed_variables(self) -> None:
        fixed = self.columns & (self.upper - self.lower <= ROUNDING * np.minimum(abs(self.lower), abs(self.upper)))
        fixed &= np.isfinite(self.lower) & np.isfinite(self.upper)
        if fixed.any():
            terms = self._matrix @ np.where(fixed, self.lower, 0.0)
            self.row_lower, self.row_upper = self.row_lower - terms, self.row_upper - terms
            self._row_rounding = self._row_rounding + ROUNDING * np.abs(terms)
            self.columns &= ~fixed
            self.entries = self.entries.where(self.columns[self.entries.column])

    def _drop_rows(self, dropped: Mask) -> None:
        self.rows &= ~dropped
        self.entries = self.entries.where(self.rows[self.entries.row])

    def _drop_singleton_rows(self) -> bool:
        """A row with one entry is a bound."""
        single = np.bincount(self.entries.row, minlength=self.rows.size) == 1
        if not single.any():
            return False
        row, column, value = entries = self.entries.where(single[self.entries.row])
        ends = self.row_lower[row] / value, self.row_upper[row] / value
        for sign, bound, implied in ((1.0, self.lower, np.minimum(*ends)), (-1.0, self.upper, np.maximum(*ends))):
            order = np.argsort(-sign * implied, kind="stable")
            tightest = np.zeros(row.size, bool)
            tightest[order[np.unique(column[order], return_index=True)[1]]] = True
            tightest &= sign * implied > sign * bound[column]
            if tightest.any():
                bound[column[tightest]] = implied[tightest]
                self._binding.append((entries.where(tightest), sign * np.sign(value[tightest])))
        excess = (self.lower - self.upper)[column] * np.abs(value)
        self.is_contradictory |= bool((excess > 1e3 * self._row_rounding[row]).any())
        self._drop_rows(single)
        return True

    def _drop_rows_that_bounds_decide(self) -> bool:
        """Those that always hold, and those that hold only with each variable at one bound. True if it fixed any."""
        row, column, value = self.entries
        ends = value * self.lower[column], value * self.upper[column]
        least, most = (totals(row, terms, self.rows.size) for terms in (np.minimum(*ends), np.maximum(*ends)))
        room_above, room_below = self.row_upper - least, most - self.row_lower
        room = np.where(self.rows, np.minimum(room_above, room_below), np.inf)
        self.is_contradictory |= bool((room < -1e3 * self._row_rounding).any())
        forcing = room <= self._row_rounding
        forced = self.entries.where(forcing[row])
        if forced.row.size:
            side = np.where(room_below < room_above, 1.0, -1.0)[forced.row]
            at = np.where(side * forced.value > 0, self.upper[forced.column], self.lower[forced.column])
            self.lower[forced.column] = self.upper[forced.column] = at
            self._binding.append((forced, side))
        self._drop_rows(forcing | ((least >= self.row_lower) & (most <= self.row_upper)))
        return bool(forced.row.size)

    def _fix_variables_in_no_row(self) -> None:
        nearest = np.clip(0.0, self.lower, self.upper)
        best = np.where(self.cost > 0, self.lower, np.where(self.cost < 0, self.upper, nearest))
        idle = self.columns & np.isfinite(best) & (np.bincount(self.entries.column, minlength=best.size) == 0)
        self.lower[idle] = self.upper[idle] = best[idle]
