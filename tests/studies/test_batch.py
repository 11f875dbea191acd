import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest

import ipfeas
from ipfeas import InputError
from ipfeas.cli.main import main
from ipfeas.studies.batch import study as batches
from ipfeas.studies.batch.case_files import find_cases, portable_names
from tests.studies.batch_cases import INFEASIBLE, mixed_folder, write_case

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return mixed_folder(Path("grids"))


@pytest.fixture
def solved(monkeypatch, no_batch_workers):
    """Runs batches in this process, and lists the cases that are solved. One named `crash` runs out of memory."""
    paths, answer = [], batches.SolveFile.answer

    def recording(job, item):
        paths.append(Path(item.path).name)
        if "crash" in item.path:
            raise MemoryError
        return answer(job, item)

    monkeypatch.setattr(batches.SolveFile, "answer", recording)
    return paths


def verdicts(result):
    return {case["case"]: case["status"] for case in result.cases}


def test_each_case_has_its_own_status(folder):
    (folder / "reordered.json").write_text('{"cases": [], "format": "ipfeas.batch/1"}')
    (folder / "dangling.m").symlink_to("nowhere")
    os.mkfifo(folder / "pipe.m")
    seen = []
    result = ipfeas.batch(folder, jobs=2, progress=lambda *counts: seen.append(counts))
    assert list(verdicts(result).items()) == [
        ("grids/a.json", "feasible"),
        ("grids/corrupt.m", "error"),
        ("grids/dangling.m", "error"),
        ("grids/deep/b.json", "infeasible"),
        ("grids/pipe.m", "error"),
    ]
    assert result.skipped == ["grids/reordered.json", "grids/result.json"]
    assert result.status == "error" and result.counts == {"feasible": 1, "infeasible": 1, "unresolved": 0, "error": 3}
    assert "line 2" in result.cases[1]["summary"] and result.cases[3]["conflict"][0]["limit"] == "p_max"
    assert seen == [(done, 6) for done in range(7)]


def test_options_reach_the_cases(solved):
    assert ipfeas.batch("grids/a.json", scale_load=5).status == "infeasible"
    (case,) = ipfeas.batch("grids/a.json", time_limit=0).cases
    assert (case["status"], case["reason"]) == ("unresolved", "time_limit")


def test_each_feasible_case_gets_the_cost_that_solve_finds(solved, tmp_path, capsys):
    cases = [str(CASES / name) for name in ("ieee14.json", "ieee118-derated.json", "harbour.raw")]
    assert main(["batch", *cases, "--cheapest", "-j1", "--json", str(tmp_path / "batch.json")]) == 3
    costs = {each["case"]: each.get("cost") for each in json.loads((tmp_path / "batch.json").read_text())["cases"]}
    assert costs[cases[0]]["value"] == pytest.approx(ipfeas.solve(cases[0], cheapest=True).cost["value"])
    assert costs[cases[1]] is None and costs[cases[2]]["objective"] == "losses"
    assert "MW of losses" in " ".join(capsys.readouterr().out.split())


def test_newer_formats_are_judged_but_do_not_fail_a_job_that_passed(folder, solved):
    ipfeas.batch(folder, expect="expected.json", update=True)
    shutil.copy(CASES / "harbour.raw", folder / "harbour.RAW")
    with zipfile.ZipFile(folder / "photos.zip", "w") as archive:
        archive.writestr("pylon.txt", "no network")
    result = ipfeas.batch(folder)
    assert verdicts(result)["grids/harbour.RAW"] == "feasible" and "grids/photos.zip" in result.skipped
    assert ipfeas.batch(folder, expect="expected.json").expectations["passed"]
    assert ipfeas.batch(folder, expect="expected.json", update=True).expectations["new"]


def test_finding_cases(folder):
    write_case(folder / ".hidden" / "c.json")
    write_case(folder / "odd[1].JSON")
    (folder / "deep" / "loop").symlink_to("..")
    everything = ["grids/a.json", "grids/corrupt.m", "grids/deep/b.json", "grids/odd[1].JSON"]
    assert find_cases([folder, "./grids/a.json"]).cases == find_cases("grids/*").cases == everything
    assert find_cases(["grids/*.json", "grids/odd[1].JSON"]).cases == ["grids/a.json", "grids/odd[1].JSON"]
    assert find_cases(["grids/result.json", "grids/notes.txt"]).cases == ["grids/notes.txt"]


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["empty"], "holds no cases"),
        (["grids", "empty"], "holds no cases"),
        (["grids/result.json"], "holds no cases"),
        (["reordered"], "holds no cases"),
        (["grids", "typo"], "no such file or folder"),
        (["grids/*.mat"], "matches nothing"),
        ([], "at least one"),
    ],
)
def test_no_cases_is_an_error(solved, paths, message):
    Path("empty").mkdir()
    Path("reordered").mkdir()
    Path("reordered/r.json").write_text('{"cases": [], "format": "ipfeas.batch/1"}')
    with pytest.raises(InputError, match=message):
        ipfeas.batch(paths, expect="expected.json", update=True)
    assert not Path("expected.json").exists()


def test_resume_repeats_only_what_is_missing_or_changed(folder, solved, monkeypatch):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    def repeated(**options):
        solved.clear()
        result = ipfeas.batch(folder, resume="grids/saved", **options)
        assert result.resumed == 3 - len(solved) and result.skipped == ["grids/result.json"]
        return list(solved), result

    with pytest.raises(KeyboardInterrupt):
        ipfeas.batch(folder, resume="grids/saved", progress=interrupt)
    (names, first), (no_names, second) = repeated(), repeated()
    assert (names, no_names) == (["b.json"], []) and first.cases == second.cases
    assert all(ipfeas.verify(case["case"], case["result"]) for case in first.cases if case["status"] != "error")

    write_case(folder / "a.json", INFEASIBLE)
    names, result = repeated()
    assert names == ["a.json"] and verdicts(result)["grids/a.json"] == "infeasible"
    Path(result.cases[0]["result"]).write_text("{")
    next(Path("grids/saved").glob("b-*.record.json")).write_text("[]")
    assert repeated()[0] == ["a.json", "b.json"]
    assert len(repeated(scale_load=0.1)[0]) == 3
    monkeypatch.setattr("ipfeas.runner.saved.__version__", "99")
    assert len(repeated(scale_load=0.1)[0]) == 3


def test_resume_holds_after_a_move_and_with_more_paths(folder, solved):
    ipfeas.batch("grids/deep", resume="saved")
    Path("moved").mkdir()
    for name in ("grids", "saved"):
        shutil.move(name, "moved")
    assert ipfeas.batch("moved/grids", resume="moved/saved").resumed == 1


def test_an_accident_is_never_saved_stored_or_expected(folder, solved):
    write_case(folder / "crash.json")
    for _ in range(2):
        result = ipfeas.batch(folder, resume="saved", expect="expected.json", update=True)
    assert solved.count("crash.json") == 2 and result.cases[2]["reason"] == "worker_died"
    assert not result.expectations["passed"] and not Path("expected.json").exists()
    rows = [{"case": "grids/crash.json", "status": "error"}]
    Path("expected.json").write_text(json.dumps({"format": "ipfeas.expectations/1", "cases": rows}))
    assert not ipfeas.batch("grids/crash.json", expect="expected.json").expectations["passed"]


def test_expectations_travel_and_list_every_difference(folder, solved):
    ipfeas.batch(folder.absolute(), expect="grids/expected.json", update=True)
    assert Path("grids/expected.json").read_text() == (
        '{\n  "format": "ipfeas.expectations/1",\n  "cases": [\n'
        '    {"case": "a.json", "status": "feasible"},\n'
        '    {"case": "corrupt.m", "status": "error"},\n'
        '    {"case": "deep/b.json", "status": "infeasible"}\n  ]\n}\n'
    )
    other = Path(shutil.copytree(folder, "elsewhere/copy"))
    assert ipfeas.batch(other, expect=other / "expected.json").expectations["passed"]
    write_case(other / "deep" / "b.json")
    (other / "a.json").rename(other / "c.json")
    found = ipfeas.batch(other, expect=other / "expected.json").expectations
    assert not found["passed"] and not found["updated"]
    assert found["changed"] == [{"case": "deep/b.json", "expected": "infeasible", "status": "feasible"}]
    assert found["missing"] == [{"case": "a.json", "expected": "feasible"}]
    assert found["new"] == [{"case": "c.json", "status": "feasible"}]


@pytest.mark.parametrize(("home", "name"), [(".", "grids/deep/b.json"), ("grids", "deep/b.json"), ("ci", "b.json")])
@pytest.mark.parametrize("argument", ["grids/deep", "grids/deep/b.json", "grids/deep/*.json"])
def test_names_hold_nothing_of_this_machine(argument, home, name):
    assert list(portable_names(find_cases(os.path.abspath(argument)), home).values()) == [name]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": "ipfeas.expectations/2", "cases": []}, "that this version reads"),
        ({"format": "ipfeas.expectations/1", "cases": {}}, "must be a list"),
        ({"format": "ipfeas.expectations/1", "cases": [{"case": "a", "status": "fine"}]}, "entry 1 needs"),
        ({"format": "ipfeas.expectations/1", "cases": [{"case": "a", "status": "error"}] * 2}, "listed twice"),
    ],
)
def test_a_bad_expectation_file_is_refused_before_the_work(folder, solved, document, message):
    Path("expected.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        ipfeas.batch(folder, expect="expected.json")
    assert not solved


def test_update_replaces_only_an_expectation_file(folder, solved):
    with pytest.raises(InputError, match="not replaced"):
        ipfeas.batch(folder, expect="grids/a.json", update=True)
    with pytest.raises(InputError, match="write it with --update"):
        ipfeas.batch(folder, expect="expected.json")
    with pytest.raises(InputError, match="needs --expect"):
        ipfeas.batch(folder, update=True)
    Path("grids/expected.json").write_text('{"format": "ipfeas.expectations/1",\n<<<<<<< HEAD')
    assert ipfeas.batch(folder, expect="grids/expected.json", update=True).expectations["updated"]
    with pytest.raises(InputError, match="is an input"):
        ipfeas.batch(folder).write_json("grids/a.json")
