"""The one way to put many questions to one network: workers, keeping, resuming and progress."""

import hashlib
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import fields
from functools import cached_property
from itertools import islice, repeat
from typing import Any, Self

from ipfeas.files import FilePath
from ipfeas.judge.finding import Finding
from ipfeas.network.model import Network
from ipfeas.network.table import Table
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry
from ipfeas.results.entries import Progress, entry_of, failure_entry, is_accident
from ipfeas.results.result import Result, file_of
from ipfeas.runner.job import Failure
from ipfeas.runner.running import InThisProcess, Runner, check_placement, open_runner
from ipfeas.runner.saved import SavedResults
from ipfeas.sweep.jobs import Answer, Asker, InBlocks, JudgeBase, Question

# Questions on a small network travel together, or sending them would take as long as answering them.
BUSES_IN_A_CHUNK = 20_000
LARGEST_CHUNK = 8


class Sweep(ExitStack):
    """Use it in a `with` block. `study` names the study and whatever else its entries depend on, for resuming."""

    def __init__(
        self,
        setup: Setup,
        study: str,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        keep: FilePath | None = None,
        resume: FilePath | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        check_placement(jobs, scheduler)
        self._setup, self._jobs, self._scheduler, self._progress = setup, jobs, scheduler, progress
        self._study, self._resuming = f"{study}, keeping {keep is not None}", resume is not None
        self._seconds = setup.options.seconds_allowed
        recorded: dict[str, object] = dict(setup.options.as_fields())
        if isinstance(monitor := recorded.get("monitor"), dict):  # it would be most of every record
            recorded["monitor"] = hashlib.sha256(repr(monitor).encode()).hexdigest()
        self._saved = SavedResults(resume, keep, recorded, self._seconds)
        self._base_status: str | None = None
        self._runner: Runner = InThisProcess()
        self.resumed = 0

    def __enter__(self) -> Self:
        # A lone worker takes as long to start as a hundred small questions, and is worth that only to stop a hang.
        if self._jobs != 1 or self._scheduler is not None or self._seconds is not None:
            self._runner = self.enter_context(open_runner(self._jobs, self._scheduler))
        return self

    def base(self, network: Network) -> tuple[Entry, Finding | None]:
        """The verdict on the network that the questions start from."""
        began = time.perf_counter()
        ((_, answer),) = self._runner_for_one().run(JudgeBase(self._setup.options), [network], self._seconds)
        if isinstance(answer, Failure):
            return failure_entry(answer), None
        return entry_of(answer) | {"seconds": time.perf_counter() - began}, answer

    def entry(self, asker: Asker, question: Question) -> Entry:
        """That of a question which stands apart from those that are counted. It is saved, and never recalled."""
        ((_, answer),) = self._runner_for_one().run(asker, [question], self._seconds)
        return self._received(question, answer).entry

    def entries(self, asker: Asker, questions: Iterable[Question], count: int) -> dict[str, Entry]:
        """The entry of each of `count` questions, by its name."""
        return {question.name: answer.entry for question, answer in self.answers(asker, questions, count)}

    def answers(
        self,
        asker: Asker,
        questions: Iterable[Question],
        count: int,
        *,
        afresh: bool = False,
        unload: Callable[[Question, Entry], None] = lambda *_: None,
    ) -> Iterator[tuple[Question, Answer]]:
        """In any order, each saved as it comes. `questions` is read as workers come free. `afresh` recalls none.

        `unload` sees each entry at once, new or recalled, and may take out of it what is too large to be held.
        """
        recalled: list[tuple[Question, Answer]] = []
        done, self._base_status = 0, asker.base.status if asker.base else None

        def advance(by: int = 1) -> None:
            nonlocal done
            done += by
            if self._progress:
                self._progress(done, count)

        def to_ask() -> Iterator[Question]:
            for question in questions:
                if afresh or (entry := self._saved.recall(question.name, self._origin(question))) is None:
                    yield question
                else:
                    unload(question, entry)
                    recalled.append((question._replace(changes={}), Answer(entry)))
                    self.resumed += 1
                    advance()

        advance(0)
        for question, answer in self._asked(asker, to_ask(), count):
            unload(question, (received := self._received(question, answer)).entry)
            yield question, received
            advance()
        yield from recalled

    def keep(self, name: str, entry: Entry, setup: Setup, finding: Finding) -> Entry:
        """Save a finding that was made here and not by a worker."""
        result = file_of(Result(setup, finding, entry.get("seconds", 0.0)))
        return self.save(Question(name, {}), Answer(entry, result)).entry

    def save(self, question: Question, answer: Answer) -> Answer:
        if is_accident(answer.entry):
            return answer
        entry = self._saved.save(question.name, self._origin(question), answer.entry, answer.result)
        return Answer(entry, None, answer.point)

    def _asked(self, asker: Asker, questions: Iterator[Question], count: int) -> Iterator[tuple[Question, Any]]:
        """With its answer or its failure. Whatever a block leaves open, or fails on, is asked alone."""
        if not (size := asker.abreast):
            chunk_size = min(BUSES_IN_A_CHUNK // len(self._setup.case.network.buses), LARGEST_CHUNK, count // 16)
            yield from self._runner.run(asker, questions, self._seconds, max(chunk_size, 1))
            return
        alone = deque[Question]()

        def items() -> Iterator[Question | list[Question]]:
            while True:
                while alone:
                    yield alone.popleft()
                if not (taken := list(islice(questions, size))):
                    return
                alone.extend(each for each in taken if "events" in each.changes)
                if block := [each for each in taken if "events" not in each.changes]:
                    yield block

        for _ in range(2):  # the second is for what the last blocks leave
            for item, answer in self._runner.run(InBlocks(asker), items(), self._seconds):
                if isinstance(item, Question):
                    yield item, answer
                    continue
                for question, own in zip(item, answer if isinstance(answer, list) else repeat(None), strict=False):
                    if own is None:
                        alone.append(question)
                    else:
                        yield question, own

    def _runner_for_one(self) -> Runner:
        return self._runner if self._scheduler or self._seconds is not None else InThisProcess()

    def _received(self, question: Question, answer: Answer | Failure) -> Answer:
        if isinstance(answer, Failure):
            answer = Answer(failure_entry(answer, as_operated=self._setup.options.as_operated))
        return self.save(question, answer)

    def _origin(self, question: Question) -> bytes:
        if not self._resuming:
            return b""
        return f"{self._study} {self._digest} {self._base_status} {question.changes!r}".encode()

    @cached_property
    def _digest(self) -> str:
        """Of the whole source, and not only the network: a step may switch on what that leaves out."""
        case = self._setup.case
        try:
            digest = hashlib.sha256(case.sha256.encode() if case.sha256 else pickle.dumps(case.original))
        except (pickle.PicklingError, AttributeError, TypeError):  # it cannot be compared, so nothing is reused
            return os.urandom(16).hex()
        for spec in fields(case.network):
            part = getattr(case.network, spec.name)
            if not isinstance(part, Table):
                digest.update(repr(part).encode())
                continue
            for values in part.columns.values():
                digest.update(repr(values.tolist()).encode() if values.dtype == object else values.tobytes())
        return digest.hexdigest()
