"""The commands that are worth running after a result. Each keeps the options that state the question."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipfeas.cli.options import as_flags
from ipfeas.cli.parameters import as_typed
from ipfeas.question.options import THOROUGH_SECONDS, CaseOptions, LoadOptions

if TYPE_CHECKING:
    from ipfeas.results.result import Result

_REPAIRS = {
    "load": "load to shed",
    "generation": "generation to curtail",
    "limits": "limits to relax",
    "ratings": "ratings to raise",
    "reactive": "compensation to add",
}


def next_steps(result: "Result", command: str, case: str, options: dict[str, Any]) -> dict[str, str]:
    """By their purposes. `command` is the one that gave `result`, and `options` are those that it was given."""

    def line(name: str, *more: str, keywords: type = LoadOptions, **changed: Any) -> str:
        own = _flags_of_solve(options) if name == "solve" else []
        return shlex.join(["ipfeas", name, case, *own, *as_flags(options | changed, keywords), *more])

    if result.transfer or "through" in result.options:  # no other command poses the same question
        return {}
    own_flags = ["--by", options["by"]] if options.get("by", "load") != "load" else []
    trials = result._diagnosis.trials if result._diagnosis else None
    if result.reason == "time_limit":
        longer = 10 * max(options.get("time_limit") or 0, THOROUGH_SECONDS) if options.get("thorough") else None
        return {"more time" if longer else "no time limit": line(command, *own_flags, time_limit=longer)}
    if options.get("step") is not None:
        trials = None  # only solve takes a step
    if result.status != "feasible" and not result.secure:
        led_by_suspect = result._diagnosis and result._diagnosis.led_by_suspect
        steps = {"after mending the data": shlex.join(["ipfeas", "check", case])} if led_by_suspect else {}
        for freedom in result._freedoms:
            if freedom.outcome != "infeasible":
                outcome = "feasible" if freedom.outcome == "feasible" else "ask again"
                steps[f"{outcome} with the {' and '.join(freedom.changes)} freed"] = line("solve", **freedom.changes)
        for remedy in trials.distinct if trials else ():
            steps[f"the {_REPAIRS[remedy.by]}"] = line("repair", "--by", remedy.by)
        for way in trials.open_ways if trials and not trials.remedies else ():
            steps[f"look for {_REPAIRS[way]}"] = line("repair", "--by", way, time_limit=None)
        if result.status == "unresolved" and not options.get("thorough"):
            steps["try harder to decide"] = line("solve", thorough=True)
        return steps
    if result.repair and result.repair["changes"]:
        suffix = ".zip" if Path(case).is_dir() else (not case.startswith("example:") and Path(case).suffix) or ".json"
        return {"save it": line("repair", *own_flags, "--out", f"repaired{suffix}")}
    if result.cost and not result.cost["optimised"]:
        return {}
    if result.cost and not result.secure:
        steps = {} if options.get("thorough") else {"prove how near the least it is": line("solve", thorough=True)}
        return steps | {"a map of the prices": line("solve", "--html", "prices.html", thorough=False)}
    if result.secure or options.get("step") is not None:
        return {}
    if result.margin:
        is_wide = (result.margin["infeasible_scale"] or math.inf) > 1.01 * (result.margin["feasible_scale"] or 0.0)
        steps = {"narrow the gap": line("margin", keywords=CaseOptions, thorough=True)}
        see_where = {"see where": line("margin", "--html", "margin.html", keywords=CaseOptions)}
        return steps | see_where if is_wide and not options.get("thorough") else see_where
    steps = {"how far the load can grow": line("margin", keywords=CaseOptions)}
    # To contingency, --outage is the list of outages, which would be another question.
    return steps if options.get("outage") else steps | {"every single outage": line("contingency")}


def _flags_of_solve(options: dict[str, Any]) -> list[str]:
    flags = [f"--{name}" for name in ("nearest", "cheapest") if options.get(name)]
    flags += ["--profile", as_typed(options["profile"])] if options.get("profile") else []
    return flags + ([] if options.get("step") is None else ["--step", options["step"]])
