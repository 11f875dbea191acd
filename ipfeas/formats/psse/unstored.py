"""The part of a state that a file does not store, or not reliably, worked out from the part that it does."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, totals
from ipfeas.formats.psse.branches import STATCOM_REACTANCE
from ipfeas.formats.psse.injections import SWING_SOURCE
from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.model import FROM, TO, TOLERANCE, Network

_WIDE = 1e4  # stands for no limit where sources share a bus's reactive power


def completed(network: Network, most_q: Floats) -> Network:
    """`most_q` bounds the size of each generator's Q, beside its own limits."""
    return _with_balancing_sources(_with_inner_voltages(network), most_q)


def _with_inner_voltages(network: Network) -> Network:
    """A star point that does not balance as stored, or a STATCOM's source, takes the voltage that balances it."""
    buses = network.buses
    if not (inner := buses.element != "bus").any():
        return network
    legs = network.branches.take(inner[network.branches.bus[TO]])
    stored = buses.vm * np.exp(1j * buses.va)
    driven = network.at_buses(legs.bus[TO], legs.series[TO] * stored[legs.bus[FROM]] / legs.ratio[FROM])
    own = network.at_buses(legs.bus[TO], legs.series[TO])
    balanced = (abs(driven - own * stored) <= 2 * TOLERANCE) & (buses.element == "trafo3w")
    voltage = np.where(abs(driven / own) > 0, driven / own, 1.0)
    moves = inner & ~balanced & np.isfinite(voltage)
    vm, va = np.where(moves, [abs(voltage), np.angle(voltage)], [buses.vm, buses.va])
    return replace(network, buses=replace(buses, vm=vm, va=va))


def _with_balancing_sources(network: Network, most_q: Floats) -> Network:
    """STATCOMs, VSCs and a swing bus with no machine give what their bus lacks, each the same share of its range."""
    sources, buses = network.generators, network.buses
    is_statcom, is_swing = sources.element == "facts", sources.element == SWING_SOURCE
    free = is_statcom | is_swing | ((sources.element == "dcline") & (sources.q_min < sources.q_max))
    if not free.any():
        return network
    point = replace(network.stored_point, q=np.where(free, 0, sources.q))
    lacking = shortfall(network, point, branch_flows(network, point))
    links = network.branches.take(network.branches.element == "facts")
    bus, widest = sources.bus.copy(), np.fmin(most_q, _WIDE)
    least, most = np.clip([-widest, widest], sources.q_min, sources.q_max)
    bus[is_statcom] = links.bus[FROM]
    most[is_statcom] = links.i_max[FROM] * buses.vm[links.bus[FROM]]
    least[is_statcom] = -most[is_statcom]
    lowest, highest = (totals(bus[free], limit[free], len(buses)) for limit in (least, most))
    share = np.nan_to_num((lacking.imag - lowest) / (highest - lowest)).clip(0, 1)
    q, vm = np.where(free, least + share[bus] * (most - least), sources.q), buses.vm.copy()
    current = q[is_statcom] / vm[links.bus[FROM]]
    vm[links.bus[TO]] += STATCOM_REACTANCE * current
    q[is_statcom] = vm[links.bus[TO]] * current
    p = np.where(is_swing, lacking.real[bus], sources.p)
    return replace(network, buses=replace(buses, vm=vm), generators=replace(sources, p=p, q=q))
