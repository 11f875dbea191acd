"""What a power flow comes to, for one case and for each entry of a study: its status, its violations and its cure."""

import time
from typing import Literal, NamedTuple

from ipfeas.explain.advice import moves_in_words
from ipfeas.explain.breaches import breaches
from ipfeas.explain.naming import label, limit_of, quoted
from ipfeas.judge.first_limit import Reached
from ipfeas.judge.operated import Flow, collapse, power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.check_controls import unsettled
from ipfeas.network.model import Point
from ipfeas.question.actions import action_of
from ipfeas.question.operation import Operation
from ipfeas.records.operated import Breach, Collapse, Corrected, OperatedEntry
from ipfeas.records.result import Lost
from ipfeas.results.entries import lost_in_words
from ipfeas.results.point_tables import state_tables
from ipfeas.rounding import rounded
from ipfeas.words import MOST_QUOTED, amount, digits_to_tell, few, number, plain, plural, sentence

_STOPPED = {
    "no_limit": ", the most that is tried.",
    "collapse": ", beyond which no power flow was found.",
    "cut_off": ", since an outage would cut off any more.",
    "time_limit": ", and then the time limit ran out.",
}


class Operated(NamedTuple):
    entry: OperatedEntry  # its `corrected` has the point or the certificate too
    flow: Flow | None


def judge_operation(
    judge: Judge, operation: Operation, start: Point | None = None, *, before: Flow | None = None, remedy: bool = True
) -> Operated:
    """`before` is the power flow of the base case, if this is after an outage, and `start` its share of that."""
    flow = power_flow(judge, operation.controls, start) if operation.controls else None
    violations = breaches(flow.evaluation, before.evaluation if before else None) if flow else None
    entry = flow_entry(violations, {"load_mw": operation.load_lost_mw, "generation_mw": operation.generation_lost_mw})
    sentences = [entry["summary"]] * bool(entry["summary"])
    if flow and (hunting := [flow.controls.label(at).as_fields() for at in unsettled(flow.controls, flow.point)]):
        entry["hunting"] = hunting
        sentences.append(f"Hunting round its band, and left where it stood: {few(hunting, MOST_QUOTED, label)}.")
    if operation.asked and not flow:
        entry["status"], entry["reason"] = (
            "unresolved",
            "time_limit" if time.monotonic() >= judge.deadline else "stalled",
        )
        if edge := collapse(judge, operation.asked):
            entry["collapse"] = edge
        sentences.append(_unsolved(entry["reason"], edge))
    if remedy and entry["status"] != "within_limits":
        entry["corrected"] = _corrected(judge, operation, flow)
        sentences.append(entry["corrected"]["summary"])
    entry["summary"] = " ".join(sentences) or "Nothing is left in operation."
    return Operated(entry, flow)


def flow_entry(violations: list[Breach] | None, lost: Lost | None = None) -> OperatedEntry:
    """What is cut off, and the limits that the power flow of the rest breaks, if there is one."""
    status: Literal["violated", "within_limits"] = (
        "violated" if violations or (lost and lost["load_mw"]) else "within_limits"
    )
    entry, sentences = OperatedEntry(status=status, summary="", violations=violations or []), []
    if lost and any(lost.values()):
        entry["lost"] = lost
        sentences.append(f"Cut off: {lost_in_words(lost)}.")
    entry["summary"] = " ".join(sentences if violations is None else [*sentences, _broken(entry)])
    return entry


def reached_words(reached: Reached) -> str:
    """The end of a sentence on how far a power flow stays within its limits."""
    if reached.binding:
        return sentence(f", where it reaches {quoted(reached.binding[0])}")
    return _STOPPED.get(reached.stopped or "", ", and the search for more stalled.")


def _broken(entry: OperatedEntry) -> str:
    if not (found := entry["violations"]):
        return f"The power flow{' of the rest' * ('lost' in entry)} meets every limit."
    new = [each for each in found if each.get("new", True)]
    worst = (new or found)[0]
    digits = digits_to_tell(worst["value"], worst["actual"])
    actual, value = (amount(each, worst["unit"], digits) for each in (worst["actual"], worst["value"]))
    which = f"breaks {plural(len(found), 'limit')}, worst of all" if len(found) > 1 else "breaks"
    if len(new) < len(found):
        which = f"breaks {plural(len(found), 'limit')}, " + {
            0: "none of them new. The worst is" if len(found) > 1 else "as the base case does:",
            1: "one of them new:",
        }.get(len(new), f"{len(new):,} of them new. The worst new one is")
    return sentence(f"the power flow {which} {limit_of(worst)}: {actual} against {value}")


def _unsolved(reason: str, edge: Collapse | None) -> str:
    if reason == "time_limit":
        return "The time limit ran out before a power flow was found."
    if edge is None:
        return "No power flow was found, not even with a tenth of the load."
    share = plain(rounded(100 * edge["load_share"], 3, upwards=False))
    lowest = few(edge["buses"][:MOST_QUOTED], name=lambda bus: f"{label(bus)} ({bus['vm_pu']:.2f} p.u.)")
    what = "the load and the generation" if edge["generation_scaled"] else "the load"
    return f"No power flow was found. There is one at {share}% of {what}, where the voltage is lowest at {lowest}."


def _corrected(judge: Judge, operation: Operation, flow: Flow | None) -> Corrected:
    from ipfeas.judge.corrections import cure
    from ipfeas.judge.repairs.severity import cuts

    finding = judge.verdict(
        network := operation.to_correct(judge.options), flow.point if flow and not operation.load_lost_mw else None
    )
    summary, conflict = finding.explanation
    if finding.status != "feasible" or finding.point is None:
        shed, curtailed = cuts(judge, [finding]) or (None, 0.0)
        corrected = Corrected(status=finding.status, summary="", shed_mw=shed, conflict=conflict)
        if curtailed:
            corrected["curtailed_mw"] = curtailed
        if finding.certificate is None:
            return corrected | {"summary": f"With the controls free, {summary[0].lower()}{summary[1:]}"}
        ways = [f"{way} {number(mw)} MW" for way, mw in (("shedding", shed), ("curtailing", curtailed)) if mw]
        shedding = f", but {' and '.join(ways)} does" * bool(ways)
        summary = f"No setting of the controls cures that (proved){shedding}. {summary}"
        return corrected | {"summary": summary, "certificate": finding.certificate.to_json()}
    controls = operation.controls
    if operation.load_lost_mw or controls is None:
        return {
            "status": "feasible",
            "summary": "No move brings that load back, though all that is in service has a point.",
        }
    if (found := cure(judge, network, controls, flow, finding.point)) is None:
        summary = "An operating point exists, but no set-points were found from which the controls reach one."
        return {"status": "feasible", "summary": summary}
    actions = [action_of(controls.network, move) for move in found.moves]
    point = state_tables(found.flow.controls.network, found.flow.point)
    return {
        "status": "feasible",
        "summary": sentence(f"a cure, checked: {moves_in_words(actions)}"),
        "actions": actions,
        "point": point,
    }
