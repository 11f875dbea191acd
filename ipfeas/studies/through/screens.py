"""The outages of a list at one amount, judged as `contingency` judges them. An entry that passes has its `point`."""

from dataclasses import dataclass, field
from typing import cast

from ipfeas.judge.finding import Finding
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network, Point
from ipfeas.proof.find.prover import prove
from ipfeas.question.operation import Operation
from ipfeas.records.entries import Entry
from ipfeas.search.stops import without_stops
from ipfeas.studies.as_operated import OperateOutage
from ipfeas.sweep.jobs import Answer, Question, carried
from ipfeas.sweep.outage_job import JudgeOutage

WHOLE = Question("the network whole", {"outage": ()})


class Screened(Entry, total=False):
    point: Point


class Hasty(Judge):
    """It gives up at the first doubt, since an outage that fails is then optimised."""

    def verdict(self, network: Network, start: Point | None = None) -> Finding:
        if prove(network, deadline=self.deadline, effort="cheap"):
            return self.unresolved(network, None)
        search = self._search(without_stops(network), start)
        search.run(self.deadline, pause_on_doubt=True)
        return self._on_stops(network, search.point) if search.point else self.unresolved(network, None)


@dataclass(frozen=True)
class AfterOutage(JudgeOutage):
    """`base` is the finding on the base case at the same amount. Points are given only with `keep`."""

    hasty: bool = field(kw_only=True)

    def ask(self, question: Question) -> Answer:
        if question != WHOLE:
            return super().ask(question)
        return Answer({"status": "feasible"}, None, self.base.point) if self.base else Answer({"status": "unresolved"})

    def new_judge(self) -> Judge:
        return Hasty(self.setup.options, self.setup.options.deadline()) if self.hasty else super().new_judge()

    def with_result(self, question: Question, entry: Entry, findings: list[Finding], began: float) -> Answer:
        if entry["status"] != "feasible":
            return Answer(entry)
        point = findings[0].point
        if "islands" in entry:
            left = self.setup.asking(**question.changes).network()
            point = left.stored_point
            for finding in findings:
                point = carried(finding.network, finding.point or point, left, point)
            if not self.new_judge().checked(left, point):
                return Answer({"status": "unresolved", "summary": "The points of its islands do not fit together."})
        assert point is not None
        return Answer(Screened(**entry, point=point), None, point)


@dataclass(frozen=True)
class OperatedAfterOutage(OperateOutage):
    """`before` is the power flow of the base case at the same amount. Points are given only with `points`."""

    points: bool = field(kw_only=True)

    def ask(self, question: Question) -> Answer:
        if question != WHOLE:
            answer = super().ask(question)
            return answer._replace(point=cast(Screened, answer.entry).get("point"))
        holds = self.before and self.before.evaluation.feasible
        return Answer(
            {"status": "within_limits" if holds else "violated"}, None, self.before.point if self.before else None
        )

    def _completed(self, entry: Entry, judge: Judge, operation: Operation, flow: Flow | None) -> Entry:
        is_kept = self.points and entry["status"] == "within_limits"
        return Screened(**entry, point=flow.point) if flow and is_kept else entry
