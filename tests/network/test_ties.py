"""Branches of negligible impedance. The expected flows follow from the divider rule, or come from pandapower."""

import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from ipfeas.network.check import Evaluation, branch_flows
from ipfeas.network.ties import flow_doubt, for_proofs, with_ties
from ipfeas.results.point_tables import point_from
from tests.networks import small_network

LINE = 0.01 + 0.1j


def flows(network):
    result = ipfeas.solve(network)
    assert result.status == "feasible"
    assert ipfeas.verify(network, json.loads(json.dumps(result.to_dict())))
    return np.array([np.hypot(row["p_to_mw"], row["q_to_mvar"]) for row in result.branches]) / 100


def bypassed(size=1e-9, ratings=(np.inf, np.inf)):
    """A tie beside two that are 900 times as long. It carries 1800 parts in 1801."""
    edges = [(1, 2), (2, 3), (2, 4), (4, 3), (3, 5)]
    impedance = np.array([LINE, 1j * size, 900j * size, 900j * size, LINE])
    rating = np.array([np.inf, *ratings, np.inf, np.inf])
    return small_network(edges, {5: 1.0}, {1: 2.0}, impedance=impedance, rating=rating)


@pytest.mark.parametrize("size", [1e-8, 3e-11, 1e-16, 1e-30])
@pytest.mark.parametrize("load", [0.01, 0.7, 27 + 8j])
def test_a_lone_tie_carries_its_load(size, load):
    network = small_network([(1, 2)], {2: load / 2}, {1: 100.0}, impedance=size * (0.3 + 1j))
    assert flows(network) == pytest.approx([abs(load) / 2], abs=2e-6)


@pytest.mark.parametrize("size", [1e-8, 1e-13])
def test_ties_in_a_loop_share_the_flow_as_their_impedances_say(size):
    impedance = np.array([LINE, 1j * size, 1j * size, 6j * size])
    network = small_network([(1, 2), (2, 3), (3, 4), (2, 4)], {4: 0.8}, {1: 2.0}, impedance=impedance)
    assert flows(network) == pytest.approx([0.8, 0.6, 0.6, 0.2], abs=2e-6)


@pytest.mark.parametrize("size", [1e-7, 1e-9, 1e-12, 1e-16])
def test_a_long_way_round_a_tie_carries_next_to_nothing(size):
    carried = flows(bypassed(size, (np.inf, 0.01)))
    assert carried[2] / carried[1] == pytest.approx(1 / 1800, rel=1e-3)


def test_a_network_that_is_mostly_ties():
    edges = [(bus, bus + 1) for bus in range(1, 10)]
    network = small_network(edges, {10: 0.5}, {1: 2.0}, impedance=np.where(np.arange(9) % 4, 1e-12j, LINE))
    assert flows(network) == pytest.approx(0.5, abs=0.02)


def test_a_tie_with_a_ratio():
    network = small_network([(1, 2), (2, 3), (3, 4)], {4: 0.5}, {1: 2.0}, impedance=np.array([LINE, 1e-13j, LINE]))
    ratio = np.array([[1, 1.03 * np.exp(0.5j), 1], [1, 1, 1]])
    tied = replace(network, branches=replace(network.branches, ratio=ratio))
    assert flows(tied) == pytest.approx([0.5, 0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(("rating", "status"), [(0.51, "feasible"), (0.49, "infeasible")])
def test_the_rating_of_a_tie_holds(rating, status):
    impedance, ratings = np.array([LINE, 1e-12j]), np.array([np.inf, rating])
    network = small_network([(1, 2), (2, 3)], {3: 0.5}, {1: 2.0}, impedance=impedance, rating=ratings)
    assert ipfeas.solve(network).status == status


def test_a_margin_is_bracketed_across_a_tie():
    network = small_network([(1, 2), (2, 3), (3, 4)], {4: 0.5}, {1: 9.0}, impedance=np.array([LINE, 1e-14j, LINE]))
    fused = ipfeas.margin(small_network([(1, 2)], {2: 0.5}, {1: 9.0}, impedance=2 * LINE)).margin
    result = ipfeas.margin(network)
    assert result.margin["feasible_scale"] == pytest.approx(fused["feasible_scale"], rel=1e-5)
    assert result.margin["infeasible_scale"] == pytest.approx(fused["feasible_scale"], rel=1e-2)
    assert ipfeas.verify(network, result)


def test_a_tie_is_not_relieved_by_being_raised():
    result = ipfeas.solve(network := bypassed(ratings=(0.8, np.inf)), remedy=False)
    assert (result.status, result.conflict[0]["id"]) == ("infeasible", 2)
    assert ipfeas.verify(network, result)


def test_what_turns_on_finer_ties_is_unresolved_and_says_why():
    result = ipfeas.solve(bypassed(1e-15, (0.99, np.inf)), remedy=False)
    assert result.status == "unresolved"
    assert "branch 2 is overloaded, in a loop of very small impedances" in result.summary


def test_the_check_gives_no_say_in_how_ties_share():
    """Voltages that are all the same number would suit any sharing."""
    point = point_from(free := bypassed(1e-20), ipfeas.solve(free).to_dict())
    assert Evaluation(free, point).feasible
    assert not Evaluation(bypassed(1e-20, (0.99, np.inf)), point).feasible
    apart = replace(point, va=point.va + np.array([0, 0, 1e-8, 1e-8, 1e-8]))
    assert not Evaluation(free, apart).feasible


def test_a_network_without_ties_is_its_own_stand_in():
    network = small_network([(1, 2), (2, 3)], {3: 0.5}, {1: 2.0}, impedance=np.array([LINE, 1e-5j]))
    assert with_ties(network) is network
    assert for_proofs(network) is network


@pytest.mark.parametrize(
    ("ratings", "valid"),
    [((np.inf, np.inf), True), ((1.5, 0.5), True), ((0.98, np.inf), False), ((np.inf, 0.01), False)],
)
def test_a_claim_about_raised_ties_stands_only_where_raising_did_not_decide_it(ratings, valid):
    network = bypassed(ratings=ratings)
    verification = ipfeas.verify(network, ipfeas.solve(with_ties(network), remedy=False))
    assert verification.valid == valid
    assert ("impedances raised" in verification.summary) == valid


def couplers(seed, least_ohm):
    """A ring or a mesh of couplers over five orders of magnitude, fed at two places."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=100)
    count = int(rng.integers(3, 8))
    pp.create_buses(net, count + 1, 110.0, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_ext_grid(net, count)
    ends = [(bus, (bus + 1) % count) for bus in range(count)]
    ends += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(0, 4))]
    ohms = least_ohm * 10 ** rng.uniform(0, 5, len(ends)) * np.exp(1j * rng.uniform(0.5, 1.5, len(ends)))
    for (first, second), ohm in zip([*ends, (count, 0), (count, 1)], [*ohms, 1 + 9j, 3 + 12j], strict=True):
        pp.create_line_from_parameters(net, first, second, 1.0, ohm.real, ohm.imag, 0.0, 2.0)
    pp.create_loads(net, range(count), rng.uniform(5, 25, count), rng.uniform(0, 5, count))
    return net


@pytest.mark.parametrize("seed", range(8))
def test_meshes_of_couplers_against_runpp(seed):
    net = couplers(seed, 10.0 ** -(6 + seed % 2))
    pp.runpp(net, tolerance_mva=1e-5, numba=False, init="flat", max_iteration=50)
    result = ipfeas.solve(net)
    assert [row["loading_percent"] for row in result.branches] == pytest.approx(net.res_line.loading_percent, abs=1e-3)
    worst = net.res_line.i_ka[:-2].idxmax()
    for loading, is_feasible in ((0.995, True), (1.005, False)):
        net.line.loc[worst, "max_i_ka"] = net.res_line.i_ka[worst] / loading
        assert (ipfeas.solve(net, remedy=False, time_limit=0.3).status == "feasible") == is_feasible


@pytest.mark.parametrize("seed", range(8))
def test_raising_moves_no_flow_by_more_than_a_proof_allows_for(seed):
    rng = np.random.default_rng(seed)
    edges = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 2), (2, 4), (1, 5), (4, 6)]
    impedance = np.r_[LINE, 1j * 10 ** rng.uniform(-11, -6, 5), LINE, LINE]
    network = small_network(edges, {3: 0.2, 4: 0.1, 6: 0.3}, {1: 2.0}, impedance=impedance)
    network = replace(network, bands=replace(network.bands, vm_min=np.r_[1, [0.9] * 5], vm_max=np.r_[1, [1.1] * 5]))
    true, raised = (
        branch_flows(each, point_from(each, ipfeas.solve(each).to_dict())) for each in (network, with_ties(network))
    )
    doubt = flow_doubt(network, with_ties(network))
    assert (np.abs(true - raised) <= doubt + 2e-6).all()
    assert np.abs(true - raised).max() > 1e-3
    assert doubt[-1] < 1e-6


@pytest.mark.parametrize(("vm_min", "vm_max"), [(1.02, 1.02), (0.5, 1.02)])
def test_a_voltage_limit_binds_exactly_on_the_far_side_of_a_tie(vm_min, vm_max):
    edges, impedance = [(1, 2), (2, 3)], np.array([1e-12 + 1e-12j, LINE])
    network = small_network(edges, {3: 1 + 0.5j}, {1: 9.0}, impedance=impedance)
    bands = replace(network.bands, vm_min=np.array([0.9, vm_min, 0.9]), vm_max=np.array([1.1, vm_max, 1.1]))
    result = ipfeas.solve(replace(network, bands=bands), cheapest=True)
    assert result.cost["optimised"]
    assert [row["vm_pu"] for row in result.buses[:2]] == pytest.approx([1.02, 1.02], abs=1e-4)
