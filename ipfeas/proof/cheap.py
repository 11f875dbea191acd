"""Arguments that take a few vector operations: crossed limits, too little capacity, too weak a supply."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.network.model import Network
from ipfeas.proof.certificate import Certificate, Crossed, Multipliers, flushed
from ipfeas.proof.checker import crossable
from ipfeas.proof.domain import SLACK, by_terminal
from ipfeas.proof.families import passive

MOST_TRIES = 3


def candidates(network: Network) -> Iterator[Certificate]:
    """Certificates that are likely to check. On a feasible network there are almost never any."""
    for quantity, (lower, upper) in crossable(network).items():
        if (lower > upper).any():
            yield Certificate(crossed=Crossed(quantity, int(np.argmax(lower - upper))))
    active = net_demand(network, reactive=False)
    yield from _short_islands(network, active[0])
    yield from _starved_buses(network, active)


def net_demand(network: Network, *, reactive: bool) -> Floats:
    """Bounds on what each bus must draw from its branches: the least, and the most."""
    loads, generators, count = network.loads, network.generators, len(network.buses)
    part = np.imag if reactive else np.real
    low, high = (generators.q_min, generators.q_max) if reactive else (generators.p_min, generators.p_max)
    fixed = np.bincount(loads.bus, part(loads.power), count)
    demand = fixed - np.array([np.bincount(generators.bus, high, count), np.bincount(generators.bus, low, count)])
    shunt = part(np.conj(network.buses.shunt)) + np.bincount(loads.bus, part(loads.impedance), count)
    for power, amount in ((1, np.bincount(loads.bus, part(loads.current), count)), (2, shunt)):
        if len(at := np.flatnonzero(amount)):
            demand[:, at] += np.sort(amount[at] * np.array([network.vm_min[at], network.vm_max[at]]) ** power, axis=0)
    return demand


def _short_islands(network: Network, least_demand: Floats) -> Iterator[Certificate]:
    """Add up the active balances of an island: its branches can only lose power."""
    shortage = np.bincount(network.island, least_demand - SLACK)
    short = shortage > 0
    if not short.any():
        return
    island_of_branch, lossy = network.island[network.branches.bus[0]], passive(network)
    sourceless = short.copy()
    sourceless[network.island[network.generators.bus]] = False
    for chosen in (sourceless, short):
        chosen[island_of_branch[~lossy]] = False
        if chosen.any():
            buses, branches = np.flatnonzero(chosen[network.island]), np.flatnonzero(chosen[island_of_branch])
            yield Certificate({"p_balance": _all(buses, 1.0), "losses": _all(branches, -1.0)})


def _starved_buses(network: Network, active: Floats) -> Iterator[Certificate]:
    """A bus must exchange more than all its branches together are rated for."""
    branches = network.branches
    by_current = branches.i_max * network.vm_max[branches.bus] if np.isfinite(branches.i_max).any() else branches.i_max
    supply = np.bincount(branches.bus.ravel(), np.fmin(branches.s_max, by_current).ravel(), len(network.buses))
    if np.isinf(supply).all():
        return
    need = np.clip(0.0, *active) + 1j * np.clip(0.0, *net_demand(network, reactive=True))
    excess = np.abs(need) - supply
    starved = np.flatnonzero(excess > SLACK)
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
