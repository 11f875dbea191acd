"""A comparison of methods in the terminal."""

from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.records.entries import Run
from ipfeas.report.console import headline, print_table, say, status_text
from ipfeas.report.terminal import print_notes
from ipfeas.words import duration

if TYPE_CHECKING:
    from ipfeas.studies.compare import Comparison

NUMBERS = ("outer", "inner", "factorisations", "time")


def print_comparison(console: Console, comparison: "Comparison") -> None:
    headline(console, comparison.status, comparison.name)
    say(console, comparison.summary)
    print_table(console, ("method", "scheme", "verdict", *NUMBERS), map(_cells, comparison.runs), right=NUMBERS)
    print_notes(console, [*dict.fromkeys(filter(None, map(_remark, comparison.runs))), *comparison.notes])


def _cells(run: Run) -> list[object]:
    counts = [f"{count:,}" for count in run["iterations"].values()]
    return [run["method"], run["scheme"], status_text(run["status"]), *counts, duration(run["seconds"])]


def _remark(run: Run) -> str:
    if run["status"] == "error":
        return f"Refused: {run['summary']}."
    return "The time limit ended some runs." if run.get("reason") == "time_limit" else ""
