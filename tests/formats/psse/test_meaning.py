"""What records mean, against values worked out by hand and against pypowsybl."""

import numpy as np
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.network.ratings import with_rating
from tests.formats.psse.files import EVERYTHING, HARBOUR, NINE_RATES, SMALL_RAWX, case_of, network_of, raw, rawx
from tests.formats.psse.random_files import voltage_gap


def labels(table):
    return [f"{element} {identifier}" for element, identifier in zip(table.element, table.id, strict=True)]


def test_elements_in_service_have_the_users_names():
    network = network_of(EVERYTHING)
    assert labels(network.loads) == ["load 2-1", "load 4-1", "load 5-1"]
    assert labels(network.shunts) == ["shunt 6-1", "switched_shunt 4-1", "trafo3w 3-5-6-1"]
    assert labels(network.branches) == [
        *("branch 1-2-1", "branch 1-3-2", "branch 4-5-1", "branch 2-3-@1", "trafo 2-4-1"),
        *["trafo3w 3-5-6-1"] * 3,
        "facts STATCOM",
    ]
    assert network.buses.name[:2].tolist() == ["WEST, A/B", "BAR A"]
    assert network.branches.length_km[0] == 42


def test_loads_and_shunts():
    network = network_of(EVERYTHING)
    loads, local = network.loads, network.generators.take(network.generators.element == "load")
    assert [loads.power[0], loads.current[0], loads.impedance[0]] == approx([0.4 + 0.1j, 0.1 + 0.03j, 0.1 + 0.04j])
    assert (loads.power[1], local.p_min, local.q_max) == (approx(0.7 + 0.2j), approx([0.15]), approx([0.02]))
    assert network.buses.shunt[2:6] == approx([0.001 - 0.004j, 0.07j, 0, 0.001 - 0.05j])
    assert network.branches.shunt[:, 0] == approx([0.001 + 0.035j, 0.045j])


def test_ratings_and_bands_by_set():
    network = network_of(EVERYTHING, vm_min_pu=0.85)
    assert network.bands.vm_min[[0, 3]] == approx([0.94, 0.85])
    assert any("assumed" in note and "voltage limit" in note for note in network.notes)
    emergency = with_rating(network, "C")
    assert emergency.bands.vm_min[:3] == approx([0.9, 0.9, 0.94])
    assert emergency.branches.i_max[0, :4] == approx([1.9, 1.5, 1.5, 2.4])  # NXFRAT 1: lines by current
    assert emergency.branches.s_max[:, 4:6].ravel() == approx([2.4, 1.8, 2.4, np.inf])


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1,1,1,0.00128,-0.00096", "0.004,0.003", "1.05", "0.99"),
        ("2,2,1,0.00128,-0.00096", "0.008,0.006,200", "210", "99"),
        ("3,3,2,200000,0.00125", "1600000,0.01,200", "0.84,250", "0.9,110"),
    ],
)
def test_every_code_states_the_same_transformer(codes, impedance, first, second):
    branches = network_of(raw(trafo=f"1,2,0,'1',{codes}\n{impedance}\n{first}\n{second}")).branches
    assert 1 / branches.series[0, 0] == approx(0.004 + 0.003j)
    assert branches.ratio[:, 0] == approx([1.05, 0.99])
    assert branches.shunt[:, 0] == approx([(0.00128 - 0.00096j) * 1.05**2, 0])


@pytest.mark.parametrize(("status", "closed"), [(1, [0, 1, 2]), (2, [0, 2]), (3, [0, 1]), (4, [1, 2]), (0, [])])
def test_three_windings(status, closed):
    branches = network_of(
        raw(trafo=f"1,2,3,'1',1,2,1,0,0,2,'',{status}\n0,0.2,200,0,0.1,50,0,0.14,50\n1\n1\n1")
    ).branches
    assert branches.bus[0].tolist() == closed
    assert 1 / branches.series[0] == approx(np.array([0.09j, 0.01j, 0.19j])[closed])


def test_a_leg_of_no_impedance_still_solves():
    text = raw(trafo="1,2,3\n0,0.1,100,0,0.3,100,0,0.2\n1\n1\n1", load="2,,,,,50,10\n3,,,,,20,5")
    assert ipfeas.solve(case_of(text)).status == "feasible"


def test_a_correction_table_scales_the_impedance_and_holds_its_tap():
    trafo = "1,2\n0,0.1\n1,0,{},0,0,0,3,0,30,-30,9,1,13,{}\n1"
    tables = "1,-20,1.5,0,1,20,1.5\n2,-40,0.5,40,0.5"
    for angle, table, reactance, free in ((10, 1, 0.125, 0), (25, 1, 0.15, 0), (10, 2, 0.05, 1)):
        network = network_of(raw(trafo=trafo.format(angle, table), impcor=tables))
        assert (1 / network.branches.series[0, 0], len(network.taps)) == (approx(1j * reactance), free)
        assert any("correction table" in note and "trafo 1-2-1" in note for note in network.notes) != free


@pytest.mark.parametrize(
    ("code", "table", "reactance", "free"),
    [
        (0, "1,-30,1.9,0,1,30,1.9", 0.16, 0),
        (-3, "1,-30,1.9,0,1,30,1.9", 0.16, 0),
        (1, "1,0,1,30,1.9", 0.16, 1),
        (3, "1,0.9,1,1.1,2", 0.15, 1),
    ],
)
def test_a_tables_own_points_say_whether_it_goes_by_angle(code, table, reactance, free):
    case = case_of(raw(trafo=f"1,2\n0,0.1\n1,0,20,0,0,0,{code},0,1.1,0.9,1.1,0.9,33,1\n1", impcor=table))
    assert (1 / case.network.branches.series[0, 0], len(case.network.taps)) == (approx(1j * reactance), free)
    assert bool(case.read_differently) == (code != -3)


@pytest.mark.parametrize("code", [1, 2])
def test_a_windv_of_zero_is_the_nominal_ratio(code):
    network = network_of(raw(trafo=f"1,2,0,'1',{code}\n0,0.1\n0,0,5\n0"))
    assert network.branches.ratio[:, 0] == approx([np.exp(1j * np.radians(5)), 1])
    assert "A WINDV of 0 is read as the nominal ratio: trafo 1-2-1." in network.notes


def test_a_tap_whose_range_is_in_another_unit_is_held():
    network = network_of(raw(trafo="1,2,0,'1',2\n0,0.1\n205,0,0,0,0,0,1,2,1.1,0.9\n100"))
    assert not len(network.taps)
    assert any("no sound range: trafo 1-2-1" in note for note in network.notes)


def test_taps_span_their_range_in_whole_positions():
    network = network_of(EVERYTHING)
    for positions, shift, ratio in ((network.taps.lower, -10, 0.9), (network.taps.upper, 10, 1.1)):
        assert network.ratio_at(positions)[0, 4:6] == approx([np.exp(1j * np.radians(shift)), ratio])
    assert network.taps.upper.tolist() == [21, 17]


@pytest.mark.parametrize(
    ("version", "record", "stops"),
    [
        (30, "2,1,1,1,0,100,' ',7,1,-10,2,4,1,20", {-10, 0, 4, 8, 28}),
        (31, "2,1,1,1,0,100,' ',7,1,-10,2,4,1,20", {-10, 0, 4, 8, 28}),
        (33, "2,1,1,1,1,1,0,100,' ',7,1,-10,1,28", {-10, 0, 18, 28}),
        (33, "2,1,0,1,1,1,0,100,' ',7,1,-10,1,28,0,5,2,9", {-10, 0, 28}),
        (33, "2,1,0,1,1,1,0,100,' ',7,1,-10,1,28,3,0,2,-9", {-10, 0, 28}),
        (36, "2,'1',1,0,1,1,1,0,0,100,' ',7,'NAME',1,1,-10,1,2,14", {-10, 0, 14, 28}),
        (33, "2,2,0,1,1,1,0,100,' ',7,1,-10,1,28", set()),
        (35, "2,'1',1,0,1,1,1,0,0,100,' ',7,1,1,-10,0,3,9,1,2,14", {-10, 0, 14, 28}),
    ],
)
def test_switched_shunts(version, record, stops):
    controls = network_of(raw(version, swshunt=record, bus="1,'A',200,3\n2")).shunt_controls
    assert (controls.position[0], controls.lower[0], controls.upper[0], controls.stops[0]) == (7, -10, 28, stops)


def test_version_30_keeps_shunts_in_its_buses():
    text = raw(30, bus="1,'A',200.0,3,0.0,0.0,1,1,1.02,5.0,1\n2,'B',200.0,1,1.0,20.0,1,1,0.98,0.0,1")
    for content in (text, text.replace("0,100.0,30,0,0,50", "0,100.0")):
        buses = network_of(content).buses
        assert (buses.shunt, buses.vm) == (approx([0, 0.01 + 0.2j]), approx([1.02, 0.98]))


def verdict(version=33, **sections):
    return ipfeas.solve(case_of(raw(version, **sections))).status


def test_a_tie_keeps_its_rating():
    for load, status in ((49, "feasible"), (51, "infeasible")):
        assert verdict(branch="1,2,'1',0,0,0,50", load=f"2,,,,,{load}") == status
        assert verdict(34, switch="1,2,'@1',0.0001,50", load=f"2,,,,,{load}") == status


def test_a_machine_on_a_load_bus_is_left_out():
    for kind, status in ((1, "infeasible"), (2, "feasible")):
        case = case_of(raw(bus=f"1,'A',9,3\n2,'B',9,{kind}", gen="1\n2", branch="1,2,'1',0,0.1,0,60", load="2,,,,,90"))
        result = ipfeas.solve(case)
        assert result.status == status
        assert any("give its bus type 2 (IDE): gen 2-1" in note for note in result.notes) == (kind == 1)
        assert bool(case.read_differently) == (kind == 1)


def test_an_infeed_machine_keeps_its_q():
    units = network_of(raw(gen="1,'1',10,7,50,-50,1,0,100,0,1,0,0,1,1,100,20,0,1,1,0,1,0,1,0,1,4,0")).generators
    assert [*units.q_min, *units.q_max, *units.vm] == approx([0.07, 0.07, np.nan], nan_ok=True)


def test_circuits_with_one_id_are_parallel(tmp_path):
    lines = "1,2,'1',0,0.1,0,0,0,0,0,0,0,0,0\n1,2,'1',0,0.1\n1,2,'1',0,0.2\n2,1,'1',0,0.3"
    case = case_of(raw(branch=lines, trafo="1,3\n0,0.1\n1\n1\n1,3\n0,0.1\n1\n1"))
    assert case.network.branches.id.tolist() == ["1-2-1", "1-2-1#2", "2-1-1", "1-3-1", "1-3-1#2"]
    assert any(
        "parallel to it: branch 1-2-1#2 and branch 2-1-1" in note.replace(",", " and") for note in case.network.notes
    )
    ipfeas.solve(case, outage=["branch:1-2-1"]).write_case(tmp_path / "out.raw")
    assert 1 / network_of((tmp_path / "out.raw").read_bytes()).branches.series[0, :2] == approx([0.2j, 0.3j])


@pytest.mark.parametrize(
    ("limits", "q", "status"),
    [
        ("100,0,1,900,-900", 59.9, "feasible"),
        ("100,0,1,900,-900", 60.1, "infeasible"),
        (f"0,{1e3 / 3**0.5 / 1.05},1,900,-900", 59.9, "feasible"),  # 100 MVA at the highest voltage
        (f"0,{1e3 / 3**0.5 / 1.05},1,900,-900", 60.1, "infeasible"),
        ("900,9000,1,500,-900", 500, "feasible"),
        ("900,9000,1,500,-900", 501, "infeasible"),
    ],
)
def test_a_converter_keeps_to_its_ratings(limits, q, status):
    text = raw(
        bus="1,'A',200,3\n2,'B',100,1,1,1,1,1,0,1.05,0.95",
        load=f"2,,,,,80,{q}",
        vsc=f"'V',1,1\n1,1,1,200\n2,2,1,80,1,0,0,0,{limits}",
    )
    assert ipfeas.solve(case_of(text), loading_percent=50).status == status


def test_version_36():
    text = raw(
        36,
        system='SWDRATNAM, 1, "A", 0, "MVA", "a"\nSWDRATNAM, 2, "B", 1, "AMP", "b"',
        load="2,'1',1,1,1,40,10,0,0,0,0,1,1,0,0,0,0,'TYPE','MILL'",
        droop="'D',1,0,10,-50,100,0.97,1.03,0.95,1.05",
        rating_set="'S 50','breakers',50,200",
        branch=f"1,3,'1',0,0.1,0,'',10,0,0{NINE_RATES},0,0,0,0,1,0,2,42",
        switch="1,2,'@1',0.0001,'S 50  ',1\n1,2,'@2',0.0001,'S 50',0",
        load_type="'TYPE','any'",
        interface="'NORTH',1,1,100",
        member="'NORTH',1,1,3,0,'1',1,1,1",
    )
    network = network_of(text)
    assert (network.loads.name[0], network.branches.length_km[0]) == ("MILL", 42)
    assert network.branches.s_max[0] == approx([0.1, 0.5])
    assert with_rating(network, "B").branches.i_max[0, 1] == approx(3**0.5 * 200 * 0.2 / 100)
    assert "The ratings of interfaces are not enforced: interface NORTH." in network.notes
    with pytest.raises(InputError, match="branch 1-3-1: a bypass"):
        network_of(text.replace(",1,0,2,42", ",1,1,2,42"))


def test_a_switch_in_rawx_is_rated_by_its_set_or_noted():
    tables = {"bus": [{"ibus": 1, "ide": 3}, {"ibus": 2}], "sysswd": [{"ibus": 1, "jbus": 2, "rsetnam": "S"}]}
    assert network_of(rawx(**tables, swdratset=[{"rsetnam": "S", "rate1": 50}])).branches.s_max[0] == approx([0.5])
    assert any("lacks the rating set that it names: branch 1-2-1" in note for note in network_of(rawx(**tables)).notes)


def test_a_statcom_gives_its_current_times_the_voltage():
    bus, gen = "1,'A',200,3,1,1,1,1,0,1.05,0.95", "1,'1',0,0,0,0"
    for load, status in ((41.9, "feasible"), (-41.9, "feasible")):
        assert verdict(bus=bus, gen=gen, facts="'S',1,0,1,0,0,1,40", load=f"1,,,,,0,{load}") == status
    assert verdict(bus=bus, gen=gen, facts="'S',1,0,1,0,0,1,40", load="1,,,,,0,42.1") != "feasible"


@pytest.mark.parametrize(("mode", "load", "status"), [(2, 74, True), (2, -76, False), (3, 75, True), (3, 70, False)])
def test_a_power_factor_bounds_or_fixes_q(mode, load, status):
    gen = f"1,'1',0,0,1,-1,1,0,100,0,1,0,0,1,1,100,200,0,1,1,0,1,0,1,0,1,{mode},0.8"
    assert (verdict(gen=gen, load=f"1,,,,,100,{load}") == "feasible") == status


def test_dc_lines():
    ends = network_of(raw(dc="'P',2,10,500,200\n1,1,90,0,0,0,200,1\n2,1,90,0,0,0,100,2")).generators.take([1, 2])
    no_load = 3 * np.sqrt(2) / np.pi * 200
    assert ends.p == approx([-1.025, 1.0])
    assert ends.q == approx([-0.005 * np.sqrt(no_load**2 - volts**2) for volts in (205, 200)])
    ends = network_of(raw(vsc="'V',1,10\n1,1,1,205,1,100,2\n2,2,2,99,0.8,0,0,1000")).generators.take([1, 2])
    assert (ends.p, ends.q_min[1]) == (approx([-1.036, 0.99]), approx(0.7425))


def test_a_swing_bus_with_no_machine_supplies_what_is_needed():
    result = ipfeas.solve(case_of(raw(gen="", load="1,,,,,50")))
    assert result.status == "feasible"
    assert any("swing bus" in note for note in result.notes)


def test_rawx_goes_by_name():
    network = network_of(SMALL_RAWX)
    assert (network.loads.power, network.generators.p_max) == (approx([0.8 + 0.2j]), approx([1.8]))
    assert (network.branches.ratio[0], network.shunt_controls.stops[0]) == (approx([1, 1.025]), {0, 5, 10})


SPLIT = "1,'S'\n1,'N1',2\n2,'N2',2\n0\n1,2,'1','',2,0\n0\n2,1,'L','1'\n2,2,'L','2'\n0"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"facts": "'UPFC',1,2,1"}, "facts UPFC: a series FACTS"),
        ({"mtdc": "'RING',1,1,1,1\n1\n1\n1"}, "multi-terminal DC line RING"),
        ({"gne": "'BOX','M',1,2,1,0,0\n1\n0.5"}, "GNE device BOX"),
        ({"motor": "2,'1',1"}, "induction machine 2-1"),
        ({"dc": "'P',1,5,20,200\n1,1,40,10,0,8,200,1,1,1,1,1,0,0,0,'1',3\n2,1,40,15,0,8,100,2"}, "capacitor"),
        ({"dc": "'P',1,500,9000,200\n1,1,40,10,0,8,200\n2,1,40,15,0,8,100"}, "dcline P: its converters cannot"),
        ({"sub": SPLIT, "load": "2,'1'\n2,'2'"}, "split bus 2"),
        ({"load": "9,'1'"}, "load 9-1: there is no bus 9"),
        ({"load": "2,'1'\n2,'1 '"}, "load 2-1: an earlier record"),
        ({"trafo": "1,2,0,'1',4\n0,0.1\n1\n1"}, "trafo 1-2-1: CW is 4"),
        ({"trafo": "1,2,0,'1',1,3\n9e7,0.1\n1\n1"}, "load loss"),
        ({"trafo": f"1,2\n0,0.1\n1,0,0,0,0,0{NINE_RATES},0,0,1.1,0.9,1.1,0.9,33,7\n1"}, "no correction table 7"),
    ],
)
def test_what_is_not_modelled_is_refused_by_record_and_line(sections, message):
    with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
        network_of(raw(34, **sections))


def test_what_is_out_of_service_is_not_refused():
    off = {
        "facts": "'UPFC',1,2,0",
        "mtdc": "'R',1,1,1,0\n1\n1\n1",
        "gne": "'B','M',1,2,1,0,0\n0\n0",
        "motor": "2,'1',0",
    }
    assert len(network_of(raw(34, sub=SPLIT, load="2,'1'\n2,'2',0", swshunt="2", **off)).shunts) == 1


def test_random_files_have_the_power_flow_that_pypowsybl_finds(tmp_path):
    pytest.importorskip("pypowsybl")
    assert max(voltage_gap(seed, tmp_path) for seed in range(6)) < 1e-6


def test_pypowsybl_reproduces_the_point_that_is_written(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    result = ipfeas.solve(HARBOUR, scale_load=1.9, taps="free", shunts="free")
    result.write_case(tmp_path / "out.raw")
    network = powsybl.network.load(str(tmp_path / "out.raw"))
    settings = powsybl.loadflow.Parameters(
        distributed_slack=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"}
    )
    powsybl.loadflow.run_ac(network, settings)
    buses = network.get_bus_breaker_view_buses()
    per_unit = buses.v_mag / network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    ours = {f"B{bus['id']}": bus["vm_pu"] for bus in result.buses if isinstance(bus["id"], int)}
    assert per_unit.to_dict() == approx(ours, abs=1e-5)
