"""The amount that holds in many variants of a network: screen all at it, optimise one that fails, and go on."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Generic, NamedTuple, Protocol, TypeVar, cast

from ipfeas.network.model import Point
from ipfeas.records.entries import Entry
from ipfeas.results.entries import PASSING, worst_first
from ipfeas.search.effort import log
from ipfeas.sweep.jobs import Asker, Question
from ipfeas.sweep.sweep import Sweep

Grounds = TypeVar("Grounds")

# Beyond one for each variant. Each failure lowers the amount, so a few are the rule.
MOST_RETREATS = 50


class Screened(Entry, total=False):
    """A screener may put the point here instead of in its answer, so that it comes with a sweep's entries too."""

    point: Point | None


class Reach(NamedTuple, Generic[Grounds]):
    """How far one variant goes, and the study's own record of what stops it."""

    amount: float
    grounds: Grounds


class Variants(Protocol[Grounds]):
    """Networks that all have the same amount of something. A `Question` names each."""

    @property
    def floor(self) -> float:
        """No lower amount is tried. What holds there is for the study to know."""

    @property
    def reserve(self) -> float:
        """The share of an optimum that is given up, since a variant that only just holds is slow to screen."""

    def screener(self, amount: float) -> Asker:
        """It gives a variant a passing status only for a checked point. It may give up early on the others."""

    def most(self, question: Question, amount: float) -> Point | Reach[Grounds]:
        """For a variant that the screener did not pass: a checked point at `amount` after all, or else a lower one."""


@dataclass
class Holding(Generic[Grounds]):
    """`questions` has the likeliest to limit first. `limits` starts with the reach of one of them."""

    sweep: Sweep
    variants: Variants[Grounds]
    questions: Sequence[Question]
    limits: dict[str, Reach[Grounds]]  # by the names of the variants that were optimised
    deadline: float
    points: dict[str, Point | None] = field(default_factory=dict)  # as the screener gave them, at the last amount
    stopped: str | None = None  # why the amount is the floor, if no variant brought it there
    _amount: float = -1.0

    def run(self, ranked: int = 0) -> float:
        """The amount. Above the floor, every variant has passed at it.

        With `ranked`, so many variants after the one that limits are sure to be in `limits` too, unless they reach
        further than the one that it started with. That takes one more screening.
        """
        waiting = [each for each in self.questions if each.name not in self.limits] if ranked else []
        while waiting and self._move_to(ranked) > self.variants.floor and time.monotonic() < self.deadline:
            waiting = self._screened(waiting)
        for _ in range(MOST_RETREATS + len(self.questions)):
            amount, unseen = self._move_to(0), {each.name for each in waiting}
            # What has not been seen yet is likelier to fail than what has passed at a higher amount.
            waiting += [each for each in self.questions if each.name not in unseen and each.name not in self.points]
            if amount <= self.variants.floor or not waiting:
                return amount
            if time.monotonic() >= self.deadline:
                break
            waiting = self._screened(waiting)
        self.stopped = "time_limit" if time.monotonic() >= self.deadline else "stalled"
        return self.variants.floor

    @property
    def ranking(self) -> list[tuple[str, Reach[Grounds]]]:
        """The one that limits comes first."""
        return sorted(self.limits.items(), key=lambda item: item[1].amount)

    def _move_to(self, rank: int) -> float:
        """Go to just under the reach of the variant with this rank."""
        reach = self.ranking[min(rank, len(self.limits) - 1)][1]
        if (amount := max(reach.amount * (1 - self.variants.reserve), self.variants.floor)) != self._amount:
            self._amount, self.points = amount, {}
        return amount

    def _screened(self, waiting: list[Question]) -> list[Question]:
        """Screen until some fail, optimise one of those, and give back what is not settled."""
        amount = self._amount
        log.info("screening %d at %.6g", len(waiting), amount)
        failed, passed, screener = dict[str, Entry](), dict[str, Point | None](), self.variants.screener(amount)
        fed: Iterator[Question] = takewhile(lambda _: not failed and time.monotonic() < self.deadline, waiting)
        for question, (entry, _, point) in self.sweep.answers(screener, fed, len(waiting)):
            if entry["status"] in PASSING:
                passed[question.name] = point or cast(Screened, entry).get("point")
            else:
                failed[question.name] = entry
        self.points |= passed
        first = _worst_of_first_block(waiting, failed, screener.abreast or 1)
        if first is not None and time.monotonic() < self.deadline:
            found = self.variants.most(first, amount)
            if isinstance(found, Point):
                self.points[first.name] = found
            elif time.monotonic() < self.deadline:
                self.limits[first.name] = found
        return [each for each in waiting if each.name not in passed and each is not first]


def _worst_of_first_block(asked: Sequence[Question], failed: Mapping[str, Entry], size: int) -> Question | None:
    """A block is answered as a whole. How many after it are depends on the workers, so those do not count."""
    places = [place for place, each in enumerate(asked) if each.name in failed]
    block = [asked[place] for place in places if place // size == places[0] // size]
    worst = worst_first(failed[each.name] for each in block)
    return next((each for each in block if failed[each.name] is worst[0]), None)
