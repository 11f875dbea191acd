"""Finding the table in a CSV file or a workbook, whatever stands above or beside it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.profiles.headers import FORM, is_header
from ipfeas.formats.text import decode

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 100

Row = tuple[int, Sequence[Any]]
"""Its number in the file, from 1, and its cells."""


class Sheet(NamedTuple):
    header: Row
    rows: Iterator[Row]  # those under it that are not empty
    usual_mark: str | None  # the decimal mark that the kind of file implies
    notes: tuple[str, ...] = ()


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def sheet_in(data: bytes) -> Sheet:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is a workbook in Excel's old format, or has a password; save it as .xlsx or as CSV")
    if not data.startswith(b"PK\x03\x04"):
        text, notes = decode(data)
        choices = [(_csv_rows(text, each), "." if each == "," else None, notes) for each in DELIMITERS]
        return _likeliest(choices)
    from ipfeas.formats.containers.sheets import sheets_in

    sheets = sheets_in(data, empty_rows=True)
    named = [name for name, rows in sheets.items() if any(any(map(is_header, row)) for row in rows[:MOST_TITLE_ROWS])]
    notes = (f'Of the {len(named)} sheets that hold a profile, the first was read: "{named[0]}".',) if named[1:] else ()
    return _likeliest([(enumerate(sheets[name], 1), None, notes) for name in named[:1] or sheets])


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read as CSV: {error}") from None


def _likeliest(choices: Iterable[tuple[Iterator[Row], str | None, tuple[str, ...]]]) -> Sheet:
    """The header is the first row with the most headers or, so that a misspelt one can be named, the most cells."""
    best, best_score = None, (0, 1)
    for rows, mark, notes in choices:
        filled = (row for row in rows if not all(map(is_blank, row[1])))
        opening = list(islice(filled, MOST_TITLE_ROWS))
        for place, row in enumerate(opening):
            cells = [cell for cell in row[1] if not is_blank(cell)]
            words = sum(isinstance(cell, str) and cell.strip()[0].isalpha() for cell in cells)
            if (score := (sum(map(is_header, cells)), words)) > best_score:
                best, best_score = Sheet(row, chain(opening[place + 1 :], filled), mark, notes), score
    if best is None:
        raise InputError(f"has no row of headers. The first column holds the times; after it, {FORM}")
    return best
