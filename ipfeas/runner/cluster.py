"""Chunks as tasks on Dask distributed. Each carries all its data, so no file system is shared.

A task does its work in a worker process of ours, as a local run does. So a time limit holds, a crash spares the Dask
worker, and the threads of one Dask worker do not queue for the interpreter.
"""

import logging
import math
import os
import threading
import time
import warnings
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from ipfeas.errors import InputError
from ipfeas.runner.job import Failure
from ipfeas.runner.processes import Chunk, Pool, Reply, overdue_after
from ipfeas.version import __version__

CONNECT_SECONDS = 10.0
NO_WORKERS_SECONDS = 60.0
COUNT_EVERY_SECONDS = 1.0
CLOSING_SECONDS = 3.0

# On a Dask worker: the processes of each run.
_pools: dict[str, Pool] = {}


class Cluster:
    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a scheduler needs Dask, which is in the extra 'cluster': pip install distributed"
            ) from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(f"no Dask scheduler answers there: {error}", address) from error
        self._address, self._jobs, self._run = address, jobs, os.urandom(8).hex()
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted_at, self._staffed_at = 0, -math.inf, time.monotonic()
        self._keys: dict[Future[list[Reply]], str] = {}
        self._patience: float | None = None  # with a worker that is silent; None if there is no time limit
        self._heard: dict[str, tuple[float, float]] = {}  # each worker's last heartbeat, and when we learnt of it
        self._silent: set[str] = set()

    def room(self) -> int:
        """Workers may come and go, so they are counted again and again."""
        if time.monotonic() > self._counted_at + COUNT_EVERY_SECONDS:
            workers = self._ask("identity")["workers"]
            self._counted_at = now = time.monotonic()
            self._threads = sum(worker["nthreads"] for worker in workers.values())
            if self._threads:
                self._staffed_at = now
            elif now > self._staffed_at + NO_WORKERS_SECONDS:
                raise InputError(f"the scheduler has had no workers for {NO_WORKERS_SECONDS:g} s", self._address)
            self._listen({address: worker["last_seen"] for address, worker in workers.items()}, now)
        return self._jobs or max(3 * self._threads, 1)

    def _listen(self, heartbeats: dict[str, float], now: float) -> None:
        """Heartbeats are dated by the scheduler's clock, so only their changes count."""
        unchanged = {address: heard for address, heard in self._heard.items() if heard[0] == heartbeats.get(address)}
        self._heard = {address: (beat, now) for address, beat in heartbeats.items()} | unchanged
        self._silent = {address for address, (_, at) in unchanged.items() if now - at > (self._patience or math.inf)}

    def stranded(self) -> list[Future[list[Reply]]]:
        """Those that a frozen worker is to run, or whose answers it holds. Others may share it, so it is left alone."""
        if not self._silent:
            return []
        lists = [self._ask(what, workers=list(self._silent)) for what in ("processing", "has_what")]
        held = {key for by_worker in lists for keys in by_worker.values() for key in keys}
        futures = [future for future, key in self._keys.items() if key in held and future.cancel()]
        for future in futures:
            del self._keys[future]
        return futures

    def _ask(self, what: str, **arguments: Any) -> Any:
        seconds = self._patience and self._patience + CONNECT_SECONDS
        try:
            return self._client.sync(getattr(self._client.scheduler, what), callback_timeout=seconds, **arguments)
        except Exception as error:
            raise self._lost() from error

    def submit(self, chunk: Chunk) -> Future[list[Reply]]:
        self._patience = None if chunk.time_limit is None else overdue_after(chunk.time_limit)
        future: Future[list[Reply]] = Future()
        if self._silent and self._silent == self._heard.keys():
            future.set_result([Failure("time_limit", "no Dask worker answered")] * len(chunk.items))
            return future
        key = f"ipfeas-{os.urandom(16).hex()}"
        awake = {"workers": list(self._heard.keys() - self._silent), "allow_other_workers": True}
        with warnings.catch_warnings():
            # Scattering, which Dask advises, would lose the data along with a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                future = self._executor.submit(
                    run_chunk, __version__, self._run, *chunk, key=key, **(awake if self._silent else {})
                )
            except Exception as error:
                raise self._lost() from error
        self._keys[future] = key
        return future

    def replies(self, finished: Future[list[Reply]], chunk: Chunk) -> list[Reply]:
        from distributed import KilledWorker

        self._keys.pop(finished, None)
        try:
            return finished.result()
        except KilledWorker:
            return [Failure("worker_died", "so did each Dask worker that took over")] * len(chunk.items)
        except CancelledError:
            raise self._lost() from None
        except Exception as error:
            advice = f"the scheduler and every worker need ipfeas {__version__}"
            raise InputError(f"the cluster cannot run the task ({error}); {advice}", self._address) from error

    def _lost(self) -> InputError:
        return InputError("the connection to the scheduler was lost", self._address)

    def close(self) -> None:
        # The client logs a traceback if it is closed while it tries to reconnect.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        farewell = threading.Thread(target=self._end_run, daemon=True)  # a frozen Dask worker must not hold us up
        farewell.start()
        farewell.join(CLOSING_SECONDS)
        with suppress(Exception):
            self._client.close(timeout=CLOSING_SECONDS)
        log.disabled = was_disabled

    def _end_run(self) -> None:
        with suppress(Exception):
            self._client.run(end_run, self._run, on_error="ignore")


def run_chunk(version: str, run: str, job: bytes, items: list[bytes], time_limit: float | None) -> list[Reply]:
    if version != __version__:
        raise RuntimeError(f"a worker has ipfeas {__version__}")
    pool = _pools.setdefault(run, Pool())
    replies = pool.run(Chunk(job, items, time_limit))
    # On a cluster a death is more often the machine's doing than the case's, so the case gets a second chance.
    for place, reply in enumerate(replies):
        if isinstance(reply, Failure) and reply.reason == "worker_died":
            (replies[place],) = pool.run(Chunk(job, [items[place]], time_limit))
    return replies


def end_run(run: str) -> None:
    """The closed pool stays, to turn away any task that comes late."""
    _pools.setdefault(run, Pool()).close()
