"""The shipped schemas, held against real files by a validator that shares no code with their generator."""

import json
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from ipfeas.cli.main import main
from ipfeas.schemas.generate import schemas

ROOT = Path(__file__).parents[1]
SHIPPED = {
    file.name: json.loads(file.read_bytes())
    for file in files("ipfeas.schemas").iterdir()
    if file.name.endswith(".json")
}
CASE = json.loads((files("ipfeas.formats.native") / "case.schema.json").read_bytes())


def closed(schema):
    """The shipped ones admit the fields of later releases. These fail on any that has no place in a record."""
    shut = {"additionalProperties": False}
    parts = {name: part if name == "SavedEntry" else part | shut for name, part in schema["$defs"].items()}
    return schema | shut | {"$defs": parts}


VALIDATORS = {schema["title"]: Draft202012Validator(closed(schema)) for schema in SHIPPED.values()}
VALIDATORS["ipfeas.case"] = Draft202012Validator(CASE)


def validated(document):
    """The names of the formats that it holds."""
    kind = document["format"].split("/")[0]
    VALIDATORS[kind].validate(document)
    return {kind} | (validated(document["certificate"]) if isinstance(document.get("certificate"), dict) else set())


def validated_in(folder):
    texts = (path.read_bytes() for path in folder.rglob("*") if path.is_file())
    return {kind for text in texts if b'"format": "ipfeas.' in text[:200] for kind in validated(json.loads(text))}


def test_the_shipped_schemas_are_current():
    assert schemas() == SHIPPED, "run python -m ipfeas.schemas.generate"


def test_released_files_fit():
    assert len(validated_in(ROOT / "tests/released")) >= 9


def test_what_every_command_writes_fits(no_batch_workers, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case, profile = (str(ROOT / "tests/released/2" / name) for name in ("plants.m", "plants.csv"))
    commands = [
        ["solve", case, "--cheapest"],
        ["verify", case, "0.json"],
        ["solve", case, "--nearest"],
        ["solve", case, "--scale-load", "9"],
        ["repair", case, "--scale-load", "9"],
        ["diff", "0.json", "2.json"],
        ["margin", case],
        ["powerflow", case, "--outage", "branch:1", "--loading", "50"],
        ["check", case],
        ["compare", case, "--method", "primal-dual"],
        ["contingency", case, "-j", "1", "--resume", "outages"],
        ["secure", case, "-j", "1", "--skip-unsurvivable"],
        ["headroom", case, "-j", "1", "--bus", "1", "--keep", "buses"],
        ["series", case, profile, "-j", "1", "--cheapest"],
        ["linear", "example:linear/programme"],
        ["flow", "example:flow/pipes"],
        ["batch", case, "-j", "1", "--expect", "expected.json", "--update"],
    ]
    for number, command in enumerate(commands):
        assert main([*command, "--json", f"{number}.json"]) in (0, 3), command
    main(["convert", case, "case.json"])
    capsys.readouterr()
    main(["solve", "absent.m", "--json", "-"])
    found = validated(json.loads(capsys.readouterr().out)) | validated_in(tmp_path)
    assert VALIDATORS.keys() - found == {"ipfeas.linear", "ipfeas.flow"}  # inputs, which are among the released files


@pytest.mark.parametrize("fault", [{"status": "fine"}, {"buses": [{"id": 1}]}, {"certificate": {"format": 1}}])
def test_a_faulty_result_does_not_fit(fault):
    result = json.loads((ROOT / "tests/released/1/three.m.margin.result").read_bytes())
    assert not Draft202012Validator(SHIPPED["result.schema.json"]).is_valid(result | fault)
