"""The limits that a power flow breaks, and its totals, as a planner lists them."""

from typing import Any, cast

import numpy as np

from ipfeas.arrays import Floats, totals
from ipfeas.formats.state import rows_in
from ipfeas.network.check import Evaluation, Violation, branch_flows, demand
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, controllable_loads
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.records.operated import Area, Breach, Totals

VOLTAGE_SPAN = 0.1  # p.u. of voltage that count as much as a whole rating
_EVERY = np.iinfo(int).max


def breaches(evaluation: Evaluation, before: Evaluation | None = None) -> list[Breach]:
    """Worst first. `before` is that of the base case, if this is after an outage."""
    found = (
        each for quantity, kind in KINDS.items() if kind.columns for each in evaluation.violations_of(quantity, _EVERY)
    )
    rows: dict[str, Any] = {}
    entries = [
        _breach(evaluation.network, each) | _earlier(evaluation.network, each.limit, before, rows) for each in found
    ]
    return sorted(cast(list[Breach], entries), key=lambda entry: -entry["severity"])


def _breach(network: Network, violation: Violation) -> dict[str, Any]:
    limit, buses = violation.limit, network.buses
    entry = {**limit.describe(network, actual=violation.actual), "severity": severity(network, violation)}
    if limit.quantity == "interface":
        return entry | {"rating": network.rating}
    at = limit.buses(network)
    if "from_bus" in entry:
        for end, bus in zip(("from", "to"), at, strict=True):  # a star point has no kV, but its winding's bus has
            known = {f"{end}_name": buses.name[bus], f"{end}_kv": float(buses.base_kv[bus])}
            entry |= {key: value for key, value in known.items() if value}
    elif entry["element"] != "bus":
        entry |= {"bus": buses.id[at[0]]} | ({"bus_name": buses.name[at[0]]} if buses.name[at[0]] else {})
    if "from_bus" not in entry and buses.base_kv[at[0]] > 0:
        entry["kv"] = float(buses.base_kv[at[0]])
    if areas := [buses.area[bus] for bus in at if buses.area[bus] != ""]:
        entry["area"] = areas[0]
    return entry | ({"rating": network.rating} if limit.kind.is_on_flow or limit.quantity == "vm" else {})


def severity(network: Network, violation: Violation) -> float:
    return violation.excess / _size(network, violation.limit)


def _size(network: Network, limit: Limit) -> float:
    """What an excess is measured against: a voltage span, or the larger of the two limits, which may both be 0."""
    if limit.quantity == "vm":
        return VOLTAGE_SPAN
    sides = np.abs([limit.table(network).columns[name][..., limit.row] for name in limit.kind.columns])
    return float(sides[np.isfinite(sides)].max()) or float(np.abs(network.loads.nominal).sum()) or 1.0


def _earlier(network: Network, limit: Limit, before: Evaluation | None, rows: dict[str, Any]) -> dict[str, Any]:
    """`rows` keeps, by table, where each row stood in the base case."""
    if before is None:
        return {}
    if (table := limit.kind.table) not in rows:
        rows[table] = rows_in(limit.table(before.network), limit.table(network))
    if (row := int(rows[table][limit.row])) < 0:
        return {"base": None, "new": True}
    was = before.at(Limit(limit.quantity, row, limit.upper, limit.end))
    return {"base": was.actual * limit.unit(network)[0], "new": was.excess <= TOLERANCE}


def totals_of(network: Network, point: Point) -> tuple[Totals, list[Area]]:
    """Of the whole, and of each area if the case has any. Each end of a branch bears half of its losses."""
    units, ends = network.generators, network.branches.bus
    drawing = controllable_loads(network) | (units.sign < 0)
    lost = np.broadcast_to(branch_flows(network, point).real.sum(axis=0) / 2, ends.shape)
    count = len(network.buses)
    load = totals(network.loads.bus, demand(network, point.vm).real, count) - totals(
        units.bus, point.p * drawing, count
    )
    losses = totals(ends.ravel(), lost.ravel(), count) + network.shunt_at(point.shunts).real * point.vm**2
    by_bus = network.base_mva * np.array([load, totals(units.bus, point.p * ~drawing, count), losses])

    def summed(values: Floats) -> Totals:
        load_mw, generation_mw, losses_mw = values.sum(axis=1).tolist()
        return {"load_mw": load_mw, "generation_mw": generation_mw, "losses_mw": losses_mw}

    area = network.buses.area.copy()
    for near, far in (ends, ends[::-1]):  # a star point lies where one of its windings does
        area[near[area[near] == ""]] = area[far[area[near] == ""]]
    names = sorted(set(area.tolist()) - {""}, key=lambda name: (isinstance(name, str), name))
    return summed(by_bus), [{"area": name, **summed(by_bus[:, area == name])} for name in names]
