import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ipfeas.cli.main import main
from ipfeas.report.csv_table import batch_csv
from ipfeas.report.junit import batch_junit
from tests.studies.batch_cases import INFEASIBLE, mixed_folder, write_case


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return mixed_folder(Path("grids"))


def outcomes(path):
    return {test.get("name"): [child.tag for child in test] for test in ElementTree.parse(path).iter("testcase")}


def test_every_output_tells_the_same(capsys):
    assert main(["batch", "grids", "-j1", "--json", "-", "--csv", "t.csv", "--junit", "t.xml", "--html", "t.html"]) == 2
    output, summary = capsys.readouterr()
    expected = [("grids/a.json", "feasible"), ("grids/corrupt.m", "error"), ("grids/deep/b.json", "infeasible")]
    document = json.loads(output)
    assert document["format"] == "ipfeas.batch/1"
    for rows in (document["cases"], csv.DictReader(io.StringIO(Path("t.csv").read_text()))):
        assert [(row["case"], row["status"]) for row in rows] == expected
    assert outcomes("t.xml") == {"grids/a.json": [], "grids/corrupt.m": ["error"], "grids/deep/b.json": ["failure"]}
    assert "grids/deep/b.json" in Path("t.html").read_text()
    assert summary.index("corrupt.m") < summary.index("b.json") < summary.index("a.json")


def test_a_regression_check(no_batch_workers, folder, capsys):
    check = ["batch", "grids", "-j1", "--expect", "grids/expected.json", "--resume", "saved", "--junit", "t.xml"]
    assert (main([*check, "--update"]), main(check)) == (0, 0)
    assert not any(outcomes("t.xml").values())
    write_case(folder / "a.json", INFEASIBLE)
    (folder / "deep" / "b.json").rename(folder / "c.json")
    capsys.readouterr()
    assert main(check) == 5
    lines = ["changed  a.json: feasible -> infeasible", "missing  deep/b.json: expected infeasible", "new      c.json"]
    assert "\n".join(lines) in capsys.readouterr().out
    assert [name for name, faults in outcomes("t.xml").items() if faults] == [
        "grids/a.json",
        "grids/c.json",
        "deep/b.json",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--json", "grids/a.json"], "is an input"),
        (["--expect", "e.json", "--update", "--csv", "e.json"], "a file of its own"),
        (["--resume", "grids/notes.txt"], "is a file"),
        (["--update"], "needs --expect"),
        (["--expect", "-"], "needs a file name"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_bad_usage(arguments, message, capsys):
    assert main(["batch", "grids", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_text_from_a_case_stays_text():
    odd = "<&\x00\x1b\ud800\uffff"
    limit = {"element": "line", "id": "@x", "limit": "q_min", "value": -5.0, "unit": "MVAr"}
    case = {"case": "=1+1.m", "name": " -2", "status": "infeasible", "summary": odd, "conflict": [limit], "seconds": 0}
    (row,) = csv.DictReader(io.StringIO(batch_csv([case])))
    assert [row[key] for key in ("case", "name", "conflict_id", "conflict_value")] == ["'=1+1.m", "' -2", "'@x", "-5.0"]
    parsed = ElementTree.fromstring(batch_junit({"cases": [case | {"case": odd}], "seconds": {"total": 0}}).encode())
    assert parsed.find(".//testcase").get("name") == "<&\\x00\\x1b\\ud800\ufffd"
