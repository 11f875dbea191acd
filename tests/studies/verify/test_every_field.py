"""Each leaf of each kind of result is edited in turn. `verify` must refuse it, or say that it took it on trust."""

import json
from copy import deepcopy
from pathlib import Path

import pytest

import ipfeas
from ipfeas.question.options import QUESTION, Options
from ipfeas.question.setup import Setup
from ipfeas.studies.verify.study import FURTHER_CLAIMS
from tests.networks import random_network

STORED = Path(__file__).parents[2] / "released"
PLANTS, RING = STORED / "2" / "plants.m", STORED / "1" / "ring.json"
# On one side of the truth these are weaker claims, which are true too.
ONE_SIDED = ("infeasible_scale", "infeasible_mw", "lower_bound", "new_value")
COMMON = {"format", "status", "name", "summary", "options", "iterations", "seconds", "load", "notes", "conflict"}
COMMON |= {"suspects", "buses", "internal_buses", "generators", "branches", "taps", "shunts", "certificate"}


def kept(study, folder, **options):
    study(PLANTS, keep=folder, jobs=1, **options)
    return PLANTS, json.loads(sorted(folder.glob("*.result.json"))[0].read_text())


def stored(study):
    return json.loads(Path(study.together["result"]).read_text())


def repaired(case, folder, **options):
    result = ipfeas.repair(case, **options)
    result.write_case(path := folder / f"repaired{case.suffix}")
    assert result.repair["changes"]
    return path, result


def with_remedy(case, **options):
    result = ipfeas.solve(case, **options)
    assert result.remedy
    return case, result


def controlled():
    network, _ = random_network(3, 4, taps=True, shunts=1)
    return network, ipfeas.solve(network, taps="free", shunts="free", nearest=True)


def cured():
    result = ipfeas.powerflow(PLANTS, outage="branch:1", loading_percent=150, voltage_band=(1.01, 1.05))
    assert result.corrected["actions"]
    return PLANTS, result


def secured(folder, outages=("branch:1", "branch:3"), **options):
    return PLANTS, ipfeas.secure(PLANTS, outages=outages, keep=folder, jobs=1, **options)


KINDS = {
    "solve": lambda _: (PLANTS, ipfeas.solve(PLANTS)),
    "nearest": lambda _: controlled(),
    "cheapest": lambda _: (PLANTS, ipfeas.solve(PLANTS, cheapest=True, thorough=True, time_limit=2)),
    "remedy by load": lambda _: with_remedy(PLANTS, scale_load=3),
    "remedy by generation": lambda _: with_remedy(STORED / "2" / "sunny.m"),
    "margin": lambda _: (PLANTS, ipfeas.margin(PLANTS)),
    "repair by load": lambda folder: repaired(PLANTS, folder, scale_load=3),
    "repair by limits": lambda folder: repaired(PLANTS, folder, scale_load=3, by="limits"),
    "repair by generation": lambda folder: repaired(STORED / "2" / "sunny.m", folder, by="generation"),
    "headroom": lambda folder: kept(ipfeas.headroom, folder, bus=3, power_factor=0.9),
    "transfer": lambda _: (PLANTS, ipfeas.transfer(PLANTS, "bus:3", "bus:2", through="branch:3")),
    "together": lambda folder: (PLANTS, stored(ipfeas.headroom(PLANTS, bus=[2, 3], together=True, keep=folder))),
    "contingency": lambda folder: kept(ipfeas.contingency, folder, outages=["branch:1"]),
    "series": lambda folder: kept(ipfeas.series, folder, profile=STORED / "2" / "plants.csv"),
    "secure": lambda folder: secured(folder, ramp=100, cheapest=True),
    "power flow, cured": lambda _: cured(),
    "power flow, impossible": lambda _: (PLANTS, ipfeas.powerflow(PLANTS, scale_load=3)),
    "margin as operated": lambda _: (PLANTS, ipfeas.margin(PLANTS, as_operated=True, slack="shared")),
    "headroom as operated": lambda folder: kept(ipfeas.headroom, folder, bus=1, as_operated=True, slack="shared"),
    "insecure": lambda _: (PLANTS, json.loads((STORED / "2" / "plants.m.insecure.result").read_text())),
}


def leaves(value, path=()):
    """Of a long list the first two rows stand for all, and a certificate is the checker's business."""
    if isinstance(value, dict | list) and path[-1:] != ("certificate",):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value[:2]):
            yield from leaves(each, (*path, key))
    else:
        yield path, value


def others(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value + abs(value) // 4 + 1, value - abs(value) / 4 - (abs(value) < 0.01)]
    return [f"{value}x"] if isinstance(value, str) else [7.0]


def edited(document, path, value):
    part = copy = deepcopy(document)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return copy


def is_caught(case, honest, document, path):
    try:
        verification = ipfeas.verify(case, document)
    except ipfeas.InputError:
        return True
    dotted = ".".join(key for key in path if isinstance(key, str))
    listed = any(f"{dotted}.".startswith(f"{each}.") for each in honest.unchecked)
    assert not (listed and verification.valid) or any(
        f"{dotted}.".startswith(f"{each}.") for each in verification.unchecked
    )
    # Another question is no lie, as long as it is told.
    told = (verification.options, verification.conditions) != (honest.options, honest.conditions)
    return not verification.valid or listed or told


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    made = {kind: make(tmp_path_factory.mktemp("kept")) for kind, make in KINDS.items()}
    return {kind: (case, each if isinstance(each, dict) else each.to_dict()) for kind, (case, each) in made.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_every_leaf_is_checked_or_listed(samples, kind):
    source, document = samples[kind]
    case = Setup.read(source, Options.of_result(document["options"])).case
    honest = ipfeas.verify(case, document)
    assert honest.valid, honest.summary
    missed = []
    for path, value in leaves(document):
        caught = [is_caught(case, honest, edited(document, path, other), path) for other in others(value)]
        if not (any(caught) if path[-1] in ONE_SIDED else all(caught)):
            missed.append(path)
    assert not missed


def test_no_figure_of_a_point_or_a_remedy_is_taken_on_trust(samples):
    unchecked = {path for case, document in samples.values() for path in ipfeas.verify(case, document).unchecked}
    assert {"summary", "seconds", "conflict.share", "buses.price", "options.method"} <= unchecked
    assert not unchecked & {"branches", "load", "generators", "remedy", "margin", "cost", "nearest", "headroom"}
    figures = {path for path in unchecked if path.endswith(("_mw", "_mvar", "_pu"))}
    of_points_not_kept = {"conflict.saves_mw", "corrected.shed_mw", "transfer.whole_mw", "transfer.interchange.base_mw"}
    assert figures <= of_points_not_kept


def test_every_section_has_a_check_and_a_sample(samples):
    sections = {name for _, document in samples.values() for name in document} - COMMON
    assert sections == {*FURTHER_CLAIMS, "secure", "violations", "corrected", "totals", "areas"}


def test_a_field_that_verify_does_not_know_is_listed(samples):
    case, document = samples["margin"]
    more = document | {"promise": {"mw": 5}, "margin": document["margin"] | {"at_night": 9}}
    assert {"promise", "margin.at_night"} <= set(ipfeas.verify(case, more).unchecked)


def test_every_option_of_the_question_has_its_words():
    other = {
        "taps": "free",
        "shunts": "free",
        "rating": "B",
        "references": "one",
        "slack": "shared",
        "outage": "branch:1",
    }
    other |= {"voltage_band": (0.9, 1.0), "settings": {"load:1:p_mw": 1.0}, "connection": {"bus": 1}, "vm_max_pu": 2}
    other |= {"ignore_q_limits": True, "hold_voltages": True, "islands": "trip", "outage_voltage": (0.9, 1.0)}
    other |= {"monitor": "area:1", "grow": "area:1", "connect": "1:2", "capacitor": "1:2", "duplicate": "branch:1"}
    other |= {"set": "load:1:p_mw=1", "events": [{"change": "close", "element": "branch", "id": 1}]}
    other |= {"transfer": {"from": "area:1", "to": "area:2", "sink": "load", "mw": 1.0}}
    assert Options(as_operated=True).changes() == ["as operated"]
    for name in set(QUESTION) - {"as_operated"}:
        assert len(Options(as_operated=True, **{name: other.get(name, 0.5)}).changes()) == 2
