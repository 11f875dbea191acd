"""Turning a user's table into typed columns, with each fault named by its element."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import MOST_PROBLEMS
from ipfeas.formats.pandapower.schema import Column
from ipfeas.network.table import Label

Frame = Any
"""A pandas DataFrame."""

Change = tuple[str, int, str, Any]
"""Element, id, column and the new value."""

_LARGEST = 1e30  # products of a few such numbers still do not overflow
_NUMBER_KINDS: dict[str, tuple[Callable[[Floats], Mask], str]] = {
    "finite": (np.isfinite, "a finite number"),
    "positive": (lambda values: np.isfinite(values) & (values > 0), "a positive number"),
    "nonnegative": (lambda values: values >= 0, "zero or more"),
    "limit": (lambda values: ~np.isnan(values), "a number"),
    # For a column that most questions never use: whatever is not a number counts as empty.
    "lenient": (lambda values: np.ones(len(values), bool), "anything"),
}


class SolveNote(str):
    """A note that is untrue of a power flow."""


def numbers(cells: Any) -> Floats:
    """A column or an index as floats, with NaN for whatever is not a number."""
    if cells.dtype.kind in "biuf":
        if isinstance(cells.dtype, np.dtype):  # it has no NA, and asking pandas takes ten times as long
            return cells.values.astype(float)
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return np.array([number(cell) for cell in cells], float)


def number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def names(frame: Frame) -> list[str]:
    if "name" not in frame:
        return [""] * len(frame)
    cells = frame["name"]
    return ["" if blank else _name(cell) for cell, blank in zip(cells.tolist(), pd.isna(cells.array), strict=True)]


def _name(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def faults(element: str, frame: Frame, faulty: Any, fault: str | Iterable[str]) -> list[str]:
    """One problem for each marked row; `fault` is one text for all, or a text for each of them."""
    if not np.asarray(faulty).any():
        return []
    rows = frame.iloc[np.flatnonzero(faulty)[:MOST_PROBLEMS]]
    texts = [fault] * len(rows) if isinstance(fault, str) else islice(fault, len(rows))
    labelled = zip(rows.index, names(rows), texts, strict=True)
    return [f"{Label(element, identifier, name)}: {text}" for identifier, name, text in labelled]


def indexed(element: str, frame: Frame, problems: list[str]) -> Frame:
    """The table with whole numbers as its index, less the rows that have none or repeat one."""
    if frame.index.dtype.kind not in "iu":
        ids = numbers(frame.index)
        whole = (ids == np.round(ids)) & (np.abs(ids) < 2**53)
        problems += (f"{element} {str(i)[:40]!r}: the index must be a whole number" for i in frame.index[~whole])
        frame = frame[whole].set_axis(ids[whole].astype(np.int64))
    if frame.index.is_unique:
        return frame
    repeated = frame.index.duplicated()
    problems += (f"{element} {i}: the index is used more than once" for i in frame.index[repeated].unique())
    return frame[~repeated]


def typed(element: str, frame: Frame, columns: dict[str, Column], buses: Any, problems: list[str]) -> Frame:
    """The named columns with their defaults filled in. A bus becomes its place in the index `buses`."""
    result: dict[str, Any] = {"name": np.array(names(frame), object)}
    for name, column in columns.items():
        if name in frame:
            result[name] = _typed_column(element, frame, name, column, buses, problems)
        else:
            if column.default is None and len(frame):
                problems.append(f"the table {element} lacks the column {name}")
            stand_in = {"bus": 0, "flag": False, "text": ""}.get(column.kind, np.nan)
            result[name] = np.full(len(frame), stand_in if column.default is None else column.default)
    return pd.DataFrame(result, index=frame.index)


def _typed_column(element: str, frame: Frame, name: str, column: Column, buses: Any, problems: list[str]) -> Any:
    cells = frame[name]
    values, valid, expected = _converted(cells, column, buses)
    empty = pd.isna(cells.array)
    if column.kind == "text":
        empty = empty | np.isin(values, ("", "nan", "None"))  # what casting an empty cell to text leaves
    if column.blank:
        values[empty] = column.default
    faulty = ~(valid | (empty & column.blank))
    if faulty.any():
        found = ("empty" if gap else _shown(cell) for cell, gap in zip(cells[faulty], empty[faulty], strict=True))
        problems += faults(element, frame, faulty, (f"{name} is {text} but must be {expected}" for text in found))
    if column.kind in ("finite", "positive"):
        problems += faults(element, frame, valid & (np.abs(values) > _LARGEST), f"{name} is too large")
    return values


def _shown(cell: Any) -> str:
    return repr(cell[:40]) if isinstance(cell, str) else _name(cell)[:40]


def _converted(cells: Any, column: Column, buses: Any) -> tuple[Any, Mask, str]:
    """The values, which of them are valid, and what a valid one is."""
    if column.kind == "text":
        texts = np.array([str(getattr(cell, "value", cell)) for cell in cells], object)
        return texts, np.isin(texts, column.choices), f"one of {', '.join(column.choices)}"
    values = numbers(cells)
    if column.kind == "flag":
        return values == 1, (values == 0) | (values == 1), "true or false"
    if column.kind == "bus":
        places = buses.get_indexer(cells if cells.dtype.kind in "iu" else values)
        return places, places >= 0, "the index of a bus"
    is_valid, expected = _NUMBER_KINDS[column.kind]
    return values, is_valid(values), expected
