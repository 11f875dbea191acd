"""What `thorough` decides that the default effort leaves open, and what it keeps when it is cut short."""

import logging
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import ipfeas
from ipfeas.network.model import ShuntControls, Taps
from ipfeas.proof.check.certificate import CHAIN_FORMAT
from tests.networks import small_network
from tests.proof.find.test_bounds import costing
from tests.proof.find.test_prover import changed

RING = small_network([(1, 2), (2, 3), (1, 3)], {2: 0.5, 3: 0.3}, {1: 2.0}, impedance=0.05 + 0.1j)
# The far end must lie 0.5 to 1.5% above the source.
NARROW = changed(
    small_network([(1, 2), (2, 3)], {3: 0.1}, {1: 2.0}, impedance=0.001 + 0.05j),
    "bands",
    vm_min=[1, 0.9, 1.005],
    vm_max=[1, 1.1, 1.015],
)
# A weak, rated line in a loop: a relaxation turns flow away from it by burning power on the others.
LOOP = small_network([(1, 2), (2, 3), (1, 3)], {3: 0.5}, {1: 1.0, 2: 1.0})
LOOP = changed(LOOP, "branches", s_max=[np.inf, 0.3, np.inf], series=1 / (np.array([0.1, 0.1, 0.2]) * (0.1 + 1j)))


def with_taps(network, *branches):
    columns = {"position": 0.0, "lower": -4.0, "upper": 4.0, "step": 0.025, "discrete": True}
    ids = np.array(branches) + 1
    return replace(network, taps=Taps.of(len(branches), element="branch", id=ids, branch=branches, **columns))


def with_bank(network, *stops):
    columns = {"bus": 2, "step": 0.01j, "position": 0, "lower": 0, "upper": max(stops), "stops": [frozenset(stops)]}
    return replace(network, shunt_controls=ShuntControls.of(1, element="shunt", id=1, **columns))


@contextmanager
def at_message(words, act):
    """Calls `act` when a line of progress with these words is logged."""

    class Watch(logging.Handler):
        def emit(self, record):
            if words in record.getMessage():
                act()

    log, watch = logging.getLogger("ipfeas"), Watch()
    level = log.level
    log.addHandler(watch)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(watch)
        log.setLevel(level)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("network", "blamed"),
    [
        (changed(RING, "generators", p_min=0.85), "p_min"),
        (with_taps(NARROW, 0), "tap_step"),
        (with_bank(NARROW, 0.0, 30.0, 60.0), "shunt_step"),
    ],
)
@pytest.mark.usefixtures("no_uniqueness")
def test_it_proves_what_a_relaxation_cannot(network, blamed):
    options = {"taps": "free", "shunts": "free", "remedy": False}
    assert ipfeas.solve(network, **options).status == "unresolved"
    result = ipfeas.solve(network, thorough=True, **options)
    assert (result.status, result.conflict[0]["limit"]) == ("infeasible", blamed)
    assert result.to_dict()["certificate"]["format"] == CHAIN_FORMAT
    assert ipfeas.verify(network, result)


def test_it_finds_the_positions_that_work():
    # Only four steps up on one tap and four down on the other give 1 / (1.1 · 0.9) = 1.01.
    network = with_taps(NARROW, 0, 1)
    network = changed(network, "bands", vm_min=[1, 0.8, 1.008], vm_max=[1, 1.2, 1.012])
    result = ipfeas.solve(network, taps="free", thorough=True, remedy=False)
    assert result.status == "feasible"
    assert ipfeas.verify(network, result)


def test_an_interrupted_verdict_is_unresolved():
    with at_message("lemmas", interrupt):
        result = ipfeas.solve(changed(RING, "generators", p_min=0.823), thorough=True)
    assert (result.status, result.reason) == ("unresolved", "interrupted")


def band(result):
    return result.margin["infeasible_scale"] / result.margin["feasible_scale"] - 1


def test_it_narrows_a_margin():
    result = ipfeas.margin(LOOP, thorough=True)
    assert 0 < band(result) <= 0.01 < band(ipfeas.margin(LOOP))
    assert ipfeas.verify(LOOP, result)
    document = result.to_dict()
    document["margin"]["infeasible_scale"] = 0.999 * result.margin["feasible_scale"]
    assert not ipfeas.verify(LOOP, document)


@pytest.mark.parametrize("cause", ["interrupted", "time_limit"])
def test_a_margin_that_is_cut_short_keeps_what_it_has(cause, monkeypatch):
    def run_out():
        monkeypatch.setattr(time, "monotonic", lambda: 1e18)

    by_default = band(ipfeas.margin(LOOP))
    with at_message("lemmas", interrupt if cause == "interrupted" else run_out):
        result = ipfeas.margin(LOOP, thorough=True)
    assert band(result) < by_default
    assert result.margin["stopped"] == cause
    assert result.summary.endswith("before the gap could be narrowed further.")
    assert ipfeas.verify(LOOP, result)


def test_a_margin_with_no_time_finds_nothing():
    result = ipfeas.margin(RING, time_limit=1e-9)
    assert (result.margin["stopped"], result.margin["infeasible_scale"]) == ("time_limit", None)
    assert "The time limit ran out before" in result.summary
    assert "found no point" not in result.summary


def test_a_margin_just_below_one_is_narrowed_until_the_case_is_decided():
    limit = ipfeas.margin(LOOP).margin["feasible_scale"]
    result = ipfeas.margin(LOOP.with_load_scale(1.005 * limit), thorough=True)
    assert result.summary.startswith("The case cannot carry its own load.")


def test_it_narrows_a_headroom():
    default, thorough = (ipfeas.headroom(LOOP, bus=[3], thorough=effort, jobs=1).buses[0] for effort in (False, True))
    assert (
        thorough["feasible_mw"] < thorough["infeasible_mw"] <= 1.01 * thorough["feasible_mw"] < default["infeasible_mw"]
    )


def test_it_reaches_the_studies_of_many_cases(tmp_path):
    network, profile = changed(RING, "generators", p_min=0.9), tmp_path / "profile.csv"
    profile.write_text("time,scale_load\nnight,1\n")
    for thorough, status in ((False, "unresolved"), (True, "infeasible")):
        assert ipfeas.secure(network, thorough=thorough).status == status
        assert ipfeas.series(network, profile, thorough=thorough, jobs=1).steps[0]["status"] == status


def test_it_raises_a_floor():
    network = costing(RING, (0, -10.0, 1, np.inf))  # paid to generate, so a relaxation burns all that it can
    result = ipfeas.solve(network, cheapest=True, thorough=True)
    assert 1.01 * result.cost["value"] <= result.cost["lower_bound"] < result.cost["value"]
    assert result.cost["certificate"]["steps"]
    assert ipfeas.verify(network, result)
    document = result.to_dict()
    document["cost"]["lower_bound"] = result.cost["value"]
    assert not ipfeas.verify(network, document)
