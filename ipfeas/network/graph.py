"""Connected components and bridges. SciPy's components would double the start-up time of a small solve."""

import numpy as np

from ipfeas.arrays import Indices, Mask


def components(node_count: int, edges: Indices) -> Indices:
    """Label each node with the lowest node connected to it. `edges` has shape (2, count)."""
    root = np.arange(node_count)
    first, second = edges
    while len(first):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, above := root[root]):
            root = above
        first, second = root[first], root[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return root


class Bridges:
    """The edges that alone join some nodes to the `roots`, of which each component has one."""

    def __init__(self, node_count: int, edges: Indices, roots: Indices) -> None:
        around: list[list[tuple[int, int]]] = [[] for _ in range(node_count)]
        for edge, (first, second) in enumerate(edges.T.tolist()):
            around[first].append((second, edge))
            around[second].append((first, edge))
        # Depth first, so that the nodes under each follow it. `low` is the earliest that they reach.
        reached, low, count = [-1] * node_count, [0] * node_count, 0
        self._spans: dict[int, tuple[int, int]] = {}
        for root in roots.tolist():
            path = [(root, -1, iter(around[root]))]
            reached[root], low[root], count = count, count, count + 1
            while path:
                node, way_in, ahead = path[-1]
                for other, edge in ahead:
                    if reached[other] < 0:
                        reached[other], low[other], count = count, count, count + 1
                        path.append((other, edge, iter(around[other])))
                        break
                    if edge != way_in:
                        low[node] = min(low[node], reached[other])
                else:
                    path.pop()
                    if path and low[node] == reached[node]:
                        self._spans[way_in] = reached[node], count
                    elif path:
                        low[path[-1][0]] = min(low[path[-1][0]], low[node])
        self._reached = np.array(reached)

    def beyond(self, edge: int) -> Mask | None:
        """The nodes that are cut off without this edge, if any are."""
        span = self._spans.get(edge)
        return None if span is None else (self._reached >= span[0]) & (self._reached < span[1])
