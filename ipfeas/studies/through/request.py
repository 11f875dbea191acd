"""The outages through which an amount is to hold, and where they are screened."""

from collections.abc import Iterable
from dataclasses import dataclass

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.judge.bracket import Bracket
from ipfeas.judge.finding import Finding
from ipfeas.judge.first_limit import Reached
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.question.amounts.growth import Growth
from ipfeas.question.amounts.through import Through
from ipfeas.question.changes import intact
from ipfeas.question.options import Which, which_texts
from ipfeas.question.outages import Outage, Reading, listed_outages
from ipfeas.question.setup import Setup
from ipfeas.records.result import StoredOptions
from ipfeas.results.entries import Progress
from ipfeas.results.result import Result
from ipfeas.runner.running import check_placement
from ipfeas.studies.through.study import Lowered, Survivors
from ipfeas.sweep.sweep import Sweep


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
        before = through.before({})
        notes, texts = list(intact(before.case, before.options).notes), None if which is None else which_texts(which)
        listed = listed_outages(setup.case, through.elements, texts, file, notes, Reading(setup.options.subsystems))
        # A list in another tool's format can have one outage under several labels, or one of nothing.
        firsts = {frozenset(each.elements): each for each in reversed(listed) if each.elements}
        listed = [each for each in listed if firsts.get(frozenset(each.elements)) is each]
        return cls(through, listed, notes, jobs, scheduler, progress)

    @property
    def options(self) -> StoredOptions:
        return self.through.recorded(self.listed)

    def noted(self, notes: Iterable[str]) -> list[str]:
        return list(dict.fromkeys([*notes, *self.notes]))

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
        with self.sweep() as sweep:
            return Survivors.of(sweep, self.through, self.listed, base).lowered(sweep, judge, growth, whole, base)

    def lowered_as_operated(
        self, judge: Judge, growth: Growth, whole: Reached | None, base: Flow | None
    ) -> Lowered[Reached | None]:
        with self.sweep() as sweep:
            survivors = Survivors.of(sweep, self.through, self.listed, base)
            return survivors.lowered_as_operated(sweep, judge, growth, whole, base)
