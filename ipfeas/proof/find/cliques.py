"""Cliques of a chordal extension: the sets of nodes that get a semidefinite block."""

import heapq
from bisect import bisect

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.network.graph import components

LARGEST_CLIQUE = 12  # bounds the work of the semidefinite stage, whatever the time limit
MOST_WORK = 1e6  # entries that the blocks put into each factorisation, which its time and memory follow
FEW_LOOPS = 50  # twice as many take several times as long, and seldom gain


def cliques(pairs: Indices) -> list[list[int]]:
    """Eliminate nodes by least degree while the cliques stay small enough, and list those of three nodes or more."""
    neighbours: dict[int, set[int]] = {}
    for a, b in pairs[:, pairs[0] != pairs[1]].T.tolist():
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    queue = sorted((len(around), node) for node, around in neighbours.items())
    containing: dict[int, list[set[int]]] = {node: [] for node in neighbours}
    found = []
    while queue and queue[0][0] < LARGEST_CLIQUE:
        degree, node = heapq.heappop(queue)
        if node not in neighbours or degree != len(neighbours[node]):
            continue
        around = neighbours.pop(node)
        if degree >= 2 and not any(around <= earlier for earlier in containing[node]):
            found.append(sorted({node, *around}))
        for other in around:
            containing[other].append(around)
            neighbours[other] = (neighbours[other] | around) - {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return found


def affordable(found: list[list[int]], importance: Floats) -> list[list[int]]:
    """As many cliques as `MOST_WORK` allows, the most important first and then the smallest."""
    ranked = sorted(found, key=lambda clique: (-importance[clique].max(), len(clique)))
    work = np.cumsum([(len(clique) * (2 * len(clique) + 1)) ** 2 for clique in ranked])
    return ranked[: np.searchsorted(work, MOST_WORK)]


def strained(pairs: Indices, strain: Floats) -> Indices:
    """The pairs under the most strain, as many as close no more than `FEW_LOOPS`."""
    pairs = np.sort(pairs[:, np.argsort(-strain, kind="stable")], axis=0)
    pairs, nodes = pairs[:, np.sort(np.unique(pairs, axis=1, return_index=True)[1])], int(pairs.max()) + 1

    def closed(count: int) -> int:
        return count - nodes + len(np.unique(components(nodes, pairs[:, :count])))

    return pairs[:, : bisect(range(1, pairs.shape[1] + 1), FEW_LOOPS, key=closed)]
