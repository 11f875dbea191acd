import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipfeas
from ipfeas import InputError
from ipfeas.formats.reading import read_case
from ipfeas.formats.state import with_point
from ipfeas.judge import verdict
from ipfeas.network.check import Evaluation
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Bands, Couplings, Generators
from ipfeas.question.options import which_texts
from ipfeas.question.outages import Elements
from ipfeas.search import restarts
from ipfeas.search.sparse.chord import Chord
from ipfeas.sweep import outage_job as screening
from tests.networks import random_network, small_network

CASES = Path(__file__).parents[2] / "cases"
TRIANGLE = [(1, 2), (2, 3), (1, 3)]


def screen(case, **options):
    result = ipfeas.contingency(case, jobs=1, **options)
    json.dumps(result.to_dict(), allow_nan=False)
    return result, {(outage["element"], outage["id"]): outage for outage in result.outages}


def statuses(entries):
    return [entry["status"] for entry in entries]


def test_redispatch_saves_some_outages_and_a_rating_dooms_others():
    # Bus 3 needs 1 p.u., which branch 3 can bring alone and branch 2 cannot. Either source suffices.
    network = small_network(TRIANGLE, {3: 1.0}, {1: 2.0, 2: 2.0}, rating=[2.0, 0.8, 1.2])
    result, outages = screen(network)
    assert list(outages) == [("branch", 1), ("branch", 2), ("branch", 3), ("gen", 1), ("gen", 2)]
    assert statuses(result.outages) == ["feasible", "feasible", "infeasible", "feasible", "feasible"]
    blamed = outages["branch", 3]["conflict"][0]
    assert (blamed["id"], blamed["limit"], blamed["value"]) == (2, "rating", 80)
    assert (result.status, result.base["status"]) == ("infeasible", "feasible")


def test_a_split_is_judged_island_by_island():
    leaves = [(1, 4), (2, 5), (3, 6), (3, 7)]
    network = small_network(TRIANGLE + leaves, {3: 0.5, 4: 0.1, 5: 0.2, 7: 0.3}, {5: 1.0, 1: 2.0, 7: 0.1})
    _, outages = screen(network, outages="branch:4-7")
    assert [(outage["status"], statuses(outage["islands"])) for outage in outages.values()] == [
        ("infeasible", ["feasible", "infeasible"]),  # a load with no source
        ("feasible", ["feasible", "feasible"]),  # the reference bus leaves, with a source for its load
        ("feasible", ["feasible", "de-energised"]),
        ("infeasible", ["feasible", "infeasible"]),  # too small a source
    ]
    main, leaf = outages["branch", 7]["islands"]
    assert (main["buses"], leaf["buses"], leaf["first_bus"], leaf["load_mw"]) == (6, 1, 7, pytest.approx(30))
    assert outages["branch", 7]["conflict"] == leaf["conflict"] and leaf["conflict"][0]["limit"] == "p_max"


def test_islands_that_a_dc_link_joins_are_judged_together():
    network = small_network([(1, 2), (2, 3)], {3: 0.5}, {1: 2.0})
    limits = {"p_min": -1, "p_max": 1, "q_min": -1, "q_max": 1}
    ends = Generators.of(2, element="dcline", id=1, part=["from", "to"], bus=[0, 2], **limits)
    link = Couplings.of(1, element="dcline", id=1, generator=[[1], [2]], reactive=False, weight=1, lower=0, upper=0)
    network = replace(network, generators=Generators.joined([network.generators, ends]), couplings=link)
    result, outages = screen(network)
    assert list(outages) == [("branch", 1), ("branch", 2), ("dcline", 1), ("gen", 1)]
    assert statuses(result.outages) == ["feasible", "feasible", "feasible", "infeasible"]
    assert [island["buses"] for island in outages["branch", 2]["islands"]] == [3]
    # On its own, the link's far end would seem to be a source of 1 p.u.
    weak = replace(network, generators=replace(network.generators, p_max=np.array([0.4, 1, 1])))
    assert screen(weak, outages="branch:2")[0].outages[0]["status"] == "infeasible"


def test_a_source_takes_with_it_the_voltage_and_the_angle_that_it_held():
    # Fed from bus 1 alone, bus 2 can have neither its set voltage nor its set angle.
    network = small_network([(1, 2)], {2: 0.5}, {1: 2.0, 2: 2.0})
    held = Bands.of(2, element="ext_grid", id=[1, 2], bus=[0, 1], vm_min=[1.0, 1.02], vm_max=[1.0, 1.02])
    network = replace(
        network,
        buses=replace(network.buses, reference=np.ones(2, bool), va=np.array([0.0, -0.02])),
        bands=Bands.joined([network.bands, held]),
        generators=replace(network.generators, element=np.full(2, "ext_grid", object)),
    )
    result, _ = screen(network, outages="generators")
    assert statuses([result.base, *result.outages]) == ["feasible"] * 3


def test_an_infeasible_base_case_is_reported_and_still_screened():
    # Its share of the flow overloads branch 2, and the network is better off without it.
    result, _ = screen(small_network([(1, 2), (1, 2)], {2: 1.0}, {1: 2.0}, rating=[2.0, 0.1]), outages="branch:2")
    assert result.base["status"] != "feasible" and statuses(result.outages) == ["feasible"]
    assert result.status == result.base["status"] and result.summary.startswith("The base case itself is")


@pytest.mark.parametrize("seed", range(4))
def test_no_verdict_contradicts_solve_on_the_outaged_network(seed):
    network, _ = random_network(seed, 6, taps=seed % 2, room=1.0)
    result, _ = screen(network, taps="free", thorough=True)
    for outage in result.outages:
        table = "branches" if outage["element"] == "branch" else "generators"
        outaged = subnetwork(network, **{table: getattr(network, table).id != outage["id"]})
        alone = ipfeas.solve(outaged, taps="free", remedy=False)
        assert {alone.status, outage["status"]} != {"feasible", "infeasible"}
    assert result.counts["error"] == 0 and result.counts["feasible"] > 0


def test_chord_steps_settle_most_outages():
    network = read_case(CASES / "ieee118.json").network.with_fixed_taps()
    network = with_point(network, ipfeas.solve(network)._finding.point)
    chord, rows = Chord(network), [(k, -1) for k in range(20, 60)] + [(-1, k) for k in range(20)]
    settled = 0
    for branch, generator in rows:
        opened, lost = np.arange(len(network.branches)) == branch, np.arange(len(network.generators)) == generator
        point = chord.without(opened, lost)
        settled += bool(point) and Evaluation(subnetwork(network, branches=~opened, generators=~lost), point).feasible
    assert settled >= 0.8 * len(rows)


def test_the_largest_island_needs_no_search(monkeypatch):
    searched, search = [], verdict.Judge._search
    monkeypatch.setattr(verdict.Judge, "_search", lambda *given: searched.append(len(given[1].buses)) or search(*given))
    network = small_network([*TRIANGLE, (1, 4), (2, 5)], {3: 0.5, 4: 0.1, 5: 0.2}, {5: 1.0, 1: 2.0})
    _, outages = screen(network, outages="branch:4,5")
    assert [outage["islands"][0]["status"] for outage in outages.values()] == ["feasible"] * 2
    assert searched == [5, 1]  # the base case, and the reference bus on its own


def test_every_island_that_fails_has_a_severity():
    loads, leaves = {3: 0.5, 4: 0.1, 6: 0.2, 7: 0.3, 8: 0.25}, [(1, 4), (2, 5), (3, 6), (3, 7), (3, 8)]
    network = small_network(TRIANGLE + leaves, loads, {1: 2.0, 5: 1.0, 6: 1.0, 7: 0.1, 8: 1.0})
    # Buses 5 and 6 must give more than they take, and bus 8 more reactive power than anything there can absorb.
    units = network.generators
    units = replace(units, p_min=np.array([0, 0.1, 0.3, 0, 0]), q_min=np.r_[units.q_min[:4], 0.2])
    _, outages = screen(replace(network, generators=units), outages="branch:4-8")
    assert [outage["shed_mw"] for outage in outages.values()] == pytest.approx([10, 0, 0, 20, 25], abs=1e-3)


def test_a_wrong_candidate_is_never_believed(monkeypatch):
    monkeypatch.setattr(screening.JudgeOutage, "near_base_point", lambda job, *_: job.network.stored_point)
    network = small_network(TRIANGLE, {3: 1.0}, {1: 2.0, 2: 2.0}, rating=[2.0, 0.8, 1.2])
    assert screen(network, outages="branch:3")[0].status == "infeasible"


def test_the_dearer_proof_has_a_budget_unless_the_study_is_thorough(monkeypatch):
    stages = []
    monkeypatch.setattr(
        verdict, "prove", lambda _, *, effort, most_buses=3, **__: stages.append((effort, most_buses >= 3))
    )
    monkeypatch.setattr(restarts, "MOST_ITERATIONS", restarts.LEAST_ITERATIONS)  # there is no point to find
    network = small_network(TRIANGLE, {3: 1.0}, {1: 2.0, 2: 2.0}, rating=[2.0, 0.8, 0.8])
    for budget, thorough, tries in [(0, False, 0), (3, False, 1), (300, False, 2), (0, True, 2)]:
        stages.clear()
        monkeypatch.setattr(screening, "DEARER_PROOF_BUSES", budget)
        outages = screen(network, outages="branch:2,3", thorough=thorough)[0].outages
        assert stages.count(("semidefinite", True)) == tries
        assert statuses(outages) == ["unresolved"] * 2 and outages[0]["conflict"][0]["proved"] is False


def test_workers_agree_with_this_process():
    def verdicts(**options):
        return [{**outage, "seconds": 0} for outage in ipfeas.contingency(CASES / "ieee14.json", **options).outages]

    assert verdicts(jobs=2, time_limit=600) == verdicts(jobs=1)


@pytest.mark.parametrize(
    ("choices", "expected"),
    [
        ("branch:3,1", ["branch 1", "branch 3"]),
        (["gen 2", ("branch", np.int64(2)), "branch: 2-9"], ["branch 2", "branch 3", "gen 2"]),
        (["generators"], ["gen 1", "gen 2"]),
        ("branch", ["branch 1", "branch 2", "branch 3"]),
        (["branch:1-2 + gen:2", "gen:2+branch:1", "gen:1"], ["gen 1", "branch 1 + gen 2", "branch 2 + gen 2"]),
    ],
)
def test_choosing_outages(choices, expected):
    assert (
        list(map(str, Elements(small_network(TRIANGLE, {3: 1}, {1: 2, 2: 2})).outages(which_texts(choices))))
        == expected
    )


@pytest.mark.parametrize(
    ("choices", "message"),
    [("branch:1,9", "branch 9"), ("line:1", "branch, gen"), ("8", "ELEMENT:ID"), ([8], "written as"), ([], "empty")],
)
def test_a_choice_that_names_nothing_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        ipfeas.contingency(small_network(TRIANGLE, {3: 1}, {1: 2}), outages=choices)


def pandapower_net():
    import pandapower as pp

    net, kind = pp.create_empty_network(), "149-AL1/24-ST1A 110.0"
    a, b, c, d, e, f, medium, low = (pp.create_bus(net, kv) for kv in (*[110] * 6, 20, 10))
    pp.create_ext_grid(net, a, vm_pu=1.0)
    pp.create_ext_grid(net, b, vm_pu=1.0, va_degree=1.0)
    for ends in [(a, b), (b, c), (a, c), (c, d), (c, e), (c, f), (a, c)]:
        pp.create_line(net, *ends, 15, kind)
    pp.create_switch(net, c, 6, "l", closed=False)
    pp.create_gen(net, c, 5, vm_pu=1.01, controllable=False)
    pp.create_transformer3w(net, c, medium, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_sgen(net, d, 2)
    pp.create_sgen(net, e, 1, controllable=True, min_p_mw=0, max_p_mw=9, min_q_mvar=-9, max_q_mvar=9)
    pp.create_load(net, e, 3)
    pp.create_load(net, c, 10, controllable=True, min_p_mw=9, max_p_mw=11, min_q_mvar=0, max_q_mvar=1)
    pp.create_sgen(net, low, 1)
    pp.create_xward(net, f, 1, 0, 0, 0, 1, 50, 1.0)
    pp.create_dcline(net, a, b, 2, 1, 0.01, 1.0, 1.0)
    return net


def test_a_pandapower_outage_is_the_net_with_that_element_switched_off():
    net = pandapower_net()
    result, outages = screen(net)
    assert {element for element, _ in outages} == {"line", "trafo3w", "dcline", "ext_grid", "gen", "sgen"}
    assert len(outages) == 15 and result.base["status"] == "feasible"
    for element, index in [("line", 3), ("line", 4), ("trafo3w", 0), ("dcline", 0), ("ext_grid", 1), ("gen", 0)]:
        net[element].loc[index, "in_service"] = False
        assert outages[element, index]["status"] == ipfeas.solve(net).status, (element, index)
        net[element].loc[index, "in_service"] = True
    assert statuses(outages["line", 3]["islands"]) == ["feasible", "de-energised"]  # an sgen follows a grid
    assert statuses(outages["line", 4]["islands"]) == ["feasible", "infeasible"]
    assert [island["first_bus"] for island in outages["trafo3w", 0]["islands"]] == [0, 6, 7]
    assert "islands" not in outages["line", 6]
