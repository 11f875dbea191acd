"""Substation data adds nothing to the buses, as long as its switches keep each of them whole."""

import numpy as np

from ipfeas.formats.psse.placing import KINDS, nodes
from ipfeas.formats.psse.text.records import Records, Sheet
from ipfeas.network.graph import components

_EQUIPMENT = {
    "L": "load",
    "F": "fixshunt",
    "M": "generator",
    "S": "swshunt",
    "B": "acline",
    "2": "transformer",
    "3": "transformer",
    "I": "indmach",
    "D": "twotermdc",
    "V": "vscdc",
    "A": "facts",
}


def check_substations(sheet: Sheet) -> None:
    node, switch, terminal = sheet["subnode"], sheet["subswd"], sheet["subterm"]
    if not len(node):
        return
    row_of = {key: row for row, key in enumerate(zip(node["isub"].tolist(), node["inode"].tolist(), strict=True))}

    def rows(records: Records, name: str) -> list[int]:
        found = [row_of.get(key, -1) for key in zip(records["isub"].tolist(), records[name].tolist(), strict=True)]
        records.refuse(np.less(found, 0), "its substation has no node {}", name)
        return found

    ends = np.array([rows(switch, "inode"), rows(switch, "jnode")], np.intp)
    closed = (switch["stat"] != 0) & (node["stat"][ends] != 0).all(axis=0)
    part = components(len(node), ends[:, closed])
    if switch.several("rate{}", (1, 2, 3))[:, closed].any() or any(switch["rsetnam"][closed]):
        sheet.notes.append("The ratings of switches inside substations are not enforced.")
    out, part_of_bus, bus_of_part = _out_of_service(sheet), dict[float, int](), dict[int, float]()
    on_live_bus = nodes(sheet, terminal["ibus"]) >= 0
    for row, at in enumerate(rows(terminal, "inode")):
        bus, kind = terminal["ibus"][row], _EQUIPMENT.get(terminal["type"][row].upper(), "")
        buses = [terminal[name][row] for name in ("ibus", "jbus", "kbus")]
        if at < 0 or not on_live_bus[row] or _key(kind, buses, terminal["eqid"][row]) in out:
            continue
        if part_of_bus.setdefault(bus, part[at]) != part[at] or node["stat"][at] == 0:
            terminal.complain(row, f"open switches split bus {bus:.0f}, which is not modelled; give each part a bus")
        elif (other := bus_of_part.setdefault(part[at], bus)) != bus:
            terminal.complain(row, f"closed switches join buses {other:.0f} and {bus:.0f}, which is not modelled")


def _key(kind: str, buses: list[float], own: str) -> tuple[object, ...]:
    by_name = kind in KINDS and KINDS[kind].id == "name"
    return kind, frozenset(() if by_name else map(abs, buses)) - {0}, own.replace(" ", "").upper()


def _out_of_service(sheet: Sheet) -> set[tuple[object, ...]]:
    """Open switches around such equipment are as they should be."""
    keys = set()
    for name, kind in KINDS.items():
        records = sheet[name].take(~sheet[name]["live"])
        owns = records["id" if kind.id == "name" else kind.id]
        keys |= {_key(name, at, own) for at, own in zip(records.several("{}", kind.ends).T.tolist(), owns, strict=True)}
    return keys
