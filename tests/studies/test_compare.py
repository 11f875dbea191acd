import json
import shutil
from pathlib import Path

import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.linear import homotopy
from ipfeas.linear.names import METHODS
from ipfeas.search.reduced import scheme as reduced

CASE = Path(__file__).parents[2] / "cases" / "ieee14.json"


def test_every_method_runs_under_both_schemes_as_in_solve():
    comparison = ipfeas.compare(CASE, scale_load=1.1)
    runs = {(run["method"], run["scheme"]): run for run in comparison.runs}
    assert list(runs) == [(method, scheme) for method in METHODS for scheme in ("reduced", "sparse")]
    assert {comparison.status, *(run["status"] for run in comparison.runs)} == {"feasible"}
    alone = ipfeas.solve(CASE, scale_load=1.1, method="combined", scheme="reduced")
    assert runs["combined", "reduced"]["iterations"] == alone.iterations


def test_an_infeasible_case_shows_where_the_criterion_held():
    comparison = ipfeas.compare(CASE, scale_load=1.4, methods="dual")
    assert comparison.status == "infeasible"
    assert [(run["status"], bool(run["criterion_at"])) for run in comparison.runs] == [("infeasible", True)] * 2


def test_runs_out_of_time_are_unresolved():
    comparison = ipfeas.compare(CASE, methods=["affine"], time_limit=0)
    assert comparison.status == "unresolved"
    assert {run["reason"] for run in comparison.runs} == {"time_limit"}


def test_a_refusal_costs_only_its_own_row(monkeypatch, capsys):
    monkeypatch.setattr(reduced, "MOST_ENTRIES", 0)
    assert main(["compare", str(CASE), "--method", "affine", "--scale-load", "1.18"]) == 0
    printed = capsys.readouterr().out
    assert "1 of 2 runs" in printed
    assert "dense matrix" in printed


@pytest.mark.parametrize("choice", [{"methods": ["simplex"]}, {"schemes": "dense"}, {"methods": []}])
def test_bad_choices_are_named(choice):
    with pytest.raises(ipfeas.InputError, match=next(iter(choice))[:-1]):
        ipfeas.compare(CASE, **choice)


def test_the_command_narrows_and_writes_json(capsys):
    narrowing = ["--method", "dual", "--method", "affine", "--scheme", "sparse"]
    assert main(["compare", str(CASE), *narrowing, "--json", "-"]) == 0
    printed = capsys.readouterr()
    document = json.loads(printed.out)
    assert document["format"] == "ipfeas.compare/1"
    assert [(run["method"], run["scheme"]) for run in document["runs"]] == [("dual", "sparse"), ("affine", "sparse")]
    assert "factorisations" in printed.err


def test_the_case_is_never_overwritten(tmp_path):
    case = shutil.copy(CASE, tmp_path)
    with pytest.raises(ipfeas.InputError):
        ipfeas.compare(case, methods="affine", schemes="sparse").write_json(case)
    assert Path(case).read_bytes() == CASE.read_bytes()


def test_a_path_s_variant_and_norm_reach_the_search(tmp_path, capsys, monkeypatch):
    followed, follow = set(), homotopy.follow
    monkeypatch.setattr(homotopy, "follow", lambda *given: followed.add(given[2]) or follow(*given))
    comparison = ipfeas.compare(CASE, scale_load=1.1, methods=["dual", "central-path"], variant="C", norm=2)
    assert (comparison.options["variant"], comparison.options["norm"]) == ("C", 2)
    ipfeas.solve(CASE, scale_load=1.1, method="skewed-path", variant="D")
    assert followed == {ipfeas.PathOptions("C", 2, reduce_skew=False), ipfeas.PathOptions("D", 16)}

    path, result = ["--method", "skewed-path", "--norm", "inf"], str(tmp_path / "result.json")
    assert main(["compare", str(CASE), *path]) == 0 and "skewed-path E inf" in capsys.readouterr().out
    assert main(["solve", str(CASE), *path, "--json", result]) == main(["verify", str(CASE), result]) == 0
    assert json.loads(Path(result).read_text())["options"]["norm"] == "inf"


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (ipfeas.solve, {"variant": "C"}, "--variant needs --method central-path or skewed-path"),
        (ipfeas.solve, {"method": "skewed-path", "norm": 3}, "unknown norm 3"),
        (ipfeas.compare, {"methods": "dual", "norm": 4}, "--norm needs --method"),
    ],
)
def test_a_variant_or_a_norm_that_would_do_nothing_is_refused(study, options, message):
    with pytest.raises(ipfeas.InputError, match=message):
        study(CASE, **options)
