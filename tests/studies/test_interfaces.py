"""Interfaces through the studies, against sums of the flows that a result states."""

import json

import pytest

import ipfeas

LINE = {"r_pu": 0.01, "x_pu": 0.1}


def case(**limits):
    """A cheap unit at bus 1 feeds bus 2 over two lines, the second turned round. A dear unit can give 40 MW there."""
    return {
        "format": "ipfeas.case/1",
        "buses": [{"id": 1, "reference": True}, {"id": 2}],
        "loads": [{"bus": 2, "p_mw": 100, "q_mvar": 10}],
        "generators": [
            {"bus": 1, "p_min_mw": 0, "p_max_mw": 300, "vm_pu": 1.0},
            {"bus": 2, "p_min_mw": 0, "p_max_mw": 40, "vm_pu": 1.0},
        ],
        "branches": [{"from": 1, "to": 2, **LINE}, {"from": 2, "to": 1, **LINE}],
        "interfaces": [{"id": "west", "members": [{"branch": 1}, {"branch": 2, "reversed": True}], **limits}],
        "costs": [{"generator": 1, "polynomial": [0, 10]}, {"generator": 2, "polynomial": [0, 50]}],
    }


def leaving_bus_1(result):
    return sum(row["p_from_mw" if row["from_bus"] == 1 else "p_to_mw"] for row in result.branches)


@pytest.mark.parametrize("outage", [None, "branch:1", "branch:2"])
def test_it_limits_what_enters_the_members_that_are_left(outage):
    result = ipfeas.solve(case(max_mw=70), cheapest=True, outage=outage)
    assert leaving_bus_1(result) == pytest.approx(70, abs=1e-3)
    assert result.interfaces == [{"element": "interface", "id": "west", "p_mw": pytest.approx(70, abs=1e-3)}]
    assert result.cost["binding"][0]["price"] == pytest.approx(40, rel=0.03)
    forged = result.to_dict()
    forged["interfaces"][0]["p_mw"] = 60.0
    assert ipfeas.verify(case(max_mw=70), result)
    assert not ipfeas.verify(case(max_mw=70), forged)
    assert not ipfeas.verify(case(max_mw=69.99), result)


@pytest.mark.parametrize("scheme", ["sparse", "reduced"])
@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({"max_mw": 61}, "feasible"),
        ({"max_mw": 59}, "infeasible"),
        ({"min_mw": 80, "max_mw": 80}, "feasible"),
        ({"min_mw": 80, "max_mw": 70}, "infeasible"),
    ],
)
def test_verdicts(scheme, limits, status):
    result = ipfeas.solve(case(**limits), scheme=scheme, remedy=False)
    assert result.status == status
    assert ipfeas.verify(case(**limits), result)
    assert status == "feasible" or "interface_max" in [entry["limit"] for entry in result.conflict]


def test_with_no_member_left_the_sum_is_zero_on_every_island():
    document = case(min_mw=5)
    document["loads"][0]["p_mw"] = 30
    result = ipfeas.solve(document, outage="branch:1,2", remedy=False)
    assert "none of its members in service" in result.summary
    assert ipfeas.verify(document, result)
    for least, status in ((5, "infeasible"), (-5, "feasible")):
        document["interfaces"][0]["min_mw"] = least
        assert ipfeas.contingency(document, outages="branch:1+branch:2").outages[0]["status"] == status


def test_islands_that_share_one_are_judged_together():
    document = case(max_mw=90)
    document["buses"] += [{"id": 3}, {"id": 4}]
    document["loads"].append({"bus": 4, "p_mw": 50})
    document["generators"].append({"bus": 3, "p_min_mw": 0, "p_max_mw": 300})
    document["branches"] += [{"from": 3, "to": 4, **LINE}, {"from": 2, "to": 4, **LINE}]
    document["interfaces"][0]["members"].append({"branch": 3})
    assert ipfeas.contingency(document, outages="branch:4").outages[0]["status"] == "infeasible"


def test_a_power_flow_lists_it_and_cures_it():
    result = ipfeas.powerflow(case(max_mw=70))
    (broken,) = result.violations
    assert (broken["limit"], broken["actual"]) == ("interface_max", pytest.approx(leaving_bus_1(result)))
    assert result.interfaces[0]["p_mw"] == pytest.approx(broken["actual"])
    assert result.corrected["actions"][0]["new_value"] == pytest.approx(31, abs=1)
    assert ipfeas.verify(case(max_mw=70), result)


@pytest.mark.parametrize(("rating", "field"), [("A", "max_mw"), ("C", "max_c_mw")])
def test_a_repair_is_written_to_the_set_in_force(tmp_path, rating, field):
    document = case(max_mw=20, max_b_mw=30, max_c_mw=59)
    del document["generators"][1], document["costs"][1]
    result = ipfeas.repair(document, by="limits", rating=rating)
    result.write_case(path := tmp_path / "repaired.json")
    assert ipfeas.verify(path, result)
    assert json.loads(path.read_text())["interfaces"][0] == document["interfaces"][0] | {
        field: pytest.approx(100, abs=1)
    }
    assert ipfeas.solve(case(max_mw=20, max_b_mw=70), rating="C").status == "feasible"


@pytest.mark.parametrize(
    ("members", "words"),
    [([{"branch": 9}], "no branch 9"), ([{"branch": 1}] * 2, "twice"), ([1], "members must be a list")],
)
def test_bad_members_are_refused(members, words):
    with pytest.raises(ipfeas.InputError, match=words):
        ipfeas.solve(case(members=members))
