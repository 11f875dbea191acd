"""The headroom of one bus as operated: the amount at which the network's own power flow reaches its first limit."""

import time
from dataclasses import dataclass, replace
from typing import cast

from ipfeas.files import json_text
from ipfeas.judge.bracket import Direction
from ipfeas.judge.extent import likely_mw, reach_mw
from ipfeas.judge.first_limit import first_limit, path_along
from ipfeas.judge.verdict import Judge
from ipfeas.question.amounts.growth import Connecting
from ipfeas.question.connection import added_load, node_of
from ipfeas.records.entries import BusVerdict
from ipfeas.results.operated import Operated, reached_words
from ipfeas.studies.headroom.job import NO_SOURCE, NOTHING_FOUND, AskBus, with_outages
from ipfeas.studies.operated_amount import FIRST_STEP, result_at
from ipfeas.sweep.jobs import Answer, Question
from ipfeas.words import down


@dataclass(frozen=True)
class OperateBus(AskBus):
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
        judge, growth, lowered = Judge(options, options.deadline()), Connecting(self.offer, bus), None
        per_mw = Direction(network, added_load(network, self.offer.connection(bus, 1.0)))
        path, step = path_along(flow.controls, per_mw), FIRST_STEP * likely_mw(per_mw)
        reached = first_limit(judge, path, 0.0, flow, step, reach_mw(network))
        if self.survivors:
            with self.screening() as sweep:
                lowered = self.survivors.lowered_as_operated(sweep, judge, growth, reached, flow, self.ranked)
            assert lowered.found is not None  # the base case is within its limits
            reached = lowered.found
        summary = f"The power flow is within its limits up to {down(reached.amount)} MW of {self.offer} added"
        summary += reached_words(reached) + (f" {lowered.words}" if lowered else "")
        entry |= {"feasible_mw": reached.amount, "binding": reached.binding, "summary": summary}
        if reached.stopped:
            entry["reason"] = reached.stopped
        entry = with_outages(entry, lowered)
        if not self.keep:
            return Answer(self.listed(entry))
        result = result_at(judge, self.setup.asking(**growth.options(reached.amount)), reached.flow, began)
        stated = result.options | (self.survivors.options if self.survivors else {})
        result = replace(result, summary=summary, options=stated, headroom=self.section(bus, entry))
        return Answer(self.listed(entry), json_text(result._fields()).encode())
