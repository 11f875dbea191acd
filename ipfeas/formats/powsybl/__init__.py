"""CGMES, UCTE-DEF and XIIDM, through pypowsybl. It is imported only once a file is known to hold a network."""

import json
import re
from pathlib import Path

from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import OPENING, Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point

_TEXT = re.compile(r"\A\s*<(?s:.*)(?:/schema/iidm/|iec\.ch/TC57/)|\A\s*##[CN]")  # XIIDM, CGMES, UCTE-DEF
# Zip, gzip, bzip2, xz, and BIIDM as it is or within Zstandard.
_BINARY = re.compile(rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY&SY|\xfd7zXZ|Binary IIDM|\x28\xb5\x2f\xfd")


class Powsybl(Format):
    names = ("powsybl",)

    def recognises(self, content: Content) -> bool:
        if _BINARY.match(content.data):
            return True
        return {"version", "caseDate"} <= content.document.keys() or bool(_TEXT.search(content.text[:OPENING]))

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        from ipfeas.formats.powsybl import bundle, library, reader

        files = bundle.unpack(content.data or json.dumps(content.document).encode())
        with library.running(f"cannot be read as {files.format}"):
            return reader.case_of(files, assumptions)

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.powsybl.editor import PowsyblEditor

        return PowsyblEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> bytes:
        from ipfeas.formats.powsybl import library
        from ipfeas.formats.powsybl.writing import writer

        with library.running(f"cannot be written as {case.original.bundle.format}"):
            return writer.content_of(case, network, point)

    def storable(self, case: Case, network: Network) -> Network:
        from ipfeas.formats.powsybl.writing import writer

        return writer.storable(case, network)

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.powsybl import ledger, library

        with library.running("cannot be read again"):
            return ledger.ledger_of(case)
