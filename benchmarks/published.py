"""Our iteration counts beside every published table whose problems can be rebuilt. docs/methods.md explains them.

    python -m benchmarks.published [system] [paths] [chain] [skewed] [normal] [rounding]

Each cell is ours (published).
"""

import sys
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from benchmarks.tables import header, row
from ipfeas.linear.backends import operator_for
from ipfeas.linear.explicit import MatrixSystem, equation_system, inequality_system
from ipfeas.linear.methods import run
from ipfeas.linear.normal import NormalOptions, normal_iterates, shortfall
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.path import PathOptions, PathPoint, StandardForm, follow
from ipfeas.linear.programmes.iterations import affine_scaling
from ipfeas.linear.programmes.standard import extended_start, interior_start

Programme = tuple[np.ndarray, np.ndarray, np.ndarray]

SYSTEM_METHODS = ("affine", "affine-multiplier", "dual", "dual-multiplier", "two-sided")
SYSTEM_COUNTS = {19: (13, 8, 11, 6, 13), 201: (19, 7, 16, 9, 17)}

# A pair is for θ = 0.5 and θ = 0.9.
PATH_COUNTS = {
    "A": "90 218 278 258 730 805 2174",
    "B": "38/30 113/87 158/119 154/117 459/342 507/380 1093",
    "C 2": "28/20 50/37 85/63 82/59 260/189 240/170 501",
    "E 2": "16/12 42/33 57/44 55/43 157/120 123/95 193",
    "C 4": "25/17 45/29 62/45 50/42 119/101 110/79 142",
    "E 4": "14/11 34/27 39/30 34/26 82/64 79/61 95",
    "C 16": "24/12 44/29 53/39 44/33 99/75 84/53 74",
    "C inf": "23/12 43/26 52/39 41/31 93/73 78/49 63",
    "affine": "16 35 36 30 62 66 84",
    "affine-multiplier": "16 37 40 33 69 68 100",
}
CHAIN_COUNTS = {20: (49, 36), 30: (60, 39), 40: (71, 43), 50: (83, 48), 70: (107, 53), 100: (142, 63), 150: (196, 80)}
# Iterations from the central and the skewed start; skewness at the start and after 40 iterations.
RANDOM_COUNTS = {
    (20, 40): (63.6, 64.6, 689, 1.04),
    (50, 100): (112.8, 84.0, 4064, 2.01),
    (100, 200): (None, 98.8, 7257, 2.97),
    (300, 1000): (None, 194.0, 14601, 21.9),
}

NORMAL_SIZES = (
    (125, 100),
    (150, 100),
    (300, 100),
    (400, 100),
    (225, 200),
    (250, 200),
    (400, 200),
    (600, 200),
    (800, 200),
)
# For each (stopping rule, modified step): Primal 1 and Primal 2 in the wide box, then both in the narrow one.
NORMAL_COUNTS = {
    ("gap", False): (
        (6, 182, 21, 44, 5, 85, 377, 180, 72),
        (7, 9, 13, 12, 5, 9, 12, 13, 25),
        (119, 394, 3925, 4462, 75, 211, 3948, 8110, 8474),
        (5, 5, 6, 9, 6, 6, 6, 7, 10),
    ),
    ("complementarity", False): (
        (5, 16, 17, 28, 5, 5, 171, 118, 32),
        (5, 8, 10, 11, 5, 7, 11, 12, 13),
        (31, 186, 669, 114, 5, 1497, 64, 78, 130),
        (4, 4, 4, 5, 4, 4, 4, 5, 6),
    ),
    ("gap", True): (
        (11, 19, 21, 22, 23, 13, 30, 59, 32),
        (7, 9, 11, 14, 7, 9, 27, 35, 52),
        (148, 142, 571, 509, 42, 237, 236, 397, 615),
        (5, 5, 6, 9, 6, 6, 6, 7, 10),
    ),
    ("complementarity", True): (
        (7, 11, 15, 18, 11, 7, 22, 26, 18),
        (5, 8, 10, 11, 7, 7, 11, 12, 13),
        (15, 48, 91, 40, 15, 7, 26, 30, 42),
        (4, 4, 4, 5, 4, 4, 4, 5, 6),
    ),
}
NORMAL_COLUMNS = [(narrow, method) for narrow in (False, True) for method in ("affine", "affine-multiplier")]


def ridge_system(n: int) -> MatrixSystem:
    """The papers' test system: x must climb to a ridge in the middle, with only 1e-4 to spare."""
    matrix = np.eye(n, k=1) - np.eye(n)
    matrix[-1, [0, n // 2]] = -1, 1
    row_lower, row_upper = np.append(-np.ones(n - 1), (n - 1) / 2 - 1e-4), np.append(np.ones(n - 1), n)
    return inequality_system(matrix, np.zeros(n), np.full(n, float(n)), row_lower, row_upper)


def system_count(n: int, method: str) -> int | None:
    """The papers stop only on a point exactly in the box, hence the tolerance."""
    outcome = run(ridge_system(n), method, tolerance=1e-13)
    return outcome.iterations if outcome.status == "solved" else None


def staircase(m: int, growth: float, offsets: np.ndarray) -> Programme:
    """The primal of: max uₘ with |uᵢ| ≤ growth uᵢ₋₁ + offsetᵢ."""
    previous = growth * np.eye(m, k=1)
    return np.hstack([np.eye(m) - previous, -np.eye(m) - previous]), np.eye(m)[-1], np.tile(offsets, 2)


def chain(m: int) -> Programme:
    return staircase(m, 1, np.ones(m))


def dantzig(m: int) -> Programme:
    return staircase(m, 2, 4.0 ** np.arange(m))


def allocation() -> Programme:
    """The thesis's third problem: three kinds of machine shared among four jobs."""
    rates = np.array([[15, 10, 20, 50], [30, 25, 10, 17], [25, 50, 30, 45]])
    matrix = np.block([[*map(np.diag, rates), -np.eye(4)], [np.kron(np.eye(3), np.ones(4)), np.zeros((3, 4))]])
    cost = [15, 20, 25, 40, 70, 28, 15, 45, 40, 70, 40, 65, 0, 0, 0, 0]
    return matrix, np.array([300.0, 200, 1000, 500, 50, 20, 30]), np.array(cost, float)


def random_programme(rows: int, columns: int, seed: int) -> Programme:
    """Dense, with a known interior pair whose entries span two orders of magnitude."""
    random = np.random.default_rng(seed)
    matrix = random.uniform(-1, 1, (rows, columns))
    x, g = 10 ** random.uniform(-1, 1, (2, columns))
    return matrix, matrix @ x, g + matrix.T @ random.uniform(-1, 1, rows)


# Each with the thesis's λ and the duality gap at which it stopped.
PATH_PROBLEMS = {
    "1": ((np.array([[1.0, 1]]), np.array([1.0]), np.array([1.0, 2])), 1.0, 5e-6),
    "2": ((np.array([[5.0, 3, 1, 0], [3, 2, 0, 1]]), np.array([480.0, 300]), np.array([-1.2, -1, 0, 0])), 256.0, 5e-6),
    "Dantzig 5": (dantzig(5), 256.0, 5e-6),
    "3": (allocation(), 1.2**18, 5e-6),
    "Dantzig 18": (dantzig(18), 1e6, 1e-3),
    "Chain 18": (chain(18), 1e6, 5e-6),
    "Chain 99": (chain(99), 1.2**100, 5e-6),
}


def until_gap(points: Iterable[PathPoint], gap: float = 5e-6) -> list[PathPoint]:
    """The points up to the first within the gap, or none if there is no such point."""
    visited = []
    try:
        for point in islice(points, 5000):
            visited.append(point)
            if point.x @ np.abs(point.g) <= gap:
                return visited
    except Breakdown:
        pass
    return []


def central_count(programme: Programme, size: float, name: str, theta: float, gap: float = 5e-6) -> int | str:
    form, start = extended_start(*programme, size, size**2)
    if name.startswith("affine"):
        points = affine_scaling(form, start, name != "affine", step_share=0.6)
    else:
        variant, _, norm = name.partition(" ")
        points = (visited[-1] for visited in follow(form, start, PathOptions(variant, float(norm or 2), theta, False)))
    return len(until_gap(points, gap)) or "fails"


def skewed_run(programme: Programme) -> tuple[int, list[PathPoint]]:
    """The iterations of C with p = 4, entry included, and its points from the interior start on."""
    matrix, b, c = programme
    form = StandardForm(operator_for(matrix), b, c)
    start, entry = interior_start(form, 40)
    points = until_gap(visited[-1] for visited in follow(form, start, PathOptions("C", 4)))
    if not points:
        raise RuntimeError("the skewed path did not reach the gap")
    return entry + len(points), [start, *points]


def normal_count(n: int, m: int, narrow: bool, options: NormalOptions) -> int | None:
    matrix, half = np.hstack([np.eye(m), np.ones((m, n - m))]), (n - m) / 2
    lower, upper = (0.1, 1.0) if narrow else (0.0, half)
    system = equation_system(matrix, np.full(m, half), np.full(n, lower), np.full(n, upper))
    points = normal_iterates(system, np.arange(1.0, n + 1), np.zeros(n), options, negligible=1e-3, floor=0.1)
    for count, iterate in enumerate(islice(points, 20_000), 1):
        if iterate.feasible and shortfall(system, iterate, options.stop) <= 1e-2:
            return count
    return None


def plain_normal_count(n: int, m: int, change: float, literal: bool) -> int:
    """Table 3's Primal 2 in the wide box, straight from the paper's formulas, with b changed by a share of itself."""
    matrix, top, w = np.hstack([np.eye(m), np.ones((m, n - m))]), (n - m) / 2, np.arange(1.0, n + 1)
    b, x, slope = np.full(m, top * (1 + change)), np.full(n, top / 2), np.zeros(n)
    residual, feasible = b - matrix @ x, False
    for count in range(1, 1000):
        d = np.minimum((top - x) / np.maximum(0.1, slope), x / np.maximum(0.1, -slope))
        weights = 1 / (w + 1 / d)
        u = np.linalg.solve(matrix * weights @ matrix.T, residual * (not feasible) + matrix @ (weights * w * x))
        dx = weights * (matrix.T @ u - w * x)
        descent = -(w * x) @ dx if literal else dx @ (w * dx) + dx @ (dx / d)
        longest = (np.where(dx > 0, top - x, -x) / dx)[dx != 0].min()
        x = x + min(0.9 * longest, 0.99 * descent / (dx @ (w * dx)) if feasible else 1.0) * dx
        slope, residual = matrix.T @ u - w * x, b - matrix @ x
        feasible = bool(np.linalg.norm(residual) <= 1e-3)
        if feasible and abs(np.abs(slope) @ np.where(slope > 0, top - x, x) - u @ residual) <= 1e-2:
            return count
    raise ArithmeticError("the gap did not close")


def print_system() -> None:
    header("Test system", *SYSTEM_METHODS)
    for n, published in SYSTEM_COUNTS.items():
        row(f"n = {n}", *(f"{system_count(n, m)} ({p})" for m, p in zip(SYSTEM_METHODS, published, strict=True)))


def print_paths() -> None:
    header("Variant and p", *PATH_PROBLEMS)
    for name, published in PATH_COUNTS.items():
        cells = []
        for (programme, size, gap), theirs in zip(PATH_PROBLEMS.values(), published.split(), strict=True):
            thetas = (0.5, 0.9) if "/" in theirs else (0.5,) if name == "A" else (0.9,)
            ours = "/".join(str(central_count(programme, size, name, theta, gap)) for theta in thetas)
            cells.append(f"{ours} ({theirs})")
        row(name, *cells)


def print_chain() -> None:
    header("Extended chain", "C, p = 4", "C, p = ∞")
    for m, published in CHAIN_COUNTS.items():
        ours = [central_count(chain(m - 1), 1.2**m, name, 0.9) for name in ("C 4", "C inf")]
        row(f"{m} × {2 * m}", *(f"{a} ({b})" for a, b in zip(ours, published, strict=True)))


def print_skewed() -> None:
    header("C, p = 4", "Central start", "Skewed start", "Skewness at the start", "After 40 iterations")
    for m, published in ((100, 67), (400, 95)):
        count, points = skewed_run(chain(m))
        row(f"Chain {m} × {2 * m}", "", f"{count} ({published})", f"{points[0].skewness:.1f}", "")
    for (m, n), (central, skewed, first, later) in RANDOM_COUNTS.items():
        programmes = [random_programme(m, n, seed) for seed in range(5)]
        runs = [skewed_run(programme) for programme in programmes]
        ours = np.mean([(count, points[0].skewness, points[:41][-1].skewness) for count, points in runs], axis=0)
        cell = central and f"{np.mean([central_count(p, 1.2**n, 'C 4', 0.9) for p in programmes]):.1f} ({central})"
        row(
            f"Random {m} × {n}",
            cell or "",
            f"{ours[0]:.1f} ({skewed})",
            f"{ours[1]:.0f} ({first})",
            f"{ours[2]:.2f} ({later})",
        )


def print_normal() -> None:
    for table, ((stop, modified), columns) in enumerate(NORMAL_COUNTS.items(), 1):
        title = f"Table {table}: {stop}{', modified' * modified}"
        header(title, "Wide, Primal 1", "Wide, Primal 2", "Narrow, Primal 1", "Narrow, Primal 2")
        for (n, m), published in zip(NORMAL_SIZES, zip(*columns, strict=True), strict=True):
            ours = [normal_count(n, m, narrow, NormalOptions(name, stop, modified)) for narrow, name in NORMAL_COLUMNS]
            row(f"n = {n}, m = {m}", *(f"{a} ({b})" for a, b in zip(ours, published, strict=True)))


def print_rounding() -> None:
    header("Table 3, wide, Primal 2", "Published", "Step (32) as written", "Our step")
    for (n, m), published in list(zip(NORMAL_SIZES, NORMAL_COUNTS["gap", True][1], strict=True))[-3:]:
        counts = ([plain_normal_count(n, m, k * 1e-14, literal) for k in range(-15, 16)] for literal in (True, False))
        row(f"n = {n}", published, *(f"{min(each)} to {max(each)}" for each in counts))


TABLES: dict[str, Callable[[], None]] = {
    "system": print_system,
    "paths": print_paths,
    "chain": print_chain,
    "skewed": print_skewed,
    "normal": print_normal,
    "rounding": print_rounding,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(TABLES):
        sys.exit(__doc__)
    with np.errstate(all="ignore"):
        for table in sys.argv[1:] or TABLES:
            TABLES[table]()
