"""What is added to a case equals the case edited by hand, and what `--out` writes of it."""

import numpy as np
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from tests.formats.every.test_every_format import case as sample
from tests.formats.psse.files import HARBOUR
from tests.question.grids import PD, QD, grid

AREA = 6


def flows(result):
    return {(each["element"], each["id"], each.get("part")): each["p_from_mw"] for each in result.branches}


def test_additions_to_a_raw_file_equal_its_edited_text(tmp_path):
    lines = HARBOUR.read_text().split("\n")
    at = next(k for k, line in enumerate(lines) if line.startswith("  102,201,"))
    lines[at:at] = [lines[at].replace("'1 '", "'2 '"), *lines[at + 1 : at + 4]]
    text = "\n".join(lines).replace("0 / END OF LOAD", "203,'9',1,2,2,20,5\n0 / END OF LOAD")
    text = text.replace("0 / END OF FIXED", "203,'9',1,0,8\n0 / END OF FIXED").replace(" 60.0, 15.0", " 50.0, 15.0")
    (tmp_path / "edited.raw").write_text(text)
    project = {
        "connect": "DOCKS:20:5",
        "capacitor": {203: 8},
        "duplicate": "trafo:201-102-1",
        "set": "load:102-1:p_mw=50",
    }
    asked, edited = (
        ipfeas.contingency(case, as_operated=True, remedy=False, outages="trafo", **options)
        for case, options in ((HARBOUR, project), (tmp_path / "edited.raw", {}))
    )
    assert "102-201-2" in [each["id"] for each in asked.outages]
    assert ipfeas.diff(edited, asked).counts["unchanged"] == len(asked.outages) + 1
    assert asked.base["totals"] == approx(edited.base["totals"])


def test_a_list_from_a_file_takes_out_the_second_circuit_too():
    result = ipfeas.contingency(
        HARBOUR, outage_file=HARBOUR.with_suffix(".con"), duplicate="branch:201-202-1", within="bus:202"
    )
    assert [each["id"] for each in result.outages] == ["201-202-1", "202-203-1", "201-202-2"]


@pytest.mark.parametrize("as_operated", [False, True])
def test_growth_scales_one_area_and_no_connection(as_operated):
    case, options = grid(), {"loading_percent": 150, "as_operated": as_operated}
    case["bus"][4:, AREA] = 2
    result = ipfeas.margin(case, grow="area:2", connect=[(5, 4, 1)], **options)
    assert ipfeas.verify(case, result)
    study = ipfeas.powerflow if as_operated else ipfeas.solve
    for scale, passes in (
        (0.999 * result.margin["feasible_scale"], True),
        (1.02 * result.margin["feasible_scale"], False),
    ):
        edited = case | {"bus": case["bus"].copy()}
        edited["bus"][4:, [PD, QD]] = scale * case["bus"][4:, [PD, QD]] + [[4, 1], [0, 0]]
        assert (study(edited, loading_percent=150, remedy=False).status in ("feasible", "within_limits")) == passes


@pytest.mark.parametrize("name", ["ipfeas.json", "matpower.m", "pandapower.json", "psse.raw", "psse.rawx"])
def test_the_written_case_holds_what_was_added(name, tmp_path):
    network = sample(name).network
    bus = network.buses.id[network.loads.bus[0]]
    branches = network.branches
    circuits = {
        element: f"{element}:{own}" for element, own in zip(branches.element[::-1], branches.id[::-1], strict=True)
    }
    duplicate = [text for element, text in circuits.items() if element not in ("dcline", "facts", "switch")]
    asked = ipfeas.powerflow(
        sample(name), connect=(bus, 0.2, 0.1), capacitor=(bus, 0.3), duplicate=duplicate, remedy=False
    )
    asked.write_case(tmp_path / name)
    again = ipfeas.powerflow(tmp_path / name, remedy=False)
    assert len(asked.branches) > len(branches)
    assert flows(again) == approx(flows(asked), abs=1e-4)
    assert [each["vm_pu"] for each in again.buses] == approx([each["vm_pu"] for each in asked.buses], abs=1e-7)


def test_three_windings_are_copied_in_a_converted_case_too(tmp_path):
    ipfeas.convert(sample("psse.raw"), tmp_path / "a.json")
    asked = ipfeas.powerflow(tmp_path / "a.json", duplicate="trafo3w:3-5-6-1", remedy=False)
    asked.write_case(tmp_path / "b.json")
    assert flows(ipfeas.powerflow(tmp_path / "b.json", remedy=False)) == approx(flows(asked), abs=1e-4)


def test_a_format_that_is_not_extended_says_so(tmp_path):
    case = sample("powsybl.xiidm")
    with pytest.raises(InputError, match="adds no element"):
        ipfeas.solve(case, capacitor={case.network.buses.id[0]: 1}).write_case(tmp_path / "out.xiidm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"connect": "3"}, "takes BUS:MW"),
        ({"connect": (3, np.nan)}, "takes BUS:MW"),
        ({"capacitor": "9:5"}, "does not have bus"),
        ({"duplicate": "gen:1"}, "a line or a transformer"),
        ({"set": "gen:1:colour=2"}, "has no field"),
        ({"grow": "bus:1", "scale_load": 2}, "no fixed load"),
    ],
)
def test_what_cannot_be_added_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        ipfeas.solve(grid(), **options)


def test_units_that_are_off_are_mentioned_when_generation_is_short():
    case = grid()
    case["gen"][0, 8], case["gen"][1, 7] = 20, 0
    (note,) = (note for note in ipfeas.solve(case, loading_percent=900, remedy=False).notes if "off" in note)
    assert "1 unit with 80 MW" in note
    assert note in ipfeas.repair(case, loading_percent=900).notes and note in ipfeas.powerflow(case, remedy=False).notes
    assert ipfeas.solve(case, loading_percent=900, set=note.split("'")[1]).status == "feasible"


def test_a_value_that_binds_nothing_gets_a_note():
    assert any("A set-point does not hold" in note for note in ipfeas.solve(grid(), set="gen:2:p_mw=5").notes)


@pytest.mark.parametrize("as_operated", [False, True])
def test_the_steps_of_a_series_grow_one_area_too(as_operated, tmp_path):
    (profile := tmp_path / "day.csv").write_text("time,load:3:p_mw\n" + "".join(f"t{k},{30 * k}\n" for k in range(9)))
    case, options = grid(), {"as_operated": as_operated, "loading_percent": 130 if as_operated else 90}
    case["bus"][4:, AREA] = 2
    edited = case | {"bus": case["bus"].copy()}
    edited["bus"][4:, [PD, QD]] *= 1.5
    asked = ipfeas.series(case, profile, grow="area:2", scale_load=1.5, **options)
    assert ipfeas.diff(asked, ipfeas.series(edited, profile, **options)).counts["unchanged"] == 9
    assert len({step["status"] for step in asked.steps}) == 2
