"""Convex flow distribution on a caller's graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.flow.costs import FlowCost
from ipfeas.flow.graph import Graph
from ipfeas.flow.newton import distribute
from ipfeas.linear import inputs
from ipfeas.linear.backends import Matrix
from ipfeas.words import few

# The share of the total supply by which it may differ from the total demand. The first node makes up the difference.
IMBALANCE = 1e-9
MOST_NODES_NAMED = 5
RESULT_FORMAT = "ipfeas.flow-result/1"


@dataclass(frozen=True, eq=False)
class FlowResult:
    """At the optimum F′(flow) = potential at the tail − potential at the head. The first node's potential is 0.

    `errors` tells, after each second-order step, how far the worst arc was from that condition.
    """

    status: Literal["optimal", "unresolved"]
    reason: str | None
    cost: float
    iterations: int
    cg_iterations: int
    flows: Floats = field(repr=False)
    potentials: Floats = field(repr=False)
    errors: tuple[float, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result file. Flows and potentials are in the order of the arcs and the nodes."""
        values = {name: np.asarray(value).tolist() for name, value in vars(self).items() if value is not None}
        return {"format": RESULT_FORMAT, **values}


def distribute_flow(
    graph: tuple[ArrayLike, ArrayLike] | Matrix,
    supply: ArrayLike,
    cost: FlowCost,
    *,
    node_names: Sequence[str | int] | None = None,
    tolerance: float = 1e-9,
    max_iterations: int = 200,
    time_limit: float | None = None,
) -> FlowResult:
    """The flows of least cost that carry each node's `supply` (negative for a demand).

    `graph` is a tuple (tails, heads) of node numbers from 0, or a dense or sparse incidence matrix with a column for
    each arc: +1 at its tail and −1 at its head. `node_names` are for error messages.
    """
    limits = inputs.limits(max_iterations, tolerance, time_limit)
    amounts = inputs.finite_vector(supply, "supply")
    names = range(amounts.size) if node_names is None else node_names
    if len(names) != amounts.size:
        raise InputError(f"node_names needs {amounts.size} entries, but has {len(names)}")
    ends = _listed_ends(graph, amounts.size) if isinstance(graph, tuple) else _incidence_ends(graph, amounts.size)
    network = Graph(*ends, amounts.size)
    if problems := [*_connection_problems(network, names), *_balance_problems(amounts)]:
        raise InputError(problems)
    _check_cost(cost, network.tails.size)
    amounts[0] -= amounts.sum()
    found = distribute(network, amounts, cost, **limits)
    solved, total = found.status == "solved", float(np.sum(cost.value(found.flows)))
    return FlowResult(
        "optimal" if solved else "unresolved",
        None if solved else found.status,
        total,
        len(found.errors),
        found.cg_iterations,
        found.flows,
        found.potentials,
        found.errors,
    )


def _listed_ends(graph: tuple[ArrayLike, ...], nodes: int) -> tuple[Indices, Indices]:
    if len(graph) != 2:
        raise InputError("the graph must be a tuple (tails, heads), or an incidence matrix")
    tails = inputs.finite_vector(graph[0], "tails")
    heads = inputs.finite_vector(graph[1], "heads", tails.size)
    if not tails.size:
        raise InputError("the graph has no arcs")
    for name, ends in (("tails", tails), ("heads", heads)):
        inputs.require((ends >= 0) & (ends < nodes) & (ends % 1 == 0), name, f"must be a node from 0 to {nodes - 1}")
    inputs.require(tails != heads, "heads", "must differ from the arc's tail")
    return tails.astype(np.intp), heads.astype(np.intp)


def _incidence_ends(graph: Matrix, nodes: int) -> tuple[Indices, Indices]:
    matrix = sparse.csc_array(inputs.checked_matrix(graph, "the incidence matrix"))
    proper = (np.diff(matrix.indptr) == 2) & (matrix.sum(axis=0) == 0) & (abs(matrix).sum(axis=0) == 2)
    if not proper.all():
        raise InputError(
            f"column {np.argmin(proper)} of the incidence matrix must hold one +1, one −1 and nothing else; "
            "to list the arcs instead, give a tuple (tails, heads)"
        )
    if matrix.shape[0] != nodes:
        raise InputError(f"supply needs {matrix.shape[0]} entries, but has {nodes}")
    return matrix.indices[matrix.data > 0].astype(np.intp), matrix.indices[matrix.data < 0].astype(np.intp)


def _connection_problems(graph: Graph, names: Sequence[str | int]) -> list[str]:
    parts = graph.components()
    if not parts.any():
        return []
    is_main = parts == np.argmax(np.bincount(parts))
    cut_off = np.flatnonzero(~is_main)
    listed = few(cut_off.tolist(), MOST_NODES_NAMED, lambda node: repr(names[node]))
    return [
        f"the graph is disconnected, in {parts.max() + 1} parts: no path joins node {names[int(np.argmax(is_main))]!r} "
        f"to {'nodes' if cut_off.size > 1 else 'node'} {listed}"
    ]


def _balance_problems(supply: Floats) -> list[str]:
    given, taken = supply[supply > 0].sum(), abs(supply[supply < 0].sum())
    if abs(given - taken) <= IMBALANCE * given:
        return []
    return [
        f"supply and demand are unbalanced: the sources give {given:.12g} and the consumers take {taken:.12g}, "
        f"a {'surplus' if given > taken else 'shortfall'} of {abs(given - taken):.6g}"
    ]


def _check_cost(cost: FlowCost, arcs: int) -> None:
    if not isinstance(cost, FlowCost):
        raise InputError("cost must be a FlowCost, such as FlowCost.pipes(resistance)")
    for name in ("value", "slope", "curvature"):
        with np.errstate(all="ignore"):
            answer = getattr(cost, name)(np.ones(arcs))
        if not (isinstance(answer, np.ndarray) and answer.shape == (arcs,)):
            raise InputError(f"the cost's {name} must return an array with an entry for each of the {arcs} arcs")
