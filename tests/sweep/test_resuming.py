"""A saved entry is used again only if all that it depended on is unchanged."""

import json
from pathlib import Path

import pandapower as pp
import pytest

import ipfeas
from ipfeas.runner import saved
from tests.formats.samples import case_of

RESERVE = """function mpc = reserve
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 30 5 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 30 0 90 -90 1 100 1 40 0; 2 0 0 90 -90 1 100 0 {} 0];
mpc.branch = [1 2 0.01 0.04 0 150 0 0 0 0 1 -360 360];
"""
STUDIES = {
    "batch": lambda **options: ipfeas.batch("case.m", **options),
    "contingency": lambda **options: ipfeas.contingency("case.m", outage="branch:1", **options),
    "headroom": lambda **options: ipfeas.headroom("case.m", bus=2, **options),
    "series": lambda **options: ipfeas.series("case.m", "peak.csv", **options),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, no_batch_workers):
    monkeypatch.chdir(tmp_path)
    Path("peak.csv").write_text("time,scale_load,gen:2:in_service\npeak,2,1\n")
    as_file(50)


def as_file(mw):
    Path("case.m").write_text(RESERVE.format(mw))
    return "case.m"


def as_dict(mw):
    return case_of(RESERVE.format(mw)).original.fields


def as_net(mw):
    net = pp.create_empty_network()
    first, second = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, first, min_p_mw=0, max_p_mw=40)
    pp.create_line_from_parameters(net, first, second, 0.1, 0.1, 0.1, 0, 9)
    pp.create_load(net, second, 30)
    pp.create_gen(net, second, 0, min_p_mw=0, max_p_mw=mw, controllable=True, in_service=False, index=2)
    return net


@pytest.mark.parametrize("case", [as_file, as_dict, as_net])
def test_a_unit_that_only_a_step_switches_on_counts(case):
    runs = [ipfeas.series(case(mw), "peak.csv", resume="saved", jobs=1) for mw in (50, 50, 5)]
    assert [(run.status, run.resumed) for run in runs] == [("feasible", 0), ("feasible", 1), ("infeasible", 0)]


@pytest.mark.parametrize("study", STUDIES)
def test_the_file_the_software_and_the_result_must_be_unchanged(study, monkeypatch):
    def resumed():
        return STUDIES[study](resume="saved", jobs=1, **({} if study == "batch" else {"keep": "kept"})).resumed

    assert (resumed(), resumed()) == (0, 1)
    as_file(51)
    assert resumed() == 0
    for path in Path().glob("*/*.result.json"):
        path.write_bytes(path.read_bytes().swapcase())
    assert resumed() == 0
    monkeypatch.setitem(saved._software(), "pandapower", "99")
    assert resumed() == 0


@pytest.mark.parametrize("ending", [{"reason": "time_limit"}, {"reason": "interrupted"}, {"seconds": 600.5}])
def test_an_entry_that_was_cut_short_is_tried_again(ending):
    results = saved.SavedResults("saved", None, {}, 600.0)
    entry = results.save("step", b"", {"status": "unresolved", "summary": "", "seconds": 1.0}, None)
    assert results.recall("step", b"") == entry
    results.save("step", b"", entry | ending, None)
    assert results.recall("step", b"") is None


def test_a_record_of_an_earlier_release_is_replaced():
    STUDIES["series"](resume="saved", jobs=1)
    (path,) = Path("saved").glob("*.record.json")
    record = json.loads(path.read_text())
    path.write_text(json.dumps({key: record[key] for key in record.keys() - {"software", "result_sha256"}}))
    assert [STUDIES["series"](resume="saved", jobs=1).resumed for _ in range(2)] == [0, 1]
