"""From a pandapower network to a verdict and back, through the public API."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from tests.formats.pandapower.nets import everything, feeder, line, loaded, solved

SAMPLE = Path(__file__).parents[3] / "cases" / "pandapower-feeder.json"


@pytest.fixture
def reproduced(tmp_path):
    """Write a feasible result, check that runpp on the file gives its voltages, and return that net."""

    def check(result, dead=None):
        assert result.status == "feasible"
        result.write_case(tmp_path / "out.json")
        net = solved(loaded((tmp_path / "out.json").read_text()))
        buses = [bus for bus in result.to_dict()["buses"] if bus["id"] != dead]
        ours = [bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in buses]
        theirs = net.res_bus.loc[[bus["id"] for bus in buses]]
        assert np.abs(ours - theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))).max(skipna=False) < 1e-6
        return net

    return check


def blamed(result):
    assert result.status == "infeasible"
    return [(entry["element"], entry["id"], entry["limit"]) for entry in result.conflict]


def test_the_sample_with_its_150_degree_transformers(reproduced):
    result = ipfeas.solve(SAMPLE)
    net = reproduced(result)
    assert -155 < net.res_bus.va_degree[1] < -150
    assert (net.res_line.loading_percent <= 80).all()
    assert result.to_dict()["buses"][2]["name"] == "Market"


def test_every_element_with_free_taps_and_scaled_loads(reproduced):
    net = everything()
    pp.create_sgen(net, 13, 0.4, 0.1)  # these two share the voltage dependence of the load on their bus
    pp.create_storage(net, 13, 0.1, 1.0, controllable=True, min_p_mw=0.2, max_p_mw=0.5)
    net.bus["min_vm_pu"] = np.where(net.bus.index == 1, 1.05, np.nan)
    written = reproduced(ipfeas.solve(net, taps="free", scale_load=1.3))
    assert written.trafo.tap_pos[0] in range(-9, 2)
    assert written.load.p_mw[0] == pytest.approx(3.9)
    assert ipfeas.solve(written).status == "feasible"


def test_load_on_a_bus_whose_lines_are_all_out():
    net = feeder()
    net.line.loc[1, "in_service"] = False
    result = ipfeas.solve(net)
    assert blamed(result)[0][:2] == ("bus", 3)
    assert "Farm" in result.summary


def test_an_island_fed_by_a_gen_gets_a_slack(reproduced):
    net = feeder()
    net.line.loc[0, "in_service"] = False
    pp.create_gen(net, 3, 1.0, min_p_mw=0, max_p_mw=6)
    assert reproduced(ipfeas.solve(net)).gen.slack[0]


def test_a_slack_with_a_band_and_a_set_point(reproduced):
    net = feeder()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.01
    assert set(blamed(ipfeas.solve(net))) == {("ext_grid", 0, "vm_setpoint"), ("bus", 0, "vm_max")}
    net.ext_grid["controllable"] = True
    assert 0.95 <= reproduced(ipfeas.solve(net)).ext_grid.vm_pu[0] <= 1.01


def test_an_80_percent_line_limit_at_1_02_binds_at_80_percent():
    net = feeder()
    net.trafo["in_service"], net.ext_grid["bus"] = False, 1
    net.line["max_loading_percent"] = 80.0
    at_limit = solved(net).res_line.i_ka[0] / 0.8
    net.line.loc[0, "max_i_ka"] = at_limit * 1.001
    assert ipfeas.solve(net).to_dict()["branches"][0]["loading_percent"] == pytest.approx(80 / 1.001)
    net.line.loc[0, "max_i_ka"] = at_limit * 0.999
    assert blamed(ipfeas.solve(net))[0] == ("line", 0, "current")


def test_an_off_neutral_tap_with_no_changer_type_is_ignored_with_a_note(reproduced):
    net = feeder()
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = 9.0, None
    result = ipfeas.solve(net)
    assert reproduced(result).res_bus.vm_pu[1] > 1
    assert any("No tap_changer_type" in note and "trafo 0" in note for note in result.to_dict()["notes"])


@pytest.mark.parametrize("strict", [3, 4])
def test_two_fused_buses_obey_the_tighter_limit(strict):
    net = feeder()
    pp.create_switch(net, 3, pp.create_bus(net, 20.0), "b")
    net.bus["min_vm_pu"] = np.where(net.bus.index == strict, 1.015, 0.9)
    assert ("bus", strict, "vm_min") in blamed(ipfeas.solve(net))


@pytest.mark.parametrize("by", ["load", "limits"])
def test_a_repaired_file_is_feasible(by, reproduced):
    net = feeder()
    net.line.loc[1, "max_i_ka"] = 0.04
    if by == "load":
        line(net, 3, pp.create_bus(net, 20.0, index=8), in_service=False)
        pp.create_load(net, 8, 0.5)
    written = reproduced(ipfeas.repair(net, by=by), dead=8)
    limit = written.line.get("max_loading_percent", {1: 100})[1]
    assert written.res_line.loading_percent[1] == pytest.approx(limit, rel=1e-2)
    assert ipfeas.solve(written).status == "feasible"
