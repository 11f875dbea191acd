"""An unsound bound is planted in each study that proves one."""

import json

import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.judge.bounds import ContradictionError
from ipfeas.proof.find import bounds
from tests.question.documents import document, line, unit

CASE = document(
    [1, 2],
    generators=[unit(1, 0, 200)],
    loads=[{"bus": 2, "p_mw": 20}],
    branches=[line(1, 2, rating_mva=50), line(1, 2, rating_mva=50)],
    costs=[{"generator": 1, "polynomial": [0, 10]}],
)


@pytest.fixture(params=[0.5, 1e-8, 0.0], autouse=True)
def unsound(request, monkeypatch):
    """Each bound passes the known point by this share of it."""
    sound = bounds.best_bound

    def best_bound(goal, *rest):
        return sound(goal, *rest)._replace(value=goal.sign * goal.within(-request.param))

    monkeypatch.setattr(bounds, "best_bound", best_bound)


@pytest.mark.parametrize("words", ["margin", "solve --cheapest --thorough"])
def test_a_command_reports_a_bug_and_no_answer(words, tmp_path, capsys):
    (case := tmp_path / "case.json").write_text(json.dumps(CASE))
    assert main([*words.split(), str(case), "--json", str(tmp_path / "result.json")]) == 1
    message = capsys.readouterr().err
    assert "a proof excludes" in message and "This is a bug" in message and not (tmp_path / "result.json").exists()


def test_a_bus_gets_an_error_and_no_amount():
    result = ipfeas.headroom(CASE, bus=2, jobs=1)
    (bus,) = result.buses
    assert (result.status, bus["reason"], bus["infeasible_mw"]) == ("error", "internal_error", None)
    assert "a proof excludes" in bus["summary"]


def test_a_secure_dispatch_is_held_against_its_floor():
    with pytest.raises(ContradictionError):
        ipfeas.secure(CASE, outages="branch:1", cheapest=True, thorough=True, jobs=1)
