"""The voltages, loadings and outputs of every step. They wait on disk, so that memory does not grow with the year."""

import tempfile
import weakref
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.files import FilePath, check_output, made_folder, write_atomically
from ipfeas.formats.state import keys
from ipfeas.network.check import branch_flows, loading
from ipfeas.network.ids import by_text
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label, Table
from ipfeas.records.entries import Entry
from ipfeas.words import cell_text

if TYPE_CHECKING:
    from pandas import DataFrame

VOLTAGES, LOADINGS = "bus_vm_pu", "branch_loading_percent"
# Each quantity, with the table of the network that has its elements.
QUANTITIES = {VOLTAGES: "bands", LOADINGS: "branches", "generator_p_mw": "generators", "generator_q_mvar": "generators"}
CELLS_IN_A_BLOCK = 100_000
_CELLS = "cells"
DIGITS = 10  # well beyond the tolerance of a point


class Columns:
    """The cells of one step: the columns of each quantity in turn. The parts of a branch share one, for the worst."""

    def __init__(self, networks: Sequence[Network]) -> None:
        """Between them, `networks` have all that is in service in any step."""
        self._labels = {name: _labels([getattr(each, name) for each in networks], name) for name in QUANTITIES.values()}
        self._column_of = {
            name: {(element, id_, part): column for column, (element, id_, _, part) in enumerate(labels)}
            for name, labels in self._labels.items()
        }
        starts = list(accumulate((len(self.labels(quantity)) for quantity in QUANTITIES), initial=0))
        self.width, self.spans = starts[-1], dict(zip(QUANTITIES, map(slice, starts, starts[1:]), strict=False))
        self._last: dict[str, tuple[object, Indices]] = {}

    @property
    def digest(self) -> str:
        """Saved cells fit only the same columns."""
        return sha256(repr(self._labels).encode()).hexdigest()

    def labels(self, quantity: str) -> list[Label]:
        return self._labels[QUANTITIES[quantity]]

    def headers(self, quantity: str) -> list[str]:
        ids: dict[str, list[int | str]] = {}
        for label in self.labels(quantity):
            ids.setdefault(label.element, []).append(label.id)
        texts = {element: {id_: text for text, id_ in by_text(own).items()} for element, own in ids.items()}
        return [
            ":".join(filter(None, (element * (quantity != VOLTAGES), texts[element][id_], part)))
            for element, id_, _, part in self.labels(quantity)
        ]

    def places(self, network: Network, quantity: str) -> Indices:
        """For each row of the quantity's table in `network`, its column among those of that quantity, or -1."""
        table = getattr(network, name := QUANTITIES[quantity])
        if name not in self._last or self._last[name][0] is not table.id:
            known = self._column_of[name]
            places = [known.get((*key[:2], "") if name == "branches" else key, -1) for key in keys(table)]
            self._last[name] = table.id, np.array(places, np.intp)
        return self._last[name][1]

    def cells(self, network: Network, vm: Floats, loadings: Floats, p: Floats, q: Floats) -> Floats:
        """From arrays in the model's units, by the rows of `network`. Each may have a leading axis of steps."""
        cells, megawatts = np.full((*vm.shape[:-1], self.width), np.nan), network.base_mva * network.generators.sign
        given = vm[..., network.bands.bus], 100 * loadings, megawatts * p, megawatts * q
        for quantity, values in zip(QUANTITIES, given, strict=True):
            places, own = self.places(network, quantity), cells[..., self.spans[quantity]]
            np.fmax.at(own.T, places[places >= 0], values.T[places >= 0] + 0.0)
        return cells


def with_cells(entry: Entry, columns: Columns | None, network: Network, point: Point | None) -> Entry:
    """The cells of a point travel in their step's entry, as text, and so are saved and recalled with it."""
    if columns is None or point is None:
        return entry
    return cast(Entry, {**entry, **cells_of_each(columns, network, network, point)[0]})


def cells_of_each(columns: Columns | None, one: Network, copies: Network, point: Point) -> list[dict[str, str]]:
    """What each copy's entry gains."""
    count = len(copies.buses) // len(one.buses)
    if columns is None:
        return [{}] * count
    arrays = point.vm, loading(copies, point, branch_flows(copies, point)), point.p, point.q
    cells = columns.cells(one, *(each.reshape(count, -1) for each in arrays)).astype("<f8")
    return [{_CELLS: b64encode(row.tobytes()).decode()} for row in cells]


def taken_cells(entry: Entry) -> Floats | None:
    text = cast(dict[str, str], entry).pop(_CELLS, None)
    return None if text is None else np.frombuffer(b64decode(text), "<f8")


def _labels(tables: Sequence[Table], name: str) -> list[Label]:
    found: dict[object, Label] = {}
    for table in tables:
        for label in map(table.label, range(len(table))):
            label = label._replace(part="") if name == "branches" else label
            if name != "bands" or label.element == "bus":
                found.setdefault((label.element, label.id, label.part), label)
    return list(found.values())


class Extremes(NamedTuple):
    """Of one quantity. The first axis is the least, then the most. NaN where there is no value."""

    by_step: Floats
    by_column: Floats
    steps: Indices  # the first row at which each column has its extreme


class StepValues(Mapping[str, "DataFrame"]):
    """A DataFrame for each quantity, indexed by `time`. A step with no point is NaN."""

    def __init__(self, columns: Columns, times: Sequence[str], folder: FilePath | None) -> None:
        """`folder` is where `write` puts the tables. It is made and checked now, before the work."""
        self.columns, self.times, self._given = columns, times, np.zeros(len(times), bool)
        self._folder = None if folder is None else made_folder(folder)
        for path in self._paths().values():
            check_output(path, role="own")
        self._spool = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)

    def put(self, first: int, cells: Floats) -> None:
        """The cells of one step or of a block of steps, from the row `first` on. Blocks may come in any order."""
        cells = np.atleast_2d(cells)
        try:
            self._spool.seek(8 * first * self.columns.width)
            self._spool.write(cells.astype("<f8").tobytes())
            self._spool.flush()
        except OSError as error:
            raise InputError(f"the values cannot be written: {error.strerror}") from error
        self._given[first : first + len(cells)] = True

    def write(self) -> None:
        for quantity, path in self._paths().items():
            write_atomically(path, self._lines(quantity), role="own")

    def extremes(self, quantity: str) -> Extremes:
        count = len(self.columns.labels(quantity))
        by_step, best = np.full((2, len(self.times)), -np.inf), np.full((2, count), -np.inf)
        steps, signs = np.zeros((2, count), np.intp), np.array([[-1.0], [1.0]])
        for first, block in self._blocks(quantity):
            signed = np.where(np.isnan(block), -np.inf, signs[:, :, None] * block)
            by_step[:, first : first + len(block)] = signed.max(axis=2, initial=-np.inf)
            steps = np.where(signed.max(axis=1) > best, first + signed.argmax(axis=1), steps)
            best = np.maximum(best, signed.max(axis=1))
        of_steps, of_columns = (np.where(each == -np.inf, np.nan, signs * each) for each in (by_step, best))
        return Extremes(of_steps, of_columns, steps)

    def __getitem__(self, quantity: str) -> "DataFrame":
        import pandas as pd

        headers = self.columns.headers(quantity)
        cells = np.vstack([block.copy() for _, block in self._blocks(quantity)])
        return pd.DataFrame(cells, pd.Index(self.times, name="time"), headers)

    def __iter__(self) -> Iterator[str]:
        return iter(QUANTITIES)

    def __len__(self) -> int:
        return len(QUANTITIES)

    def _paths(self) -> dict[str, Path]:
        return {quantity: self._folder / f"{quantity}.csv" for quantity in QUANTITIES} if self._folder else {}

    def _blocks(self, quantity: str) -> Iterator[tuple[int, Floats]]:
        width = self.columns.width
        for first in range(0, len(self.times), size := max(CELLS_IN_A_BLOCK // width, 1)):
            given = self._given[first : first + size]
            block = np.empty((len(given), width), "<f8")
            self._spool.seek(8 * first * width)
            self._spool.readinto(block.data)
            block[~given] = np.nan
            yield first, block[:, self.columns.spans[quantity]]

    def _lines(self, quantity: str) -> Iterator[str]:
        yield ",".join(map(_quoted, ["time", *(headers := self.columns.headers(quantity))])) + "\r\n"
        form = f",%.{DIGITS}g" * len(headers) + "\r\n"
        for first, block in self._blocks(quantity):
            rows = enumerate(block.tolist(), first)
            yield "".join(_quoted(self.times[at]) + (form % tuple(row)).replace("nan", "") for at, row in rows)


def _quoted(text: str) -> str:
    text = cell_text(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
