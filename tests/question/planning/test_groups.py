"""Groups of buses, as they are typed."""

import pytest

from ipfeas.cli.parameters import examples_folder
from ipfeas.errors import InputError
from ipfeas.formats.reading import read_case
from ipfeas.question.groups import bands_in, checked_group

HARBOUR = read_case(examples_folder() / "harbour.raw")
SUB = examples_folder() / "harbour.sub"


def members(case, text, subsystems=None):
    return case.network.bands.id[bands_in(case.network, checked_group(case, text, subsystems))].tolist()


@pytest.mark.parametrize(
    ("text", "buses"),
    [
        ("area:2", [201, 202, 203, 204]),
        ("Area: 1, 2 + kv:15-20", [104, 204]),
        ("area:grid+kv:15", [104]),
        ("kv:110", [201, 202, 203]),
        ("bus:102-201,204", [102, 103, 104, 201, 204]),
        ("bus:COAST UNIT,DOCKS", [104, 203]),
        ("subsystem:town+kv:0-50", [204]),
    ],
)
def test_members(text, buses):
    assert members(HARBOUR, text, SUB) == buses


def test_a_subsystem_is_recorded_by_its_buses():
    assert checked_group(HARBOUR, "subsystem:TOWN+kv:110", SUB) == "bus:201-204+kv:110"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area:1,7", 'no bus has the area "7"; the case has 1, 2'),
        ("kv:400", "the case has 15, 20, 110, 220"),
        ("bus:9", 'does not have bus "9"'),
        ("area:1+area:2", "is empty"),
        ("north", "is no group"),
        ("subsystem:TOWN", "give --subsystems"),
    ],
)
def test_a_part_that_names_nothing_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        checked_group(HARBOUR, text)
