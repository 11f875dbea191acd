"""What a remedy is worth when the clock runs out at the worst moment: after the optimum, and before it is thinned."""

import time
from pathlib import Path

import pytest

import ipfeas
from ipfeas.judge import diagnosis
from ipfeas.judge.repairs import cutting

CASE, OVERLOAD = Path(__file__).parents[2] / "cases" / "ieee118-derated.json", {"scale_load": 1.5}


@pytest.fixture
def late(monkeypatch):
    """An hour passes as the first optimum is found. It gives the changes that a repair makes in no hurry."""
    monkeypatch.setattr(diagnosis, "LEAST_SECONDS", 600.0)
    clock, rough_cut = time.monotonic, cutting.rough_cut

    def slow_cut(*arguments):
        found = rough_cut(*arguments)
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
        return found

    unhurried = ipfeas.repair(CASE, **OVERLOAD).repair["changes"]
    monkeypatch.setattr(cutting, "rough_cut", slow_cut)
    return unhurried


def test_a_remedy_is_thinned_although_its_second_has_passed(late):
    remedy = ipfeas.solve(CASE, **OVERLOAD).remedy
    assert [change["id"] for change in remedy["changes"]] == [change["id"] for change in late]


def test_a_remedy_that_the_time_limit_cut_short_is_not_offered(late):
    result = ipfeas.solve(CASE, time_limit=600, **OVERLOAD)
    assert (result.status, result.remedy) == ("infeasible", None)
    assert result.summary.endswith("The search for a remedy ran out of time.")


def test_a_repair_that_the_time_limit_cut_short_says_so(late):
    result = ipfeas.repair(CASE, time_limit=600, **OVERLOAD)
    assert len(result.repair["changes"]) > len(late)
    assert "before the optimisation was stopped" in result.summary
