"""Repair, margin and nearest, against closed forms and against SciPy's SLSQP on the independent check."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import ipfeas
from ipfeas.formats.reading import read_case
from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.model import Point
from tests.networks import small_network
from tests.studies.test_solve import regulated_feeder

CASES = Path(__file__).parents[2] / "cases"
IEEE14, DERATED = CASES / "ieee14.json", CASES / "ieee118-derated.json"
RING = small_network([(1, 2), (2, 3), (3, 4), (4, 1)], {2: 0.9 + 0.2j, 3: 0.7 + 0.3j}, {1: 2, 4: 0.4}, rating=0.7)


def slsqp(network, cost, shares_of, extra_bounds):
    """Minimise cost(point, extras) over the state and some extra variables, which scale the loads."""
    n, count, generators = len(network.buses), len(network.generators), network.generators

    def unpack(x):
        vm, va, p, q, extras = np.split(x, np.cumsum([n, n - 1, count, count]))
        return Point(vm, np.r_[0, va], p, q, np.zeros(0)), extras

    def balances(x):
        point, extras = unpack(x)
        scaled = replace(network, loads=network.loads.scaled(shares_of(extras)))
        return shortfall(scaled, point, branch_flows(network, point)).view(float)

    def room(x):
        return (network.branches.s_max**2 - abs(branch_flows(network, unpack(x)[0])) ** 2).ravel()

    bounds = [(0.9, 1.1)] * n + [(-1, 1)] * (n - 1) + [*zip(generators.lower, generators.upper, strict=True)]
    start = np.r_[np.ones(n), np.zeros(n - 1 + 2 * count), np.full(len(extra_bounds), 0.5)]
    constraints = [{"type": "eq", "fun": balances}, {"type": "ineq", "fun": room}]
    found = minimize(
        lambda x: cost(*unpack(x)), start, bounds=bounds + extra_bounds, constraints=constraints, tol=1e-11
    )
    assert found.success
    return found.fun


def test_margin_agrees_with_slsqp_and_brackets_the_limit():
    result = ipfeas.margin(RING)
    margin = result.margin
    assert margin["feasible_scale"] == pytest.approx(-slsqp(RING, lambda _, k: -k[0], lambda k: k[0], [(0, 9)]), 1e-5)
    assert result.options["scale_load"] == margin["feasible_scale"] <= margin["infeasible_scale"]
    assert margin["binding"][0]["limit"] == "rating"
    assert ipfeas.verify(RING, result)


def test_margin_of_ieee14_is_ipopts():
    assert ipfeas.margin(IEEE14).margin["feasible_scale"] == pytest.approx(1.194884, abs=2e-6)


@pytest.mark.parametrize("field", ["feasible_scale", "infeasible_scale"])
def test_verify_rejects_a_false_margin(field):
    document = ipfeas.margin(IEEE14).to_dict()
    document["margin"][field] = 1.1
    assert not ipfeas.verify(IEEE14, document)


def test_margin_with_no_feasible_scale_gives_the_verdict():
    network = small_network([(1, 2)], {2: 0.5}, {1: 1})
    crossed = replace(network, bands=replace(network.bands, vm_min=np.array([0.9, 1.2])))
    result = ipfeas.margin(crossed)
    assert (result.status, result.margin["feasible_scale"]) == ("infeasible", None)


def test_shedding_agrees_with_slsqp():
    demand = RING.loads.power.real
    least = slsqp(RING, lambda _, shares: demand @ (1 - shares), lambda shares: shares, [(0, 1)] * 2)
    result = ipfeas.repair(RING)
    assert result.repair["shed_mw"] == pytest.approx(100 * least, rel=1e-4)
    assert result.load["p_mw"] == pytest.approx(160 - result.repair["shed_mw"])


@pytest.mark.parametrize(("by", "element"), [("load", ("load", 117)), ("limits", ("branch", 184))])
def test_a_repair_touches_only_the_culprit_and_can_be_written(by, element, tmp_path):
    result = ipfeas.repair(DERATED, by=by)
    assert [(change["element"], change["id"]) for change in result.repair["changes"]] == [element]
    result.write_case(tmp_path / "repaired.json")
    assert ipfeas.solve(tmp_path / "repaired.json").status == "feasible"
    assert ipfeas.verify(tmp_path / "repaired.json", result)
    assert "repaired case" in ipfeas.verify(DERATED, result).summary


def test_shed_load_keeps_its_power_factor(tmp_path):
    ipfeas.repair(IEEE14, scale_load=1.4).write_case(tmp_path / "repaired.json")
    before, after = (read_case(path).network.loads.power for path in (IEEE14, tmp_path / "repaired.json"))
    shares = after / (1.4 * before)
    assert shares.imag == pytest.approx(0, abs=1e-12)
    assert 0 <= shares.real.min() < 0.99
    assert np.median(shares.real) == pytest.approx(1, abs=1e-12)


def test_a_rating_is_raised_to_just_the_flow_it_must_carry():
    network = small_network([(1, 2)], {2: 0.3 + 0.4j}, {1: 1}, impedance=1e-4j, rating=0.2)
    (change,) = ipfeas.repair(network, by="limits").repair["changes"]
    assert (change["limit"], change["value"]) == ("rating", 20)
    assert 50 <= change["new_value"] <= 50.01


def test_load_with_no_source_is_shed_whole_and_no_limit_helps_it(tmp_path):
    network = small_network([(1, 2), (3, 4)], {2: 0.5, 4: 0.25}, {1: 1})
    result = ipfeas.repair(network)
    assert result.repair["shed_mw"] == 25
    result.write_case(tmp_path / "repaired.json")
    assert ipfeas.verify(tmp_path / "repaired.json", result)
    hopeless = ipfeas.repair(network, by="limits")
    assert (hopeless.status, hopeless.repair) == ("infeasible", None)


@pytest.mark.parametrize("by", ["load", "limits"])
def test_a_feasible_case_needs_no_repair(by):
    repair = ipfeas.repair(IEEE14, by=by).repair
    assert (repair["changes"], repair["shed_mw"]) == ([], 0)


def test_crossed_limits_are_repaired():
    network = small_network([(1, 2)], {2: 0.5}, {1: 1})
    crossed = replace(network, generators=replace(network.generators, p_min=np.array([1.5])))
    (change,) = ipfeas.repair(crossed, by="limits").repair["changes"]
    assert (change["limit"], change["new_value"]) == ("p_min", pytest.approx(50.2, abs=0.2))


def test_optima_keep_taps_on_whole_positions():
    network = regulated_feeder(1.02, 1.04)
    for result in (ipfeas.margin(network, taps="free"), ipfeas.solve(network, taps="free", nearest=True)):
        assert result.status == "feasible"
        assert result.taps[0]["position"] % 1 == 0


def dispatched(p):
    network = small_network([(1, 2), (2, 3)], {2: 1.0}, {1: 2, 3: 2}, impedance=1e-3j, rating=0.6)
    return replace(network, generators=replace(network.generators, p=np.array([0.0, p]), vm=np.ones(2)))


def test_nearest_moves_only_what_must_move():
    (move,) = ipfeas.solve(dispatched(0.9), nearest=True).nearest["moves"]
    assert (move["id"], move["quantity"], move["value"]) == (2, "p", 90)
    assert move["new_value"] == pytest.approx(60, abs=0.01)


def test_nearest_leaves_good_set_points_alone():
    assert ipfeas.solve(dispatched(0.55), nearest=True).nearest["moves"] == []
