"""Finding the tables in a CSV file, a workbook or a DataFrame, whatever stands above or beside them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Any, NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.editor import FIELDS
from ipfeas.formats.profiles.headers import FORM, Headers, is_header
from ipfeas.formats.text import decode, shown
from ipfeas.words import few

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 100

Row = tuple[int, Sequence[Any]]
"""Its number in the file, from 1, and its cells."""


class Sheet(NamedTuple):
    header: Row
    rows: Iterator[Row]  # those under it that are not empty
    usual_mark: str | None  # the decimal mark that the kind of file implies
    above: Sequence[Row] = ()
    name: str = ""


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def sheets_of(data: bytes, known: Headers) -> tuple[list[Sheet], list[str]]:
    """The tables that hold a profile, or else the likeliest, and notes on the file."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is a workbook in Excel's old format, or has a password; save it as .xlsx or as CSV")
    if not data.startswith(b"PK\x03\x04"):
        text, notes = decode(data)
        choices = [(_csv_rows(text, each), "." if each == "," else None, "") for each in DELIMITERS]
        return [_likeliest(choices, known)], list(notes)
    from ipfeas.formats.containers.sheets import sheets_in

    every = sheets_in(data, empty_rows=True)
    named = [name for name, rows in every.items() if _holds_profile(rows[:MOST_TITLE_ROWS], name, known)]
    groups = [[name] for name in named] or [list(every)]
    found = [_likeliest([(enumerate(every[name], 1), None, name) for name in group], known) for group in groups]
    unread = [name for name, rows in every.items() if any(rows) and name not in [sheet.name for sheet in found]]
    return found, [f"Skipped, with no header of a profile: sheet {few(unread, name=shown)}."] * bool(unread)


def sheets_of_frames(frames: Any) -> list[Sheet]:
    """Of a DataFrame or a Series, or of a mapping of those by names such as "load.p_mw" or ("load", "p_mw")."""
    sheets = []
    for key, given in frames.items() if isinstance(frames, Mapping) else [("", frames)]:
        frame = given.to_frame() if hasattr(given, "to_frame") else given
        if not hasattr(frame, "itertuples"):
            raise InputError(f"a profile is a path, a DataFrame or a dict of DataFrames, not {type(given).__name__}")
        if len(frame.columns):
            titles = [*(str(name or "") for name in frame.index.names), *map(_title, frame.columns)]
            name = ".".join(map(str, key)) if isinstance(key, tuple) else str(key)
            sheets.append(Sheet((0, titles), enumerate(_frame_rows(frame), 1), ".", name=name))
    if not sheets:
        raise InputError(f"has no column. The index holds the times, and {FORM}")
    return sheets


def _title(column: Any) -> str:
    """Levels are the element, then the id and the field in either order."""
    parts = [str(part) for part in column if part != ""] if isinstance(column, tuple) else [str(column)]
    return ":".join([parts[0], parts[2], parts[1]] if len(parts) == 3 and parts[1] in FIELDS else parts)


def _frame_rows(frame: Any) -> Iterator[list[Any]]:
    for first in range(0, len(frame), MOST_TITLE_ROWS):
        block = frame.iloc[first : first + MOST_TITLE_ROWS]
        levels = block.index.to_frame().astype(object)
        labels, cells = (each.where(each.notna(), None).to_numpy().tolist() for each in (levels, block.astype(object)))
        yield from map(list.__add__, labels, cells)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read as CSV: {error}") from None


def in_full(title: object, sheet: str, known: Headers) -> str:
    """A sheet that is named after an element, and perhaps a field, needs only the rest in its headers."""
    text = (
        "" if title is None else str(int(title) if isinstance(title, float) and title.is_integer() else title).strip()
    )
    if re.fullmatch(r"Unnamed: \d+", text):  # what pandas calls a column with no title
        return ""
    return text if not text or isinstance(title, datetime) or is_header(text) else known.completed(text, sheet)


def _headers_in(cells: Sequence[Any], sheet: str, known: Headers) -> int:
    """An id on an element's sheet counts even if nothing names its field, which a row of units may yet do."""
    return sum(is_header(title := in_full(cell, sheet, known)) or title != in_full(cell, "", known) for cell in cells)


def _holds_profile(rows: Sequence[Sequence[Any]], name: str, known: Headers) -> bool:
    """Bare ids count only in the first row of a table, since further down any number may look like one."""
    first = next((row for row in rows if sum(not is_blank(cell) for cell in row) > 1), ())
    return any(is_header(cell) for row in rows for cell in row) or _headers_in(first[1:], name, known) > 0


def _likeliest(choices: Iterable[tuple[Iterator[Row], str | None, str]], known: Headers) -> Sheet:
    """The header is the first row with the most headers or, so that a misspelt one can be named, the most cells."""
    best, best_score = None, (0, 1)
    for rows, mark, name in choices:
        filled = (row for row in rows if not all(map(is_blank, row[1])))
        opening = list(islice(filled, MOST_TITLE_ROWS))
        for place, row in enumerate(opening):
            cells = [cell for cell in row[1] if not is_blank(cell)]
            words = sum(isinstance(cell, str) and cell.strip()[0].isalpha() for cell in cells)
            if (score := (_headers_in(cells, name, known), words)) > best_score:
                best, best_score = Sheet(row, chain(opening[place + 1 :], filled), mark, opening[:place], name), score
            if best and best.name == name and best_score[0] and known.element_of(name):
                break  # headers may be bare ids here, which the numbers below them can pass for
    if best is None:
        raise InputError(f"has no row of headers. The first column holds the times; after it, {FORM}")
    return best
