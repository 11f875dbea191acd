"""Outages in blocks: most have a point at the power flow that keeps the base case's outputs and voltages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.judge.abreast import count_abreast
from ipfeas.judge.finding import Finding
from ipfeas.judge.near_point import NearPoint
from ipfeas.network.check import Out
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label
from ipfeas.question.changes import with_references
from ipfeas.results.entries import entry_of
from ipfeas.sweep.jobs import Answer, Question
from ipfeas.sweep.outage_job import SMALL_REGION, JudgeOutage


@dataclass(frozen=True)
class JudgeOutages(JudgeOutage):
    @property
    def abreast(self) -> int:
        return count_abreast(self.base.network) if self.base and self.may_guess else 0

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        if (near := self._near) is None:
            return [None] * len(questions)
        outs = [near.marks.of(self.elements_of(each)) for each in questions]
        return [
            self._answer(question, out, point) if out is not None and point else None
            for question, out, point in zip(questions, outs, near.after(outs), strict=True)
        ]

    def _answer(self, question: Question, out: Out, point: Point) -> Answer | None:
        """A small part that is cut off is judged in the usual way, in which `point` spares the search of the rest."""
        if not (self.keep or "buses" in out):
            return Answer(entry_of(Finding(self.network, "feasible")))
        if len(out.get("buses", ())) > min(SMALL_REGION, len(point.vm) // 3):
            return None
        vm, va = (np.delete(each, out.get("buses", [])) for each in (point.vm, point.va))
        p, q = (np.delete(each, out.get("generators", [])) for each in (point.p, point.q))
        self._found.append(replace(point, vm=vm, va=va, p=p, q=q))
        try:
            return self.ask(question)
        finally:
            self._found.clear()

    def near_base_point(self, elements: Sequence[Label], live: Network, apart: Mask | None = None) -> Point | None:
        for point in self._found:
            if elements and (len(point.vm), len(point.p)) == (len(live.buses), len(live.generators)):
                return replace(point, taps=live.taps.position, shunts=live.shunt_controls.position)
        return super().near_base_point(elements, live, apart)

    @cached_property
    def _found(self) -> list[Point]:
        """The point of the question under way, if it has one."""
        return []

    @cached_property
    def _near(self) -> NearPoint | None:
        return NearPoint.of(with_references(self.network, self.setup.options), self.abreast)
