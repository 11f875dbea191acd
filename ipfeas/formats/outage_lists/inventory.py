"""A case's elements as a .con or .mon file names them: by their buses and circuit."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.formats.case import Case
from ipfeas.formats.matpower.columns import Branch, Bus, Gen
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.outage_lists.listed import Element, MissingError
from ipfeas.formats.psse.placing import KINDS
from ipfeas.formats.psse.text.layouts import DUMMY_BUSES
from ipfeas.formats.psse.text.records import Sheet

_RECORDS = {
    "acline": "BRANCH",
    "sysswd": "BRANCH",
    "transformer": "BRANCH",
    "generator": "MACHINE",
    "load": "LOAD",
    "fixshunt": "SHUNT",
    "swshunt": "SWSHUNT",
}


class Item(NamedTuple):
    kind: str  # BUS, or a value of _RECORDS
    buses: tuple[int, ...]
    circuit: str
    element: Element


class Inventory:
    """`items` has those out of service too. `places` gives each bus's BUS, AREA, ZONE, OWNER and KV."""

    def __init__(self, case: Case) -> None:
        self._has_circuits = case.format == "psse"
        self._groups: dict[tuple[frozenset[int], str], list[int]] = {}
        if self._has_circuits:
            self.places = _psse_places(sheet := case.original.sheet())
            self.items, self._groups = list(_psse_items(sheet)), _multi_section_lines(sheet)
        elif isinstance(case.original, Struct):
            self.places = places_of(case)
            self.items = list(_matpower_items(case.original))
        else:
            raise InputError("a .con file names buses and circuits, so it needs a PSS/E or a MATPOWER case")
        self.items += [Item("BUS", (number,), "1", ("bus", number)) for number in map(int, self.places["BUS"])]
        network = case.network
        tables = (network.buses, network.branches, network.generators, network.loads, network.shunts)
        self.live = {label for table in tables for label in zip(table.element, table.id, strict=True)}
        self._at: dict[tuple[str, frozenset[int]], list[Item]] = defaultdict(list)
        for item in self.items:
            self._at[item.kind, frozenset(item.buses)].append(item)

    def find(self, kind: str, buses: list[int], circuit: str | None) -> list[Item]:
        """With no circuit: a branch's first, and of any other kind all on the bus."""
        if kind == "BRANCH" and (way := self._groups.get((frozenset(buses), circuit or "1"))):
            return [self._section(ends, circuit) for ends in pairwise(way)]
        if kind.endswith("SHUNT") and not self._has_circuits:
            raise InputError("a MATPOWER case has only the sum of the shunts on a bus, so one cannot be taken out")
        there = self._at.get((kind, frozenset(buses)), []) if len(set(buses)) == len(buses) else []
        if circuit is None and kind != "BRANCH" and there:
            return there
        found = [item for item in there if item.circuit == (circuit or "1")]
        if not self._has_circuits and len(there) == 1 and kind in ("BRANCH", "MACHINE"):
            found = found if (circuit or "1").isdigit() else there  # a name such as BL can only mean that one
        where = f"{'at bus' if len(buses) == 1 else 'between buses'} {' and '.join(map(str, buses))}"
        what = {"BUS": f"bus {buses[0]}"}.get(kind, f"{kind.lower()} {circuit or 1} {where}")
        if not found:
            known = "has" if self._has_circuits else "has no ids, and by their order they are"
            others = f"; the case {known} {', '.join(item.circuit for item in there)}" * bool(there)
            raise MissingError(f"there is no {what}{others}")
        if len({item.element for item in found} & self.live) > 1:
            raise InputError(f"the case has more than one {what}")
        return found

    def _section(self, ends: tuple[int, int], circuit: str | None) -> Item:
        if len(there := self._at.get(("BRANCH", frozenset(ends)), [])) != 1:
            between = f"between buses {ends[0]} and {ends[1]}"
            raise InputError(f"multi-section line {circuit} needs one branch {between}, and the case has {len(there)}")
        return there[0]


def places_of(case: Case) -> dict[str, Floats]:
    """Each bus's BUS, AREA, ZONE and KV, and in PSS/E its OWNER. What is no number is NaN."""
    if case.format == "psse":
        return _psse_places(case.original.sheet())
    if isinstance(case.original, Struct):
        columns = {"BUS": Bus.BUS_I, "AREA": Bus.BUS_AREA, "ZONE": Bus.ZONE, "KV": Bus.BASE_KV}
        return {name: case.original.table("bus")[:, column] for name, column in columns.items()}
    bands = case.network.bands
    bands = bands.take((bands.element == "bus") & np.array([isinstance(each, int) for each in bands.id], bool))
    buses = case.network.buses.take(bands.bus)
    stated = {"BUS": bands.id, "AREA": buses.area, "ZONE": buses.zone, "KV": buses.base_kv}
    return {
        name: np.array([np.nan if isinstance(each, str) else each for each in values], float)
        for name, values in stated.items()
    }


def _psse_places(sheet: Sheet) -> dict[str, Floats]:
    columns = {"BUS": "ibus", "KV": "baskv", "AREA": "area", "ZONE": "zone", "OWNER": "owner"}
    return {name: sheet["bus"][column] for name, column in columns.items()}


def _multi_section_lines(sheet: Sheet) -> dict[tuple[frozenset[int], str], list[int]]:
    """By its ends and its id, the buses along each."""
    lines = sheet["msline"]
    names = ["ibus", *(f"dum{k}" for k in DUMMY_BUSES), "jbus"]
    ways = ([int(bus) for bus in way if bus] for way in abs(lines.several("{}", names)).T.tolist())
    ids = (own.replace(" ", "").upper() for own in lines["mslid"])
    return {(frozenset(way[:1] + way[-1:]), own): way for way, own in zip(ways, ids, strict=True) if own[:1] == "&"}


def _psse_items(sheet: Sheet) -> Iterator[Item]:
    for name, kind in _RECORDS.items():
        records = sheet[name]
        ends = abs(records.several("{}", KINDS[name].ends)).T.tolist()
        for at, circuit, *element in zip(ends, records[KINDS[name].id], records["element"], records["id"], strict=True):
            yield Item(kind, tuple(int(bus) for bus in at if bus), circuit.upper(), (element[0], element[1]))


def _matpower_items(struct: Struct) -> Iterator[Item]:
    """Circuits count from 1 in the order of the rows. A bus has one load at most."""
    for kind, name, ends in (("BRANCH", "branch", [Branch.F_BUS, Branch.T_BUS]), ("MACHINE", "gen", [Gen.GEN_BUS])):
        seen: dict[frozenset[int], int] = defaultdict(int)
        for row, at in enumerate(struct.table(name)[:, ends].astype(int).tolist(), 1):
            seen[frozenset(at)] += 1
            yield Item(kind, tuple(at), str(seen[frozenset(at)]), (name, row))
    bus = struct.table("bus")
    for number in bus[bus[:, [Bus.PD, Bus.QD]].any(axis=1), Bus.BUS_I].astype(int).tolist():
        yield Item("LOAD", (number,), "1", ("load", number))
