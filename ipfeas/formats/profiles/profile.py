"""A profile, and reading one from a spreadsheet."""

from array import array
from dataclasses import dataclass
from datetime import datetime, time
from itertools import zip_longest
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError, Problems
from ipfeas.files import FilePath
from ipfeas.formats.editor import SCALE, STATUS
from ipfeas.formats.profiles.headers import SCALE_LOAD, Header, Headers, is_header, value_fault
from ipfeas.formats.profiles.numerals import Numerals, Place
from ipfeas.formats.profiles.sheet import Sheet, is_blank, sheet_in
from ipfeas.formats.text import blamed_on, read_bytes, shown

_STATES = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}


@dataclass(frozen=True, eq=False)
class Profile:
    """Each header follows one column of `shapes`, times its factor, so that many can share a column."""

    times: list[str]
    headers: list[str]
    shapes: Floats  # a row for each step
    shape_of: Indices
    factors: Floats | float = 1.0
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def settings(self, row: int) -> dict[str, float]:
        return self._named(self.shapes[row])

    def typical_settings(self) -> dict[str, float]:
        """The mean of each column, or its commoner state."""
        means = self._named(self.shapes.mean(axis=0))
        return {header: round(mean) if header.endswith(STATUS) else mean for header, mean in means.items()}

    def switchings(self, *, at_once: bool) -> list[dict[str, float]]:
        """Each distinct row of the columns that switch elements, or else one with all in service that ever is."""
        columns = [column for column, header in enumerate(self.headers) if header.endswith(f":{STATUS}")]
        if not columns:
            return []
        states = self.shapes[:, self.shape_of[columns]]
        rows = states.max(axis=0, keepdims=True) if at_once else np.unique(states, axis=0)
        return [{self.headers[column]: on for column, on in zip(columns, row, strict=True)} for row in rows.tolist()]

    def _named(self, shapes: Floats) -> dict[str, float]:
        return dict(zip(self.headers, (shapes[self.shape_of] * self.factors).tolist(), strict=True))


def read_profile(path: FilePath, known: Headers) -> Profile:
    """Raises InputError with every fault, each by its row and column."""
    with blamed_on(str(path)):
        return _Reader(sheet_in(read_bytes(path)), known).profile()


class _Reader:
    def __init__(self, sheet: Sheet, known: Headers) -> None:
        self._sheet, self._known = sheet, known
        self._problems, self._numerals = Problems(), Numerals(sheet.usual_mark)
        self._titles = ["" if cell is None else str(cell).strip() for cell in sheet.header[1]]

    def profile(self) -> Profile:
        number, titles = self._sheet.header[0], self._titles
        first = next(column for column, title in enumerate(titles) if title)
        # The column of times needs no title, as in what pandas writes.
        time_column = first - is_header(titles[first])
        if time_column < 0:
            raise InputError(f"{self._at(number, 0)}: the first column must hold the times, or any labels; add one")
        headers = self._headers(number, time_column)
        times, values = [], array("d")
        for number, cells in self._sheet.rows:
            for column, (cell, _) in enumerate(zip_longest(cells, titles)):
                try:
                    if column in headers:
                        values.append(self._value(cell, headers[column], (number, column), len(values)))
                    elif column == time_column:
                        times.append(_label(cell))
                    elif not is_blank(cell):
                        raise InputError(f"{shown(cell)} stands under no header")
                except InputError as error:
                    self._problems.append(f"{self._at(number, column)}: {error}")
        if not self._problems:
            self._problems += (f"{self._at(*place)}: {doubt}" for place, doubt in self._numerals.settle(values))
        if self._problems or not times:
            raise InputError(self._problems or "has no row under its headers")
        shapes = np.frombuffer(values).reshape(len(times), -1)
        names = [str(header) for header in headers.values()]
        return Profile(times, names, shapes, np.arange(len(names)), notes=self._sheet.notes)

    def _headers(self, number: int, time_column: int) -> dict[int, Header]:
        columns: dict[Header, int] = {}
        for column, title in enumerate(self._titles):
            if title and column > time_column:
                try:
                    if (earlier := columns.setdefault(self._known.find(title), column)) != column:
                        raise InputError(f"column {earlier + 1} has the same header")
                except InputError as error:
                    self._problems.append(f"{self._at(number, column)}: {error}")
        if self._problems:
            raise InputError(self._problems)
        return {column: header for header, column in columns.items()}

    def _value(self, cell: Any, header: Header, place: Place, index: int) -> float:
        if is_blank(cell):
            raise InputError("the cell is empty")
        if type(cell) in (int, float):
            value = float(min(max(cell, -1e300), 1e300))
        elif header.field == STATUS and str(cell).strip().lower() in _STATES:
            value = _STATES[str(cell).strip().lower()]
        elif header.field in (SCALE, SCALE_LOAD) and str(cell).rstrip().endswith("%"):
            value = float(f"{self._numerals.read(cell.rstrip()[:-1], place, index) / 100:.15g}")
        else:
            value = self._numerals.read(str(cell), place, index)
        if wanted := value_fault(header.field, value):
            raise InputError(f"{shown(cell)} must be {wanted}")
        return value

    def _at(self, number: int, column: int) -> str:
        title = self._titles[column] if column < len(self._titles) else ""
        return f"row {number}, column {column + 1}" + f" ({title[:80]})" * bool(title)


def _label(cell: Any) -> str:
    """A workbook holds a time as a number, so it has no text of its own."""
    if is_blank(cell):
        raise InputError("the cell is empty")
    text = str(cell)
    return text.removesuffix(":00") if isinstance(cell, datetime | time) and not cell.microsecond else text
