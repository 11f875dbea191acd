"""`margin --as-operated`: the load at which the network's own power flow reaches its first limit."""

import time
from dataclasses import replace

from ipfeas.judge.bracket import Direction
from ipfeas.judge.first_limit import Reached, first_limit, flow_at
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Loads
from ipfeas.question.operation import Operation
from ipfeas.question.setup import Setup
from ipfeas.records.result import MarginSection
from ipfeas.results.operated import judge_operation, reached_words
from ipfeas.rounding import rounded
from ipfeas.studies.powerflow import PowerFlowResult, result_of

FIRST_STEP = 1e-3  # it only measures how fast each limit comes nearer
# Where the case's own load breaks a limit, these shares of it are tried for a start.
LOWER_SCALES = (0.98, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def operated_margin(setup: Setup, largest: float) -> PowerFlowResult:
    began, judge, operation = time.perf_counter(), Judge(setup.options, setup.options.deadline()), Operation.of(setup)
    operated = judge_operation(judge, operation, remedy=False)
    section: MarginSection = {"feasible_scale": None, "infeasible_scale": None, "stopped": None, "binding": []}
    summary = f"No load scale was found that is within limits. As the case stands: {operated.entry['summary']}"
    if reached := _reached(judge, operation, operated.flow, largest):
        own = f"At the case's own load: {operated.entry['summary']} " * (operated.entry["status"] != "within_limits")
        scale = rounded(reached.amount, 6, upwards=False)
        summary = f"{own}The power flow is within its limits up to {scale:g} times the load{reached_words(reached)}"
        section |= {"feasible_scale": reached.amount, "binding": reached.binding, "stopped": reached.stopped}
        operation = Operation.of(setup := setup.asking(scale_load=reached.amount))
        # It starts from its own solution, so it needs no time.
        operated = judge_operation(replace(judge, deadline=float("inf")), operation, reached.flow.point, remedy=False)
    result = result_of(setup, operation, operated, judge, time.perf_counter() - began)
    return replace(result, summary=summary, margin=section)


def _reached(judge: Judge, operation: Operation, own: Flow | None, largest: float) -> Reached | None:
    if (controls := operation.controls) is None or operation.load_lost_mw:
        return None
    direction, flow = Direction(replace(controls.network, loads=Loads.of(0)), controls.network.loads), own
    for scale in (1.0, *LOWER_SCALES):
        flow = own if scale == 1 else flow_at(judge, controls, direction, scale, flow)
        if flow and flow.evaluation.feasible:
            return first_limit(judge, direction, scale, flow, FIRST_STEP, largest if scale == 1 else 1.0)
    return None
