"""Positions for drawing a graph of up to a few hundred nodes. Positions have shape (nodes, 2)."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ipfeas.arrays import Floats, Indices
from ipfeas.network.graph import components
from ipfeas.report.html.places import adjacency

ASPECT = 1.4
GAP = 1.2  # between parts, in edge lengths
ROUNDS = 150
LEAST_KNOWN = 0.7  # the share of the nodes that needs coordinates of its own


def has_coordinates(given: Floats) -> bool:
    """Some files put every bus at the origin."""
    distinct = np.unique(given[np.isfinite(given).all(axis=1)], axis=0)
    return len(distinct) >= max(LEAST_KNOWN * len(given), 2)


def completed(given: Floats, ends: Indices) -> Floats:
    """Put each node that has no coordinates beside its neighbours."""
    known = np.isfinite(given[:, 0]) & np.isfinite(given[:, 1])
    placed = np.where(known[:, None], given / np.abs(given[known]).max(), 0.0)
    placed[~known] = placed[known].mean(axis=0)
    graph = adjacency(len(given), ends)
    degree = graph.sum(axis=1)
    loose = ~known & (degree > 0)
    for _ in range(30):
        placed[loose] = (graph @ placed)[loose] / degree[loose, None]
    turn = np.arange(np.count_nonzero(~known)) * 2.4
    placed[~known] += 0.03 * np.ptp(placed, axis=0).max() * np.column_stack([np.cos(turn), np.sin(turn)])
    return placed


def automatic(count: int, ends: Indices) -> Floats:
    """Lay out each connected part, and put the parts side by side."""
    hops = shortest_path(adjacency(count, ends), unweighted=True)
    return side_by_side(count, ends, lambda nodes: _least_stress(hops[np.ix_(nodes, nodes)]))


def side_by_side(count: int, ends: Indices, positions_of: Callable[[Indices], Floats]) -> Floats:
    """Shelves of parts, tallest first, of the width that fills the picture best."""
    root = components(count, ends)
    parts = [np.flatnonzero(root == first) for first in np.unique(root)]
    drawn = [(shape := positions_of(nodes)) - shape.min(axis=0) for nodes in parts]
    sizes = np.array([shape.max(axis=0) + GAP for shape in drawn])
    widths = np.linspace(sizes[:, 0].max(), sizes[:, 0].sum(), 40)
    shelvings = (_shelved(sizes, width) for width in widths)
    corners = min(shelvings, key=lambda corners: ((corners + sizes).max(axis=0) / (ASPECT, 1)).max())
    positions = np.empty((count, 2))
    for nodes, shape, corner in zip(parts, drawn, corners, strict=True):
        positions[nodes] = shape + corner
    return positions


def spread(positions: Floats, gap: float) -> Floats:
    """Push apart the nodes that are closer than `gap`."""
    positions = positions + np.random.default_rng(0).normal(0, gap / 1000, positions.shape)
    for _ in range(25):
        distance = np.maximum(cdist(positions, positions), 1e-9)
        push = 0.3 * np.maximum(gap / distance - 1, 0)
        np.fill_diagonal(push, 0)
        positions = positions + np.clip(push.sum(axis=1)[:, None] * positions - push @ positions, -gap / 4, gap / 4)
    return positions


def _shelved(sizes: Floats, width: float) -> Floats:
    corners = np.empty_like(sizes)
    x = y = top = 0.0
    for part in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[part, 0] > width * (1 + 1e-9):
            x, y = 0.0, top
        corners[part] = x, y
        x, top = x + sizes[part, 0], max(top, y + sizes[part, 1])
    return corners


def _least_stress(hops: Floats) -> Floats:
    """Stress majorisation from classical scaling: distances on the page follow the counts of hops."""
    count = len(hops)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    # The noise parts the leaves of one hub, which classical scaling puts on one spot.
    positions = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + np.random.default_rng(0).normal(0, 0.05, (count, 2))
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    for _ in range(ROUNDS):
        pull = weight * hops / np.maximum(cdist(positions, positions), 1e-9)
        positions = inverse @ (pull.sum(axis=1)[:, None] * positions - pull @ positions)
    longest_axis_first = np.linalg.eigh(positions.T @ positions)[1][:, ::-1]
    return positions @ longest_axis_first
