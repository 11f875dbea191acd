"""Power flows of pandapower nets against `runpp`, from memory, from their files and after conversion."""

import numpy as np
import pandapower as pp
import pytest
from pandapower import control

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.reading import read_case
from tests.formats.pandapower.nets import document_of, feeder, line
from tests.formats.pandapower.operated_nets import by_ipfeas, by_runpp, difference, random_net
from tests.formats.samples import BY_HAND, assert_same

EVERY_MODE = {"q_limits": True, "shared": True, "control": True}


@pytest.mark.parametrize("seed", [1, 4])
def test_a_random_net_agrees_with_runpp_in_memory_as_a_file_and_as_our_json(seed, tmp_path):
    net = random_net(np.random.default_rng(seed))
    plain, voltages = by_ipfeas(net), by_runpp(net)
    assert difference(plain, voltages) < 1e-6
    assert {area["area"] for area in plain.areas} == {"north", "south"}
    case = read_case(document_of(net))  # with results, from which a shared slack must not start
    ipfeas.convert(case, tmp_path / "case.json")
    converted, voltages = read_case(tmp_path / "case.json"), by_runpp(net, **EVERY_MODE)
    assert_same(case.network, converted.network, ("generators", "tap_rules", "shunt_rules"))
    for each in (case, converted):
        result = by_ipfeas(each, **EVERY_MODE)
        assert difference(result, voltages) < 1e-6
        assert not [note for note in result.notes if "skipped" in note or "whereas" in note or "stay at" in note]


def test_other_controllers_are_named_and_a_written_net_keeps_its_set_points(tmp_path):
    net = feeder()
    line(net, 3, far := pp.create_bus(net, 20))
    pp.create_gen(net, far, 1.0, vm_pu=1.08, max_q_mvar=0.1)
    control.ConstControl(net, "load", "p_mw", 0)
    control.DiscreteTapControl(net, 0, 1.0, 1.02, side="hv")
    case = read_case(document_of(net))
    result = by_ipfeas(case, q_limits=True, control=True)
    assert "Not modelled, so what it controls stays as it is (ConstControl): controller 0." in result.notes
    assert "It does nothing, since its bus is out of service or that of an ext_grid: controller 1." in result.notes
    assert "Controllers are skipped: controller 0, 1." in case.network.notes
    result.write_case(tmp_path / "net.json")
    assert read_case(tmp_path / "net.json").network.generators.vm.tolist() == [1.02, 1.08]


def test_a_remote_bus_is_kept_in_json_and_noted_for_matpower(tmp_path):
    unit = {"bus": 1, "p_min_mw": None, "p_max_mw": None, "vm_pu": 1.0}
    document = {
        "format": BY_HAND["format"],
        "buses": [{"id": 1, "reference": True, "area": "west"}, {"id": 2, "area": "east"}, {"id": 3}],
        "loads": [{"bus": 3, "p_mw": 20, "q_mvar": 10}],
        "generators": [unit, unit | {"bus": 2, "regulated_bus": 3, "regulated_vm_pu": 1.01, "slack_max_mw": None}],
        "branches": [{"from": 1, "to": 2, "x_pu": 0.1}, {"from": 2, "to": 3, "x_pu": 0.1}],
    }
    ipfeas.convert(document, tmp_path / "case.json")
    assert ipfeas.powerflow(tmp_path / "case.json").buses[2]["vm_pu"] == pytest.approx(1.01)
    notes = ipfeas.convert(document, tmp_path / "case.m")
    assert "In a power flow these now hold their own bus, not a remote one: gen 2." in notes
    assert read_case(tmp_path / "case.m").network.buses.area.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="gen 1: q_share needs regulated_bus"):
        read_case(document | {"generators": [unit | {"q_share": 1}]})
