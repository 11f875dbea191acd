"""The headroom of one bus as operated: the amount at which the network's own power flow reaches its first limit."""

import time
from dataclasses import dataclass, replace
from typing import cast

from ipfeas.files import json_text
from ipfeas.judge.bracket import Direction
from ipfeas.judge.first_limit import first_limit
from ipfeas.judge.verdict import Judge
from ipfeas.question.connection import Offer, added_load, node_of
from ipfeas.question.operation import Operation
from ipfeas.records.entries import BusVerdict
from ipfeas.records.result import HeadroomSection, Room
from ipfeas.results.entries import only
from ipfeas.results.operated import Operated, judge_operation, reached_words
from ipfeas.studies.headroom.extent import likely_mw, reach_mw
from ipfeas.studies.headroom.job import NO_SOURCE, NOTHING_FOUND, down
from ipfeas.studies.powerflow import result_of
from ipfeas.sweep.jobs import Answer, Asker, Question

FIRST_STEP = 0.01  # of the likely amount


@dataclass(frozen=True)
class OperateBus(Asker):
    offer: Offer
    operated: Operated  # with nothing added

    def ask(self, question: Question) -> Answer:
        began, bus, options = time.perf_counter(), question.changes["connection"]["bus"], self.setup.options
        status, flow = self.operated.entry["status"], self.operated.flow
        if status != "within_limits" or flow is None:
            return Answer(
                cast(BusVerdict, {"status": status, **NOTHING_FOUND, "summary": "There is no room as it stands."})
            )
        network = flow.controls.network
        entry: BusVerdict = {"status": status, "feasible_mw": 0.0, "infeasible_mw": None, "binding": []}
        if node_of(network, bus) is None:
            return Answer(entry | {"reason": NO_SOURCE, "summary": "No source reaches this bus."})
        judge = Judge(options, options.deadline())
        per_mw = Direction(network, added_load(network, self.offer.connection(bus, 1.0)))
        reached = first_limit(judge, per_mw, 0.0, flow, FIRST_STEP * likely_mw(per_mw), reach_mw(network))
        summary = f"The power flow is within its limits up to {down(reached.amount)} MW of {self.offer} added"
        entry |= {
            "feasible_mw": reached.amount,
            "binding": reached.binding,
            "summary": summary + reached_words(reached),
        }
        if reached.stopped:
            entry["reason"] = reached.stopped
        if not self.keep:
            return Answer(entry)
        operation = Operation.of(setup := self.setup.asking(connection=self.offer.connection(bus, reached.amount)))
        judge = replace(judge, deadline=float("inf"))  # it starts from its own solution
        result = result_of(
            setup,
            operation,
            judge_operation(judge, operation, reached.flow.point, remedy=False),
            judge,
            time.perf_counter() - began,
        )
        section = cast(HeadroomSection, {"id": bus, **self.offer._asdict(), **only(entry, Room)})
        return Answer(entry, json_text(replace(result, summary=entry["summary"], headroom=section)._fields()).encode())
