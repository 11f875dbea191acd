"""What a case keeps of its file, and how fields in it are replaced."""

import re
from collections import defaultdict
from typing import NamedTuple, Self

from ipfeas.formats.case import Assumptions
from ipfeas.formats.psse.placing import CIRCUITS, place
from ipfeas.formats.psse.text import rawx, sections
from ipfeas.formats.psse.text.layouts import layout, places
from ipfeas.formats.psse.text.records import Edits, Sheet
from ipfeas.formats.psse.text.syntax import with_fields
from ipfeas.formats.text import decode, parse_json

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")


class Original(NamedTuple):
    """Only the bytes, which are smaller than their records and travel to every worker."""

    data: bytes
    is_json: bool
    assumptions: Assumptions

    def sheet(self, before: Sheet | None = None, *, for_ledger: bool = False) -> Sheet:
        """If this was patched from `before`, each record keeps its id there, which may depend on what is in service."""
        text = decode(self.data).content
        if self.is_json:
            sheet = rawx.read_sheet(parse_json(text), for_ledger=for_ledger)
        else:
            sheet = sections.read_sheet(text, for_ledger=for_ledger)
        place(sheet)
        if before:
            for kind in CIRCUITS:
                sheet[kind].columns["id"] = before[kind]["id"]
        return sheet

    def patched(self, sheet: Sheet, edits: Edits) -> Self:
        """The same bytes but for these fields. `sheet` holds its records."""
        codec = _codec(self.data)
        text = self.data.decode(codec)
        text = rawx.patched(text, edits) if self.is_json else _patched_raw(text, sheet, edits)
        return self._replace(data=text.encode(codec))


def _codec(data: bytes) -> str:
    """One that gives every byte back. The fields are ASCII, so for any narrow encoding Latin-1 serves."""
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = data[:4].decode(codec, "ignore")[:1]
        if first == "\ufeff" or "\0" < first < "\x80":
            return codec
    return "latin-1"


def _patched_raw(text: str, sheet: Sheet, edits: Edits) -> str:
    pieces = _LINE_END.split(text)  # lines and their ends in turn
    for kind, rows in edits.items():
        lines, fields, place_of = sheet[kind]["line"], layout(kind, sheet.version), places(kind, sheet.version)
        for row, values in rows.items():
            by_line: dict[int, dict[int, str]] = defaultdict(dict)
            for name, value in values.items():
                line, place = place_of[name]
                by_line[line][place] = repr(value).upper()
            for line, new in by_line.items():
                at = 2 * (lines[line, row] - 1)
                pieces[at] = with_fields(pieces[at], fields[line], new)
    return "".join(pieces)
