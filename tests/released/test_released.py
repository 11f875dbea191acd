"""Files as each release stored them. They must go on opening, so never regenerate them: add a folder."""

import json
from pathlib import Path

import pytest

import ipfeas
from ipfeas.cli.main import main

RELEASES = [folder for folder in sorted(Path(__file__).parent.iterdir()) if folder.name.isdigit()]
RESULTS = [result for folder in RELEASES for result in sorted(folder.glob("*.result"))]


@pytest.mark.parametrize("result", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_points_and_certificates_still_verify(result):
    """Certificates count rows in the order in which a reader gives them, so this guards that order too."""
    verification = ipfeas.verify(result.with_suffix("").with_suffix(""), result)
    assert verification.valid, verification.summary


def test_stored_cases_expectations_and_problems_still_open(no_batch_workers):
    folder = RELEASES[0]
    assert main(["batch", str(folder), "--expect", str(folder / "expected.json"), "--jobs", "1"]) == 0
    assert main(["linear", str(folder / "programme.json")]) == 0
    assert main(["flow", str(folder / "pipes.json")]) == 0


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in keys_of(item, path)}
    if not isinstance(document, dict):
        return {path}
    return {key for name, value in document.items() for key in keys_of(value, f"{path}.{name}")}


def test_files_that_only_scripts_read_keep_their_fields():
    folder = RELEASES[1]
    for name, result in {
        "plants.m.headroom": ipfeas.headroom(folder / "plants.m", bus=1, jobs=1),
        "plants.m.series": ipfeas.series(folder / "plants.m", folder / "plants.csv", jobs=1),
        "slip.m.check": ipfeas.check(folder / "slip.m"),
    }.items():
        assert keys_of(json.loads((folder / name).read_text())) <= keys_of(result.to_dict()), name


def test_outages_as_operated_keep_their_fields():
    folder = RELEASES[2]
    result = ipfeas.contingency(folder / "town.json", outages=["branch:1,3", "gen:2"], as_operated=True, jobs=1)
    stored = json.loads((folder / "town.json.contingency").read_text())
    assert keys_of(stored) <= keys_of(result.to_dict())
    assert (stored["counts"], stored["classes"]) == (result.counts, result.classes)


def test_a_difference_keeps_its_fields():
    stored = json.loads((RELEASES[3] / "spur.m.diff").read_text())
    result = ipfeas.diff(*(RELEASES[3] / f"spur.m.{name}.result" for name in ("intact", "project")))
    assert keys_of(stored) <= keys_of(result.to_dict()) and stored["counts"] == result.counts
