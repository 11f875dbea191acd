"""Where elements stand in a network, and the part of it around them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ipfeas.arrays import Indices, Mask
from ipfeas.explain.naming import Row
from ipfeas.network.graph import components
from ipfeas.network.model import TABLES, Network


class Place(NamedTuple):
    """`buses` holds the ends of `branches`, if there are any. Both are empty for an element that is not there."""

    buses: list[int]
    branches: list[int]


def locate(network: Network, entries: Sequence[Row]) -> list[Place]:
    wanted = {(entry["element"], entry["id"]) for entry in entries}
    branches, buses = defaultdict(list), {}
    for row, key in enumerate(zip(network.branches.element, network.branches.id, strict=True)):
        if key in wanted:
            branches[key].append(row)
    for row, interface in zip(network.members.branch.tolist(), network.members.interface, strict=True):
        branches[network.interfaces.label(interface)[:2]].append(row)
    # A generator stands on its own bus, wherever it holds a voltage, so it comes last.
    for name in [*(name for name in TABLES if name not in ("generators", "shunts")), "generators"]:
        table = getattr(network, name)
        bus = np.atleast_2d(network.buses_of(name, np.arange(len(table))))[0]
        for element, id_, part, at in zip(table.element, table.id, table.part, bus.tolist(), strict=True):
            if (element, id_) in wanted:
                buses[element, id_, ""] = buses[element, id_, part] = at

    def place(entry: Row) -> Place:
        if rows := branches.get((entry["element"], entry["id"])):
            return Place(network.branches.bus[:, rows].ravel().tolist(), rows)
        key = (entry["element"], entry["id"], entry.get("part", ""))
        return Place([buses[key]] if key in buses else [], [])

    return [place(entry) for entry in entries]


def adjacency(count: int, ends: Indices) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(ends.shape[1]), ends.astype(np.int32)), shape=(count, count))
    return matrix + matrix.T


def neighbourhood(network: Network, centres: Sequence[int], most: int) -> Mask:
    """The `most` buses that are fewest branches away from `centres`, and up to as many on the ways that join them."""
    graph = adjacency(len(network.buses), network.branches.bus)
    hops = dijkstra(graph, indices=centres, unweighted=True, min_only=True)
    nearest = np.argsort(hops, kind="stable")[:most]
    chosen = np.zeros(len(hops), bool)
    chosen[nearest[np.isfinite(hops[nearest])]] = True
    for centre in centres[1:]:
        ends = network.branches.bus
        part = components(len(chosen), ends[:, chosen[ends].all(axis=0)])
        first = next(each for each in centres if network.island[each] == network.island[centre])
        if part[centre] != part[first]:
            way = _shortest_way(graph, part == part[first], part == part[centre])
            chosen[way] |= np.count_nonzero(chosen) + len(way) <= 2 * most
    return chosen


def _shortest_way(graph: sparse.csr_array, start: Mask, end: Mask) -> list[int]:
    hops, before, _ = dijkstra(
        graph, indices=np.flatnonzero(start), unweighted=True, min_only=True, return_predecessors=True
    )
    way = [int(np.argmin(np.where(end, hops, np.inf)))]
    while before[way[-1]] >= 0:
        way.append(int(before[way[-1]]))
    return way
