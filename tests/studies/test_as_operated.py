"""`contingency`, `series` and `batch` as operated, against pandapower's power flow and against `powerflow`."""

import csv
import json
from copy import deepcopy
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.results.entries import which_of
from tests.question.documents import document, line, unit
from tests.report.samples import MARKUP
from tests.test_schemas import validated_in

OPERATED = {"as_operated": True, "jobs": 1}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def town(spur_rating=50):
    """Two circuits of 60 MVA and a unit feed 85 MW, of which 10 hang on a spur."""
    case = document(
        [1, 2, 3],
        generators=[unit(1, 0, 200, vm_pu=1.02), unit(2, 0, 60, 10, vm_pu=1.02)],
        loads=[{"bus": 2, "p_mw": 75}, {"bus": 3, "p_mw": 10}],
        branches=[line(1, 2, rating_mva=60), line(1, 2, rating_mva=60), line(2, 3, rating_mva=spur_rating)],
    )
    for bus, name, area in zip(case["buses"], ["Plant", MARKUP, "Farm"], [1, 2, 2], strict=True):
        bus |= {"name": name, "area": area, "base_kv": 110}
    Path("town.json").write_text(json.dumps(case))
    return "town.json"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_three_classes_are_told_apart_and_each_entry_is_that_of_powerflow():
    result = ipfeas.contingency(case := town(), outages=["branches", "gen:2"], keep="kept", **OPERATED)
    assert [each["status"] for each in result.outages] == ["violated"] * 3 + ["within_limits"]
    assert result.counts == {"within_limits": 1, "violated": 3, "unresolved": 0, "error": 0}
    assert result.classes == {"fine": 1, "cured": 2, "possible": 0, "impossible": 1, "undecided": 0}
    assert "2 cured by moves; 1 impossible" in result.summary
    assert result.outages[2]["lost"] == {"load_mw": pytest.approx(10), "generation_mw": 0}
    for entry in [result.base, *result.outages[1:]]:
        alone = ipfeas.powerflow(case, outage=which_of(entry) if "elements" in entry else None).to_dict()
        for key in ("point", "certificate"):
            alone.get("corrected", {}).pop(key, None)
        for key in ("status", "summary", "violations", "lost", "corrected"):
            assert entry.get(key) == alone.get(key)
        assert json.loads(Path(entry["result"]).read_text())["buses"] == alone["buses"]
        assert ipfeas.verify(case, entry["result"]).valid


def test_outages_and_steps_agree_with_runpp():
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_buses(net, 5, 20, min_vm_pu=0.9, max_vm_pu=1.1)[0])
    for ends in [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)]:
        pp.create_line_from_parameters(net, *ends, 4, 0.2, 0.3, 10, 0.2, max_loading_percent=100)
    pp.create_loads(net, [1, 3, 4], [5, 4, 1], [1, 1, 0.3])
    pp.create_gen(net, 2, 2, 1.0, min_q_mvar=-1, max_q_mvar=2, min_p_mw=0, max_p_mw=9, controllable=True)

    def agrees(entry, *cells):
        edited = deepcopy(net)
        for table, row, column, value in cells:
            edited[table].at[row, column] = value
        pp.runpp(edited, enforce_q_lims=True, numba=False, lightsim2grid=False)
        buses = json.loads(Path(entry["result"]).read_text())["buses"]
        expected = edited.res_bus.vm_pu.dropna().to_dict()
        assert {bus["id"]: bus["vm_pu"] for bus in buses} == pytest.approx(expected, abs=1e-6)
        overloaded = edited.res_line.i_ka[edited.res_line.loading_percent > 100].to_dict()
        found = {each["id"]: each["actual"] for each in entry["violations"] if each["element"] == "line"}
        assert found == pytest.approx(overloaded, abs=1e-6)
        return len(found)

    options = OPERATED | {"remedy": False, "keep": "kept"}
    outages = ipfeas.contingency(net, outages=["line:0,4", "gen:0"], **options).outages
    assert any([agrees(each, (each["element"], each["id"], "in_service", False)) for each in outages])  # noqa: C419
    Path("day.csv").write_text("time,gen:0:p_mw,load:0:p_mw\nnoon,7,2\nevening,0.5,11\n")
    result = ipfeas.series(net, "day.csv", **options)
    for step, (output, load) in zip(result.steps, [(7, 2), (0.5, 11)], strict=True):
        agrees(step, ("gen", 0, "p_mw", output), ("load", 0, "p_mw", load))
    assert (result.status, result.worst_step, result.causes[0]["steps"]) == ("violated", 2, 1)
    assert not any("set-point does not hold" in note for note in result.notes)


def test_what_a_planner_hands_in_keeps_new_violations_apart_from_those_of_the_base_case(capsys):
    files = ["--violations", "v.csv", "--csv", "c.csv", "--junit", "j.xml", "--html", "p.html", "--json", "r.json"]
    command = ["contingency", town(spur_rating=2), "--outage", "branch:1", "--outage", "gen:2", "-j", "1"]
    assert main([*command, "--as-operated", "--no-remedy", *files]) == 3
    shown, page = " ".join(capsys.readouterr().out.split()), Path("p.html").read_text()
    assert "breaks 1 limit; 1 outage breaks a new limit" in shown
    assert "new: branch 2, bus 1 (Plant) to 2 (" in shown
    assert "new: branch 3" not in shown
    assert "rating 60 MVA (set A); after branch 1 (1 to 2)" in shown
    assert "rating 2 MVA (set A); no outage makes it worse" in shown
    assert "infeasible" not in shown + Path("r.json").read_text() + Path("j.xml").read_text()
    rows = rows_of("v.csv")
    assert [(row["outage"], row["id"], row["new"]) for row in rows] == [
        ("", "3", ""),
        ("branch:1", "3", "False"),
        ("branch:1", "2", "True"),
        ("gen:2", "3", "False"),
    ]
    assert [rows[2][key] for key in ("from_name", "to_kv", "area", "rating", "value")] == [
        "Plant",
        "110.0",
        "1",
        "A",
        "60.0",
    ]
    assert (float(rows[2]["base"]), float(rows[2]["actual"])) == pytest.approx((75 / 2, 75), rel=0.03)
    assert [(row["new_violations"], row["violation_id"]) for row in rows_of("c.csv")] == [("1", "2"), ("0", "3")]
    assert ElementTree.parse("j.xml").getroot().get("failures") == "3"
    for words in ("New violations (1)", "Already broken in the base case (1)", "town.json", date.today().isoformat()):
        assert words in page
    assert MARKUP not in page
    base = json.loads(Path("r.json").read_text())["base"]
    assert [area["load_mw"] for area in base["areas"]] == pytest.approx([0, 85])
    assert validated_in(Path()) >= {"ipfeas.contingency"}


def test_a_step_with_no_power_flow_stands_apart(capsys):
    Path("day.csv").write_text("time,scale_load\nnight,1\nnever,40\n")
    command = ["series", town(), "day.csv", "--as-operated", "--no-remedy", "-j", "1", "--resume", "saved"]
    assert main([*command, "--html", "p.html", "--json", "r.json", "--violations", "v.csv"]) == 4
    assert "No power flow found (1 step)" in capsys.readouterr().out
    assert "town.json, day.csv" in Path("p.html").read_text()
    assert (rows_of("v.csv"), "ipfeas.series" in validated_in(Path())) == ([], True)
    assert ipfeas.series("town.json", "day.csv", remedy=False, resume="saved", **OPERATED).resumed == 2


def test_resuming_reuses_only_the_same_question():
    def resumed(**options):
        return ipfeas.contingency(town(), outages=["gen:2"], resume="saved", jobs=1, **options).resumed

    asked = [{}, {"as_operated": True}, {"as_operated": True}, {"as_operated": True, "remedy": False}]
    assert [resumed(**options) for options in asked] == [0, 0, 1, 0]


def test_a_batch_expects_statuses_as_operated(no_batch_workers):
    command = ["batch", town(), "--as-operated", "--expect", "expected.json", "--resume", "saved"]
    assert main([*command, "--update"]) == main([*command, "--junit", "j.xml"]) == 0
    assert main([*command, "--loading", "60", "--violations", "v.csv", "--html", "p.html", "--json", "r.json"]) == 5
    result = json.loads(Path("r.json").read_text())
    assert result["expectations"]["changed"] == [
        {"case": "town.json", "expected": "within_limits", "status": "violated"}
    ]
    assert [(row["case"], row["id"]) for row in rows_of("v.csv")] == [("town.json", "1"), ("town.json", "2")]
    assert (result["classes"]["cured"], ipfeas.verify("town.json", result["cases"][0]["result"]).valid) == (1, True)
    assert validated_in(Path()) >= {"ipfeas.batch", "ipfeas.expectations", "ipfeas.powerflow"}


@pytest.mark.parametrize(
    "flags", ["--no-remedy", "--violations v.csv", "--slack shared", "--taps auto", "--as-operated --cheapest"]
)
def test_options_that_would_have_no_effect_are_refused(flags, capsys):
    assert main(["batch", town(), *flags.split()]) == 2
    assert "--as-operated" in " ".join(capsys.readouterr().err.split())
