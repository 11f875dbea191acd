"""Which generators stay free when P is held: those on a reference bus, and the ends of a DC link."""

import pytest

import ipfeas
from tests.question.documents import document, line, on_p, unit


def behind_a_bottleneck(units, *couplings):
    """Buses 2 and 3 need 100 MW, and the lines from bus 1 bring under 60."""
    branches = [line(1, 2, rating_mva=30), line(1, 2, rating_mva=30), line(2, 3)]
    tables = {"loads": [{"bus": 2, "p_mw": 100}], "branches": branches, "couplings": list(couplings)}
    return document([1, 2, 3], generators=[unit(1, 0, 200, 80), *units], **tables)


PLANT = [unit(2, 0, 60, 10), unit(2, 0, 60, 10)]
APART = [unit(1, -60, 60, 10), unit(3, -60, 60, 10)]


@pytest.mark.parametrize(
    ("units", "coupling"),
    [
        (PLANT, {"max_mva": 1000}),
        (PLANT, {"other_weight": -1, "min_mva": 0, "max_mva": 0}),
        (APART, {"max_mva": 1000}),
        (APART, {"other_weight": -1, "min_mva": 0, "max_mva": 0}),
        (APART, {"min_mva": 20, "max_mva": 20}),
        (APART, {"weight": -1, "other_weight": -1, "min_mva": -20, "max_mva": -20}),
        ([unit(1, -60, 0, -10), unit(3, -60, 60, 10)], {"max_mva": 0}),
        ([unit(1, -90, 0, -10), unit(3, -90, 0, -10), unit(2, 50, 50, 50)], {"min_mva": -20, "max_mva": -20}),
    ],
)
def test_a_limit_on_two_units_frees_neither(units, coupling):
    case = behind_a_bottleneck(units, on_p(2, 3, **coupling))
    assert ipfeas.solve(case).status == "feasible"
    assert ipfeas.solve(case, redispatch_percent=0, remedy=False).status == "infeasible"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("suffix", [".json", ".m"])
def test_a_link_stays_free_with_no_label_and_after_conversion(sign, suffix, tmp_path):
    losses = on_p(2, 3, weight=0.98 * sign, other_weight=sign, min_mva=-sign, max_mva=-sign)
    case = behind_a_bottleneck([unit(1, -80, 0, -10), unit(3, None, None, 8.8)], losses)
    ipfeas.convert(case, converted := tmp_path / f"link{suffix}")
    ipfeas.convert(converted, back := tmp_path / "back.json")
    assert [ipfeas.solve(each, redispatch_percent=0).status for each in (case, converted, back)] == ["feasible"] * 3


def test_a_dcline_is_a_link_whatever_its_coupling():
    ends = [{"element": "dcline", "id": 1, "part": part} for part in ("from", "to")]
    case = behind_a_bottleneck([unit(1, -80, 0, **ends[0]), unit(3, 0, 80, **ends[1])], on_p(*ends, max_mva=0))
    assert ipfeas.solve(case, redispatch_percent=0).status == "feasible"


def test_a_capped_plant_is_held_after_an_outage_too():
    case = behind_a_bottleneck(PLANT, on_p(2, 3, max_mva=1000))
    case["loads"][0]["p_mw"] = 70
    verdicts = [ipfeas.secure(case, outages="branch:1", ramp=ramp, redispatch_percent=0, jobs=1) for ramp in (0, 50)]
    assert [each.status for each in verdicts] == ["infeasible", "feasible"]


def test_a_capped_plant_can_be_curtailed():
    units = [unit(2, 90, 90), unit(2, 90, 90)]
    plain, capped = (behind_a_bottleneck(units, *cap) for cap in ([], [on_p(2, 3, max_mva=1000)]))
    expected = ipfeas.repair(plain, by="generation").repair["curtailed_mw"]
    assert ipfeas.repair(capped, by="generation").repair["curtailed_mw"] == pytest.approx(expected, rel=1e-4)


def test_other_units_are_curtailed_where_a_coupling_forbids_it():
    units = [unit(2, 40, 40), unit(2, 40, 40), unit(2, 50, 50)]
    repair = ipfeas.repair(behind_a_bottleneck(units, on_p(2, 3, min_mva=80)), by="generation").repair
    assert [change["id"] for change in repair["changes"]] == [4]


def unreferenced(source):
    case = document([1, 2], generators=[unit(source, 0, 200, 50)], branches=[line(1, 2)])
    case["buses"][0]["reference"] = False
    return case | {"loads": [{"bus": 3 - source, "p_mw": 50}]}


def test_the_first_bus_stands_in_for_a_missing_reference():
    held = ipfeas.solve(case := unreferenced(1), redispatch_percent=0)
    assert held.status == "feasible" and any("stands in: bus 1" in note for note in held.notes)
    assert ipfeas.solve(case, nearest=True).nearest["moves"] == []
    case["branches"] *= 2
    assert ipfeas.secure(case, outages="branches", redispatch_percent=0, jobs=1).status == "feasible"


@pytest.mark.parametrize("buses", [[1, 2, 3], [1, 3, 2]])
def test_an_outage_frees_no_generator_whichever_bus_comes_first(buses):
    units, loads = [unit(1, 0, 200, 40), unit(2, 0, 200, 10)], [{"bus": 3, "p_mw": 50}]
    case = document(buses, generators=units, loads=loads, branches=[line(1, 2), line(2, 3)])
    for percent, status in ((0, "infeasible"), (50, "feasible")):
        assert ipfeas.solve(case, outage="branch:1", redispatch_percent=percent, remedy=False).status == status
        assert ipfeas.contingency(case, outages="branch:1", redispatch_percent=percent, jobs=1).status == status


def test_a_reference_with_no_generator_gets_a_note():
    held = ipfeas.solve(unreferenced(2), redispatch_percent=0, remedy=False)
    assert held.status == "infeasible" and any("to take up the losses: bus 1" in note for note in held.notes)
