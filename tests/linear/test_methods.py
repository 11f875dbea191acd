"""One suite that every method for bounded systems inherits."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.published import ridge_system
from ipfeas import LinearSystem, PathOptions, solve_system
from ipfeas.linear.backends import SparseAugmented
from ipfeas.linear.explicit import equation_system, inequality_system
from ipfeas.linear.methods import run
from ipfeas.linear.names import METHODS, NORMS, VARIANTS
from ipfeas.linear.system import BoundedSystem
from tests.linear.problems import Problem, random_problem

every_method = pytest.mark.parametrize("method", METHODS)


@cache
def judged_problems():
    problems = [random_problem(seed) for seed in range(36)]
    return [(problem, problem.highs().status == 0) for problem in problems]


def test_the_random_systems_are_of_both_kinds():
    assert 12 <= sum(consistent for _, consistent in judged_problems()) <= 30


@every_method
def test_agrees_with_highs_and_every_answer_checks(method):
    for problem, consistent in judged_problems():
        result = solve_system(problem.system, method=method)
        assert result.status == ("feasible" if consistent else "infeasible")
        assert problem.holds_at(result.x) if consistent else problem.is_refuted_by(result.certificate)


@every_method
def test_agrees_with_highs_on_the_sparse_back_end(method):
    for problem, consistent in judged_problems()[:14]:
        system = inequality_system(*problem)
        outcome = run(replace(system, operator=SparseAugmented(system.whole_matrix())), method, tolerance=1e-9)
        assert outcome.status == ("solved" if consistent else "inconsistent")
        assert problem.holds_at(outcome.z[: problem.lower.size]) if consistent else problem.is_refuted_by(outcome.u)


@every_method
@pytest.mark.parametrize(
    ("matrix", "rhs", "lower", "upper", "status"),
    [
        ([[1, 1], [2, 2]], [1, 2], 0, 1, "feasible"),
        ([[1, 1], [2, 2]], [1, 2.001], -np.inf, np.inf, "infeasible"),
        ([[0, 0]], [1], 0, 1, "infeasible"),
        ([[1, 1]], [2], 0, 1, "feasible"),
        ([[1, 1]], [2.00001], 0, 1, "infeasible"),
        ([[1, 1]], [0.3], [0.1, 0.2], [0.1, 0.2], "feasible"),
        ([[1, 1]], [0.4], [0.1, 0.2], [0.1, 0.2], "infeasible"),
        ([[1e-12]], [1], -np.inf, np.inf, "feasible"),
        ([[1e-12]], [5e-12], 0, 1, "infeasible"),
        ([[1, -1], [1, -1.00001]], [0, -1], 0, np.inf, "feasible"),
        ([[1, 3]], [0.7], -1e15, 1e15, "feasible"),
    ],
)
def test_awkward_systems(method, matrix, rhs, lower, upper, status):
    problem = Problem(
        np.array(matrix, float),
        *np.broadcast_arrays(lower, upper, np.zeros(len(matrix[0])))[:2],
        *[np.array(rhs, float)] * 2,
    )
    problem = problem._replace(lower=problem.lower.astype(float), upper=problem.upper.astype(float))
    result = solve_system(problem.system, method=method)
    assert result.status == status
    assert problem.holds_at(result.x) if status == "feasible" else problem.is_refuted_by(result.certificate)


@every_method
def test_a_short_run_returns_a_better_point_in_the_box(method):
    system = ridge_system(19)
    outcome = run(system, method, max_iterations=3)
    assert (outcome.status, outcome.iterations) == ("iteration_limit", 3)
    assert np.all((system.lower <= outcome.z) & (outcome.z <= system.upper))
    assert system.error(outcome.z) < system.error((system.lower + system.upper) / 2)


@every_method
def test_persisting_keeps_the_certificate_and_lowers_the_residual(method):
    explicit = equation_system(np.array([[1.0, 2, 3]]), np.array([9.0]), np.zeros(3), np.ones(3))
    system = BoundedSystem(explicit.operator, explicit.rhs, explicit.lower, explicit.upper)
    first, longer = run(system, method), run(system, method, max_iterations=8, persist=True)
    assert first.criterion_at == longer.criterion_at == first.iterations == 1 < longer.iterations
    assert system.gap(longer.u) > 0
    assert system.residual(longer.z) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("method", ["primal-dual", "affine", "combined", "skewed-path"])
def test_a_warm_start_is_used(method):
    system = LinearSystem([[1, 1]], 1, 0, 1)
    assert solve_system(system, method=method, start=[0.9, 0.12]).x == pytest.approx([0.9, 0.1], abs=0.1)
    assert solve_system(system, method=method, start=[1, 0]).iterations == 0


@pytest.mark.parametrize("options", [*(PathOptions(v, 4) for v in VARIANTS), *(PathOptions("D", p) for p in NORMS)])
def test_path_variants_on_systems(options):
    for problem, consistent in judged_problems()[:6]:
        result = solve_system(problem.system, method="skewed-path", path=options, start=np.zeros(problem.lower.size))
        assert result.status == ("feasible" if consistent else "infeasible")


def test_a_time_limit_ends_the_run():
    assert run(ridge_system(19), "affine", deadline=0).status == "time_limit"


def test_the_criterion_gives_nothing_away():
    assert LinearSystem([[1e-30]], 1).gap([1]) == -np.inf
    assert LinearSystem([[1, 1]], 0.1 + 0.2, 0, [0.1, 0.2]).gap([1]) < 0
    assert LinearSystem([[1, 1]], 3, None, 1).gap([1]) == pytest.approx(1)
    assert LinearSystem([[1, 1]], 3, None, 1).gap([0]) <= 0


def test_the_driver_imports_no_heavy_modules():
    code = "import sys, ipfeas.linear.methods, ipfeas.linear.explicit; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
