"""`margin` and `headroom` as operated, against bisection over pandapower's power flow."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import brentq

import ipfeas
from ipfeas.cli.main import main
from tests.networks import small_network


@pytest.fixture(scope="module")
def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20.0, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 4.0, 0.3, 0.35, 10.0, 0.3, max_loading_percent=100)
    pp.create_loads(net, [1, 2, 3], 1.0, 0.3)
    pp.create_gen(net, 2, 0.5, vm_pu=1.0, min_q_mvar=-0.4, max_q_mvar=0.4)
    return net


def first_limit(net, table, column, low, high):
    net = deepcopy(net)

    def excess(amount):
        net[table].loc[:, column] = amount
        pp.runpp(net, enforce_q_lims=True, numba=False, lightsim2grid=False)
        return max((net.res_bus.vm_pu - 1).abs().max() - 0.05, net.res_line.loading_percent.max() / 100 - 1)

    return brentq(excess, low, high, rtol=1e-5)


def test_the_margin_is_where_runpp_reaches_a_limit(feeder):
    result = ipfeas.margin(feeder, as_operated=True)
    expected = first_limit(feeder, "load", "scaling", 1.0, 4.0)
    assert result.margin["feasible_scale"] == pytest.approx(expected, rel=1e-4)
    assert (result.status, result.margin["binding"][0]["limit"]) == ("within_limits", "vm_min")
    assert (verification := ipfeas.verify(feeder, result)), verification.summary


def test_the_headroom_is_where_runpp_reaches_a_limit(feeder):
    at_grid, at_end = ipfeas.headroom(feeder, bus=[0, 3], of="generation", as_operated=True, jobs=1).buses
    pp.create_sgen(net := deepcopy(feeder), 3, 0.0)
    expected = first_limit(net, "sgen", "p_mw", 0.0, 12.0)
    assert at_end["feasible_mw"] == pytest.approx(expected, rel=1e-4)
    assert (at_end["binding"][0]["limit"], at_end["infeasible_mw"], at_grid["reason"]) == ("vm_max", None, "no_limit")


def test_a_case_that_is_violated_has_a_margin_below_one_and_no_headroom(tmp_path, capsys):
    network = small_network([(1, 2)], {2: 0.5}, {1: 2.0}, impedance=1e-4j, rating=0.4)
    assert ipfeas.margin(network, as_operated=True).margin["feasible_scale"] == pytest.approx(0.8, rel=1e-4)
    ipfeas.convert(network, case := str(tmp_path / "case.json"))
    assert main(["margin", case, "--as-operated", "--html", str(tmp_path / "margin.html")]) == 0
    assert capsys.readouterr().out.startswith("within limits only with less load")
    assert main(["headroom", case, "--as-operated", "-j", "1", "--html", str(tmp_path / "room.html")]) == 3
    assert "a limit is broken already" in capsys.readouterr().out


def test_with_no_limit_in_the_way_the_margin_ends_at_the_nose():
    network = small_network([(1, 2)], {2: 1.0}, {1: np.inf}, impedance=0.2j)
    margin = ipfeas.margin(network, as_operated=True, voltage_band=(0, 2)).margin
    assert (margin["feasible_scale"], margin["stopped"]) == (pytest.approx(1 / (2 * 0.2), rel=1e-4), "collapse")
