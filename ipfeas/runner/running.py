"""Hands out items a few at a time, and gives back their answers as they finish."""

import os
import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from itertools import islice
from numbers import Integral
from typing import Protocol, TypeVar

from ipfeas.errors import InputError
from ipfeas.runner.job import Failure, Job
from ipfeas.runner.processes import Chunk, Pool, Reply

POLL_SECONDS = 0.5  # so that Ctrl-C and an overdue worker are noticed

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Runner(Protocol):
    def run(
        self, job: Job[Item, Answer], items: Iterable[Item], time_limit: float | None, chunk_size: int = 1
    ) -> Iterator[tuple[Item, Answer | Failure]]:
        """Every item with its answer, in any order. `items` is read only as workers come free."""


class Place(Protocol):
    """Where chunks are worked on."""

    def room(self) -> int:
        """How many chunks may be under way now."""

    def submit(self, chunk: Chunk) -> Future[list[Reply]]: ...

    def replies(self, finished: Future[list[Reply]], chunk: Chunk) -> list[Reply]: ...

    def stranded(self) -> list[Future[list[Reply]]]:
        """Those that will not finish where they are, and whose chunks are to be submitted again."""

    def close(self) -> None: ...


def check_placement(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address such as tcp://host:8786, not {scheduler!r}")


@contextmanager
def open_runner(jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    """At most `jobs` items at once: by default one for each core, or for each thread of the cluster."""
    place: Place
    if scheduler is None:
        place = ThisMachine(jobs or core_count())
    else:
        from ipfeas.runner.cluster import Cluster

        place = Cluster(scheduler, jobs)
    with closing(place):
        yield InWorkers(place)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThisMachine:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool, self._threads = jobs, Pool(), ThreadPoolExecutor(jobs)

    def room(self) -> int:
        return 2 * self._jobs  # so that a worker finds its next chunk waiting

    def submit(self, chunk: Chunk) -> Future[list[Reply]]:
        return self._threads.submit(self._pool.run, chunk)

    def replies(self, finished: Future[list[Reply]], chunk: Chunk) -> list[Reply]:
        try:
            return finished.result()
        except OSError as error:
            raise InputError(f"a worker process cannot be started: {error.strerror}; try fewer jobs") from error

    def stranded(self) -> list[Future[list[Reply]]]:
        return []

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)


class InWorkers:
    def __init__(self, place: Place) -> None:
        self._place = place

    def run(
        self, job: Job[Item, Answer], items: Iterable[Item], time_limit: float | None, chunk_size: int = 1
    ) -> Iterator[tuple[Item, Answer | Failure]]:
        pickled_job, waiting = pickle.dumps(job), iter(items)
        under_way: dict[Future[list[Reply]], tuple[list[Item], Chunk]] = {}
        while True:
            room = self._place.room()
            for future in self._place.stranded():
                group, chunk = under_way.pop(future)
                under_way[self._place.submit(chunk)] = group, chunk
            while len(under_way) < room and (group := list(islice(waiting, chunk_size))):
                chunk = Chunk(pickled_job, [pickle.dumps(item) for item in group], time_limit)
                under_way[self._place.submit(chunk)] = group, chunk
            if not under_way:
                return
            for future in wait(under_way, POLL_SECONDS, FIRST_COMPLETED).done:
                group, chunk = under_way.pop(future)
                for item, reply in zip(group, self._place.replies(future, chunk), strict=True):
                    yield item, reply if isinstance(reply, Failure) else pickle.loads(reply)


class InThisProcess:
    """Saves starting a worker, but cannot stop a hang or outlive a crash."""

    def run(
        self, job: Job[Item, Answer], items: Iterable[Item], time_limit: float | None, chunk_size: int = 1
    ) -> Iterator[tuple[Item, Answer | Failure]]:
        for item in items:
            answer: Answer | Failure
            try:
                job.prepare(item)
                answer = job.answer(item)
            except Exception as error:
                answer = Failure.of(error)
            yield item, answer
