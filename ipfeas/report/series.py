"""The failing steps of a series and their causes, as tables and in the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import label, limit_name
from ipfeas.records.entries import StepEntry
from ipfeas.report.console import headline, say
from ipfeas.report.listings import Figure, Listing
from ipfeas.report.screening import Verdict, conditions, main_cause
from ipfeas.report.survey import Survey, print_survey
from ipfeas.report.terminal import print_listing, print_notes, print_suspects
from ipfeas.rounding import rounded
from ipfeas.studies.series.failures import failures_by_severity, severity_mw
from ipfeas.words import duration, number

if TYPE_CHECKING:
    from ipfeas.studies.series.study import SeriesResult

MOST_ERRORS = 3


def print_series(console: Console, result: "SeriesResult") -> None:
    facts = [*conditions(result.options), duration(result.seconds["total"])]
    headline(console, result.status, f"{result.name} ({', '.join(facts)})")
    say(console, result.summary)
    if result.classes:
        print_survey(console, Survey.of_steps(result.steps))
    else:
        for step in [step for step in result.steps if step["status"] == "error"][:MOST_ERRORS]:
            say(console, step["summary"], prefix=f"step {step['step']}: ")
        print_listing(console, causes_listing(result))
        print_listing(console, steps_listing("The worst steps", failures_by_severity(result.steps), str))
    messages = [each["message"] for each in result.suspects if each["message"] not in result.summary]
    print_suspects(console, messages, "--json")
    print_notes(console, result.notes)


def causes_listing(result: "SeriesResult") -> Listing:
    failing = result.counts["infeasible"]
    rows = [
        [label(cause), limit_name(cause), Figure(f"{cause['steps']:,}", cause["steps"], cause["steps"] / failing)]
        for cause in result.causes
    ]
    caption = "In how many of the infeasible steps each limit is blamed. A step may blame several."
    return Listing("Limits to blame", ["Element", "Limit", "Steps"], rows, result.causes, caption)


def steps_listing(title: str, steps: Sequence[StepEntry], verdict: type = Verdict) -> Listing:
    worst = max((severity_mw(step) or 0.0 for step in steps), default=0.0)
    rows = [
        [
            Figure(str(step["step"]), step["step"]),
            step["time"],
            verdict(step["status"]),
            _cure(step, worst),
            step["summary"] if step["status"] == "error" else main_cause(step),
        ]
        for step in steps
    ]
    return Listing(title, ["Step", "Time", "Verdict", "Cure", "Main cause"], rows)


def _cure(step: StepEntry, worst: float) -> Figure:
    if (mw := severity_mw(step)) is None:
        return Figure("none found" if "shed_mw" in step else "", None)
    return Figure(
        f"{'curtail' if step['shed_mw'] is None else 'shed'} {number(rounded(mw, 4, upwards=True))} MW",
        mw,
        mw / worst if worst else None,
    )
