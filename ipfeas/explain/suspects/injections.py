"""Loads and fixed generation far beyond everything near them, as when kW are typed for MW."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.explain.suspects.suspect import Suspect, named_branches, suspect
from ipfeas.explain.suspects.wiring import Wiring
from ipfeas.words import figure

# An injection is suspect at so many times what can reach it, if it is also so many times the largest near it, and so
# many times the largest at its voltage level.
THRESHOLDS = (
    (30.0, 0.0, 0.0),
    (3.0, 3.0, 0.0),
    (1.5, 10.0, 0.0),
    (1.5, 3.0, 2.0),
    (0.3, 20.0, 5.0),
    (0.02, 50.0, 20.0),
    (0.0, 100.0, 50.0),  # beside a source with no limit
)
ALONE = 8.0  # times what can reach it, with nothing to compare it with
KILO = 1000.0
HOPS, FEWEST_PEERS = 3, 5
ALL_IN_KW = 30.0  # the load of a whole zone or island, over its supply


class _Bound(NamedTuple):
    """The most power that can reach each bus, by one argument."""

    most: Floats
    words: str
    group: Indices | None = None  # the buses that share it


def oversized(wiring: Wiring, found: list[Suspect]) -> list[Suspect]:
    network, loads, generators = wiring.network, wiring.network.loads, wiring.network.generators
    forced = np.clip(0, generators.p_min, generators.p_max) + 1j * np.clip(0, generators.q_min, generators.q_max)
    forced[(generators.p_min > generators.p_max) | (generators.q_min > generators.q_max)] = 0
    power, bus = np.concatenate([loads.nominal, -forced]), np.concatenate([loads.bus, generators.bus])
    size = np.abs(power)
    if not size.any():
        return []
    bounds = list(_bounds(wiring, found, bus, power.real))
    most = np.array([bound.most for bound in bounds])[:, bus]
    # A generator makes reactive power on the spot.
    measure = np.where(np.bincount(generators.bus, minlength=len(network.buses))[bus] > 0, np.abs(power.real), size)
    most[most <= 0] = np.inf  # cut off, which the verdict says better
    beyond = np.array([measure, measure, np.abs(power.real), power.real]) / most
    tightest, beyond = beyond.argmax(axis=0), beyond.max(axis=0)

    def blamed(row: int, kind: str, reason: str, excess: float) -> Suspect:
        is_load, value = row < len(loads), power[row] * network.base_mva
        reactive = abs(value.imag) > 3 * abs(value.real)
        amount, unit, small = (value.imag, "MVAr", "kVAr") if reactive else (value.real, "MW", "kW")
        verb = ("draws" if amount > 0 else "gives") if is_load else ("must draw" if amount > 0 else "must give")
        kv = network.buses.base_kv[bus[row]]
        at = network.buses.label(bus[row])
        place = at._replace(name=", ".join(filter(None, [at.name, kv and f"{figure(kv)} kV"])))
        question = f"Is that in {small}?" if kind == "power_in_kw" else f"Is that a slip, such as {small} for {unit}?"
        text = f"{verb} {figure(abs(amount))} {unit} at {place}, {reason}. {question}"
        table, row = ("loads", row) if is_load else ("generators", row - len(loads))
        return suspect(network, table, row, kind, text, excess)

    suspects, left = [], np.ones(len(size), bool)
    for bound in bounds[:1:-1]:
        for rows, times in _whole_groups(bound, bus, np.where(left, power.real, 0)):
            total = figure(power.real[rows].sum() * network.base_mva)
            reason = f"the largest of {len(rows):,} loads whose {total} MW are {figure(times)} times {bound.words}"
            worst = blamed(rows[size[rows].argmax()], "power_in_kw", reason, times)
            suspects.append(worst)
            left[rows] = False
    peers = _largest_near(wiring, bus, size)
    above = np.where(peers > 0, size / peers, 0)
    odd = (peers == 0) & (beyond > ALONE)
    at_level = _largest_at_level(network.buses.base_kv[bus], size)
    for of_supply, of_peers, of_level in THRESHOLDS:
        # A power station may dwarf all around it, so it takes more than that.
        comparable = (np.arange(len(size)) < len(loads)) | (of_supply >= 0.3)
        # Among a handful, one may well dwarf the rest.
        comparable &= of_supply > 1 or np.count_nonzero(size) > FEWEST_PEERS or (of_supply >= 0.3 and above > KILO / 10)
        odd |= (beyond >= of_supply) & (above >= of_peers) & (size >= of_level * at_level) & comparable
    for row in np.flatnonzero(odd & left & (size > 0)).tolist():
        reasons = [f"{figure(beyond[row], 2)} times {bounds[tightest[row]].words}"] * int(beyond[row] > 1.5)
        reasons += [f"{figure(above[row], 2)} times the largest load or fixed output near it"] * int(above[row] >= 3)
        kind = "power_in_kw" if max(beyond[row] / ALONE, above[row] / (KILO / 10)) > 1 else "outsized_power"
        suspects.append(blamed(row, kind, " and ".join(reasons), max(beyond[row], 1) * max(above[row], 1)))
    return suspects


def _bounds(wiring: Wiring, found: list[Suspect], bus: Indices, demand: Floats) -> Iterator[_Bound]:
    network, count, ends = wiring.network, len(wiring.network.buses), wiring.ends
    generators = network.generators
    # What stands at a bus may serve its neighbour there, whichever way the power goes.
    free = np.abs(generators.p_max - generators.p_min)
    local = totals(generators.bus, free, count) + np.minimum(
        totals(bus, np.maximum(demand, 0), count), totals(bus, np.maximum(-demand, 0), count)
    )
    carried = np.where(named_branches(network, found), np.inf, np.minimum(wiring.rating, 1 / wiring.impedance))
    both = np.tile(carried, 2)
    yield _Bound(local + totals(ends.ravel(), both, count), "what the branches at that bus can carry")
    sources = wiring.capacity + totals(bus, np.maximum(-demand, 0), count)
    sinks = totals(bus, np.maximum(demand, 0), count)
    offset = np.maximum(wiring.behind(local), np.minimum(wiring.behind(sources), wiring.behind(sinks)))
    feeder = np.full(count, np.inf)
    for tips, branch, parent in reversed(wiring.spurs):
        feeder[tips] = np.minimum(feeder[parent], carried[branch] + offset[tips])
    yield _Bound(feeder, "what its feeder can carry")
    zone = wiring.zone
    border = np.tile(zone[ends[0]] != zone[ends[1]], 2)
    inner = np.minimum(totals(zone, sources, count), totals(zone, sinks, count))
    supply = totals(zone[ends.ravel()[border]], both[border], count) + totals(zone, local, count) + inner
    yield _Bound(supply[zone], "what the transformers and sources of that part of the network can carry", zone)
    island = network.island
    # An island with no reference has more likely lost a connection.
    given = np.where(
        totals(island, network.buses.reference.astype(float), count), totals(island, sources, count), np.inf
    )
    yield _Bound(given[island], "what all the generators can give", island)


def _whole_groups(bound: _Bound, bus: Indices, demand: Floats) -> Iterator[tuple[Indices, float]]:
    """The loads of each group that is far beyond its supply even without its largest."""
    assert bound.group is not None
    group, count = bound.group[bus], len(bound.most)
    total, largest = totals(group, np.maximum(demand, 0), count), np.zeros(count)
    np.maximum.at(largest, group, demand)
    for first in np.flatnonzero((total - largest > ALL_IN_KW * bound.most) & (bound.most > 0)):
        yield np.flatnonzero((group == first) & (demand > 0)), total[first] / bound.most[first]


def _largest_near(wiring: Wiring, bus: Indices, size: Floats) -> Floats:
    """For each injection, the largest other within a few branches; with none there, the largest other anywhere."""
    count = len(wiring.network.buses)
    order = np.argsort(size)
    rank = np.empty(len(size), np.intp)
    rank[order] = np.arange(1, len(size) + 1)
    # Each bus keeps the ranks of the two largest that it has heard of, since the largest may be the one that asks.
    to, heard = bus, rank
    for _ in range(HOPS + 1):
        first, second = np.zeros((2, count), np.intp)
        np.maximum.at(first, to, heard)
        np.maximum.at(second, to, np.where(heard == first[to], 0, heard))
        source = np.concatenate([np.arange(count), wiring.ends.ravel()])
        to = np.tile(np.concatenate([np.arange(count), wiring.ends[::-1].ravel()]), 2)
        heard = np.concatenate([first[source], second[source]])
    sizes = np.concatenate([[0.0], size[order]])
    near = sizes[np.where(first[bus] == rank, second[bus], first[bus])]
    return np.where(near > 0, near, np.where(rank == len(size), sizes[-2], sizes[-1]))


def _largest_at_level(kv: Floats, size: Floats) -> Floats:
    """For each injection, the largest other at the same or a lower voltage; with few there, anywhere."""
    largest = np.zeros(len(size))
    for level in set(kv.tolist()):
        below = size[(kv <= level) & (size > 0)]
        second, first = np.sort(np.concatenate([[0, 0], below if len(below) > FEWEST_PEERS else size]))[-2:]
        largest[kv == level] = np.where(size[kv == level] == first, second, first)
    return largest
