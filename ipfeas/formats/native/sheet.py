"""One table of a document as typed columns, with every fault named by its element."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain, compress, islice, repeat
from numbers import Real
from operator import contains, itemgetter
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.errors import MOST_PROBLEMS
from ipfeas.formats.native.fields import LAYOUTS, Field, Key
from ipfeas.formats.text import shown
from ipfeas.network.table import repeated

_LARGEST = 1.7e308
_MOST_SUGGESTIONS = 50
_BATCH = 1024  # rows, few enough to stay in the cache while each of their fields is taken in turn
_WANTED = {
    "number": "a finite number",
    "limit": "a finite number, or null for no limit",
    "flag": "true or false",
    "text": "text",
    "id": "a whole number or text",
    "reference": "an id, or an object with element, id and part",
    "numbers": "a list of finite numbers",
    "points": "a list of pairs of finite numbers",
    "members": 'a list such as [{"branch": 7}, {"branch": 9, "reversed": true}]',
}
_DTYPES = {"number": float, "limit": float, "flag": bool}
_SAFE_TYPES: dict[str, set[type]] = {"flag": {bool}, "text": {str}, "id": {int, str}, "reference": {int, str}}


def unknown_field(name: object, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    spelt, names = str(name)[:50].strip().lower(), list(known)
    with_unit = [field for field in names if field.startswith(f"{spelt}_")]
    closest = with_unit[:1] or get_close_matches(spelt, names, 1, 0.5)
    return f"unknown field {shown(name)}" + (f'; did you mean "{closest[0]}"?' if closest else "")


def is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and bool(abs(value) < _LARGEST)


def _is_id(value: Any) -> bool:
    return isinstance(value, str) or (is_number(value) and value == int(value))


def _as_id(value: Any) -> int | str:
    return str(value) if isinstance(value, str) else int(value)


def _is_reference(value: Any) -> bool:
    if not isinstance(value, Mapping):
        return _is_id(value)
    texts = [value.get("element", ""), value.get("part", "")]
    return value.keys() <= {"element", "id", "part"} and _is_id(value.get("id")) and set(map(type, texts)) == {str}


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(is_number, value))


def _is_member(value: Any) -> bool:
    is_object = isinstance(value, Mapping) and value.keys() <= {"branch", "reversed"}
    return is_object and _is_reference(value.get("branch")) and isinstance(value.get("reversed", False), bool)


def _fits(value: Any, field: Field) -> bool:
    match field.kind:
        case "number" | "limit":
            return is_number(value) or (value is None and field.kind == "limit")
        case "flag":
            return isinstance(value, bool | np.bool_)
        case "id":
            return _is_id(value)
        case "reference":
            return _is_reference(value)
        case "numbers":
            return _is_numbers(value)
        case "members":
            return isinstance(value, list | tuple) and all(map(_is_member, value))
        case "points":
            return isinstance(value, list | tuple) and all(_is_numbers(pair) and len(pair) == 2 for pair in value)
    return isinstance(value, str) and (not field.choices or value in field.choices)


def _checked_at_once(values: list[Any], field: Field) -> Any:
    """The values in their column's type, by a quick test that never wrongly passes. None if it fails."""
    types = set(map(type, values))
    if field.kind in ("number", "limit") and types <= {int, float}:
        try:
            numbers = np.fromiter(values, float, len(values))
        except OverflowError:
            return None
        return numbers if (abs(numbers) < _LARGEST).all() else None
    if field.kind == "numbers" and types <= {list}:
        is_safe = _checked_at_once(list(chain.from_iterable(values)), field._replace(kind="number")) is not None
    else:
        is_safe = types <= _SAFE_TYPES.get(field.kind, set())
    return np.fromiter(values, _DTYPES.get(field.kind, object), len(values)) if is_safe else None


class Sheet:
    """A faulty value goes to `problems` and reads as the default, so that the rest is still checked."""

    def __init__(self, document: Mapping[str, Any], table: str, problems: list[str]) -> None:
        self.table, self.layout, self.problems = table, LAYOUTS[table], problems
        self.rows = self._objects(document.get(table, []))
        self._columns: dict[str, Any] = {}
        self._given: dict[str, Mask] = {}
        self._has_unknown = False
        doubtful = [cells for first in range(0, len(self), _BATCH) for cells in self._take_batch(first)]
        self._check_names()
        for name, rows in doubtful:
            self._take_one_by_one(name, rows)

    def _take_batch(self, first: int) -> Iterator[tuple[str, Indices]]:
        """Fill the columns with no loop in Python over cells. Yields the fields and rows that need a closer look."""
        batch = self.rows[first : first + _BATCH]
        names = set[str]().union(*batch)
        self._has_unknown |= not names <= self.layout.fields.keys()
        for name in filter(names.__contains__, self.layout.fields):
            try:
                cells, rows = list(map(itemgetter(name), batch)), np.arange(first, first + len(batch))
            except KeyError:
                has_it = list(map(contains, batch, repeat(name)))
                cells, rows = list(map(itemgetter(name), compress(batch, has_it))), first + np.flatnonzero(has_it)
            if name not in self._given:
                self._given[name], self._columns[name] = np.zeros(len(self), bool), self._defaults(name).copy()
            self._given[name][rows] = True
            if (checked := _checked_at_once(cells, self.layout.fields[name])) is None:
                yield name, rows
            else:
                self._columns[name][rows] = checked

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self._defaults(name)
        return self._columns[name]

    def given(self, *names: str) -> Mask:
        """Mark the rows that state any of these fields."""
        marked = np.zeros(len(self), bool)
        for name in self._given.keys() & names:
            marked |= self._given[name]
        return marked

    def complain(self, rows: Mask, fault: str) -> None:
        self.problems += (f"{self._describe(row)}: {fault}" for row in np.flatnonzero(rows).tolist())

    @property
    def labels(self) -> dict[str, Any]:
        return {name: self[name] for name in ("element", "id", "name", "part")}

    @cached_property
    def keys(self) -> list[Key]:
        return list(zip(self["element"], self["id"], self["part"], strict=True))

    def locate(self, name: str, target: "Sheet") -> Indices:
        """The rows of `target` that the field refers to; -1 where it refers to nothing."""
        found = np.full(len(self), -1, np.intp)
        if name not in self._given:
            return found
        rows = np.flatnonzero(self._given[name])
        references = self[name][rows].tolist()
        try:
            found[rows] = np.fromiter(map(target._row_of_id.get, references, repeat(-1)), np.intp, len(rows))
        except TypeError:  # some are whole labels
            found[rows] = [target._row_of.get(target._key(value), -1) for value in references]
        for row in rows[found[rows] < 0].tolist():
            if self[name][row] is not None:
                self.problems.append(f"{self._describe(row)}: there is no {target._missing(self[name][row])}")
        return found

    def members(self, branches: "Sheet") -> Indices:
        """By member: its row of `branches`, its own row here, and 1 if it is reversed."""
        found: dict[tuple[int, int], bool] = {}
        for row, members in enumerate(self["members"].tolist()):
            for member in members or ():
                if (branch := branches._row_of.get(branches._key(member["branch"]))) is None:
                    self.problems.append(f"{self._describe(row)}: there is no {branches._missing(member['branch'])}")
                elif (branch, row) in found:
                    self.problems.append(f"{self._describe(row)}: {branches._missing(member['branch'])} is in it twice")
                else:
                    found[branch, row] = member.get("reversed", False)
        return np.array([(*rows, is_reversed) for rows, is_reversed in found.items()], np.intp).reshape(-1, 3).T

    @cached_property
    def _row_of(self) -> dict[Key, int]:
        return {key: row for row, key in enumerate(self.keys)}

    @cached_property
    def _row_of_id(self) -> dict[int | str, int]:
        """The rows that an id alone can name."""
        rows = np.flatnonzero((self["element"] == self.layout.element) & (self["part"] == ""))
        return dict(zip(self["id"][rows].tolist(), rows.tolist(), strict=True))

    def _key(self, reference: Any) -> Key:
        if type(reference) is not int and isinstance(reference, Mapping):
            return reference.get("element", self.layout.element), reference["id"], reference.get("part", "")
        return self.layout.element, reference, ""

    def _missing(self, reference: Any) -> str:
        element, identifier, part = self._key(reference)
        return f"{element} {shown(identifier)}" + (f" ({part})" if part else "")

    def _objects(self, rows: Any) -> list[dict[str, Any]]:
        if not isinstance(rows, list | tuple):
            self.problems.append(f"{self.table} must be a list of objects")
            return []
        if set(map(type, rows)) <= {dict}:
            return list(rows)
        strays = [number for number, row in enumerate(rows, 1) if not isinstance(row, dict)]
        self.problems += (f"{self.table} row {number}: must be an object with named fields" for number in strays)
        return [] if strays else list(rows)

    def _describe(self, row: int) -> str:
        stated = self.rows[row]
        element, identifier = (
            stated.get("element", self.layout.element),
            stated.get("id", None if "id" in self.layout.required else row + 1),
        )
        if isinstance(element, str) and _is_id(identifier) and self.table not in ("taps", "ratings", "costs"):
            return f"{element} {identifier}"
        return f"{self.table} row {row + 1}"

    def _check_names(self) -> None:
        layout = self.layout
        stated = dict.fromkeys(chain.from_iterable(self.rows if self._has_unknown else ()))
        unknown = {
            name: unknown_field(name, layout.fields if k < _MOST_SUGGESTIONS else ())
            for k, name in enumerate(islice((name for name in stated if name not in layout.fields), MOST_PROBLEMS))
        }
        for number, row in enumerate(self.rows if unknown else ()):
            self.problems += [f"{self._describe(number)}: {unknown[name]}" for name in row if name in unknown]
        for name in layout.required:
            self.complain(~self.given(name), f'"{name}" is missing')
        for first, second in layout.exclusive:
            if first in self._given and second in self._given:
                self.complain(self.given(first) & self.given(second), f"{first} and {second} cannot both be given")

    def _defaults(self, name: str) -> Any:
        field = self.layout.fields[name]
        if field.kind == "id":
            return np.arange(1, len(self) + 1).astype(object)
        return repeated(field.default, _DTYPES.get(field.kind, object), (len(self),))

    def _take_one_by_one(self, name: str, rows: Indices) -> None:
        field, column = self.layout.fields[name], self._columns[name]
        for row in rows.tolist():
            value = self.rows[row][name]
            if not _fits(value, field):
                wanted = " or ".join(map(shown, field.choices)) or _WANTED[field.kind]
                self.problems.append(f"{self._describe(row)}: {name} must be {wanted}, not {shown(value)}")
            elif value is not None:
                column[row] = _as_id(value) if field.kind == "id" else value
