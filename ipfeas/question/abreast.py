"""Many questions as one network: copies end to end, in which an outage marks rows as out and every shape stays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.network.check import Out
from ipfeas.network.controls import NO_BUS, Controls, Members, Steppers
from ipfeas.network.graph import Bridges, components
from ipfeas.network.model import STATE, TABLES, Network, Point
from ipfeas.network.table import Label

# Whatever hangs on a row from another table than these makes its outage more than a mark.
_MARKED = ("buses", "bands", "loads", "generators", "branches", "shunts")
_UNCHECKED = ("ratings", "costs")


def abreast(network: Network, count: int) -> Network:
    tables: dict[str, Any] = {}
    for name, references in TABLES.items():
        table = getattr(network, name).take([] if name in _UNCHECKED else np.arange(len(getattr(network, name))))
        joined = type(table).joined([table] * count)
        moved = {
            column: getattr(joined, column) + np.repeat(np.arange(count) * len(getattr(network, named)), len(table))
            for column, named, _ in references
        }
        tables[name] = replace(joined, **moved)
    return replace(network, **tables)


def point_abreast(point: Point, count: int) -> Point:
    tiled: dict[str, Any] = {name: np.tile(getattr(point, name), count) for name in STATE}
    return Point(**tiled)


def controls_abreast(controls: Controls, count: int) -> Controls:
    network, members, steppers = controls.network, controls.members, controls.steppers
    sizes = np.array([len(network.generators)] * 2 + [len(network.taps), len(network.shunt_controls)])

    def repeated(rows: Indices, apart: Indices | int) -> Indices:
        return (rows + np.arange(count)[:, None] * apart).ravel()

    def places(place: Indices) -> Indices:
        kind = np.searchsorted(np.cumsum(sizes), place, "right")
        return repeated(place + (count - 1) * (np.cumsum(sizes) - sizes)[kind], sizes[kind])

    many = Members._make(np.tile(column, count) for column in members)._replace(
        place=places(members.place),
        group=repeated(members.group, int(members.group.max()) + 1),
        bus=repeated(members.bus, len(network.buses) * (members.bus != NO_BUS)),
    )
    stepping = Steppers._make([*(np.tile(column, count) for column in steppers[:-1]), steppers.stops * count])
    stepping = stepping._replace(place=places(steppers.place), bus=repeated(steppers.bus, len(network.buses)))
    return Controls(abreast(network, count), many, stepping)


def out_abreast(network: Network, outs: Sequence[Out]) -> Out:
    """`network` is one copy."""
    rows = defaultdict(list)
    for copy, out in enumerate(outs):
        for name, own in out.items():
            rows[name].append(own + copy * len(getattr(network, name)))
    return {name: np.concatenate(parts) for name, parts in rows.items()}


class Marks:
    """The rows that plain outages take out: those of branches and units, and what they cut off from the held angles."""

    def __init__(self, network: Network, plain_units: Mask) -> None:
        self._network, self._plain_units = network, plain_units
        self._rows: dict[tuple[str, int | str], list[tuple[str, int]]] = defaultdict(list)
        self._tied = {name: np.zeros(len(getattr(network, name)), bool) for name in _MARKED}
        for name in TABLES.keys() - set(_UNCHECKED):
            table = getattr(network, name)
            for row, key in enumerate(zip(table.element.tolist(), table.id.tolist(), strict=True)):
                self._rows[key].append((name, row))
            for column, named, _ in TABLES[name]:
                if name not in _MARKED and named in _MARKED:
                    self._tied[named][getattr(table, column)] = True
        self._tied["buses"] |= network.fixed_angle
        self._tied["generators"] |= network.fixed_angle[network.generators.bus]

    def of(self, elements: Sequence[Label]) -> Out | None:
        """None if the outage is not that plain."""
        rows: dict[str, list[int]] = {}
        for element in elements:
            for name, row in self._rows.get((element.element, element.id), [("", 0)]):
                if name not in ("branches", "generators") or self._tied[name][row]:
                    return None
                rows.setdefault(name, []).append(row)
        out = {name: np.array(found) for name, found in rows.items()}
        if not self._plain_units[rows.get("generators", [])].all():
            return None
        if (cut := self._cut_off(rows.get("branches", []))) is None:
            return out
        for name in _MARKED:
            at = cut if name == "buses" else cut[getattr(self._network, name).bus]
            hanging = np.flatnonzero(at if at.ndim == 1 else at[0] | at[1])
            out[name] = np.union1d(out[name], hanging) if name in out else hanging
        return None if any(self._tied[name][out[name]].any() for name in _MARKED) else out

    def _cut_off(self, branches: list[int]) -> Mask | None:
        network = self._network
        if len(branches) < 2:
            return self._bridges.beyond(branches[0]) if branches else None
        part = components(len(network.buses), np.delete(network.branches.bus, branches, axis=1))
        cut = ~np.isin(part, part[self._roots])
        return cut if cut.any() else None

    @cached_property
    def _roots(self) -> Indices:
        """One held angle of each island."""
        held = np.flatnonzero(self._network.fixed_angle)
        return held[np.unique(self._network.island[held], return_index=True)[1]]

    @cached_property
    def _bridges(self) -> Bridges:
        return Bridges(len(self._network.buses), self._network.branches.bus, self._roots)
