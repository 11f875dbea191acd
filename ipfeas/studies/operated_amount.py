"""`margin` and `transfer` as operated: the amount at which the network's own power flow reaches its first limit."""

import time
from dataclasses import replace
from typing import Any, cast

from ipfeas.judge.bracket import Direction
from ipfeas.judge.extent import reach_mw
from ipfeas.judge.first_limit import Reached, first_limit, flow_at, path_along
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.controls import Controls
from ipfeas.question.amounts.growth import Growth, LoadScale, Transferring
from ipfeas.question.operation import Operation
from ipfeas.question.phrases import transfer_in_words
from ipfeas.question.setup import Setup
from ipfeas.records.result import MarginSection, TransferSection
from ipfeas.results.operated import Operated, judge_operation, reached_words
from ipfeas.rounding import rounded
from ipfeas.studies.powerflow import PowerFlowResult, result_of
from ipfeas.studies.through.request import Request
from ipfeas.words import down

FIRST_STEP = 0.01  # of the likely amount
FIRST_SCALE_STEP = 1e-3  # it only measures how fast each limit comes nearer
# Where the case's own load breaks a limit, these shares of it are tried for a start.
LOWER_SCALES = (0.98, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def result_at(judge: Judge, setup: Setup, flow: Flow, began: float) -> PowerFlowResult:
    """`flow` is that of `setup` already, so this needs no time."""
    operation = Operation.of(setup)
    operated = judge_operation(replace(judge, deadline=float("inf")), operation, flow.point, remedy=False)
    return result_of(setup, operation, operated, judge, time.perf_counter() - began)


class _Study:
    """It starts from the power flow with nothing added."""

    def __init__(self, setup: Setup, growth: Growth, request: Request | None) -> None:
        self.began, self.judge = time.perf_counter(), Judge(setup.options, setup.options.deadline())
        self.setup, self.growth, self.request = setup, growth, request
        self.operation = Operation.of(setup)
        self.operated: Operated = judge_operation(self.judge, self.operation, remedy=False)
        self.flow = None if self.operation.load_lost_mw else self.operated.flow

    def outcome(self, reached: Reached | None) -> tuple[Reached | None, PowerFlowResult, dict[str, Any], str]:
        """The amount through any outages, the power flow there, the section's fields, and the summary's end."""
        fields: dict[str, Any] = {}
        words = ""
        if self.request:
            reached, survived, words, *_ = self.request.lowered_as_operated(self.judge, self.growth, reached, self.flow)
            fields |= survived
        unit, judge = self.growth.UNIT, self.judge
        if reached:
            result = result_at(
                judge, self.setup.asking(**self.growth.options(reached.amount)), reached.flow, self.began
            )
        else:
            result = result_of(self.setup, self.operation, self.operated, judge, time.perf_counter() - self.began)
        amounts = {f"feasible_{unit}": reached and reached.amount, f"infeasible_{unit}": None}
        grounds = {"stopped": reached and reached.stopped, "binding": reached.binding if reached else []}
        if self.request:
            result = replace(
                result, options=result.options | self.request.options, notes=self.request.noted(result.notes)
            )
        return (
            reached,
            result,
            amounts | grounds | fields,
            f"{reached_words(reached) if reached else ''} {words}".rstrip(),
        )


def operated_margin(setup: Setup, largest: float, request: Request | None) -> PowerFlowResult:
    study = _Study(setup, LoadScale(setup.options), request)
    reached, result, section, ending = study.outcome(_largest_scale(study, largest))
    own = study.operated.entry
    summary = f"No load scale was found that is within limits. As the case stands: {own['summary']}"
    if reached:
        summary = f"At the case's own load: {own['summary']} " * (own["status"] != "within_limits")
        summary += (
            f"The power flow is within its limits up to {rounded(reached.amount, 6, upwards=False):g} times the load"
        )
    return replace(result, summary=summary + ending, margin=cast(MarginSection, section))


def _largest_scale(study: _Study, largest: float) -> Reached | None:
    if (controls := study.operation.controls) is None or study.operation.load_lost_mw:
        return None
    path, flow = path_along(controls, Direction(*study.growth.along(controls.network))), study.flow
    for scale in (1.0, *LOWER_SCALES):
        flow = flow if scale == 1 else flow_at(study.judge, path, scale, flow)
        if flow and flow.evaluation.feasible:
            return first_limit(study.judge, path, scale, flow, FIRST_SCALE_STEP, largest if scale == 1 else 1.0)
    return None


def operated_transfer(setup: Setup, growth: Transferring, request: Request | None) -> PowerFlowResult:
    study, whole = _Study(setup, growth, request), None
    if study.flow and study.flow.evaluation.feasible:

        def path(mw: float) -> Controls | None:
            """The limits of a shared slack move with the set-points, so each amount is posed afresh."""
            return Operation.of(setup.asking(**growth.options(mw))).controls

        step, largest = FIRST_STEP * growth.likely_mw, reach_mw(growth.shares.network)
        whole = first_limit(study.judge, path, 0.0, study.flow, step, largest)
    reached, result, section, ending = study.outcome(whole)
    summary = f"There is no room as it stands. {study.operated.entry['summary']}"
    if reached and study.flow:
        summary = f"The power flow is within its limits up to {down(reached.amount)} MW more"
        summary += f" {transfer_in_words(growth.posed)}"
        section["interchange"] = growth.interchange(
            reached.flow.controls.network, study.flow.point, reached.amount, reached.flow.point
        )
        ending += f" {growth.about(section['interchange'])}"
    return replace(result, summary=summary + ending, transfer=cast(TransferSection, section))
