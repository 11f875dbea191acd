"""Bounded linear systems, linear programmes and normal solutions, from a caller's matrices."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.linear import inputs, names
from ipfeas.linear.backends import Matrix
from ipfeas.linear.explicit import MatrixSystem, equation_system, inequality_system
from ipfeas.linear.methods import MOST_IDLE, find_method, run
from ipfeas.linear.normal import NormalOptions, nearest
from ipfeas.linear.path import PathOptions
from ipfeas.linear.programmes.search import find_point, minimise
from ipfeas.linear.system import Outcome

RESULT_FORMAT = "ipfeas.linear-result/1"
LOOSEST_ADVISED = 1e-4
_FEASIBLE = "this point meets every row and bound, with an objective of {:.8g}, but is not shown to be the best"

Bounds = ArrayLike | list[float | None] | None


class LinearSystem:
    """`matrix` x = `rhs`, or else `row_lower` ≤ `matrix` x ≤ `row_upper`, with `lower` ≤ x ≤ `upper`.

    The matrix is dense or SciPy sparse. One number stands for a whole vector, and None for no bound.
    """

    def __init__(
        self,
        matrix: Matrix,
        rhs: ArrayLike | None = None,
        lower: Bounds = None,
        upper: Bounds = None,
        *,
        row_lower: Bounds = None,
        row_upper: Bounds = None,
    ) -> None:
        self._matrix = inputs.checked_matrix(matrix)
        rows, columns = self.shape
        if (rhs is None) == (row_lower is None and row_upper is None):
            raise InputError("give either rhs, or row_lower and row_upper (a row with equal bounds is an equation)")
        self._box = inputs.bounds(lower, upper, columns)
        self._rhs = None if rhs is None else inputs.finite_vector(rhs, "rhs", rows)
        self._row_box = inputs.bounds(row_lower, row_upper, rows, "row_")

    @property
    def shape(self) -> tuple[int, int]:
        return self._matrix.shape

    def gap(self, certificate: ArrayLike) -> float:
        """The criterion for these row multipliers, net of rounding. Positive proves that there is no solution."""
        return self._bounded().gap(inputs.finite_vector(certificate, "certificate", self.shape[0]))

    def _bounded(self) -> MatrixSystem:
        if self._rhs is None:
            return inequality_system(self._matrix, *self._box, *self._row_box)
        return equation_system(self._matrix, self._rhs, *self._box)


@dataclass(frozen=True, eq=False)
class LinearResult:
    """`x` is always within its bounds; `residual` is the most by which it misses a row.

    At an optimum the objective's gradient is matrixᵀ `multipliers` + `lower_multipliers` − `upper_multipliers`.
    """

    status: Literal["feasible", "optimal", "infeasible", "unbounded", "unresolved"]
    method: str
    iterations: int
    factorisations: int
    residual: float
    x: Floats = field(repr=False)
    reason: str | None = None
    objective: float | None = None
    multipliers: Floats | None = field(default=None, repr=False)
    lower_multipliers: Floats | None = field(default=None, repr=False)
    upper_multipliers: Floats | None = field(default=None, repr=False)
    certificate: Floats | None = field(default=None, repr=False)
    gap: float | None = None
    ray: Floats | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    row_names: tuple[str, ...] | None = field(default=None, repr=False)
    variable_names: tuple[str, ...] | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result file, without the fields that do not apply."""
        values = {name: np.asarray(value).tolist() for name, value in vars(self).items() if value is not None}
        return {"format": RESULT_FORMAT, **values}


def solve_system(
    system: LinearSystem,
    *,
    method: str = names.DEFAULT_METHOD,
    start: ArrayLike | None = None,
    path: PathOptions | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 5000,
    time_limit: float | None = None,
) -> LinearResult:
    """A point of the system, or a certificate that it has none."""
    bounded, limits = _bounded(system), inputs.limits(max_iterations, tolerance, time_limit)
    _check_method(method, names.METHODS, "a system", path)
    z = None if start is None else inputs.finite_vector(start, "start", system.shape[1])
    if z is not None and bounded.slacks:
        z = np.concatenate([z, bounded.matrix @ z])
    if method == "primal-dual":
        outcome = find_point(bounded, z, **limits)
    else:
        rules: dict[str, Any] = {"options": path} if path else {"unjam": True} if method == "dual-multiplier" else {}
        outcome = run(bounded, partial(find_method(method), **rules), z, **limits)
    return _with_advice(_result(bounded, outcome, method), outcome, names.DEFAULT_METHOD)


def solve_programme(
    system: LinearSystem,
    cost: ArrayLike,
    *,
    constant: float = 0.0,
    maximise: bool = False,
    method: str = names.PROGRAMME_METHODS[0],
    path: PathOptions | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 5000,
    time_limit: float | None = None,
) -> LinearResult:
    """Minimise costᵀx + constant over the system, or prove that it is infeasible or that the cost is unbounded.

    With `maximise`, the multipliers and the ray are those of minimising −costᵀx.
    """
    bounded, limits = _bounded(system), inputs.limits(max_iterations, tolerance, time_limit)
    _check_method(method, names.PROGRAMME_METHODS, "a linear programme", path)
    stated = inputs.finite_vector(cost, "cost", system.shape[1])
    c, (offset,) = -stated if maximise else stated, inputs.finite_vector(constant, "constant", 1)
    outcome = minimise(bounded, np.pad(c, (0, bounded.slacks)), method, path or PathOptions(), **limits)
    result = replace(_result(bounded, outcome, method), notes=outcome.notes)
    if outcome.ray is not None:
        return replace(result, ray=outcome.ray[: c.size])
    objective = stated @ result.x + offset
    if result.reason and bounded.error(outcome.z) <= tolerance:
        result = replace(result, notes=(_FEASIBLE.format(objective),))
    return _with_advice(_with_optimum(result, bounded, outcome.u, objective, c), outcome, names.PROGRAMME_METHODS[0])


def normal_solution(
    system: LinearSystem,
    target: ArrayLike = 0.0,
    weights: ArrayLike = 1.0,
    *,
    method: str = names.NORMAL_METHODS[0],
    stop: str = names.STOPPING_RULES[0],
    modified_step: bool = True,
    tolerance: float = 1e-9,
    max_iterations: int = 5000,
    time_limit: float | None = None,
) -> LinearResult:
    """Minimise ½ Σ weights (x − target)² over the system, or prove that it is infeasible."""
    bounded, limits = _bounded(system), inputs.limits(max_iterations, tolerance, time_limit)
    _check_method(method, names.NORMAL_METHODS, "a normal solution", None)
    if stop not in names.STOPPING_RULES:
        raise InputError(f"unknown stopping rule {stop!r}; choose from {', '.join(names.STOPPING_RULES)}")
    goal = inputs.finite_vector(target, "target", system.shape[1])
    w = inputs.finite_vector(weights, "weights", system.shape[1])
    inputs.require(w > 0, "weights", "must be positive")
    whole_goal = np.concatenate([goal, bounded.matrix @ goal]) if bounded.slacks else goal
    options = NormalOptions(method, stop, modified_step)
    first = find_point(bounded, whole_goal, tolerance=tolerance, deadline=limits["deadline"])
    outcome = nearest(bounded, np.pad(w, (0, bounded.slacks)), whole_goal, first, options, **limits)
    result = _result(bounded, outcome, method)
    objective = w @ (result.x - goal) ** 2 / 2
    if result.reason and first.status == "solved":
        result = replace(result, notes=(_FEASIBLE.format(objective),))
    result = _with_optimum(result, bounded, outcome.u, objective, w * (result.x - goal))
    return _with_advice(result, outcome, names.NORMAL_METHODS[0] if first.status == "solved" else method)


def _bounded(system: LinearSystem) -> MatrixSystem:
    if not isinstance(system, LinearSystem):
        raise InputError("the first argument must be a LinearSystem(matrix, rhs, lower, upper)")
    return system._bounded()


def _check_method(method: str, allowed: Collection[str], problem: str, path: PathOptions | None) -> None:
    if method not in allowed:
        raise InputError(f"{method!r} is not a method for {problem}; choose from {', '.join(allowed)}")
    if path is not None and method not in names.PATH_METHODS:
        raise InputError(f"path options apply to {' and '.join(names.PATH_METHODS)}, not to {method}")


def _result(system: MatrixSystem, outcome: Outcome, method: str) -> LinearResult:
    columns = system.matrix.shape[1]
    x = outcome.z[:columns]
    rows = system.matrix @ x
    allowed = np.clip(rows, system.lower[columns:], system.upper[columns:]) if system.slacks else system.rhs
    residual = float(np.abs(rows - allowed).max())
    result = LinearResult("feasible", method, outcome.iterations, outcome.factorisations, residual, x)
    if outcome.status == "inconsistent":
        return replace(result, status="infeasible", certificate=outcome.u, gap=system.gap(outcome.u))
    if outcome.status == "unbounded":
        return replace(result, status="unbounded")
    return result if outcome.status == "solved" else replace(result, status="unresolved", reason=outcome.status)


def _with_advice(result: LinearResult, outcome: Outcome, default_method: str) -> LinearResult:
    """For a run with no answer, what the run itself gives reason to try."""
    if not result.reason:
        return result
    advice, (error, idle) = [], outcome.ending
    if result.reason == "iteration_limit" and idle <= max(result.iterations / 10, MOST_IDLE):
        advice.append("it was still making progress, so a higher limit of iterations may help")
    if 0 < error <= LOOSEST_ADVISED:
        advice.append(f"it came within a tolerance of {10 ** np.ceil(np.log10(error)):.0e}")
    if result.method != default_method:
        advice.append(f"the method {default_method} gets further on most problems")
    return replace(result, notes=(*result.notes, *advice))


def _with_optimum(
    result: LinearResult, system: MatrixSystem, u: Floats, objective: float | Floats, gradient: Floats
) -> LinearResult:
    if result.status != "feasible":
        return result
    reduced = gradient - system.matrix.T @ u
    return replace(
        result,
        status="optimal",
        objective=float(objective),
        multipliers=u,
        lower_multipliers=np.where(np.isfinite(system.lower[: reduced.size]), np.maximum(reduced, 0), 0.0),
        upper_multipliers=np.where(np.isfinite(system.upper[: reduced.size]), np.maximum(-reduced, 0), 0.0),
    )
