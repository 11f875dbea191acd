"""Between the tables that `to_excel` and `to_sqlite` write and the entries of pandapower's JSON."""

import json
from typing import Any

from ipfeas.formats.containers.sheets import Sheets
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.pandapower.stored.document import Entries

_JSON_COLUMNS = ("object", "recycle", "geo", "points", "q_max_characteristic", "q_min_characteristic")
_FLAGS = ("converged", "OPF_converged")


def entries_of(sheets: Sheets) -> Entries:
    dtypes: dict[str, dict[str, str]] = {}
    for row in _records(sheets.get("dtypes", [])).values():
        dtypes.setdefault(str(row.get("element")), {})[str(row.get("column"))] = str(row.get("dtype"))
    entries: Entries = {}
    for name, rows in sheets.items():
        kind = name.removesuffix("_profiles").removesuffix("_std_types")
        if not rows or name in ("dtypes", "parameters", "std_types", "profiles"):
            continue
        if name == "user_pf_options":
            entries[name] = next(iter(_records(rows).values()), {})
        elif name.endswith("_std_types"):
            entries.setdefault("std_types", {})[kind] = _records(rows)
        elif name.endswith("_profiles"):
            entries.setdefault("profiles", {})[kind] = _table(rows, {})
        else:
            entries[name] = _table(rows, dtypes.get(name, {}))
    return entries | _parameters(sheets["parameters"])


def _parameters(rows: list[list[Any]]) -> Entries:
    """One row, or before version 2 one column."""
    records = _records(rows)
    if rows and rows[0][1:] == ["parameter"]:
        return {name: row["parameter"] for name, row in records.items() if row}
    return {name: bool(value) if name in _FLAGS else value for name, value in next(iter(records.values()), {}).items()}


def _plain(cell: Any) -> Any:
    return cell if isinstance(cell, str | int | float | None) else str(cell)


def _records(rows: list[list[Any]]) -> dict[str, dict[str, Any]]:
    """Each row by its index, with the cells that are not empty."""
    pairs = ((row[0], zip(rows[0][1:], row[1:], strict=False)) for row in rows[1:])
    return {str(index): {str(name): _plain(cell) for name, cell in cells if cell is not None} for index, cells in pairs}


def _table(rows: list[list[Any]], dtypes: dict[str, str]) -> Entries:
    columns = {place: str(name) for place, name in enumerate(rows[0]) if place and name is not None}
    data = [
        [_decoded(row[place], name, dtypes.get(name)) if place < len(row) else None for place, name in columns.items()]
        for row in rows[1:]
    ]
    header = {"dtype": {name: dtypes[name] for name in columns.values() if name in dtypes}}
    return document.joined(header, list(columns.values()), [_plain(row[0]) for row in rows[1:]], data)


def _decoded(cell: Any, column: str, dtype: str | None) -> Any:
    if dtype in ("bool", "boolean") and cell in (0, 1):
        return bool(cell)
    if column in _JSON_COLUMNS and isinstance(cell, str):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            return cell
    return _plain(cell)


def changed_sheets(stated: Entries, entries: Entries) -> Sheets:
    """The tables of `entries` that are not those `stated`, and the ones that describe them."""
    tables = {name: value for name, value in entries.items() if document.is_table(value)}
    sheets = {name: _rows(name, value) for name, value in tables.items() if value is not stated.get(name)}
    dtypes = [[name, *pair] for name, value in tables.items() for pair in value.get("dtype", {}).items()]
    sheets["dtypes"] = [[None, "element", "column", "dtype"], *([k, *row] for k, row in enumerate(dtypes))]
    parameters = {name: value for name, value in entries.items() if isinstance(value, str | int | float)}
    for name, record in (
        ("parameters", {"name": ""} | parameters),
        ("user_pf_options", entries.get("user_pf_options")),
    ):
        if record and record is not stated.get(name):
            sheets[name] = [[None, *record], [0, *record.values()]]
    return sheets


def _rows(name: str, table: Entries) -> list[list[Any]]:
    columns, index, rows = document.split(name, table)
    encoded = [column in _JSON_COLUMNS for column in columns]
    cells = (
        [json.dumps(cell) if as_json else _plain(cell) for cell, as_json in zip(row, encoded, strict=True)]
        for row in rows
    )
    return [[None, *columns], *([identifier, *row] for identifier, row in zip(index, cells, strict=True))]
