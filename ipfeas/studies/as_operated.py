"""The entries of `contingency`, `series` and `batch` as operated. Each is what `powerflow` says of its question."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from ipfeas.errors import InputError
from ipfeas.explain.breaches import totals_of
from ipfeas.files import json_text
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.question.changes import intact
from ipfeas.question.monitoring import with_deviations
from ipfeas.question.operation import Operation
from ipfeas.question.outages import Elements
from ipfeas.question.remainder import without
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry
from ipfeas.records.operated import Correction
from ipfeas.results.entries import only
from ipfeas.studies.powerflow import judge_after, operation_of, result_of, with_freedom
from ipfeas.sweep.jobs import Answer, Asker, Question


@dataclass(frozen=True)
class Operate(Asker):
    """Poses each question afresh, and gives its totals too."""

    remedy: bool = True
    known_notes: tuple[str, ...] = ()  # the study states these once, so no entry repeats them

    def ask(self, question: Question) -> Answer:
        try:
            return self.operate(question)
        except InputError as error:  # such as an element that cannot be modelled, switched on
            return Answer({"status": "error", "summary": f"This cannot be posed: {error}"})

    def operate(self, question: Question) -> Answer:
        began, setup = time.perf_counter(), self.setup.asking(**question.changes)
        judge = Judge(setup.options, setup.options.deadline())
        operation, before = self._posed(setup, judge)
        operated = judge_after(judge, operation, before, remedy=self.remedy)
        operated, flags = with_freedom(judge, setup, operation, operated)
        entry = cast(Entry, operated.entry | ({"passes_with": flags} if flags else {}))
        if "corrected" in entry:
            entry["corrected"] = only(entry["corrected"], Correction)
        if notes := [note for note in operation.network.notes if note not in self.known_notes]:
            entry["notes"] = notes
        entry = self._completed(entry, judge, operation, operated.flow)
        if not self.keep:
            return Answer(entry)
        result = result_of(setup, operation, operated, judge, time.perf_counter() - began, before)
        return Answer(entry, json_text(result._fields()).encode())

    def _posed(self, setup: Setup, judge: Judge) -> tuple[Operation, Flow | None]:
        return operation_of(judge, setup)

    def _completed(self, entry: Entry, judge: Judge, operation: Operation, flow: Flow | None) -> Entry:
        if flow:
            entry["totals"], entry["areas"] = totals_of(flow.controls.network, flow.point)
        return entry


@dataclass(frozen=True)
class OperateOutage(Operate):
    """All outages share the intact network and its power flow, `before`. `setup` has the options after an outage."""

    before: Flow | None = None

    def _posed(self, setup: Setup, judge: Judge) -> tuple[Operation, Flow | None]:
        out = [self._elements.by_text[text] for text in setup.options.outage or ()]
        return Operation.after(self._whole, without(self._whole, out), setup.options), self.before

    def _completed(self, entry: Entry, judge: Judge, operation: Operation, flow: Flow | None) -> Entry:
        return entry

    @cached_property
    def _whole(self) -> Network:
        options, before = self.setup.options.after_outage(), self.before
        whole = intact(self.setup.case, options)
        return with_deviations(whole, options.monitor, before.controls.network, before.point.vm) if before else whole

    @cached_property
    def _elements(self) -> Elements:
        return Elements(self._whole)
