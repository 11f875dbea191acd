"""Arguments that take a few vector operations: crossed limits, too little capacity, too weak a supply."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.network.model import Network
from ipfeas.proof.certificate import Certificate, Crossed, Multipliers, flushed
from ipfeas.proof.checker import crossable
from ipfeas.proof.domain import SLACK, by_terminal
from ipfeas.proof.families import passive

MOST_TRIES = 3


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
            buses, branches = np.flatnonzero(chosen[network.island]), np.flatnonzero(chosen[island_of_branch])
            yield Certificate({"p_balance": _all(buses, 1.0), "losses": _all(branches, -1.0)})


def _starved_buses(network: Network, demand: Floats) -> Iterator[Certificate]:
    """A bus must exchange more than all its branches together are rated for."""
    branches, need = network.branches, unavoidable(demand)
    by_current = branches.i_max * network.vm_max.take(branches.bus)
    supply = np.bincount(branches.bus.ravel(), np.fmin(branches.s_max, by_current).ravel(), len(need))
    excess = np.abs(need) - supply
    if not len(starved := (excess > SLACK).nonzero()[0]):
        return
    for bus in starved[np.argsort(-excess[starved])[:MOST_TRIES]]:
        price = flushed(need[[bus]] / abs(need[bus]))[0]
        terminals = np.flatnonzero(by_terminal(branches.bus) == bus)
        on_current = by_terminal(by_current < branches.s_max)[terminals]
        multipliers = {
            "p_balance": _all(np.array([bus]), price.real),
            "q_balance": _all(np.array([bus]), price.imag),
            "rating": _all(terminals[~on_current], -price),
            "current": _all(terminals[on_current], -price),
        }
        yield Certificate({name: used for name, used in multipliers.items() if used.values.any()})


def _all(rows: Indices, value: complex) -> Multipliers:
    return Multipliers(rows, np.full(len(rows), value, complex))
