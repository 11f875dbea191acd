"""The records of a file as columns, whether it was RAW or RAWX, and faults reported by their place in it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.errors import InputError
from ipfeas.formats.psse.text.layouts import BY_NAME, VERSIONS, Field, layout, places
from ipfeas.formats.text import shown
from ipfeas.words import few

USUAL_TIE_THRESHOLD = 1e-4  # THRSHZ
READABLE = f"ipfeas reads PSS/E versions {VERSIONS[0]} to {VERSIONS[-1]}"

# For each kind of record, and each row of it, the new value of some fields.
Edits = dict[str, dict[int, dict[str, float]]]


@dataclass(eq=False)
class Records:
    """Records of one kind. Beside the fields, `columns` has "row", and for RAW "line": one for each line of a record.

    `placing.py` adds the label, the buses, and whether each record is in service.
    """

    kind: str
    version: int
    columns: dict[str, Any]
    problems: list[str]  # shared by the whole file

    def __len__(self) -> int:
        return len(self.columns["row"])

    def __getitem__(self, name: str) -> Any:
        """A field that this version lacks has its default."""
        if name in self.columns:
            return self.columns[name]
        line, place = places(self.kind, BY_NAME)[name]
        default = layout(self.kind, BY_NAME)[line][place].default
        return np.full(len(self), default, object if isinstance(default, str) else float)

    def several(self, pattern: str, keys: Sequence[object]) -> Floats:
        """Numbered fields, such as "rate{}", one to a row."""
        return np.array([self[pattern.format(key)] for key in keys])

    def complex(self, real: str, imaginary: str) -> Any:
        return self[real] + 1j * self[imaginary]

    def take(self, rows: Mask | Indices) -> Self:
        return replace(self, columns={name: values[..., rows] for name, values in self.columns.items()})

    @property
    def live(self) -> Self:
        return self.take(self["live"])

    @property
    def labels(self) -> dict[str, Any]:
        return {name: self[name] for name in ("element", "id", "name")}

    def place(self, row: int, name: str = "") -> str:
        if "line" not in self.columns:
            return f"table {self.kind}, row {self['row'][row] + 1}"
        return f"line {self['line'][places(self.kind, self.version).get(name, (0, 0))[0], row]}"

    def complain(self, row: int, fault: str, name: str = "") -> None:
        label = f"{self['element'][row]} {self['id'][row]}: " if "id" in self.columns else ""
        self.problems.append(f"{self.place(row, name)}: {label}{fault}")

    def remark(self, text: str, chosen: Mask) -> list[str]:
        names = few(np.flatnonzero(chosen), name=lambda row: f"{self['element'][row]} {self['id'][row]}")
        return [f"{text}: {names}."] if names else []

    def refuse(self, faulty: Mask, fault: str, name: str = "") -> None:
        """`name` is the field at fault, whose value takes the place of {} in `fault`."""
        for row in np.flatnonzero(faulty).tolist():
            self.complain(row, fault.format(f"{self[name][row]:.15g}") if "{}" in fault else fault, name)

    def check_code(self, name: str, codes: range, among: Mask | bool = True) -> None:
        fault = f"{name.upper()} is {{}}, but must be a whole number from {codes[0]} to {codes[-1]}"
        self.refuse((self[name][:, None] != np.array(codes)).all(axis=1) & among, fault, name)

    def column(self, spec: Field, cells: Sequence[Any], first_row: int = 0) -> Any:
        """The values of `cells`, which are text from RAW or anything from JSON. "" stands for an absent one."""
        if isinstance(spec.default, str):
            return np.array([str(cell).strip() or spec.default for cell in cells], object)
        if (absent := cells.count("")) == len(cells) and not spec.required:
            return np.full(absent, spec.default)
        try:
            stated = [spec.default if cell == "" else cell for cell in cells] if absent else cells
            values = np.fromiter(map(float, stated), float, len(cells))
        except (ValueError, TypeError, OverflowError):
            values = np.array([spec.default if cell == "" else number(cell) for cell in cells], float)
        for row in np.flatnonzero(~(abs(values) < 1e30)).tolist():
            if (cells[row] != "" or spec.required) and not spec.counted:
                what = f"must be a number, not {shown(cells[row])}" if cells[row] != "" else "is missing"
                self.complain(first_row + row, f"{spec.name.upper()} of the {TITLES[self.kind]} {what}", spec.name)
        return values


def number(cell: Any) -> float:
    """NaN if it is none. Fortran may write the exponent with a D."""
    try:
        return float(cell.upper().replace("D", "E") if isinstance(cell, str) else cell)
    except (ValueError, TypeError, OverflowError):
        return np.nan


@dataclass(eq=False)
class Sheet:
    """All the records of a file."""

    version: int
    tie_threshold: float = USUAL_TIE_THRESHOLD
    tables: dict[str, Records] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    read_differently: list[str] = field(default_factory=list)  # as in `Case`
    unread: Counter[str] = field(default_factory=Counter)  # the records of each kind that has no table here
    ends: dict[str, int] = field(default_factory=dict)  # in RAW, the line that ends each section

    def __getitem__(self, kind: str) -> Records:
        return self.tables[kind]

    @property
    def base_mva(self) -> float:
        return float(self["caseid"]["sbase"][0])

    def new(self, kind: str, count: int, **columns: Any) -> Records:
        self.tables[kind] = Records(kind, self.version, {"row": np.arange(count), **columns}, self.problems)
        return self.tables[kind]

    def remark(self, text: str, records: Records, chosen: Mask, unlike_before: str = "") -> None:
        """A note that names the chosen records, if there are any. `unlike_before` is for `read_differently`."""
        if chosen.any():
            self.notes += records.remark(text, chosen)
            self.read_differently += [unlike_before] * bool(unlike_before)

    def check(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))


def known_version(stated: float, place: str) -> int:
    if stated not in VERSIONS:
        raise InputError(f"{place}: the file is of version {stated:g}, and {READABLE}")
    return int(stated)


TITLES = {
    "caseid": "case",
    "general": "system-wide data",
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "voltagedroop": "voltage droop control",
    "generator": "generator",
    "swdratnam": "unit of switch ratings",
    "swdratset": "set of switch ratings",
    "acline": "branch",
    "sysswd": "switching device",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two-terminal DC line",
    "vscdc": "VSC DC line",
    "impcor": "correction table",
    "ntermdc": "multi-terminal DC line",
    "msline": "multi-section line",
    "zone": "zone",
    "iatrans": "inter-area transfer",
    "owner": "owner",
    "facts": "FACTS device",
    "swshunt": "switched shunt",
    "gne": "GNE device",
    "indmach": "induction machine",
    "loadtype": "load type",
    "interface": "interface",
    "itfelmt": "interface element",
    "sub": "substation",
    "subnode": "substation node",
    "subswd": "substation switch",
    "subterm": "substation terminal",
}
