"""The outages through which an amount is to hold, and where they are screened."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.judge.bracket import Bracket
from ipfeas.judge.finding import Finding
from ipfeas.judge.first_limit import Reached
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.table import Label
from ipfeas.question.amounts.growth import Growth
from ipfeas.question.amounts.through import Through
from ipfeas.question.monitoring import NOT_JUDGED
from ipfeas.question.options import Which, which_texts
from ipfeas.question.outages import Outage
from ipfeas.question.setup import Setup
from ipfeas.records.result import StoredOptions
from ipfeas.results.entries import Progress
from ipfeas.results.result import Result
from ipfeas.runner.running import check_placement
from ipfeas.studies.through.study import Lowered, Survivors
from ipfeas.sweep.choice import Choice
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import MOST_QUOTED, few


@dataclass(frozen=True)
class Request:
    through: Through
    listed: list[Outage]
    notes: list[str]
    jobs: int | None
    scheduler: str | None
    progress: Progress | None

    @classmethod
    def of(
        cls,
        setup: Setup,
        which: Iterable[Which] | None,
        file: FilePath | None,
        rating: str | None,
        jobs: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> "Request | None":
        """None if no outage is asked for. `setup` poses the case with nothing added."""
        check_placement(jobs, scheduler)
        if which is None and file is None:
            if rating is not None:
                raise InputError("--outage-rating holds after an outage, so it needs --through or --through-file")
            return None
        through = Through(setup, rating or setup.options.rating)
        choice = Choice.of(through.before({}), None if which is None else which_texts(which), file, None, False)
        if eventful := [each for each in choice.outages if each.events]:
            raise InputError(
                f"--through only takes elements out, but {few(eventful, MOST_QUOTED)} would also change some"
            )
        # What the base case has out is no further outage, and another tool's list can have one under several labels.
        distinct: dict[frozenset[Label], Outage] = {}
        for each in choice.outages:
            if left := tuple(filter(None, (through.elements.label(*element[:2]) for element in each.elements))):
                distinct.setdefault(frozenset(left), each._replace(elements=left))
        listed, notes = list(distinct.values()), choice.notes
        return cls(through, listed, notes, jobs, scheduler, progress)

    @property
    def options(self) -> StoredOptions:
        return self.through.recorded(self.listed)

    def noted(self, notes: Iterable[str]) -> list[str]:
        as_operated = self.through.setup.options.as_operated
        return [note for note in dict.fromkeys([*notes, *self.notes]) if note != NOT_JUDGED or not as_operated]

    def recorded_in(self, result: Result) -> Result:
        result.options |= self.options
        result.notes = self.noted(result.notes)
        return result

    def sweep(self) -> Sweep:
        setup = self.through.setup.asking(thorough=False)
        return Sweep(setup, "through", jobs=self.jobs, scheduler=self.scheduler, progress=self.progress)

    def survivors(self, base: Finding | Flow | None, *, keep: bool) -> Survivors:
        with self.sweep() as sweep:
            return Survivors.of(sweep, self.through, self.listed, base, keep=keep)

    def lowered(self, judge: Judge, growth: Growth, whole: Bracket, base: Finding | None) -> Lowered[Bracket]:
        with self.sweep() as sweep, _only_by_time_limit(judge):
            return Survivors.of(sweep, self.through, self.listed, base).lowered(sweep, judge, growth, whole, base)

    def lowered_as_operated(
        self, judge: Judge, growth: Growth, whole: Reached | None, base: Flow | None
    ) -> Lowered[Reached | None]:
        with self.sweep() as sweep:
            survivors = Survivors.of(sweep, self.through, self.listed, base)
            return survivors.lowered_as_operated(sweep, judge, growth, whole, base)


@contextmanager
def _only_by_time_limit(judge: Judge) -> Iterator[None]:
    """The time that `thorough` allows by default is for the ceiling, so its clock stands meanwhile."""
    if judge.options.time_limit is not None:
        yield
        return
    left, judge.deadline = judge.deadline - time.monotonic(), math.inf
    yield
    judge.deadline = time.monotonic() + left
