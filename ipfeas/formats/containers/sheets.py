"""Workbooks and SQLite files as plain rows of cells. No formula, macro, view or trigger is ever run."""

import io
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

from ipfeas.errors import InputError
from ipfeas.formats.case import NotACaseError
from ipfeas.formats.containers.workbook import Workbook, check_extent
from ipfeas.formats.text import MOST_BYTES, shown

Sheets = dict[str, list[list[Any]]]
"""The rows of each table, its header first. The first column is the index."""

MOST_CHARACTERS = 100_000_000
_SQLITE = b"SQLite format"


def sheets_in(data: bytes, *, network: bool = False, empty_rows: bool = False) -> Sheets:
    """With `network`, any other file is refused before its cells are read. With `empty_rows`, those stay, as []."""
    if data.startswith(_SQLITE):
        with _blaming_input("an SQLite database"), closing(_database(data)) as database:
            return _within_limits(_tables(database, network), empty_rows)
    with _blaming_input("an Excel workbook"):
        return _workbook_sheets(Workbook(data), network, empty_rows)


def with_sheets(data: bytes, sheets: Sheets) -> bytes:
    """The same file with these tables replaced or added."""
    if data.startswith(_SQLITE):
        with _blaming_input("an SQLite database", "written"), closing(_database(data)) as database:
            return _database_with(database, sheets)
    with _blaming_input("an Excel workbook", "written"):
        return _workbook_with(Workbook(data), sheets)


@contextmanager
def _blaming_input(kind: str, action: str = "read") -> Iterator[None]:
    """Both libraries meet damage with exceptions of every kind."""
    try:
        yield
    except InputError:
        raise
    except ImportError:
        raise InputError(f"is {kind}, which needs openpyxl: pip install openpyxl") from None
    except Exception as error:
        raise InputError(f"is {kind} that cannot be {action}: {type(error).__name__}: {str(error)[:200]}") from error


def _check_is_network(names: Iterable[str]) -> None:
    if not {"bus", "parameters"} <= set(names):
        raise NotACaseError("holds no pandapower network, which has the tables bus and parameters")


def _within_limits(tables: Iterable[tuple[str, Iterable[Any]]], empty_rows: bool) -> Sheets:
    """A small file can stand for a vast table, through shared texts, defaults or a far-off cell."""
    sheets: Sheets = {}
    cells = characters = count = 0
    for name, rows in tables:
        sheets[name] = []
        for row in rows:
            cells, count = cells + len(row), count + 1
            check_extent(cells, count)
            filled = [cell for cell in row if cell is not None]
            characters += sum(len(cell) for cell in filled if isinstance(cell, str | bytes)) if filled else 0
            if characters > MOST_CHARACTERS:
                raise InputError(f"holds over {MOST_CHARACTERS:,} characters of text, the limit")
            if filled:
                sheets[name].append(list(row))
            elif empty_rows:
                sheets[name].append([])
    return sheets


def _workbook_sheets(workbook: Workbook, network: bool, empty_rows: bool) -> Sheets:
    def values(data_only: bool) -> Iterator[tuple[str, Iterable[Any]]]:
        book = workbook.load(read_only=True, data_only=data_only)
        if network:
            _check_is_network(sheet.title for sheet in book.worksheets)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            yield sheet.title, sheet.iter_rows(values_only=True)

    stated = _within_limits(values(data_only=False), empty_rows)
    if not any(_is_formula(cell) for rows in stated.values() for row in rows for cell in row):
        return stated
    # A formula counts as the value that was saved with it. Without one it would pass for an empty cell, or no limit.
    for (name, rows), (_, saved_rows) in zip(values(data_only=False), values(data_only=True), strict=True):
        for number, (row, saved) in enumerate(zip(rows, saved_rows, strict=True), 1):
            if any(_is_formula(cell) and value is None for cell, value in zip(row, saved, strict=True)):
                raise InputError(f"sheet {shown(name)}, row {number}: a formula has no saved value; replace it by one")
    return _within_limits(values(data_only=True), empty_rows)


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else type(cell).__name__.endswith("Formula")


def _workbook_with(workbook: Workbook, sheets: Sheets) -> bytes:
    book = workbook.load(read_only=False, data_only=True)
    for name, rows in sheets.items():
        sheet = book[name] if name in book else book.create_sheet(name)
        sheet.delete_rows(len(rows) + 1, sheet.max_row)
        sheet.delete_cols(len(rows[0]) + 1, sheet.max_column)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column)
                cell.value = str(value) if isinstance(value, float) and abs(value) == float("inf") else value
                if isinstance(value, str):
                    cell.data_type = "s"  # a name that starts with "=" stays text
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _database(data: bytes) -> sqlite3.Connection:
    """A copy in memory, which cannot be in write-ahead mode."""
    database = sqlite3.connect(":memory:")
    database.deserialize(data[:18] + b"\x01\x01" + data[20:])
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MOST_BYTES)
    database.execute("PRAGMA trusted_schema = OFF")
    database.execute("PRAGMA cell_size_check = ON")
    return database


def _quoted(name: object) -> str:
    return '"' + str(name).replace('"', '""') + '"'


def _tables(database: sqlite3.Connection, network: bool) -> Iterator[tuple[str, Iterable[Any]]]:
    # Views are passed over, as by from_sqlite. A virtual table has no page.
    pages = dict(database.execute("SELECT name, rootpage FROM sqlite_master WHERE type = 'table'"))
    if network:
        _check_is_network(pages)
    headers, cells, rows = {}, 0, 0
    for name in (name for name in pages if not name.startswith("sqlite_")):
        if not pages[name] or any(column[6] for column in database.execute(f"PRAGMA table_xinfo({_quoted(name)})")):
            raise InputError(f"the table {shown(name)} is computed rather than stored, and nothing in a file is run")
        columns = [column[1] for column in database.execute(f"PRAGMA table_info({_quoted(name)})")]
        headers[name] = sorted(columns, key=lambda column: column != "index")
        (count,) = database.execute(f"SELECT count(*) FROM {_quoted(name)}").fetchone()
        cells, rows = cells + count * len(columns), rows + count
        check_extent(cells, rows)
    for name, columns in headers.items():
        selected = database.execute(f"SELECT {', '.join(map(_quoted, columns))} FROM {_quoted(name)}")
        yield name, chain([columns], selected)


def _database_with(database: sqlite3.Connection, sheets: Sheets) -> bytes:
    """Dropping a table drops its triggers, so none fires."""
    for name, (header, *rows) in sheets.items():
        database.execute(f"DROP TABLE IF EXISTS {_quoted(name)}")
        database.execute(f"CREATE TABLE {_quoted(name)} ({', '.join(map(_quoted, ['index', *header[1:]]))})")
        database.executemany(f"INSERT INTO {_quoted(name)} VALUES ({', '.join('?' * len(header))})", rows)
    database.commit()
    return database.serialize()
