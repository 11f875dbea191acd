"""Elements that a question adds to a network, and how they get into the case that is written."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.errors import InputError
from ipfeas.network.ids import Id
from ipfeas.network.model import TABLES, Network
from ipfeas.network.table import Label, Table

ADDED = "added"  # the part of a new connection or capacitor, whose id is that of its bus
_OF_A_CIRCUIT = ("buses", "branches", "shunts", "ratings", "taps", "tap_rules", "members")

Twins = Mapping[Label, Label]
"""Each second circuit, with the one that it is like."""


class AtBus(NamedTuple):
    """A new `load`, with the MVA that it draws, or a new `shunt`, with its admittance in MVA at 1 p.u."""

    element: str
    bus: Id
    mva: complex


def at_buses(network: Network) -> list[AtBus]:
    """Those that a question has added: the loads, and then the shunts."""
    loads, shunts = network.loads.take(network.loads.part == ADDED), network.shunts.take(network.shunts.part == ADDED)
    return [
        AtBus(element, bus, complex(value * network.base_mva))
        for element, buses, values in (("load", loads.id, loads.power), ("shunt", shunts.id, shunts.admittance))
        for bus, value in zip(buses, values, strict=True)
    ]


def relabelled(network: Network, labels: list[Label]) -> Network:
    """With these labels, in the order of `at_buses`, on what was added."""
    remaining, tables = iter(labels), dict[str, Any]()
    for name in ("loads", "shunts"):
        table = getattr(network, name)
        columns = {column: table.columns[column].copy() for column in Label._fields}
        for row in np.flatnonzero(table.part == ADDED):
            for column, value in zip(Label._fields, next(remaining), strict=True):
                columns[column][row] = value
        tables[name] = replace(table, **columns)
    return replace(network, **tables)


def with_twins(network: Network, twins: Twins) -> Network:
    """A second circuit has the ratings, the taps and the inner nodes of the first, and joins its interfaces."""
    for twin, like in twins.items():
        if not _rows_of(network.branches, like).any():
            raise InputError(f"{like} is not in service, so it can have no second circuit")
        tables, place = dict[str, Any](), dict[str, Indices]()
        for name in _OF_A_CIRCUIT:
            table = getattr(network, name)
            own = table.take(rows := _rows_of(table, like))
            moved = {column: place[named][own.columns[column]] for column, named, _ in TABLES[name] if named in place}
            label = {"id": np.full(len(own), twin.id, object), "name": np.full(len(own), "", object)}
            tables[name] = type(table).joined([table, replace(own, **label, **moved)])
            place[name] = np.where(rows, len(table) + np.cumsum(rows) - 1, np.arange(len(table)))
        # The magnetising branch of three windings stands on a bus of the user's. An inner node was copied with its own.
        shunts, buses = tables["shunts"], tables["buses"]
        outer = shunts.take(_rows_of(shunts, twin) & (shunts.bus < len(network.buses)))
        shunt = buses.shunt.copy()
        np.add.at(shunt, outer.bus, outer.admittance)
        tables["buses"] = replace(buses, shunt=shunt)
        network = replace(network, **tables, notes=(*network.notes, f"The second circuit of {like} is {twin}."))
    return network


def _rows_of(table: Table, label: Label) -> Mask:
    return np.asarray((table.id == label.id) & (table.element == label.element))
