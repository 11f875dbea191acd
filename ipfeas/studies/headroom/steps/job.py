"""The size that fits at one bus in every step. The step that limits it gives the ceiling, and what binds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import ClassVar, cast

from ipfeas.files import FilePath
from ipfeas.judge.bracket import Direction
from ipfeas.judge.extent import most, reach_mw
from ipfeas.judge.verdict import Judge
from ipfeas.network.records import Id
from ipfeas.question.connection import Offer, added_load, node_of
from ipfeas.question.operation import Operation
from ipfeas.question.setup import Setup
from ipfeas.records.entries import BusVerdict, Entry
from ipfeas.results.entries import PASSING, Progress
from ipfeas.results.operated import judge_operation
from ipfeas.studies.headroom.job import NO_LIMIT, NOTHING_FOUND, AskBus, JudgeBus, question_of
from ipfeas.studies.headroom.operated import OperateBus
from ipfeas.studies.headroom.steps.screens import ScreenStep, ScreenSteps, question_at
from ipfeas.studies.headroom.steps.year import Year
from ipfeas.sweep.holding import Holding, Reach
from ipfeas.sweep.jobs import Answer, Question
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import down, number, up

ONE_BY_ONE = 200
HALVINGS = 14  # they close in on a size to 0.01% of the last one


@dataclass(frozen=True)
class FitBus(AskBus):
    year: Year = field(kw_only=True)

    def ask(self, question: Question) -> Answer:
        if not len(self.year.rows):
            summary = f"No step in which the {self.offer.of} would run passes with nothing added."
            status = self.year.base["status"]
            return Answer(
                cast(BusVerdict, {"status": status, **NOTHING_FOUND, "limiting_step": None, "summary": summary})
            )
        steps = _Steps(self.year, self.offer, question.changes["connection"]["bus"])
        questions = [question_at(self.year.profile, row) for row in self.year.likeliest_first(self.offer.of)]
        limits = {questions[0].name: Reach(steps.reach(questions[0]), None)}
        # A block in which many fail is slow, so the likeliest first bring the size down one by one.
        size, holding = self._held(steps, questions[:ONE_BY_ONE], limits)
        if len(questions) > ONE_BY_ONE:
            size, holding = self._held(replace(steps, in_blocks=True), questions, limits)
        limiting = question_at(self.year.profile, row := int(holding.ranking[0][0]))
        answer = steps.job(limiting, keep=self.keep).ask(question)
        return answer._replace(entry=self._entry(cast(BusVerdict, answer.entry), size, row, holding.stopped))

    def _held(
        self, steps: "_Steps", questions: list[Question], limits: dict[str, Reach[None]]
    ) -> tuple[float, Holding[None]]:
        """Workers take longer to start than a few steps do, or a year of them in blocks."""
        screener = steps.screener(0.0)
        is_slow = isinstance(screener, ScreenSteps) and not screener.has_blocks
        with (self if is_slow else replace(self, jobs=1)).screening() as sweep:
            return (holding := Holding(sweep, steps, questions, limits, inf)).run(), holding

    def _entry(self, own: BusVerdict, size: float, row: int, stopped: str | None) -> BusVerdict:
        """`own` is the headroom of the limiting step, in which the connection runs at its share."""
        share, time = float(self.year.shares[row]), self.year.profile.times[row]
        ceiling = None if own["infeasible_mw"] is None else own["infeasible_mw"] / share
        entry = own.copy()
        entry["feasible_mw"], entry["infeasible_mw"], entry["limiting_step"] = size, ceiling, None
        if own.get("reason") == NO_LIMIT:
            return entry
        entry["limiting_step"], entry["limiting_time"] = row + 1, time
        words = [f"A size of {down(size)} MW of {self.offer} fits.", self.year.scope]
        if stopped:
            entry["reason"] = stopped
            words.append("The search stalled before more was seen to fit in them all.")
        words += [f"None fits from {up(ceiling)} MW up (proved)."] if ceiling is not None else []
        running = f", at {number(100 * share)}% of the size" * (share != 1)
        words.append(f"The limiting step is {row + 1:,} ({time}){running}. In it: {own['summary']}")
        return entry | {"summary": " ".join(words)}


@dataclass
class _Steps:
    """The `Variants` of a size."""

    floor: ClassVar[float] = 0.0
    reserve: ClassVar[float] = 1e-4

    year: Year
    offer: Offer
    bus: Id
    in_blocks: bool = False

    def screener(self, amount: float) -> ScreenStep:
        start, connection = self.year.start, self.offer.connection(self.bus, amount)
        if self.in_blocks:
            return ScreenSteps(
                self._quick, start, False, connection=connection, typical=self.year.profile.typical_settings()
            )
        return ScreenStep(self._quick, start, False, connection=connection)

    def most(self, question: Question, amount: float) -> Reach[None]:
        """A step may have a point at a larger size and none at this one, as between two taps. Then it is halved."""
        if (low := self.reach(question)) >= amount:
            low, high = 0.0, amount
            for _ in range(HALVINGS):
                passes = self.screener(middle := (low + high) / 2).ask(question).entry["status"] in PASSING
                low, high = (middle, high) if passes else (low, middle)
        return Reach(low, None)

    def reach(self, question: Question) -> float:
        """The largest size found for one step, with no ceiling sought."""
        job, mw = self.job(question, quick=True), 0.0
        if not isinstance(job, JudgeBus):
            mw = cast(BusVerdict, job.ask(question_of({"id": self.bus})).entry)["feasible_mw"] or 0.0
        elif job.base and node_of(job.network, self.bus) is not None:
            per_mw = Direction(job.network, added_load(job.network, self.offer.connection(self.bus, 1.0)))
            start = job.base.point if job.base.status == "feasible" else None
            found = most(Judge(job.setup.options, job.setup.options.deadline()), per_mw, start)
            mw = found.amount if found else 0.0
        return float(min(mw / question.changes["share"], reach_mw(self._quick.case.network) / self.year.shares.max()))

    def job(self, question: Question, *, keep: bool = False, quick: bool = False) -> AskBus:
        """That of a plain `headroom`, on the network of one step."""
        setup = (self._quick if quick else self.year.setup).asking(settings=question.changes["settings"])
        judge = Judge(replace(setup.options, thorough=False), setup.options.deadline())
        if setup.options.as_operated:
            return OperateBus(setup, None, keep, self.offer, judge_operation(judge, Operation.of(setup), remedy=False))
        return JudgeBus(setup, self.screener(0.0).finding(setup, setup.network())[1], keep, self.offer)

    @cached_property
    def _quick(self) -> Setup:
        return self.year.setup.asking(thorough=False)


def fitting(
    year: Year,
    offer: Offer,
    questions: list[Question],
    keep: FilePath | None,
    resume: FilePath | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> tuple[dict[str, Entry], int]:
    """The entry of each bus by the name of its question, and how many were resumed. A time limit is that of a step."""
    options = year.setup.options
    outer, inner = (1, jobs) if len(questions) == 1 and scheduler is None else (jobs, 1)
    study = f"headroom {offer!r} {year.digest} {options.time_limit} {options.thorough}"
    untimed = year.setup.asking(time_limit=None, thorough=False)
    with Sweep(untimed, study, jobs=outer, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        job = FitBus(year.setup, None, keep is not None, offer, year=year, jobs=inner)
        return sweep.entries(job, questions, len(questions)), sweep.resumed
