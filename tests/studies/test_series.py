import csv
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData

import ipfeas
from ipfeas.cli.main import main
from ipfeas.formats.native.writer import to_document, to_text
from ipfeas.formats.profiles.times import spacing
from ipfeas.report.html.series import calendar
from tests.formats.pandapower import nets
from tests.networks import small_network

PROFILE = """time,load:3:p_mw,branch:2:in_service
<b>night,20,1
=noon,70,1
peak,90,1
peak,5,0
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = small_network([(1, 2), (2, 3)], {2: 0.1, 3: 0.2}, {1: 5.0}, rating=[2.0, 0.6])
    Path("grid.json").write_text(to_text(to_document(network)))
    Path("p.csv").write_text(PROFILE)


def test_the_command_names_the_worst_step_and_how_to_solve_it(capsys):
    outputs = ["--keep", "kept", "--json", "s.json", "--csv", "s.csv", "--junit", "s.xml", "--html", "s.html"]
    assert main(["series", "grid.json", "p.csv", "--jobs", "1", *outputs]) == 3
    printed, document = capsys.readouterr().out, json.loads(Path("s.json").read_text())
    steps = document["steps"]
    assert [step["time"] for step in steps] == ["<b>night", "=noon", "peak", "peak"]
    assert [step["status"] for step in steps] == ["feasible", *["infeasible"] * 3]
    assert [round(step["shed_mw"]) for step in steps[1:]] == [10, 30, 5]
    cause = document["causes"][0]
    assert (document["worst_step"], cause["id"], cause["limit"], cause["steps"]) == (3, 2, "rating", 2)
    assert "stands alone" in document["summary"]
    assert all(ipfeas.verify("grid.json", step["result"]) for step in steps)
    assert list(csv.DictReader(Path("s.csv").read_text().splitlines()))[1]["time"] == "'=noon"
    assert ElementTree.parse("s.xml").getroot().get("failures") == "3"
    assert "&lt;b&gt;night" in (page := Path("s.html").read_text()) and "<b>night" not in page
    assert "Duration of voltages" in page and "The worst step of each branch" in page and 'id="diagram"' in page
    command = next(line for line in printed.splitlines() if "ipfeas solve" in line)
    assert main([*shlex.split(command, comments=True)[1:], "--json", "worst.json"]) == 3
    assert json.loads(Path("worst.json").read_text())["options"]["settings"]["load:3:p_mw"] == 90


def test_resuming_repeats_only_the_rows_that_changed():
    first = ipfeas.series("grid.json", "p.csv", resume="saved", jobs=1)
    Path("p.csv").write_text(PROFILE.replace("noon,70", "noon,30"))
    second = ipfeas.series("grid.json", "p.csv", resume="saved", jobs=1)
    assert (second.resumed, second.steps[1]["status"], second.steps[2]) == (3, "feasible", first.steps[2])


def test_a_set_point_that_holds_nothing_is_noted_and_costs_are_given():
    Path("p.csv").write_text("time,gen:1:p_mw,scale_load\n1,0,1\n2,0,2\n")
    assert "gen:1:p_mw" in ipfeas.series("grid.json", "p.csv", jobs=1).notes[0]
    costs = [step["cost"]["value"] for step in ipfeas.series("grid.json", "p.csv", cheapest=True, jobs=1).steps]
    assert costs[1] == pytest.approx(ipfeas.solve("grid.json", scale_load=2, cheapest=True).cost["value"], rel=1e-4)
    assert costs[0] < costs[1] / 3


def test_a_net_with_its_own_profiles_agrees_with_runpp():
    net, times = nets.feeder(), ["a", "b", "c"]
    with pytest.raises(ipfeas.InputError, match="no profiles of its own"):
        ipfeas.series(net)
    pp.create_sgen(net, 3, 10.0, profile="PV")
    net.load["profile"] = ["H0", None]
    loads = pd.DataFrame({"time": times, "H0_pload": [1.0, 5.0, 0.0], "H0_qload": [1.0, 2.0, 0.0]})
    net["profiles"] = {"load": loads, "renewables": pd.DataFrame({"time": times, "PV": [0.5, 0.0, 1.8]})}
    result = ipfeas.series(nets.document_of(net), jobs=1)
    for row, step in enumerate(result.steps):
        net.load.loc[0, ["p_mw", "q_mvar"]] = [3 * loads.H0_pload[row], loads.H0_qload[row]]
        net.sgen["p_mw"] = 10 * net.profiles["renewables"].PV[row]
        assert (nets.solved(net).res_line.loading_percent.max() <= 100) == (step["status"] == "feasible")
    assert result.steps[1]["shed_mw"] > 0 and result.steps[2]["curtailed_mw"] > 0


def test_the_calendar_shows_the_worst_of_a_repeated_hour():
    times = ["2026-10-25 01:00", "2026-10-25 02:00", "2026-10-25 02:00", "2026-10-26 01:00", "2026-10-26 02:00"]
    steps = [{"time": time, "status": "infeasible" if k == 1 else "feasible"} for k, time in enumerate(times)]
    boxes = [(box.x, box.y > 0, box.width, box.status) for box in calendar(steps).boxes]
    assert boxes == [(0, False, 600, "feasible"), (600, False, 600, "infeasible"), (0, True, 1200, "feasible")]


def test_values_agree_with_runpp_also_when_resumed_and_for_what_a_step_switches_on():
    net = nets.feeder()
    pp.create_sgen(net, 3, 1.0, 0.2, in_service=False)
    Path("p.csv").write_text("time,load:1:p_mw,sgen:0:in_service\n23:30,1,0\n23:45,2,1\n00:00,20,0\n")
    for resumed in (0, 3):
        result = ipfeas.series(net, "p.csv", values="tables", resume="saved", jobs=1)
        tables = {name: pd.read_csv(f"tables/{name}.csv", index_col="time") for name in result.values}
        assert result.resumed == resumed and "cells" not in result.steps[0]
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, result.values[name], check_dtype=False)
        assert table.loc["00:00"].isna().all()
    assert result.energy["shed_mwh"] == result.steps[2]["shed_mw"] / 4 and result.energy["curtailed_mwh"] == 0
    net.load.loc[1, "p_mw"], net.sgen["in_service"] = 2.0, True
    nets.solved(net)
    right = {
        "bus_vm_pu": net.res_bus.vm_pu,
        "branch_loading_percent": [*net.res_line.loading_percent, *net.res_trafo.loading_percent],
        "generator_p_mw": [*net.res_ext_grid.p_mw, 1.0],
        "generator_q_mvar": [*net.res_ext_grid.q_mvar, 0.2],
    }
    for name, values in right.items():
        assert tables[name].loc["23:45"].tolist() == pytest.approx(list(values), rel=1e-6)
    assert tables["generator_p_mw"]["sgen:0"].isna().tolist() == [True, False, True]


def test_failures_that_held_taps_cause_are_told_and_a_power_flow_has_its_curtailment():
    net = nets.feeder()
    net.bus["min_vm_pu"] = [0.9, 0.9, 1.01, 1.01]
    pp.control.DiscreteTapControl(net, 0, 1.02, 1.04)
    pp.create_sgen(net, 3, 0.0)
    Path("p.csv").write_text("time,scale_load,sgen:0:p_mw\na,1,0\nb,1,30\n")
    held, operated = (ipfeas.series(net, "p.csv", as_operated=each, step_hours=2, jobs=1) for each in (False, True))
    assert [step.get("passes_with") for step in held.steps + operated.steps] == [
        "--taps free",
        None,
        "--taps auto",
        None,
    ]
    assert "With --taps free, 1 of those that fail would pass." in held.summary
    assert ipfeas.contingency(net, outages=["load:0"], scale_load=2, jobs=1).outages[0]["passes_with"] == "--taps free"
    assert operated.energy == pytest.approx(held.energy, rel=1e-4) and held.energy["curtailed_mwh"] > 20


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["01.02.2026 00:00", "01.02.2026 00:30", "01.02.2026 01:00", "03.02.2026 00:00"], (0.5, 1)),
        (["2026-01-01", "2026-01-02", "2026-01-03"], (24, 0)),
        (["01/01/2026", "01/02/2026"], None),
        (["2026-01-01 00:00", "2026-01-01 01:00", "2026-01-01 07:00"], None),
        (["0", "1", "2"], None),
    ],
)
def test_the_length_of_a_step_is_the_usual_gap_between_the_times(times, expected):
    assert spacing(times) == expected


def test_the_data_of_controllers_is_the_nets_own_profile():
    net, data = nets.feeder(), pd.DataFrame({"a": [1.0, 4.0], "b": [1.0, 1.03]}, pd.date_range("2026-01-01", periods=2))
    pp.control.ConstControl(net, "load", "p_mw", [0, 1], ["a", "a"], DFData(data), scale_factor=0.5)
    pp.control.ConstControl(net, "ext_grid", "vm_pu", 0, "b", DFData(data))
    results = [ipfeas.series(each, as_operated=True, values=True, jobs=1) for each in (net, nets.document_of(net))]
    for controller in net.controller.object:
        controller.time_step(net, data.index[1])
    for result in results:
        voltages = result.values["bus_vm_pu"].loc["2026-01-02 00:00"]
        assert voltages.tolist() == pytest.approx(nets.solved(net).res_bus.vm_pu.tolist(), abs=1e-8)
    pp.control.ConstControl(net, "line", "length_km", 0, "a", DFData(data))
    with pytest.raises(ipfeas.InputError, match="line:0:length_km"):
        ipfeas.series(net)


def test_idle_columns_and_odd_values_are_told():
    net = nets.feeder()
    pp.create_sgen(net, 3, 1.0, scaling=0.0)
    pp.create_sgen(net, 3, 1.0, controllable=True, max_p_mw=2.0)
    pp.create_poly_cost(net, 0, "sgen", 1.0)
    columns = ["sgen:0:p_mw", "sgen:1:p_mw", "load:0:max_p_mw", "ext_grid:0:cost_per_mwh", "load:1:p_mw"]
    frame = pd.DataFrame([[1, 1, 1, 1, 1], [2, 0, 2, 2, 900]], columns=columns)
    result = ipfeas.series(net, frame, jobs=1)
    for note in (
        "Changes nothing, as its scaling is 0 in the net: sgen:0:p_mw.",
        "Changes nothing, as it is not controllable: load:0:p_max_mw.",
        "within its limits: sgen:1:p_mw.",
        "A price counts only with --cheapest: ext_grid:0:cost_per_mwh.",
        "its cost is not counted, as in runopp: sgen 0.",
    ):
        assert note in " ".join(result.notes)
    assert "In step 2 (1), load 1 draws 900 MW" in result.summary and result.suspects[0]["kind"] == "power_in_kw"
    assert ipfeas.solve(net, profile=frame, step=2, remedy=False).summary.startswith("Load 1 draws 900 MW")
    assert "sgen:1:p_mw" in " ".join(ipfeas.solve(net, profile=frame, step=1, cheapest=True).notes)
