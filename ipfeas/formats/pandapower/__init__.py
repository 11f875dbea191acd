"""pandapower networks: JSON files of any version, workbooks, SQLite files, and nets in memory."""

from dataclasses import replace
from typing import Any

from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.pandapower.quiet import quietly
from ipfeas.formats.pandapower.stored.screening import screen
from ipfeas.network.model import Network, Point


def read(source: Any, assumptions: Assumptions) -> Case:
    """Read a parsed JSON document or a pandapowerNet. Neither is changed."""
    in_memory = any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)
    if not in_memory:
        screen(source)
    with quietly():
        from ipfeas.formats.pandapower import original, reader  # slow, so only after the screening

        kept = (original.of_net if in_memory else original.of_document)(source, assumptions.free_shunts)
        return Case(reader.network_of(kept, assumptions), "pandapower", kept)


def read_workbook(data: bytes, assumptions: Assumptions) -> Case:
    """Read what `to_excel` wrote."""
    return _read_container(data, assumptions)


def read_database(data: bytes, assumptions: Assumptions) -> Case:
    """Read what `to_sqlite` wrote."""
    return _read_container(data, assumptions)


def _read_container(data: bytes, assumptions: Assumptions) -> Case:
    from ipfeas.formats.pandapower.stored import containers

    with quietly():
        tables = containers.sheets_in(data, network=True)
        from ipfeas.formats.pandapower.stored import sheets  # slow, so only for a file within the limits

        case = read(sheets.entries_of(tables), assumptions)
    return replace(case, original=replace(case.original, container=data))


def write(case: Case, network: Network, point: Point, suffix: str = "") -> str | bytes:
    """The case with what a study changed in `network`, and the set-points and results of `point`.

    A workbook or a database stays one, unless the `suffix` of the new file asks for JSON.
    """
    with quietly():
        from ipfeas.formats.pandapower.stored import document
        from ipfeas.formats.pandapower.writing import writer

        original = case.original
        entries = writer.entries_with(original, case.network, network, point)
        if not original.container or suffix.lower() == ".json":
            return document.text_of(entries)
        from ipfeas.formats.pandapower.stored import containers, sheets

        return containers.with_sheets(original.container, sheets.changed_sheets(original.entries or {}, entries))
