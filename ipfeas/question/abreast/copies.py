"""A network, its point and its controls, several times over."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Indices
from ipfeas.network.check import Out
from ipfeas.network.controls import NO_BUS, Controls, Members, Steppers
from ipfeas.network.model import STATE, TABLES, Costs, Network, Point
from ipfeas.question.options import FALLBACKS, QUESTION, Options

_FOR_ALL_ROWS = {*FALLBACKS, "scale_load", "rating", "voltage_band", "loading_percent", "taps", "shunts", "references"}
_FOR_ALL_ROWS |= {"as_operated", "slack", "ignore_q_limits", "islands"}


def names_rows(options: Options) -> bool:
    """Whether any of them may name an element, and so cannot be applied to all copies at once."""
    return any(getattr(options, name) != getattr(Options, name) for name in QUESTION if name not in _FOR_ALL_ROWS)


def abreast(network: Network, count: int) -> Network:
    tables: dict[str, Any] = {}
    for name, references in TABLES.items():
        table = Costs.of(0) if name == "costs" else getattr(network, name)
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


def point_of_copy(of_all: Point, copy: int, count: int, out: Out) -> Point:
    """On the rows that its own outage, `out`, leaves."""
    state: dict[str, Any] = {
        name: np.delete(getattr(of_all, name).reshape(count, -1)[copy], out.get(table, []))
        for name, table in STATE.items()
    }
    return Point(**state)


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
