"""The named families of constraints that a certificate may use. Each holds at every operating point.

Stored certificates depend on the meaning, sign and scale of each family: add new ones, never change one.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.network.model import Network
from ipfeas.proof.check.domain import SLACK, Domain, by_terminal
from ipfeas.proof.check.envelopes import envelope, known
from ipfeas.proof.check.feeders import bundled_currents, implied_currents
from ipfeas.proof.check.rows import Rows, Terms, at_most, each, product, squared_current


def _balance(domain: Domain, buses: Indices, *, reactive: bool) -> Rows:
    """What leaves a bus, less what is generated there, is zero."""
    network, part = domain.network, -1j if reactive else 1.0
    loads, generators, controls = network.loads, network.generators, network.shunt_controls
    row = np.full(len(network.buses), -1)
    row[buses] = np.arange(len(buses))
    terminal, load, source = (np.flatnonzero(row[bus] >= 0) for bus in (domain.bus, loads.bus, generators.bus))
    loaded, control = loads.bus[load], np.flatnonzero(row[controls.bus] >= 0)
    return Rows(
        np.full(len(buses), -SLACK),
        np.full(len(buses), SLACK),
        flows=[Terms(row[domain.bus[terminal]], terminal, np.full(len(terminal), part))],
        products=[
            product(buses, buses, (part * np.conj(network.buses.shunt[buses])).real),
            Terms(row[loaded], np.array([loaded, loaded]), (part * loads.impedance[load]).real),
        ],
        magnitudes=[Terms(row[loaded], loaded, (part * loads.current[load]).real)],
        outputs=[Terms(row[generators.bus[source]], source + reactive * len(generators), -np.ones(len(source)))],
        shunts=[Terms(row[controls.bus[control]], control, (part * np.conj(controls.step[control])).real)],
        constants=[Terms(row[loaded], loaded, (part * loads.power[load]).real)],
    )


def _coupling(domain: Domain, rows: Indices) -> Rows:
    couplings = domain.network.couplings
    outputs = couplings.outputs(len(domain.network.generators))
    terms = [each(outputs[term, rows], couplings.weight[term, rows]) for term in (0, 1)]
    return Rows(couplings.lower[rows] - SLACK, couplings.upper[rows] + SLACK, outputs=terms)


def _flow(domain: Domain, terminals: Indices) -> Rows:
    branches = domain.network.branches
    low, high = by_terminal(branches.p_min)[terminals], by_terminal(branches.p_max)[terminals]
    return Rows(low - SLACK, high + SLACK, flows=[each(terminals, 1.0)])


def _interface(domain: Domain, rows: Indices) -> Rows:
    interfaces, members = domain.network.interfaces, domain.network.members
    row = np.full(len(interfaces), -1)
    row[rows] = np.arange(len(rows))
    own = np.flatnonzero(row[members.interface] >= 0)
    flows = Terms(row[members.interface[own]], 2 * members.branch[own] + members.end[own], np.ones(len(own)))
    return Rows(interfaces.p_min[rows] - SLACK, interfaces.p_max[rows] + SLACK, flows=[flows])


def _vm_change(upper: bool, domain: Domain, rows: Indices) -> Rows:
    """|V₁| − |V₂| ≤ most, times |V₁| + |V₂|, which is positive. For the lower limit the two change places."""
    ties = domain.network.voltage_ties
    first, second = ties.bus[:, rows] if upper else ties.bus[::-1, rows]
    most = (ties.upper[rows] if upper else -ties.lower[rows]) + SLACK
    applies = np.isfinite(most) & (domain.vm[0, first] > 0) & (domain.vm[0, second] > 0)
    magnitudes = [each(bus, -np.where(applies, most, 0.0)) for bus in (first, second)]
    products = [product(first, first, 1.0), product(second, second, -1.0)]
    return at_most(0.0, applies, products=products, magnitudes=magnitudes)


def _rating(domain: Domain, terminals: Indices) -> Rows:
    return Rows(None, by_terminal(domain.network.branches.s_max)[terminals] + SLACK, flows=[each(terminals, 1.0)])


def _current(domain: Domain, terminals: Indices) -> Rows:
    """|S| ≤ i·|V|, where |V| may be just below zero."""
    most = by_terminal(domain.network.branches.i_max)[terminals] + SLACK
    return Rows(None, most * SLACK, flows=[each(terminals, 1.0)], growth=[each(domain.bus[terminals], most)])


def passive(network: Network) -> Mask:
    """The branches that never give out more active power than they take in."""
    series, shunt = network.branches.series, network.branches.shunt
    return (series[0] == series[1]) & (series[0].real >= 0) & (shunt[0].real >= 0) & (shunt[1].real >= 0)


def _losses(domain: Domain, branches: Indices) -> Rows:
    flows = [each(2 * branches + end, 1.0) for end in (0, 1)]
    return Rows(np.where(passive(domain.network)[branches], 0.0, -np.inf), np.full(len(branches), np.inf), flows=flows)


def _current_at_most(domain: Domain, terminals: Indices, most: Floats) -> Rows:
    """|I|² ≤ most². Behind a free ratio the current is larger, by that ratio at most."""
    most = np.where(domain.node[terminals] == domain.bus[terminals], most, most * domain.ratio_sizes[1, terminals])
    return at_most(most**2, np.isfinite(most), products=squared_current(domain, terminals))


def _current_squared(domain: Domain, terminals: Indices) -> Rows:
    """It is not used where |V| can be zero."""
    limit = by_terminal(domain.network.branches.i_max)[terminals] + SLACK
    return _current_at_most(domain, terminals, np.where(domain.vm[0, domain.bus[terminals]] > 0, limit, np.inf))


def _feeder_squared(domain: Domain, terminals: Indices) -> Rows:
    return _current_at_most(domain, terminals, implied_currents(domain)[terminals])


def _bundle_squared(domain: Domain, terminals: Indices) -> Rows:
    return _current_at_most(domain, terminals, bundled_currents(domain)[terminals])


def _rating_squared(domain: Domain, terminals: Indices) -> Rows:
    """|I|² ≤ s² / |V|², and 1 / |V|² lies below its chord over the band."""
    near = domain.node[terminals]
    low, high = domain.vm[:, near]
    squared = (by_terminal(domain.network.branches.s_max)[terminals] + SLACK) ** 2
    products = [*squared_current(domain, terminals), product(near, near, squared / (low * high) ** 2)]
    return at_most(squared / low**2 + squared / high**2, low > 0, products=products)


class Window(NamedTuple):
    """The angle of V[first]·conj(V[second]) lies between `low` and `high`, wherever `holds`."""

    first: Indices
    second: Indices
    low: Floats
    high: Floats
    holds: Mask

    @property
    def convex(self) -> Mask:
        """A window of over half a turn, or with one side only, confines the product to no half-plane."""
        return self.holds & (self.low <= self.high) & (self.high - self.low < 3.14159) & (np.abs(self.low) < 1e3)


def _branch_window(domain: Domain, rows: Indices) -> Window:
    branches = domain.network.branches
    ends = branches.bus[:, rows]
    live = (domain.vm[0, ends] > 0).all(axis=0)
    return Window(ends[0], ends[1], branches.angle_min[rows] - SLACK, branches.angle_max[rows] + SLACK, live)


def first_references(network: Network) -> Indices:
    """For each bus, the first reference bus of its island, or the bus itself if there is none."""
    references = np.flatnonzero(network.buses.reference)
    first = np.full(len(network.buses), len(network.buses))
    np.minimum.at(first, network.island[references], references)
    return np.where(first[network.island] < len(first), first[network.island], np.arange(len(first)))


def _reference_window(domain: Domain, rows: Indices) -> Window:
    """A reference bus stands at a known angle to the first one of its island."""
    buses, first = domain.network.buses, first_references(domain.network)[rows]
    apart = buses.va[rows] - buses.va[first]
    live = buses.reference[rows] & (rows != first) & (domain.vm[0, rows] > 0) & (domain.vm[0, first] > 0)
    return Window(rows, first, apart - 2 * SLACK, apart + 2 * SLACK, live)


def _tap_window(domain: Domain, rows: Indices) -> Window:
    terminals, (low, high) = domain.tapped[rows], domain.sectors.angle[:, rows]
    return Window(domain.bus[terminals], domain.node[terminals], low, high, np.ones(len(rows), bool))


def _side(windows: Callable[[Domain, Indices], Window], upper: bool, domain: Domain, rows: Indices) -> Rows:
    """sin(angle − high) ≤ 0, or sin(low − angle) ≤ 0."""
    window = windows(domain, rows)
    normal = -1j * np.exp(-1j * window.high) if upper else 1j * np.exp(-1j * window.low)
    return at_most(0.0, window.convex, products=[product(window.first, window.second, normal)])


def _corner(windows: Callable[[Domain, Indices], Window], upper: bool, domain: Domain, rows: Indices) -> Rows:
    """cos(angle − middle) ≥ cos(half width), and (|V₁| − c₁)(|V₂| − c₂) ≥ 0 at a corner c of the two bands."""
    window = windows(domain, rows)
    first, second = domain.vm[int(upper), window.first], domain.vm[int(upper), window.second]
    least = np.cos((window.high - window.low) / 2) * (1 - 1e-9)
    return at_most(
        least * first * second,
        window.convex & np.isfinite(first * second),
        products=[product(window.first, window.second, -np.exp(-0.5j * (window.low + window.high)))],
        magnitudes=[each(window.first, least * second), each(window.second, least * first)],
    )


def _ratio_size(upper: bool, domain: Domain, rows: Indices) -> Rows:
    """|V|² ≤ highest²·|u|², or lowest²·|u|² ≤ |V|², where u is the voltage behind the ratio."""
    bus, behind, sign = domain.bus[domain.tapped[rows]], domain.node[domain.tapped[rows]], 1.0 if upper else -1.0
    squared = domain.sectors.magnitude[int(upper), rows] ** 2
    products = [product(bus, bus, sign), product(behind, behind, -sign * squared)]
    return at_most(0.0, np.ones(len(rows), bool), products=products)


def _ratio_disc(domain: Domain, rows: Indices) -> Rows:
    """The ratio lies in the disc through the four corners of its sector."""
    window, (low, high) = _tap_window(domain, rows), domain.sectors.magnitude[:, rows]
    least = np.cos((window.high - window.low) / 2) * (1 - 1e-9)
    products = [
        product(window.first, window.first, least),
        product(window.second, window.second, least * low * high),
        product(window.first, window.second, -(low + high) * np.exp(-0.5j * (window.low + window.high))),
    ]
    return at_most(0.0, window.convex, products=products)


class Family(NamedTuple):
    over: str  # what a row number counts: a key of `row_counts`
    rows: Callable[[Domain, Indices], Rows]


def row_counts(domain: Domain) -> dict[str, int]:
    network = domain.network
    return {
        "bus": len(network.buses),
        "branch": len(network.branches),
        "terminal": len(domain.bus),
        "coupling": len(network.couplings),
        "interface": len(network.interfaces),
        "voltage_tie": len(network.voltage_ties),
        "ratio": len(domain.tapped),
    }


BY_PRESENT_LOAD = frozenset({"feeder_squared", "bundle_squared"})  # these do not hold once load is added

FAMILIES = {
    "p_balance": Family("bus", partial(_balance, reactive=False)),
    "q_balance": Family("bus", partial(_balance, reactive=True)),
    "coupling": Family("coupling", _coupling),
    "flow": Family("terminal", _flow),
    "interface": Family("interface", _interface),
    "vm_change_min": Family("voltage_tie", partial(_vm_change, False)),
    "vm_change_max": Family("voltage_tie", partial(_vm_change, True)),
    "rating": Family("terminal", _rating),
    "rating_squared": Family("terminal", _rating_squared),
    "current": Family("terminal", _current),
    "current_squared": Family("terminal", _current_squared),
    "feeder_squared": Family("terminal", _feeder_squared),
    "bundle_squared": Family("terminal", _bundle_squared),
    "losses": Family("branch", _losses),
    "angle_min": Family("branch", partial(_side, _branch_window, False)),
    "angle_max": Family("branch", partial(_side, _branch_window, True)),
    "angle_vm_min": Family("branch", partial(_corner, _branch_window, False)),
    "angle_vm_max": Family("branch", partial(_corner, _branch_window, True)),
    "reference_min": Family("bus", partial(_side, _reference_window, False)),
    "reference_max": Family("bus", partial(_side, _reference_window, True)),
    "reference_vm_min": Family("bus", partial(_corner, _reference_window, False)),
    "reference_vm_max": Family("bus", partial(_corner, _reference_window, True)),
    "ratio_min": Family("ratio", partial(_ratio_size, False)),
    "ratio_max": Family("ratio", partial(_ratio_size, True)),
    "shift_min": Family("ratio", partial(_side, _tap_window, False)),
    "shift_max": Family("ratio", partial(_side, _tap_window, True)),
    "ratio_disc": Family("ratio", _ratio_disc),
    "known_p": Family("terminal", partial(known, "p_flow")),
    "known_q": Family("terminal", partial(known, "q_flow")),
    "envelope_near_near": Family("terminal", partial(envelope, (False, False))),
    "envelope_near_far": Family("terminal", partial(envelope, (False, True))),
    "envelope_far_near": Family("terminal", partial(envelope, (True, False))),
    "envelope_far_far": Family("terminal", partial(envelope, (True, True))),
}
