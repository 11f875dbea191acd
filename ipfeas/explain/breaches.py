"""The limits that a power flow breaks, and its totals, as a planner lists them."""

from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask, totals
from ipfeas.formats.state import rows_in
from ipfeas.network.check import Evaluation, Violation, branch_flows, demand
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, controllable_loads
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.records.operated import Area, Breach, Totals

VOLTAGE_SPAN = 0.1  # p.u. of voltage that count as much as a whole rating


def breaches(evaluation: Evaluation, before: Evaluation | None = None) -> list[Breach]:
    """Worst first. `before` is that of the base case, if this is after an outage."""
    return Breaches(evaluation.network, before).of_each(evaluation, 1)[0]


class _Known(NamedTuple):
    entry: dict[str, Any]  # all but its `actual` and its `severity`
    factor: float  # to the user's unit
    size: float


class Breaches:
    """Lists what power flows of `network` break. Most break the same few limits, so each is described once."""

    def __init__(self, network: Network, before: Evaluation | None) -> None:
        self._network, self._before = network, before
        self._known: dict[tuple[str, int], _Known] = {}
        self._rows_before: dict[str, Indices] = {}

    def of_each(self, evaluation: Evaluation, count: int, wanted: Mask | None = None) -> list[list[Breach]]:
        """`evaluation` is of `count` copies of the network, end to end. Those not `wanted` get an empty list."""
        known: list[_Known] = []
        parts = [np.zeros((4, 0))]
        for quantity, kind in KINDS.items():
            if kind.columns and len((found := evaluation.exceeded(quantity)).row):
                copy, row = np.divmod(found.row, len(getattr(self._network, kind.table)))
                kept = slice(None) if wanted is None else wanted[copy]
                keys = np.flatnonzero(np.bincount(each := (4 * row + 2 * found.upper + found.end)[kept]))
                which = np.searchsorted(keys, each)
                parts.append(np.array([copy[kept], len(known) + which, found.actual[kept], found.excess[kept]]))
                known += [self._known.get((quantity, key)) or self._described(quantity, key) for key in keys.tolist()]
        copy, which, actual, excess = np.hstack(parts)
        which = which.astype(int)
        factor, size = np.array([[each.factor for each in known], [each.size for each in known]]).take(which, axis=1)
        order = np.lexsort([which, -np.round(excess / size, 5), copy])  # units that share a bus tie, but for rounding
        entries: list[Any] = [known[k].entry.copy() for k in which[order].tolist()]
        amounts = _tidied(actual * factor)[order].tolist(), (excess / size)[order].tolist()
        for entry, value, measured in zip(entries, *amounts, strict=True):
            entry["actual"], entry["severity"] = value, measured
        return [
            entries[start:stop] for start, stop in pairwise(np.searchsorted(copy[order], range(count + 1)).tolist())
        ]

    def _described(self, quantity: str, key: int) -> _Known:
        network, limit = self._network, Limit(quantity, key // 4, bool(key & 2), key & 1)
        size = _size(network, limit, self._before.network if self._before else network)
        known = _Known(_breach(network, limit) | self._earlier(limit), limit.unit(network)[0], size)
        return self._known.setdefault((quantity, key), known)

    def _earlier(self, limit: Limit) -> dict[str, Any]:
        if (before := self._before) is None:
            return {}
        if (table := limit.kind.table) not in self._rows_before:
            self._rows_before[table] = rows_in(limit.table(before.network), limit.table(self._network))
        if (row := int(self._rows_before[table][limit.row])) < 0:
            return {"base": None, "new": True}
        was = before.at(Limit(limit.quantity, row, limit.upper, limit.end))
        return {"base": was.actual * limit.unit(self._network)[0], "new": was.excess <= TOLERANCE}


def _tidied(amounts: Floats) -> Floats:
    """To fifteen digits, as `Limit.describe` gives one amount."""
    scale = 10.0 ** np.clip(14 - np.floor(np.log10(np.maximum(np.abs(amounts), 1e-8))), 0, 22)
    return np.round(amounts * scale) / scale + 0.0


def _breach(network: Network, limit: Limit) -> dict[str, Any]:
    buses, entry = network.buses, {**limit.describe(network, actual=0.0), "severity": 0.0}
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
    return entry | (
        {"rating": network.rating} if limit.kind.is_on_flow or entry["limit"] in ("vm_min", "vm_max") else {}
    )


def severity(network: Network, violation: Violation) -> float:
    return violation.excess / _size(network, violation.limit, network)


def _size(network: Network, limit: Limit, whole: Network) -> float:
    """What an excess is measured against: a voltage span, or the larger of the two limits, which may both be 0."""
    if limit.quantity == "vm":
        return VOLTAGE_SPAN
    sides = np.abs([limit.table(network).columns[name][..., limit.row] for name in limit.kind.columns])
    return float(sides[np.isfinite(sides)].max()) or float(np.abs(whole.loads.nominal).sum()) or 1.0


def totals_of(network: Network, point: Point) -> tuple[Totals, list[Area]]:
    """Of the whole, and of each area if the case has any. Each end of a branch bears half of its losses."""
    return totals_of_each(network, point, 1)[0]


def totals_of_each(network: Network, point: Point, copies: int) -> list[tuple[Totals, list[Area]]]:
    """For a network that is `copies` of one, end to end."""
    units, ends = network.generators, network.branches.bus
    drawing = controllable_loads(network) | (units.sign < 0)
    lost = np.broadcast_to(branch_flows(network, point).real.sum(axis=0) / 2, ends.shape)
    count = len(network.buses)
    load = totals(network.loads.bus, demand(network, point.vm).real, count) - totals(
        units.bus, point.p * drawing, count
    )
    losses = totals(ends.ravel(), lost.ravel(), count) + network.shunt_at(point.shunts).real * point.vm**2
    by_bus = network.base_mva * np.array([load, totals(units.bus, point.p * ~drawing, count), losses])
    area, own = network.buses.area[: count // copies].copy(), ends[:, : ends.shape[1] // copies]
    for near, far in (own, own[::-1]):  # a star point lies where one of its windings does
        area[near[area[near] == ""]] = area[far[area[near] == ""]]
    names = sorted(set(area.tolist()) - {""}, key=lambda name: (isinstance(name, str), name))

    def summed(buses: Mask | slice) -> list[Totals]:
        sums = by_bus.reshape(3, copies, -1)[:, :, buses].sum(axis=2).T.tolist()
        return [{"load_mw": load, "generation_mw": made, "losses_mw": lost} for load, made, lost in sums]

    return [
        (whole, [cast(Area, {"area": name, **part}) for name, part in zip(names, parts, strict=True)])
        for whole, *parts in zip(summed(slice(None)), *(summed(area == name) for name in names), strict=True)
    ]
