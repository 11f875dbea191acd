"""From the text of a RAW file to its records. Sections are told by their order alone, never by their comments."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.psse.text.layouts import KINDS, counting, layout, sections
from ipfeas.formats.psse.text.records import READABLE, TITLES, Sheet, known_version, number
from ipfeas.formats.psse.text.syntax import (
    cells_of,
    fields_of,
    first_field,
    has_open_quote,
    is_empty,
    unquoted,
    unseen_character,
)
from ipfeas.formats.psse.text.versions import are_of_version_26, guessed_version, misfit
from ipfeas.formats.text import shown

_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+(?:'.*'|".*")[\s,]+[\d.]+[\s,]+[1-4](?:[\s,]|$)""")
_TIE_THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,/]*)", re.IGNORECASE)
_MOST_NUMBERS = {"area": 5, "msline": 13, "zone": 2, "iatrans": 4, "owner": 2}  # a sign of a displaced section
_TRIPLES_ON_A_LINE, _GNE_VALUES_ON_A_LINE = 6, 10
_BATCH = 4096  # records whose cells are held as text at one time


def read_sheet(text: str, *, for_ledger: bool = False) -> Sheet:
    reader = _Reader(text)
    try:
        reader.read()
    finally:  # a record that lost a line shows as a bad field first, and that is the better place to name
        for kind in KINDS:
            _fill(reader.sheet, kind, reader.lines, reader.found[kind], reader.restated[kind], for_ledger)
    for kind, owners in reader.substations.items():
        reader.sheet[kind].columns["isub"] = np.array(owners, float)
    return reader.sheet


def _fill(
    sheet: Sheet, kind: str, lines: list[str], found: Sequence[Sequence[int]], restated: list[str], for_ledger: bool
) -> None:
    lines_of_record = [counting(line) if for_ledger else line for line in layout(kind, sheet.version)]
    numbers = np.array(found, np.intp).reshape(len(found), len(lines_of_record)).T
    records = sheet.new(kind, len(found), line=numbers)
    for fields, chosen in zip(lines_of_record, numbers.tolist(), strict=True):
        texts = restated or [lines[line] for line in chosen]
        read = [spec for spec in fields if spec.read]
        parts = [[records.column(spec, ())] for spec in read]
        for first in range(0, len(texts), _BATCH):
            for spec, part, cells in zip(read, parts, cells_of(texts[first : first + _BATCH], fields), strict=True):
                is_text = isinstance(spec.default, str)
                part.append(records.column(spec, list(map(unquoted, cells)) if is_text else cells, first))
        records.columns.update({spec.name: np.concatenate(part) for spec, part in zip(read, parts, strict=True)})
    sheet.problems.sort(key=lambda problem: int(problem.split(":")[0].removeprefix("line ")))
    sheet.check()  # faults in later sections mostly follow from these


class _Reader:
    """Finds the lines of each record. Lines count from 1, and line 0 is an empty one for those that a record lacks."""

    def __init__(self, text: str) -> None:
        self.lines = ["", *text.removesuffix("\n").split("\n")]
        self._numbers = [n for n, line in enumerate(self.lines) if n and not line.lstrip().startswith("@!")]
        self._next, self._at, self._kind, self._quit = 0, 1, "caseid", False
        self.found: dict[str, list[Sequence[int]]] = defaultdict(list)
        self.restated: dict[str, list[str]] = defaultdict(list)  # records of varying form, put in that of their layout
        self.substations: dict[str, list[float]] = {"subnode": [], "subswd": [], "subterm": []}
        self._is_guessed = False  # the version
        self.sheet = self._heading()

    def _fail(self, fault: str) -> NoReturn:
        raise InputError(f"line {self._at}: {fault}")

    def _cut_off(self) -> NoReturn:
        self._at = len(self.lines) - 1
        self._fail(f"the file ends within the {TITLES[self._kind]} data; it may be cut off (a whole one ends with Q)")

    def _take(self, *, is_title: bool = False) -> int:
        if self._next == len(self._numbers):
            self._cut_off()
        self._at = self._numbers[self._next]
        self._next += 1
        if not is_title and has_open_quote(self.lines[self._at]):
            self._fail("a quote is never closed")
        if not is_title and (character := unseen_character(self.lines[self._at])):
            self._fail(f"it holds the invisible character {character}; put a plain blank in its place")
        return self._at

    def _ahead(self) -> str | None:
        """The next line that holds anything, passing over the others. None at the end of the file."""
        while self._next < len(self._numbers):
            if not is_empty(line := self.lines[self._numbers[self._next]]):
                return line
            self._next += 1
        return None

    def _heading(self) -> Sheet:
        while not self.lines[self._take()].strip():
            pass
        header, line = self._at, self.lines[self._at]
        self.found["caseid"].append([header])
        for _ in range(2):
            title = self.lines[self._take(is_title=True)]
            if _BUS_RECORD.match(title) or (first_field(title).upper() == "GENERAL" and _TIE_THRESHOLD.search(title)):
                self._fail("a title line is missing: two must follow the first line, even if blank, and this is data")
        self._at = header
        if stated := [*fields_of(line), "", "", ""][2]:
            if np.isnan(number(stated)):
                self._fail(f"REV must be a number, not {shown(stated)}")
            if number(stated):
                return Sheet(known_version(number(stated), f"line {header}"))
        version, self._is_guessed = guessed_version(line, self._ahead() or "", f"line {header}"), True
        return Sheet(version, notes=[f"The file has no field REV and was read as version {version}."])

    def read(self) -> None:
        if self.sheet.version >= 34:
            self._system_wide()
        order = sections(self.sheet.version)
        for place, self._kind in enumerate(order):
            if self._quit or (self._ahead() is None and place > order.index("transformer")):
                if not self._quit and {"facts", "swshunt"} & set(order[place:]):
                    title = TITLES[self._kind]
                    self.sheet.notes.append(f"The file ends before the {title} data with no Q: check that it is whole.")
                return
            for first in self._records():
                self._record(first)
            self.sheet.ends[self._kind] = self._at
            if self._kind == "acline" and self._is_guessed and self.sheet.version == 30:
                self._check_branches()
        while not self._quit and self._ahead() is not None:
            for _ in self._records():
                self._fail(f"this follows the last section that version {self.sheet.version} has")

    def _check_branches(self) -> None:
        if are_of_version_26([self.lines[first] for first, *_ in self.found["acline"]]):
            self._at = self.found["acline"][0][0]
            self._fail(f"the branches have the layout of version 26 or earlier, and {READABLE}")

    def _system_wide(self) -> None:
        start = first_field(self._ahead() or "")
        if start.isdigit() and start != "0":  # some exporters leave the section out
            return
        for line in self._records():
            if not first_field(self.lines[line]).strip("'\"")[:1].isalpha():
                self._fail("the system-wide data must end with a line 0 before the buses")
            if (cells := fields_of(self.lines[line]))[0].upper() == "SWDRATNAM":
                self._restate("swdratnam", cells[1:4:2])
            else:
                self.sheet.unread["general"] += 1
            if stated := _TIE_THRESHOLD.search(self.lines[line]):
                self.sheet.tie_threshold = number(stated[1])
                if not 0 <= self.sheet.tie_threshold < np.inf:
                    self._fail(f"THRSHZ must be a number from 0, not {shown(stated[1])}")

    def _records(self) -> Iterator[int]:
        """The first line of each record up to the end of the section."""
        while not self._quit:
            self._ahead()
            start = first_field(self.lines[self._take()])
            self._quit = start in ("Q", "q")
            if self._quit or start == "0":
                return
            yield self._at

    def _record(self, first: int) -> None:
        kind, line = self._kind, self.lines[first]
        if fault := misfit(kind, line, self.sheet.version):
            self._fail(fault)
        if kind in _MOST_NUMBERS and sum(np.isfinite(list(map(number, fields_of(line))))) > _MOST_NUMBERS[kind]:
            self._fail(f"this is no {TITLES[kind]} record; a line 0 that ends a section may be missing or extra")
        if kind == "impcor":
            self._correction_table(first)
        elif kind == "sub":
            self._substation(first)
        elif kind in KINDS:
            self.found[kind].append([first, *self._later_lines(first)])
        if kind not in KINDS:
            self.sheet.unread[kind] += 1

    def _later_lines(self, first: int) -> list[int]:
        if self._kind == "transformer":
            third_bus = [*fields_of(self.lines[first][:100]), "", ""][2]
            return [self._take(), self._take(), self._take(), self._take() if number(third_bus or 0) else 0]
        if self._kind in ("twotermdc", "vscdc"):
            return [self._take(), self._take()]
        if self._kind == "ntermdc":
            self._skip(sum(self._counts(first, 1, 3)))
        if self._kind == "gne":
            counts = self._counts(first, 3 + self._counts(first, 2, 1)[0], 3)
            status = self._take()
            self._skip(sum(-(-count // _GNE_VALUES_ON_A_LINE) for count in counts))
            return [status]
        return []

    def _counts(self, line: int, start: int, many: int) -> list[int]:
        cells = [cell or "0" for cell in [*fields_of(self.lines[line])[start:], *[""] * many][:many]]
        if not all(cell.isdecimal() and len(cell) < 7 for cell in cells):
            self._fail(f"this is no {TITLES[self._kind]} record: its counts must be whole numbers")
        return list(map(int, cells))

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._take()

    def _restate(self, kind: str, cells: Sequence[str]) -> None:
        self.found[kind].append([self._at])
        self.restated[kind].append(",".join(cell.replace(" ", "").replace(",", ";") for cell in cells))

    def _correction_table(self, first: int) -> None:
        table, *cells = fields_of(self.lines[first])
        width = 3 if self.sheet.version >= 34 else 2
        while True:
            for start in range(0, len(cells), width):
                point = cells[start : start + width]
                if not any(number(cell or 0) for cell in point):
                    return
                self._restate("impcor", [table, *point])
            if width == 2 or len(cells) < 3 * _TRIPLES_ON_A_LINE or len(fields_of(self._ahead() or "")) < 2:
                return
            cells = fields_of(self.lines[self._take()])

    def _substation(self, first: int) -> None:
        if np.isnan(substation := number(first_field(self.lines[first]))):
            self._fail("a substation starts with its number")
        for kind, owners in self.substations.items():
            for line in self._records():
                owners.append(substation)
                if kind == "subterm":  # the id comes last, after as many far buses as the equipment has
                    cells = fields_of(self.lines[line].rstrip(", \t"))
                    self._restate(kind, [*cells[:3], *[*cells[3:-1], "", ""][:2], *cells[3:][-1:]])
                else:
                    self.found[kind].append([line])
