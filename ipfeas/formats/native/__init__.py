"""ipfeas JSON, the format that holds the whole model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label


class Native(Format):
    names = ("ipfeas",)

    def recognises(self, content: Content) -> bool:
        tag = content.document.get("format")
        return (isinstance(tag, str) and tag.startswith("ipfeas")) or "buses" in content.document

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        from ipfeas.formats.native.reader import read

        return read(content.document, assumptions)

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.native.editor import NativeEditor

        return NativeEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> str:
        from ipfeas.formats.native.update import updated
        from ipfeas.formats.native.writer import to_document, to_text
        from ipfeas.formats.state import with_point

        return to_text(updated(case.original or to_document(case.network), case.network, with_point(network, point)))

    def extended(self, case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
        from ipfeas.formats.native.adding import extended_document
        from ipfeas.formats.native.reader import read
        from ipfeas.formats.native.writer import to_document

        document, labels = extended_document(case.original or to_document(case.network), case.network, new, twins)
        return replace(case, network=read(document, case.assumptions).network, original=document), labels

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.native.ledger import ledger_of

        return ledger_of(case.original, case.network) if case.original else []

    def description(self, case: Case) -> list[str]:
        from ipfeas.formats.native.reader import lines_of

        return lines_of(case.original or {}, "description")
