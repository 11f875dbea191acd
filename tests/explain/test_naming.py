import pytest

from ipfeas.explain.naming import label, limit_text
from ipfeas.report.listings import limits
from ipfeas.report.text import safe
from ipfeas.words import number


@pytest.mark.parametrize(
    ("value", "text"),
    [(4242.4, "4,242"), (123456.7, "123,457"), (21.5432, "21.54"), (-0.0, "0"), (1e-7, "1e-07"), (None, "-")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_limit_says_its_end_and_that_it_is_assumed():
    entry = {"element": "line", "id": 7, "name": "Mill", "limit": "current", "value": 0.25, "unit": "kA"}
    assert label(entry) == "line 7 (Mill)"
    assert limit_text(entry | {"end": "to", "assumed": True}) == "current (to end, assumed) 0.25 kA"


def test_a_slight_violation_does_not_read_as_its_limit():
    entry = {"element": "bus", "id": 1, "limit": "vm_max", "value": 1.06, "actual": 1.060002, "unit": "p.u."}
    assert list(map(str, limits("", [entry]).rows[0])) == ["bus 1", "max voltage", "1.06 p.u.", "1.060002 p.u."]


def test_only_controls_are_spelled_out():
    assert safe("Шина\x1b[0m\n\x9b\u202e\udcff") == r"Шина\x1b[0m\n\x9b\u202e\udcff"
