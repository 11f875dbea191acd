"""What standard error shows while a study runs."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ipfeas.report.text import safe

QUIET_SECONDS = 1.0


@contextmanager
def progress(verbose: bool = False) -> Iterator[None]:
    """The iteration log if `verbose`; or else, on a terminal, its latest line once the run has grown long."""
    if not (verbose or (sys.stderr and sys.stderr.isatty())):
        yield
        return
    log, handler = logging.getLogger("ipfeas"), _Log() if verbose else _Spinner()
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
        handler.close()


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(safe(record.getMessage()), file=sys.stderr, flush=True)


class _Spinner(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._latest, self._began, self._done = "working", time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        self._latest = record.getMessage()

    def close(self) -> None:
        self._done.set()
        self._thread.join()
        super().close()

    def _spin(self) -> None:
        if self._done.wait(QUIET_SECONDS):
            return
        from rich.live import Live
        from rich.text import Text

        from ipfeas.report.console import make_console

        console = make_console(stderr=True)
        with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
            while not self._done.is_set():
                line = f"{time.monotonic() - self._began:4.0f} s  {safe(self._latest)}"
                live.update(Text(line, "dim", no_wrap=True, overflow="crop"), refresh=True)
                self._done.wait(0.25)
