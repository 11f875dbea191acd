"""What is left of a network after an outage: the same as if the case had been read with that element switched off."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask, totals
from ipfeas.errors import InputError
from ipfeas.formats.state import rows_in
from ipfeas.formats.supply import supplied
from ipfeas.network.graph import components
from ipfeas.network.islands import energised, named, on_islands_with, subnetwork
from ipfeas.network.model import Network
from ipfeas.network.table import Label, Table
from ipfeas.question.criteria import link_ends
from ipfeas.question.options import Options
from ipfeas.records.result import Lost


def rows_of(table: Table, elements: Iterable[Label]) -> Mask:
    marked = np.zeros(len(table), bool)
    for element in elements if len(table) else ():
        rows = np.flatnonzero(table.id == element.id)
        marked[rows[table.element[rows] == element.element]] = True
    return marked


def without(network: Network, elements: Sequence[Label]) -> Network:
    """Take out every part of each element, the voltage and angle that it held, and its own inner buses."""
    if buses := [element for element in elements if element.element == "bus"]:
        return _without_buses(network, buses, [each for each in elements if each not in buses])
    lines, sources = ~rows_of(network.branches, elements), ~rows_of(network.generators, elements)
    inner = rows_of(network.buses, elements)
    if not sources.all():
        reference = _references_left(network, sources)
        network = replace(network, buses=replace(network.buses, reference=reference))
    if (lost := rows_of(network.shunts, elements)).any():
        shunt = network.buses.shunt - network.at_buses(network.shunts.bus, network.shunts.admittance * lost)
        shunt[np.abs(shunt) < 1e-14 * np.abs(network.buses.shunt)] = 0
        network = replace(network, buses=replace(network.buses, shunt=shunt))
    kept = {name: ~rows_of(getattr(network, name), elements) for name in ("loads", "bands", "shunts", "shunt_controls")}
    network = subnetwork(network, **kept)
    if not inner.any():
        return subnetwork(network, branches=lines, generators=sources)
    for in_use in (network.branches.bus[:, lines], network.generators.bus[sources], network.loads.bus):
        inner[in_use] = False
    return subnetwork(network, buses=~inner, branches=lines, generators=sources)


def _without_buses(network: Network, buses: list[Label], others: list[Label]) -> Network:
    """All that hangs on a bus goes with it, its load too, and a DC link as a whole."""

    def nodes_in(network: Network) -> Mask:
        bands, named = network.bands, rows_of(network.bands, buses)
        gone = np.bincount(bands.bus[named], minlength=len(network.buses)) > 0
        for row in np.flatnonzero(gone[bands.bus] & ~named & (bands.element == "bus")):
            raise InputError(f"{bands.label(row)} is joined by a closed switch to a bus that is to go out alone")
        return gone

    sources, branches, gone = network.generators, network.branches, nodes_in(network)
    touching = gone[branches.bus].any(axis=0) & (branches.part == "")  # of three windings, only the one goes
    hanging = [*map(sources.label, np.flatnonzero(gone[sources.bus])), *map(branches.label, np.flatnonzero(touching))]
    network = without(network, [*others, *hanging])
    return subnetwork(network, buses=~nodes_in(network))


def _references_left(network: Network, kept: Mask) -> Mask:
    """A fixed angle goes with its external grid or, where a slack is needed, with its `gen`. Any other stays."""
    sources, count = network.generators, len(network.buses)
    holds = sources.element == "ext_grid"
    if network.needs_slack:
        holds |= (sources.element == "gen") & ~np.isin(sources.bus, sources.bus[holds])
    before, after = (np.bincount(sources.bus[rows], minlength=count) > 0 for rows in (holds, holds & kept))
    return network.buses.reference & (after | ~before)


def island_count(network: Network) -> int:
    return int(np.count_nonzero(network.island == np.arange(len(network.buses))))


def independent_parts(network: Network) -> list[Mask]:
    """The buses of each island, largest first. Those that a coupling or an interface joins stay together.

    Each part keeps every interface, with no flow if its members lie elsewhere. One that must carry some joins them all.
    """
    interfaces, members = network.interfaces, network.members
    if ((interfaces.p_min > 0) | (interfaces.p_max < 0)).any():
        return [np.ones(len(network.buses), bool)]
    metered = [network.branches.bus[0, members.branch], network.buses_of("interfaces", members.interface)]
    ties = np.hstack([network.generators.bus[network.couplings.generator], metered])
    part = components(len(network.buses), network.island[ties])[network.island]
    firsts, sizes = np.unique(part, return_counts=True)
    return [part == first for first in firsts[np.argsort(-sizes, kind="stable")]]


def in_operation(network: Network) -> Network | None:
    """Leave out the islands that are simply off, by the network's own rule. None if all of them are."""
    if network.needs_slack:
        try:
            network = supplied(network, notes := list(network.notes))
        except InputError:
            return None
        network = replace(network, notes=tuple(dict.fromkeys(notes)))
    loads = network.loads
    if not (len(network.generators) or loads.power.any() or loads.current.any() or loads.impedance.any()):
        return None
    return energised(network)


class Rest(NamedTuple):
    """What stays in service of `left` once the parts that are cut off have tripped, and what is lost with them."""

    left: Network
    kept: Mask  # by bus
    lost: Lost

    @classmethod
    def of(cls, whole: Network, left: Network, options: Options) -> "Rest":
        """`left` is what an outage leaves of `whole`."""
        kept = _kept(whole, left, options)
        return cls(left, kept, lost_on(whole, left, ~kept))

    @property
    def trips(self) -> bool:
        return not self.kept.all() or any(self.lost.values())

    def network(self, left: Network | None = None) -> Network | None:
        """The part of `left`, or of another network with its rows, that stays. None if nothing does."""
        left = left or self.left
        if self.kept.all() or not self.kept.any():
            return left if self.kept.any() else None
        live = subnetwork(left, buses=self.kept, generators=~_on_links_to(left, ~self.kept))
        return replace(live, notes=(*live.notes, *tripped_notes(left, ~self.kept)))


def tripped_notes(network: Network, buses: Mask) -> list[str]:
    rows = np.flatnonzero(buses[network.bands.bus])
    rows = rows[network.bands.element[rows] == "bus"]
    return [f"Cut off, and tripped: {named(network.bands, rows)}."] * bool(len(rows))


def drawn_at_buses(network: Network) -> Floats:
    drawn = np.maximum(np.r_[network.loads.nominal.real, -network.generators.p * ~link_ends(network)], 0)
    return totals(np.r_[network.loads.bus, network.generators.bus], drawn, len(network.buses))


def lost_on(whole: Network, left: Network, buses: Mask) -> Lost:
    """At their set-points, the load and generation on some buses of `left`, and on those that the outage took out."""
    lost = _injected(left, buses)
    if len(left.buses) < len(whole.buses):
        lost = np.r_[lost, _injected(whole, rows_in(left.buses, whole.buses) < 0)]
    return {"load_mw": float(np.maximum(-lost, 0).sum()), "generation_mw": float(np.maximum(lost, 0).sum())}


def balancing(network: Network) -> Mask:
    """The generators that can balance an island."""
    units = network.generators
    able = (units.sign > 0) & ~link_ends(network) & ((units.p_min < units.p_max) | (units.vm > 0))
    return able & np.isin(units.element, ("ext_grid", "gen")) if network.needs_slack else able


def _injected(network: Network, buses: Mask) -> Floats:
    """In MW, by each load and unit on these buses."""
    loads, units = network.loads, network.generators
    return (
        network.base_mva
        * np.r_[-loads.nominal.real[buses[loads.bus]], (units.p * ~link_ends(network))[buses[units.bus]]]
    )


def _kept(whole: Network, left: Network, options: Options) -> Mask:
    """Of each island of `whole`, the supplied part with the most load. A power flow keeps none without a source."""
    count, island = len(left.buses), left.island
    supplied = on_islands_with(left, left.generators.bus[balancing(left)])
    if not options.trips:
        return supplied
    firsts = np.flatnonzero((supplied | (not options.as_operated)) & (island == np.arange(count)))
    load = totals(island, drawn_at_buses(left), count)
    firsts = firsts[np.lexsort([-np.bincount(island)[firsts], -load[firsts], ~supplied[firsts]])]
    before = firsts if count == len(whole.buses) else rows_in(whole.buses, left.buses)[firsts]
    return on_islands_with(left, firsts[np.unique(whole.island[before], return_index=True)[1]])


def _on_links_to(network: Network, buses: Mask) -> Mask:
    """A DC link trips as a whole."""
    units, ends = network.generators, link_ends(network)
    link = components(len(units), network.couplings.generator[:, ends[network.couplings.generator].all(axis=0)])
    return ends & np.isin(link, link[buses[units.bus]])
