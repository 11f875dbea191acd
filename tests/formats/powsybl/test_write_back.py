"""pypowsybl's load flow on a written file gives our point, and the file is feasible as it stands."""

import pypowsybl
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.reading import read_case
from ipfeas.network.check import Evaluation
from tests.formats.powsybl.grids import UCTE, case_of, feeder, feeder_profiles, zipped
from tests.formats.powsybl.oracle import voltage_off_load_flow


def standing(path):
    network = read_case(path).network
    assert Evaluation(network, network.stored_point).feasible
    return network


@pytest.mark.parametrize(("freed", "suffix"), [("taps", ".xiidm"), ("taps", ".zip"), ("shunts", ".zip")])
def test_controls_move_on_whole_steps_and_are_written(freed, suffix, tmp_path):
    case, out = case_of(zipped(feeder_profiles()) if suffix == ".zip" else feeder()), tmp_path / f"out{suffix}"
    assert ipfeas.solve(case, scale_load=1.5).status == "infeasible"
    result = ipfeas.solve(case, scale_load=1.5, **{freed: "free"})
    assert voltage_off_load_flow(result, out) < 1e-6
    network = standing(out)
    assert (network.shunt_controls.position > 0, network.taps.position != 0) == (freed == "shunts", freed == "taps")
    assert network.loads.power == approx([1.2 + 0.525j])


def test_dc_links_an_svc_and_breakers(tmp_path):
    case = case_of(pypowsybl.network.create_four_substations_node_breaker_network())
    result = ipfeas.solve(case, shunts="free", outage=["gen:GH1"])
    assert voltage_off_load_flow(result, tmp_path / "out.xiidm") < 1e-6
    network = standing(tmp_path / "out.xiidm")
    assert "GH1" not in network.generators.id
    assert network.shunt_controls.id.tolist() == ["SHUNT", "SVC"]


def test_the_equipment_profile_is_kept_unless_a_limit_changes(tmp_path):
    case, equipment = case_of(zipped(feeder_profiles())), feeder_profiles()["EQ"].encode()
    ipfeas.solve(case).write_case(tmp_path / "same.zip")
    assert dict(archives.members((tmp_path / "same.zip").read_bytes()))["grid_EQ.xml"] == equipment
    ipfeas.repair(case, by="limits", scale_load=2).write_case(tmp_path / "eased.zip")
    assert standing(tmp_path / "eased.zip").loads.power == approx([1.6 + 0.7j])


def test_ucte_is_written_to_the_digits_that_it_has(tmp_path):
    case = case_of(UCTE)
    assert voltage_off_load_flow(ipfeas.solve(case, scale_load=1.1, taps="free"), tmp_path / "out.uct") < 1e-4
    assert read_case(tmp_path / "out.uct").network.loads.power == approx(1.1 * case.network.loads.power)
    with pytest.raises(InputError, match="UCTE-DEF has no voltage limits"):
        ipfeas.solve(case, voltage_band=(0.95, 1.08)).write_case(tmp_path / "band.uct")
