"""A written file states the question that was answered, and is feasible as it stands."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.reading import read_case
from ipfeas.network.check import Evaluation
from ipfeas.network.ratings import with_rating
from tests.formats.psse.files import EVERYTHING, HARBOUR, SMALL_RAWX, case_of, raw
from tests.formats.samples import content_of


def written(result, path, rating="A"):
    assert result.status == "feasible"
    result.write_case(path)
    network = with_rating(read_case(path).network, rating).with_fixed_taps().with_fixed_shunts()
    assert Evaluation(network, network.stored_point).feasible
    return network


def test_free_shunts_change_the_verdict_and_a_proof_covers_their_range(tmp_path):
    assert ipfeas.solve(HARBOUR, scale_load=2.1).status == "infeasible"
    written(ipfeas.solve(HARBOUR, scale_load=2.1, shunts="free"), tmp_path / "out")
    assert read_case(tmp_path / "out").network.shunt_controls.position[0] in (10, 20, 30, 40)
    beyond = ipfeas.solve(HARBOUR, scale_load=2.4, shunts="free")
    assert beyond.status == "infeasible"
    assert ipfeas.verify(HARBOUR, beyond).valid


def test_only_the_state_changes(tmp_path):
    written(ipfeas.solve(HARBOUR), tmp_path / "out")
    pairs = zip(HARBOUR.read_text().split("\n"), (tmp_path / "out").read_text().split("\n"), strict=True)
    changed = [
        (line, place)
        for line, (old, new) in enumerate(pairs, 1)
        for place, (before, after) in enumerate(zip(old.split(","), new.split(","), strict=True))
        if before != after
    ]
    allowed = [(range(4, 12), (7, 8)), (range(21, 23), (2, 3, 6)), ([41], (9, 10))]
    assert changed
    assert all(any(line in lines and place in places for lines, places in allowed) for line, place in changed)


def test_rawx_gains_the_fields_that_it_lacks(tmp_path):
    written(ipfeas.solve(case_of(SMALL_RAWX)), tmp_path / "out")
    before, after = json.loads(SMALL_RAWX)["network"], json.loads((tmp_path / "out").read_text())["network"]
    assert after["bus"]["fields"] == [*before["bus"]["fields"], "va", "vm"]
    assert after["acline"] == before["acline"]


@pytest.mark.parametrize(
    "outage",
    [
        "branch:2-3-@1",
        "gen:1-1",
        "load:4-1",
        "shunt:6-1",
        "switched_shunt:4-1",
        "trafo:2-4-1",
        "trafo3w:3-5-6-1",
        "dcline:POLE",
        "dcline:LINK",
        "facts:STATCOM",
        "bus:6",
        "bus:2",
    ],
)
def test_what_was_taken_out_is_out_of_service(outage, tmp_path):
    network = written(ipfeas.solve(case_of(EVERYTHING), outage=[outage], scale_load=0.8), tmp_path / "out")
    tables = (network.buses, network.loads, network.generators, network.branches, network.shunts)
    left = {f"{element}:{name}" for table in tables for element, name in zip(table.element, table.id, strict=True)}
    assert outage not in left
    assert "swing_bus:1" not in left
    assert network.buses.reference.sum() == 1


def test_shunts_go_out_of_version_30(tmp_path):
    text = raw(30, bus="1,'A',200.0,3,1.0,20.0", swshunt="1,1,1,1,0,100,' ',7,1,7")
    result = ipfeas.solve(case_of(text), outage=["shunt:1-1", "switched_shunt:1-1"])
    assert written(result, tmp_path / "out").buses.shunt == approx([0])


@pytest.mark.parametrize("rating", ["A", "C"])
def test_a_studys_own_limits_go_into_the_set_in_force(rating, tmp_path):
    result = ipfeas.solve(HARBOUR, rating=rating, loading_percent=80, voltage_band=(0.97, 1.04))
    network, stated = written(result, tmp_path / "out", rating), read_case(HARBOUR).network
    assert network.branches.i_max == approx(0.8 * with_rating(stated, rating).branches.i_max)
    assert network.bands.vm_min == approx(0.97)
    if rating == "C":
        assert read_case(tmp_path / "out").network.branches.i_max == approx(stated.branches.i_max)


def test_a_change_that_the_format_cannot_hold_is_refused_by_name():
    case = case_of(raw(32, branch="1,2,'1',0,0.1"))
    network = case.network
    changes = {
        "version 32 cannot hold the changed voltage limit of bus 1": {
            "bands": replace(network.bands, vm_max=np.full(3, 1.2))
        },
        "limit on angle of branch 1-2-1": {"branches": replace(network.branches, angle_max=np.ones(1))},
        "addition of load new": {"loads": network.loads.of(1, element="load", id="new", bus=0, power=1)},
    }
    for message, change in changes.items():
        with pytest.raises(InputError, match=message):
            content_of(case, replace(network, **change), network.stored_point)
