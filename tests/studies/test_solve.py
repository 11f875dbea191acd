"""`solve` and `verify` through the public API."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipfeas
from ipfeas.formats.reading import read_case
from ipfeas.formats.state import with_point
from ipfeas.network.model import Taps
from tests.networks import random_network, small_network

CASES = Path(__file__).parents[2] / "cases"
IEEE14, DERATED = CASES / "ieee14.json", CASES / "ieee118-derated.json"


@pytest.mark.parametrize("size", [14, 30, 57, 118, 300])
def test_ieee_cases_are_feasible_in_few_factorisations(size):
    result = ipfeas.solve(CASES / f"ieee{size}.json")
    assert (result.status, len(result.buses)) == ("feasible", size)
    assert result.iterations["factorisations"] <= 10
    assert ipfeas.verify(CASES / f"ieee{size}.json", result)
    losses = sum(branch["p_from_mw"] + branch["p_to_mw"] for branch in result.branches)
    generated = sum(generator["p_mw"] for generator in result.generators)
    assert generated - losses == pytest.approx(result.load["p_mw"], rel=1e-3)


@pytest.mark.parametrize("seed", range(24))
def test_networks_built_around_a_point_are_solved(seed):
    network, _ = random_network(seed, buses=5 + seed % 12, taps=seed % 2 == 1)
    result = ipfeas.solve(network, taps="free")
    assert result.status == "feasible"
    assert ipfeas.verify(network, json.loads(json.dumps(result.to_dict(), allow_nan=False)))


@pytest.mark.parametrize("seed", range(8))
def test_exactly_tight_networks_are_never_infeasible(seed):
    network, _ = random_network(seed, buses=6, taps=seed % 2 == 1, room=0)
    assert ipfeas.solve(network, taps="free").status != "infeasible"


@pytest.mark.parametrize("base", [1e-3, 1e3])
def test_the_choice_of_base_power_does_not_matter(base):
    network = small_network([(1, 2), (2, 3)], {3: (0.5 + 0.1j) * base}, {1: base}, impedance=(0.01 + 0.1j) / base)
    generators = replace(network.generators, q_min=np.array([-base]), q_max=np.array([base]))
    assert ipfeas.solve(replace(network, generators=generators)).status == "feasible"


def test_a_stored_state_that_checks_is_returned_as_it_is():
    network, point = random_network(2)
    result = ipfeas.solve(with_point(network, point))
    assert result.iterations == {"outer": 0, "inner": 0, "factorisations": 0}
    assert [bus["vm_pu"] for bus in result.buses] == point.vm.tolist()


def test_islands_are_solved_together_each_with_its_own_reference():
    network = small_network([(1, 2), (3, 4)], {2: 0.5, 4: 0.3, 5: 0.1}, {1: 1, 4: 1, 5: 1})
    assert ipfeas.solve(network).status == "feasible"


def test_a_branch_from_a_bus_to_itself_does_no_harm():
    assert ipfeas.solve(small_network([(1, 2), (2, 2)], {2: 0.5}, {1: 1})).status == "feasible"


def test_the_two_bus_nose_is_found_from_both_sides():
    """A lossless line delivers at most V₂·√(V₁² − V₂²) / x at unity power factor."""
    most = 0.9 * np.sqrt(1.1**2 - 0.9**2) / 0.5
    network = small_network([(1, 2)], {2: most}, {1: 9}, impedance=0.5j)
    assert [ipfeas.solve(network, scale_load=k).status for k in (0.999, 1.001)] == ["feasible", "infeasible"]
    assert ipfeas.margin(network).margin["feasible_scale"] == pytest.approx(1, abs=1e-5)


def test_a_time_limit_gives_unresolved_with_an_unproved_conflict():
    result = ipfeas.solve(IEEE14, time_limit=0)
    assert (result.status, result.reason) == ("unresolved", "time_limit")
    assert result.conflict
    assert not any(entry["proved"] for entry in result.conflict)
    assert not ipfeas.verify(IEEE14, result)


def regulated_feeder(vm_min, vm_max):
    network = small_network([(1, 2)], {2: 0.5 + 0.2j}, {1: 1})
    taps = Taps.of(1, element="branch", id=1, branch=0, position=0, lower=-4, upper=4, step=0.025, discrete=True)
    bands = replace(network.bands, vm_min=np.array([1.0, vm_min]), vm_max=np.array([1.0, vm_max]))
    return replace(network, bands=bands, taps=taps)


def test_free_taps_settle_on_whole_positions_and_are_suggested():
    network = regulated_feeder(1.02, 1.04)
    fixed, free = ipfeas.solve(network), ipfeas.solve(network, taps="free")
    assert fixed.status == "infeasible"
    assert "--taps free" in fixed.notes[-1]
    assert (free.status, free.taps[0]["position"]) == ("feasible", -2)
    assert ipfeas.verify(network, free)


@pytest.mark.usefixtures("no_uniqueness")
def test_a_point_between_steps_is_not_called_feasible():
    result = ipfeas.solve(regulated_feeder(1.012, 1.016), taps="free")
    assert (result.status, result.conflict[0]["limit"]) == ("unresolved", "tap_step")
    assert "none was found on whole steps" in result.summary


@pytest.mark.parametrize(
    "tamper",
    [
        lambda result: result["buses"][3].update(vm_pu=result["buses"][3]["vm_pu"] + 1e-4),
        lambda result: result["buses"][3].update(va_deg=None),
        lambda result: result["generators"][0].update(p_mw=result["generators"][0]["p_mw"] + 0.01),
        lambda result: result["generators"].pop(),
        lambda result: result["buses"].append(result["buses"][0]),
        lambda result: result["options"].update(scale_load=1.001),
        lambda result: result.update(status="infeasible"),
        lambda result: result.update(buses="none"),
    ],
)
def test_verify_rejects_a_tampered_point(tamper):
    document = ipfeas.solve(IEEE14).to_dict()
    tamper(document)
    assert not ipfeas.verify(IEEE14, document)


def test_a_certificate_holds_only_for_its_own_problem(tmp_path):
    ipfeas.solve(DERATED).write_json(tmp_path / "result.json")
    assert ipfeas.verify(DERATED, tmp_path / "result.json")
    assert not ipfeas.verify(CASES / "ieee118.json", tmp_path / "result.json")
    overloaded = ipfeas.solve(IEEE14, scale_load=1.3).to_dict()
    assert (overloaded["status"], ipfeas.verify(IEEE14, overloaded).valid) == ("infeasible", True)
    overloaded["options"]["scale_load"] = 1.0
    assert not ipfeas.verify(IEEE14, overloaded)


@pytest.mark.parametrize(
    "options", [{"scale_load": -1}, {"scale_load": np.nan}, {"scale_load": "2"}, {"method": "x"}, {"time_limit": -1}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ipfeas.InputError, match=next(iter(options))):
        ipfeas.solve(IEEE14, **options)


def test_an_input_is_never_overwritten(tmp_path):
    case = tmp_path / "case.json"
    case.write_bytes(IEEE14.read_bytes())
    result = ipfeas.solve(case)
    for write in (result.write_json, result.write_case):
        with pytest.raises(ipfeas.InputError, match="never overwritten"):
            write(case)
    assert len(read_case(case).network.buses) == 14
