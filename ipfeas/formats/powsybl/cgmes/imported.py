"""pypowsybl's import of CGMES, held against the text: what it is given to read, and what it made of that."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any
from urllib.parse import unquote_plus

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.powsybl.cgmes.statements import (
    INJECTIONS,
    LIMITS,
    PLACES,
    SWITCHES,
    Amendments,
    Statements,
    amended,
    bare,
)

BOUNDARY_SIDE = "BOUNDARY"
_SIDES = {
    "CGMES.Terminal1": "ONE",
    "CGMES.Terminal2": "TWO",
    "CGMES.Terminal3": "THREE",
    "CGMES.Terminal_Boundary": BOUNDARY_SIDE,
}
_UNREAD = {"GL", "DL", "DY"}  # pypowsybl needs none, and its import of GL loses the steady state of CGMES 3
_AUTHORITY = re.compile(rb"(Model\.modelingAuthoritySet>)[^<]*")
_LEAST_OHMS = "1e-12"
_STEADY_STATE = ("EnergyConsumer", "RotatingMachine", "ExternalNetworkInjection")


def files_to_import(files: Mapping[str, bytes], profiles: Mapping[str, frozenset[str]], cim: Statements) -> list[bytes]:
    """pypowsybl takes no notice of inService, and turns a line with no impedance into a switch, which has no limits."""
    status, lines, given = dict(_disconnections(cim)), dict(_reactances(cim)), []
    counts = Counter(profile for held in profiles.values() if "BD" not in held for profile in held)
    for name, content in files.items():
        held = profiles[name]
        if "SSH" in held and status:
            content = amended(content, status if counts["SSH"] == 1 else belonging_to(content, status, cim), cim)
        if "EQ" in held:
            content = amended(content, lines)
        elif held in ({"SV"}, {"TP"}) and counts[min(held)] == 1 < counts["EQ"]:
            # That of a merged set covers every operator, but pypowsybl gives it only to the one that its header names.
            content = _AUTHORITY.sub(rb"\1everyone", content, count=1)
        if not held or held - _UNREAD:
            given.append(content)
    return given


def belonging_to(content: bytes, amendments: Amendments, cim: Statements) -> Amendments:
    """Those for one operator's SSH: it mentions their object, or a terminal of the same equipment."""
    if not amendments:
        return {}
    owners, units = cim["Terminal.ConductingEquipment"], cim["RotatingMachine.GeneratingUnit"]
    mentioned = {owners.get(name, name) for name in Statements.of_file("", content).classes}
    mentioned |= {units[name] for name in mentioned & units.keys()}

    def equipment_of(name: str) -> str:
        group = cim["OperationalLimit.OperationalLimitSet"].get(name, "")
        name = cim["OperationalLimitSet.Terminal"].get(group) or cim["OperationalLimitSet.Equipment"].get(group, name)
        return owners.get(name, name)

    return {key: text for key, text in amendments.items() if equipment_of(key[0]) in mentioned}


def _disconnections(cim: Statements) -> Iterator[tuple[tuple[str, str], str]]:
    off, opened = cim.flagged("ACDCTerminal.connected", False), cim.flagged("Switch.open", True)
    for name in cim.out_of_service & cim.terminals.keys():
        if (kind := cim.classes.get(name)) in SWITCHES:
            yield from [((name, "Switch.open"), "true")] * (name not in opened)
        elif kind not in PLACES:
            if kind == "EquivalentInjection":  # at a boundary it becomes a line's load, whatever its terminal says
                yield from (((name, f"{kind}.{quantity}"), "0") for quantity in "pq")
            yield from (((each, "ACDCTerminal.connected"), "false") for each in cim.terminals[name] if each not in off)


def _reactances(cim: Statements) -> Iterator[tuple[tuple[str, str], str]]:
    owners = cim["Terminal.ConductingEquipment"]
    limited = {owners.get(terminal, "") for terminal in cim["OperationalLimitSet.Terminal"].values()}
    for name in limited.union(cim["OperationalLimitSet.Equipment"].values()):
        kind = cim.classes.get(name)
        if cim.number(f"{kind}.x", name) == 0 == cim.number(f"{kind}.r", name):
            yield (name, f"{kind}.x"), _LEAST_OHMS


def kept_from_steady_state(cim: Statements, switching: Mapping[str, bool]) -> Amendments:
    """What pypowsybl's export of SSH leaves out: the present values of limits, and what is out of service."""
    kept = {
        (name, f"{kind}.value"): text
        for kind in LIMITS
        for name, text in cim[f"{kind}.value"].items()
        if name in cim[f"{kind}.normalValue"]
    }
    on, units = {bare(name) for name, status in switching.items() if status}, cim["RotatingMachine.GeneratingUnit"]
    on |= {units[name] for name in on & units.keys()}
    flagged = cim.flagged("Equipment.normallyInService", False) | cim.flagged("Equipment.inService", False)
    return kept | {
        (name, "Equipment.inService"): str(name in on or name not in cim.out_of_service).lower() for name in flagged
    }


class Imported:
    """The objects of the text, each with what pypowsybl made of it."""

    def __init__(self, cim: Statements, grid: Any) -> None:
        self.cim, self._grid = cim, grid
        self._ids = {bare(name): name for name in grid.get_identifiables().index}

    def id_of(self, name: str) -> str:
        """The id that pypowsybl gave to an object, or "" if it has none."""
        return self._ids.get(name) or self._ids.get(unquote_plus(name), "")

    @cached_property
    def _names(self) -> dict[str, str]:
        return {unquote_plus(name): name for name in self.cim.classes if "%" in name or "+" in name}

    def name_of(self, identifier: str) -> str:
        """The reverse of `id_of`."""
        return name if (name := bare(identifier)) in self.cim.classes else self._names.get(name, name)

    @cached_property
    def sides(self) -> dict[str, tuple[str, str]]:
        """For each terminal, pypowsybl's id of its equipment, and its side there."""
        aliases = self._grid.get_aliases()
        each = zip(aliases.index, aliases.alias, aliases.alias_type, strict=True)
        return {self.name_of(alias): (owner, _SIDES[kind]) for owner, alias, kind in each if kind in _SIDES}

    @cached_property
    def absorbed(self) -> dict[str, str]:
        """Each equivalent injection that became the load of a boundary line, with that line."""
        lines = self._grid.get_boundary_lines(all_attributes=True).get("CGMES.EquivalentInjection", {})
        return {self.name_of(name): line for line, name in lines.items() if name}

    @cached_property
    def dropped(self) -> list[str]:
        """Equipment in service that pypowsybl passed over."""
        cim = self.cim
        missing = [
            name for name in sorted(cim.terminals.keys() - cim.idle - self.absorbed.keys()) if not self.id_of(name)
        ]
        return [name for name in missing if cim.classes.get(name, "Junction") not in PLACES]

    def at_loose_boundary(self, name: str) -> bool:
        """Whether nothing but equivalents stands on the nodes of this equipment."""
        return all(
            self.cim.classes.get(other) in ("EquivalentInjection", *PLACES) or other in self.cim.idle
            for terminal in self.cim.terminals[name]
            for other in self._equipment_at[self.node_of(terminal)]
        )

    @cached_property
    def _equipment_at(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for terminal, owner in self.cim["Terminal.ConductingEquipment"].items():
            found[self.node_of(terminal)].append(owner)
        return found

    def node_of(self, terminal: str) -> str:
        """Its connectivity node, or else its topological one."""
        cim = self.cim
        return cim["Terminal.ConnectivityNode"].get(terminal) or cim["Terminal.TopologicalNode"].get(terminal, "")

    @cached_property
    def bus_at(self) -> dict[str, str]:
        """For each node that can be placed, its bus in pypowsybl's bus view."""
        cim, terminals, found = self.cim, self._grid.get_terminals(), {}
        sides = terminals.element_side.replace("", "ONE")
        buses = dict(zip(zip(terminals.index, sides, strict=True), terminals.bus_id, strict=True))
        for terminal, place in self.sides.items():
            if bus := buses.get(place):
                found[self.node_of(terminal)] = bus
        closed = cim.flagged("Switch.open", False) - cim.idle
        pairs = [[self.node_of(each) for each in cim.terminals.get(switch, ())] for switch in sorted(closed)]
        neighbours = defaultdict(list)
        for first, second in (pair for pair in pairs if len(pair) == 2):
            neighbours[first].append(second)
            neighbours[second].append(first)
        for node in (reached := list(found)):
            for other in (other for other in neighbours[node] if other not in found):
                found[other] = found[node]
                reached.append(other)
        return found

    def bus_names(self) -> dict[str, list[str]]:
        """What the owner calls each bus: its topological nodes, and then its busbars."""
        cim, found = self.cim, defaultdict(set)
        for terminal, owner in cim["Terminal.ConductingEquipment"].items():
            if bus := self.bus_at.get(node := self.node_of(terminal)):
                joined = cim["Terminal.TopologicalNode"].get(terminal) or cim["ConnectivityNode.TopologicalNode"].get(
                    node
                )
                for rank, name in enumerate((joined, owner if cim.classes.get(owner) == "BusbarSection" else None)):
                    if text := cim["IdentifiedObject.name"].get(name or ""):
                        found[bus].add((rank, text))
        return {bus: [text for _, text in sorted(names)] for bus, names in found.items()}

    def positions(self) -> dict[str, tuple[float, float]]:
        """The x and y of each substation. They only serve for drawing, so one that is no number is passed over."""
        cim, found = self.cim, {}
        for point, location in cim["PositionPoint.Location"].items():
            try:
                x, y = (cim.number(f"PositionPoint.{axis}Position", point) for axis in "xy")
            except InputError:
                continue
            if np.isfinite(x + y):
                found[self.id_of(cim["Location.PowerSystemResources"].get(location, ""))] = x, y
        return found

    def problems(self) -> Iterator[str]:
        """Each injection in service that pypowsybl has lost, or has read with another power than the file's."""
        cim, grid = self.cim, self._grid
        for name in (name for name in self.dropped if cim.classes[name] in INJECTIONS):
            fault = "pypowsybl does not import it; disconnect it, or state it as a load or a machine"
            yield f"{cim.classes[name]} {name}: {fault}"
        loads, units = grid.get_loads(attributes=["p0", "q0"]), grid.get_generators(attributes=["target_p"])
        for quantity, unit, drawn in (
            ("p", "MW", dict(loads.p0) | dict(-units.target_p)),
            ("q", "MVAr", dict(loads.q0)),
        ):
            for key in (f"{kind}.{quantity}" for kind in _STEADY_STATE):
                for name in sorted(cim[key].keys() - cim.idle):
                    stated = cim.number(key, name)
                    if not abs((read := drawn.get(self.id_of(name), stated)) - stated) <= 1e-9 * abs(stated):
                        yield (
                            f"{cim.label(name)}: the file states {stated:g} {unit}, but pypowsybl reads {read + 0:g}; "
                            "its p and q must both stand in an SSH profile of the same operator as its EQ"
                        )
