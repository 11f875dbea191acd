"""Cost curves as files state them, in MW or MVAr, to and from the terms of the model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.network.model import Costs, Generators, Network

_ROUNDED_SLOPES = 1e-4  # points printed with few digits bend a straight line by about this share of its slope


class CostCurves:
    """Gathers curves in `sign` times an output. One that the model cannot hold goes to `problems`."""

    def __init__(self, generators: Generators, base_mva: float) -> None:
        self.problems: list[str] = []
        self._generators, self._base = generators, base_mva
        self._terms: list[tuple[Any, ...]] = []

    def refuse(self, generator: int, fault: str) -> None:
        self.problems.append(f"{self._generators.label(generator)}: {fault}")

    def add_polynomials(self, generators: Indices, reactive: bool, rising: Floats, sign: Any = 1.0) -> None:
        """`rising` has a row for each generator, which starts with the constant."""
        scaled = np.where(
            rising == 0, 0, rising * (np.reshape(sign, (-1, 1)) * self._base) ** np.arange(rising.shape[1])
        )
        sound = np.asarray(np.isfinite(scaled).all(axis=1))
        for generator in generators[~sound].tolist():
            self.refuse(generator, "its cost has a coefficient that is not a finite number")
        rows, degrees = np.nonzero((scaled != 0) & sound[:, None])
        self._terms.append((generators[rows], reactive, scaled[rows, degrees], degrees, np.inf))

    def add_points(self, generator: int, reactive: bool, points: Floats, sign: float = 1.0) -> None:
        """`points` has rows of output and cost. Beyond its ends the curve goes straight on."""
        if len(points) < 2 or not np.isfinite(points).all() or (np.diff(points[:, 0]) <= 0).any():
            return self.refuse(generator, "its piecewise-linear cost needs two or more finite points, in rising order")
        x, y = points[:: int(sign)].T * [[sign / self._base], [1]]
        slopes = np.diff(y) / np.diff(x)
        steepest = np.maximum.accumulate(slopes)
        if not (steepest - slopes <= _ROUNDED_SLOPES * np.abs(slopes).max()).all():
            return self.refuse(generator, "its piecewise-linear cost is not convex")
        coefficients = np.array([y[0] - slopes[0] * x[0], slopes[0], *np.diff(steepest)])
        degrees, knees = np.minimum(np.arange(len(x)), 1), np.array([np.inf, np.inf, *x[1:-1]])
        kept = coefficients != 0
        self._terms.append((np.full(kept.sum(), generator), reactive, coefficients[kept], degrees[kept], knees[kept]))
        return None

    def fields(self) -> dict[str, Any]:
        """`costs` and `cost_problems` of a network."""
        found: dict[str, Any] = {"cost_problems": tuple(self.problems)}
        if not self._terms:
            return found
        parts = zip(*(np.broadcast_arrays(*term) for term in self._terms), strict=True)
        rows, reactive, coefficient, degree, knee = map(np.concatenate, parts)
        labels = self._generators.label_columns(rows)
        terms = {"reactive": reactive, "coefficient": coefficient, "degree": degree, "knee": knee}
        return found | {"costs": Costs.of(len(rows), **labels, generator=rows, **terms)}


class Curve(NamedTuple):
    """The cost of one output: a polynomial from its constant up, plus the line through `points`. One may be empty."""

    generator: int
    reactive: bool
    rising: Floats
    points: Floats


def curves(network: Network, signs: Floats) -> Iterator[Curve]:
    """Each cost as a function of its output times the generator's entry in `signs`."""
    costs, terms = network.costs, dict[tuple[bool, int], list[int]]()
    for row, key in enumerate(zip(costs.reactive.tolist(), costs.generator.tolist(), strict=True)):
        terms.setdefault(key, []).append(row)
    for (reactive, generator), rows in sorted(terms.items()):
        coefficient, degree, knee = costs.coefficient[rows], costs.degree[rows], costs.knee[rows]
        smooth, unit = np.isinf(knee), signs[generator] * network.base_mva
        rising = np.bincount(degree[smooth], coefficient[smooth], minlength=1).astype(float)
        points = np.zeros((0, 2))
        if not smooth.all():
            x = _corners(network.generators, generator, "q" if reactive else "p", knee[~smooth])
            y = np.polyval(rising[:2][::-1], x) + np.maximum(x[:, None] - knee[~smooth], 0) @ coefficient[~smooth]
            points, rising[:2] = np.array([x * unit, y]).T[:: int(signs[generator])], 0
        yield Curve(generator, reactive, np.trim_zeros(rising / unit ** np.arange(len(rising)), "b"), points)


def _corners(generators: Generators, row: int, output: str, knees: Floats) -> Floats:
    """The knees, between the output's limits where those lie beyond them."""
    lower, upper = (generators.columns[f"{output}_{side}"][row] for side in ("min", "max"))
    first, last = knees.min(), knees.max()
    return np.unique(
        [lower if -np.inf < lower < first else first - 1, *knees, upper if last < upper < np.inf else last + 1]
    )
