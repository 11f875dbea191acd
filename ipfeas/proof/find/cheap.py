"""Arguments that take a few vector operations: crossed limits, too little capacity, too weak a supply."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask
from ipfeas.network.model import Network
from ipfeas.proof.check.certificate import Certificate, Crossed, Multipliers, flushed
from ipfeas.proof.check.checker import crossable
from ipfeas.proof.check.domain import SLACK, by_terminal
from ipfeas.proof.check.families import passive

MOST_TRIES = 3  # this stage runs before every search, and each try costs a check
MOST_CUT = 6  # branches; a wider cut explains less than a relaxation does
# Of all that the buses draw and give. With wider ranges on outputs, the states are too far apart for any limit to tell.
MOST_PLAY = 0.1
WIDEST_BAND = 0.02  # p.u., of a bus that is held; likewise


def may_be_unique(network: Network) -> bool:
    """Whether so little can move that a proof by uniqueness is worth a try."""
    units, held = network.generators, network.buses.reference
    ranges = (units.upper - units.lower)[np.tile(~held[units.bus], 2)]
    size = np.abs(network.loads.nominal).sum() + np.abs(units.p + 1j * units.q)[~held[units.bus]].sum()
    return bool(
        held.any() and ranges.sum() <= MOST_PLAY * size and (network.vm_max - network.vm_min)[held].max() <= WIDEST_BAND
    )


def candidates(network: Network) -> Iterator[Certificate]:
    """Certificates that are likely to check. On a feasible network there are almost never any."""
    for quantity, (lower, upper) in crossable(network).items():
        if np.count_nonzero(lower > upper):
            yield Certificate(crossed=Crossed(quantity, int(np.argmax(lower - upper))))
    demand = net_demand(network)
    yield from _short_islands(network, demand[0, 0])
    yield from _starved_buses(network, demand)


def net_demand(network: Network) -> Floats:
    """Bounds on what each bus must draw from its branches, by [least or most, P or Q, bus]."""
    loads, sources, count = network.loads, network.generators, len(network.buses)
    limits = sources.p_max, sources.q_max, sources.p_min, sources.q_min
    supply = np.array([np.bincount(sources.bus, limit, count) for limit in limits]).reshape(2, 2, count)
    demand = _parts(network.at_buses(loads.bus, loads.power)) - supply
    varying = {2: np.conj(network.buses.shunt)}  # by the power of |V|
    if np.count_nonzero(loads.current) or np.count_nonzero(loads.impedance):
        varying[1] = network.at_buses(loads.bus, loads.current)
        varying[2] += network.at_buses(loads.bus, loads.impedance)
    for power, amount in varying.items():
        parts = _parts(amount)
        low, high = parts * network.vm_min**power, parts * network.vm_max**power
        demand[0] += np.fmin(low, high)  # these pass over the NaN of no load at no vm_max
        demand[1] += np.fmax(low, high)
    if len(controls := network.shunt_controls):
        moves = np.array([controls.lower, controls.upper]) - controls.position
        squares = np.array([network.vm_min, network.vm_max])[:, None, controls.bus] ** 2
        drawn = _parts(np.conj(controls.step))[:, None, None] * moves * squares
        np.add.at(demand[0].T, controls.bus, np.fmin.reduce(drawn, axis=(1, 2)).T)
        np.add.at(demand[1].T, controls.bus, np.fmax.reduce(drawn, axis=(1, 2)).T)
    return demand


def unavoidable(demand: Floats) -> Complexes:
    """The P + jQ nearest to zero within these bounds."""
    nearest = np.maximum(demand[0], np.minimum(demand[1], 0.0))
    return nearest[0] + 1j * nearest[1]


def _parts(values: Complexes) -> Floats:
    return np.array([values.real, values.imag])


def _short_islands(network: Network, least_demand: Floats) -> Iterator[Certificate]:
    """Add up the active balances of an island: its branches can only lose power."""
    shortage = np.bincount(network.island, least_demand - SLACK)
    short = shortage > 0
    if not np.count_nonzero(short):
        return
    island_of_branch, lossy = network.island[network.branches.bus[0]], passive(network)
    sourceless = short.copy()
    sourceless[network.island[network.generators.bus]] = False
    for chosen in (sourceless, short):
        chosen[island_of_branch[~lossy]] = False
        if chosen.any():
            yield _across_cut(network, chosen[network.island], 1.0)


def _starved_buses(network: Network, demand: Floats) -> Iterator[Certificate]:
    """A bus must exchange more than all its branches together are rated for."""
    need = unavoidable(demand)
    excess = np.abs(need) - np.bincount(network.branches.bus.ravel(), most_power(network).ravel(), len(need))
    if not len(starved := (excess > SLACK).nonzero()[0]):
        return
    for bus in starved[np.argsort(-excess[starved])[:MOST_TRIES]]:
        yield _across_cut(network, np.arange(len(need)) == bus, flushed(need[[bus]] / abs(need[bus]))[0])


def weak_cuts(network: Network, hint: Floats) -> Iterator[Certificate]:
    """The buses with the largest hints, up to some rank, lack more active power than a few branches can bring."""
    count, order = len(hint), np.argsort(-hint, kind="stable")
    rank = np.argsort(order)[network.branches.bus]
    first, last = np.sort(rank, axis=0)
    at_from, at_to = most_power(network)
    rating = np.where(rank[0] < rank[1], at_from, at_to)
    unrated = np.isinf(rating)

    def over_cut(values: Floats) -> Floats:
        return np.cumsum(np.bincount(first, values, count) - np.bincount(last, values, count), dtype=float)

    size = over_cut(np.where(unrated, MOST_CUT + 1.0, 1.0))
    excess = np.cumsum(net_demand(network)[0, 0, order] - SLACK) - over_cut(np.where(unrated, 0.0, rating + SLACK))
    ranks = np.flatnonzero((excess > 0) & (size <= MOST_CUT))
    for last_rank in ranks[np.argsort(size[ranks], kind="stable")[:MOST_TRIES]]:
        yield _across_cut(network, np.argsort(order) <= last_rank, 1.0)


def most_power(network: Network) -> Floats:
    """The apparent power that each end of each branch can carry."""
    branches = network.branches
    return np.fmin(branches.s_max, branches.i_max * network.vm_max.take(branches.bus))


def _across_cut(network: Network, pocket: Mask, price: complex) -> Certificate:
    """Weight the pocket's balances by `price`. Its inner branches only lose, and the others are rated."""
    inside = pocket[network.branches.bus]
    buses, terminals = np.flatnonzero(pocket), np.flatnonzero(by_terminal(inside & ~inside[::-1]))
    on_current = by_terminal(most_power(network) < network.branches.s_max)[terminals]
    multipliers = {
        "p_balance": _all(buses, price.real),
        "q_balance": _all(buses, price.imag),
        "losses": _all(np.flatnonzero(inside[0] & inside[1]), -price.real),
        "rating": _all(terminals[~on_current], -price),
        "current": _all(terminals[on_current], -price),
    }
    return Certificate({name: used for name, used in multipliers.items() if used.values.any()})


def _all(rows: Indices, value: complex) -> Multipliers:
    return Multipliers(rows, np.full(len(rows), value, complex))
