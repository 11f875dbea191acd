"""The entries of a batch or a contingency study as CSV, one to a row."""

import csv
import io
from collections.abc import Sequence

from ipfeas.explain.naming import Row
from ipfeas.records.entries import BusEntry, CaseEntry, Entry, OutageEntry, StepEntry
from ipfeas.records.operated import Breach
from ipfeas.report.text import safe
from ipfeas.results.entries import which_of, worst_first

_BLAME = ("element", "id", "limit", "value", "unit")  # of the first limit in the conflict
_VIOLATION: tuple[str, ...] = (
    "element",
    "id",
    "name",
    "part",
    "bus",
    "kv",
    "from_bus",
    "from_name",
    "from_kv",
    "to_bus",
    "to_name",
)
_VIOLATION += ("to_kv", "area", "limit", "end", "rating", "unit", "value", "base", "actual", "new", "severity")


def batch_csv(cases: Sequence[CaseEntry]) -> str:
    return _table(["case", "name", "status", "reason", "expected", "seconds"], cases, _costs(cases))


def contingency_csv(outages: Sequence[OutageEntry]) -> str:
    """The worst first. Columns that are newer than a script may be come last."""
    rows = [
        {
            **outage,
            "islands": len(outage.get("islands", ())) or None,
            "elements": which_of(outage),
        }
        for outage in worst_first(outages)
    ]
    later = ["shed_mw", "elements", "label", "from_bus", "to_bus"]
    return _table(["element", "id", "name", "status", "reason", "islands", "seconds"], rows, later)


def series_csv(steps: Sequence[StepEntry]) -> str:
    return _table(["step", "time", "status", "reason", "shed_mw", "curtailed_mw", "seconds"], steps, _costs(steps))


def headroom_csv(buses: Sequence[BusEntry]) -> str:
    columns = ["id", "name", "status", "reason", "feasible_mw", "infeasible_mw", "least_mw", "seconds"]
    return _table(columns, buses, limits="binding")


def violations_csv(entries: Sequence[tuple[Row, Sequence[Breach]]]) -> str:
    """A row for each violation, after the columns that name its entry. Those are the same for all."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*(entries[0][0] if entries else ()), *_VIOLATION])
    for name, found in entries:
        writer.writerows(map(_cell, [*name.values(), *map(each.get, _VIOLATION)]) for each in found)
    return text.getvalue()


def _costs(entries: Sequence[Entry]) -> list[str]:
    return ["cost"] * any("cost" in entry for entry in entries)


def _table(columns: list[str], entries: Sequence[Row], later: Sequence[str] = (), limits: str = "conflict") -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, *(f"{limits}_{key}" for key in _BLAME), "summary", *later])
    for entry in entries:
        blamed = (entry.get(limits) or [{}])[0]
        cells = [*map(entry.get, columns), *map(blamed.get, _BLAME), entry["summary"], *map(entry.get, later)]
        writer.writerow(map(_cell, cells))
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    if isinstance(value, dict):  # a cost
        return value["value"]
    if not isinstance(value, str):
        return value
    text = safe(value.replace("\n  ", " | "))
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text
