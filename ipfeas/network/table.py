"""Read-only columns of equal length, each row labelled as the user knows it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ipfeas.arrays import Indices, Mask, Objects
from ipfeas.network.ids import in_words
from ipfeas.network.records import Element


class Label(NamedTuple):
    """The user's own name for a row. `part` tells apart the rows that one element became."""

    element: str
    id: int | str
    name: str = ""
    part: str = ""

    def __str__(self) -> str:
        return in_words(*self)

    def as_fields(self) -> Element:
        """The label as it stands in a result file."""
        optional = {key: text for key, text in (("name", self.name), ("part", self.part)) if text}
        return cast(Element, {"element": self.element, "id": self.id, **optional})


class Reference(NamedTuple):
    """A column that holds row numbers of another table of the network.

    A row goes when one that it names goes. But a term with a `weight` only drops out, as long as another is left.
    """

    column: str
    table: str
    weight: str = ""


def column(dtype: DTypeLike, default: object = None, *, pair: bool = False) -> Any:
    """Declare a column. A pair has shape (2, rows): the two ends of a branch, or two terms."""
    return field(metadata={"dtype": dtype, "default": default, "pair": pair})


def row_of(table: str, *, pair: bool = False, weight: str = "") -> Any:
    """Declare a column that is a `Reference`."""
    return field(metadata={"dtype": np.intp, "default": None, "pair": pair, "names": (table, weight)})


@dataclass(frozen=True, eq=False)
class Table:
    element: Objects = column(object)
    id: Objects = column(object)
    name: Objects = column(object, "")
    part: Objects = column(object, "")

    @classmethod
    def of(cls, rows: int, **given: ArrayLike) -> Self:
        """Build a table, repeating scalars and filling in the defaults. A default or a text is stored only once."""
        columns = {}
        for name, spec in cls.__dataclass_fields__.items():
            dtype, default = spec.metadata["dtype"], spec.metadata["default"]
            value = given.pop(name, default if rows else 0)
            if value is None:
                raise TypeError(f"{cls.__name__} needs the column {name}")
            shape = (2, rows) if spec.metadata["pair"] else (rows,)
            if rows > 1 and (value is default or isinstance(value, str)):
                columns[name] = repeated(value, dtype, shape)
            else:
                # Filling an object array from NumPy integers gives Python integers, which JSON accepts.
                columns[name] = np.empty(shape, dtype)
                columns[name][...] = value
        if given:
            raise TypeError(f"{cls.__name__} has no column {', '.join(given)}")
        return cls(**columns)

    @classmethod
    def references(cls) -> list[Reference]:
        return [Reference(spec.name, *spec.metadata["names"]) for spec in fields(cls) if "names" in spec.metadata]

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        tables = tables or [cls.of(0)]
        return cls(**{name: _joined([getattr(table, name) for table in tables]) for name in tables[0].columns})

    def __post_init__(self) -> None:
        for values in self.columns.values():
            values.setflags(write=False)

    def __len__(self) -> int:
        return len(self.id)

    @property
    def columns(self) -> Mapping[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def take(self, rows: Mask | Indices) -> Self:
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows, np.intp)
        return type(self)(**{name: _taken(values, rows) for name, values in self.columns.items()})

    def label(self, row: int | np.integer[Any]) -> Label:
        return Label(self.element[row], self.id[row], self.name[row], self.part[row])

    def label_columns(self, rows: Mask | Indices | list[Any] | slice = slice(None)) -> dict[str, Any]:
        """For a table whose rows go by the labels of these."""
        return {name: self.columns[name][rows] for name in Label._fields}


@lru_cache(1024, typed=True)
def repeated(value: Hashable, dtype: Any, shape: tuple[int, ...]) -> Any:
    """A read-only array that stores the value once. Making these anew is a sixth of the time to read a small case."""
    one = np.empty(1, dtype)
    one[0] = value
    return np.broadcast_to(one, shape)


def _is_constant(values: Any) -> bool:
    return values.size > 0 and not any(values.strides)


def _taken(values: Any, rows: Indices) -> Any:
    if _is_constant(values) and len(rows) <= values.shape[-1]:
        return values[..., : len(rows)]
    return values.take(rows, axis=-1)


def _joined(parts: list[Any]) -> Any:
    first = parts[0]
    if all(_is_constant(part) and part.flat[0] == first.flat[0] for part in parts):
        return np.broadcast_to(first[..., :1], (*first.shape[:-1], sum(part.shape[-1] for part in parts)))
    return np.concatenate(parts, axis=-1)
