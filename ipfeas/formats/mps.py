"""A linear programme in MPS, with free or fixed columns. What is not a continuous linear programme is refused."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ipfeas.errors import InputError
from ipfeas.formats.text import shown
from ipfeas.words import few

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72))
_NOT_LINEAR = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION")
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
# The lower and upper bound that each type sets. NaN stands for the number on the line, and None leaves a bound alone.
_BOUNDS = {
    "LO": (math.nan, None),
    "UP": (None, math.nan),
    "FX": (math.nan, math.nan),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "FR": (-math.inf, math.inf),
}
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}


class Programme(NamedTuple):
    """The keywords of a `LinearSystem`, those of its objective, and the file's names for its rows and variables."""

    system: dict[str, Any]
    objective: dict[str, Any]
    row_names: tuple[str, ...]
    variable_names: tuple[str, ...]
    notes: tuple[str, ...]


def is_mps(text: str) -> bool:
    return bool(re.search(r"^ROWS[ \t]*$", text, re.MULTILINE | re.IGNORECASE))


def read_mps(text: str) -> Programme:
    """Fixed columns differ only in allowing spaces in names, so they are tried if spaces do not part the fields."""
    failures = []
    for fields_of in (str.split, _fixed_fields):
        reader = _Reader()
        try:
            reader.read(text, fields_of)
        except InputError as error:
            failures.append((reader.line, str(error)))
        else:
            return reader.programme()
    line, fault = max(failures, key=lambda failure: failure[0])
    raise InputError(f"line {line}: {fault}")


def _fixed_fields(line: str) -> list[str]:
    if any(line[start:end].strip() for start, end in _FIXED_GAPS):
        raise InputError("it does not keep to the fixed columns, which names with spaces need")
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


def _number(text: str) -> float:
    with suppress(ValueError):
        if "_" not in text and not math.isnan(value := float(text.upper().replace("D", "E"))):
            return value
    raise InputError(f"{shown(text)} is not a number")


class _Reader:
    def __init__(self) -> None:
        self.line, self.maximise, self.objective_name = 0, False, ""
        self.kinds: dict[str, str] = {}  # of the rows, by name
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[str, int], float] = {}
        self.rhs: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        self.sets: dict[str, str] = {}  # the one in use, for each section
        self.notes: dict[str, None] = {}

    def read(self, text: str, fields_of: Callable[[str], list[str]]) -> None:
        sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._stray,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda fields: self._row_values("RHS", self.rhs, fields),
            "RANGES": lambda fields: self._row_values("RANGES", self.ranges, fields),
            "BOUNDS": self._bound,
        }
        take = sections["NAME"]
        for self.line, line in enumerate(text.rstrip().split("\n"), 1):
            if line.startswith("*SENSE:Max"):
                self.notes["a comment says to maximise, but only an OBJSENSE section counts"] = None
            if line.startswith("*") or not (words := line.split()):
                continue
            title = "" if line[0].isspace() else words[0].upper()
            if title == "ENDATA":
                return
            if title in _NOT_LINEAR:
                raise InputError(f"the section {title} is not supported: the programme must be linear")
            if title in sections and (len(words) == 1 or take == self._stray or title.startswith("OBJ")):
                take = sections[title]
                if words[1:] and title != "NAME":
                    take(words[1:])
            elif title and len(words) == 1 and take not in (self._sense, self._objective):
                raise InputError(f"the section {shown(words[0])} is not supported")
            else:
                take(fields_of(line))
        raise InputError("the file ends here with no ENDATA, so it may be cut off")

    def _stray(self, fields: list[str]) -> None:
        raise InputError(f"{shown(' '.join(fields))} stands before any section")

    def _sense(self, fields: list[str]) -> None:
        if (sense := " ".join(fields).upper()) not in _SENSES:
            raise InputError(f"OBJSENSE must be MIN or MAX, not {shown(sense)}")
        self.maximise = _SENSES[sense]

    def _objective(self, fields: list[str]) -> None:
        self.objective_name = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise InputError("a row must be a type (N, E, L or G) and a name")
        if fields[1] in self.kinds:
            raise InputError(f"there are two rows named {shown(fields[1])}")
        self.kinds[fields[1]] = fields[0].upper()

    def _column(self, fields: list[str]) -> None:
        if fields[1:2] == ["'MARKER'"]:
            raise InputError(f"the marker {shown(fields[-1])} is not supported: every variable must be continuous")
        if len(fields) not in (3, 5):
            raise InputError("a column must be a name, and one or two pairs of a row and a number")
        column = self.columns.setdefault(fields[0], len(self.columns))
        for row, value in self._pairs(fields[1:]):
            if (row, column) in self.entries:
                raise InputError(f"the column {shown(fields[0])} has a second entry in the row {shown(row)}")
            if math.isinf(value):
                raise InputError(f"the entry in the row {shown(row)} is infinite")
            self.entries[row, column] = value

    def _row_values(self, section: str, values: dict[str, float], fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise InputError(f"a line of {section} must be a set's name, and one or two pairs of a row and a number")
        named = len(fields) % 2
        for row, value in self._pairs(fields[named:]) if self._is_in_use(section, fields[0] * named) else ():
            if row in values:
                raise InputError(f"the row {shown(row)} is in {section} twice")
            if section == "RANGES" and self.kinds[row] == "N":
                raise InputError(f"the row {shown(row)} is of type N, and can have no range")
            values[row] = value

    def _pairs(self, fields: list[str]) -> list[tuple[str, float]]:
        for row in fields[::2]:
            if row not in self.kinds:
                raise InputError(f"there is no row {shown(row)}")
        return list(zip(fields[::2], map(_number, fields[1::2]), strict=True))

    def _bound(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind in _DISCRETE:
            raise InputError(f"a {_DISCRETE[kind]} variable is not supported: every variable must be continuous")
        names = fields[1:-1] if kind in ("LO", "UP", "FX") else fields[1:3]
        if kind not in _BOUNDS or not names or len(fields) > 4:
            raise InputError(f"a bound must be a type ({', '.join(_BOUNDS)}), a set's name, a column and a number")
        if names[-1] not in self.columns:
            raise InputError(f"there is no column {shown(names[-1])}")
        if self._is_in_use("BOUNDS", "".join(names[:-1])):
            for side, value in zip((self.lower, self.upper), _BOUNDS[kind], strict=True):
                if value is not None:
                    side[names[-1]] = _number(fields[-1]) if math.isnan(value) else value

    def _is_in_use(self, section: str, name: str) -> bool:
        """A section may hold several named sets, which are alternatives."""
        if not name or self.sets.setdefault(section, name) == name:
            return True
        self.notes[f"{section} has several sets, and only the first is used: {shown(self.sets[section])}"] = None
        return False

    def programme(self) -> Programme:
        free = [name for name, kind in self.kinds.items() if kind == "N"]
        objective = self.objective_name or next(iter(free), "")
        if self.objective_name and objective not in free:
            raise InputError(f"OBJNAME names {shown(objective)}, which is no row of type N")
        if unused := few([name for name in free if name != objective], name=shown):
            self.notes[f"the objective is {shown(objective)}; other rows of type N are left out: {unused}"] = None
        rows = {name: place for place, name in enumerate(name for name, kind in self.kinds.items() if kind != "N")}
        if not (rows and self.columns):
            raise InputError("there must be a column, and a row of type E, L or G")
        kept = [(rows[row], column, value) for (row, column), value in self.entries.items() if row in rows]
        row, column, value = np.array(kept).reshape(-1, 3).T
        matrix = sparse.coo_array((value, (row.astype(int), column.astype(int))), (len(rows), len(self.columns)))
        row_lower, row_upper = zip(*map(self._row_bounds, rows), strict=True)
        system = {"matrix": matrix, "row_lower": row_lower, "row_upper": row_upper, **self._box()}
        cost = [self.entries.get((objective, column), 0.0) for column in self.columns.values()]
        goal = {"cost": cost, "constant": -self.rhs.get(objective, 0.0), "maximise": self.maximise}
        return Programme(system, goal, tuple(rows), tuple(self.columns), tuple(self.notes))

    def _row_bounds(self, name: str) -> tuple[float, float]:
        kind, rhs = self.kinds[name], self.rhs.get(name, 0.0)
        span = self.ranges.get(name, 0.0 if kind == "E" else math.inf)
        reach = {"E": span, "L": -abs(span), "G": abs(span)}[kind]
        end = reach if math.isinf(reach) else rhs + reach
        return (end, rhs) if reach < 0 else (rhs, end)

    def _box(self) -> dict[str, list[float]]:
        if negative := [name for name, upper in self.upper.items() if upper < 0 and name not in self.lower]:
            self.lower |= dict.fromkeys(negative, -math.inf)
            names = few(negative, name=shown)
            self.notes[f"a variable whose only bound is a negative upper one has no lower bound of 0: {names}"] = None
        if crossed := [name for name, upper in self.upper.items() if upper < self.lower.get(name, 0.0)]:
            raise InputError(f"the column {shown(name)} has a lower bound above its upper one" for name in crossed)
        return {
            "lower": [self.lower.get(name, 0.0) for name in self.columns],
            "upper": [self.upper.get(name, math.inf) for name in self.columns],
        }
