"""Can one outage be survived from a given dispatch? It looks for a point alone, since a failure is then joined."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ipfeas.judge.finding import Finding
from ipfeas.network.check import Evaluation
from ipfeas.network.model import Network, Point
from ipfeas.question.copies import Copies
from ipfeas.question.remainder import without
from ipfeas.records.entries import Entry
from ipfeas.search.plan import begin_search
from ipfeas.search.stops import without_stops
from ipfeas.sweep.jobs import Answer, Question
from ipfeas.sweep.outage_job import JudgeOutage

SURVIVED: Entry = {"status": "feasible"}


class Miss(Entry, total=False):
    """The worst `excess` at the nearest miss, and `where` it is."""

    excess: float
    where: str


@dataclass(frozen=True)
class FromDispatch(JudgeOutage):
    copies: Copies = field(kw_only=True)

    def ask(self, question: Question) -> Answer:
        began, elements = time.perf_counter(), self.elements_of(question)
        rest = self.tripping(left := without(self.network, elements), elements)
        if (live := self.operating(rest.network(left) or left if rest else left)) is None:
            return Answer(SURVIVED)
        held = self._held(live)
        point = self.near_base_point(elements, held, ~rest.kept if rest else None)
        if not (finding := self.new_judge().checked(held, point)):
            finding, point = self._search(held, point)
        if finding is None:
            return self._missed(held, point)
        return self.with_result(question, SURVIVED, [finding], began) if self.keep else Answer(SURVIVED)

    def _held(self, live: Network) -> Network:
        assert self.base and self.base.point
        return self.copies.within_reach(live, self.base.point)

    @cached_property
    def chord_network(self) -> Network:
        return self._held(self.network)

    def _search(self, held: Network, candidate: Point | None) -> tuple[Finding | None, Point | None]:
        judge, options = replace(self.new_judge(), semidefinite=False), self.setup.options
        start = candidate or held.stored_point
        search = begin_search(without_stops(held), options.full_method, options.scheme, judge.effort, start=start)
        search.run(judge.deadline, pause_on_doubt=True)
        if search.point is None:
            return None, candidate or search.nearest_miss
        finding = judge.checked(held, search.point) or judge.verdict(held, search.point)
        return finding if finding.status == "feasible" else None, search.point

    def _missed(self, held: Network, point: Point | None) -> Answer:
        worst = Evaluation(held, point or held.stored_point).violations(1, -np.inf)[0]
        where = f"{worst.limit.quantity} {worst.limit.table(held).label(worst.limit.row)}"
        return Answer(Miss(status="unresolved", excess=worst.excess, where=where))
