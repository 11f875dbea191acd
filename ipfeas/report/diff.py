"""The difference between two results, as tables for the terminal, the page and a spreadsheet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import Row, label, limit_name
from ipfeas.records.differences import Compared, Side, Standing
from ipfeas.report.console import headline, say
from ipfeas.report.csv_table import rows_csv
from ipfeas.report.listings import Listing
from ipfeas.report.screening import MOST_ROWS
from ipfeas.report.terminal import print_listing
from ipfeas.results.entries import which_of
from ipfeas.studies.diff.study import CLASSES
from ipfeas.words import MOST_QUOTED, few, number

if TYPE_CHECKING:
    from ipfeas.studies.diff.study import DiffResult

_FIGURES = {
    "lost_load_mw": "{} MW of load lost",
    "worst_severity": "severity {}",
    "total_severity": "{} in all",
    "cut_mw": "{} MW to cut",
    "feasible_mw": "{} MW",
    "feasible_scale": "{} times the load",
    "cost": "cost {}",
}


def listings(result: "DiffResult") -> Iterator[Listing]:
    for name in CLASSES:
        entries: list[Compared] = getattr(result, name)
        rows = [
            [_subject(each), _standing(each.get("before")), _standing(each.get("after")), _what(each)]
            for each in entries[:MOST_ROWS]
        ]
        title = f"{name.replace('_', ' ').capitalize()} ({len(entries):,})"
        yield Listing(title, ["Entry", "A", "B", "What changed"], rows)


def side_in_words(side: Side) -> str:
    return ", ".join(filter(None, [side["file"], side["name"], *side["conditions"]]))


def outcome(result: "DiffResult") -> tuple[str, str]:
    """A status for its colour, and the words. That none is newly failing is no pass while some are worse."""
    if result.newly_failing:
        return "failed", "failed"
    return "unresolved" if result.worse or result.undecided else "passed", "none newly failing"


def print_diff(console: Console, result: "DiffResult") -> None:
    tone, words = outcome(result)
    headline(console, tone, result.summary, words)
    say(console, side_in_words(result.a), prefix="A: ")
    say(console, side_in_words(result.b), prefix="B: ")
    for listing in listings(result):
        print_listing(console, replace(listing, headers=listing.headers[:3], rows=[row[:3] for row in listing.rows]))


def diff_csv(result: "DiffResult") -> str:
    sides = [f"{side}_{name}" for name in ("status", *_FIGURES, "summary") for side in ("before", "after")]

    def row(name: str, entry: Compared) -> Row:
        cells = {**entry, "change": name, "entry": _subject(entry), "what_changed": _what(entry)}
        cells["elements"] = which_of({"elements": entry.get("elements", [])})
        for side, standing in (("before", entry.get("before")), ("after", entry.get("after"))):
            cells |= {
                f"{side}_{key}": value
                for key, value in ({**standing, **standing["figures"]} if standing else {}).items()
            }
        return cells

    rows = [row(name, entry) for name in CLASSES for entry in getattr(result, name)]
    return rows_csv(["change", "entry", "elements", "time", "case", "what_changed", *sides], rows)


def _subject(entry: Row) -> str:
    if "case" in entry or "time" in entry:
        return str(entry.get("case") or entry["time"])
    ends = [f"{entry['from_bus']} to {entry['to_bus']}"] if "from_bus" in entry and "to_bus" in entry else []
    return label({"elements": [], **entry}, *ends) or "no outage"


def _standing(standing: Standing | None) -> str:
    if standing is None:
        return "-"
    figures = standing["figures"].copy()
    if figures.get("total_severity") == figures.get("worst_severity"):
        figures["total_severity"] = None
    told = [text.format(number(value)) for name, text in _FIGURES.items() if (value := figures.get(name))]
    return ", ".join([standing["status"].replace("_", " "), *told])


def _what(entry: Compared) -> str:
    """The limits that came and went, or else why it fails."""
    changes = {"Now breaks": entry.get("newly_broken"), "No longer breaks": entry.get("no_longer_broken")}
    told = [
        f"{words}: {few(limits, MOST_QUOTED, lambda each: f'{label(each)} {limit_name(each)}')}."
        for words, limits in changes.items()
        if limits
    ]
    return " ".join(told) or (
        f"In B: {entry['after']['summary']}" if "after" in entry else f"In A: {entry['before']['summary']}"
    )
