"""Linear programmes against HiGHS, and normal solutions against Clarabel."""

from functools import cache

import clarabel
import numpy as np
import pytest
from scipy import sparse

from benchmarks.published import allocation, chain, dantzig
from ipfeas import LinearSystem, PathOptions, normal_solution, solve_programme
from ipfeas.linear.names import NORMAL_METHODS, PROGRAMME_METHODS, VARIANTS
from tests.linear.problems import random_problem


@cache
def judged_programmes():
    problems = [random_problem(seed, most_rows=7) for seed in range(100, 116)]
    costs = [np.random.default_rng(seed).normal(size=p.lower.size) for seed, p in enumerate(problems)]
    return [(problem, cost, problem.highs(cost)) for problem, cost in zip(problems, costs, strict=True)]


def assert_stationary(result, matrix, gradient):
    balance = matrix.T @ result.multipliers + result.lower_multipliers - result.upper_multipliers
    assert balance == pytest.approx(gradient, abs=1e-4 * max(1, np.abs(gradient).max()))


def test_the_random_programmes_are_of_every_kind():
    assert {answer.status for _, _, answer in judged_programmes()} == {0, 2, 3}


@pytest.mark.parametrize("method", PROGRAMME_METHODS)
def test_programmes_agree_with_highs(method):
    for problem, cost, answer in judged_programmes():
        result = solve_programme(problem.system, cost, method=method)
        assert result.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[answer.status]
        assert problem.is_refuted_by(result.certificate) if answer.status == 2 else problem.holds_at(result.x)
        if result.status == "optimal":
            assert result.objective == pytest.approx(answer.fun, rel=1e-7, abs=1e-7)
            assert_stationary(result, problem.matrix, cost)
        if result.status == "unbounded":
            assert cost @ result.ray < 0
            assert problem.holds_at(result.x + 1e6 * result.ray)


@pytest.mark.parametrize("method", ["central-path", "skewed-path"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_from_both_starts(method, variant):
    matrix, b, c = chain(3)
    result = solve_programme(LinearSystem(matrix, b, 0), c, method=method, path=PathOptions(variant, 4))
    assert result.multipliers == pytest.approx([1, 2, 3], abs=1e-6)
    assert not result.notes


def test_dantzigs_programme():
    matrix, b, c = dantzig(5)
    result = solve_programme(LinearSystem(sparse.coo_matrix(matrix), b, 0), c)
    assert result.multipliers == pytest.approx([1, 6, 28, 120, 496], rel=1e-6)


def test_an_unfinished_programme_is_unresolved():
    matrix, b, c = allocation()
    result = solve_programme(LinearSystem(matrix, b, 0), c, max_iterations=3)
    assert (result.status, result.reason, result.iterations, result.objective) == (
        "unresolved",
        "iteration_limit",
        3,
        None,
    )


def test_a_distant_optimum_is_not_called_unbounded():
    result = solve_programme(LinearSystem([[1e-7, 1]], 1, 0), [-1, 0])
    assert result.objective == pytest.approx(-1e7)


def clarabel_nearest(problem, target, weights):
    rows = np.r_[problem.matrix, np.eye(target.size)]
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(below.sum() + above.sum()))]
    matrix, rhs = np.r_[rows[equal], -rows[below], rows[above]], np.r_[upper[equal], -lower[below], upper[above]]
    quadratic = sparse.csc_matrix(np.diag(weights))
    return (
        clarabel.DefaultSolver(quadratic, -weights * target, sparse.csc_matrix(matrix), rhs, cones, settings).solve().x
    )


@pytest.mark.parametrize("method", NORMAL_METHODS)
@pytest.mark.parametrize(("stop", "modified"), [("gap", True), ("complementarity", False)])
def test_normal_solutions_agree_with_clarabel(method, stop, modified):
    for problem, target, answer in judged_programmes():
        weights = 10 ** np.sin(np.arange(target.size))
        result = normal_solution(
            problem.system, target, weights, method=method, stop=stop, modified_step=modified, tolerance=1e-11
        )
        if answer.status == 2:
            assert problem.is_refuted_by(result.certificate)
        else:
            assert result.status == "optimal"
            assert problem.holds_at(result.x)
            assert result.x == pytest.approx(clarabel_nearest(problem, target, weights), rel=1e-6, abs=1e-6)
            assert_stationary(result, problem.matrix, weights * (result.x - target))


def test_a_feasible_target_is_its_own_normal_solution():
    result = normal_solution(LinearSystem([[1, 1]], 1, 0, 1), [0.25, 0.75])
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", 0, [0.25, 0.75])


def test_the_multipliers_of_a_known_normal_solution():
    result = normal_solution(LinearSystem([[1, 1]], 3, 0, [1, None]))
    assert result.x == pytest.approx([1, 2], abs=1e-7)
    assert result.multipliers == pytest.approx([2], abs=1e-6)
    assert result.upper_multipliers == pytest.approx([1, 0], abs=1e-6)
