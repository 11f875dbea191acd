"""`diff`, on results whose differences are known."""

import csv
import json
from pathlib import Path

import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.errors import InputError
from tests.question.grids import grid

CLASSES = ("newly_failing", "cured", "worse", "better", "undecided", "added", "removed")


def outage(own, status, **more):
    return {"elements": [{"element": "branch", "id": each} for each in own], "status": status, "summary": "", **more}


def study(*outages):
    return {"format": "ipfeas.contingency/1", "base": {"status": "feasible"}, "outages": list(outages)}


def test_each_entry_falls_into_its_class():
    pairs = {
        "newly_failing": ({"status": "feasible"}, {"status": "unresolved"}),
        "cured": ({"status": "infeasible", "shed_mw": 3}, {"status": "feasible"}),
        "worse": ({"status": "infeasible", "shed_mw": 3}, {"status": "infeasible", "shed_mw": 0, "curtailed_mw": 4}),
        "better": ({"status": "feasible", "lost": {"load_mw": 2, "generation_mw": 0}}, {"status": "feasible"}),
        "undecided": ({"status": "infeasible", "shed_mw": 3}, {"status": "infeasible", "shed_mw": None}),
        "same": ({"status": "infeasible", "shed_mw": 3}, {"status": "infeasible", "shed_mw": 3.0001}),
    }
    a = study(*(outage([name, 1], **old) for name, (old, _) in pairs.items()), outage(["removed"], "feasible"))
    b = study(outage(["added"], "infeasible"), *(outage([1, name], **new) for name, (_, new) in pairs.items()))
    result = ipfeas.diff(a, b)
    assert all(name in [each["id"] for each in getattr(result, name)[0]["elements"]] for name in CLASSES)
    assert result.counts == dict.fromkeys(CLASSES, 1) | {"unchanged": 2}
    assert "1 only has no verdict" in result.summary and "Of those added, 1 fails" in result.summary


def test_a_further_broken_limit_is_worse_whatever_is_eased():
    def violated(**severities):
        found = [{"element": "bus", "id": bus, "limit": "vm_min", "severity": each} for bus, each in severities.items()]
        return study(outage([1], "violated", violations=found))

    (entry,) = ipfeas.diff(violated(a=0.5), violated(a=0.1, b=0.1)).worse
    assert [each["id"] for each in entry["newly_broken"]] == ["b"]
    assert ipfeas.diff(violated(a=0.5, b=0.1), violated(a=0.1, b=0.2)).better


def test_steps_go_by_their_times_cases_by_their_paths_and_less_room_is_worse():
    def listing(kind, field, key, *rows):
        return {"format": f"ipfeas.{kind}/1", field: [{key: own, "status": status} for own, status in rows]}

    for naming in (("series", "steps", "time"), ("batch", "cases", "case")):
        a = listing(*naming, ("1:00", "feasible"), ("2:00", "feasible"), ("2:00", "infeasible"))
        b = listing(*naming, ("2:00", "infeasible"), ("2:00", "infeasible"), ("1:00", "feasible"))
        assert [each[naming[2]] for each in ipfeas.diff(a, b).newly_failing] == ["2:00"]
    a, b = (ipfeas.headroom(grid(), bus=6, connect=(6, mw), as_operated=True, loading_percent=200) for mw in (0, 2))
    assert [each["id"] for each in ipfeas.diff(a, b).worse] == [6] == [each["id"] for each in ipfeas.diff(b, a).better]


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, mw in (("a", 0), ("b", 60)):
        ipfeas.contingency(grid(), as_operated=True, remedy=False, loading_percent=200, connect=(3, mw)).write_json(
            name
        )
    a, b = (json.loads(Path(name).read_text())["outages"] for name in "ab")
    failing = {old["id"] for old, new in zip(a, b, strict=True) if old["status"] != new["status"]}
    assert main(["diff", "a", "b", "--csv", "d.csv", "--html", "d.html"]) == 5
    rows = [row for row in csv.DictReader(Path("d.csv").read_text().splitlines()) if row["change"] == "newly_failing"]
    assert {int(row["elements"].split(":")[1]) for row in rows if row["elements"]} == failing != set()
    assert "with 60 MW of load added at bus 3" in Path("d.html").read_text()
    assert main(["diff", "b", "a"]) == main(["diff", "a", "a"]) == 0
    assert main(["diff", "a", "b", "--csv", "a"]) == 2


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"format": "ipfeas.series/1", "steps": []}, "of one kind"),
        (study() | {"options": {"as_operated": True}}, "as operated"),
        (study({"status": 3}), "is damaged"),
        ({"format": "ipfeas.case/1"}, "is no result"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        ipfeas.diff(study(), other)
