"""The quadratic subproblem min gᵀp + ½ pᵀHp, N p = r, by conjugate gradients on N H⁻¹ Nᵀ, which is never formed."""

from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.flow.graph import Graph, SpanningTree


class Direction(NamedTuple):
    flows: Floats
    potentials: Floats
    iterations: int


def find_direction(graph: Graph, stiffness: Floats, gradient: Floats, imbalance: Floats, accuracy: float) -> Direction:
    """p = H⁻¹(Nᵀu − g), to a relative `accuracy` in the norm of H, and with N p = r exactly.

    A spanning tree carries what the iteration leaves of r, and the cost of that detour bounds the error. The same
    tree is the preconditioner: it holds the arcs whose H is near zero, and pins u at its root, where the matrix is
    otherwise singular.
    """
    tree, conductance = SpanningTree(graph, stiffness), 1 / stiffness
    tree_stiffness = stiffness[tree.arcs]
    flows, potentials = -conductance * gradient, np.zeros(graph.nodes)
    residual = imbalance - graph.outflow(flows)
    search, previous, iterations = np.zeros(graph.nodes), np.inf, 0
    while iterations < 4 * graph.nodes + 50:
        detour = tree.route(residual)
        if not detour @ (tree_stiffness * detour) > accuracy**2 * (flows @ (stiffness * flows)):
            break
        preconditioned = tree.potentials(tree_stiffness * detour)
        product = float(residual @ preconditioned)
        search = preconditioned + product / previous * search
        drops = graph.drops(search)
        change = conductance * drops
        if not (product > 0 and drops @ change > 0):
            break
        length = product / (drops @ change)
        potentials += length * search
        flows += length * change
        residual -= length * graph.outflow(change)
        previous, iterations = product, iterations + 1
    for _ in range(2):
        flows[tree.arcs] += tree.route(imbalance - graph.outflow(flows))
    return Direction(flows, potentials, iterations)
