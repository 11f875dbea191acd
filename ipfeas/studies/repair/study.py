"""`repair`: the smallest change found that makes a case feasible."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, Unpack

from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs
from ipfeas.formats.reading import format_of
from ipfeas.formats.state import rows_in
from ipfeas.judge.finding import Finding
from ipfeas.judge.freedoms import about_units_off
from ipfeas.judge.repairs.compensating import compensate
from ipfeas.judge.repairs.curtailing import curtail
from ipfeas.judge.repairs.outcome import Repaired
from ipfeas.judge.repairs.relaxing import relax_limits, relax_ratings
from ipfeas.judge.repairs.shedding import shed_load
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.network.records import NamedLimit
from ipfeas.question.options import LoadOptions, Options
from ipfeas.question.remainder import in_operation, island_count
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.result import RepairSection, Way
from ipfeas.results.result import Result
from ipfeas.search.optimisation.weights import binding_limits
from ipfeas.words import MOST_QUOTED

WAYS: dict[Way, Callable[[Judge, Network], Repaired | None]] = {
    "load": shed_load,
    "generation": curtail,
    "limits": relax_limits,
    "ratings": relax_ratings,
    "reactive": compensate,
}
_REPAIRS = {
    "load": "shedding of load",
    "generation": "curtailment of generation",
    "limits": "relaxation of limits",
    "ratings": "rise of ratings alone",
    "reactive": "reactive compensation",
}


@guarding_inputs()
def repair(
    case: CaseSource,
    *,
    by: Literal["load", "generation", "limits", "ratings", "reactive"] = "load",
    **options: Unpack[LoadOptions],
) -> Result:
    """Shed the least load, curtail the least generation, or relax few limits by little: a checked local optimum.

    `by="ratings"` relaxes branch ratings alone, and `by="reactive"` adds the fewest MVAr of shunts, at few buses.
    The result is for the changed case, which `Result.write_case` writes with `scale_load` and its like built in.
    If no repair is found, the result is the verdict on the case as it is, and has no `repair`; its `remedy` is one of
    another kind, if that was found.
    """
    if by not in WAYS:
        raise InputError(f"unknown way to repair {by!r}; choose from {', '.join(WAYS)}")
    setup = Setup.read(case, Options.of(options, LoadOptions))
    began = time.perf_counter()
    judge, network = Judge(setup.options, setup.options.deadline()), setup.network()
    finding = judge.checked(network, judge.find(network))
    repaired = None if finding else WAYS[by](judge, network)
    if repaired is None:
        out_of_time = time.monotonic() >= judge.deadline
        finding = finding or judge.verdict(network)
        if finding.status != "feasible":
            return _unrepaired(setup, judge, finding, None if out_of_time else by, time.perf_counter() - began)
        repaired = Repaired(finding, [], "")
    repaired = _storable(setup, judge, repaired)
    section: RepairSection = {
        "by": by,
        "scale_load": setup.options.scale_load,
        "options": setup.options.as_fields(),
        "shed_mw": repaired.shed_mw,
        "curtailed_mw": repaired.curtailed_mw,
        "changes": repaired.changes,
    }
    summary = repaired.summary if repaired.changes else "The case is feasible as it is and needs no repair."
    seconds = time.perf_counter() - began
    finding = _as_read_again(repaired.finding)
    result = Result(setup, finding, seconds, {"repair": section}, summary=summary, to_write=repaired.to_write)
    result.options = setup.options.built_in().as_fields()
    result.notes[:0] = about_units_off(setup, _holding_back(repaired))
    return result


def _holding_back(repaired: Repaired) -> Sequence[NamedLimit]:
    """The limits that a repair moves, or those that make it shed load."""
    if not (repaired.shed_mw and (optimum := repaired.optimum)):
        return repaired.changes
    network = optimum.state.problem.network
    return [
        limit.describe(network) for limit, _ in binding_limits(optimum.descent.engine, len(network.loads) + MOST_QUOTED)
    ]


def _storable(setup: Setup, judge: Judge, repaired: Repaired) -> Repaired:
    """The point must be one of the case as it will be written, which may have few digits."""
    finding, whole = repaired.finding, repaired.to_write
    network = format_of(setup.case).storable(setup.case, finding.network)
    if network is finding.network or (whole and len(whole[0].buses) > len(network.buses)):
        return repaired
    if not (found := judge.checked(network, judge.find(network, finding.point))):
        return repaired
    changes = [change.copy() for change in repaired.changes]
    for change, limit in zip(changes, repaired.limits, strict=False):
        if change["limit"] == "current":
            change["new_value"] = limit.describe(network)["value"] or change["new_value"]
    return replace(repaired, finding=found, changes=changes, to_write=None)


def _as_read_again(finding: Finding) -> Finding:
    """Where a slack is needed, a lone bus that has lost its load is off, so the point must not have it."""
    network, point = finding.network, finding.point
    if not network.needs_slack or point is None or island_count(network) == 1:
        return finding
    live = in_operation(network) or network
    kept = rows_in(network.buses, live.buses)
    return replace(finding, network=live, point=replace(point, vm=point.vm[kept], va=point.va[kept]))


def _unrepaired(setup: Setup, judge: Judge, finding: Finding, failed: Way | None, seconds: float) -> Result:
    """`failed` is the way that was tried to its end, and None if time ran out first."""
    from ipfeas.judge.diagnosis import diagnose, try_remedies

    trials = try_remedies(setup, finding, seconds, judge.deadline, failed)
    trials = replace(trials, remedies=[remedy for remedy in trials.remedies if remedy.changes])
    diagnosis = diagnose(setup, finding, trials)
    opening = "The time limit ran out before the search for a repair had ended, so one may well exist."
    if failed:
        others = " or ".join(f"--by {remedy.by}" for remedy in trials.remedies)
        opening = f"No {_REPAIRS[failed]} was found that helps{f', but {others} does' if others else ''}."
    summary = opening if not failed and finding.reason == "time_limit" else f"{opening} {diagnosis.summary}"
    return Result(setup, finding, seconds, summary=summary, diagnosis=diagnosis)
