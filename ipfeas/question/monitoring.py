"""Judging only what is monitored: a group of buses, or what a .mon file lists. Each is a change to the limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.formats.additions import Twins
from ipfeas.formats.state import rows_in
from ipfeas.network.islands import subnetwork
from ipfeas.network.kinds import DEVIATION, FLOW_COLUMNS
from ipfeas.network.limits import bus_ids
from ipfeas.network.model import Bands, Interfaces, Members, Network
from ipfeas.network.records import Id, Monitored
from ipfeas.network.table import Label
from ipfeas.question.criteria import CAPACITIES
from ipfeas.question.groups import bands_in, buses_in
from ipfeas.question.remainder import rows_of
from ipfeas.words import plural

WIDE_BAND = (0.5, 1.5)  # with none at all, a point could sit at a voltage that no network runs at
NOT_JUDGED = (
    "Voltage deviations were not judged: they need the voltage before an outage, which only an outage as operated and "
    "secure have."
)
_BRANCH_LIMITS = (*FLOW_COLUMNS, "angle_min", "angle_max")

Monitor = str | Monitored


def with_interfaces(network: Network, monitor: Monitor) -> Network:
    """Those of a .mon file take the place of the case's own."""
    if isinstance(monitor, str):
        return network
    listed, branches, ends = monitor["interfaces"], network.branches, bus_ids(network)
    found = [
        (row, number, end)
        for number, interface in enumerate(listed)
        for member in interface["members"]
        for row in np.flatnonzero(rows_of(branches, [Label(member["element"], member["id"])]))
        for end in np.flatnonzero(ends[:, row] == member["from_bus"])
    ]
    stated = [[*each["ratings_mw"], None, None, None][:3] for each in listed]
    ratings = np.array(stated, float).reshape(-1, 3).T / network.base_mva
    normal, emergency = np.nan_to_num(ratings[0], nan=np.inf), ratings[1:]
    limits = {"p_min": -normal, "p_max": normal, "emergency_min": -emergency, "emergency_max": emergency}
    interfaces = Interfaces.of(
        len(listed), element="interface", id=np.array([e["id"] for e in listed], object), **limits
    )
    members = Members.among(branches, *np.array(found, np.intp).reshape(-1, 3).T)
    dropped = [f"The case's own interfaces are not judged; those of {monitor['file']} are."] * bool(network.interfaces)
    return replace(network, interfaces=interfaces, members=members, notes=(*network.notes, *dropped))


def with_ranges(network: Network, monitor: Monitor) -> Network:
    """A range takes the place of a bus's own band. Where several statements cover a bus, all of them hold."""
    if isinstance(monitor, str):
        return network
    bands = network.bands
    own, ranged = np.zeros((2, len(bands)), bool)
    low, high = np.zeros(len(bands)), np.full(len(bands), np.inf)
    for statement in monitor["voltages"]:
        rows = _bands_of(network, statement["buses"])
        if "vm_pu" not in statement:
            own |= rows
            continue
        lowest, highest, *_ = [*statement["vm_pu"], None, None]
        low[rows], high[rows] = np.maximum(low[rows], lowest or 0), np.minimum(high[rows], highest or WIDE_BAND[1])
        ranged |= rows
    own |= ~ranged
    vm_min, vm_max = np.where(own, [np.maximum(low, bands.vm_min), np.minimum(high, bands.vm_max)], [low, high])
    assumed = bands.assumed & own & [vm_min == bands.vm_min, vm_max == bands.vm_max]
    return replace(network, bands=replace(bands, vm_min=vm_min, vm_max=vm_max, assumed=assumed))


def with_only(network: Network, monitor: Monitor, twins: Twins) -> Network:
    """Take the limits off all that is not monitored."""
    bands, branches, interfaces = network.bands, network.branches, network.interfaces
    off_bands, off_branches, off_interfaces = _unmonitored(network, monitor, twins)
    vm_min, vm_max = np.where(off_bands, np.array(WIDE_BAND)[:, None], [bands.vm_min, bands.vm_max])

    def lifted(table: Any, columns: tuple[str, ...], rows: Mask) -> Any:
        none = {name: -np.inf if name.endswith("_min") else np.inf for name in columns}
        return replace(table, **{name: np.where(rows, none[name], table.columns[name]) for name in columns})

    others = plural(int(off_bands.sum()), "bus is", "buses are")
    notes = [f"{others} not monitored, and may have {WIDE_BAND[0]} to {WIDE_BAND[1]} p.u."] * bool(off_bands.any())
    notes += [f"{plural(int(off_branches.sum()), 'branch is', 'branches are')} not monitored."] * bool(
        off_branches.any()
    )
    return replace(
        network,
        bands=replace(bands, vm_min=vm_min, vm_max=vm_max, assumed=bands.assumed & ~off_bands),
        branches=lifted(branches, _BRANCH_LIMITS, off_branches),
        interfaces=lifted(interfaces, ("p_min", "p_max"), off_interfaces),
        notes=(*network.notes, *notes, *[NOT_JUDGED] * has_deviations(monitor)),
    )


def without_monitor(network: Network, monitor: Monitor, twins: Twins, plain: Network) -> Network:
    """Give back what `with_only` and `with_interfaces` took, which the network `plain` still has."""
    network = subnetwork(network, bands=network.bands.element != DEVIATION)
    tables: dict[str, Any] = {}
    columns = {"bands": ("vm_min", "vm_max", "assumed"), "branches": _BRANCH_LIMITS, "interfaces": ("p_min", "p_max")}
    for name, off in zip(columns, _unmonitored(network, monitor, twins), strict=True):
        if off.any():
            table, stated = getattr(network, name), getattr(plain, name)
            stated = stated.take(rows_in(stated, table))
            own = {column: np.where(off, stated.columns[column], table.columns[column]) for column in columns[name]}
            tables[name] = replace(table, **own)
    if not isinstance(monitor, str):
        rows = rows_in(network.branches, plain.branches)[plain.members.branch]
        tables |= {"interfaces": plain.interfaces, "members": replace(plain.members, branch=rows).take(rows >= 0)}
    return replace(network, **tables)


def has_deviations(monitor: Monitor | None) -> bool:
    return not isinstance(monitor, str | None) and bool(monitor["deviations"])


def deviations(network: Network, monitor: Monitor | None) -> Bands:
    """Bands on the change of voltage after an outage."""
    if isinstance(monitor, str | None):
        return Bands.of(0)
    drop, rise = np.full((2, len(network.bands)), np.inf)
    for statement in monitor["deviations"]:
        rows = _bands_of(network, statement["buses"])
        drop[rows] = np.minimum(drop[rows], statement["drop_pu"])
        rise[rows] = np.minimum(rise[rows], np.inf if statement["rise_pu"] is None else statement["rise_pu"])
    buses = network.bands.take(rows := np.isfinite(drop))
    label: dict[str, Any] = {"element": DEVIATION, "id": buses.id, "name": buses.name}
    return Bands.of(len(buses), **label, bus=buses.bus, vm_min=-drop[rows], vm_max=rise[rows])


def with_deviations(network: Network, monitor: Monitor | None, before: Network, vm: Floats) -> Network:
    """Bands round the voltages `vm` that the network `before` had."""
    if not has_deviations(monitor):
        return network
    changes = deviations(network, monitor)
    rows = rows_in(before.buses, network.buses)[changes.bus]
    added = replace(changes, vm_min=np.maximum(vm[rows] + changes.vm_min, 0), vm_max=vm[rows] + changes.vm_max)
    return replace(judging_deviations(network), bands=Bands.joined([network.bands, added.take(rows >= 0)]))


def judging_deviations(network: Network) -> Network:
    return replace(network, notes=tuple(note for note in network.notes if note != NOT_JUDGED))


def _unmonitored(network: Network, monitor: Monitor, twins: Twins) -> tuple[Mask, Mask, Mask]:
    """Of the bands, the branches and the interfaces. A group has the branches that touch it, and their interfaces."""
    branches, members = network.branches, network.members
    if isinstance(monitor, str):
        buses, watched = bands_in(network, monitor), np.asarray(buses_in(network, monitor)[branches.bus].any(axis=0))
        interfaces = np.isin(np.arange(len(network.interfaces)), members.interface[watched[members.branch]])
    else:
        listed = {(element, each) for element, ids in monitor["branches"].items() for each in ids}
        listed |= {twin[:2] for twin, like in twins.items() if like[:2] in listed}
        watched = np.array([key in listed for key in zip(branches.element, branches.id, strict=True)], bool)
        buses = _bands_of(network, [bus for statement in monitor["voltages"] for bus in statement["buses"]])
        interfaces = np.ones(len(network.interfaces), bool)
    return (network.bands.element == "bus") & ~buses, ~watched & ~np.isin(branches.element, CAPACITIES), ~interfaces


def _bands_of(network: Network, buses: list[Id]) -> Mask:
    chosen, bands = set(buses), network.bands
    return np.array([each in chosen for each in bands.id], bool) & (bands.element == "bus")
