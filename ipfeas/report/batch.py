"""The summary of a batch in the terminal."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from ipfeas.explain.naming import label, limit_text
from ipfeas.records.entries import CaseEntry, Differences, Entry
from ipfeas.report.console import headline, print_table, say, say_left_out, status_text
from ipfeas.report.text import safe
from ipfeas.results.entries import WORST_FIRST, is_accident
from ipfeas.words import duration, plural

if TYPE_CHECKING:
    from ipfeas.studies.batch.study import BatchResult

MOST_ROWS = 30


def print_batch(console: Console, result: "BatchResult") -> None:
    expectations = result.expectations
    outcome = result.status if expectations is None else "passed" if expectations["passed"] else "failed"
    remarks = [
        *["as operated"] * bool(result.classes),
        duration(result.seconds["total"]),
        *[f"{result.resumed:,} from saved results"] * bool(result.resumed),
    ]
    headline(console, outcome, f"{result.summary.removesuffix('.')} ({', '.join(remarks)})")
    if result.classes:
        from ipfeas.report.survey import Survey, print_survey

        print_survey(console, Survey.of_cases(result.cases))
    else:
        _print_verdicts(console, result)
    if expectations:
        _print_differences(console, expectations, result.cases)


def _print_verdicts(console: Console, result: "BatchResult") -> None:
    ranked = sorted(result.cases, key=lambda case: WORST_FIRST.index(case["status"]))
    rows = [(case["case"], status_text(case["status"]), duration(case["seconds"]), cause(case)) for case in ranked]
    last = "Cost, or main cause" if any("cost" in case for case in ranked) else "Main cause"
    print_table(console, ["Case", "Verdict", "Time", last], rows[:MOST_ROWS], right=["Time"])
    say_left_out(console, len(rows) - MOST_ROWS, ", which --csv and --json list")
    for case in ranked[:MOST_ROWS]:
        if case["status"] == "error":
            console.print()
            say(console, f"{case['case']}: {' '.join(case['summary'].splitlines()[:2])}", prefix="error: ")


def cause(entry: Entry) -> str:
    """A few words on why the entry is not feasible, or its cost."""
    if cost := entry.get("cost"):
        amount = "{:,.2f} per hour" if cost["objective"] == "cost" else "{:.5g} MW of losses"
        return amount.format(cost["value"]) + ", not optimised" * (not cost["optimised"])
    if reason := entry.get("reason"):
        return reason.replace("_", " ")
    return f"{label(entry['conflict'][0])}: {limit_text(entry['conflict'][0])}" if entry.get("conflict") else ""


def _print_differences(console: Console, expectations: Differences, cases: list[CaseEntry]) -> None:
    """Every difference, each on one line for the log of a CI job."""
    lines = [
        *(f"changed  {row['case']}: {row['expected']} -> {row['status']}" for row in expectations["changed"]),
        *(f"missing  {row['case']}: expected {row['expected']}" for row in expectations["missing"]),
        *(f"new      {row['case']}: {row['status']}" for row in expectations["new"]),
    ]
    file = expectations["file"]
    console.print()
    for line in lines:
        console.print(Text(safe(line)), soft_wrap=True)
    if expectations["updated"]:
        say(console, f"Wrote {file}, with {plural(len(cases), 'verdict')}.")
    elif expectations["passed"]:
        say(console, f"Every verdict is as {file} expects.")
    elif any(map(is_accident, cases)):
        say(console, f"Not every case was judged, so {file} can be neither confirmed nor updated. Run again.")
    else:
        say(console, f"{plural(len(lines), 'difference')} from {file}. To accept what is here, add --update.")
