"""`ipfeas linear`, its file, and the checks on a caller's arrays."""

import json

import numpy as np
import pytest
from scipy import sparse

from ipfeas import InputError, LinearSystem, PathOptions, normal_solution, solve_programme, solve_system
from ipfeas.cli.main import main

SYSTEM = {"format": "ipfeas.linear/1", "matrix": [[1, 1]], "rhs": [1], "lower": 0}


@pytest.fixture
def command(tmp_path, capsys):
    def run(source, *options):
        if isinstance(source, dict):
            (tmp_path / "problem.json").write_text(json.dumps(SYSTEM | source))
            source = str(tmp_path / "problem.json")
        code = main(["linear", source, *options, "--json", "-"])
        return code, json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("name", "code", "status", "objective"),
    [
        ("system", 0, "feasible", None),
        ("inconsistent", 3, "infeasible", None),
        ("programme", 0, "optimal", -156),
        ("normal", 0, "optimal", 389 / 11),
    ],
)
def test_the_examples(command, name, code, status, objective):
    exit_code, result = command(f"example:linear/{name}")
    assert (exit_code, result["format"], result["status"]) == (code, "ipfeas.linear-result/1", status)
    assert result.get("objective") == pytest.approx(objective)


def test_a_written_certificate_checks(command):
    _, result = command({"rhs": -1}, "--method", "central-path", "--variant", "C", "--norm", "inf")
    assert LinearSystem([[1, 1]], -1, 0).gap(result["certificate"]) == result["gap"] > 0


def test_unbounded_and_unresolved_have_their_codes(command):
    code, result = command({"matrix": [[1, -1]], "cost": [-1, 0]})
    assert (code, result["status"], result["ray"]) == (3, "unbounded", pytest.approx([1, 1]))
    code, result = command("example:linear/programme", "--max-iterations", "2")
    assert (code, result["reason"]) == (4, "iteration_limit")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"format": "ipfeas.flow/1"}, [], '"ipfeas.linear/1", not "ipfeas.flow/1"'),
        ({"uper": 1}, [], 'did you mean "upper"?'),
        ({"matrix": [[1, 1], [1]]}, [], "matrix[1] has 1 entries"),
        ({"matrix": [[1, True]]}, [], "matrix[0][1] must be a number"),
        ({"matrix": [[1, float("nan")]]}, [], "matrix[0][1] must be a finite number"),
        ({"matrix": []}, [], "at least one row"),
        ({"matrix": {"shape": [1, 2], "entries": [[1, 1, 5]]}}, [], "needs a row from 0 to 0"),
        ({"matrix": {"shape": [1, 2], "entries": [[0, 1, 5], [0, 1, 2]]}}, [], "repeats row 0, column 1"),
        ({"rhs": [1, 2]}, [], "rhs needs 1 entry, but has 2"),
        ({"row_upper": 1}, [], "either rhs, or row_lower and row_upper"),
        ({"upper": [1, -1]}, [], "lower[1] is above upper"),
        ({"cost": 1, "target": 0}, [], "different kinds"),
        ({"weights": [1, 0]}, [], "weights[1] must be positive"),
        ({"cost": 1}, ["--method", "dual"], "not a method for a linear programme"),
        ({}, ["--variant", "A"], "--method central-path or skewed-path"),
        ({}, ["--stop", "gap"], "--stop is for a normal solution"),
    ],
)
def test_bad_input_is_named(command, change, options, message):
    code, result = command(change, *options)
    assert code == 2
    assert message in result["summary"]


@pytest.mark.parametrize(
    "call",
    [
        lambda: LinearSystem([[1j]], 1),
        lambda: LinearSystem([[1]], 1, lower=np.nan),
        lambda: PathOptions(norm=3),
        lambda: solve_system(np.eye(2)),
        lambda: solve_system(LinearSystem([[1]], 1), tolerance=0),
        lambda: solve_system(LinearSystem([[1]], 1), path=PathOptions()),
        lambda: normal_solution(LinearSystem([[1]], 1), stop="never"),
    ],
)
def test_bad_arguments_raise(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix])
def test_any_matrix_type_serves_and_is_left_alone(form):
    matrix = form(np.array([[1, 2], [0, 0]]))
    assert solve_programme(LinearSystem(matrix, [4, 0], 0), [1, 1]).x == pytest.approx([0, 2], abs=1e-7)
    assert sparse.coo_array(matrix).toarray().tolist() == [[1, 2], [0, 0]]


def test_a_programme_with_nothing_but_bounds():
    assert solve_programme(LinearSystem([[0, 0]], 0, 1), [1, 2]).objective == pytest.approx(3)
    assert solve_programme(LinearSystem([[1, 1]], 2, 1, 1), [1, 2]).objective == 3
    assert solve_programme(LinearSystem([[1, 1]], 2), 0).status == "optimal"
