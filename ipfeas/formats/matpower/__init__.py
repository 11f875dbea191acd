"""MATPOWER cases: .m and .mat files, and PYPOWER dicts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import OPENING, Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label


class Matpower(Format):
    names = ("matpower", "mat", "pypower")

    def recognises(self, content: Content) -> bool:
        data, text, document = content
        return (
            (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"))
            or ("baseMVA" in document or {"bus", "branch"} <= document.keys())
            or (any(sign in text for sign in ("baseMVA", "function", ".bus")) and not text.lstrip().startswith("<"))
            or bool(_refusal(content))
        )

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        if refusal := _refusal(content):
            raise InputError(refusal)
        from ipfeas.formats.matpower.network import to_network
        from ipfeas.formats.matpower.struct import Struct

        if content.document:
            name, struct = "pypower", Struct.from_mapping(content.document)
        elif content.text:
            from ipfeas.formats.matpower.script import read_script

            name, struct = "matpower", read_script(content.text)
        else:
            from ipfeas.formats.matpower.mat import read_mat

            name, struct = "mat", read_mat(content.data)
        return Case(to_network(struct), name, struct)

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.matpower.editor import MatpowerEditor

        return MatpowerEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> str | bytes:
        from ipfeas.formats.matpower.writing import saving, update

        # A PYPOWER dict has no file format of its own, so there the extension chooses.
        suffix = {"matpower": ".m", "mat": ".mat"}.get(case.format, path.suffix)
        return saving.saved(update.with_state(case, network, point), suffix, path.stem)

    def extended(self, case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
        from ipfeas.formats.matpower.network import to_network
        from ipfeas.formats.matpower.writing.adding import with_circuits

        if twins:
            case = replace(case, network=to_network(struct := with_circuits(case.original, twins)), original=struct)
        return case, [Label(each.element, each.bus) for each in new]

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.matpower.ledger import ledger_of

        return ledger_of(case.original, case.network)

    def description(self, case: Case) -> list[str]:
        return [text for line in case.original.heading.split("\n") if (text := line.strip("% \t"))]


def _refusal(content: Content) -> str:
    """What to tell the owner of one of MATPOWER's relatives."""
    if "per_unit" in content.document:
        return "is PowerModels JSON, which ipfeas does not read; export it with export_matpower"
    if content.text.startswith("# Created by Octave"):
        return "is in Octave's own text format; save it again with the option -v7"
    if re.search(r"^def \w+\(", content.text[:OPENING], re.MULTILINE):
        return "is Python code, which ipfeas never runs; pass the dict that it returns to ipfeas.solve"
    return ""
