"""What a case keeps of its file, and how fields in it are replaced."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

from ipfeas.formats.case import Assumptions
from ipfeas.formats.psse.placing import CIRCUITS, place
from ipfeas.formats.psse.text import rawx, sections
from ipfeas.formats.psse.text.inserting import LINE_END, NewRecord, inserted_raw, inserted_rawx
from ipfeas.formats.psse.text.layouts import layout, places
from ipfeas.formats.psse.text.records import Edits, Sheet
from ipfeas.formats.psse.text.syntax import fields_of, with_fields
from ipfeas.formats.text import decode, parse_json

_REGIONS = {"area": ("iarea", "arname", 4), "zone": ("izone", "zoname", 1)}  # the fields, and the place of the name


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

    def region_names(self, kind: str) -> list[tuple[int, str]]:
        """They bear on no verdict, so they are read only when a group is typed by one."""
        text, (own, name, place) = decode(self.data).content, _REGIONS[kind]
        if self.is_json:
            names, rows = rawx.names_and_rows(kind, parse_json(text)["network"].get(kind))
            records = [
                (cells.get(own), cells.get(name)) for cells in (dict(zip(names, row, strict=False)) for row in rows)
            ]
        else:
            ends = self.sheet().ends
            first = max((end for end in ends.values() if end < ends.get(kind, 0)), default=0)
            lines = map(fields_of, text.split("\n")[first : max(ends.get(kind, 0) - 1, 0)])
            records = [(cells[0], cells[place]) for cells in lines if len(cells) > place]
        return [(int(str(number)), str(text or "")) for number, text in records if str(number).isdecimal()]

    def extended(self, sheet: Sheet, records: Sequence[NewRecord]) -> Self:
        text = self.data.decode(codec := _codec(self.data))
        text = inserted_rawx(text, records) if self.is_json else inserted_raw(text, sheet, records)
        return self._replace(data=text.encode(codec))


def _codec(data: bytes) -> str:
    """One that gives every byte back. The fields are ASCII, so for any narrow encoding Latin-1 serves."""
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = data[:4].decode(codec, "ignore")[:1]
        if first == "\ufeff" or "\0" < first < "\x80":
            return codec
    return "latin-1"


def _patched_raw(text: str, sheet: Sheet, edits: Edits) -> str:
    pieces = LINE_END.split(text)  # lines and their ends in turn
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
