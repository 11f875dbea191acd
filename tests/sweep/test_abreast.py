"""Questions that are asked in blocks get the entries that they get alone, which is how the plain core asks them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import ipfeas
from ipfeas.core import kernels
from ipfeas.network.graph import Bridges
from ipfeas.search.lanes import Lanes
from ipfeas.sweep.jobs import InBlocks, Question
from tests.formats.pandapower.operated_nets import random_net
from tests.question.documents import document, line, unit

pytestmark = pytest.mark.skipif(kernels is None, reason="the compiled core is not built")
CASES = Path(__file__).parents[2] / "cases"
OPERATED = {"as_operated": True, "remedy": False}


def random_case(seed):
    """Loops and spurs, parallel lines, and units that share a bus, disagree on its voltage or have no range of Q."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(7, 12))
    edges = [(int(rng.integers(max(bus - 3, 1), bus)), bus) for bus in range(2, count + 1)]
    edges += [tuple(rng.choice(range(1, count - 1), 2, replace=False).tolist()) for _ in range(3)]
    units = [unit(1, 0, 150, vm_pu=1.02)]
    for bus in rng.integers(1, count + 1, 5).tolist():
        reach = float(rng.choice([0, 4, 10, 30]))
        limits = {"q_min_mvar": -reach, "q_max_mvar": reach, "vm_pu": float(rng.choice([1.01, 1.01, 1.02]))}
        units.append(unit(bus, float(rng.choice([0, 2])), 30, rng.uniform(2, 20), **limits))
    loads = [{"bus": bus, "p_mw": rng.uniform(-2, 20), "q_mvar": rng.uniform(0, 5)} for bus in range(2, count + 1)]
    branches = [line(*ends, x_pu=rng.uniform(0.03, 0.1), rating_mva=rng.uniform(30, 120)) for ends in edges]
    return document(list(range(1, count + 1)), generators=units, loads=loads[rng.integers(2) :], branches=branches)


def assert_alike(one, other, where=""):
    if isinstance(one, dict):
        assert list(one) == list(other), where
        for key in one.keys() - {"seconds"}:
            assert_alike(one[key], other[key], f"{where} {key}")
    elif isinstance(one, list):
        assert len(one) == len(other), where
        for place, pair in enumerate(zip(one, other, strict=True)):
            assert_alike(*pair, f"{where} {place}")
    else:
        assert one == (pytest.approx(other, rel=1e-5, abs=1e-5) if isinstance(other, float) else other), where


@pytest.fixture
def in_blocks(monkeypatch):
    """Gets a name for each question that a block has answered."""
    names, answer = [], InBlocks.answer

    def noting(job, item):
        found = answer(job, item)
        if not isinstance(item, Question):
            names.extend(question.name for question, own in zip(item, found, strict=True) if own)
        return found

    monkeypatch.setattr(InBlocks, "answer", noting)
    return names


def both(study, *arguments, **options):
    return [study(*arguments, core=core, jobs=1, **options) for core in ("compiled", "python")]


@pytest.mark.parametrize("seed", range(3))
def test_outages_as_operated(seed, in_blocks):
    options = [{}, {"ignore_q_limits": True}, {"islands": "judge", "outage_voltage": (0.99, 1.03)}][seed % 3]
    outages = ["branches", "generators", "branch:2+branch:5", "branch:6+gen:3"]
    fast, plain = both(ipfeas.contingency, random_case(seed), outages=outages, **OPERATED, **options)
    assert_alike(fast.outages, plain.outages)
    assert len(in_blocks) >= len(fast.outages) / 3


@pytest.mark.parametrize("seed", range(3))
def test_outages_with_taps_and_shunts_that_regulate(seed):
    net = random_net(np.random.default_rng(seed))
    fast, plain = both(ipfeas.contingency, net, taps="auto", shunts="auto", **OPERATED)
    assert_alike(fast.outages, plain.outages)


@pytest.mark.parametrize("seed", range(3))
def test_verdicts_on_outages(seed, in_blocks):
    fast, plain = both(ipfeas.contingency, random_case(seed), islands=["judge", "trip"][seed % 2])
    for name in ("status", "lost", "cut_off"):
        assert [each.get(name) for each in fast.outages] == [each.get(name) for each in plain.outages]
    assert len(in_blocks) >= fast.counts["feasible"] / 3 > 0


def test_steps_and_their_values(in_blocks):
    rng = np.random.default_rng(0)
    columns = {"scale_load": (0.3, 2), "load:2:p_mw": (0, 60), "gen:2:p_mw": (0, 40), "gen:1:p_max_mw": (20, 150)}
    profile = pd.DataFrame({name: rng.uniform(*span, 12) for name, span in columns.items()})
    fast, plain = both(ipfeas.series, random_case(0), profile, values=True, **OPERATED)
    assert_alike(fast.steps, plain.steps)
    assert 0 < len(in_blocks) < 12  # a step that breaks the limit which it moves is asked alone
    for name, table in plain.values.items():
        pd.testing.assert_frame_equal(fast.values[name], table, atol=1e-5)


def test_verdicts_on_steps(in_blocks):
    profile = pd.DataFrame({"scale_load": np.linspace(0.5, 3, 8), "gen:2:p_max_mw": np.linspace(40, 2, 8)})
    fast, plain = both(ipfeas.series, random_case(1), profile, values=True)
    assert [step["status"] for step in fast.steps] == [step["status"] for step in plain.steps]
    assert 0 < len(in_blocks) <= fast.counts["feasible"] < 8
    assert not (fast.values["generator_p_mw"]["gen:2"].to_numpy() > profile["gen:2:p_max_mw"] + 1e-4).any()


def test_steps_of_a_pandapower_net(in_blocks):
    case, profile = CASES / "pandapower-feeder.json", CASES / "profiles" / "day.csv"
    fast, plain = both(ipfeas.series, case, profile, taps="auto", scale_load=1.5, **OPERATED)
    assert_alike(fast.steps, plain.steps)
    assert len(in_blocks) >= 20


def test_an_entry_is_the_same_in_any_lane_and_on_any_number_of_workers():
    def entries(ids, jobs):
        result = ipfeas.contingency(CASES / "ieee30.json", outages=[("branch", k) for k in ids], jobs=jobs, **OPERATED)
        return {entry["elements"][0]["id"]: entry | {"seconds": 0} for entry in result.outages}

    every = entries(range(1, 42), 1)
    assert entries(range(41, 0, -1), 2) == every
    assert entries([13, 7], 1) == {key: every[key] for key in (13, 7)}


@pytest.mark.parametrize("as_operated", [False, True])
@pytest.mark.parametrize("fault", ["voltage", "output", "crash"])
def test_a_fault_in_the_lanes_costs_time_and_no_verdict(monkeypatch, as_operated, fault, in_blocks):
    solve = Lanes.solve

    def faulty(lanes, controls, start, out, wanted):
        point, solved = solve(lanes, controls, start, out if fault != "output" else {}, wanted)
        if fault == "crash":
            raise ValueError("in the kernel")
        point.vm[1 :: len(point.vm) // len(wanted)] += 1e-4 * (fault == "voltage")
        return point, solved

    options = {"outages": ["branch:1-2", "generators"], "jobs": 1, **(OPERATED if as_operated else {})}
    right = ipfeas.contingency(random_case(1), **options)
    answered = len(in_blocks)
    in_blocks.clear()
    monkeypatch.setattr(Lanes, "solve", faulty)
    assert ipfeas.contingency(random_case(1), **options).counts == right.counts and len(in_blocks) < answered / 2


@pytest.mark.parametrize("seed", range(10))
def test_bridges_are_the_edges_whose_loss_parts_the_graph(seed):
    edges = np.random.default_rng(seed).integers(0, 14, (2, 15))

    def parts(edges):
        return connected_components(coo_array((np.ones(edges.shape[1]), tuple(edges)), (14, 14)), directed=False)[1]

    roots = 13 - np.unique(parts(edges)[::-1], return_index=True)[1]
    bridges = Bridges(14, edges, roots)
    for edge in range(15):
        left, found = parts(np.delete(edges, edge, axis=1)), bridges.beyond(edge)
        assert np.array_equal(~np.isin(left, left[roots]), np.zeros(14) if found is None else found)
