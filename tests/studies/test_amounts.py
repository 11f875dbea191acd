"""`transfer`, `--through` and `--together`, against the oracles of `amounts.py`."""

import json
from copy import deepcopy

import numpy as np
import pytest

import ipfeas
from ipfeas.cli.main import main
from tests.studies.amounts import LOADS, RATINGS, case, first_limit, most

MESHED, AT = "branch:1-6", np.eye(5)
# For each MW. Area 1 has only bus 2; the units at buses 3 and 4 can fall by 10 and 30 MW.
TO_UNITS, TO_LOADS = np.array([0, -1, 0.25, 0.75, 0]), LOADS / LOADS.real.sum() - AT[1]


def close(mw):
    return pytest.approx(mw, rel=5e-4)


def limiting(section):
    return section["limiting_outage"] and section["limiting_outage"]["elements"][0]["id"]


def kept(folder, name):
    (path,) = folder.glob(f"{name}*.result.json")
    return json.loads(path.read_text())


def test_a_transfer_moves_units_by_their_room_until_one_side_has_none():
    result = ipfeas.transfer(case(), "area:1", "area:2")
    section = result.transfer
    assert section["feasible_mw"] == close(most(TO_UNITS, held=True, cap=40)) == close(40)
    assert 40 < section["infeasible_mw"] < 40.01
    assert [unit["p_mw"] for unit in result.generators[1:]] == pytest.approx([50, 20, 0, 5], abs=1e-3)
    assert {each["limit"] for each in section["binding"]} == {"p_min"}
    expected = {"base_mw": 30, "added_mw": 40, "total_mw": 70, "flow_mw": 70}
    assert section["interchange"] == pytest.approx(expected, abs=1e-3)
    assert ipfeas.verify(case(), result)


def test_a_transfer_to_loads_is_written_and_holds_through_outages(tmp_path):
    result = ipfeas.transfer(case(), "bus:2", "bus:3-4", sink="load", through=MESHED, outage_rating="B", jobs=1)
    section, each = result.transfer, [most(TO_LOADS, [out], held=True, factor=1.2) for out in range(7)]
    assert (section["feasible_mw"], section["whole_mw"]) == (close(min(each)), close(each[0]))
    assert min(each) < section["infeasible_mw"]
    lower = [out for out in np.argsort(each) if each[out] < each[0]]
    assert [limiting(section), *(other["id"] for other in section["next_outages"])] == lower[:4]
    assert ipfeas.verify(case(), result).conditions[1] == "through 6 outages"
    result.write_case(path := tmp_path / "moved.json")
    assert ipfeas.contingency(path, outages=MESHED, outage_rating="B", redispatch_percent=0).status == "feasible"


def test_a_unit_that_trips_takes_its_share_along_but_one_that_is_out_has_none():
    planned = ipfeas.transfer(case(), "area:1", "area:2", outage="gen:2")
    assert planned.generators[1]["p_mw"] == pytest.approx(10 + planned.transfer["feasible_mw"])
    tripped = ipfeas.transfer(case(), "area:1", "area:2", through="gen:2")
    (after,) = tripped.transfer["points"]
    assert after["p_mw"][1] == pytest.approx(10 + tripped.transfer["feasible_mw"] / 4)
    assert ipfeas.verify(case(), planned) and ipfeas.verify(case(), tripped)


def test_a_capability_curve_sees_the_output_with_its_share():
    curve = {"generator": 2, "output": "q", "other_generator": 2, "other_output": "p", "max_mva": 35}
    document = case() | {"couplings": [curve]}
    document["generators"][1] |= {"q_min_mvar": 0}
    section = ipfeas.transfer(document, "area:1", "area:2").transfer
    assert section["feasible_mw"] == close(20) and 20 < section["infeasible_mw"] < 20.01


def test_a_margin_skips_and_counts_the_outages_that_fail_already():
    result = ipfeas.margin(case(), through=[MESHED, "branch:2+branch:3+branch:5"], jobs=1)
    each = [1 + most(LOADS / 100, [out]) / 100 for out in range(7)]
    assert (result.margin["feasible_scale"], limiting(result.margin)) == (close(min(each)), np.argmin(each))
    assert [len(outage["elements"]) for outage in result.margin["skipped"]] == [3]
    assert "1 of the 7 outages fails with nothing added" in result.summary
    assert ipfeas.verify(case(), result)


def test_an_outage_that_cuts_off_the_bus_leaves_it_no_room(tmp_path):
    study = ipfeas.headroom(case(), bus=[3, 5], through="branches", keep=tmp_path, jobs=1)
    meshed, spur = study.buses
    assert meshed["feasible_mw"] == close(min(most(AT[2], [out]) for out in range(7)))
    assert (spur["feasible_mw"], limiting(spur), spur["skipped"]) == (0, 7, [])
    assert 0 < spur["infeasible_mw"] < 0.01
    assert all(ipfeas.verify(case(), bus["result"]) for bus in study.buses)


def test_verify_wants_a_true_point_for_every_outage_and_a_ceiling_on_one_of_them():
    honest = ipfeas.margin(case(), through="branch:4-6", jobs=1).to_dict()
    other = {"elements": [{"element": "branch", "id": 1}]}
    for forge in (
        lambda section: section["points"].pop(),
        lambda section: section.pop("points"),
        lambda section: section["points"][0].update(section["points"][1]),
        lambda section: section["points"][0].update(va_deg=section["points"][1]["va_deg"]),
        lambda section: section["skipped"].append(other),
        lambda section: section.update(limiting_outage=other),
        lambda section: section.update(limiting_outage=None),
    ):
        forge((forged := deepcopy(honest))["margin"])
        assert not ipfeas.verify(case(), forged)
    assert ipfeas.verify(case(), honest)


@pytest.mark.parametrize(("outs", "of", "sign"), [([0], "load", 1), ([0, 2, 5], "generation", -1)])
def test_sites_share_the_most_that_fits_at_once(tmp_path, outs, of, sign):
    through = [("branch", out) for out in outs[1:]] or None
    study = ipfeas.headroom(case(), bus=[3, 4], of=of, together=True, through=through, keep=tmp_path, jobs=1)
    together, expected = study.together, most(sign * AT[2:4], outs)
    assert together["feasible_mw"] == close(expected) == close(sum(bus["p_mw"] for bus in together["buses"]))
    assert expected < together["infeasible_mw"] < 1.2 * expected
    result = kept(tmp_path, "together")
    assert ipfeas.verify(case(), result)
    result["together"]["buses"].reverse()
    result["together"]["buses"][0]["id"], result["together"]["buses"][1]["id"] = 3, 4
    assert not ipfeas.verify(case(), result)


def test_as_operated_each_amount_is_the_first_limit_of_any_outage(tmp_path):
    operated = {"as_operated": True, "through": "branch:2,6", "jobs": 1}
    results = {
        "transfer": ipfeas.transfer(case(), "bus:2", "bus:3-4", sink="load", **operated).to_dict(),
        "margin": ipfeas.margin(case(), **operated).to_dict(),
    }
    study = ipfeas.headroom(
        case(), bus=[3, 4, 5], together=True, keep=tmp_path, **operated | {"through": "branch:2,6,7"}
    )
    results |= {"headroom": kept(tmp_path, "bus_3"), "together": kept(tmp_path, "together")}
    shares = np.r_[0, 0, [bus["p_mw"] / study.together["feasible_mw"] for bus in study.together["buses"]]]
    for name, drawn in {"transfer": TO_LOADS, "margin": LOADS / 100, "headroom": AT[2], "together": shares}.items():
        section, each = results[name][name], {out: first_limit(drawn, out) for out in (0, 2, 6)}
        found = 100 * (section["feasible_scale"] - 1) if name == "margin" else section["feasible_mw"]
        assert found == close(min(each.values())) == close(each[limiting(section) or 0])
        assert ipfeas.verify(case(), results[name])
    assert (study.buses[2]["feasible_mw"], study.buses[2]["reason"], shares[4]) == (0, "cut_off", 0)
    for change in (-0.02, 0.02):
        if min(other := shares + change * (AT[2] - AT[3])) >= 0:
            assert min(first_limit(other, out) for out in (0, 2, 6)) < study.together["feasible_mw"]


@pytest.mark.parametrize(
    ("unit", "options", "words", "moved"),
    [
        ({}, {}, "turning down gen 2 from 8 to 0 MW", "p"),
        ({"element": "storage", "consumes": True, "p_mw": 0}, {}, "moving storage 2 from 0 to 10 MW", "p"),
        ({}, {"redispatch_percent": 0}, "moving the voltage of gen 1 from 1.02 to 0.95 p.u.", "vm"),
    ],
)
def test_a_headroom_says_what_made_room(unit, options, words, moved):
    """The third unit is at the grid's own bus, so where it stands makes no difference."""
    small = {"p_mw": 8, "p_min_mw": 0, "p_max_mw": 10, "q_min_mvar": 0, "q_max_mvar": 0}
    feeder = {
        "format": "ipfeas.case/1",
        "buses": [{"id": k, "vm_min_pu": 0.95, "vm_max_pu": 1.05, "reference": k == 1} for k in (1, 2, 3)],
        "generators": [
            {"bus": 1, "p_min_mw": None, "p_max_mw": None, "vm_pu": 1.02},
            {"bus": 2} | small | unit,
            {"bus": 3} | small,
        ],
        "branches": [
            {"from": 1, "to": to, "r_pu": r_pu, "x_pu": 0.1, "rating_mva": 50} for to, r_pu in ((2, 0.4), (3, 0.001))
        ],
    }
    (bus,) = ipfeas.headroom(feeder, bus=2, of="generation", **options).buses
    assert words in bus["summary"]
    assert bus["made_room"][0]["quantity"] == moved
    assert 3 not in [move["id"] for move in bus["made_room"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"to": "bus:1"}, "no unit in .* has room to fall"),
        ({"to": "bus:2-4"}, "in both groups: gen 2, gen 3"),
        ({"to": "bus:5", "sink": "load"}, "no load to raise"),
        ({"to": "area:7"}, "no bus has the area"),
        ({"to": "area:2", "sink": "heat"}, "sink"),
        ({"to": "area:2", "redispatch_percent": 5}, "does not apply"),
        ({"to": "area:2", "outage_rating": "B"}, "needs --through"),
        ({"to": "area:2", "through": "branch:99"}, "branch 99"),
    ],
)
def test_a_transfer_that_cannot_be_posed_is_refused(arguments, words):
    with pytest.raises(ipfeas.InputError, match=words):
        ipfeas.transfer(case(), "area:1", **arguments)


def test_a_second_circuit_is_an_outage_too_and_what_is_out_already_is_none(tmp_path):
    (listed := tmp_path / "outages.txt").write_text("branch:1\nbranch:3\n")
    result = ipfeas.margin(case(), through_file=listed, outage="branch:3", duplicate="branch:1", as_operated=True)
    assert result.options["through"] == ["branch:1", "branch:8"]
    assert ipfeas.verify(case(), result)


def test_with_no_time_nothing_is_claimed_beyond_what_was_checked():
    result = ipfeas.transfer(case(), "area:1", "area:2", through=MESHED, time_limit=0, jobs=1)
    assert not result.transfer["feasible_mw"]
    assert result.status == "unresolved" or ipfeas.verify(case(), result)


def test_the_command_prints_and_draws_it(tmp_path, capsys):
    (path := tmp_path / "case.json").write_text(json.dumps(case(RATINGS + 1)))
    words = ["transfer", str(path), "--from", "area:1", "--to", "area:2", "--sink", "load", "--through", MESHED]
    page = tmp_path / "page.html"
    assert main([*words, "-j", "1", "--html", str(page)]) == 0
    for text in (capsys.readouterr().out, page.read_text()):
        assert "Outages that limit it" in text and "Net export of the source" in text
