"""Set-points, slacks and regulation, with pypowsybl's load flow as the oracle."""

import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from tests.formats.powsybl.grids import REGULATING, case_of, feeder, ledger_of, with_link
from tests.formats.powsybl.oracle import run_load_flow, voltage_off_load_flow
from tests.formats.powsybl.random_grids import FORMATS, compared


def town_vm(grid, **options):
    """Ours, and then the load flow's."""
    flags = {
        "transformer_voltage_control_on": "taps" in options,
        "shunt_compensator_voltage_control_on": "shunts" in options,
    }
    ours = ipfeas.powerflow(case_of(grid), remedy=False, **options).to_dict()["buses"][2]["vm_pu"]
    slack = {"slackBusSelectionMode": "NAME", "slackBusesIds": "SOURCE_0"}
    run_load_flow(grid, slack, distributed_slack=False, **flags)
    return ours, grid.get_buses().v_mag["TOWN_0"] / 20


@pytest.mark.parametrize(("seed", "format_name"), list(zip((41, 11, 1), FORMATS, strict=True)))
def test_random_files(seed, format_name):
    found = compared(seed, format_name)
    assert found.voltage_gap < 1e-6
    assert found.our_overloads == found.their_overloads


def test_a_target_counts_and_not_the_output_that_was_solved_before_an_edit():
    grid = feeder()
    run_load_flow(grid)
    assert not ipfeas.check(case_of(grid)).to_dict()["suspects"]  # the slack that it spread is no mismatch
    grid.update_generators(id="MILL", target_p=1, target_q=0.5)
    units = case_of(grid).network.generators
    assert (units.p[1], units.q[1]) == approx((0.01, 0.005))


def test_a_slack_bus_with_no_unit_is_no_reference():
    grid = feeder()
    grid.create_extensions("slackTerminal", voltage_level_id="HIGH", element_id="high")
    assert ipfeas.solve(case_of(grid), redispatch_percent=0).status == "feasible"


def test_a_regulating_svc_is_a_source_of_q(tmp_path):
    grid = feeder()
    grid.update_loads(id="DEMAND", q0=90)
    svc = {"voltage_level_id": "TOWN", "bus_id": "town", "b_min": -0.3, "b_max": 0.3, "regulation_mode": "VOLTAGE"}
    grid.create_static_var_compensators(id="SVC", **svc, target_v=20, regulating=True)
    result = ipfeas.solve(case_of(grid))
    assert [shunt["id"] for shunt in result.to_dict()["shunts"]] == ["SVC"]
    assert voltage_off_load_flow(result, tmp_path / "out.xiidm") < 1e-6
    grid.save(tmp_path / "in.xiidm")
    ipfeas.convert(tmp_path / "in.xiidm", tmp_path / "own.json")
    assert ipfeas.solve(tmp_path / "own.json").status == "feasible"
    assert town_vm(grid) == approx((1, 1))
    grid.update_static_var_compensators(id="SVC", regulating=False)
    assert ipfeas.solve(case_of(grid)).status == "infeasible"


@pytest.mark.parametrize("device", ["taps", "shunts"])
def test_a_tap_or_a_shunt_steps_into_its_band(device):
    grid = feeder(**REGULATING) if device == "taps" else feeder()
    if device == "shunts":
        grid.update_shunt_compensators(id="BANK", target_v=20.2, target_deadband=0.36)
        grid.update_shunt_compensators(id="BANK", voltage_regulation_on=True)
    ours, theirs = town_vm(grid, **{device: "auto"})
    assert ours == approx(theirs, abs=1e-6)
    assert abs(ours - 1.01) < 0.009


def test_a_link_that_emulates_an_ac_line(tmp_path):
    grid = with_link(feeder(), target_p=0)
    grid.update_hvdc_lines(id="DC", converters_mode="SIDE_1_INVERTER_SIDE_2_RECTIFIER")
    grid.create_extensions("hvdcAngleDroopActivePowerControl", id="DC", p0=0, droop=30, enabled=True)
    with pytest.raises(InputError, match="dcline DC emulates an AC line, and the file has no solved angles"):
        case_of(grid)
    run_load_flow(grid)
    case = case_of(grid)
    assert -100 * case.network.generators.p[2:] == approx(grid.get_vsc_converter_stations().p.sort_index().tolist())
    assert "emulates an AC line: dcline DC." in " ".join(case.network.control_notes)
    assert voltage_off_load_flow(ipfeas.solve(case, scale_load=1.1), tmp_path / "out.xiidm") < 1e-6


def test_the_file_weighs_a_shared_slack():
    grid = feeder()
    grid.create_extensions("activePowerControl", id=["G", "MILL"], participate=[True] * 2, participation_factor=[9, 1])
    units = ipfeas.powerflow(case_of(grid), slack="shared", remedy=False).to_dict()["generators"]
    assert units[0]["p_mw"] - 81 == approx(9 * (units[1]["p_mw"] - 4))


def test_the_ledger_of_xiidm():
    grid = feeder()
    grid.update_generators(id="MILL", connected=False)
    limit = {"side": "ONE", "type": "CURRENT", "name": "p", "acceptable_duration": -1, "value": 10.0}
    grid.create_loading_limits(element_id="L2", group_name="SUMMER", **limit)
    unknown = '<iidm:extension id="G"><x:own xmlns:x="urn:x"/></iidm:extension></iidm:network>'
    ledger = ledger_of(case_of(grid.save_to_string().replace("</iidm:network>", unknown)))
    assert (ledger["generator"], ledger["currentLimits"]) == ((2, 1, 1, 0), (2, 1, 0, 1))
    assert (ledger["temporaryLimit"], ledger["extension own"]) == ((2, 2, 0, 0), (1, 0, 0, 1))
