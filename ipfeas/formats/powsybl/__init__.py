"""CGMES, UCTE-DEF and XIIDM, through pypowsybl. It is imported only once a file is known to hold a network."""

import re
from pathlib import Path

from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import OPENING, Content, Format
from ipfeas.network.model import Network, Point

_TEXT = re.compile(r"\A\s*<(?s:.*)(?:/schema/iidm/|iec\.ch/TC57/)|\A\s*##[CN]")  # XIIDM, CGMES, UCTE-DEF


class Powsybl(Format):
    names = ("powsybl",)

    def recognises(self, content: Content) -> bool:
        return content.data.startswith(b"PK\x03\x04") or bool(_TEXT.search(content.text[:OPENING]))

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        from ipfeas.formats.powsybl import bundle, library, reader

        files = bundle.unpack(content.data)
        with library.running(f"cannot be read as {files.format}"):
            return reader.case_of(files, assumptions)

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.powsybl.editor import PowsyblEditor

        return PowsyblEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> bytes:
        from ipfeas.formats.powsybl import library, writer

        with library.running(f"cannot be written as {case.original.bundle.format}"):
            return writer.content_of(case, network, point)
