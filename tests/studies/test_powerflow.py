"""`powerflow`. Its voltages are held against the admittance matrix, and its cures are typed into the file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

import ipfeas
from ipfeas.cli.main import main
from ipfeas.network.model import Couplings, Remotes, ShuntControls, ShuntRules, Shunts, TapRules, Taps
from tests.networks import small_network

IEEE30 = Path(__file__).parents[2] / "cases" / "ieee30.json"
LINE = 0.01 + 0.1j


def grid(q_max=5.0, vm=(1.0, 1.02), load=1 + 0.5j, **tables):
    """A chain: the slack, a unit of 50 MW, and a load."""
    network = small_network([(1, 2), (2, 3)], {3: load}, {1: 3.0, 2: 1.0}, impedance=LINE)
    units = replace(network.generators, p=np.array([0, 0.5]), vm=np.array(vm), q_max=np.array([5.0, q_max]))
    return replace(network, generators=units, **tables)


def flow(network, **options):
    result = ipfeas.powerflow(network, **{"remedy": False} | options)
    if result.status != "unresolved":
        assert (verification := ipfeas.verify(network, json.loads(json.dumps(result.to_dict())))), verification.summary
    return result


def column(rows, name):
    return [row[name] for row in rows]


def voltages_with(q):
    """Of the chain, by the admittance matrix, with this Q from its second unit."""
    admittance = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / LINE

    def mismatch(x):
        voltage = np.r_[1, x.view(complex)]
        return ((voltage * np.conj(admittance @ voltage))[1:] - [0.5 + 1j * q, -1 - 0.5j]).view(float)

    return np.abs(np.r_[1, fsolve(mismatch, [1.0, 0, 1, 0]).view(complex)])


def test_a_unit_holds_its_voltage_until_its_q_is_at_a_limit():
    held, limited = flow(grid()), flow(grid(q_max=0.5))
    assert column(held.buses, "vm_pu") == pytest.approx(voltages_with(held.generators[1]["q_mvar"] / 100))
    assert held.buses[1]["vm_pu"] == pytest.approx(1.02)
    assert column(limited.buses, "vm_pu") == pytest.approx(voltages_with(0.5))
    assert (held.status, limited.status) == ("within_limits", "within_limits")
    (breach,) = flow(grid(q_max=0.5), ignore_q_limits=True).violations
    assert (breach["limit"], breach["actual"]) == ("q_max", pytest.approx(held.generators[1]["q_mvar"]))


def test_a_capability_curve_is_a_limit_on_q():
    curve = Couplings.of(1, element="gen", id=2, generator=1, reactive=[[False], [True]], weight=1.0, upper=1.0)
    assert column(flow(grid(couplings=curve)).buses, "vm_pu") == pytest.approx(voltages_with(0.5))


def test_a_unit_that_was_stopped_by_another_takes_its_voltage_up_again():
    """Held together, two near units with far set-points drive each other past both their limits."""
    network = small_network([(1, 2), (2, 3)], {3: 0.2}, {1: 3.0, 2: 1.0, 3: 1.0}, impedance=np.array([LINE, 0.01j]))
    limits = {"q_min": np.array([-5, -1, -0.1]), "q_max": np.array([5, 1, 0.1])}
    result = flow(replace(network, generators=replace(network.generators, vm=np.array([1, 1.02, 0.98]), **limits)))
    assert result.buses[1]["vm_pu"] == pytest.approx(1.02)
    assert result.generators[2]["q_mvar"] == pytest.approx(-10)


def test_a_unit_holds_a_remote_bus():
    result = flow(grid(remotes=Remotes.of(1, element="gen", id=2, generator=1, bus=2, vm=0.99)))
    assert result.buses[2]["vm_pu"] == pytest.approx(0.99)
    assert column(result.buses, "vm_pu") == pytest.approx(voltages_with(result.generators[1]["q_mvar"] / 100))


@pytest.mark.parametrize(("load", "second"), [(1.0, None), (2.9, 100), (4.2, 100)])
def test_a_shared_slack_goes_by_pmax_within_limits(load, second):
    result = flow(grid(load=load, vm=(1.05, 1.1)), slack="shared")
    first, other = column(result.generators, "p_mw")
    assert other == pytest.approx(second or 50 + first / 3)
    assert (("gen", 1, "p_max") in [(each["element"], each["id"], each["limit"]) for each in result.violations]) == (
        load > 4
    )


def regulated(low, high, **rule):
    taps = Taps.of(1, element="branch", id=2, branch=1, position=0, lower=-8, upper=8, step=0.0125, discrete=True)
    rules = TapRules.of(1, element="branch", id=2, tap=0, bus=2, vm=[[low], [high]], raising=-1, **rule)
    return grid(taps=taps, tap_rules=rules)


def test_a_tap_steps_into_its_band_only_when_asked():
    assert flow(regulated(0.99, 1.01)).buses[2]["vm_pu"] < 0.96
    result = flow(regulated(0.99, 1.01), taps="auto")
    assert 0.99 <= result.buses[2]["vm_pu"] < 0.99 * 1.015
    assert result.taps[0]["position"] == -3
    assert flow(regulated(1.2, 1.3), taps="auto").taps[0]["position"] == -8
    assert flow(regulated(1.0, 1.0, continuous=True), taps="auto").buses[2]["vm_pu"] == pytest.approx(1.0)


def test_a_tap_that_hunts_is_named():
    result = flow(regulated(1.0, 1.001), taps="auto")
    assert (result.hunting[0]["id"], "Hunting" in result.summary) == (2, True)
    assert not ipfeas.verify(regulated(1.0, 1.001), result.to_dict() | {"hunting": []})


@pytest.mark.parametrize(("always", "most", "vm"), [(True, 100, 1.0), (True, 10, None), (False, 100, None)])
def test_a_compensator_regulates_while_switched_shunts_are_held(always, most, vm):
    named = {"element": "svc", "id": 1, "bus": 2}
    network = grid(
        shunts=Shunts.of(1, **named, admittance=0),
        shunt_controls=ShuntControls.of(1, **named, step=0.01j, position=0, lower=-most, upper=most),
        shunt_rules=ShuntRules.of(1, **named, shunt=0, vm=1.0, always=always),
    )
    result = flow(network)
    assert (result.buses[2]["vm_pu"] == pytest.approx(1.0)) == bool(vm)
    assert vm or column(result.shunts, "position") == pytest.approx([10] * always)


def test_verify_refuses_a_sound_point_that_the_rules_do_not_give():
    for network, other in [
        (grid(q_max=0.5), grid(q_max=0.4)),
        (grid(), grid(vm=(1.0, 1.03))),
        (grid(), grid(q_max=0.5)),
    ]:
        assert "rule" in ipfeas.verify(network, flow(other)).summary
    document = flow(regulated(0.99, 1.01), taps="free").to_dict()
    assert not ipfeas.verify(regulated(0.99, 1.01), document | {"options": document["options"] | {"taps": "auto"}})


def test_what_an_outage_cuts_off_trips():
    result = flow(grid(), outage="branch:1")
    assert (result.lost, column(result.buses, "id")) == (None, [2, 3])
    assert result.generators[0]["p_mw"] > 100
    assert flow(grid(), outage="bus:3").lost == {"load_mw": 100, "generation_mw": 0}
    result = flow(grid(), outage="branch:2", remedy=True)
    assert (result.status, result.lost) == ("violated", {"load_mw": 100, "generation_mw": 0})
    assert (result.corrected["status"], result.corrected["shed_mw"]) == ("infeasible", pytest.approx(100))


def test_a_failure_says_how_much_load_has_a_solution_and_where_it_collapses():
    result = flow(grid(q_max=50.0, load=6 + 3j), remedy=True)
    share = result.collapse["load_share"]
    assert (result.status, result.collapse["buses"][0]["id"]) == ("unresolved", 3)
    assert result.corrected["status"] == "infeasible"
    assert ipfeas.verify(grid(q_max=50.0, load=6 + 3j), result)
    assert not ipfeas.verify(grid(), result)
    # The nose of one line from a held voltage.
    power = abs(6 + 3j)
    assert share == pytest.approx(1.02**2 / (2 * (abs(LINE) * power + (np.conj(LINE) * (6 + 3j)).real)), abs=2e-3)


@pytest.mark.parametrize("slack", ["reference", "shared"])
def test_a_cure_works_when_it_is_typed_into_the_file(slack):
    case, question = json.loads(IEEE30.read_text()), {"outage": "branch:6", "slack": slack}
    result = flow(case, remedy=True, **question)
    assert result.status == "violated"
    assert "infeasible" not in result.summary
    assert {each["new"] for each in result.violations} == {True, False}
    assert 1 <= len(result.corrected["actions"]) <= 6
    for action in result.corrected["actions"]:
        case["generators"][action["id"] - 1][{"p": "p_mw", "vm": "vm_pu"}[action["control"]]] = action["new_value"]
    assert flow(case, remedy=True, **question).to_dict().keys().isdisjoint({"corrected"})
    assert ipfeas.solve(case, nearest=True, outage="branch:6").nearest["moves"] == [] or slack == "shared"


def test_a_cure_may_be_a_tap():
    network = regulated(0.0, 2.0)
    network = replace(
        network, bands=replace(network.bands, vm_min=np.array([1, 1.02, 0.99]), vm_max=np.array([1, 1.02, 1.1]))
    )
    (action,) = flow(network, taps="free", remedy=True).corrected["actions"]
    assert (action["control"], action["new_value"]) == ("tap", -3)


def test_options_of_a_power_flow_are_refused_elsewhere():
    with pytest.raises(ipfeas.InputError, match="power flow"):
        ipfeas.solve(grid(), taps="auto")


def test_the_command_writes_its_files_and_keeps_the_set_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["powerflow", str(IEEE30), "--no-remedy", "--violations", "v.csv", "--html", "p.html", "--out", "o.json"])
        == 3
    )
    result, written = ipfeas.powerflow(IEEE30, remedy=False), json.loads(Path("o.json").read_text())
    assert len(Path("v.csv").read_text().splitlines()) == len(result.violations) + 1
    assert "Totals, in MW" in Path("p.html").read_text()
    assert column(written["generators"], "vm_pu") == column(json.loads(IEEE30.read_text())["generators"], "vm_pu")
    assert ipfeas.powerflow("o.json", remedy=False).iterations["outer"] == 0
    totals = result.totals
    assert totals["generation_mw"] == pytest.approx(totals["load_mw"] + totals["losses_mw"])
