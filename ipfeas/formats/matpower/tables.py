"""The tables of a struct, checked cell by cell, and which of their rows are in service."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.errors import InputError, Problems
from ipfeas.formats.matpower.columns import COLUMNS, ISOLATED, Branch, Bus, DcLine, Gen
from ipfeas.formats.matpower.struct import Struct, as_numbers

_LARGEST_ID = 2.0**53
_PANDAPOWER_LOAD_SHARES = [13, 14, 16, 17]  # its exports put constant-current and -impedance shares in these columns


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one table that are in service, in the file's own units."""

    element: str
    row: Indices  # in the file's table, from 0
    id: Indices
    values: Floats
    bus: Indices  # among the buses in service; one row for each end

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, column: int | Sequence[int]) -> Floats:
        return self.values[:, column].T

    def each(self, faulty: Mask, fault: str) -> Iterator[str]:
        return (f"{self.element} {identifier}: {fault}" for identifier in self.id[faulty])


class Tables:
    """Faults gather in `problems`, and a row that cannot be placed is left out, so that the rest is checked too."""

    def __init__(self, struct: Struct) -> None:
        self.problems = Problems()
        if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in struct.fields]:
            raise InputError(f"the case lacks {', '.join(missing)}; the file may be cut off")
        self.base_mva = self._base(struct)
        bus, gen, branch, dcline, self.tap_ranges = (self._table(struct, name) for name in COLUMNS)
        if self.problems:
            raise InputError(self.problems)
        self.lengths = {"bus": len(bus), "gen": len(gen), "branch": len(branch), "dcline": len(dcline)}
        self.surplus = {"bus": bus[:, len(Bus) :], "gen": gen[:, len(Gen) :]}
        self.old_columns = struct.has_old_columns(gen, branch)
        if self.old_columns:
            gen, branch = gen[:, : Gen.PC1], branch[:, : Branch.ANGMIN]
        self.bus = self._buses(bus)
        demand = bus[:, [Bus.PD, Bus.QD]].any(axis=1) & (bus[:, Bus.BUS_TYPE] == ISOLATED)
        self.stranded: dict[str, Any] = {"load": [f"{number:.0f}" for number in bus[demand, Bus.BUS_I]]}
        self.gen = self._attached("gen", _padded(gen, Gen.QC2MAX + 1), Gen.GEN_STATUS, [Gen.GEN_BUS])
        ends = [Branch.F_BUS, Branch.T_BUS]
        self.branch = self._attached("branch", _padded(branch, Branch.ANGMAX + 1), Branch.BR_STATUS, ends)
        self.dcline = self._attached("dcline", dcline, DcLine.BR_STATUS, ends)
        self._check_widths(gen, branch)
        if "internal" in struct.fields and bus.shape[1] > _PANDAPOWER_LOAD_SHARES[-1]:
            varying = np.logical_or.reduce(self.bus[_PANDAPOWER_LOAD_SHARES])
            self.problems += self.bus.each(
                varying, "its load varies with voltage; give ipfeas the pandapower net itself"
            )

    def _base(self, struct: Struct) -> float:
        base = as_numbers(struct.fields["baseMVA"])
        if base is not None and base.size == 1 and 0 < base.item() < np.inf:
            return float(base.item())
        self.problems.append("baseMVA must be one positive number")
        return 1.0

    def _table(self, struct: Struct, name: str) -> Floats:
        try:
            return struct.table(name)
        except InputError as error:
            self.problems += error.problems
            return np.zeros((0, 0))

    def _check_widths(self, gen: Floats, branch: Floats) -> None:
        if gen.shape[1] <= Gen.QC2MAX and gen[:, Gen.PC1 :].any():
            self.problems.append(f"gen has {gen.shape[1]} columns, which cuts the capability curve (11 to 16) short")
        if branch.shape[1] == Branch.ANGMAX:
            self.problems.append("branch has 12 columns: ANGMIN without ANGMAX")
        if branch[:, len(Branch) :].any():
            self.problems.append(f"branch holds values past column {len(Branch)}, which MATPOWER does not define")

    def _buses(self, table: Floats) -> Rows:
        numbers = table[:, Bus.BUS_I]
        whole = (numbers == np.round(numbers)) & (abs(numbers) < _LARGEST_ID)
        self.problems += (f"bus row {k + 1}: {numbers[k]:g} is not a bus number" for k in np.flatnonzero(~whole))
        self._numbers, first, counts = np.unique(numbers[whole], return_index=True, return_counts=True)
        for number, count in zip(self._numbers[counts > 1], counts[counts > 1], strict=True):
            self.problems.append(f"bus {number:.0f}: the id is used {count} times")
        first = np.flatnonzero(whole)[first]
        rows = np.sort(first[table[first, Bus.BUS_TYPE] != ISOLATED])
        place = np.full(len(table), -1)
        place[rows] = np.arange(len(rows))
        self._place = place[first]
        buses = Rows("bus", rows, numbers[rows].astype(np.intp), table[rows], place[rows][None])
        self.problems += buses.each(~np.isin(buses[Bus.BUS_TYPE], (1, 2, 3)), "BUS_TYPE must be 1, 2, 3 or 4")
        return buses

    def _attached(self, element: str, table: Floats, status_column: int, ends: Sequence[int]) -> Rows:
        status, numbers = table[:, status_column], table[:, ends].T
        # MATPOWER multiplies a branch's admittance by its status, so no other value there is safe to read.
        unclear = ~np.isin(status, (0, 1)) if element == "branch" else np.isnan(status)
        self.problems += (f"{element} {k + 1}: the status must be 0 or 1" for k in np.flatnonzero(unclear))
        found = np.searchsorted(self._numbers, numbers)
        known = np.append(self._numbers, np.nan)[found] == numbers
        for k, end in np.argwhere(~known.T & (status > 0)[:, None]):
            self.problems.append(f"{element} {k + 1}: there is no bus {numbers[end, k]:.15g}")
        bus = np.where(known, np.append(self._place, -1)[found], -1)
        rows = np.flatnonzero((status > 0) & (bus >= 0).all(axis=0))
        self.stranded[element] = 1 + np.flatnonzero((status > 0) & (bus < 0).any(axis=0))
        return Rows(element, rows, rows + 1, table[rows], bus[:, rows])


def _padded(table: Floats, width: int) -> Floats:
    return np.pad(table, ((0, 0), (0, width - table.shape[1]))) if table.shape[1] < width else table
