"""What is said of a case that is not feasible is true, and works when it is followed. runpp is the oracle."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.formats.reading import read_case
from ipfeas.judge import diagnosis
from tests.explain.slips import SLIPS, banded, held_voltage, solar_farm, two_grids, with_cell
from tests.formats.pandapower.nets import feeder
from tests.networks import small_network
from tests.report.samples import chain
from tests.studies.test_solve import regulated_feeder

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(autouse=True)
def _no_hurry(monkeypatch):
    monkeypatch.setattr(diagnosis, "LEAST_SECONDS", 600.0)


def named(entries):
    return [(entry["element"], entry["id"], entry["limit"]) for entry in entries]


def printed(capsys, *arguments):
    main([*map(str, arguments)])
    return " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize("kind", SLIPS)
def test_a_slip_in_the_trouble_leads_and_no_remedy_makes_up_for_it(kind):
    make, element, index = SLIPS[kind]
    result = ipfeas.solve(make(), remedy=kind == "power_in_kw")
    first = result.suspects[0]
    assert (result.status, first["kind"], first["element"], first["id"]) == ("infeasible", kind, element, index)
    assert result.summary.startswith(first["message"])
    assert "remedy" not in result.summary


def test_a_slip_away_from_the_trouble_or_out_of_service_does_not_lead():
    net = SLIPS["phase_shift_loop"][0]()
    result = ipfeas.solve(net, outage="trafo:1", loading_percent=30)
    assert [suspect["kind"] for suspect in result.suspects] == ["phase_shift_loop"]
    assert result.summary.startswith("The supply is too weak")


@pytest.mark.parametrize("options", [{"scale_load": 500}, {"loading_percent": 0.1}, {"voltage_band": (0.9, 1.0)}])
def test_what_the_question_changes_is_no_slip(options):
    result = ipfeas.solve(banded(feeder()), remedy=False, **options)
    assert (result.status, result.suspects) == ("infeasible", [])


def test_a_fixed_output_is_blamed_as_such_and_curtailed_to_where_runpp_meets_the_band():
    net = solar_farm()
    result = ipfeas.solve(net)
    assert named(result.conflict)[0] == ("sgen", 0, "p_fixed")
    assert (result.remedy["by"], named(result.remedy["changes"])) == ("generation", [("sgen", 0, "p_fixed")])
    assert "shed" not in result.summary
    assert "--by generation" in ipfeas.repair(net).summary
    curtailed = ipfeas.repair(net, by="generation").repair["curtailed_mw"]
    for p_mw, lowest in ((result.remedy["changes"][0]["new_value"], 1.0498), (9 - curtailed, 1.04999)):
        net.sgen.p_mw = p_mw
        pp.runpp(net)
        assert lowest < net.res_bus.vm_pu.max() < 1.050001


def test_too_much_generation_is_never_met_with_shedding(tmp_path, capsys):
    case = chain("Light")
    case["generators"][0]["p_min_mw"] = 80
    (path := tmp_path / "light.json").write_text(json.dumps(case))
    for flags in ([], ["--no-remedy"]):
        text = printed(capsys, "solve", path, *flags)
        assert "--by generation" in text
        assert "shed" not in text
    (change,) = ipfeas.solve(case).remedy["changes"]
    assert (change["limit"], change["new_value"]) == ("p_min", pytest.approx(50.05, abs=0.05))


def test_a_negative_load_is_generation_to_curtail():
    network = small_network([(1, 2)], {1: 2.0, 2: -1.0}, {1: 2.0}, impedance=0.01j, rating=0.8)
    result = ipfeas.solve(network)
    assert (result.remedy["by"], named(result.remedy["changes"])) == ("generation", [("load", 2, "load")])
    assert ipfeas.repair(network, by="generation").repair["curtailed_mw"] == pytest.approx(20, abs=0.01)


def test_two_held_angles_are_named_with_the_option_that_frees_one():
    result = ipfeas.solve(two_grids())
    assert result.summary.startswith("The angles of bus 1 (Busbar) and bus 3 (Farm) are both held")
    assert "With --references one, a point exists." in result.summary


def test_a_voltage_held_at_a_reactive_limit_names_the_setting_that_frees_it():
    net = held_voltage()
    assert "controllable=True" in ipfeas.solve(net, remedy=False).summary
    net.gen["controllable"] = True
    assert ipfeas.solve(net).status == "feasible"


def test_held_taps_are_tried_free():
    assert "With --taps free, a point exists." in ipfeas.solve(regulated_feeder(1.02, 1.04)).summary


def test_held_taps_and_shunts_come_with_their_commands(capsys):
    text = printed(capsys, "solve", CASES / "harbour.raw", "--scale-load", 2.5, "--no-remedy")
    assert all(f"--scale-load 2.5 --{held} free" in text for held in ("taps", "shunts"))


@pytest.mark.parametrize("options", [{"scale_load": 3.0}, {"loading_percent": 30}])
def test_each_remedy_typed_into_the_net_is_within_its_limits_by_runpp(options):
    remedy = ipfeas.solve(banded(feeder()), **options).remedy
    assert [each["by"] for each in (remedy, *remedy["alternatives"])] == ["load", "limits", "ratings"]
    for each in (remedy, *remedy["alternatives"]):
        net = feeder()
        net.load.scaling = options.get("scale_load", 1.0)
        for change in each["changes"]:
            if each["by"] == "load":
                net.load.loc[change["id"], ["p_mw", "q_mvar"]] *= change["served"]
            else:
                net.line.loc[change["id"], "max_i_ka"] *= 1 + change["by_percent"] / 100
        pp.runpp(net)
        assert 0.99 < net.res_line.loading_percent.max() / options.get("loading_percent", 100) <= 1


@pytest.mark.parametrize(
    ("name", "by", "options"),
    [
        ("ieee14.json", "limits", {"scale_load": 1.3, "redispatch_percent": 0}),
        ("ieee14.json", "limits", {"voltage_band": (1.0, 1.01)}),
        ("harbour.raw", "limits", {"rating": "B", "loading_percent": 30}),
        ("harbour.raw", "generation", {"scale_load": 0.05}),
        ("pandapower-feeder.json", "load", {"outage": "trafo:1"}),
    ],
)
def test_a_repair_of_any_question_verifies_against_the_file_that_it_writes(name, by, options, tmp_path):
    result = ipfeas.repair(CASES / name, by=by, **options)
    result.write_case(tmp_path / name)
    assert result.repair["changes"]
    assert ipfeas.verify(tmp_path / name, result)


def test_easing_the_first_entry_saves_what_it_says():
    network = small_network([(1, 2), (2, 3), (1, 3)], {2: 0.2, 3: 1.2}, {1: 9.0}, rating=[2.0, 2.0, 0.6])
    first = ipfeas.solve(network).conflict[0]
    ratings = np.tile([2.0, 2.0, first["eased_value"] / 100], (2, 1))
    eased = replace(network, branches=replace(network.branches, s_max=ratings))
    before, after = (ipfeas.repair(each).repair["shed_mw"] for each in (network, eased))
    assert named([first]) == [("branch", 3, "rating")]
    assert before - after == pytest.approx(first["saves_mw"], rel=1e-3)


def test_parallel_circuits_are_a_group_and_far_bottlenecks_are_told_apart():
    network = small_network([(1, 2), (1, 2), (1, 3)], {2: 1.0, 3: 0.5}, {1: 9.0}, rating=[0.3, 0.3, 0.45])
    result = ipfeas.solve(network)
    found = [(entry["id"], entry.get("group"), entry["bottleneck"]) for entry in result.conflict[:3]]
    assert sorted(found) == [(1, 1, 1), (2, 1, 1), (3, None, 2)]
    assert result.summary.count("branch 1 ") == 1 + ("raise" in result.summary)
    assert "nother bottleneck is" in result.summary


@pytest.mark.parametrize("bus", [5, 10, 14, 47])
def test_a_weak_cut_that_is_the_whole_cause_leads_and_is_all_that_is_raised(bus):
    """Loop flow overloads the cut further, so generators far away also lessen the load to shed."""
    network = read_case(CASES / "ieee57.json").network
    node = network.buses.id.tolist().index(bus)
    cut = (network.branches.bus == node).any(axis=0)
    load = network.at_buses(network.loads.bus, network.loads.nominal)[node].real
    branches = replace(network.branches, s_max=np.where(cut, 0.5 * load / cut.sum(), network.branches.s_max))
    result = ipfeas.solve(replace(network, branches=branches))
    ratings = {("branch", each, "rating") for each in network.branches.id[cut]}
    assert set(named(result.conflict)) == ratings
    (by_limits,) = (each for each in [result.remedy, *result.remedy.get("alternatives", [])] if each["by"] == "limits")
    assert set(named(by_limits["changes"])) <= ratings


@pytest.mark.usefixtures("no_uniqueness")
def test_an_unresolved_case_has_a_remedy_too():
    result = ipfeas.solve(regulated_feeder(1.012, 1.016), taps="free")
    assert (result.status, result.remedy["by"]) == ("unresolved", "load")


def test_no_remedy_skips_the_search():
    result = ipfeas.solve(chain(rating=20.0), remedy=False)
    assert (result.remedy, "remedy" in result.seconds) == (None, False)


@pytest.mark.parametrize("command", ["solve", "repair"])
def test_a_time_limit_is_no_finding(command, tmp_path, capsys):
    pp.to_json(with_cell("load", 0, p_mw=4.0), path := tmp_path / "net.json")
    text = printed(capsys, command, path, "--time-limit", 0, "--out", tmp_path / "out.json")
    assert "time limit ran out" in text
    assert not any(claim in text for claim in ("There is no", "that helps", "violations", "--by"))


def test_too_much_load_here_and_too_much_negative_load_there_are_cut_together():
    network = small_network([(1, 2), (1, 3)], {1: 30.0, 2: 9.0, 3: -20.0}, {1: 99.0})
    result = ipfeas.solve(network)
    assert named(result.remedy["changes"]) == [("load", 3, "load"), ("load", 2, "load")]
    assert "alternatives" not in result.remedy  # it would take 2 p.u.
    assert "with Q in proportion, and curtail" in result.summary


@pytest.mark.parametrize("name", ["ieee14", "ieee30", "ieee57"])
def test_load_far_beyond_voltage_collapse_is_still_shed(name):
    network = read_case(CASES / f"{name}.json").network
    unrated = replace(network.branches, s_max=network.branches.s_max * np.inf)
    unlimited = replace(network.generators, p_max=network.generators.p_max + 100)
    repair = ipfeas.repair(replace(network, branches=unrated, generators=unlimited), scale_load=4).repair
    assert 0 < repair["shed_mw"] < 3 * network.base_mva * network.loads.nominal.real.sum()
