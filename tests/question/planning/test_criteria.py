"""Criteria, islands and lists, each against the case edited by hand or against its own power flows."""

import json
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ipfeas
from ipfeas.cli.main import main
from ipfeas.errors import InputError
from ipfeas.results.entries import worst_first
from tests.formats.psse.files import HARBOUR
from tests.question.grids import PD, PG, PMAX, PMIN, QD, RATE_A, STATUS, TYPE, VMAX, VMIN, edited, grid

RING = ["branch:1-5"]
OPERATED = {"as_operated": True, "remedy": False}


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).write_text(text)
        return name

    return write


def kept_of(entry):
    return json.loads(Path(entry["result"]).read_text())


def statuses(result):
    return [each["status"] for each in result.outages]


def broken(entry):
    return {(each["element"], each["id"], each["limit"]): approx(each["actual"]) for each in entry["violations"]}


def voltages(result):
    return np.array([each["vm_pu"] for each in result["buses"]])


def test_other_limits_hold_after_an_outage_only():
    case, after = grid(), {"loading_percent": 60, "voltage_band": (0.99, 1.01)}
    result = ipfeas.contingency(case, outages=RING, outage_loading=60, outage_voltage=(0.99, 1.01), **OPERATED)
    assert broken(result.base) == broken(ipfeas.powerflow(case, remedy=False).to_dict())
    by_hand = ipfeas.contingency(edited(case, **after), outages=RING, **OPERATED)
    assert [*map(broken, result.outages)] == [*map(broken, by_hand.outages)] != [{}] * 5
    secure = ipfeas.secure(case, outages="branch:1", outage_loading=10, ramp=100)
    assert (secure.status, ipfeas.solve(case, outage_loading=10).status) == ("infeasible", "feasible")
    assert ipfeas.verify(case, secure)


def with_spur_unit():
    """Branch 8 cuts off the load of bus 6, and a unit there that cannot serve it."""
    case = grid()
    case["gen"] = np.vstack([case["gen"], [6, 2, 0, 5, -5, 1, 100, 1, 3, 0]])
    case["bus"][5, TYPE] = 2
    return case


def test_what_trips_is_lost_and_the_rest_is_judged(tmp_path):
    case = with_spur_unit()
    lost = {"load_mw": approx(case["bus"][5, PD]), "generation_mw": approx(2)}
    (judged,), (tripped,) = (
        ipfeas.contingency(case, outages="branch:8", islands=mode, keep=tmp_path).outages for mode in (None, "trip")
    )
    assert (judged["status"], judged["cut_off"]) == ("infeasible", lost)
    assert (tripped["status"], tripped["lost"]) == ("feasible", lost)
    kept = kept_of(tripped)
    assert ipfeas.verify(case, kept) and kept["lost"] == lost
    assert not ipfeas.verify(case, kept | {"lost": {"load_mw": 0, "generation_mw": 2}})
    by_hand = deepcopy(case)
    by_hand["bus"][5, TYPE] = 4
    asked = ipfeas.margin(case, outage="branch:8", islands="trip").margin["feasible_scale"]
    assert asked == approx(ipfeas.margin(by_hand).margin["feasible_scale"], 1e-4)
    secure = ipfeas.secure(case, outages="branch:8", islands="trip", keep=tmp_path)
    assert secure.secure["outages"][0]["lost"]["generation_mw"] == approx(secure.generators[3]["p_mw"])
    assert ipfeas.verify(case, secure)
    (alone,) = ipfeas.contingency(case, outages="branch:8", islands="judge", **OPERATED).outages
    assert "lost" not in alone and ("gen", 4, "p_max") in broken(alone)


def test_a_failure_that_needs_curtailment_ranks_by_it_and_before_any_island():
    case = grid()
    case["gen"][:, [PG, PMAX]] = [[5, 12], [12, 80], [85, 90]]
    case["branch"][:, RATE_A] = [300, 300, 75, 75, 300, 300, 300, 300]
    result = ipfeas.contingency(case, outages="branch:8,3", redispatch_percent=0)
    overload, island = worst_first(result.outages)
    assert overload["id"] == 3 and overload["curtailed_mw"] > 1 and "cut_off" in island
    assert "1 of those that fail only cuts off an island" in result.summary


MON = """MONITOR BRANCHES
 1 2
 3 2 1
END
BRANCH FROM BUS 4 TO BUS 5
SKIP
 4 5
END
VOLTAGE RANGE BUS 5 0.995 1.02
VOLTAGE LIMIT BUS 3
INTERFACE 'INTO 3' RATINGS 30 45 MW
 2 3
 4 3
 1 3
END
"""


def test_a_mon_file_equals_the_edited_limits(written):
    case = grid()
    by_hand = deepcopy(case)
    by_hand["branch"][2:, RATE_A : RATE_A + 3] = 0
    by_hand["bus"][[0, 1, 3, 5], VMIN], by_hand["bus"][[0, 1, 3, 5], VMAX] = 0.5, 1.5
    by_hand["bus"][4, [VMIN, VMAX]] = 0.995, 1.02
    by_hand["if"] = {"map": [[1, 2], [1, -3], [1, 7]], "lims": [[1, -45, 45]]}
    options = {"rating": "B", "loading_percent": 30, "outage": "branch:6", "remedy": False}
    result, expected = (
        ipfeas.powerflow(case, monitor=written("a.mon", MON), **options),
        ipfeas.powerflow(by_hand, **options),
    )
    assert [each["limit"] for each in result.violations] == [each["limit"] for each in expected.violations]
    assert [each["actual"] for each in result.violations] == approx([each["actual"] for each in expected.violations])
    assert {each["limit"] for each in result.violations} == {"rating", "vm_min", "interface_max"}
    written("a.mon", "gone")
    assert ipfeas.verify(case, json.loads(json.dumps(result.to_dict())))
    assert not ipfeas.verify(case, result.to_dict() | {"options": result.options | {"monitor": "area:1"}})
    with pytest.raises(InputError, match="is no group"):  # a result never makes verify open a file
        ipfeas.verify(case, result.to_dict() | {"options": result.options | {"monitor": "a.mon"}})


def test_what_is_not_monitored_keeps_its_limits_in_the_written_case(tmp_path):
    ipfeas.solve(case := grid(), monitor="bus:6", hold_voltages=True).write_case(tmp_path / "out.json")
    again = json.loads((tmp_path / "out.json").read_text())
    assert np.array(again["branch"])[:, RATE_A] == approx(case["branch"][:, RATE_A])
    assert np.array(again["bus"])[:, [VMAX, VMIN]] == approx(case["bus"][:, [VMAX, VMIN]])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("MONITOR BREAKERS IN AREA 1", "not supported"),
        ("BRANCH FROM BUS 1 TO BUS 6", "no branch 1 between"),
        ("VOLTAGE RANGE ALL BUSES 95 105", "in p.u."),
        ("VOLTAGE DEVIATION AREA 1", "one or two numbers"),
        ("VOLTAGE RANGE AREA 7 0.9 1.1", "no bus in area 7"),
        ("INTERFACE X RATING 5\n1 2", "has no END"),
    ],
)
def test_a_statement_that_cannot_be_applied_is_refused_by_its_line(written, line, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        ipfeas.solve(grid(), monitor=written("a.mon", f"ALL BRANCHES\n{line}"))


def test_deviations_as_operated_are_those_of_two_power_flows(written):
    case, monitor = grid(), written("a.mon", "VOLTAGE DEVIATION ALL BUSES 0.004")
    result = ipfeas.contingency(case, outages=RING, monitor=monitor, keep="kept", **OPERATED)
    before = voltages(ipfeas.powerflow(case, remedy=False).to_dict())
    for entry in result.outages:
        after = voltages(ipfeas.powerflow(case, outage=("branch", entry["id"]), remedy=False).to_dict())
        expected = {("bus", bus + 1, "vm_drop"): after[bus] for bus in np.flatnonzero(before - after > 0.004)}
        assert broken(entry) == expected
        assert [each["base"] for each in entry["violations"]] == approx(
            [before[each["id"] - 1] for each in entry["violations"]]
        )
        assert ipfeas.verify(case, entry["result"])
    assert set(statuses(result)) == {"violated", "within_limits"}
    assert not any("not judged" in note for note in result.notes)
    assert any(
        "deviations were not judged" in note for note in ipfeas.solve(case, monitor=monitor, outage="branch:5").notes
    )
    kept = kept_of(result.outages[4])
    kept["before"]["buses"][4]["vm_pu"] -= 0.01
    assert not ipfeas.verify(case, kept)


def test_secure_holds_the_voltages_of_its_base_point(written):
    case = grid()
    case["branch"][:, RATE_A] = 0
    monitor = written("a.mon", "VOLTAGE LIMIT ALL BUSES\nVOLTAGE DEVIATION BUS 3 0.0005 0.0005")
    for options, buses, most in (({"hold_voltages": True}, [0, 1, 3], 1e-6), ({"monitor": monitor}, [2], 0.000501)):
        result = ipfeas.secure(case, outages=RING, keep="kept", **options)
        after = [voltages(kept_of(each)) for each in result.secure["outages"]]
        assert np.abs(after - voltages(result.to_dict()))[:, buses].max() <= most
        assert ipfeas.verify(case, result)
    free = ipfeas.secure(case, outages=RING, keep="kept")
    assert "set anew" in free.summary
    assert not ipfeas.verify(case, free.to_dict() | {"options": free.options | {"hold_voltages": True}})


def test_secure_proves_that_a_deviation_cannot_be_met(written):
    """Bus 2 has at least 0.975 p.u. on two circuits, and at most 0.96 on one."""
    bus = [[n, kind, 0, q, 0, 0, 1, 1, 0, 110, 1, 1.0, 0.975] for n, kind, q in ((1, 3, 0), (2, 1, 40))]
    case = grid() | {"bus": bus, "gen": grid()["gen"][:1], "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]] * 2}
    options = {"outages": "branch:1", "outage_voltage": (0.9, 1.0)}
    assert ipfeas.secure(case, **options).status == "feasible"
    result = ipfeas.secure(
        case, monitor=written("a.mon", "VOLTAGE LIMIT ALL BUSES\nVOLTAGE DEVIATION BUS 2 0.01"), **options
    )
    assert result.status == "infeasible" and ipfeas.verify(case, result)
    assert any(each["limit"].startswith("vm_change") for each in result.conflict)


EVENTS = """CONTINGENCY MOVE
 OPEN LINE FROM BUS 1 TO BUS 2
 CLOSE LINE FROM BUS 2 TO BUS 5
 INCREASE BUS 3 LOAD BY 10 PERCENT
 SET BUS 4 GENERATION TO 10 MW DISPATCH
  BUS 2 3
  BUS 5 1
 END
END
INCLUDE 'more.con'
"""


def test_the_events_of_a_list_equal_the_edited_case(written):
    case = grid()
    case["branch"][5, STATUS], case["gen"][2, PMIN] = 0, 20
    written("more.con", "CONTINGENCY GONE\n OPEN LINE FROM BUS 1 TO BUS 9\nEND\nEND")
    with pytest.raises(InputError, match=r"line 2 of more\.con: there is no branch"):
        ipfeas.contingency(case, outage_file=written("a.con", EVENTS))
    result = ipfeas.contingency(case, outage_file="a.con", skip_missing=True, keep="kept", **OPERATED)
    assert [each["label"] for each in result.skipped] == ["GONE"] and "1 listed outage was skipped" in result.summary
    by_hand = deepcopy(case)
    by_hand["branch"][[0, 5], STATUS] = 0, 1
    by_hand["bus"][2, [PD, QD]] *= 1.1
    by_hand["bus"][4, [PD, QD]] *= 1 - 15 / 4 / case["bus"][4, PD]
    by_hand["gen"][1:, PG] = 30 + 15 * 3 / 4, 10
    kept = kept_of(result.outages[0])
    assert voltages(kept) == approx(voltages(ipfeas.powerflow(by_hand, remedy=False).to_dict()))
    assert kept["generators"][0]["p_mw"] == approx(ipfeas.powerflow(by_hand, remedy=False).generators[0]["p_mw"])
    assert ipfeas.verify(case, kept)
    (free,) = ipfeas.contingency(case, outage_file="a.con", skip_missing=True, loading_percent=300, keep="kept").outages
    assert kept_of(free)["generators"][2]["p_mw"] == approx(10)
    with pytest.raises(InputError, match="MOVE sets generation"):
        ipfeas.secure(case, outage_file="a.con", skip_missing=True)


def test_typed_outages_that_the_case_lacks_are_skipped_one_by_one(tmp_path):
    result = ipfeas.secure(
        grid(), outages=["branch:1,99", "gen:7+branch:2"], skip_missing=True, ramp=100, keep=tmp_path
    )
    assert [each["label"] for each in result.secure["skipped"]] == ["branch:99", "gen:7+branch:2"]
    assert [each["id"] for each in result.secure["outages"]] == [1] and ipfeas.verify(grid(), result)


def test_a_range_states_its_count_and_the_branch_between_those_buses():
    notes = ipfeas.solve(grid(), outage="branch:2-5", remedy=False).notes
    assert "branch:2-5 is a range of ids, and stands for 4 elements; what joins buses 2 and 5 is branch:6." in notes
    assert ipfeas.solve(HARBOUR, outage="branch:102-101-2").options["outage"] == ["branch:101-102-2"]


def test_resuming_states_its_size_first_and_can_keep_the_entries_alone(tmp_path, capsys):
    command = ["contingency", "example:harbour", "--outage", "branch:101-102-1", "--resume"]
    main([*command, str(tmp_path / "all")])
    assert "will take about 0.1 MB. With --entries-only" in capsys.readouterr().err
    for _ in range(2):
        main([*command, str(tmp_path / "few"), "--entries-only"])
    assert "1 from saved results" in capsys.readouterr().out and not list((tmp_path / "few").glob("*.result.json"))


def test_a_batch_is_resumed_only_while_its_mon_file_says_the_same(written, no_batch_workers):
    ipfeas.convert(grid(), "case.m")
    found = []
    for lowest in (0.9, 0.9, 1.2):
        written("more.mon", f"VOLTAGE RANGE BUS 6 {lowest}\nVOLTAGE LIMIT BUS 4")
        result = ipfeas.batch("case.m", monitor=written("a.mon", "INCLUDE more.mon"), resume="saved")
        found.append((result.status, result.resumed))
    assert found == [("feasible", 0), ("feasible", 1), ("infeasible", 0)]


def test_a_repair_after_tripping_is_verified_on_the_written_case(tmp_path):
    result = ipfeas.repair(grid(), outage="branch:8", islands="trip", scale_load=3.5)
    result.write_case(tmp_path / "repaired.json")
    assert result.repair["shed_mw"] > 0 and ipfeas.verify(tmp_path / "repaired.json", result)
