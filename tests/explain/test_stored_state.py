"""A state solved by runpp is the oracle: an edit after it is named, and rounding or a flat start is not."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from ipfeas.explain.suspects import find_suspects
from tests.explain.test_suspects import changed
from tests.formats.pandapower.nets import feeder, line, network_of, solved


@cache
def street():
    """Ten loads in a row, a gen at the end, and limits that runpp does not keep."""
    net = feeder()
    for bus in pp.create_buses(net, 8, 20):
        line(net, bus - 1, bus, km=1.5)
        pp.create_load(net, bus, 0.3 + bus / 97, 0.1)
    pp.create_gen(net, 11, 1.0, vm_pu=0.98, min_p_mw=0, max_p_mw=3, min_q_mvar=9, max_q_mvar=9)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0
    return solved(net)


@cache
def stored():
    return network_of(street())


def off(network):
    return {each.label.id: each.message for each in find_suspects(network) if each.kind == "stored_state_mismatch"}


def rounded(network, vm, degrees):
    buses = network.buses
    va = np.radians(np.degrees(buses.va).round(degrees))
    return replace(network, buses=replace(buses, vm=buses.vm.round(vm), va=va))


@pytest.mark.parametrize("digits", [(12, 12), (5, 4)])
def test_an_edited_load_is_named_through_the_rounding(digits):
    network = rounded(stored(), *digits)
    assert not off(network)
    found = off(changed(network, "loads", 4, power=network.loads.power[4] + 0.15))
    assert list(found) == [6]
    assert " MW more leaves. All but 1 of 12 buses do" in found[6]


def test_an_edited_line_is_named_at_both_ends():
    found = off(changed(stored(), "branches", 2, series=stored().branches.series[0, 2] / 2))
    assert found.keys() == {3, 4}
    assert all("so line 2, whose other end is off too," in message for message in found.values())


def test_buses_that_were_solved_as_one_node_balance_together():
    net = deepcopy(street())
    pp.create_switch(net, 6, bar := pp.create_bus(net, 20), "b")
    net.load.loc[net.load.bus == 6, "bus"] = bar
    net = solved(net)
    net.switch["z_ohm"] = 1e-4  # after the solution, so that the two stay apart in the model
    network = network_of(net)
    assert len(network.buses) == 13 and not off(network)
    assert off(changed(network, "loads", 4, power=network.loads.power[4] + 0.15)).keys() & {6, bar}


def test_a_state_that_is_flat_coarse_or_of_another_case_raises_no_alarm():
    network = stored()
    for vm, degrees in ((4, 3), (3, 2), (2, 1), (0, -3)):
        assert not off(rounded(network, vm, degrees))
    assert not off(network.with_load_scale(2))
    assert not off(network_of(feeder()))


def test_the_set_points_of_a_net_need_not_be_its_last_dispatch():
    net = street().copy() | {"gen": street().gen.assign(p_mw=2.0)}
    assert not off(network_of(pp.pandapowerNet(net)))


def test_solve_names_the_bus_and_still_gives_its_remedy():
    network = changed(stored(), "generators", slice(None), p_max=9, q_min=-9)
    result = ipfeas.solve(changed(network, "loads", 0, power=3.0)).to_dict()
    assert [(each["id"], each["kind"]) for each in result["suspects"]] == [(2, "stored_state_mismatch")]
    assert result["status"] == "infeasible"
    assert "As the data stands" not in result["summary"]
