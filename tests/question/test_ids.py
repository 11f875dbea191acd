"""Elements whose ids read alike stay apart."""

import csv
import json

import pytest

import ipfeas
from ipfeas.cli.main import main
from tests.question.documents import document, line, unit


def spur(*labels):
    """Two parallel lines, and then a third whose loss cuts off a load."""
    branches = [line(*ends, **label) for ends, label in zip([(1, 2), (1, 2), (2, 3)], labels, strict=True)]
    loads = [{"bus": 2, "p_mw": 10}, {"bus": 3, "p_mw": 10}]
    return document([1, 2, 3], generators=[unit(1, 0, 200)], loads=loads, branches=branches)


@pytest.mark.parametrize(
    "labels",
    [
        [{"id": 1}, {"id": 2}, {"id": "1"}],
        [{"id": "1"}, {"id": 2}, {"id": 1}],
        [{"id": "-1"}, {"id": -1}, {"id": " -1"}],
        [{"id": 1}, {"id": 2}, {"id": "1-2"}],
        [{"id": 1}, {"id": 2}, {"id": "1,2"}],
        [{"id": 1}, {"id": 2}, {"id": 1, "element": "hv:line"}],
    ],
)
def test_each_outage_is_judged_and_kept_as_itself(labels, tmp_path):
    result = ipfeas.contingency(case := spur(*labels), outages="branches", keep=tmp_path, jobs=1)
    assert [entry["id"] for entry in result.outages] == [label["id"] for label in labels]
    assert [entry["status"] for entry in result.outages] == ["feasible", "feasible", "infeasible"]
    for entry in result.outages:
        assert (outcome := ipfeas.verify(case, entry["result"])).valid and outcome.claim == entry["status"]
    assert ipfeas.secure(case, outages="branches", jobs=1).status == "infeasible"


def test_an_id_with_a_plus_is_not_two_outages():
    case = spur({"id": 1}, {"id": "1+branch:3"}, {"id": 3})
    result = ipfeas.contingency(case, outages=["branch:1+branch:3", "branch:1 +branch:3"], jobs=1)
    assert [entry["status"] for entry in result.outages] == ["feasible", "infeasible"]


@pytest.mark.parametrize(
    "labels", [[{"id": 1}, {"id": "1"}, {"id": '"1"'}], [{"id": 1}, {"id": "a:b"}, {"id": "b", "element": "branch:a"}]]
)
def test_elements_that_no_text_tells_apart_are_refused(labels):
    with pytest.raises(ipfeas.InputError, match="both written"):
        ipfeas.contingency(spur(*labels), jobs=1)


def test_quotes_choose_the_text_and_are_otherwise_optional():
    twins, plain = spur({"id": 1}, {"id": 2}, {"id": "1"}), spur({"id": 1}, {"id": 2}, {"id": "3"})
    for case, choices, status in [
        (twins, ["branch:1", ("branch", 1), "branch:1-1", ("branch", "2")], "feasible"),
        (twins, ['branch:"1"', ("branch", "1"), 'branch:2,"1"', 'branch:2+branch:"1"'], "infeasible"),
        (plain, ["branch:3", 'branch:"3"', ("branch", 3)], "infeasible"),
    ]:
        assert {ipfeas.solve(case, outage=which, remedy=False).status for which in choices} == {status}


def test_reports_give_the_text_its_quotes(tmp_path, capsys):
    (path := tmp_path / "case.json").write_text(json.dumps(spur({"id": 1}, {"id": 2}, {"id": "1"})))
    assert main(["contingency", str(path), "--outage", "branches", "-j", "1", "--csv", str(tmp_path / "o.csv")]) == 3
    text = " ".join(capsys.readouterr().out.split())
    assert all(words in text for words in ('branch "1"', """'branch:"1"'""", "both a number and a text"))
    rows = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert [row["elements"] for row in rows] == ['branch:"1"', "branch:1", "branch:2"]


def fork():
    """The bus 1 can take 50 MW, and the bus "1" only 20."""
    branches = [line("grid", 1, rating_mva=50), line("grid", "1", rating_mva=20)]
    loads = [{"id": bus, "bus": bus, "p_mw": 0} for bus in (1, "1")]
    return document(["grid", 1, "1"], generators=[unit("grid", 0, 200)], branches=branches, loads=loads)


def test_headroom_tells_buses_apart(tmp_path):
    def amounts(buses):
        return {entry["id"]: round(entry["feasible_mw"]) for entry in buses}

    assert amounts(ipfeas.headroom(fork(), jobs=1).buses) == {"grid": 200, 1: 50, "1": 20}
    assert amounts(ipfeas.headroom(fork(), bus="1", jobs=1).buses) == {"1": 20}
    (path := tmp_path / "case.json").write_text(json.dumps(fork()))
    for text, expected in (("1", {1: 50}), ('"1"', {"1": 20})):
        assert main(["headroom", str(path), "--bus", text, "-j", "1", "--json", str(out := tmp_path / "o.json")]) == 0
        assert amounts(json.loads(out.read_text())["buses"]) == expected


@pytest.mark.parametrize(
    ("second", "header"), [({}, 'load:"1":p_mw'), ({"element": "Load", "id": 1}, "Load:1:p_mw")], ids=["id", "kind"]
)
def test_a_profile_tells_loads_apart(second, header, tmp_path):
    (case := fork())["loads"][1] |= second
    (path := tmp_path / "p.csv").write_text(f"time,load:1:p_mw,{header}\na,40,10\nb,10,40\n")
    assert [step["status"] for step in ipfeas.series(case, path, jobs=1).steps] == ["feasible", "infeasible"]
