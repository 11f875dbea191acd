"""ipfeas JSON, the format that holds the whole model."""

from pathlib import Path

from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point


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

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.native.ledger import ledger_of

        return ledger_of(case.original, case.network) if case.original else []

    def description(self, case: Case) -> list[str]:
        from ipfeas.formats.native.reader import lines_of

        return lines_of(case.original or {}, "description")
