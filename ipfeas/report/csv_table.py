"""The entries of a batch or a contingency study as CSV, one to a row."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from ipfeas.explain.naming import Row, label
from ipfeas.records.entries import BusEntry, CaseEntry, Entry, OutageEntry, StepEntry
from ipfeas.records.operated import Breach
from ipfeas.results.classes import class_of, new_violations
from ipfeas.results.entries import which_of, worst_first
from ipfeas.words import cell_text

_BLAME = ("element", "id", "limit", "value", "unit")  # of the first limit in the conflict
_PLACE = ("bus", "bus_name", "kv", "from_bus", "from_name", "from_kv", "to_bus", "to_name", "to_kv", "area")
_FIGURES = ("limit", "end", "rating", "unit", "value", "base", "actual", "new", "severity")
_VIOLATION = ("element", "id", "name", "part", *_PLACE, *_FIGURES)


def batch_csv(cases: Sequence[CaseEntry], *, as_operated: bool = False) -> str:
    if as_operated:
        return _operated_table(["case", "name", "expected"], cases)
    return _table(["case", "name", "status", "reason", "expected", "seconds"], cases, _costs(cases))


def contingency_csv(outages: Sequence[OutageEntry], *, as_operated: bool = False) -> str:
    """The worst first. Columns that are newer than a script may be come last."""
    rows = [
        {
            **outage,
            "islands": len(outage.get("islands", ())) or None,
            "elements": which_of(outage),
            "class": "island" if "cut_off" in outage else "fine" if outage["status"] == "feasible" else "failure",
            **{f"lost_{key}": mw for key, mw in (outage.get("cut_off") or outage.get("lost", {})).items()},
        }
        for outage in worst_first(outages)
    ]
    if as_operated:
        return _operated_table(["element", "id", "name", "elements", "label", "from_bus", "to_bus"], rows)
    later = ["shed_mw", "elements", "label", "from_bus", "to_bus", "class", "curtailed_mw"]
    later += ["lost_load_mw", "lost_generation_mw"]
    return _table(["element", "id", "name", "status", "reason", "islands", "seconds"], rows, later)


def series_csv(steps: Sequence[StepEntry], *, as_operated: bool = False) -> str:
    if as_operated:
        return _operated_table(["step", "time"], steps)
    return _table(["step", "time", "status", "reason", "shed_mw", "curtailed_mw", "seconds"], steps, _costs(steps))


def headroom_csv(buses: Sequence[BusEntry]) -> str:
    columns = ["id", "name", "status", "reason", "feasible_mw", "infeasible_mw", "least_mw", "seconds"]
    later = ["whole_mw", "limiting_outage"] * any("limiting_outage" in bus for bus in buses)
    later += ["limiting_step", "limiting_time"] * any("limiting_step" in bus for bus in buses)
    rows = [{**bus, "limiting_outage": (outage := bus.get("limiting_outage")) and which_of(outage)} for bus in buses]
    return _table(columns, rows, later, limits="binding")


def rows_csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(row.get(column)) for column in columns] for row in rows)])
    return text.getvalue()


def violations_csv(entries: Sequence[tuple[Row, Sequence[Breach]]]) -> str:
    """A row for each violation, after the columns that name its entry. Those are the same for all."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*(entries[0][0] if entries else ()), *_VIOLATION])
    for name, found in entries:
        writer.writerows(map(_cell, [*name.values(), *map(each.get, _VIOLATION)]) for each in found)
    return text.getvalue()


def outage_violations_csv(base: Entry, outages: Sequence[OutageEntry]) -> str:
    """Those of the base case, and then the worst outage first."""
    named = [({"outage": which_of(each), "outage_name": label(each)}, each) for each in worst_first(outages)]
    entries = [({"outage": "", "outage_name": "base case"}, base), *named]
    return violations_csv([(name, entry.get("violations", ())) for name, entry in entries])


def entry_violations_csv(entries: Sequence[Row], *naming: str) -> str:
    return violations_csv([({key: entry[key] for key in naming}, entry.get("violations", ())) for entry in entries])


def _operated_table(naming: list[str], entries: Sequence[Any]) -> str:
    """The limit that a row names is the worst of its new violations, or else of all."""

    def row(entry: Any) -> Row:
        found, new, corrected = entry.get("violations", []), new_violations(entry), entry.get("corrected", {})
        counts = {"violations": len(found), "new_violations": len(new)}
        return {
            **entry,
            **(counts if entry["status"] in ("within_limits", "violated") else dict.fromkeys(counts)),
            **{f"lost_{key}": mw for key, mw in entry.get("lost", {}).items()},
            "class": class_of(entry),
            "corrected": corrected.get("status"),
            "actions": len(corrected["actions"]) if "actions" in corrected else None,
            "shed_mw": corrected.get("shed_mw"),
            "violation": new or found,
        }

    counts = ["violations", *["new_violations"] * ("elements" in naming), "lost_load_mw", "lost_generation_mw"]
    columns = [*naming, "status", "reason", "class", *counts, "corrected", "actions", "shed_mw", "seconds"]
    return _table(columns, list(map(row, entries)), limits="violation")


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
    if isinstance(value, dict):  # a cost
        return value["value"]
    return cell_text(value.replace("\n  ", " | ")) if isinstance(value, str) else value
