"""From the model to MATPOWER's tables. What they cannot hold exactly is refused by name."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask, Objects
from ipfeas.errors import InputError
from ipfeas.formats.matpower.columns import NO_ANGLE_LIMIT, NO_RATING, PQ, PV, REFERENCE, Branch, Bus
from ipfeas.formats.matpower.costs import cost_tables
from ipfeas.formats.matpower.interfaces import interface_field
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.writing.generator_rows import Sources, alike, filled_table
from ipfeas.formats.state import plain_ranges
from ipfeas.network.islands import named
from ipfeas.network.model import FROM, TO, Network
from ipfeas.network.table import Table


def to_struct(network: Network, description: Sequence[str] = ()) -> tuple[Struct, list[str]]:
    """The struct, and notes on whatever it states differently."""
    with np.errstate(all="ignore"):
        numbers, notes = _bus_numbers(network), list(_notes(network))
        sources = Sources(network, numbers)
        fields: dict[str, Any] = {
            "version": "2",
            "baseMVA": network.base_mva,
            "bus": _bus_table(network, numbers),
            "gen": sources.gen[sources.is_gen],
            "branch": _branch_table(network, numbers),
        }
        ranges, held = _tap_ranges(network, fields["branch"])
    if found := list(_refusals(network, sources.held, held)):
        raise InputError(found)
    if sources.dc_lines:
        fields["dcline"] = np.array(sources.dc_lines)
    if (costs := cost_tables(network, sources.is_gen, sources.senders)) is None:
        notes.append("The costs were left out, since gencost and dclinecost cannot hold them all.")
    fields |= costs or {}
    if len(network.taps):
        fields["branch_oltc_pst"] = ranges
    if len(network.interfaces):
        fields["if"] = interface_field(network)
        notes.append("Interfaces are numbered from 1 in mpc.if. MATPOWER limits their DC flow, after toggle_iflims.")
    generators = network.generators.take(sources.is_gen)
    for element, table, ids in (
        ("bus", network.buses, numbers),
        ("gen", generators, None),
        ("branch", network.branches, None),
    ):
        if any(names := _names(table, element, np.arange(1, len(table) + 1) if ids is None else ids)):
            fields[f"{element}_name"] = names
    heading = "\n".join(f"% {line}" for text in description for line in text.split("\n"))
    column_names = {"branch_oltc_pst": ["tm_min", "tm_max", "ta_min", "ta_max"]} if len(network.taps) else {}
    return Struct(fields, network.name, column_names, heading), notes


def _refusals(network: Network, couplings_held: Mask, taps_held: Mask) -> Iterator[str]:
    branches, loads = network.branches, network.loads
    interfaces, metered = network.interfaces, network.members.interface
    lacks: dict[str, tuple[Table, Mask]] = {
        "limits on current": (branches, np.isfinite(branches.i_max)),
        "limits on active flow": (branches, np.isfinite(branches.p_min) | np.isfinite(branches.p_max)),
        "a rating that is 0 or differs by end": (branches, ~alike(*branches.s_max) | (branches.s_max == 0)),
        "an angle difference fixed at 0": (branches, (branches.angle_min == 0) & (branches.angle_max == 0)),
        "an impedance that differs by end": (branches, ~alike(*branches.series)),
        "a branch shunt with losses, or one that differs by end": (
            branches,
            ~alike(*branches.shunt) | ~alike(branches.shunt.real, 0),
        ),
        "loads that vary with voltage": (loads, (loads.current != 0) | (loads.impedance != 0)),
        "an interface with no member in service": (interfaces, ~np.isin(range(len(interfaces)), metered)),
        "emergency limits of an interface": (
            interfaces,
            ~np.isnan([*interfaces.emergency_min, *interfaces.emergency_max]),
        ),
        "these couplings": (network.couplings, ~couplings_held),
        "tap changers other than a plain range of ratio or shift": (network.taps, ~taps_held),
    }
    for what, (table, faulty) in lacks.items():
        if len(rows := np.flatnonzero(np.atleast_2d(faulty).any(axis=0))):
            yield f"MATPOWER's format cannot hold {what}: {named(table, rows)}"


def _notes(network: Network) -> Iterator[str]:
    if len(network.bands) > len(set(network.bands.bus.tolist())):
        yield "Fused buses and voltage set-points became one bus with the tightest of their limits."
    if not _has_bus_numbers(network):
        yield "Buses are numbered from 1; bus_name holds their ids."
    if network.bands.emergency.any():
        yield "The emergency voltage band was left out."
    if len(lost := np.flatnonzero(~_plain_ratings(network))):
        yield f"Emergency ratings other than one MVA for both ends were left out: {named(network.ratings, lost)}."
    if len(network.shunt_controls):
        yield "Switched shunts were fixed at their present position."
    yield from _power_flow_notes(network)


def _power_flow_notes(network: Network) -> Iterator[str]:
    units, holds = network.generators, _holding(network)
    sharing = (units.slack_weight > 0) & ~network.fixed_angle[units.bus]
    differences: dict[str, tuple[Table, Any]] = {
        "hold their own bus, not a remote one": (
            network.remotes,
            network.remotes.bus != units.bus[network.remotes.generator],
        ),
        "do not regulate": (network.tap_rules, True),
        "keep their Q, and follow no curve": (network.unit_rules, True),
        "keep their admittance": (network.shunt_rules, True),
        "share the voltage control of their bus": (
            units,
            ~holds & np.isin(units.bus, units.bus[holds]) & (units.q_min < units.q_max),
        ),
        "have no slack weights or slack limits of their own": (units, sharing),
    }
    for what, (table, marked) in differences.items():
        if len(rows := np.flatnonzero(np.broadcast_to(marked, len(table)))):
            yield f"In a power flow these now {what}: {named(table, rows)}."
    if _numbers(network.buses.area)[1]:
        yield "Areas are numbered from 1, in the order of their first buses."


def _holding(network: Network) -> Mask:
    return (network.generators.vm > 0) & network.generators.regulating


def _numbers(places: Objects) -> tuple[list[int], bool]:
    """The number of each bus's area or zone, and whether they had to be renumbered."""
    areas = places.tolist()
    distinct = list(dict.fromkeys(areas))
    if all(isinstance(area, int) or area == "" for area in distinct):
        unused = 1 + max((area for area in distinct if area != ""), default=0)
        return [unused if area == "" else area for area in areas], False
    number = {area: k for k, area in enumerate(distinct, 1)}
    return [number[area] for area in areas], True


def _plain_ratings(network: Network) -> Mask:
    ratings = network.ratings
    others = np.isfinite([ratings.i_max, ratings.p_min, ratings.p_max]).any(axis=(0, 1))
    return alike(*ratings.s_max) & (ratings.s_max[FROM] > 0) & ~others


def _has_bus_numbers(network: Network) -> bool:
    ids = network.buses.id.tolist()
    return all(isinstance(number, int) and 0 < number < 2**53 for number in ids) and len(set(ids)) == len(ids)


def _bus_numbers(network: Network) -> Indices:
    return network.buses.id.astype(np.intp) if _has_bus_numbers(network) else np.arange(1, len(network.buses) + 1)


def _names(table: Table, element: str, ids: Indices) -> list[str]:
    """The names, or the whole label where the row's place no longer tells it."""
    labels = map(table.label, range(len(table)))
    return [
        label.name if (label.element, label.id, label.part) == (element, number, "") else str(label)
        for label, number in zip(labels, ids.tolist(), strict=True)
    ]


def _bus_table(network: Network, numbers: Indices) -> Floats:
    buses, generators, base = network.buses, network.generators, network.base_mva
    load = network.at_buses(network.loads.bus, network.loads.power) * base
    regulated = np.isin(np.arange(len(buses)), generators.bus[_holding(network)])
    columns: dict[int, Any] = {
        Bus.BUS_I: numbers,
        Bus.BUS_TYPE: np.where(network.fixed_angle, REFERENCE, np.where(regulated, PV, PQ)),
        Bus.PD: load.real,
        Bus.QD: load.imag,
        Bus.GS: buses.shunt.real * base,
        Bus.BS: buses.shunt.imag * base,
        Bus.BUS_AREA: _numbers(network.buses.area)[0],
        Bus.VM: buses.vm,
        Bus.VA: np.degrees(buses.va),
        Bus.BASE_KV: buses.base_kv,
        Bus.ZONE: _numbers(network.buses.zone)[0],
        Bus.VMAX: network.vm_max,
        Bus.VMIN: network.vm_min,
    }
    return filled_table(len(buses), Bus.VMIN + 1, columns)


def _branch_table(network: Network, numbers: Indices) -> Floats:
    """A ratio at the to end moves to the from end, which rescales the admittances between the two."""
    branches = network.branches
    scale, ratio = abs(branches.ratio[TO]) ** 2, branches.ratio[FROM] / branches.ratio[TO]
    impedance, rating = scale / branches.series[FROM], branches.s_max[FROM] * network.base_mva
    columns: dict[int, Any] = {
        Branch.F_BUS: numbers[branches.bus[FROM]],
        Branch.T_BUS: numbers[branches.bus[TO]],
        Branch.BR_R: impedance.real,
        Branch.BR_X: impedance.imag,
        Branch.BR_B: 2 * branches.shunt[FROM].imag / scale,
        Branch.RATE_A: np.where(np.isinf(rating), 0, rating),
        Branch.TAP: np.where(ratio == 1, 0, abs(ratio)),
        Branch.SHIFT: np.angle(ratio, deg=True),
        Branch.BR_STATUS: 1,
        Branch.ANGMIN: np.degrees(branches.angle_min).clip(-NO_ANGLE_LIMIT),
        Branch.ANGMAX: np.degrees(branches.angle_max).clip(None, NO_ANGLE_LIMIT),
    }
    for rank in (1, 2):
        stated = network.ratings.take(_plain_ratings(network) & (network.ratings.rank == rank))
        columns[Branch.RATE_A + rank] = np.zeros(len(branches))
        columns[Branch.RATE_A + rank][stated.branch] = np.minimum(stated.s_max[FROM] * network.base_mva, NO_RATING)
    return filled_table(len(branches), Branch.ANGMAX + 1, columns)


def _tap_ranges(network: Network, branch: Floats) -> tuple[Floats, Mask]:
    """`branch_oltc_pst`, and which taps it holds."""
    taps = network.taps
    ratio, shift = np.where(branch[:, Branch.TAP] == 0, 1, branch[:, Branch.TAP]), branch[:, Branch.SHIFT]
    ranges, held = np.array([ratio, ratio, shift, shift]).T, np.zeros(len(taps), bool)
    for column, plain in zip((0, 2), plain_ranges(network).values(), strict=True):
        rows = np.flatnonzero(plain & (network.branches.ratio[TO, taps.branch] == 1))
        rows = rows[np.unique(taps.branch[rows], return_index=True)[1]]
        ranges[taps.branch[rows], column], ranges[taps.branch[rows], column + 1] = taps.lower[rows], taps.upper[rows]
        held[rows] = True
    return ranges, held
