"""PSS/E cases: RAW of versions 30 to 36, and RAWX."""

import re
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor, Id
from ipfeas.formats.format import Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label

_RAW_START = re.compile(r"[ \t\n]*(?:@!.*\n[ \t\n]*)*(?:[01](?:[ \t,/]|$)|,)", re.MULTILINE)  # the field IC


class Psse(Format):
    names = ("psse",)

    def recognises(self, content: Content) -> bool:
        data, text, document = content
        is_rawx = data and isinstance(document.get("network"), dict) and "buses" not in document
        return bool(is_rawx or _RAW_START.match(text))

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        from ipfeas.formats.psse import network, original, placing
        from ipfeas.formats.psse.text import rawx, sections

        data, text, document = content
        placing.place(sheet := rawx.read_sheet(document) if document else sections.read_sheet(text))
        kept = original.Original(data, bool(document), assumptions)
        model = network.to_network(sheet, assumptions)
        return Case(model, "psse", kept, read_differently=tuple(sheet.read_differently))

    def extended(self, case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
        from ipfeas.formats.psse.adding import extended

        return extended(case, new, twins)

    def region_names(self, case: Case, kind: str) -> list[tuple[int, str]]:
        names: list[tuple[int, str]] = case.original.region_names(kind)
        return names

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.psse.ledger import ledger

        return ledger(case.original.sheet(for_ledger=True), case.network)

    def new_id(self, like: Label, taken: Mapping[str, Sequence[Id]]) -> Id:
        """The first number that no circuit between these buses has, of whichever kind or direction."""
        ends = 3 if like.element == "trafo3w" else 2
        buses = str(like.id).split("-")[:ends]
        others = (str(each).split("-") for kind in ("branch", "trafo", "trafo3w") for each in taken.get(kind, ()))
        used = {"-".join(words[ends:]) for words in others if sorted(words[:ends]) == sorted(buses)}
        return "-".join([*buses, next(text for text in map(str, count(1)) if text not in used)])

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.psse.editor import PsseEditor

        return PsseEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> bytes:
        from ipfeas.formats.psse.writer import written

        return written(case.original, case.network, network, point)
