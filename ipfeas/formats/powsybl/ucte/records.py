"""The records of UCTE-DEF, screened before pypowsybl sees them. That names no line, and misreads damaged numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import nan

from ipfeas.errors import MOST_PROBLEMS, InputError
from ipfeas.formats.text import shown

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_DIGITS = frozenset("-.0123456789")
_NODE = ("U", "P load", "Q load", "P generation", "Q generation", "Pmin", "Pmax", "Qmin", "Qmax")
# For each block, the columns of the numbers that the model uses, counted from 0, and those that must be stated.
_COLUMNS = {
    "Z": {name: (max(25 + 8 * place, 26), 32 + 8 * place) for place, name in enumerate(_NODE)},
    "L": {"R": (22, 28), "X": (29, 35), "B": (36, 44), "I": (45, 51)},
    "T": {"U1": (22, 27), "U2": (28, 33), "R": (40, 46), "X": (47, 53), "B": (54, 62), "G": (63, 69), "I": (70, 76)},
}
_REQUIRED = {"R", "X", "U1", "U2"}
_SHORTEST = {"Z": 25, "L": 21, "T": 21}  # up to the last code


@dataclass(frozen=True)
class Record:
    block: str  # "Z" for a node
    line: str
    number: int

    @property
    def id(self) -> str:
        return self.line[: 8 if self.block == "Z" else 19]

    @property
    def nodes(self) -> tuple[str, str]:
        return self.line[:8], self.line[9:17]

    @property
    def in_service(self) -> bool:
        """Of a line or a transformer."""
        return self.line[20] not in "789"

    def __getitem__(self, name: str) -> float:
        """NaN for a blank."""
        return float(self.line[slice(*_COLUMNS[self.block][name])].strip() or nan)


def records_of(text: str) -> list[Record]:
    block, records = "", []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##"):
            block = line[2:].strip()[: 1 + line.startswith("##TT")]
        elif line.strip():
            records.append(Record(block, line, number))
    return records


def check(text: str) -> None:
    if problems := list(islice(_faults(text), MOST_PROBLEMS)):
        raise InputError(problems)


def _faults(text: str) -> Iterator[str]:
    records, last = records_of(text), text.count("\n") + 1
    first: dict[tuple[str, str], Record] = {}
    for record in records:
        if record.block in _COLUMNS:
            found = islice(_in_record(record.line, record.block, record.number == last), 1)
            yield from (f"line {record.number}: {fault}" for fault in found)
        earlier = first.setdefault((record.block, record.id), record)
        if record.block in ("Z", "L", "T", "R") and earlier is not record:  # pypowsybl would keep the last alone
            yield f"line {record.number}: {shown(record.id)} is already on line {earlier.number}"
    for name, table in {record.id: record for record in reversed(records) if record.block == "TT"}.items():
        if (transformer := first.get(("T", name))) and transformer.line[20:21] not in "789":
            yield (
                f"line {table.number}: transformer {shown(name)} has a table of taps (##TT), which is not supported; "
                "put the R and X of its present tap in ##T, and remove the table"
            )
    if not re.search(r"^## *[LT](?!T)", text, re.MULTILINE):
        yield f"line {last - text.endswith(chr(10))}: the file ends with no block ##L or ##T; it may be cut off"


def _in_record(line: str, block: str, unended: bool) -> Iterator[str]:
    if len(line.rstrip()) < _SHORTEST[block]:
        yield "the record is too short; the file may be damaged or cut off"
    for name, (start, end) in _COLUMNS[block].items():
        cell, cut = line[start:end].strip(), unended and start < len(line) < end
        is_number = _NUMBER.fullmatch(cell) if cell else name not in _REQUIRED
        if is_number and not cut and not (cell and (line[start - 1] in _DIGITS or line[end : end + 1] in _DIGITS)):
            continue
        place = f"{name}, in columns {start + 1} to {end},"
        if cut:
            yield f"the file ends within {place} and may be cut off; if it is whole, add a line end"
        elif not is_number:
            yield f"{place} must be a number, not {shown(cell)}" if cell else f"{place} is missing"
        else:
            yield f"{place} runs over its columns: {shown(line[start - 1 : end + 1].strip())}"
