"""RAWX: the same records as JSON tables, whose fields go by name."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ipfeas.errors import InputError
from ipfeas.formats.psse.text.layouts import BY_NAME, KINDS, Field, layout
from ipfeas.formats.psse.text.records import TITLES, Edits, Sheet, known_version, number
from ipfeas.formats.text import shown

_SUBSTATION = Field("isub", float("nan"), required=True, read=True)
_THRESHOLD = Field("thrshz", float("nan"), required=False, read=True)
_OTHER_NAMES = {"dgenf": "dgenm"}
SETTINGS = ("general", "gauss", "newton", "adjust", "tysl", "solver", "rating")
MULTI_TERMINAL_PARTS = ("ntermdcconv", "ntermdcbus", "ntermdclink")
_BETWEEN_VALUES = re.compile(r"[\s,:]*")

Span = tuple[int, int]


def read_sheet(document: Mapping[str, Any], *, for_ledger: bool = False) -> Sheet:
    tables, sheet = document["network"], Sheet(BY_NAME)
    if "bus" not in tables:
        raise InputError('looks like RAWX, but its "network" has no table "bus"')
    for kind in KINDS:
        fields = [spec for line in layout(kind, BY_NAME) for spec in line if spec.read or (for_ledger and spec.counted)]
        _fill(sheet, kind, tables.get(kind), [*fields, _SUBSTATION] if kind.startswith("sub") else fields)
    _fill(sheet, "general", tables.get("general"), [_THRESHOLD])
    sheet.check()
    sheet.unread.update({kind: _row_count(table) for kind, table in tables.items() if kind not in KINDS})
    if unknown := sorted(tables.keys() - {*TITLES, *SETTINGS, *MULTI_TERMINAL_PARTS}):
        sheet.notes.append(f"Tables that ipfeas does not know were not read: {', '.join(map(shown, unknown[:8]))}.")
    if (stated := sheet["caseid"]["rev"][0]) > 0:
        known_version(stated, "table caseid")
    if (threshold := number(sheet["general"]["thrshz"][0])) >= 0:
        sheet.tie_threshold = threshold
    return sheet


def _row_count(table: Any) -> int:
    """Of a table that is not read, and so may have any form."""
    rows = table.get("data") if isinstance(table, dict) else table
    return (
        len(rows) if isinstance(rows, list) and all(isinstance(row, list | dict) for row in rows) else int(bool(rows))
    )


def _fill(sheet: Sheet, kind: str, table: Any, fields: list[Field]) -> None:
    names, rows = names_and_rows(kind, table)
    if kind in ("caseid", "general"):
        rows = rows[:1] or [[]]
    records = sheet.new(kind, len(rows))
    for spec in fields:
        place = names.index(spec.name) if spec.name in names else len(names)
        cells = [row[place] if place < len(row) and row[place] is not None else "" for row in rows]
        records.columns[spec.name] = records.column(spec, cells)


def names_and_rows(kind: str, table: Any) -> tuple[list[str], list[list[Any]]]:
    if table is None:
        return [], []
    names, rows = (table.get("fields"), table.get("data") or []) if isinstance(table, dict) else (None, None)
    if not (isinstance(names, list) and isinstance(rows, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f'table {kind}: it needs "fields", a list of names, and "data", a list of rows')
    if len(set(names := _plain(names))) < len(names):
        raise InputError(f"table {kind}: a field is named twice")
    rows = [rows] if rows and not isinstance(rows[0], list) else rows
    for place, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) > len(names):
            raise InputError(f"table {kind}, row {place}: it must be a list of at most {len(names)} values")
    return names, rows


def _plain(names: list[str]) -> list[str]:
    return [_OTHER_NAMES.get(name.lower(), name.lower()) for name in names]


def patched(text: str, edits: Edits) -> str:
    """`text` with new values in place of the old. A field that a table lacks is added at its end."""
    tables = _members(text, _members(text, text.index("{"))["network"][0])
    pieces, done = [], 0
    changes = [change for kind, rows in edits.items() for change in _changes(text, tables[kind][0], rows)]
    for (start, end), new in sorted(changes):
        pieces += [text[done:start], new]
        done = end
    return "".join([*pieces, text[done:]])


def _changes(text: str, table: int, edits: dict[int, dict[str, float]]) -> Iterator[tuple[Span, str]]:
    members = _members(text, table)
    stated = _items(text, members["fields"][0])
    names = _plain([json.loads(text[start:end]) for start, end in stated])
    added = sorted({name for values in edits.values() for name in values} - set(names))
    yield (stated[-1][1],) * 2, "".join(f', "{name}"' for name in added)
    names += added
    rows = _items(text, members["data"][0])
    for row, (start, _) in enumerate(rows if text[rows[0][0]] == "[" else [members["data"]]):
        if row in edits or added:
            cells = _items(text, start)
            new = {names.index(name): json.dumps(value) for name, value in edits.get(row, {}).items()}
            yield from ((cells[place], value) for place, value in new.items() if place < len(cells))
            lacking = range(len(cells), len(names) if added else max(new) + 1)
            yield (cells[-1][1],) * 2, "".join(f", {new.get(place, 'null')}" for place in lacking)


def _items(text: str, opening: int) -> list[Span]:
    """Where the items of the list that opens here stand; of an object, its keys and values in turn."""
    decoder, spans, end = json.JSONDecoder(), [], opening + 1
    while (gap := _BETWEEN_VALUES.match(text, end)) and text[gap.end()] not in "]}":
        end = decoder.raw_decode(text, gap.end())[1]
        spans.append((gap.end(), end))
    return spans


def _members(text: str, opening: int) -> dict[str, Span]:
    spans = _items(text, opening)
    return {json.loads(text[start:end]): value for (start, end), value in zip(spans[::2], spans[1::2], strict=True)}
