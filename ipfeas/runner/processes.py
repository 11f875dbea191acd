"""Worker processes, each with one BLAS thread, which are replaced when they die and killed when they overrun.

They are fresh interpreters, not children of `multiprocessing`: they never import the caller's script, so it needs no
`__main__` guard, and the death of one does not break the pool.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ipfeas.runner.job import Failure

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# A search stops by itself at its time limit. These allow for reading the case and for the step under way.
GRACE_SECONDS = 5.0
GRACE_SHARE = 0.1  # a search notices its deadline only between steps
PREPARING_SECONDS = 20.0
MOST_FALSE_STARTS = 3

# Ctrl-C reaches the whole process group, and is for the owner to act on.
_PROGRAM = """import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from ipfeas.runner.serving import serve
serve()"""

Reply = bytes | Failure


class Chunk(NamedTuple):
    """A pickled job with some pickled items, each of which may take `time_limit` seconds."""

    job: bytes
    items: list[bytes]
    time_limit: float | None


def overdue_after(time_limit: float, grace: float | None = None) -> float:
    return min(time_limit * (1 + GRACE_SHARE) + (GRACE_SECONDS if grace is None else grace), threading.TIMEOUT_MAX)


@contextmanager
def _if_overdue(action: Callable[[], None], time_limit: float | None, grace: float | None = None) -> Iterator[None]:
    if time_limit is None:
        yield
        return
    timer = threading.Timer(overdue_after(time_limit, grace), action)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


class Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys((*THREAD_SETTINGS, "RAYON_NUM_THREADS"), "1"),
        )
        self._job: bytes | None = None
        self._overran = False
        self.failure: Failure | None = None

    def work(self, chunk: Chunk, preparing_seconds: float) -> list[Reply]:
        """Replies up to the item that ends the process, if one does. An item that was not begun gets none."""
        assert self._process.stdin and self._process.stdout
        limit, replies, begun_at = chunk.time_limit, [], None
        try:
            for place in range(len(chunk.items)):
                with _if_overdue(self._overrun, limit, preparing_seconds), _if_overdue(self._end_if_frozen, limit):
                    if place == 0:
                        pickle.dump((None if chunk.job == self._job else chunk.job, chunk.items), self._process.stdin)
                        self._process.stdin.flush()
                        self._job = chunk.job
                    pickle.load(self._process.stdout)
                begun_at = time.perf_counter()
                with _if_overdue(self._overrun, limit):
                    replies.append(pickle.load(self._process.stdout))
                begun_at = None
        except (EOFError, OSError, pickle.UnpicklingError):
            self.failure = self._cause_of_death()
            if begun_at is not None:
                replies.append(self.failure._replace(seconds=time.perf_counter() - begun_at))
        return replies

    def _end_if_frozen(self) -> None:
        """A slow start is given longer, but not a process that a signal has stopped."""
        with suppress(AttributeError, OSError):  # not every system can tell
            if os.waitid(os.P_PID, self._process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT):
                self._overrun()

    def _overrun(self) -> None:
        self._overran = True
        self.kill()

    def _cause_of_death(self) -> Failure:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # the pipe may close a moment before the exit code is known
        code = self.close()
        if self._overran:
            return Failure("time_limit", "the worker had to be stopped")
        if code >= 0:
            return Failure("worker_died", f"it left with exit code {code}")
        name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
        return Failure("worker_died", f"it was ended by {name}" + ", perhaps for want of memory" * (name == "SIGKILL"))

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> int:
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self._process.wait()


class Pool:
    """As many workers as there are threads calling `run` at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False

    def run(self, chunk: Chunk) -> list[Reply]:
        """A reply for every item. One whose worker died before it was begun is not to blame, and is tried again."""
        replies: list[Reply] = []
        false_starts = 0
        while len(replies) < len(chunk.items):
            with self._lent() as worker:
                rest = chunk._replace(items=chunk.items[len(replies) :])
                received = worker.work(rest, PREPARING_SECONDS * 2**false_starts)  # the machine may just be slow
            false_starts = 0 if received else false_starts + 1
            if worker.failure and false_starts == MOST_FALSE_STARTS:
                received, false_starts = [worker.failure], 0
            replies += received
        return replies

    @contextmanager
    def _lent(self) -> Iterator[Worker]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the run has ended")
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        try:
            yield worker
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.failure or self._closed:
                    worker.close()
                else:
                    self._idle.append(worker)

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()
