"""Connected components. SciPy's would double the start-up time of a small solve."""

import numpy as np

from ipfeas.arrays import Indices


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
