"""A profile, and reading one from a spreadsheet or a DataFrame."""

import os
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.editor import POSITIONS, STATUS
from ipfeas.formats.profiles.headers import Headers
from ipfeas.formats.profiles.reader import Columns, Reader
from ipfeas.formats.profiles.sheet import Sheet, sheets_of, sheets_of_frames
from ipfeas.formats.text import blamed_on, read_bytes, shown
from ipfeas.words import few

if TYPE_CHECKING:
    from pandas import DataFrame

ProfileSource: TypeAlias = "FilePath | DataFrame | Mapping[Any, DataFrame]"


@dataclass(frozen=True, eq=False)
class Profile:
    """Each header follows one column of `shapes`, times its factor, so that many can share a column."""

    times: list[str]
    headers: list[str]
    shapes: Floats  # a row for each step
    shape_of: Indices
    factors: Floats | float = 1.0
    notes: tuple[str, ...] = ()
    shares: Floats | None = None  # of a new connection's size, in each step

    def __len__(self) -> int:
        return len(self.times)

    def settings(self, row: int) -> dict[str, float]:
        return self._named(self.shapes[row])

    def row(self, row: int) -> "Row":
        return Row(self.headers, self.shapes[row, self.shape_of] * self.factors)

    def typical_settings(self) -> dict[str, float]:
        """The mean of each column, or its commoner state."""
        means = self._named(self.shapes.mean(axis=0))
        return {
            header: round(mean) if header.endswith((STATUS, *POSITIONS)) else mean for header, mean in means.items()
        }

    def extreme_settings(self) -> tuple[dict[str, float], dict[str, float]]:
        """Each column at one end of its range, and at the other."""
        return self._named(self.shapes.min(axis=0)), self._named(self.shapes.max(axis=0))

    def largest_settings(self) -> dict[str, float]:
        low, high = self.shapes.min(axis=0), self.shapes.max(axis=0)
        return self._named(np.where(-low > high, low, high))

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


@dataclass(eq=False)
class Row(Mapping[str, float]):
    """The settings of a step. A year's steps would spend more time on making dictionaries than on power flows."""

    headers: list[str]
    numbers: Floats

    @cached_property
    def _named(self) -> dict[str, float]:
        return dict(zip(self.headers, self.numbers.tolist(), strict=True))

    def __getitem__(self, header: str) -> float:
        return self._named[header]

    def __iter__(self) -> Iterator[str]:
        return iter(self.headers)

    def __len__(self) -> int:
        return len(self.headers)

    def __repr__(self) -> str:
        return repr(self._named)

    def values(self) -> ValuesView[float]:
        return self._named.values()


def read_profile(source: ProfileSource, known: Headers, shape: str | None = None) -> Profile:
    """Raises InputError with every fault, each by its row and column. `shape` is the title of a column of shares."""
    path = source if isinstance(source, str | os.PathLike) else None
    with blamed_on("the profile" if path is None else str(path)):
        sheets, notes = sheets_of(read_bytes(path), known) if path is not None else (sheets_of_frames(source), [])
        readers = _side_by_side(sheets, known, shape, notes)
        if shape is not None and not any(reader.has_shape for reader in readers):
            raise InputError(f"has no column {shown(shape)} for the shape")
        return _joined([reader.columns() for reader in readers], [reader.name for reader in readers], notes)


def _side_by_side(sheets: Sequence[Sheet], known: Headers, shape: str | None, notes: list[str]) -> list[Reader]:
    """A sheet that has a column of an earlier one is another version of it, such as summer after winter."""
    readers, skipped = list[Reader](), []
    for sheet in sheets:
        reader = Reader(sheet, known, shape, is_alone=len(sheets) == 1)
        if any(set(reader.headers) & set(earlier.headers) for earlier in readers):
            skipped.append(sheet.name)
        else:
            readers.append(reader)
    notes += [f"Skipped, as an earlier sheet has the same columns: sheet {few(skipped, name=shown)}."] * bool(skipped)
    return readers


def _joined(parts: Sequence[Columns], names: Sequence[str], notes: list[str]) -> Profile:
    times = parts[0].times
    for part, name in zip(parts, names, strict=True):
        if part.times != times:
            step = next((k for k, pair in enumerate(zip(times, part.times, strict=False)) if pair[0] != pair[1]), None)
            how = f"{len(times):,} and {len(part.times):,} steps" if step is None else f"other times in step {step + 1}"
            raise InputError(f"the sheets {shown(names[0])} and {shown(name)} have {how}; they need the same times")
    headers = [header for part in parts for header in part.headers]
    values = parts[0].values if len(parts) == 1 else np.hstack([part.values for part in parts])
    shares = next((part.shares for part in parts if part.shares is not None), None)
    every_note = (*notes, *(note for part in parts for note in part.notes))
    return Profile(times, headers, values, np.arange(len(headers)), notes=every_note, shares=shares)
