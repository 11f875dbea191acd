"""No checker sees how a question is posed, so each answer is held against another way to ask for it."""

import inspect
from dataclasses import fields, replace
from typing import get_args

import numpy as np
import pytest

import ipfeas
from ipfeas.network.check import measure
from ipfeas.network.limits import bounds
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from tests.question.documents import document, unit
from tests.question.metamorphic import studies
from tests.question.metamorphic.by_hand import AS_WRITTEN, OPTIONS, edited, keywords
from tests.question.metamorphic.cases import REWRITINGS, random_case, rewritten
from tests.question.metamorphic.studies import NO_BEARING, OUTAGES, STEPS, STUDIES, USED

SEEDS = range(2)
each_seed = pytest.mark.parametrize("seed", SEEDS)
EFFORT = {"method": "affine", "scheme": "reduced", "thorough": True, "time_limit": 60, "core": "python"}
EFFORT |= {"variant": "C", "norm": 4}
# These change no limit, but how a power flow sets the controls. They are tested with it.
RULES = {"as_operated", "slack", "ignore_q_limits"}
# These act only together with another option, and tests/question/planning edits the case for each.
QUALIFIERS = {"outage_loading", "outage_voltage", "islands", "grow", "subsystems", "events"}
QUALIFIERS |= {"transfer"}
# A profile's values are scaled too. In `secure` a window holds only before the outage. A margin scales no connection.
NOT_IN_THE_CASE = {
    studies.series: ["scale_load"],
    studies.operated_steps: ["scale_load", "outage"],  # only an outage counts a bus's load as lost
    studies.cheapest_step: ["scale_load"],
    studies.secure: ["redispatch_percent", "references", "hold_voltages"],
    studies.margin: ["connect"],
    studies.transfer: ["connect", "redispatch_percent"],  # a connection takes no share
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parameters(name):
    return inspect.signature(getattr(ipfeas, name)).parameters


def options_of(study):
    return get_args(parameters(STUDIES[study])["options"].annotation)[0].__annotations__.keys()


def drawn(study, seed):
    """A case and a question. Of an even seed and the next, exactly one has each option."""
    place = list(STUDIES).index(study)
    rng, coin = np.random.default_rng([seed, place]), np.random.default_rng([seed // 2, place, 1])
    # For a study of many outages, `outage` is their list.
    allowed = options_of(study) - ({"outage"} if "outages" in parameters(STUDIES[study]) else set())
    allowed -= {"monitor"}  # its wide bands weaken the proofs, so that a verdict may turn on a rewriting
    names = [name for name in OPTIONS if coin.integers(2) == seed % 2 and name in allowed]
    return random_case([seed, place]), {name: OPTIONS[name][1][rng.integers(len(OPTIONS[name][1]))] for name in names}


def roughly(answer):
    """Its figures are local optima."""
    return {key: pytest.approx(each, 2e-3, 2e-3) if isinstance(each, float) else each for key, each in answer.items()}


def test_every_study_and_option_has_an_entry():
    public = [name for name in ipfeas.__all__ if inspect.isfunction(getattr(ipfeas, name))]
    on_cases = {name for name in public if parameters(name).keys() & {"case", "paths"}}
    variants = {"cheapest_step", "operated_outages", "operated_steps", "sized"}
    assert on_cases == {study.__name__ for study in STUDIES} - variants
    own = {key for name in on_cases for key, each in parameters(name).items() if each.kind is each.KEYWORD_ONLY}
    assert own == USED | NO_BEARING
    assert {spec.name for spec in fields(Options)} - {"given"} == OPTIONS.keys() | EFFORT.keys() | RULES | QUALIFIERS


@each_seed
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.__name__)
def test_an_answer_survives_rewriting_the_case_and_typing_the_options_into_it(study, seed):
    case, question = drawn(study, seed)
    expected = roughly(study(case, **keywords(case, question)))

    def survives(rewritings):
        other = rewritten(case, seed, rewritings)
        return study(other, **keywords(other, question)) == expected

    assert survives(REWRITINGS), (question, [each.__name__ for each in REWRITINGS if not survives([each])])
    late = {name: question.pop(name) for name in NOT_IN_THE_CASE.get(study, ()) if name in question}
    free = {name: value for name, value in AS_WRITTEN.items() if name in options_of(study)}
    assert study(edited(case, question), **free, **keywords(case, late)) == expected, question


def problem(case, measured=True, **options):
    """Every limit, and what it limits at an arbitrary point."""
    network = Setup.read(case, Options(**options)).network()
    point = replace(network.stored_point, vm=network.buses.vm * 1.03, va=np.linspace(0, 0.1, len(network.buses)))
    parts = [side for pair in bounds(network).values() for side in pair]
    return np.concatenate([*parts, *(measure(network, point).values() if measured else ())], axis=None).tolist()


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_poses_the_very_problem_of_the_edited_case(name):
    """Alone, and together with each that applies before it."""
    case, earlier = random_case(0), list(OPTIONS)[: list(OPTIONS).index(name) + 1]
    for value in OPTIONS[name][1]:
        for question in [{other: OPTIONS[other][1][-1]} | {name: value} for other in earlier]:
            expected = problem(edited(case, question), **AS_WRITTEN)
            assert problem(case, **keywords(case, question)) == pytest.approx(expected, abs=1e-12), question
        has_effect = problem(case, **keywords(case, {name: value})) != pytest.approx(problem(case), abs=1e-12)
        assert has_effect == (name != "max_loading_percent")


@pytest.mark.parametrize("name", EFFORT)
def test_effort_changes_no_verdict(name):
    options = {"method": "skewed-path"} if name in ("variant", "norm") else {}
    results = (
        ipfeas.solve(random_case(0), scale_load=k, remedy=False, **options, **{name: EFFORT[name]}) for k in (1, 3)
    )
    assert [result.status for result in results] == ["feasible", "infeasible"]


@pytest.mark.parametrize("rating", "AB")
def test_a_written_case_holds_the_question(rating):
    case, again = random_case(0), {"rating": rating}
    question = {"loading_percent": 120, "voltage_band": (0.92, 1.05), "scale_load": 0.7, "outage": "branch:3"}
    ipfeas.solve(case, **question, **again).write_case("written.json")
    assert problem("written.json", False, **again) == pytest.approx(problem(case, False, **question, **again))


def test_the_fallback_for_loading_equals_a_filled_column():
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_buses(net, 2, 20)[0])
    for stated in (np.nan, 80):
        pp.create_line_from_parameters(net, 0, 1, 2, 0.2, 0.3, 0, 0.2, max_loading_percent=stated)
    posed = problem(net, max_loading_percent=60)
    net.line["max_loading_percent"] = [60.0, 80.0]
    assert posed == pytest.approx(problem(net))


def test_an_island_is_off_once_its_load_is_scaled_to_nothing():
    case = document([1, 2], generators=[unit(1, 0, 9)], loads=[{"bus": 2, "p_mw": 5}], shunts=[{"bus": 2, "b_mvar": 5}])
    assert ipfeas.solve(case, scale_load=0).status == verdict(case | {"branches": []}, {"scale_load": 0}) == "feasible"


def verdict(case, question):
    return ipfeas.solve(edited(case, question), remedy=False, **AS_WRITTEN).status


@each_seed
def test_each_outage_and_each_step_equals_the_edited_case(seed):
    case, question = drawn(studies.contingency, seed)
    expected = {name: verdict(case, question | {"rating": "C", "outage": [name]}) for name in OUTAGES}
    assert studies.contingency(case, **keywords(case, question)) == {"base": verdict(case, question)} | expected
    steps = [{("loads 2", "p_mw"): p_mw, ("branches 6", "in_service"): bool(on)} for p_mw, on in STEPS]
    expected = [verdict(case, question | {"settings": cells}) for cells in steps]
    assert list(studies.series(case, **keywords(case, question)).values()) == expected


@each_seed
def test_a_bracket_holds_for_the_edited_case(seed):
    case, question = random_case(seed), {"references": "one", "redispatch_percent": 15}
    margin = ipfeas.margin(case, **question).margin
    (bus,) = ipfeas.headroom(case, bus=5, of="generation", power_factor=-0.8, jobs=1, **question).buses
    for status, beyond in (("feasible", 0.99), ("infeasible", 1.01)):
        assert verdict(case, question | {"scale_load": beyond * margin[f"{status}_scale"]}) == status
        mw = beyond * bus[f"{status}_mw"]
        assert verdict(case, question | {"connection": {"bus": 5, "p_mw": -mw, "q_mvar": 0.75 * mw}}) == status
