"""pandapower networks: JSON files of any version, workbooks, SQLite files, and nets in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipfeas.formats.additions import AtBus, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import Editor
from ipfeas.formats.format import Content, Format
from ipfeas.formats.ledger import LedgerRow
from ipfeas.formats.pandapower.quiet import quietly
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label

if TYPE_CHECKING:
    from ipfeas.formats.profiles.profile import Profile


class Pandapower(Format):
    names = ("pandapower",)
    fixed_units_follow_set_points = True

    def recognises(self, content: Content) -> bool:
        data, _, document = content
        is_container = data.startswith(b"SQLite format") or (data.startswith(b"PK\x03\x04") and b"xl/workbook." in data)
        return is_container or "_class" in document or "_module" in document or {"bus", "ext_grid"} <= document.keys()

    def read(self, content: Content, assumptions: Assumptions) -> Case:
        if content.document:
            return _case_of(content.document, assumptions)
        from ipfeas.formats.containers.sheets import sheets_in

        with quietly():
            tables = sheets_in(content.data, network=True)
            from ipfeas.formats.pandapower.stored import sheets  # slow, so only for a file within the limits

            case = _case_of(sheets.entries_of(tables), assumptions)
        return replace(case, original=replace(case.original, container=content.data))

    def editor(self, case: Case, assumptions: Assumptions) -> Editor:
        from ipfeas.formats.pandapower.editor import PandapowerEditor

        return PandapowerEditor(case, assumptions)

    def write(self, case: Case, network: Network, point: Point, path: Path) -> str | bytes:
        """A workbook or a database stays one, unless `path` asks for JSON."""
        with quietly():
            from ipfeas.formats.pandapower.stored import document
            from ipfeas.formats.pandapower.writing import writer

            original = case.original
            entries = writer.entries_with(original, case.network, network, point)
            if not original.container or path.suffix.lower() == ".json":
                return document.text_of(entries)
            from ipfeas.formats.containers.sheets import with_sheets
            from ipfeas.formats.pandapower.stored.sheets import changed_sheets

            return with_sheets(
                original.container, changed_sheets(original.contained or original.entries or {}, entries)
            )

    def extended(self, case: Case, new: Sequence[AtBus], twins: Twins) -> tuple[Case, list[Label]]:
        with quietly():
            from ipfeas.formats.pandapower.writing.adding import extended_entries

            entries, labels = extended_entries(old := case.original, new, twins)
        again = _case_of(entries, case.assumptions)
        original = replace(again.original, container=old.container, contained=old.contained or old.entries)
        return replace(case, network=again.network, original=original), labels

    def ledger(self, case: Case) -> list[LedgerRow]:
        from ipfeas.formats.pandapower.accounting.ledger import ledger_of

        return ledger_of(case.original, case.network)

    def preload(self, data: bytes) -> None:
        if b"pandapowerNet" in data[:1000]:
            with quietly():
                from ipfeas.formats.pandapower import reader  # noqa: F401

    def buses(self, case: Case) -> Iterable[tuple[int | str, str]]:
        """The reader has left out those that are de-energised."""
        table = case.original.tables["bus"]
        return zip(table.index[table.in_service].tolist(), table["name"][table.in_service], strict=True)

    def own_profile(self, case: Case, shape: str | None = None) -> "Profile | None":
        from ipfeas.formats.pandapower.control.data import controllers_profile
        from ipfeas.formats.pandapower.simbench import own_profile

        return own_profile(case, shape) or controllers_profile(case.original.net)

    def without_profiles(self, case: Case) -> Case:
        """They are most of the case, which every worker gets a copy of."""
        original = case.original
        net, entries = (
            part and {k: v for k, v in part.items() if k != "profiles"} for part in (original.net, original.entries)
        )
        return replace(case, original=replace(original, net=net, entries=entries, container=b""))


def _case_of(source: Any, assumptions: Assumptions) -> Case:
    """Of a parsed JSON document or a pandapowerNet."""
    from ipfeas.formats.pandapower.stored.screening import screen

    in_memory = any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)
    if not in_memory:
        screen(source)
    with quietly():
        from ipfeas.formats.pandapower import original, reader  # slow, so only after the screening

        kept = (original.of_net if in_memory else original.of_document)(source, assumptions)
        network = reader.network_of(kept, assumptions)
        return Case(network, "pandapower", kept, read_differently=reader.read_differently(kept, assumptions))
