"""Results whose every point and certificate is sound, but for another question than the one that they state."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

import ipfeas
from ipfeas.question.connection import with_connection
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from ipfeas.studies.solve.study import solve_setup
from tests.networks import small_network

# Two parallel lines, and then a spur.
RADIAL = small_network([(1, 2), (1, 2), (2, 3)], {2: 0.3, 3: 0.4}, {1: 3.0}, rating=np.array([1.0, 1.0, 1.0]))


def secure(folder, *outages):
    document = ipfeas.secure(RADIAL, outages=outages, keep=folder, jobs=1).to_dict()
    assert ipfeas.verify(RADIAL, document)
    return document


def test_an_outage_cannot_borrow_the_point_of_another(tmp_path):
    document = secure(tmp_path, "branch:1", "branch:2")
    first = document["secure"]["outages"][0]
    for borrowed in (first, first | {"id": 3, "from_bus": 2, "to_bus": 3, "label": "spur"}):
        false = deepcopy(document)
        false["secure"]["outages"].append(borrowed)
        false["secure"]["listed"] = 3
        assert not ipfeas.verify(RADIAL, false)


def test_a_branch_that_is_out_does_not_come_back_after_an_outage(tmp_path):
    section = secure(tmp_path, "branch:2")["secure"] | {"ramp_percent": 100}
    assert not ipfeas.verify(RADIAL, ipfeas.solve(RADIAL, outage="branch:1").to_dict() | {"secure": section})


def asked(**options):
    return solve_setup(Setup.read(RADIAL, Options(**options))).to_dict()


def test_the_load_scale_of_a_margin_leaves_a_connection_as_it_is():
    connection = {"bus": 2, "p_mw": 100.0, "q_mvar": 0.0}
    all_scaled = ipfeas.margin(with_connection(RADIAL, connection)).margin
    assert asked(connection=connection, scale_load=1.1 * all_scaled["infeasible_scale"])["status"] == "feasible"
    false = asked(connection=connection) | {"margin": all_scaled | {"feasible_scale": 1.0}}
    assert "not proved" in ipfeas.verify(RADIAL, false).summary


def test_a_ceiling_is_not_for_a_case_with_another_connection(tmp_path):
    entry = ipfeas.headroom(RADIAL, bus=3, keep=tmp_path, jobs=1).buses[0]
    section = ipfeas.formats.text.read_json(entry["result"])["headroom"] | {"feasible_mw": None}
    assert ipfeas.verify(RADIAL, asked() | {"headroom": section})
    assert not ipfeas.verify(RADIAL, asked(connection={"bus": 3, "p_mw": -30.0}) | {"headroom": section})


def test_the_reactive_power_of_a_connection_is_told():
    verification = ipfeas.verify(RADIAL, asked(connection={"bus": 3, "p_mw": 0.0, "q_mvar": 500.0}))
    assert (verification.valid, verification.claim) == (True, "infeasible")
    assert "0 MW of load, drawing 500 MVAr, added at bus 3" in verification.summary


def test_a_derived_figure_is_refused_by_name():
    document = asked()
    document["branches"][1]["p_from_mw"] = 9999
    assert "branches[1].p_from_mw is 9999, where 35." in ipfeas.verify(RADIAL, document).summary


def test_an_infeasible_result_holds_no_point():
    assert not ipfeas.verify(RADIAL, asked(scale_load=9) | {"branches": asked()["branches"]})


def test_a_remedy_that_is_too_small_is_refused():
    weak = replace(RADIAL, branches=replace(RADIAL.branches, s_max=np.array([[1, 1, 0.3]] * 2)))
    document = ipfeas.solve(weak).to_dict()
    assert ipfeas.verify(weak, document)
    document["remedy"]["changes"][0] |= {"served": 0.9, "new_value": 36.0}
    assert "remedy does not work" in ipfeas.verify(weak, document).summary
    del document["remedy"]["point"]
    assert "remedy.changes" in ipfeas.verify(weak, document).unchecked
