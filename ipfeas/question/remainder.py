"""What is left of a network after an outage: the same as if the case had been read with that element switched off."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.errors import InputError
from ipfeas.formats.supply import supplied
from ipfeas.network.graph import components
from ipfeas.network.islands import energised, subnetwork
from ipfeas.network.model import Network
from ipfeas.network.table import Label, Table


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
