"""Costs, emergency ratings and shunts in MATPOWER and ipfeas JSON. Expected costs are worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ipfeas.formats.matpower.writing.prices import priced
from ipfeas.formats.reading import read_case
from ipfeas.formats.writing import convert_case, write_case
from ipfeas.network.ratings import with_rating
from tests.formats.samples import BY_HAND, THREE_BUSES, WITH_CONTROLS, assert_same, case_of, network_of

PRICED = (
    WITH_CONTROLS
    + """mpc.branch(1, 7:8) = [150 1e10]; mpc.branch(4, 8) = 90;
mpc.gencost = [2 0 0 4 1e-4 0.01 20 100 0 0; 2 0 0 1 999 0 0 0 0 0; 1 0 0 3 10 100 20 300 80 2100;
  2 0 0 2 50 0 0 0 0 0; 2 0 0 1 3 0 0 0 0 0; 2 0 0 0 0 0 0 0 0 0; 2 0 0 3 1 0 0 0 0 0; 2 0 0 0 0 0 0 0 0 0];
mpc.dclinecost = [1 0 0 3 0 0 5 10 25 90];
"""
)


def test_costs_and_ratings_survive_conversion_both_ways(tmp_path):
    case = case_of(PRICED)
    convert_case(case, tmp_path / "a.json")
    convert_case(read_case(tmp_path / "a.json"), tmp_path / "b.m")
    for network in (case.network, read_case(tmp_path / "a.json").network, read_case(tmp_path / "b.m").network):
        assert network.costs.total(network.stored_point) == pytest.approx(1137.5 + 600 - 500 + 3 + 25 + 30)
        assert with_rating(network, "B").branches.s_max[0] == pytest.approx([1.5, np.inf, 0.65])
        assert with_rating(network, "C").branches.s_max[0] == pytest.approx([np.inf, np.inf, 0.9])
        assert network.shunts.id.tolist() == [5] and network.shunts.admittance == pytest.approx([0.01 + 0.19j])


@pytest.mark.parametrize(
    ("statement", "problem"),
    [
        ("mpc.gencost(3, 1:10) = [1 0 0 3 0 0 10 300 20 400];", "gen 3: its piecewise-linear cost is not convex"),
        ("mpc.gencost(1, 4) = 7;", "gen 1: its cost needs a MODEL"),
        ("mpc.gencost(1, 5) = NaN;", "gen 1: its cost has a coefficient"),
        ("mpc.gencost(1, :) = [];", "gencost must be a table of numbers with 3 or 6 rows"),
        ("mpc.N = [1 0]; mpc.Cw = 1;", "the user's own costs"),
    ],
)
def test_a_cost_that_cannot_be_modelled_is_named_even_after_conversion(statement, problem, tmp_path):
    convert_case(case_of(THREE_BUSES + statement), tmp_path / "a.json")
    assert problem in read_case(tmp_path / "a.json").network.cost_problems[0]


def test_a_document_keeps_its_shunts_and_costs_through_conversion(tmp_path):
    case = read_case(BY_HAND)
    convert_case(case, tmp_path / "a.json")
    again = read_case(tmp_path / "a.json").network
    assert_same(case.network, again, ("buses", "shunts", "shunt_controls", "ratings"))
    point = replace(again.stored_point, p=np.array([1.0, -0.1]))  # 10 MW made, 1 MW stored
    assert again.costs.total(point) == pytest.approx(215 - 10)


@pytest.mark.parametrize("text", [PRICED, json.dumps(BY_HAND)], ids=["matpower", "ipfeas"])
@pytest.mark.parametrize("rating", ["B", "C"])
def test_a_relaxed_limit_goes_to_the_set_in_force(text, rating, tmp_path):
    case = case_of(text)
    old = with_rating(case.network, rating).with_fixed_taps().with_fixed_shunts()
    branches = replace(old.branches, s_max=old.branches.s_max * 2, i_max=old.branches.i_max * 2)
    new = replace(old, branches=branches, bands=replace(old.bands, vm_max=old.bands.vm_max + 0.01))
    write_case(case, new, new.stored_point, tmp_path / "out")
    again = read_case(tmp_path / "out").network
    assert_same(again, case.network, ("branches",))
    assert_same(with_rating(again, rating), new, ("branches",))
    assert with_rating(again, rating).vm_max == pytest.approx(new.vm_max)


def test_a_moved_shunt_is_written(tmp_path):
    case = read_case(BY_HAND)
    write_case(case, case.network, replace(case.network.stored_point, shunts=np.array([3.0])), tmp_path / "out")
    document = json.loads((tmp_path / "out").read_text())
    assert document["shunts"] == [BY_HAND["shunts"][0] | {"position": 3, "b_mvar": 3}]
    assert document["buses"] == BY_HAND["buses"]


def test_prices_go_where_runopf_puts_them():
    case, network = case_of(PRICED), network_of(PRICED)
    struct = priced(case.original, network, replace(network.stored_point, prices=np.array([20, 21 + 1j, 25])))
    assert struct.table("bus")[:, 13:].tolist() == [[20, 0, 0, 0], [21, 1, 0, 0], [25, 0, 0, 0]]
    assert struct.fields["f"] == pytest.approx(1295.5)
