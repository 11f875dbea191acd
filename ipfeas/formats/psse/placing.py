"""Each record's label and buses, and whether it is in service.

This adds the columns "element", "id", "name", "live" and "node". The last has a row for each end, with its bus
as a row of the network's buses, or -1 where the bus is isolated or there is none.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.formats.psse.text.records import Records, Sheet

LOAD_BUS, GENERATOR_BUS, SWING, ISOLATED = 1, 2, 3, 4
WINDING_OUT = (4, 2, 3)  # the STAT of a transformer with winding 1, 2 or 3 open
CIRCUITS = ("acline", "sysswd", "transformer")


class Kind(NamedTuple):
    element: str
    ends: tuple[str, ...]
    id: str
    status: str = "stat"
    codes: range = range(2)  # of the status; 0 is out of service


KINDS = {
    "load": Kind("load", ("ibus",), "loadid"),
    "fixshunt": Kind("shunt", ("ibus",), "shntid"),
    "swshunt": Kind("switched_shunt", ("ibus",), "shntid"),
    "generator": Kind("gen", ("ibus",), "machid"),
    "acline": Kind("branch", ("ibus", "jbus"), "ckt"),
    "sysswd": Kind("branch", ("ibus", "jbus"), "ckt", codes=range(3)),  # 2 is stuck closed
    "transformer": Kind("trafo", ("ibus", "jbus", "kbus"), "ckt", codes=range(5)),
    "twotermdc": Kind("dcline", ("ipr", "ipi"), "name", "mdc", range(3)),
    "vscdc": Kind("dcline", ("ibus1", "ibus2"), "name", "mdc"),
    "facts": Kind("facts", ("ibus",), "name", "mode", range(9)),
    "indmach": Kind("induction machine", ("ibus",), "imid"),
}


def place(sheet: Sheet) -> None:
    heading = sheet["caseid"]
    heading.check_code("ic", range(2))
    heading.refuse(heading["sbase"] <= 0, "SBASE is {}, but must be positive", "sbase")
    _place_buses(sheet["bus"])
    sheet.check()
    if sheet.version == 30:
        _shunts_from_buses(sheet)
    if sheet.version < 35:
        sheet["swshunt"].columns["shntid"] = _counted(sheet["swshunt"]["ibus"])
    for name, kind in KINDS.items():
        _place(sheet[name], kind, sheet)
    _leave_out_machines_on_load_buses(sheet)
    _check_unique([sheet["bus"]])
    for element in dict.fromkeys(kind.element for kind in KINDS.values()):
        names = [name for name, kind in KINDS.items() if kind.element == element]
        if KINDS[names[0]].id == "name":
            _tell_apart([sheet[name] for name in names])
        elif names[0] in CIRCUITS:
            _tell_circuits_apart(sheet, [sheet[name] for name in names])
        _check_unique([sheet[name].live for name in names])
    sheet.check()


def _place_buses(buses: Records) -> None:
    numbers = buses["ibus"]
    buses.refuse((numbers < 1) | (numbers > 1e9) | (numbers % 1 != 0), "{} is no bus number", "ibus")
    live = buses["ide"] != ISOLATED
    buses.columns.update(
        element=np.full(len(buses), "bus", object),
        id=numbers.clip(-1e9, 1e9).astype(np.intp).astype(object),
        live=live,
        node=np.where(live, np.cumsum(live) - 1, -1)[None],
    )
    buses.check_code("ide", range(LOAD_BUS, ISOLATED + 1))
    if not live.any():
        buses.problems.append("the file has no bus in service")


def bus_rows(sheet: Sheet, numbers: Floats) -> Indices:
    """The record of each bus, or -1. A minus sign only marks the metered end."""
    stated = sheet["bus"]["ibus"]
    order = np.argsort(stated)
    rows = order[np.searchsorted(stated, abs(numbers), sorter=order).clip(max=len(order) - 1)]
    return np.where(stated[rows] == abs(numbers), rows, -1)


def nodes(sheet: Sheet, numbers: Floats) -> Indices:
    rows = bus_rows(sheet, numbers)
    return np.where(rows < 0, -1, sheet["bus"]["node"][0, rows])


def held_nodes(sheet: Sheet, own: Indices, remote: Floats) -> Indices:
    """A control holds its own bus unless it names another of type 1 or 2. A swing bus always holds its own."""
    bus, node = sheet["bus"], nodes(sheet, remote)
    swings = bus["ide"][bus["live"]] == SWING
    return np.where((node < 0) | swings[node] | swings[own], own, node)


def _shunts_from_buses(sheet: Sheet) -> None:
    buses = sheet["bus"].take(sheet["bus"].complex("gl", "bl") != 0)
    sheet.new("fixshunt", len(buses), **{name: buses[name] for name in ("row", "line", "ibus", "gl", "bl")})


def _counted(buses: Floats) -> Any:
    """Ids for records that have none: "1" for the first on its bus, and so on."""
    seen: Counter[float] = Counter()
    ids = []
    for bus in buses.tolist():
        seen[bus] += 1
        ids.append(str(seen[bus]))
    return np.array(ids, object)


def _place(records: Records, kind: Kind, sheet: Sheet) -> None:
    numbers, status = abs(records.several("{}", kind.ends)), records[kind.status]
    rows, node = bus_rows(sheet, numbers), nodes(sheet, numbers)
    element, closed = np.full(len(records), kind.element, object), (node >= 0).all(axis=0)
    if records.kind == "transformer":
        element[has_three := numbers[2] != 0] = "trafo3w"
        node[np.equal.outer(WINDING_OUT, status)] = -1
        closed = np.where(has_three, (node >= 0).any(axis=0), (node[:2] >= 0).all(axis=0))
    if kind.id == "name":  # the name is the id
        ids = [name or str(row + 1) for row, name in enumerate(records["name"])]
        names = np.full(len(records), "", object)
    else:
        ends = numbers.clip(max=1e15).astype(np.int64).T.tolist()
        records.columns[kind.id] = np.array([own.replace(" ", "") for own in records[kind.id]], object)
        ids = ["-".join([*map(str, filter(None, at)), own]) for at, own in zip(ends, records[kind.id], strict=True)]
        names = records["name"]
        if len(kind.ends) == 1:
            names = np.where(names == "", sheet["bus"]["name"][rows[0]], names)
    records.columns.update(
        element=element, id=np.array(ids, object), name=names, node=node, live=closed & (status != 0)
    )
    records.check_code(kind.status, kind.codes)
    if records.kind == "transformer":
        records.check_code("stat", range(2), ~has_three)
    # IC = 1 marks changes to another case, yet whole cases have it too.
    hint = "; IC is 1, so the file may hold only changes to another" * int(sheet["caseid"]["ic"][0])
    for end, name in enumerate(kind.ends):
        stated = (status != 0) & ((numbers[end] != 0) | (name != "kbus"))
        records.refuse(stated & (rows[end] < 0), "there is no bus {}" + hint, name)
        if kind.element != "dcline":
            repeated = stated & (numbers[end] == numbers[:end]).any(axis=0)
            records.refuse(repeated, "two of its ends are on bus {}", name)


def _leave_out_machines_on_load_buses(sheet: Sheet) -> None:
    """This adds the column "on_load_bus", for those that would be in service elsewhere."""
    gen = sheet["generator"]
    idle = gen["live"] & (sheet["bus"]["ide"][bus_rows(sheet, gen["ibus"])] == LOAD_BUS)
    gen.columns.update(live=gen["live"] & ~idle, on_load_bus=idle)
    text = "A machine on a bus of type 1 is left out, as in PSS/E; to let it run, give its bus type 2 (IDE)"
    sheet.remark(text, gen, idle, "a machine on a bus of type 1 is left out")


def _tell_circuits_apart(sheet: Sheet, tables: list[Records]) -> None:
    """Of circuits in service with the same buses and CKT, the second "1-2-1" becomes "1-2-1#2"."""
    seen = set[object]()
    for records in tables:
        rows, repeated = np.flatnonzero(records["live"]), np.zeros(len(records), bool)
        ends = np.sort(abs(records.several("{}", KINDS[records.kind].ends)), axis=0)[:, rows].tolist()
        circuits = list(zip(*ends, records["ckt"][rows].tolist(), strict=True))
        if len(set(circuits) - seen) == len(circuits):
            seen.update(circuits)
            continue
        used = Counter(name for other in tables[: tables.index(records)] for name in other.live["id"])
        for row, circuit, name in zip(rows.tolist(), circuits, records["id"][rows].tolist(), strict=True):
            used[name] += 1
            if circuit in seen:
                repeated[row], records["id"][row] = True, name + f"#{used[name]}" * (used[name] > 1)
            seen.add(circuit)
        sheet.remark(
            "A circuit with the buses and the id of an earlier one is read as parallel to it", records, repeated
        )


def _tell_apart(tables: list[Records]) -> None:
    """Devices that go by name need not differ in it. The second "POLE" becomes "POLE#2"."""
    seen: Counter[str] = Counter()
    for records in tables:
        for row, name in enumerate(records["id"].tolist()):
            seen[name] += 1
            records["id"][row] += f"#{seen[name]}" * (seen[name] > 1)


def _check_unique(tables: list[Records]) -> None:
    seen: set[object] = set()
    for records in tables:
        for row, identifier in enumerate(records["id"].tolist()):
            if identifier in seen:
                records.complain(row, "an earlier record has the same id")
            seen.add(identifier)
