"""What real programmes have: uneven scales, no interior, long columns. And what a run gives when it has no answer."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from ipfeas import LinearSystem, normal_solution, solve_programme, solve_system
from ipfeas.formats.linear_json import read_linear
from ipfeas.linear import dual
from ipfeas.linear.names import NORMAL_METHODS
from ipfeas.linear.programmes.normal_equations import NormalEquations, fastest_operator
from ipfeas.linear.programmes.presolve import Presolved
from tests.linear.problems import Problem


def planted(seed, rows=30, columns=60, spread=0):
    """A sparse degenerate programme, its cost and its optimum, with rows and columns scaled by up to 2^spread."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-5, 6, (rows, columns)) * (random.random((rows, columns)) < 4 / rows)
    x, slack = (random.integers(1, 9, size) * (random.random(size) < 0.4) for size in (columns, rows))
    u = random.integers(-5, 0, rows) * (slack == 0)
    cost = matrix.T @ u + random.integers(0, 3, columns) * (x == 0)
    upper = matrix @ x + slack
    lower = np.where((slack == 0) & (random.random(rows) < 0.5), upper, -np.inf)
    r, c = (2.0 ** random.integers(-spread, spread + 1, size) for size in (rows, columns))
    box = np.zeros(columns), np.where(random.random(columns) < 0.2, (x + 1) / c, np.inf)
    return Problem(matrix * r[:, None] * c, *box, lower * r, upper * r), cost * c, cost @ x


@pytest.mark.parametrize("spread", [0, 14])
@pytest.mark.parametrize("seed", range(8))
def test_the_default_method_is_quick_at_any_scale(seed, spread):
    problem, cost, optimum = planted(seed, spread=spread)
    result = solve_programme(problem.system, cost)
    assert result.objective == pytest.approx(optimum, rel=1e-8)
    assert problem.holds_at(result.x) and result.iterations <= 15 and not result.notes


@pytest.mark.parametrize("method", ["primal-dual", "central-path"])
def test_a_programme_that_stalls_as_given_is_solved_once_scaled(method):
    file = read_linear(Path(__file__).with_name("uneven.json"))
    result = solve_programme(LinearSystem(**file.system), **file.extras, method=method)
    assert result.objective == pytest.approx(-73)
    assert ["scaled" in note for note in result.notes] == [True] * (method == "central-path")


def test_rows_that_the_presolve_takes_out_get_their_multipliers():
    """2 x₀ = 4 fixes x₀. Then x₀ + x₁ + x₂ ≤ 2 forces x₁ = x₂ = 0, and x₁ − x₃ ≥ −3 is a bound."""
    matrix = [[2, 0, 0, 0], [1, 1, 1, 0], [0, 1, 0, -1], [1, 1, 1, 1]]
    system = LinearSystem(matrix, lower=0, row_lower=[4, None, -3, -1], row_upper=[4, 2, None, None])
    result = solve_programme(system, [1, -1, -5, -2], constant=10)
    assert (result.x.tolist(), result.objective, result.iterations) == ([2, 0, 0, 3], 6, 0)
    assert result.multipliers.tolist() == [3, -5, 2, 0]


def test_a_contradiction_that_the_presolve_sees_gets_a_certificate():
    system = LinearSystem([[1, 0], [1, 1]], [2, 1], 0)
    assert Presolved(system._bounded(), np.ones(2)).is_contradictory
    assert system.gap(solve_programme(system, [1, 1]).certificate) > 0


def test_long_columns_stay_out_of_the_normal_matrix():
    random = np.random.default_rng(0)
    matrix = np.c_[random.normal(size=(90, 2)), np.eye(90) + np.eye(90, k=1), np.eye(90)[:, :30]]
    d, push, residual = 10 ** random.uniform(-3, 3, 122), random.normal(size=122), random.normal(size=90)
    operator = fastest_operator(sparse.csr_array(matrix), np.full(90, 1e-12))
    assert isinstance(operator, NormalEquations) and operator._upper.nnz < 500
    operator.factorise(d)
    expected = np.linalg.solve(matrix * d @ matrix.T, residual - matrix @ (d * push))
    assert operator.project(push, residual)[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", NORMAL_METHODS)
def test_a_start_that_leads_nowhere_is_given_up(method):
    system = LinearSystem(
        [[0, -(2.0**-7), 0, 0, 2.0**-14, 0], [0, 2.0**-4, 0, 0, 0, 2.0**-17]], [-(2.0**-9), 2.0**-5], 0
    )
    assert solve_system(system, start=0).status == "feasible"
    assert normal_solution(system, method=method).x == pytest.approx([0, 0.49994, 0, 0, 31.992, 0.49994], abs=1e-3)


@pytest.mark.parametrize(("method", "iterations"), [("primal-dual", 2), ("central-path", 3), ("affine", 5)])
def test_a_run_cut_short_gives_a_feasible_point(method, iterations):
    problem, cost, _ = planted(0)
    result = solve_programme(problem.system, cost, method=method, max_iterations=iterations)
    assert (result.reason, result.objective) == ("iteration_limit", None) and problem.holds_at(result.x)
    assert f"objective of {cost @ result.x:.8g}" in result.notes[0] and "higher limit" in result.notes[1]
    assert len(result.notes) == 2 + (method != "primal-dual")


def test_a_stalled_run_names_a_tolerance_that_does_help():
    problem, cost, optimum = planted(1)
    system = LinearSystem(problem.matrix / 7, None, *problem[1:3], row_lower=problem[3] / 7, row_upper=problem[4] / 7)
    result = solve_programme(system, cost, tolerance=1e-18)
    assert result.reason == "stalled" and not any("iterations" in note for note in result.notes)
    tolerance = float(result.notes[-1].split()[-1])
    assert solve_programme(system, cost, tolerance=tolerance).objective == pytest.approx(optimum)


def test_dual_multiplier_gets_out_of_the_jam_that_the_thesis_s_floor_leads_to(monkeypatch):
    problem, _, _ = planted(1, 100, 100, spread=4)
    assert problem.holds_at(solve_system(problem.system, method="dual-multiplier", max_iterations=100).x)
    monkeypatch.setattr(dual, "JAMMED", 0.0)
    jammed = solve_system(problem.system, method="dual-multiplier", max_iterations=100)
    assert jammed.notes == ("the method primal-dual gets further on most problems",)
