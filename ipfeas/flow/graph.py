"""The incidence matrix N as two index arrays, and spanning trees, on which flows and potentials have closed forms."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ipfeas.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Graph:
    """A positive flow on arc k leaves node tails[k] and enters node heads[k]."""

    tails: Indices
    heads: Indices
    nodes: int

    def outflow(self, flows: Floats) -> Floats:
        """N x."""
        return self.total_at(self.tails, flows) - self.total_at(self.heads, flows)

    def drops(self, potentials: Floats) -> Floats:
        """Nᵀ u."""
        return potentials[self.tails] - potentials[self.heads]

    def total_at(self, ends: Indices, values: Floats) -> Floats:
        return np.bincount(ends, values, self.nodes).astype(float, copy=False)

    def components(self) -> Indices:
        """The number of each node's connected part."""
        links = sparse.csr_matrix((np.ones(self.tails.size), (self.tails, self.heads)), shape=(self.nodes,) * 2)
        return csgraph.connected_components(links, directed=False)[1]


class SpanningTree:
    """The tree of least stiffness in a connected graph, laid out so that every subtree is a run of positions."""

    def __init__(self, graph: Graph, stiffness: Floats) -> None:
        arcs = _lightest_tree(graph, stiffness)
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        links = sparse.csr_matrix((np.ones(arcs.size), (tails, heads)), shape=(graph.nodes,) * 2)
        order, parents = csgraph.breadth_first_order(links, 0, directed=False)
        self._positions, sizes = _preorder(order.tolist(), parents.tolist())
        self._nodes_in_order = np.argsort(self._positions)
        upward = parents[tails] == heads
        children = np.where(upward, tails, heads)
        by_position = np.argsort(self._positions[children])
        self.arcs, children = arcs[by_position], children[by_position]
        self._signs = np.where(upward[by_position], 1.0, -1.0)
        self._ends = self._positions[children] + sizes[children]

    def route(self, outflow: Floats) -> Floats:
        """The flows on `arcs` that give every node but the first this outflow."""
        totals = np.cumsum(outflow[self._nodes_in_order])
        return self._signs * (totals[self._ends - 1] - totals[:-1])

    def potentials(self, drops: Floats) -> Floats:
        """The potentials with these drops along `arcs`, zero at the first node."""
        rises = self._signs * drops
        changes = np.append(0.0, rises) - np.bincount(self._ends, rises, rises.size + 2)[:-1]
        return np.cumsum(changes)[self._positions]


def _lightest_tree(graph: Graph, weights: Floats) -> Indices:
    """Ranks stand in for the weights, so that each entry of SciPy's answer names its arc."""
    by_weight = np.argsort(weights, kind="stable")
    low, high = np.sort([graph.tails[by_weight], graph.heads[by_weight]], axis=0)
    _, ranks = np.unique(low * graph.nodes + high, return_index=True)  # the lightest of parallel arcs
    links = sparse.csr_matrix((ranks + 1.0, (low[ranks], high[ranks])), shape=(graph.nodes,) * 2)
    return by_weight[csgraph.minimum_spanning_tree(links).data.astype(np.intp) - 1]


def _preorder(order: list[int], parents: list[int]) -> tuple[Indices, Indices]:
    """Each node's position in a depth-first walk, and the size of its subtree. `order` lists parents first."""
    sizes, positions, taken = [1] * len(order), [0] * len(order), [1] * len(order)
    for node in reversed(order[1:]):
        sizes[parents[node]] += sizes[node]
    for node in order[1:]:
        parent = parents[node]
        positions[node] = positions[parent] + taken[parent]
        taken[parent] += sizes[node]
    return np.array(positions), np.array(sizes)
