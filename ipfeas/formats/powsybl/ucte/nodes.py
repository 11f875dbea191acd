"""The nodes of UCTE-DEF as its text has them: pypowsybl widens their limits, and takes their kV from a code."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import isnan
from statistics import median_low
from typing import Any

import numpy as np

from ipfeas.formats.powsybl.ucte.records import Record
from ipfeas.network.graph import components

NO_LIMIT = 9999.0
_SLACK, _REGULATING = "3", ("2", "3")
_COUPLER, _LEAST_OHMS = "2", 0.05
_LEVEL = 7  # characters of a node's code that name its voltage level
_LOW_KV = 70  # up to here one code serves for many voltages


def unit_of(node: Record) -> str:
    return f"{node.id}_generator"


def is_off(node: Record) -> bool:
    """The format has no status for a unit. One at 0 MW, with 0 outside its range, is not running."""
    low, high = _stated(node, "P")
    return (low > 0 or high < 0) and node.line[24] != _SLACK and not abs(node["P generation"]) > 0


def _stated(node: Record, quantity: str) -> tuple[float, float]:
    """Generation is negative in the file."""
    low, high = -node[f"{quantity}min"], -node[f"{quantity}max"]
    return (high, low) if low > high else (low, high)


def restore_limits(grid: Any, nodes: list[Record]) -> Iterator[tuple[str, str]]:
    """Give each unit the file's limits, and yield a remark with the id of each for which that is a choice."""
    units = grid.get_generators(attributes=["min_p", "max_p", "min_q", "max_q"])
    limits, places = units.to_numpy(float, copy=True), {name: row for row, name in enumerate(units.index)}
    for node in (node for node in nodes if unit_of(node) in places):
        for quantity, column in (("P", 0), ("Q", 2)):
            (low, high), output = _stated(node, quantity), -node[f"{quantity} generation"]
            read = limits[places[unit_of(node)], column : column + 2]
            if low == high == 0 and abs(output) > 0:
                if quantity == "Q" and node.line[24] not in _REGULATING:
                    read[:] = output
                meaning = "runs from 0 to its output" if quantity == "P" else "is held, or free if it regulates voltage"
                yield f"Both limits on {quantity} are 0 and its output is not, so {quantity} {meaning}", unit_of(node)
                continue
            stated = [-NO_LIMIT if isnan(low) else low, NO_LIMIT if isnan(high) else high]
            if read.tolist() != stated and not is_off(node):
                yield f"The file's limits on {quantity} hold, which pypowsybl would widen", unit_of(node)
            read[:] = stated
    if (changed := (limits != units.to_numpy(float)).any(axis=1)).any():
        rows, (min_p, max_p, min_q, max_q) = units[changed][[]], limits[changed].T
        grid.update_generators(rows.assign(min_p=min_p, max_p=max_p))
        grid.create_minmax_reactive_limits(rows.assign(min_q=min_q, max_q=max_q))


def restore_voltages(grid: Any, records: list[Record]) -> Iterator[tuple[str, str]]:
    """Give a voltage level its own kV where its code is far from that, as 27 kV is for a machine of 21."""
    nominal = grid.get_voltage_levels(attributes=["nominal_v"]).nominal_v
    place = {level: row for row, level in enumerate(nominal.index)}
    ends = [[place.get(code[:_LEVEL], -1) for code in record.nodes] for record in records if record.block == "L"]
    group = components(len(place), np.array([pair for pair in ends if min(pair) >= 0], np.intp).reshape(-1, 2).T)
    targets, windings = defaultdict(list), defaultdict(list)
    for record in records:
        if record.block == "Z" and record.line[24] in _REGULATING and record["U"] > 0 and record.id[:_LEVEL] in place:
            targets[group[place[record.id[:_LEVEL]]]].append(record["U"])
        for code, name in zip(record.nodes, ("U1", "U2"), strict=True) if record.block == "T" else ():
            if code[:_LEVEL] in place and record[name] > 0:
                windings[group[place[code[:_LEVEL]]]].append(record[name])
    changed = {}
    for (level, coded), joined in zip(nominal.items(), group, strict=True):
        stated, near = windings[joined] or targets[joined], 0.05 if coded <= _LOW_KV else 0.15
        ratios = [kv / coded for kv in windings[joined] + targets[joined]]
        # A target alone may be a slip, unless the code is one of those that stand for many voltages.
        if stated and (windings[joined] or coded <= _LOW_KV) and (min(ratios) > 1 + near or max(ratios) < 1 - near):
            changed[level] = median_low(stated)
            yield "The nominal voltage is that of its windings or its target, not that of its node's code", level
    if changed:
        grid.update_voltage_levels(id=list(changed), nominal_v=list(changed.values()))


def passed_over(records: list[Record]) -> Iterator[tuple[str, str]]:
    """Remarks on what else pypowsybl changes or drops, each with its record."""
    branches = [record for record in records if record.block in ("L", "T") and record.in_service]
    ends = Counter(code for record in branches for code in record.nodes)
    for record in branches:
        if record.line[20] != _COUPLER and abs(record["X"]) < _LEAST_OHMS:
            yield f"As in pypowsybl, a reactance is at least {_LEAST_OHMS:g} ohm", record.id
    for record in records:
        if record.block == "Z" and record.id[0] == "X" and ends[record.id] != 1 and has_power(record):
            yield "The power of an X-node counts only where one line ends on it, so it is left out", record.id


def has_power(node: Record) -> bool:
    return any(abs(node[name]) > 0 for name in ("P load", "Q load", "P generation", "Q generation"))
