"""Seeded random systems with every awkward feature, and checks that share no code with the solvers."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ipfeas import LinearSystem


class Problem(NamedTuple):
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    @property
    def system(self):
        if np.array_equal(self.row_lower, self.row_upper):
            return LinearSystem(self.matrix, self.row_lower, self.lower, self.upper)
        return LinearSystem(
            self.matrix, None, self.lower, self.upper, row_lower=self.row_lower, row_upper=self.row_upper
        )

    def highs(self, cost=None):
        rows, columns = self.matrix.shape
        cost = np.zeros(columns + rows) if cost is None else np.pad(cost, (0, rows))
        bounds = np.c_[np.r_[self.lower, self.row_lower], np.r_[self.upper, self.row_upper]]
        matrix = np.c_[self.matrix, -np.eye(rows)]
        return linprog(cost, A_eq=matrix, b_eq=np.zeros(rows), bounds=bounds, options={"presolve": False})

    def holds_at(self, x):
        rows = self.matrix @ x
        slack = 1e-8 * (1 + np.abs(self.matrix) @ np.abs(x))
        in_rows = np.all((self.row_lower - slack <= rows) & (rows <= self.row_upper + slack))
        return in_rows and np.all((self.lower <= x) & (x <= self.upper))

    def is_refuted_by(self, u):
        """The criterion in exact arithmetic. Against an infinite bound, only a product's rounding is forgiven."""
        exact = [sum(Fraction(a) * Fraction(b) for a, b in zip(column, u, strict=True)) for column in self.matrix.T]
        forgiven = np.r_[1e-13 * np.abs(self.matrix).T @ np.abs(u), np.zeros(u.size)]
        lower, upper = np.r_[self.lower, self.row_lower], np.r_[self.upper, self.row_upper]
        most = Fraction()
        for v, low, high, rounding in zip([*exact, *map(Fraction, -u)], lower, upper, forgiven, strict=True):
            bound = high if v > 0 else low
            if np.isfinite(bound):
                most += v * Fraction(bound)
            elif abs(v) > rounding:
                return False
        return most < 0


def random_problem(seed, most_rows=12):
    """Equations for odd seeds. Some have dependent rows, uneven scales, no interior, and fixed or open bounds."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, most_rows), random.integers(1, 16)
    matrix = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < random.choice([0.35, 1]))
    if seed % 3 == 0:
        matrix = np.round(2 * matrix)
    if seed % 5 == 0:
        matrix *= 10 ** random.uniform(-1, 1, columns) * 10 ** random.uniform(-2, 2, (rows, 1))
    if rows > 2 and random.random() < 0.3:
        matrix[-1] = matrix[0] + matrix[1]
    x = random.normal(size=columns) * random.choice([1, 30])
    y = matrix @ x + random.choice([0, 0, 2]) * random.normal(size=rows)
    return Problem(matrix, *_box(x, random), *((y, y) if seed % 2 else _box(y, random)))


def _box(centre, random):
    def some(share, chance):
        return (random.random(centre.size) < share) & (random.random() < chance)

    lower, upper = centre - random.random(centre.size), centre + random.random(centre.size)
    lower[some(0.4, 0.7)], upper[some(0.4, 0.7)] = -np.inf, np.inf
    fixed, touching = some(0.2, 0.4), some(0.5, 0.2)
    return np.where(fixed | touching, centre, lower), np.where(fixed, centre, upper)
