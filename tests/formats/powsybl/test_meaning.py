"""What pypowsybl's networks mean, with its load flow as the oracle."""

import re

import numpy as np
import pypowsybl
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.network.ratings import with_rating
from tests.formats.powsybl.grids import REGULATING, UCTE, as_class, case_of, feeder, feeder_profiles, zipped
from tests.formats.powsybl.oracle import mismatch, mismatch_at_solved_state

RESIDUE = 1e-5  # per unit: what the load flow may leave undistributed at its slack bus
AMPERE = np.sqrt(3) * 110 / 1000 / 100  # per unit, at 110 kV


def notes(network):
    return " ".join(network.notes)


@pytest.mark.parametrize(
    "example",
    [
        "ieee14",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
        "four_substations_node_breaker_network",  # both kinds of DC link, an SVC, curves and a phase shifter
        "micro_grid_be_network",  # three windings and boundary lines
    ],
)
def test_the_equations_balance_at_the_load_flows_solution(example):
    assert mismatch_at_solved_state(getattr(pypowsybl.network, f"create_{example}")()) < RESIDUE


def test_a_line_that_is_open_at_one_end_still_charges():
    grid = feeder()
    grid.update_lines(id="L2", connected2=False)
    assert mismatch_at_solved_state(grid) < RESIDUE
    assert "open end 2" in case_of(grid).network.buses.part


def test_a_tap_stands_where_it_was_solved_only_if_it_regulates():
    grid = feeder(**REGULATING, tap=2)
    assert mismatch_at_solved_state(grid) < RESIDUE
    grid.update_ratio_tap_changers(id="T", tap=-1)
    network = case_of(grid).network
    assert network.taps.position.tolist() == [2]
    assert mismatch(network) < RESIDUE
    grid.update_ratio_tap_changers(id="T", regulating=False)
    assert case_of(grid).network.taps.position.tolist() == [-1]


@pytest.mark.parametrize("content", [feeder, lambda: zipped(feeder_profiles())], ids=["XIIDM", "CGMES"])
def test_names_limits_and_set_points(content):
    network = case_of(content()).network
    assert list(zip(network.branches.element, network.branches.id, strict=True)) == [
        ("line", "L1"),
        ("line", "L2"),
        ("trafo", "T"),
    ]
    assert network.buses.id.tolist() == ["HIGH_0", "SOURCE_0", "TOWN_0"]
    assert network.buses.name.tolist() == ["high", "source", "town"]
    assert network.vm_min == approx([0.9, 0.95, 0.95])
    assert network.generators.p == approx([0.81, 0.04])  # not the zeros that the export put in SV
    for rating, amperes in zip("ABC", (450, 520, 600), strict=True):
        assert with_rating(network, rating).branches.i_max[:, 0] == approx([amperes * AMPERE, np.inf])


def with_second_set(kind, value):
    profiles = dict(feeder_profiles())
    blocks = re.findall(r"<cim:OperationalLimitSet .*?</cim:OperationalLimitSet>", profiles["EQ"], re.S)
    blocks += re.findall(r'<cim:CurrentLimit rdf:ID="\w+PATL\w+">.*?</cim:CurrentLimit>', profiles["EQ"], re.S)
    extra = re.sub(r'(rdf:ID="|OperationalLimitSet rdf:resource="#)_', r"\1_SUMMER", "".join(blocks))
    extra = extra.replace("CurrentLimit", kind).replace(">450<", f">{value}<").replace("DEFAULT<", "Summer<")
    return zipped(profiles | {"EQ": profiles["EQ"].replace("</rdf:RDF>", extra + "</rdf:RDF>")})


def test_every_set_of_limits_on_a_cgmes_terminal_holds():
    branches = case_of(with_second_set("ApparentPowerLimit", 70)).network.branches
    assert (branches.i_max[0, 0], branches.s_max[0, 0]) == approx((450 * AMPERE, 0.7))
    network = case_of(with_second_set("CurrentLimit", 300)).network
    assert network.branches.i_max[0, 0] == approx(300 * AMPERE)
    assert "tightest is assumed to hold: line L1" in notes(network)


def test_a_repair_raises_every_set_that_is_in_its_way(tmp_path):
    case = case_of(with_second_set("CurrentLimit", 400))
    ipfeas.solve(case, loading_percent=150).write_case(tmp_path / "out.zip")
    assert case_of((tmp_path / "out.zip").read_bytes()).network.branches.i_max[0, 0] == approx(600 * AMPERE)


def test_in_xiidm_only_the_selected_group_holds():
    grid = feeder()
    limit = {"side": "ONE", "type": "CURRENT", "name": "p", "acceptable_duration": -1, "value": 10.0}
    for line in ("L1", "L2"):
        grid.create_loading_limits(element_id=line, group_name="SUMMER", **limit)
    network = case_of(grid).network
    assert network.branches.i_max[0, :2] == approx([450 * AMPERE, np.inf])
    assert "No group of limits is selected, so none holds: line L2." in network.notes


def test_in_xiidm_several_groups_may_be_selected():
    grid = feeder()
    limit = {"side": "ONE", "type": "CURRENT", "name": "p", "acceptable_duration": -1, "value": 900.0}
    grid.create_loading_limits(element_id="L1", group_name="WINTER", **limit)
    case = case_of(grid.save_to_string().replace('Ids1="DEFAULT"', 'Ids1="DEFAULT,WINTER"'))
    assert case.network.branches.i_max[0, 0] == approx(450 * AMPERE)
    assert case.read_differently == ("limits on flows that pypowsybl drops are taken from the file",)


def test_an_equivalent_injection_is_no_endless_reserve():
    case = case_of(zipped(as_class("SynchronousMachine", "EquivalentInjection", "MILL")))
    assert case.network.generators.lower[[1, 3]] == approx([0.04, 0.01])
    assert case.network.generators.upper[[1, 3]] == approx([0.04, 0.01])
    assert ipfeas.solve(case, scale_load=5).status == "infeasible"


def test_equipment_that_pypowsybl_drops_is_refused_unless_it_is_disconnected():
    profiles = as_class("SynchronousMachine", "PowerElectronicsConnection", "MILL")
    with pytest.raises(InputError, match="PowerElectronicsConnection MILL: pypowsybl does not import it"):
        case_of(zipped(profiles))
    off = re.sub(r'(about="#_MILL\w+">\s*<cim:ACDCTerminal.connected>)true', r"\1false", profiles["SSH"])
    assert case_of(zipped(profiles | {"SSH": off})).network.generators.id.tolist() == ["G"]


def test_a_dc_grid_is_refused():
    with pytest.raises(InputError, match=r"DC node \w+: a DC grid in detail"):
        case_of(pypowsybl.network.create_ac_dc_monopolar_network())


@pytest.mark.parametrize(("q_load", "status"), [(15, "feasible"), (40, "infeasible")])
def test_a_capability_curve_bounds_q_by_p(q_load, status):
    """At 80 MW the curve leaves 40 MVAr, and the transformer and lines take over 10."""
    grid = feeder()
    grid.create_curve_reactive_limits(id=["G", "G"], p=[0.0, 100.0], min_q=[-50.0, -50.0], max_q=[120.0, 20.0])
    grid.update_loads(id="DEMAND", q0=q_load)
    assert ipfeas.solve(case_of(grid)).status == status


def test_ucte():
    network = case_of(UCTE).network
    assert network.loads.power.sum() == approx(3 + 0.75j)
    assert network.generators.p_max == approx([9, -0.5])  # the machine, and the export
    assert network.branches.i_max[:, 0] == approx(700 * AMPERE * 380 / 110)
    assert (network.taps.lower, network.taps.position, network.taps.upper) == approx((-8, 2, 8))
    assert "its current limit is not enforced: switch FEAST_11 FEAST_12 1" in notes(network)
