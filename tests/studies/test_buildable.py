"""Remedies that can be built, against closed forms, and blame that does not mislead."""

import numpy as np
import pytest
from pytest import approx

import ipfeas
from tests.question.documents import document, line, on_p, unit
from tests.question.grids import PMAX, QD, RATE_A, edited, grid

QMAX = 3


def feeder(q_mvar, **more):
    """Bus 1 gives at most 1.1 p.u., and bus 3 needs 0.9, behind 0.4 p.u. of pure reactance."""
    branches = [line(1, 2, r_pu=0, x_pu=0.2, **more), line(2, 3, r_pu=0, x_pu=0.2)]
    loads = [{"bus": 3, "p_mw": 50, "q_mvar": q_mvar}]
    return document(
        [1, 2, 3], branches=branches, loads=loads, generators=[unit(1, 0, 99) | {"q_max_mvar": 999, "q_min_mvar": -999}]
    )


@pytest.mark.parametrize(("q_mvar", "sent", "received"), [(70, 1.1, 0.9), (-90, 0.9, 1.1)])
def test_the_fewest_mvar_are_those_of_the_closed_form(q_mvar, sent, received, tmp_path):
    carried = (np.sqrt((sent * received) ** 2 - (0.5 * 0.4) ** 2) - received**2) / 0.4
    result = ipfeas.repair(case := feeder(q_mvar), by="reactive")
    (change,) = result.repair["changes"]
    assert (change["element"], change["id"], change["limit"]) == ("bus", 3, "compensation")
    assert change["new_value"] == approx((q_mvar - 100 * carried) / received**2, 1e-2)
    assert ipfeas.solve(case, capacitor={3: change["new_value"]}).status == "feasible"
    result.write_case(tmp_path / "repaired.json")
    assert ipfeas.verify(tmp_path / "repaired.json", result)


def test_ratings_alone_leave_every_other_limit_and_are_offered(monkeypatch):
    monkeypatch.setattr("ipfeas.judge.diagnosis.LEAST_SECONDS", 1e3)
    case = document(
        [1, 2], branches=[line(1, 2, r_pu=0, x_pu=0.01, rating_mva=10)], loads=[{"bus": 2, "p_mw": 9, "q_mvar": 9}]
    )
    case["generators"] = [unit(1, 0, 99), unit(2, 0, 0) | {"q_max_mvar": 1, "q_min_mvar": -80}]
    assert "q_max" in [each["limit"] for each in ipfeas.repair(case, by="limits").repair["changes"]]
    (change,) = ipfeas.repair(case, by="ratings").repair["changes"]
    assert (change["limit"], change["new_value"]) == ("rating", approx(np.hypot(9, 8), 2e-3))
    result = ipfeas.solve(case)
    assert {"reactive", "ratings"} <= {each["by"] for each in result.remedy["alternatives"]}
    assert ipfeas.verify(case, result)
    assert ipfeas.repair(feeder(70), by="ratings").repair is None


def test_contingency_and_solve_blame_the_same_limits_and_no_equation(monkeypatch):
    monkeypatch.setattr("ipfeas.judge.diagnosis.LEAST_SECONDS", 1e3)
    units = [unit(1, 0, 100), unit(2, 0, 100), unit(1, -50, 50), unit(3, -50, 50)]
    linked = document([1, 2, 3], branches=[line(1, 2), line(2, 3)], loads=[{"bus": 3, "p_mw": 150}], generators=units)
    linked["couplings"] = [on_p(3, 4, min_mva=0, max_mva=0)]
    for case, outage in ((linked, "gen:2"), (edited(grid(), loading_percent=80), "branch:7+branch:3")):
        (entry,) = ipfeas.contingency(case, outages=outage).outages
        blamed = [
            [(each["id"], each["limit"]) for each in found]
            for found in (entry["conflict"], ipfeas.solve(case, outage=outage).conflict)
        ]
        assert blamed[0] == blamed[1] and not any(limit.startswith("coupling") for _, limit in blamed[0])


def test_a_cut_with_most_units_behind_it_is_no_supply():
    case = grid()
    case["gen"] = np.vstack([case["gen"], case["gen"][1], [6, 0, 0, 99, -99, 1, 100, 1, 9, 0]])
    case["gen"][:4, [QMAX, PMAX]], case["bus"][:, QD] = (4, 99), 2 * case["bus"][:, QD]
    case["branch"][:, RATE_A] = [0] * 7 + [9]
    summary = ipfeas.solve(case, remedy=False).summary
    assert summary.startswith("Reactive power is short") and "supply" not in summary
