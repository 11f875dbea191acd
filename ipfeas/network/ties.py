"""Ties: branches whose impedance is too small to compute with, and the networks that stand in for one that has them.

A stand-in has the same rows, with those impedances raised. The search takes only its derivatives from one, and a proof
holds for one whose limits are looser by as much as the raising can move a flow. No point is ever checked on one.
"""

import heapq
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.network.kinds import FLOW_COLUMNS
from ipfeas.network.model import LEAST_IMPEDANCE, TOLERANCE, Network

# Of the typical impedance. A factorisation loses the neighbours of a branch that is much stiffer than this.
LEAST_SHARE = 1e-5
# To keep its share of the flow, a branch that closes a loop of ties may be raised to this many times its floor.
LOOP_RANGE = 100.0
# An admittance this many times that of the weakest twentieth of the branches says nothing of what is typical.
ORDINARY_RANGE = 1e4
# An optimisation needs a higher floor than a power flow does, and in the search a floor does no harm.
SEARCH_RESERVE = 10.0
# Up to this many times the floor, a loop's impedances are too small for a relaxation to see how they share a flow.
STIFF_RANGE = 1e3
# A stand-in is faithful if raising moves no limited flow by more than this share of its limit.
FAITHFUL = 1e-3
# `_most_carried` is rough, and a study may add load.
CARRIED_RESERVE = 10.0


def typical_admittance(sizes: Floats) -> float:
    """The median, with ties left out: in a model of substations they are the most."""
    sizes = np.sort(sizes[sizes > 0])
    if not len(sizes):
        return 30.0
    ordinary = np.searchsorted(sizes, sizes[len(sizes) // 20] * ORDINARY_RANGE)
    return float(sizes[ordinary // 2])


def search_floor(network: Network) -> float | None:
    """The least impedance of the search's stand-in, or None if the network needs none, as most do."""
    admittance = np.abs(network.branches.series).max(axis=0)
    least = max(LEAST_SHARE / typical_admittance(admittance), LEAST_IMPEDANCE)
    return SEARCH_RESERVE * least if admittance.max(initial=0.0) * least > 1 else None


def with_ties(network: Network, floor: Floats | float | None = None) -> Network:
    """Raise each impedance to `floor`, at its own ratio of R to X. Stored certificates depend on how."""
    branches = network.branches
    impedance = 1 / np.abs(branches.series).max(axis=0)
    floor = np.broadcast_to(_floor(network, impedance) if floor is None else floor, len(branches))
    if not (impedance < floor).any():
        return network
    raised = np.maximum(impedance, floor)
    for row, (path, _) in _loops(branches.bus, impedance, np.flatnonzero(impedance < LOOP_RANGE * floor)).items():
        in_proportion = impedance[row] * raised[path].sum() / impedance[path].sum()
        raised[row] = np.clip(in_proportion, raised[row], LOOP_RANGE * floor[row])
    return replace(network, branches=replace(branches, series=branches.series * (impedance / raised)))


def for_proofs(network: Network) -> Network:
    """The network on which a certificate about `network` is looked for: itself, if it has no ties."""
    if (raised := with_ties(network)) is network:
        return network
    return relaxed(network, least=len(unfaithful(network, raised)) > 0)


def relaxed(network: Network, *, least: bool) -> Network:
    """A stand-in with a point for each of `network`, so that what is proved of it holds for the true impedances.

    With `least`, ties are raised only as far as a prover cannot do without.
    """
    if (raised := with_ties(network, LEAST_IMPEDANCE if least else None)) is network:
        return network
    whole_doubt, limits = flow_doubt(network, raised), raised.branches
    doubt = np.maximum(whole_doubt - TOLERANCE, 0)  # a certificate allows for the tolerance itself
    looser = {name: getattr(limits, name) + (-doubt if name.endswith("_min") else doubt) for name in FLOW_COLUMNS}
    interfaces, summed = network.interfaces, network.over_interfaces(np.array([whole_doubt] * 2))
    interfaces = replace(interfaces, p_min=interfaces.p_min - summed, p_max=interfaces.p_max + summed)
    return replace(raised, branches=replace(limits, **looser), interfaces=interfaces)


def in_stiff_loops(network: Network) -> set[int]:
    """The branches of loops that hold nothing but ties and their like."""
    impedance = 1 / np.abs(network.branches.series).max(axis=0)
    loops = _loops(
        network.branches.bus, impedance, np.flatnonzero(impedance < STIFF_RANGE * _floor(network, impedance))
    )
    return set(loops).union(*(path.tolist() for path, _ in loops.values()))


def unfaithful(network: Network, raised: Network) -> Indices:
    """The branches whose flow is in doubt by more than a trifle of its limit."""
    least = np.abs([getattr(network.branches, name) for name in FLOW_COLUMNS]).min(axis=(0, 1))
    interfaces, members = network.interfaces, network.members
    np.minimum.at(least, members.branch, np.abs([interfaces.p_min, interfaces.p_max]).min(axis=0)[members.interface])
    return np.flatnonzero(flow_doubt(network, raised) > np.maximum(FAITHFUL * least, TOLERANCE))


def flow_doubt(network: Network, raised: Network) -> Floats:
    """How far each branch's flow can differ between the two networks, with the same injections.

    A raised impedance acts as a voltage in series with the true one, which drives a current round every loop that it
    is in. Those of one loop cancel where the shares were kept, and a branch that is in no loop feels none.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    branches, series = network.branches, raised.branches.series[0]
    impedance, count = 1 / branches.series[0], len(branches)
    added = np.where(series == branches.series[0], 0, 1 / series - impedance)
    stiff = np.flatnonzero(np.abs(impedance) <= np.abs(impedance[added != 0]).max(initial=0.0))
    # The current of every stiff branch, from those of the ones that close no loop.
    currents = sparse.identity(count, complex, format="lil")
    for row, (path, signs) in _loops(branches.bus, np.abs(impedance), stiff).items():
        currents[row, row], currents[row, path] = 0, signs * impedance[path] / impedance[row]
    driving = (sparse.diags(added * series) @ currents).tocsc()
    places = np.tile(np.arange(count), 2), branches.bus.ravel()
    meets = sparse.csc_matrix((np.repeat([1.0, -1.0], count), places), (count, len(network.buses)))
    meets = meets[:, network.island != np.arange(len(network.buses))]
    factor = splu((meets.T @ sparse.diags(series) @ meets).tocsc())
    rated = np.minimum(branches.s_max, branches.i_max).min(axis=0)
    most, doubt = np.minimum(2 * rated, CARRIED_RESERVE * _most_carried(network)), np.zeros(count)
    for row in np.flatnonzero(np.diff(driving.indptr)).tolist():
        driven = driving[:, row].toarray().ravel()
        doubt += most[row] * np.abs(driven - series * (meets @ factor.solve(meets.T @ driven)))
    return doubt


def _floor(network: Network, impedance: Floats) -> Floats:
    """Above `LEAST_IMPEDANCE`, it stays so low that the most which a branch carries drops only the tolerance.

    It is a power of ten, so that the case with a new dispatch or a little less load has the same floor.
    """
    exponent = np.full(len(impedance), np.round(np.log10(LEAST_SHARE / typical_admittance(1 / impedance))))
    if impedance.min(initial=np.inf) < max(10.0 ** exponent.max(initial=-np.inf), LEAST_IMPEDANCE):
        harmless = TOLERANCE / np.maximum(_most_carried(network), TOLERANCE)
        exponent = np.minimum(exponent, np.floor(np.log10(harmless)))
    return np.maximum(10.0**exponent, LEAST_IMPEDANCE)


def _most_carried(network: Network) -> Floats:
    """Roughly: a branch's rating, the whole load, or all else that meets it at one end, whichever is least."""
    branches, generators, loads = network.branches, network.generators, network.loads
    drawn = np.abs(network.buses.shunt) + totals(loads.bus, np.abs(loads.nominal), len(network.buses))
    whole = max(drawn.sum(), np.abs(np.clip(0, generators.p_min, generators.p_max)).sum()) or 1.0
    sizes = np.abs([generators.p_min, generators.p_max, generators.q_min, generators.q_max]).max(axis=0)
    carried = np.minimum(np.minimum(branches.s_max, branches.i_max).min(axis=0), whole)
    meeting = drawn + totals(generators.bus, np.minimum(sizes, whole), len(drawn))
    meeting += totals(branches.bus.ravel(), np.tile(carried, 2), len(drawn))
    return np.minimum(carried, meeting[branches.bus].min(axis=0) - carried)


def _loops(ends: Indices, impedance: Floats, rows: Indices) -> dict[int, tuple[Indices, Indices]]:
    """Those of `rows` that are not in their forest of least impedance, each with the forest's path between its ends,
    and with 1 for each branch there that points the same way, or else -1."""
    leaving = defaultdict(list)
    for row, (first, second) in zip(rows.tolist(), ends[:, rows].T.tolist(), strict=True):
        leaving[first].append((impedance[row], row, first, second))
        leaving[second].append((impedance[row], row, second, first))
    reached: dict[int, tuple[int, int, int]] = {}  # by bus: its turn, and the row and the bus that it was reached by
    for root in leaving:
        frontier = [(0.0, -1, root, root)]
        while frontier:
            _, row, near, far = heapq.heappop(frontier)
            if far not in reached:
                reached[far] = len(reached), row, near
                for branch in leaving[far]:
                    heapq.heappush(frontier, branch)
    loops = {}
    for row in sorted(set(rows.tolist()) - {row for _, row, _ in reached.values()}):
        path, signs, tips = [], [], ends[:, row].tolist()
        while tips[0] != tips[1]:
            end = int(reached[tips[1]] > reached[tips[0]])
            _, step, nearer = reached[tips[end]]
            path.append(step)
            signs.append(1 if ends[end, step] == tips[end] else -1)
            tips[end] = nearer
        if path:
            loops[row] = np.array(path), np.array(signs)
    return loops
