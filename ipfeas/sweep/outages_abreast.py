"""Outages in blocks: most have a point at the power flow that keeps the base case's outputs and voltages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ipfeas.arrays import Mask
from ipfeas.judge.abreast import count_abreast
from ipfeas.judge.finding import Finding
from ipfeas.judge.near_point import NearPoint
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label
from ipfeas.question.abreast.copies import point_of_copy
from ipfeas.question.changes import with_references
from ipfeas.results.entries import entry_of
from ipfeas.sweep.jobs import Answer, Question
from ipfeas.sweep.outage_job import SMALL_REGION, JudgeOutage

# Few, since here the time goes to the outages that fail, and more would only take memory.
BUSES_ABREAST = 12_000


@dataclass(frozen=True)
class JudgeOutages(JudgeOutage):
    @property
    def abreast(self) -> int:
        return count_abreast(self.base.network, BUSES_ABREAST) if self.base and self.may_guess else 0

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        answers: list[Answer | None] = [None] * len(questions)
        if (near := self._near) is None:
            return answers
        marked = enumerate(near.marks.of(self.elements_of(each)) for each in questions)
        outs = {place: out for place, out in marked if out is not None}
        of_all, solved = near.after(list(outs.values()))
        for copy, (place, out) in enumerate(outs.items()):
            if solved[copy] and not (self.keep or "buses" in out):
                answers[place] = Answer(entry_of(Finding(self.network, "feasible")))
            elif solved[copy] and len(out.get("buses", ())) <= min(SMALL_REGION, len(self.network.buses) // 3):
                answers[place] = self._asked_with(questions[place], point_of_copy(of_all, copy, len(solved), out))
        return answers

    def _asked_with(self, question: Question, point: Point) -> Answer:
        """A small part that is cut off is judged in the usual way, in which `point` spares the search of the rest."""
        self._found.append(point)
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
