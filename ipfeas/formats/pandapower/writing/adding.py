"""What a question adds to a network, as new rows of pandapower's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from ipfeas.formats.additions import ADDED, AtBus, Twins
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.stored import document
from ipfeas.network.table import Label


def extended_entries(original: Original, new: Sequence[AtBus], twins: Twins) -> tuple[document.Entries, list[Label]]:
    entries, labels = original.writable_entries(), []
    for element, bus, mva in new:
        cells: dict[str, Any] = {"bus": bus, "p_mw": mva.real, "in_service": True, "name": ADDED}
        if element == "load":
            cells |= {"q_mvar": mva.imag, "scaling": 1.0, "type": "wye"}
        else:  # a shunt counts what it draws
            cells |= {"q_mvar": -mva.imag, "vn_kv": float(original.tables["bus"].vn_kv[bus]), "step": 1, "max_step": 1}
        labels.append(Label(element, _append(entries, element, cells), ADDED))
    for twin, like in twins.items():
        columns, index, rows = document.split(like.element, entries[like.element])
        _append(
            entries, like.element, dict(zip(columns, rows[index.index(like.id)], strict=True)) | {"name": None}, twin.id
        )
    return entries, labels


def _append(entries: document.Entries, element: str, cells: Mapping[str, Any], own: int | str | None = None) -> int:
    """Returns the index of the new row. Its other cells are blank, or 0 where a blank would not do."""
    table = entries.get(element) or document.joined({}, [], [], [])
    columns, index, rows = document.split(element, table)
    header = table if document.is_table(table) else {}
    dtypes = header.get("dtype") or {}

    def blank(column: str) -> object:
        kind = str(dtypes.get(column))
        return (
            False if kind == "bool" else 0 if kind.startswith(("int", "uint")) or column.startswith("const_") else None
        )

    lacking = [column for column in cells if column not in columns]
    rows = [[*row, *[None] * len(lacking)] for row in rows]
    columns, number = [*columns, *lacking], 1 + max(map(int, index), default=-1) if own is None else int(own)
    row = [cells[column] if column in cells else blank(column) for column in columns]
    entries[element] = document.joined(header, columns, [*index, number], [*rows, row])
    return number
