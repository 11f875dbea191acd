"""Both schemes with every method. Points are judged by the independent check, and gradients by finite differences."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import ipfeas
from ipfeas.formats.reading import read_case
from ipfeas.linear.backends import operator_for
from ipfeas.linear.names import METHODS
from ipfeas.network.check import Evaluation
from ipfeas.network.islands import subnetwork
from ipfeas.search import plan
from ipfeas.search.effort import Effort
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.inner.subproblem import Subproblem
from ipfeas.search.reduced import scheme as reduced
from ipfeas.search.reduced.basis import choose_basis
from ipfeas.search.reduced.power_flow import PowerFlow, Tangent
from ipfeas.search.start import cold_start
from ipfeas.search.stops import without_stops
from tests.networks import random_network, small_network

CASES = Path(__file__).parents[2] / "cases"
every_method = pytest.mark.parametrize("method", METHODS)
both_schemes = pytest.mark.parametrize("scheme", ["reduced", "sparse"])


@cache
def ieee(buses):
    return read_case(CASES / f"ieee{buses}.json").network.with_fixed_taps()


def search(network, method, scheme, **keywords):
    running = plan.begin_search(network, method, scheme, Effort(), **keywords)
    running.run(np.inf)
    return running


def assert_solves(network, method, scheme, **keywords):
    found = search(network, method, scheme, **keywords)
    assert found.point is not None
    assert Evaluation(network, found.point).feasible
    assert found.effort.scheme == scheme
    return found


def with_bands(network, vm_min, vm_max):
    return replace(network, bands=replace(network.bands, vm_min=np.array(vm_min), vm_max=np.array(vm_max)))


def with_generators(network, **columns):
    columns = {name: np.array(values) for name, values in columns.items()}
    return replace(network, generators=replace(network.generators, **columns))


@every_method
@both_schemes
@pytest.mark.parametrize("buses", [14, 30, 57, 118])
def test_ieee_cases(buses, method, scheme):
    assert_solves(ieee(buses), method, scheme)


@every_method
@both_schemes
def test_networks_with_every_feature(method, scheme):
    assert_solves(random_network(0, taps=True)[0], method, scheme)
    buses = 12 if scheme == "sparse" or method in ("primal-dual", "affine") else 8  # 12 take `reduced` dozens of steps
    assert_solves(without_stops(random_network(1, buses=buses, shunts=3)[0]), method, scheme)


def line():
    return small_network([(1, 2), (2, 3)], {2: 0.5 + 0.1j, 3: 0.4 + 0.2j}, {1: 2.0, 3: 0.3})


ODD_NETWORKS = {
    "islands": small_network([(1, 2), (3, 4)], {2: 0.5, 4: 0.3j + 0.2, 5: 0.1}, {1: 1.0, 3: 1.0, 5: 1.0}),
    "one bus": small_network([], {1: 0.5 + 0.1j}, {1: 1.0}),
    "generators that only together suffice": with_generators(line(), bus=[0, 0], p_max=[0.5, 0.5], q_max=[0.3, 0.3]),
    "held generator voltages": with_bands(line(), [1.02, 0.9, 1.01], [1.02, 1.1, 1.01]),
    "a held voltage with no generator": with_bands(line(), [0.9, 1.03, 0.9], [1.1, 1.03, 1.1]),
    "no slack generator": with_generators(line(), p_min=[0.7, 0.21], p_max=[0.7, 0.21]),
    "no bounds": with_generators(
        with_bands(line(), [0.0] * 3, [np.inf] * 3),
        **dict.fromkeys(("p_min", "q_min"), (-np.inf, -np.inf)),
        **dict.fromkeys(("p_max", "q_max"), (np.inf, np.inf)),
    ),
    "two references": replace(
        line(), buses=replace(line().buses, reference=np.array([True, False, True]), va=np.array([0, 0, -0.1]))
    ),
}


@both_schemes
@pytest.mark.parametrize("method", ["primal-dual", "affine", "dual"])
@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks(name, method, scheme):
    assert_solves(ODD_NETWORKS[name], method, scheme)


def test_reduced_gradients_match_differences_of_power_flows():
    network, point = random_network(3, taps=True)
    problem = Problem(network)
    state, rows = problem.at(problem.variables.vector(point)), np.arange(problem.limits.count)
    basis = choose_basis(problem, state.x)

    def limits_after(move):
        return PowerFlow().solve(problem.at(state.x + move), basis, 0.0).limit_values

    moves = 1e-4 * np.eye(len(state.x))[basis.controls]
    differences = np.array([limits_after(move) - limits_after(-move) for move in moves]).T / 2e-4
    assert Tangent(state, basis).reduced(state.limit_jacobian(rows)) == pytest.approx(differences, abs=2e-3, rel=1e-3)


def test_a_generator_at_its_q_limit_gives_up_its_voltage():
    problem = Problem(line())
    variables, x = problem.variables, cold_start(problem)
    q, level = variables.column[variables.outputs][3], variables.column[variables.level][2]
    assert level in choose_basis(problem, x).controls
    x[q] = variables.upper[q] - 1e-3
    assert level in choose_basis(problem, x).dependents
    assert q in choose_basis(problem, x).controls


def test_every_reduced_step_is_a_power_flow():
    problem = Problem(ieee(118))
    steps = reduced.reduced_scheme(problem.at(cold_start(problem)), "affine")
    states = [next(steps).state for _ in range(3)]
    assert max(state.mismatch for state in states) < 1e-6
    assert states[-1].violation < states[0].violation / 10


def test_reduced_recovers_from_a_start_with_no_power_flow():
    # Half of the load cannot come over the weak line, but that is what the stored dispatch asks of it.
    network = with_generators(small_network([(1, 2)], {2: 3.0}, {1: 4.0, 2: 4.0}, impedance=0.1 + 1.5j), p=[1.53, 1.53])
    problem = Problem(network)
    assert next(reduced.reduced_scheme(problem.at(cold_start(problem)), "affine")).state.mismatch > 0.1
    assert_solves(network, "affine", "reduced")


@every_method
def test_relaxation_removes_much_of_what_can_be_removed(method):
    rng = np.random.default_rng(0)
    matrix, residual, ones = rng.normal(size=(4, 9)), 20 * rng.normal(size=4), np.ones(9)
    most = -linprog([0] * 9 + [-1], A_eq=np.c_[matrix, -residual], b_eq=np.zeros(4), bounds=(-1, 1)).fun
    answer = Subproblem(operator_for(matrix), residual, -ones, ones, ones, 0).solve(method, 1.0)
    assert answer.criterion_at is not None
    assert 0.5 * most < answer.share <= most < 1
    assert np.abs(answer.move).max() <= 1
    assert matrix @ answer.move == pytest.approx(answer.share * residual, abs=0.02)


@pytest.mark.parametrize(("method", "scheme"), [("primal-dual", "reduced"), ("affine", "sparse"), ("dual", "auto")])
def test_nothing_rescues_what_was_asked_for(method, scheme, monkeypatch):
    monkeypatch.delattr(plan, "primal_dual_scheme")
    monkeypatch.delattr(plan, "_least_violation_attempt")
    failed = search(small_network([(1, 2)], {2: 0.5}, {1: 1.0}, rating=0.3), method, scheme)
    assert failed.point is None
    assert failed.nearest_miss is not None
    assert failed.effort.criterion_at


def test_a_huge_dense_matrix_is_refused_but_not_under_auto(monkeypatch):
    monkeypatch.setattr(reduced, "MOST_ENTRIES", 0)
    with pytest.raises(ipfeas.InputError, match="dense matrix"):
        ipfeas.solve(ieee(118), scheme="reduced")
    assert search(small_network([(1, 2)], {2: 0.5}, {1: 1.0}, rating=0.3), "affine", "auto").point is None


def test_auto_takes_reduced_only_for_an_outage_and_falls_back(monkeypatch):
    base = search(ieee(118), "affine", "auto")
    assert base.effort.scheme == "sparse"
    outage = subnetwork(ieee(118), branches=np.arange(len(ieee(118).branches)) != 40)
    assert search(outage, "affine", "auto", start=base.point).effort.scheme == "reduced"
    assert search(outage, "primal-dual", "auto", start=base.point).effort.scheme == "sparse"
    monkeypatch.setattr(reduced, "reduced_scheme", lambda *_, **__: iter(()))
    fallen_back = search(outage, "affine", "auto", start=base.point)
    assert fallen_back.effort.scheme == "sparse"
    assert Evaluation(outage, fallen_back.point).feasible
