"""A unique name does wherever an id is typed."""

import pytest

import ipfeas
from ipfeas.errors import InputError

LINES = ["Main, east", "A+b", "Twin", "Twin", "1"]
CASE = {
    "format": "ipfeas.case/1",
    "buses": [{"id": 1, "name": "2"}, {"id": 2, "name": "Mill"}],
    "loads": [{"bus": 2, "p_mw": 10, "name": "Saw"}],
    "generators": [{"bus": 1, "p_min_mw": 0, "p_max_mw": 50}],
    "branches": [{"from": 1, "to": 2, "x_pu": 0.1, "name": name} for name in LINES],
}


@pytest.mark.parametrize(
    ("typed", "recorded"),
    [
        ("branch:Main, east", ["branch:1"]),
        ("branch:A+b", ["branch:2"]),
        ("branch:1", ["branch:1"]),
        ("branch:3-4", ["branch:3-4"]),
        ("branch:3+load:Saw", ["branch:3+load:1"]),
    ],
)
def test_an_outage_is_recorded_by_its_id(typed, recorded):
    assert ipfeas.solve(CASE, outage=typed).to_dict()["options"]["outage"] == recorded


def test_a_name_that_several_have_is_refused_with_their_ids():
    with pytest.raises(InputError, match="Twin is the name of branch 3, 4; give the id"):
        ipfeas.solve(CASE, outage="branch:Twin")


def test_names_in_a_list_of_buses_an_outage_file_and_a_profile(tmp_path):
    assert [bus["id"] for bus in ipfeas.headroom(CASE, buses=["Mill", "2"], jobs=1).buses] == [2]
    (tmp_path / "list.txt").write_text("branch:A+b\n")
    assert [each["id"] for each in ipfeas.contingency(CASE, outage_file=tmp_path / "list.txt", jobs=1).outages] == [2]
    (tmp_path / "day.csv").write_text("time,load:Saw:p_mw\n1,12\n")
    result = ipfeas.solve(CASE, profile=tmp_path / "day.csv", step=1).to_dict()
    assert (result["options"]["settings"], result["load"]["p_mw"]) == ({"load:1:p_mw": 12}, 12)
