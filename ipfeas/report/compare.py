"""A comparison of methods in the terminal."""

from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.linear.names import PATH_METHODS, full_name
from ipfeas.records.entries import Run
from ipfeas.records.result import StoredOptions
from ipfeas.report.console import headline, print_table, say, status_text
from ipfeas.report.terminal import print_notes
from ipfeas.words import duration

if TYPE_CHECKING:
    from ipfeas.studies.compare import Comparison

NUMBERS = ("outer", "inner", "factorisations", "time")


def print_comparison(console: Console, comparison: "Comparison") -> None:
    headline(console, comparison.status, comparison.name)
    say(console, comparison.summary)
    rows = (_cells(run, comparison.options) for run in comparison.runs)
    print_table(console, ("method", "scheme", "verdict", *NUMBERS), rows, right=NUMBERS)
    print_notes(console, [*dict.fromkeys(filter(None, map(_remark, comparison.runs))), *comparison.notes])


def _cells(run: Run, options: StoredOptions) -> list[object]:
    if (method := run["method"]) in PATH_METHODS:
        method = full_name(method, options.get("variant"), options.get("norm"))
    counts = [f"{count:,}" for count in run["iterations"].values()]
    return [method, run["scheme"], status_text(run["status"]), *counts, duration(run["seconds"])]


def _remark(run: Run) -> str:
    if run["status"] == "error":
        return f"Refused: {run['summary']}."
    return "The time limit ended some runs." if run.get("reason") == "time_limit" else ""
