"""What the commands with many verdicts share: where the work runs, what is saved, and the progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from ipfeas.cli.options import F, as_operated_option, output_option
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import Choice, input_file
from ipfeas.errors import InputError
from ipfeas.question.options import RATINGS

LOG_EVERY_SECONDS = 30.0

jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Work on N at once.  [default: all cores]"
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on a Dask scheduler, such as tcp://host:8786."
)
keep_option = click.option("--keep", metavar="DIR", help="Save a result file for each entry in DIR, for verify.")
resume_option = click.option("--resume", metavar="DIR", help="Save each entry in DIR, and repeat none that is there.")
outage_rating_option = click.option(
    "--outage-rating",
    type=Choice(RATINGS),
    metavar="|".join(RATINGS),
    help="The set of ratings after an outage.  [default: that of --rating]",
)
csv_option = output_option("csv", "Write a table with a row for each verdict.")
junit_option = output_option("junit", "Write JUnit XML, for a CI system.")


def operated_options(function: F) -> F:
    violations = output_option("violations", "As operated: write a table with a row for each violation.")
    no_remedy = click.option(
        "--no-remedy", "remedy", flag_value=False, default=True, help="As operated: skip the search for cures."
    )
    return as_operated_option(no_remedy(violations(function)))


def through_options(function: F) -> F:
    which = (
        "The amount must hold after each of these too: branches, branch:8, gen:1-5, branch:8+gen:2. May be repeated."
    )
    listed = "Likewise for those in FILE: a PSS/E .con list, a MATPOWER change table, or one WHICH to a line."
    for option in (
        outage_rating_option,
        click.option("--through-file", type=input_file, metavar="FILE", help=listed),
        click.option("--through", multiple=True, metavar="WHICH", help=which, callback=lambda *given: given[2] or None),
    ):
        function = option(function)
    return function


def outputs_of(arguments: dict[str, Any]) -> Outputs:
    """Takes the options that name files out of `arguments`."""
    files = {option: arguments.pop(f"{option}_path") for option in ("json", "csv", "junit", "html", "violations")}
    if files["violations"] is not None and not arguments["as_operated"]:
        raise InputError("--violations needs --as-operated: only a power flow has violations")
    return Outputs(**files)


@contextmanager
def resumable(noun: str, resume: str | None) -> Iterator[Callable[[int, int], None]]:
    """A progress bar, and a word on what is kept: its size beforehand, and on Ctrl-C how to go on."""
    import logging

    from ipfeas.results.entries import SAVING

    logger, handler = logging.getLogger(SAVING), logging.StreamHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with progress_bar(noun) as progress:
            yield progress
    except KeyboardInterrupt:
        kept = f"The finished {noun} are saved: run the same command to go on."
        click.echo(f"\n{kept if resume else 'With --resume DIR a run keeps what it has finished.'}", err=True, nl=False)
        raise
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar(noun: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. A log gets a line now and then instead, so that a CI job is seen to be alive."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield _ProgressLog(noun)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    from ipfeas.report.console import make_console

    columns = (BarColumn(), MofNCompleteColumn(), noun, TimeElapsedColumn(), TimeRemainingColumn(), "left")
    console = make_console(stderr=True)
    with Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(noun, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _ProgressLog:
    def __init__(self, noun: str) -> None:
        self._noun, self._due = noun, time.monotonic() + LOG_EVERY_SECONDS

    def __call__(self, done: int, total: int) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + LOG_EVERY_SECONDS
            with suppress(OSError):
                click.echo(f"{done:,} of {total:,} {self._noun}", err=True)
