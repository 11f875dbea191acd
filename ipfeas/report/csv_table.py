"""The entries of a batch or a contingency study as CSV, one to a row."""

import csv
import io
from collections.abc import Sequence

from ipfeas.report.text import safe
from ipfeas.report.wording import Entry

# Of the first limit in the conflict.
_BLAME = {
    "conflict_element": "element",
    "conflict_id": "id",
    "conflict_limit": "limit",
    "conflict_value": "value",
    "conflict_unit": "unit",
}


def batch_csv(cases: Sequence[Entry]) -> str:
    return _table(["case", "name", "status", "reason", "expected", "seconds"], cases)


def contingency_csv(outages: Sequence[Entry]) -> str:
    counted = [{**outage, "islands": len(outage.get("islands", ())) or None} for outage in outages]
    return _table(["element", "id", "name", "status", "reason", "islands", "seconds"], counted)


def _table(columns: list[str], entries: Sequence[Entry]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, *_BLAME, "summary"])
    for entry in entries:
        blamed = (entry.get("conflict") or [{}])[0]
        writer.writerow(map(_cell, [*map(entry.get, columns), *map(blamed.get, _BLAME.values()), entry["summary"]]))
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = safe(value.replace("\n  ", " | "))
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text
