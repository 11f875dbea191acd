"""What a worker does with one question about a network."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ipfeas.formats.state import rows_in
from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import STATE, Network, Point
from ipfeas.network.table import Table
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry
from ipfeas.results.entries import entry_of
from ipfeas.results.result import Result, file_of


class Question(NamedTuple):
    """`name` tells it from the others of its study and names its saved files. `changes` are fields of `Options`."""

    name: str
    changes: Mapping[str, Any]


class Answer(NamedTuple):
    entry: Entry
    result: bytes | None = None  # the file to keep
    point: Point | None = None  # for a study that goes on from it; never saved


@dataclass(frozen=True)
class JudgeBase:
    options: Options

    def prepare(self, item: Network) -> None:
        pass

    def answer(self, item: Network) -> Finding:
        return Judge(self.options, self.options.deadline()).verdict(item)


@dataclass(frozen=True)
class Asker:
    """Gives the verdict on each changed network, starting from `base`. Another study overrides `ask`."""

    setup: Setup
    base: Finding | None  # feasible, if there is one
    keep: bool

    def prepare(self, item: Question) -> None:
        pass

    def answer(self, item: Question) -> Answer:
        began = time.perf_counter()
        # What a job has worked out for its network does not hold once events have changed that.
        events = item.changes.get("events")
        answer = (replace(self, setup=self.setup.asking(events=events)) if events else self).ask(item)
        return answer._replace(entry=answer.entry | {"seconds": time.perf_counter() - began})

    def ask(self, question: Question) -> Answer:
        began, setup = time.perf_counter(), self.setup.asking(**question.changes)
        network = setup.network()
        finding = Judge(setup.options, setup.options.deadline()).verdict(network, self.start_for(network))
        return Answer(
            entry_of(finding), file_of(Result(setup, finding, time.perf_counter() - began)) if self.keep else None
        )

    @property
    def may_guess(self) -> bool:
        """Whether a point may be sought near the base's. A method or a scheme that the user chose is the one to run."""
        return (self.setup.options.method, self.setup.options.scheme) == (Options.method, Options.scheme)

    @property
    def abreast(self) -> int:
        """How many questions `ask_abreast` takes at once, if any."""
        return 0

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        """None for each that is to be asked alone. No answer may depend on the other questions."""
        return [None] * len(questions)

    def start_for(self, network: Network) -> Point | None:
        return carried(self.base.network, self.base.point, network) if self.base and self.base.point else None


@dataclass(frozen=True)
class InBlocks:
    """The job that a sweep runs: an item is a block to be asked abreast, or one question."""

    asker: Asker

    def prepare(self, item: Question | list[Question]) -> None:
        if isinstance(item, Question):
            self.asker.prepare(item)

    def answer(self, item: Question | list[Question]) -> Answer | list[Answer | None]:
        if isinstance(item, Question):
            return self.asker.answer(item)
        began, deadline = time.perf_counter(), self.asker.setup.options.deadline()
        answers = self.asker.ask_abreast(item)
        if time.monotonic() >= deadline:  # the limit is for each question, and so each gets its own time
            return [None] * len(item)
        seconds = (time.perf_counter() - began) / len(item)
        return [each and Answer(each.entry | {"seconds": seconds}, *each[1:]) for each in answers]


def carried(source: Network, point: Point, target: Network, rest: Point | None = None) -> Point:
    """`point` of `source`, on the rows that `target` shares with it. The others take `rest`, or their stored state."""
    carried_values, stored = {}, rest or target.stored_point
    for name in set(STATE.values()):
        old, new = getattr(source, name), getattr(target, name)
        rows = None if _same_rows(old, new) else rows_in(old, new)
        for column in (column for column, table in STATE.items() if table == name):
            values = getattr(point, column)
            if rows is not None:
                values, known = getattr(stored, column).copy(), values
                values[rows >= 0] = known[rows[rows >= 0]]
            carried_values[column] = values
    return replace(stored, **carried_values)


def _same_rows(one: Table, other: Table) -> bool:
    return one.id is other.id or (
        len(one) == len(other) and bool(((one.id == other.id) & (one.element == other.element)).all())
    )
