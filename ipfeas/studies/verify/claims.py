"""A result's fields, with a record of which have been checked. Whatever no check marks is listed as taken on trust."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ipfeas.errors import InputError
from ipfeas.formats.text import shown

ROUNDING = 1e-9  # against the size of a figure


class Claims:
    """One object of a result. `path` is where it stands, with no row numbers, and `place` the same with them."""

    def __init__(self, fields: Any, path: str = "", place: str = "") -> None:
        if not isinstance(fields, Mapping):
            raise InputError(f'"{place}" is not an object')
        self.fields: Mapping[str, Any] = fields
        self._path, self._place = path, place
        self._checked: set[str] = set()
        self._parts: dict[str, list[Claims]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def get(self, name: str, default: Any = None) -> Any:
        """Read a field without vouching for it."""
        return self.fields.get(name, default)

    def take(self, name: str, default: Any = None) -> Any:
        """Read a field for a check that a false value cannot pass."""
        self._checked.add(name)
        return self.fields.get(name, default)

    def part(self, name: str) -> "Claims":
        if name not in self._parts:
            self._parts[name] = [Claims(self.get(name, {}), _joined(self._path, name), _joined(self._place, name))]
        return self._parts[name][0]

    def rows(self, name: str) -> "list[Claims]":
        path, place = _joined(self._path, name), _joined(self._place, name)
        if not isinstance(rows := self.get(name, []), list):
            raise InputError(f'"{place}" is not a list of objects')
        if name not in self._parts:
            self._parts[name] = [Claims(row, path, f"{place}[{index}]") for index, row in enumerate(rows)]
        return self._parts[name]

    def confirm(self, right: Mapping[str, Any], within: float = 0.0) -> None:
        """Each field of `right` that the result states must be as there. A name is the user's to change."""
        for name, value in right.items():
            if (
                name in self.fields
                and name not in ("name", "from_name", "to_name")
                and not _agrees(stated := self.take(name), value, within)
            ):
                raise InputError(f"{_joined(self._place, name)} is {shown(stated)}, where {shown(value)} is right")

    def unchecked(self) -> list[str]:
        """The shortest paths that cover every field which no check has marked."""
        paths = dict.fromkeys(self._unchecked())
        return [path for path in paths if not any(path.startswith(f"{shorter}.") for shorter in paths)]

    def _unchecked(self) -> Iterator[str]:
        for name in self.fields:
            if name not in self._checked:
                if name not in self._parts:
                    yield _joined(self._path, name)
                for part in self._parts.get(name, ()):
                    yield from part._unchecked() if part._is_touched or not part.fields else [part._path]

    @property
    def _is_touched(self) -> bool:
        parts = (part for parts in self._parts.values() for part in parts)
        return not self._checked.isdisjoint(self.fields) or any(part._is_touched for part in parts)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _agrees(stated: Any, right: Any, within: float) -> bool:
    if isinstance(right, float):
        return is_number(stated) and math.isclose(stated, right, rel_tol=ROUNDING, abs_tol=within)
    return bool(stated == right) and isinstance(stated, bool) == isinstance(right, bool)


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else str(name)
