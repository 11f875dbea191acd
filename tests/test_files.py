"""No file that was read is written over, whichever command or method reads it and whichever writes."""

import inspect
import os
import shutil
from pathlib import Path

import pytest

import ipfeas
from ipfeas.cli.main import main
from tests.studies.batch_cases import write_case

CASES = Path(__file__).parents[1] / "cases"
LISTED = {"outage_file": "harbour.con", "jobs": 1}
WRITING_STUDIES = {
    "solve": lambda: ipfeas.solve("harbour.raw", profile="day.csv", step=1),
    "repair": lambda: ipfeas.repair("harbour.raw"),
    "margin": lambda: ipfeas.margin("harbour.raw"),
    "compare": lambda: ipfeas.compare("harbour.raw", methods="primal-dual", schemes="sparse"),
    "contingency": lambda: ipfeas.contingency("harbour.raw", **LISTED),
    "secure": lambda: ipfeas.secure("harbour.raw", skip_unsurvivable=True, **LISTED),
    "powerflow": lambda: ipfeas.powerflow("harbour.raw", remedy=False),
    "series": lambda: ipfeas.series("harbour.raw", "day.csv", jobs=1),
    "headroom": lambda: ipfeas.headroom("harbour.raw", bus=201, jobs=1),
    "batch": lambda: ipfeas.batch("harbour.raw", jobs=1),
    "diff": lambda: ipfeas.solve("harbour.raw").write_json("before.json") or ipfeas.diff("before.json", "before.json"),
}
SIDECARS = dict.fromkeys(["solve", "series"], ("day.csv",))
SIDECARS |= dict.fromkeys(["contingency", "secure"], ("harbour.con", "harbour.sub"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in CASES.glob("harbour.*"):
        shutil.copy(path, tmp_path)
    Path("day.csv").write_text("time,scale_load\nnight,0.9\n")


def refused(capsys, line, words="is an input"):
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    code, errors = main(line.split()), capsys.readouterr().err
    return code == 2 and words in errors and all(path.read_bytes() == data for path, data in before.items())


def test_every_study_whose_result_can_be_written_is_tried_below():
    functions = {name: each for name in ipfeas.__all__ if inspect.isfunction(each := getattr(ipfeas, name))}
    writing = {name for name, each in functions.items() if hasattr(each.__annotations__["return"], "write_json")}
    assert writing | {"margin"} == WRITING_STUDIES.keys()  # which returns one of two results


@pytest.mark.parametrize("study", WRITING_STUDIES)
def test_a_result_is_not_written_over_what_its_study_read(study, tmp_path, monkeypatch):
    result = WRITING_STUDIES[study]()
    monkeypatch.chdir(tmp_path.parent)
    for name in ["before.json"] if study == "diff" else ("harbour.raw", *SIDECARS.get(study, ())):
        (tmp_path / f"soft-{name}").symlink_to(name)
        (tmp_path / f"hard-{name}").hardlink_to(tmp_path / name)
        for write in [result.write_json, *([result.write_case] if hasattr(result, "write_case") else [])]:
            for way in ("", "soft-", "hard-"):
                with pytest.raises(ipfeas.InputError, match="is an input"):
                    write(tmp_path / (way + name))


@pytest.mark.parametrize(
    "line",
    [
        "contingency harbour.raw --outage-file harbour.con --csv harbour.sub",
        "secure harbour.raw --outage-file harbour.con --json harbour.sub",
        "series harbour.raw day.csv --csv day.csv",
        "solve harbour.raw --profile day.csv --step 1 --html day.csv",
        "check harbour.raw --json harbour.raw",
        "convert a.json a.json",
        "batch . --csv harbour.raw",
        "batch a.json --expect expected.json --junit expected.json",
    ],
)
def test_a_command_refuses_before_it_solves(line, capsys, monkeypatch):
    write_case(Path("a.json"))
    Path("expected.json").write_text('{"format": "ipfeas.expectations/1", "cases": []}')
    monkeypatch.setattr("ipfeas.sweep.sweep.Sweep.__enter__", lambda _: pytest.fail("the work began"))
    monkeypatch.setattr("ipfeas.studies.batch.study.open_runner", lambda *_: pytest.fail("the work began"))
    assert refused(capsys, line)


def test_the_parts_of_a_folder_are_inputs(capsys):
    Path("set").mkdir()
    Path("set/grid_EQ.xml").write_text("<a/>")
    assert refused(capsys, "solve set --json set/grid_EQ.xml") and refused(capsys, "batch . --json set/grid_EQ.xml")


def test_kept_results_are_inputs_of_verify(capsys):
    assert main(["secure", str(CASES / "ieee14.json"), "--outage=branch:7", "--keep=k", "--json=r.json", "-j1"]) == 0
    shutil.copy(CASES / "ieee14.json", "a.json")
    assert refused(capsys, f"verify a.json r.json --json {next(Path('k').iterdir())}")


def test_saved_entries_are_not_written_over_and_write_over_no_input(capsys):
    line = "series harbour.raw day.csv -j1 --keep saved --resume saved"
    assert main(line.split()) == 0
    for path in Path("saved").iterdir():
        assert refused(capsys, f"{line} --json {path}", "a file of its own")
    shutil.copy("day.csv", path)
    assert refused(capsys, line.replace("day.csv", str(path)))


def test_a_file_is_an_input_only_of_the_study_that_read_it_and_only_while_it_is_there():
    first = ipfeas.solve(write_case(Path("a.json")))
    first.write_case("b.json")
    second = ipfeas.solve("b.json")
    first.write_case("b.json")
    os.remove("b.json")
    for _ in range(2):  # the new file may well get the inode of the old one
        second.write_json("c.json")
    second.write_case("b.json")
    assert ipfeas.verify("b.json", "c.json").valid
    assert [main(["batch", "a.json", "c.json", "-j1", "--json", "c.json"]) for _ in range(2)] == [0, 0]
