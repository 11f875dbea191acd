"""The outages of a list at one amount, judged as `contingency` judges them. An entry that passes has its `point`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ipfeas.explain.breaches import breaches
from ipfeas.judge.finding import Finding
from ipfeas.judge.operated import Flow, power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network, Point
from ipfeas.proof.find.prover import prove
from ipfeas.question.operation import Operation
from ipfeas.records.entries import Entry
from ipfeas.search.stops import without_stops
from ipfeas.studies.operated_outages import OperateOutages
from ipfeas.sweep.holding import Screened
from ipfeas.sweep.jobs import Answer, Asker, Question, carried
from ipfeas.sweep.outages_abreast import JudgeOutages

WHOLE = Question("the network whole", {"outage": ()})


class Hasty(Judge):
    """It gives up at the first doubt, since an outage that fails is then optimised."""

    def verdict(self, network: Network, start: Point | None = None) -> Finding:
        if prove(network, deadline=self.deadline, effort="cheap"):
            return self.unresolved(network, None)
        search = self._search(without_stops(network), start)
        search.run(self.deadline, pause_on_doubt=True)
        return self._on_stops(network, search.point) if search.point else self.unresolved(network, None)


@dataclass(frozen=True)
class _WithWhole(Asker):
    """The base case is a question too. It has its own ratings, so its answer is known beforehand."""

    def ask(self, question: Question) -> Answer:
        return self.of_whole() if question == WHOLE else super().ask(question)

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        answers = iter(super().ask_abreast([each for each in questions if each != WHOLE]))
        return [self.of_whole() if each == WHOLE else next(answers) for each in questions]

    def of_whole(self) -> Answer:
        raise NotImplementedError


@dataclass(frozen=True)
class AfterOutage(_WithWhole, JudgeOutages):
    """`base` is the finding on the base case at the same amount. Points are given only with `keep`."""

    hasty: bool = field(kw_only=True)

    def of_whole(self) -> Answer:
        return Answer(Screened(status="feasible", point=self.base.point) if self.base else {"status": "unresolved"})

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
        return Answer(Screened(**entry, point=point))


@dataclass(frozen=True)
class OperatedAfterOutage(_WithWhole, OperateOutages):
    """`before` is the power flow of the base case at the same amount. Points are given only with `points`."""

    points: bool = field(kw_only=True)
    hasty: bool = field(kw_only=True)

    def operate(self, question: Question) -> Answer:
        """In haste, only the power flow near `before` is looked for, and no reason why there is none."""
        if not (self.hasty and self.before):
            return super().operate(question)
        setup, before = self.setup.asking(**question.changes), self.before
        operation, _ = self._posed(setup, judge := Judge(setup.options, setup.options.deadline()))
        if (controls := operation.controls) is None:
            return super().operate(question)
        flow = power_flow(judge, controls, carried(before.controls.network, before.point, controls.network), only=True)
        if flow is None or operation.load_lost_mw:
            return Answer({"status": "unresolved", "violations": []})
        found = breaches(flow.evaluation)
        return self._answer(
            {"status": "violated" if found else "within_limits", "violations": found}, lambda: flow.point
        )

    def of_whole(self) -> Answer:
        return Answer({"status": "within_limits" if self.before and self.before.evaluation.feasible else "violated"})

    def _completed(self, entry: Entry, judge: Judge, operation: Operation, flow: Flow | None) -> Entry:
        return self._answer(entry, lambda: flow.point).entry if flow else entry

    def _answer(self, entry: Entry, point: Callable[[], Point]) -> Answer:
        return Answer(Screened(**entry, point=point()) if self.points and entry["status"] == "within_limits" else entry)
