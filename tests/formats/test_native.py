"""ipfeas JSON."""

import copy
import json
import random
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from ipfeas.errors import InputError
from ipfeas.formats.native.fields import LAYOUTS
from ipfeas.formats.native.schema import schema
from ipfeas.formats.native.writer import to_document, to_text
from ipfeas.formats.reading import read_case
from ipfeas.network.check import Evaluation
from ipfeas.network.model import Bands
from tests.formats.samples import BY_HAND, WITH_CONTROLS, assert_same, network_of
from tests.networks import random_network

ROOT = Path(__file__).parents[2]
VALIDATOR = jsonschema.Draft202012Validator(schema())


def edited(table, row, **fields):
    document = copy.deepcopy(BY_HAND)
    document[table][row] |= fields
    return document


def round_trip(network):
    return network_of(to_text(to_document(network)))


def with_unusual_labels(network, rng):
    """An internal node, a fused bus, a set-point, names, coordinates, consumers and assumed limits."""
    buses, branches, n = network.buses, network.branches, len(network.buses)
    inner = np.arange(n) == 2
    buses = replace(
        buses,
        element=np.where(inner, "trafo3w", buses.element),
        part=np.where(inner, "star", buses.part),
        base_kv=rng.choice([0, 0.4, 110], n),
        position=np.where(rng.random(n) < 0.5, rng.random((2, n)), np.nan),
    )
    more = Bands.of(2, element=["bus", "ext_grid"], id=["Б-1", 0], name='a "b"', bus=[1, 2], vm_min=0.5, vm_max=1.5)
    bands = Bands.joined([network.bands.take(~inner), more])
    return replace(
        network,
        base_mva=7.0,
        buses=buses,
        bands=replace(bands, assumed=rng.random((2, len(bands))) < 0.3),
        generators=replace(network.generators, sign=rng.choice([-1.0, 1.0], len(network.generators))),
        branches=replace(branches, loading_limit=rng.choice([0.8, 1], len(branches)), assumed=branches.bus[0] > 3),
        taps=replace(network.taps, discrete=np.array([True, False, False]), step=-network.taps.step),
        name="random",
        notes=("A note.",),
    )


@pytest.mark.parametrize("seed", range(15))
def test_round_trip_loses_nothing(seed):
    network, point = random_network(seed, taps=True)
    assert Evaluation(round_trip(network), point).feasible
    network = with_unusual_labels(network, np.random.default_rng(seed))
    again = round_trip(network)
    assert_same(network, again)
    assert (again.name, again.notes) == (network.name, network.notes)
    VALIDATOR.validate(to_document(network))


def test_ranges_of_ratio_and_shift_are_written_on_their_branch():
    network = network_of(WITH_CONTROLS)
    document = to_document(network)
    assert "taps" not in document
    assert document["branches"][2].items() >= {"ratio": 0.97, "ratio_min": 0.9, "shift_max_deg": 15}.items()
    assert_same(network, round_trip(network))


def test_engineering_units():
    before = copy.deepcopy(BY_HAND)
    network = read_case(BY_HAND).network
    branches = network.branches
    assert 1 / branches.series[0, 1] == pytest.approx((2 + 4j) / 40)  # 20 kV on 10 MVA is 40 ohms
    assert branches.shunt[:, 1] == pytest.approx([0.002j, 0.002j])
    assert branches.i_max[:, 1] * 10 == pytest.approx([0.8 * 0.3 * 20 * np.sqrt(3)] * 2)
    assert branches.s_max[:, 0] == pytest.approx([4, 4])
    assert network.ratio_at(np.array([2.0]))[0, 0] == pytest.approx(1.03 * np.exp(1j * np.radians(150)))
    assert (network.generators.p_min[1], network.generators.p_max[1]) == pytest.approx((-0.2, 0.1))
    assert before == BY_HAND


def test_fused_buses_and_a_slack_with_a_band_and_a_setpoint():
    network = read_case(BY_HAND).network
    assert network.vm_min.tolist() == [1.02, 0.9, 0.97]
    assert network.vm_max.tolist() == [1.02, 1.1, 1.05]
    assert network.loads.bus.tolist() == [2]


def test_unstated_voltage_limits_are_assumed_and_null_is_none():
    network = read_case(BY_HAND).network
    assert network.bands.assumed.all(axis=0).tolist() == [False, True, False, False, False]
    assert "0.9 to 1.1" in network.notes[0]
    network = read_case(edited("buses", 1, vm_min_pu=None, vm_max_pu=None)).network
    assert (network.vm_min[1], network.vm_max[1], network.notes) == (0, np.inf, ())


def test_out_of_service():
    network = read_case(edited("buses", 0, in_service=False)).network
    assert (network.buses.id.tolist(), network.branches.id.tolist()) == (["mv", "town"], [2])
    assert (network.generators.element.tolist(), len(network.taps)) == (["storage"], 0)
    assert network.branches.bus.tolist() == [[0], [1]]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (edited("branches", 0, ratting_mva=1), 'branch 1: unknown field "ratting_mva"; did you mean "rating_mva"'),
        (edited("loads", 0, p=1), 'did you mean "p_mw"'),
        (BY_HAND | {"generator": []}, 'did you mean "generators"'),
        (edited("loads", 0, bus="nowhere"), 'there is no bus "nowhere"'),
        (edited("loads", 0, p_mw=float("nan")), "p_mw must be a finite number"),
        (edited("loads", 0, p_mw="1,5"), 'not "1,5"'),
        (edited("buses", 3, id="mv"), "bus mv: the id is used 2 times"),
        (edited("buses", 3, fused_with="town b"), "not itself fused"),
        (edited("buses", 2, base_kv=0), "r_ohm needs base_kv"),
        (edited("branches", 1, r_pu=1), "cannot both be given"),
        (edited("branches", 0, x_pu=0), "impedance is zero"),
        (edited("branches", 0, ratio_max=1.1), "already has a range"),
        (edited("taps", 0, branch=9), "taps row 1: there is no branch 9"),
        (BY_HAND | {"generators": [{"bus": "grid", "p_max_mw": 1}]}, '"p_min_mw" is missing'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(document, message):
    with pytest.raises(InputError, match=message):
        read_case(document)


def test_every_problem_at_once():
    document = edited("loads", 0, bus=7, q_mvar=None)
    document["branches"][0] |= {"x_pu": 0, "colour": "red"}
    with pytest.raises(InputError) as caught:
        read_case(document)
    assert len(caught.value.problems) == 4


def test_the_shipped_schema_is_current():
    jsonschema.Draft202012Validator.check_schema(schema())
    assert json.loads((files("ipfeas.formats.native") / "case.schema.json").read_text("utf-8")) == schema()


@pytest.mark.parametrize("table", LAYOUTS)
def test_schema_and_reader_agree_on_the_shape_of_every_field(table):
    row_validator = VALIDATOR.evolve(schema=VALIDATOR.schema["properties"][table]["items"])
    about_shape = ("must be", "is missing", "unknown field", "cannot both")
    row = BY_HAND[table][-1]
    rows = [{name: value for name, value in row.items() if name != left_out} for left_out in row]
    values = (1.0, 0.5, "q", True, None, {"id": 1})
    rng = random.Random(1)
    rows += [row | {name: value} for name in [*LAYOUTS[table].fields, "other"] for value in rng.sample(values, 3)]
    for candidate in rows:
        try:
            read_case({"format": BY_HAND["format"], "buses": BY_HAND["buses"][:1], table: [candidate]})
            well_formed = True
        except InputError as error:
            well_formed = not any(words in str(error) for words in about_shape)
        assert well_formed == row_validator.is_valid(candidate), candidate


def test_every_field_is_documented():
    page = (ROOT / "docs" / "case-format.md").read_text("utf-8")
    assert [name for layout in LAYOUTS.values() for name in layout.fields if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("name", "buses", "branches", "load_mw"),
    [
        ("14", 14, 20, 259),
        ("30", 30, 41, 283.4),
        ("57", 57, 80, 1250.8),
        ("118", 118, 186, 4242),
        ("300", 300, 411, 23525.85),
    ],
)
def test_example_cases_match_the_published_totals(name, buses, branches, load_mw):
    case = read_case(ROOT / "cases" / f"ieee{name}.json")
    assert (len(case.network.buses), len(case.network.branches)) == (buses, branches)
    assert case.network.loads.power.real.sum() * 100 == pytest.approx(load_mw)
    assert "CC BY 4.0" in " ".join(case.original["description"])


def test_a_long_table_whose_rows_differ_in_their_fields():
    buses = [{"id": k} | ({"base_kv": k} if k % 1000 == 7 else {}) for k in range(3000)]
    document = {"format": "ipfeas.case/1", "buses": buses}
    assert np.flatnonzero(read_case(document).network.buses.base_kv).tolist() == [7, 1007, 2007]
    buses[2500]["base_kv"] = "20"
    with pytest.raises(InputError, match='bus 2500: base_kv must be a finite number, not "20"'):
        read_case(document)
