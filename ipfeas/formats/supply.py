"""Which islands of a network that `needs_slack` are energised, and where their angles are fixed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.errors import InputError
from ipfeas.formats.state import rows_in
from ipfeas.network.islands import on_islands_with, subnetwork
from ipfeas.network.model import Generators, Loads, Network
from ipfeas.network.table import Table
from ipfeas.words import noted

WARDS = ("ward", "xward")
SOURCE = "source"
"""The part of an extended ward that holds its inner voltage."""
DEPENDENCE = "voltage dependence"
"""The part of a fixed injection that `runpp` adds to it away from 1 p.u."""
CUT_OFF = "cut off"
"""The part of a ward or a storage that stands among the loads."""


def groups(table: Table, marked: Mask) -> list[tuple[str, list[int]]]:
    elements = dict.fromkeys(table.element[marked])
    return [(element, table.id[marked & (table.element == element)].tolist()) for element in elements]


def slacks(sources: Generators, slack_gens: Any) -> Mask:
    return (sources.element == "ext_grid") | ((sources.element == "gen") & np.isin(sources.id, slack_gens))


def stand_in_slacks(network: Network, slack_nodes: Indices) -> Indices:
    """The row of the largest `gen` on each island that has none of `slack_nodes`."""
    sources = network.generators
    rows = np.flatnonzero((sources.element == "gen") & ~on_islands_with(network, slack_nodes)[sources.bus])
    rows = rows[np.argsort(-sources.p_max[rows], kind="stable")]
    return rows[np.unique(network.island[sources.bus[rows]], return_index=True)[1]]


def _with_cut_off_demand(network: Network) -> Network:
    """Where nothing can energise a ward or a charging storage, its demand becomes a load, to be found unserved.

    As a constant power, a ward's impedance cannot vanish with the voltage.
    """
    sources, shunts = network.generators, network.shunts
    fed = on_islands_with(network, sources.bus[np.isin(sources.element, ("ext_grid", "gen"))])
    is_ward = np.isin(sources.element, WARDS) & (sources.part != SOURCE) & ~fed[sources.bus]
    charging = (sources.element == "storage") & ~fed[sources.bus]
    if not (is_ward | charging).any():
        return network
    own_shunt = rows_in(shunts, sources)
    impedance = np.append(shunts.admittance, 0)[own_shunt].conj()
    least = impedance - sources.p_max - 1j * np.where(is_ward, sources.q_max, 0)
    moved = (is_ward | charging) & ((least.real > 0) | ((least.real == 0) & (least.imag != 0)))
    shunt = network.buses.shunt - network.at_buses(sources.bus[moved], impedance[moved].conj())
    shunts = shunts.take(~np.isin(np.arange(len(shunts)), own_shunt[moved]))
    units = sources.take(moved)
    label: dict[str, Any] = {"element": units.element, "id": units.id, "name": units.name, "part": CUT_OFF}
    loads = Loads.joined([network.loads, Loads.of(len(units), **label, bus=units.bus, power=least[moved])])
    network = replace(network, buses=replace(network.buses, shunt=shunt), loads=loads, shunts=shunts)
    return subnetwork(network, generators=~moved)


def supplied(network: Network, notes: list[str]) -> Network:
    """Only an `ext_grid` or a `gen` can energise an island. Elsewhere demand stays, to be found unserved.

    An island with neither a slack nor demand is off, as it is in `runpp`.
    """
    network = _with_cut_off_demand(network)
    loads, sources, bands = network.loads, network.generators, network.bands
    drawing = (loads.nominal != 0) & (loads.part != DEPENDENCE)
    consuming = np.isin(sources.element, ("load", "storage", "ward", "xward")) & (sources.p_max < 0)
    impedances = network.shunts.bus[np.isin(network.shunts.element, WARDS) & (network.shunts.admittance.real > 0)]
    wanted = on_islands_with(network, np.concatenate([loads.bus[drawing], sources.bus[consuming], impedances]))
    stand_ins = stand_in_slacks(network, np.flatnonzero(network.buses.reference))
    stand_ins = stand_ins[wanted[sources.bus[stand_ins]]]
    reference = network.buses.reference.copy()
    reference[sources.bus[stand_ins]] = True
    live = on_islands_with(network, np.flatnonzero(reference))
    if not (live | wanted).any():
        raise InputError("nothing is energised: there is no ext_grid or slack gen in service, and no load")

    is_link = sources.element == "dcline"
    broken = is_link & np.isin(sources.id, sources.id[is_link & ~live[sources.bus]])
    running = (live[sources.bus] & ~broken) | consuming
    users = bands.element == "bus"
    notes += noted("Its island has no slack, so it fixes the angle there", ("gen", sources.id[stand_ins]))
    notes += noted("Load is cut off from every ext_grid and gen", *groups(bands, users & (wanted & ~live)[bands.bus]))
    notes += noted("Left out as de-energised, with no load", *groups(bands, users & ~(wanted | live)[bands.bus]))
    notes += noted("Left out, with no grid to follow", *groups(sources, ~running & (sources.part != SOURCE)))
    unheld = (bands.element == "dcline") & np.isin(bands.id, sources.id[broken])
    network = replace(
        network,
        buses=replace(network.buses, reference=reference),
        bands=bands.take(users | (live[bands.bus] & ~unheld)),
        loads=loads.take(live[loads.bus] | (loads.part != DEPENDENCE)),
    )
    return subnetwork(network, buses=live | wanted, generators=running)
