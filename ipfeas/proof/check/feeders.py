"""Bounds on the current in the radial parts of a network, from Kirchhoff's law and what hangs behind each branch.

Without them a relaxation can burn any surplus as losses, and so hide an overvoltage or too high a minimum output.
"""

from functools import lru_cache

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.proof.check.domain import SLACK, Domain, by_terminal

_ROUNDED_UP = 1 + 1e-9  # far more than the rounding of the sums, so that a bound stays a bound
_DOUBT = 1e-9  # of a bundle's admittances: far more than the rounding error of their differences


def implied_currents(domain: Domain) -> Floats:
    """For each terminal, a bound on the current that enters it from its bus. It is infinite except on radial parts."""
    vm, gain, offset = _across(domain)
    return _propagated(domain.bus, _drawn(domain, vm), gain, offset) * _ROUNDED_UP


def bundled_currents(domain: Domain) -> Floats:
    """The same where `implied_currents` has no bound, with parallel branches counted as one: a *bundle*.

    The conjugate of any current in a bundle is a·conj(V) + b·conj(V_far). So is their sum at one end, J, with A and B.
    Hence the current is (b / B)·J + (a − A·b / B)·conj(V).
    """
    every = np.arange(len(domain.bus))
    lead = _leads(domain)
    if (lead == every).all():
        return np.full(len(every), np.inf)
    (vm, gain, offset), is_bundled = _across(domain), np.bincount(lead, minlength=len(every))[lead] > 1

    def summed(values: Complexes) -> Complexes:
        return (np.bincount(lead, values.real) + 1j * np.bincount(lead, values.imag))[lead]

    own, mutual = summed(domain.own), summed(domain.mutual)
    size = summed(np.abs(domain.own) + np.abs(domain.mutual) + 0j).real
    # Admittances that nearly cancel would leave B with no sure digits.
    is_sure = np.abs(mutual) > 1e-3 * size

    def in_terms_of_sum(a: Complexes, b: Complexes) -> tuple[Floats, Floats]:
        doubt = _DOUBT * (size + size[every ^ 1])
        share = (np.abs(b) + doubt) / np.abs(mutual)
        rest = np.abs(a - own * b / mutual) + doubt * (1 + share)
        return np.where(is_sure, share, np.inf), np.where(is_sure, rest * vm[1, domain.bus], np.inf)

    gain, offset = np.where(is_bundled, in_terms_of_sum(mutual[every ^ 1], own[every ^ 1]), (gain, offset))
    kept, total = lead == every, np.full(len(every), np.inf)
    total[kept] = _propagated(domain.bus[kept], _drawn(domain, vm), gain[kept] * _ROUNDED_UP, offset[kept])
    share, rest = in_terms_of_sum(domain.own, domain.mutual)
    most = np.where(is_bundled, share * total[lead] + rest, total) * _ROUNDED_UP
    return np.where(np.isfinite(most) & np.isinf(implied_currents(domain)), most, np.inf)


def _leads(domain: Domain) -> Indices:
    """For each terminal, the first that joins the same two nodes in the same direction. A loop leads only itself."""
    every = np.arange(len(domain.bus))
    near, far = domain.node, domain.node[every ^ 1]
    _, first, group = np.unique(near * domain.node_count + far, return_index=True, return_inverse=True)
    return np.where(near == far, every, first[group])


def _across(domain: Domain) -> tuple[Floats, Floats, Floats]:
    """The bands. And by terminal a gain and an offset: the current at the far end is at most gain·current + offset."""
    series, shunt = (np.abs(by_terminal(y)) for y in (domain.network.branches.series, domain.network.branches.shunt))
    ratio, far = domain.ratio_sizes, np.arange(len(domain.bus)) ^ 1
    vm = _bands(domain, series, shunt)
    charging = np.where(shunt == 0, 0.0, shunt * vm[1, domain.bus] / ratio[0])
    through = series[far] / series / ratio[0, far]
    return vm, through * ratio[1], through * charging + charging[far] / ratio[0, far]


def _bands(domain: Domain, series: Floats, shunt: Floats) -> Floats:
    """The band of each bus, narrowed by its neighbours': a rated branch can drop only so much voltage."""
    branches, ratio, far = domain.network.branches, domain.ratio_sizes, np.arange(len(domain.bus)) ^ 1
    vm = np.maximum(domain.vm[:, : len(domain.network.buses)], 0.0)
    low, high = vm[:, domain.bus]
    current = np.minimum(by_terminal(branches.i_max) + SLACK, (by_terminal(branches.s_max) + SLACK) / low)
    drop = np.where(low > 0, (current * ratio[1] + shunt * high / ratio[0]) / series * _ROUNDED_UP, np.inf)
    np.fmax.at(vm[0], domain.bus[far], (low / ratio[1] / _ROUNDED_UP - drop) * ratio[0, far])
    np.fmin.at(vm[1], domain.bus[far], (high / ratio[0] + drop) * ratio[1, far])
    return vm


def _drawn(domain: Domain, vm: Floats) -> Floats:
    """The most current that each bus can exchange with its loads, generators and shunt."""
    network, count = domain.network, len(domain.network.buses)
    loads, bus = network.loads, network.generators.bus
    fixed = network.at_buses(loads.bus, loads.power)
    outputs = np.array([[np.bincount(bus, part, count) for part in np.split(side, 2)] for side in domain.outputs])
    power = np.hypot(*(np.abs(outputs - np.array([fixed.real, fixed.imag])).max(axis=0) + 2 * SLACK))
    admittance = np.abs(network.buses.shunt) + np.bincount(loads.bus, np.abs(loads.impedance), count)
    controls = network.shunt_controls
    admittance += np.bincount(controls.bus, np.abs(controls.step) * np.abs(domain.shunt_moves).max(axis=0), count)
    by_admittance = np.where(admittance == 0, 0.0, admittance * vm[1])
    return power / vm[0] + np.bincount(loads.bus, np.abs(loads.current), count) + by_admittance


def _propagated(buses: Indices, drawn: Floats, gain: Floats, offset: Floats) -> Floats:
    """Once all of a bus's other currents are bounded, so is the last one, and then that at its far end."""
    return _propagated_once(*(np.asarray(each, float).tobytes() for each in (buses, drawn, gain, offset))).copy()


@lru_cache(maxsize=2)  # every region of one search for a proof asks again
def _propagated_once(*arrays: bytes) -> Floats:
    buses, drawn, gain, offset = (np.frombuffer(each) for each in arrays)
    bus_of, known = buses.astype(int).tolist(), drawn.tolist()
    terminals: list[list[int]] = [[] for _ in known]
    for terminal, bus in enumerate(bus_of):
        terminals[bus].append(terminal)
    from_bus: dict[int, float] = {}
    from_branch: dict[int, float] = {}
    ready = [bus for bus, at_bus in enumerate(terminals) if len(at_bus) == 1]
    while ready:
        bus = ready.pop()
        unknown = [terminal for terminal in terminals[bus] if terminal not in from_branch]
        if len(unknown) > 1 or not known[bus] < np.inf:
            continue
        for terminal in [terminal for terminal in unknown or terminals[bus] if terminal not in from_bus]:
            others = known[bus] + sum(from_branch[other] for other in terminals[bus] if other != terminal)
            from_bus[terminal] = others
            from_branch[terminal ^ 1] = gain[terminal] * others + offset[terminal]
            ready.append(bus_of[terminal ^ 1])
    most = np.full(len(bus_of), np.inf)
    for bounds in (from_bus, from_branch):
        np.fmin.at(most, np.array(list(bounds), np.intp), list(bounds.values()))
    return most
