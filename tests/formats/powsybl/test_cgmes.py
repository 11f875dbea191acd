"""What CGMES files state and pypowsybl drops or widens."""

import re

import numpy as np
import pandas
import pypowsybl
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.reading import read_case
from ipfeas.network.ratings import with_rating
from tests.formats.powsybl.grids import (
    case_of,
    extended,
    feeder,
    feeder_profiles,
    ledger_of,
    profiles_of,
    record,
    with_link,
    zipped,
)
from tests.formats.powsybl.oracle import run_load_flow, voltage_off_load_flow

AMPERE = np.sqrt(3) * 110 / 1000 / 100  # per unit, at 110 kV


def limit(kind, name, value, title, place, **meaning):
    """A limit with its own set and type."""
    where = {f"OperationalLimitSet_{'Terminal' if '_T_' in place else 'Equipment'}": f"#_{place}"}
    meaning = {f"OperationalLimitType_{key}": value for key, value in meaning.items()}
    own = {"OperationalLimit_OperationalLimitSet": f"#_{name}S", "OperationalLimit_OperationalLimitType": f"#_{name}T"}
    return (
        record("OperationalLimitSet", f"{name}S", IdentifiedObject_name=name, **where)
        + record("OperationalLimitType", f"{name}T", IdentifiedObject_name=title, **meaning)
        + record(kind, name, IdentifiedObject_name=name, **own, **{f"{kind}_normalValue": value})
    )


def out_of_service(*names):
    return "".join(record("Equipment", f"#{name}", Equipment_inService="false") for name in names)


def test_limits_hold_wherever_they_stand_and_whatever_their_type_is_called(tmp_path):
    limits = [
        limit("ApparentPowerLimit", "A", 100, "PATL", "T"),
        limit("CurrentLimit", "B", 900, "Rating", "L2_ACLS_T_2"),
        limit("CurrentLimit", "C", 800, "Ten minutes", "L2_ACLS_T_2", acceptableDuration=600),
        limit("CurrentLimit", "D", 10, "TC", "L2_ACLS_T_1"),
        limit("CurrentLimit", "E", 10, "PATL", "DEMAND_EC_T_1"),
        limit("VoltageLimit", "F", 19.2, "Umin", "DEMAND_EC_T_1", direction="x#OperationalLimitDirectionKind.low"),
    ]
    present = record("CurrentLimit", "#B", CurrentLimit_value=700)
    case = case_of(zipped(extended(feeder_profiles("100"), EQ="".join(limits), SSH=present)))
    assert "not enforced, as it is not on a branch: EnergyConsumer DEMAND." in " ".join(case.network.notes)
    assert ledger_of(case)["CurrentLimit"] == (7, 5, 0, 2)
    assert "limits on flows that pypowsybl drops" in " ".join(case.read_differently)
    ipfeas.solve(case).write_case(tmp_path / "same.zip")
    ipfeas.solve(case, loading_percent=110).write_case(tmp_path / "raised.zip")
    for written, share in ((case, 1), (read_case(tmp_path / "same.zip"), 1), (read_case(tmp_path / "raised.zip"), 1.1)):
        network = written.network
        assert network.branches.s_max[:, 2] == approx([share, share])
        assert network.branches.i_max[:, 1] == approx([np.inf, share * 700 * AMPERE])
        assert with_rating(network, "B").branches.i_max[1, 1] == approx(share * 800 * AMPERE)
        assert network.vm_min == approx([0.9, 0.95, 0.96])


def test_a_line_with_no_impedance_keeps_its_limit_and_each_bus_its_band():
    grid = feeder()
    grid.create_buses(id="far", voltage_level_id="TOWN")
    grid.create_loads(id="FAR", voltage_level_id="TOWN", bus_id="far", p0=10, q0=0)
    ends = {"voltage_level1_id": "TOWN", "bus1_id": "town", "voltage_level2_id": "TOWN", "bus2_id": "far"}
    grid.create_lines(id="LINK", **ends, r=0, x=0, b1=0, b2=0, g1=0, g2=0)
    limits = limit("ApparentPowerLimit", "A", 5, "PATL", "LINK")
    limits += limit("VoltageLimit", "B", 20.5, "highVoltage", "FAR_EC_T_1")
    case = case_of(zipped(extended(profiles_of(grid), EQ=limits)))
    assert dict(zip(case.network.bands.name[2:], case.network.vm_max[2:], strict=True)) == {"town": 1.05, "far": 1.025}
    assert ipfeas.solve(case, scale_load=0.6).to_dict()["conflict"][0]["id"] == "LINK"


def test_a_limit_at_a_boundary_point():
    grid = feeder()
    grid.create_boundary_lines(id="OUT", voltage_level_id="HIGH", bus_id="high", r=1, x=5, g=0, b=0, p0=20, q0=0)
    profiles = profiles_of(grid)
    far = re.findall(r'<cim:Terminal rdf:ID="_(OUT\w+)"', profiles["EQ"])
    far = next(name for name in far if name.endswith("BT") or "_BS" in name)
    # The exported boundary point has a voltage level of its own, until it is moved into a boundary file.
    node = re.search(rf'about="#_{far}">\s*<cim:Terminal.TopologicalNode rdf:resource="#_(\w+)"', profiles["TP"])[1]
    header = re.match(r"(?s).*</md:FullModel>", profiles["TP"])[0]
    header = re.sub(r"(<md:Model.profile>)[^<]*", r"\1http://entsoe.eu/CIM/TopologyBoundary/3/1", header)
    profiles["TP"] = re.sub(rf'(?s)<cim:TopologicalNode rdf:ID="_{node}">.*?</cim:TopologicalNode>', "", profiles["TP"])
    profiles["TP_BD"] = header + record("TopologicalNode", node, IdentifiedObject_name="X") + "</rdf:RDF>"
    limits = limit("ApparentPowerLimit", "A", 15, "PATL", "OUT_T_").replace("OUT_T_", far)
    branches = case_of(zipped(extended(profiles, EQ=limits))).network.branches
    assert branches.s_max[:, branches.element == "boundary_line"].ravel() == approx([np.inf, 0.15])


def test_a_gl_profile_gives_places_and_hides_nothing_and_no_tp_is_needed():
    profiles = {name: feeder_profiles("100")[name] for name in ("EQ", "SSH")}
    header = re.match(r"(?s).*</md:FullModel>", profiles["SSH"])[0].replace(
        "SteadyStateHypothesis", "GeographicalLocation"
    )
    place = record("Location", "P", Location_PowerSystemResources="#_A")
    place += record(
        "PositionPoint", "Q", PositionPoint_Location="#_P", PositionPoint_xPosition=4, PositionPoint_yPosition=50
    )
    network = case_of(zipped(profiles | {"GL": f"{header}{place}</rdf:RDF>"})).network
    assert network.loads.power == approx([0.8 + 0.35j])
    assert network.buses.position[:, 1].tolist() == [4, 50]


def test_a_demand_that_pypowsybl_loses_is_refused():
    lacking = re.sub(r"<cim:EnergyConsumer.q>.*", "", feeder_profiles()["SSH"])
    with pytest.raises(InputError, match="EnergyConsumer DEMAND: the file states 80 MW, but pypowsybl reads 0"):
        case_of(zipped(feeder_profiles() | {"SSH": lacking}))


def test_what_is_out_of_service_is_left_out_and_stays_so(tmp_path):
    grid = feeder()
    grid.create_buses(id="spur", voltage_level_id="TOWN")
    grid.create_switches(id="SW", voltage_level_id="TOWN", bus1_id="town", bus2_id="spur", kind="BREAKER", open=False)
    grid.create_loads(id="SPUR", voltage_level_id="TOWN", bus_id="spur", p0=400, q0=0)
    case = case_of(zipped(extended(profiles_of(grid, "100"), SSH=out_of_service("SW", "L1", "MILL_GU"))))
    network, ledger = case.network, ledger_of(case)
    assert (list(network.generators.id), list(network.branches.id)) == (["G"], ["L2", "T"])
    assert (ledger["ACLineSegment"], ledger["Breaker"], ledger["CurrentLimit"]) == (
        (2, 1, 1, 0),
        (1, 0, 1, 0),
        (3, 0, 3, 0),
    )
    assert voltage_off_load_flow(ipfeas.solve(case, scale_load=0.5), tmp_path / "out.zip") < 1e-6


@pytest.mark.parametrize(("least", "ends"), [(1, [-0.04, -0.04]), (-6, [-0.06, 0])])
def test_a_pump_does_not_generate_and_one_limit_on_q_holds_alone(least, ends):
    grid = feeder()
    grid.update_generators(id="MILL", min_p=least, target_p=-4)
    profiles = profiles_of(grid)
    assert "OperatingMode.motor" in profiles["SSH"]
    profiles["EQ"] = re.sub(r"<cim:SynchronousMachine.minQ>.*", "", profiles["EQ"])
    units = case_of(zipped(profiles)).network.generators
    assert [units.p_min[1], units.p_max[1]] == approx(ends)
    assert units.q_max == approx([2, 0.01])


def test_machines_share_the_range_of_their_unit():
    shared = feeder_profiles()["EQ"].replace('resource="#_MILL_GU"', 'resource="#_G_GU"')
    assert case_of(zipped(feeder_profiles() | {"EQ": shared})).network.generators.p_max.sum() == approx(3)


def test_a_converters_q_is_written_with_its_sign(tmp_path):
    result = ipfeas.solve(case_of(zipped(profiles_of(with_link(feeder(), target_p=30)))))
    assert voltage_off_load_flow(result, tmp_path / "out.zip") < 1e-6
    given = [unit["q_mvar"] for unit in result.to_dict()["generators"] if unit["element"] == "dcline"]
    assert np.abs(given).min() > 1
    assert pypowsybl.network.load(
        tmp_path / "out.zip"
    ).get_vsc_converter_stations().target_q.sort_index().tolist() == approx(given)


def test_a_name_is_printed_for_an_id_that_a_program_made_up():
    uuid = "469df5f7-058f-4451-a998-57a48e8a56fe"
    text = feeder().save_to_string().replace('"TOWN"', f'"{uuid}"').replace('id="T"', f'id="1{uuid[1:]}" name="Main"')
    summary = ipfeas.solve(case_of(text), scale_load=1.5).to_dict()["summary"]
    assert "bus town" in summary
    assert "058f" not in summary


def test_a_merged_set_has_one_solution_for_all_and_is_written_for_each_operator(tmp_path):
    grids = [feeder(), pypowsybl.network.create_eurostag_tutorial_example1_network()]
    files, states = {}, []
    for name, grid in zip(("east", "west"), grids, strict=True):
        run_load_flow(grid)
        own = {profile: text.replace("powsybl.org<", f"{name}<") for profile, text in profiles_of(grid).items()}
        states.append(own.pop("SV"))
        files |= {f"{name}_{profile}": text for profile, text in own.items()}
    merged = states[0].replace("</rdf:RDF>", states[1].partition("</md:FullModel>")[2])
    case = case_of(zipped(files | {"SV": merged}))
    solved = pandas.concat([grid.get_buses().v_mag for grid in grids]).sort_index()
    assert case.network.buses.vm * case.network.buses.base_kv == approx(solved.tolist())
    ipfeas.solve(case, vm_max_pu=1.2).write_case(tmp_path / "out.zip")
    assert len(pypowsybl.network.load(tmp_path / "out.zip").get_sub_networks()) == 2
