"""One table of a profile: what each column and row is, and its values."""

from array import array
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError, Problems
from ipfeas.formats.editor import SCALE, SCALES, STATUS
from ipfeas.formats.profiles import labels
from ipfeas.formats.profiles.headers import FORM, LARGEST, RESTRICTED, Header, Headers, is_header, value_fault
from ipfeas.formats.profiles.numerals import Numerals, Place
from ipfeas.formats.profiles.sheet import MOST_TITLE_ROWS, Row, Sheet, in_full, is_blank
from ipfeas.formats.profiles.units import size_of, small_unit_in, unit_in, without_unit
from ipfeas.formats.text import shown
from ipfeas.words import few

_STATES = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
_SHARES = Header("", "", SCALE)


class Columns(NamedTuple):
    times: list[str]
    headers: list[str]
    values: Floats
    shares: Floats | None
    notes: list[str]


class Reader:
    """Making one reads the headers, and looks at the first rows to tell what the other columns are."""

    def __init__(self, sheet: Sheet, known: Headers, shape: str | None, *, is_alone: bool) -> None:
        self.name, self._where = sheet.name, "" if is_alone else f"sheet {shown(sheet.name)}, "
        self._problems, self._numerals = Problems(), Numerals(sheet.usual_mark)
        self._skipped: dict[str, list[str]] = {"above the header": [f"row {number}" for number, _ in sheet.above]}
        opening = list(islice(sheet.rows, MOST_TITLE_ROWS))
        width = max(len(cells) for _, cells in (sheet.header, *opening))
        self._titles = [in_full(cell, sheet.name, known) for cell in _padded(sheet.header[1], width)]
        self._units = self._stated_units(sheet.above, opening)
        self._rows, self._number = chain(opening, sheet.rows), sheet.header[0]
        plain = [column for column, title in enumerate(self._titles) if ":" not in title and not is_header(title)]
        self._shape = next((at for at in plain if _is_titled(self._titles[at], shape)), None)
        self._kinds = {
            column: labels.usual_kind([cells[column] for _, cells in opening if column < len(cells)])
            for column in plain
            if column != self._shape
        }
        self._time = self._time_columns()
        self._headers = self._found(known, shape is not None)
        self._check_titles(sheet.above)

    @property
    def headers(self) -> list[str]:
        return [str(header) for column, header in self._headers.items() if column != self._shape]

    @property
    def has_shape(self) -> bool:
        return self._shape is not None

    def _stated_units(self, above: Sequence[Row], opening: list[Row]) -> list[dict[int, str]]:
        """Those in the row above the header and in the row below it, which is then taken out of `opening`."""
        valued = {column for column, title in enumerate(self._titles) if ":" in title or is_header(title)}
        found = [_units_in(cells) for _, cells in above[-1:]]
        for _, cells in opening[:1]:
            units = _units_in(cells)
            others = {column for column, cell in enumerate(cells) if not is_blank(cell)} - units.keys()
            # Dashes after a label are the missing values of a step.
            is_step = others and set(units.values()) <= set("-–")
            if units.keys() & (valued or units) and not others & valued and not is_step:
                found.append(units)
                del opening[0]
        return found

    def _time_columns(self) -> list[int]:
        first = next((column for column, title in enumerate(self._titles) if title), 0)
        # The column of times needs no title, as in what pandas writes.
        leading = first if first in self._kinds else first - 1 if first else None
        if not (found := labels.time_columns(self._kinds, self._titles, leading)):
            raise InputError(
                f"{self._at(self._number, 0)}: the first column must hold the times, or any labels; add one"
            )
        return found

    def _found(self, known: Headers, may_be_shapes: bool) -> dict[int, Header]:
        headers, columns = dict[int, Header](), dict[str, int]()
        filled = next((column for column, kind in self._kinds.items() if kind != "empty"), None)
        self._aside: set[int] = set()
        for column, title in enumerate(self._titles):
            units = [each.get(column) for each in self._units if column in each] or [None]
            try:
                if column == self._shape:
                    sizes = [size_of(SCALE, None, unit) for unit in (*units, without_unit(title)[1])]
                    headers[column] = _SHARES._replace(per_unit=max(sizes))
                elif column not in self._kinds:
                    headers[column] = max((known.find(title, unit) for unit in units), key=lambda each: each.per_unit)
                    if (earlier := columns.setdefault(str(headers[column]), column)) != column:
                        raise InputError(f"column {earlier + 1} has the same header")
                elif column not in self._time:
                    is_other_shape = may_be_shapes and bool(title) and not title.lower().startswith("scale")
                    if is_other_shape or labels.is_aside(title, self._kinds[column], column == filled):
                        self._aside.add(column)
                    elif title:
                        raise InputError(f"unknown column; {FORM}")
            except InputError as error:
                self._problems.append(f"{self._at(self._number, column)}: {error}")
        if not (headers or self._problems):
            self._problems.append(f"{self._where}row {self._number}: no column has values; {FORM}")
        if self._problems:
            raise InputError(self._problems)
        return headers

    def _check_titles(self, above: Sequence[Row]) -> None:
        """A title that says kW is at odds with headers that all say MW."""
        powers = [header for header in self._headers.values() if header.field.endswith(("_mw", "_mvar"))]
        for number, cells in above if powers and all(header.per_unit == 1 for header in powers) else ():
            for cell in cells:
                if small_unit_in(cell) or unit_in(cell) in ("kw", "kvar"):
                    raise InputError(
                        f"{self._where}row {number} says {shown(cell)}, but the headers say MW; "
                        "write p_kw and q_kvar in them, or change that row"
                    )

    def columns(self) -> Columns:
        times, values, used = list[str](), array("d"), set[int]()
        others = [column for column in range(len(self._titles)) if column not in (*self._headers, *self._time)]
        usual = self._kinds[self._time[0]]
        for number, given in self._rows:
            cells = _padded(given, len(self._titles))
            if why := self._why_no_step(cells, usual, values):
                self._skipped.setdefault(why, []).append(f"row {number}")
                continue
            try:
                times.append(labels.label_of([cells[column] for column in self._time]))
            except InputError as error:
                self._problems.append(f"{self._at(number, self._time[0])}: {error}")
            self._take(number, cells, values)
            for column in chain(others, range(len(self._titles), len(cells))):
                if not is_blank(cells[column]):
                    used.add(column)
                    self._check_aside(number, column, cells[column])
        if not self._problems:
            self._problems += (f"{self._at(*place)}: {doubt}" for place, doubt in self._numerals.settle(values))
        if self._problems or not times:
            raise InputError(self._problems or f"{self._where}has no row under its headers")
        self._skipped["as no value of a step"] = [
            self._column(column) for column in sorted(used) if self._number or self._titles[column]
        ]
        table = np.frombuffer(values).reshape(len(times), -1)
        table /= [header.per_unit for header in self._headers.values()]
        notes = [f"Skipped, {why}: {self._where}{few(places)}." for why, places in self._skipped.items() if places]
        if self._shape is None:
            return Columns(times, self.headers, table, None, notes)
        place = list(self._headers).index(self._shape)
        return Columns(times, self.headers, np.delete(table, place, axis=1), table[:, place], notes)

    def _why_no_step(self, cells: Sequence[Any], usual: labels.Kind, above: "array[float]") -> str | None:
        label = cells[self._time[0]]
        if usual != "text" and labels.kind_of(label) not in ("text", "empty"):
            return None
        words = [cells[column] for column in self._kinds if column <= self._time[-1] and isinstance(cells[column], str)]
        if all(is_blank(cells[column]) for column in self._headers):
            is_remark = usual != "text" or is_blank(label) or str(label).lstrip().startswith("#")
            return "as a remark" if is_remark or labels.is_summary(label, usual) else None
        if any(labels.is_summary(word, usual) for word in words) or (is_blank(label) and self._is_sum(cells, above)):
            return "as a summary of the steps"
        return None

    def _is_sum(self, cells: Sequence[Any], above: "array[float]") -> bool:
        if self._problems or len(above) < 2 * len(self._headers):
            return False
        try:
            stated = [Numerals(None).read(str(cells[column]), (0, 0), 0) for column in self._headers]
        except InputError:
            return False
        return bool(np.allclose(np.array(above).reshape(-1, len(stated)).sum(axis=0), stated, rtol=1e-4))

    def _check_aside(self, number: int, column: int, cell: Any) -> None:
        """A number where none was at first is more likely a slip than a remark."""
        title = self._titles[column] if column < len(self._titles) else ""
        is_expected = column in self._aside and (self._kinds[column] != "empty" or labels.is_remark(title))
        if not (is_expected and (title or column < self._time[0])) and labels.kind_of(cell) in ("whole", "number"):
            fault = f"unknown column; {FORM}" if title else f"{shown(cell)} stands under no header"
            self._problems.append(f"{self._at(number, column)}: {fault}")

    def _take(self, number: int, cells: Sequence[Any], values: "array[float]") -> None:
        for column, header in self._headers.items():
            cell = cells[column]
            try:
                is_plain = type(cell) is float and abs(cell) < LARGEST and header.field not in RESTRICTED
                values.append(cell if is_plain else self._value(cell, header, (number, column), len(values)))
            except InputError as error:
                self._problems.append(f"{self._at(number, column)}: {error}")

    def _value(self, cell: Any, header: Header, place: Place, index: int) -> float:
        if is_blank(cell):
            raise InputError("the cell is empty")
        if type(cell) in (int, float):
            value = float(min(max(cell, -1e300), 1e300))
        elif header.field == STATUS and str(cell).strip().lower() in _STATES:
            value = _STATES[str(cell).strip().lower()]
        elif header.field in SCALES and str(cell).rstrip().endswith("%"):
            value = float(f"{self._numerals.read(cell.rstrip()[:-1], place, index) * header.per_unit / 100:.15g}")
        else:
            value = self._numerals.read(str(cell), place, index)
        if wanted := value_fault(header.field, value):
            raise InputError(f"{shown(cell)} must be {wanted}")
        return value

    def _column(self, column: int) -> str:
        title = self._titles[column] if column < len(self._titles) else ""
        return f"column {column + 1}" + f" ({title[:80]})" * bool(title)

    def _at(self, number: int, column: int) -> str:
        """The header of a DataFrame is in no row."""
        return self._where + f"row {number}, " * bool(number) + self._column(column)


def _units_in(cells: Sequence[Any]) -> dict[int, str]:
    return {column: unit for column, cell in enumerate(cells) if (unit := unit_in(cell))}


def _padded(cells: Sequence[Any], width: int) -> Sequence[Any]:
    return cells if len(cells) >= width else [*cells, *[None] * (width - len(cells))]


def _is_titled(title: str, wanted: str | None) -> bool:
    return wanted is not None and wanted.strip().casefold() in (
        title.casefold(),
        without_unit(title)[0].strip().casefold(),
    )
