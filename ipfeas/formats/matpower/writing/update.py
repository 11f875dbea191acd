"""Put a study's changes into the case's own tables, leaving every other cell as it was."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.errors import InputError
from ipfeas.formats.case import Case
from ipfeas.formats.matpower.columns import ISOLATED, NO_ANGLE_LIMIT, NO_RATING, Branch, Bus, DcLine, Gen
from ipfeas.formats.matpower.controls import LOWER_CURVE, UPPER_CURVE, has_constant_power_factor
from ipfeas.formats.matpower.interfaces import updated_interfaces
from ipfeas.formats.matpower.network import to_network
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.tables import Tables
from ipfeas.formats.matpower.writing.prices import priced
from ipfeas.formats.read_back import as_asked, broken_by_writing
from ipfeas.formats.state import rows_in, tidy, with_point, without_windows
from ipfeas.network.check import branch_flows
from ipfeas.network.model import FROM, RATING_SETS, Generators, Network, Point
from ipfeas.network.table import Table

# A PMAX that is as good as 0, without marking the row as a load at constant power factor.
NEARLY_ZERO_MW = 1e-12
_GEN_LIMITS = [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]


def with_state(case: Case, network: Network, point: Point) -> Struct:
    """MATPOWER's tables cannot state every change, such as a looser power factor."""
    struct = priced(_updated(case.original, case.network, with_point(network, point)), network, point)
    if label := broken_by_writing(network, point, as_asked(to_network(struct), network)):
        raise InputError(f"MATPOWER's format cannot hold the change to {label}; convert the case to ipfeas JSON first")
    return struct


def _updated(struct: Struct, before: Network, after: Network) -> Struct:
    """`before` is what `struct` states, and `after` holds the new state."""
    tables = {name: struct.table(name) for name in ("bus", "gen", "branch", "dcline")}
    stated, after = Tables(struct), without_windows(before, after)
    with np.errstate(all="ignore"):
        _update_buses(tables["bus"], stated.bus.row, before, after)
        _update_generators(tables["gen"], before, after)
        _update_curves(tables["gen"], before, after)
        _update_dc_lines(tables["dcline"], before, after)
        _update_branches(tables["branch"], before, after)
        _update_flows(tables["branch"], Branch.ANGMIN if stated.old_columns else Branch.PF, after)
    filled = {name: table for name, table in tables.items() if len(table)}
    return replace(struct, fields=struct.fields | filled | updated_interfaces(struct, before, after))


def _put(table: Floats, rows: Indices, column: int, values: Floats, changed: Mask | None = None) -> None:
    """Cells that differ only by rounding stay as the user wrote them."""
    if changed is not None:
        rows, values = rows[changed], values[changed]
    if len(rows):
        differs = ~np.isclose(table[rows, column], values, rtol=1e-15, atol=0)
        table[rows[differs], column] = [tidy(value) for value in values[differs].tolist()]


def _rows(table: Table) -> Indices:
    return table.id.astype(np.intp) - 1


def _switch_off(table: Floats, status_column: int, before: Table, after: Table, on_live_buses: Mask) -> None:
    table[_rows(before)[(rows_in(after, before) < 0) & on_live_buses], status_column] = 0


def _live(before: Network, after: Network) -> Mask:
    return np.isin(before.buses.id.astype(np.intp), after.buses.id.astype(np.intp))


def _update_buses(bus: Floats, stated_rows: Indices, before: Network, after: Network) -> None:
    bus[stated_rows[~_live(before, after)], Bus.BUS_TYPE] = ISOLATED
    rows = stated_rows[rows_in(before.buses, after.buses)]
    load = after.at_buses(after.loads.bus, after.loads.power) * after.base_mva
    _put(bus, rows, Bus.PD, load.real)
    _put(bus, rows, Bus.QD, load.imag)
    moved = after.buses.shunt != before.buses.shunt[rows_in(before.buses, after.buses)]
    _put(bus, rows, Bus.GS, after.buses.shunt.real * after.base_mva, moved)
    _put(bus, rows, Bus.BS, after.buses.shunt.imag * after.base_mva, moved)
    _put(bus, rows, Bus.VM, after.buses.vm)
    _put(bus, rows, Bus.VA, np.degrees(after.buses.va))
    _put(bus, rows[after.bands.bus], Bus.VMIN, after.bands.vm_min)
    _put(bus, rows[after.bands.bus], Bus.VMAX, after.bands.vm_max)


def _of_kind(network: Network, element: str, part: str = "") -> Generators:
    return network.generators.take((network.generators.element == element) & (network.generators.part == part))


def _update_generators(gen: Floats, before: Network, after: Network) -> None:
    old, new = _of_kind(before, "gen"), _of_kind(after, "gen")
    _switch_off(gen, Gen.GEN_STATUS, old, new, _live(before, after)[old.bus])
    rows, stated = _rows(new), gen[:, _GEN_LIMITS]
    powers = (new.p, new.q, new.p_min, new.p_max, new.q_min, new.q_max)
    for column, values in zip([Gen.PG, Gen.QG, *_GEN_LIMITS], powers, strict=True):
        _put(gen, rows, column, values * after.base_mva)
    _put(gen, rows, Gen.VG, new.vm, ~np.isnan(new.vm))
    _keep_power_factors(gen, stated)


def _keep_power_factors(gen: Floats, stated: Floats) -> None:
    """MATPOWER reads a load's power factor from its limits, so moving them must neither alter nor create one."""
    limits = gen[:, _GEN_LIMITS]
    was_load, is_load = has_constant_power_factor(*stated.T), has_constant_power_factor(*limits.T)
    gen[is_load & ~was_load, Gen.PMAX] = NEARLY_ZERO_MW
    for row in np.flatnonzero(was_load & is_load & (limits != stated).any(axis=1)):
        gen[row, _GEN_LIMITS] = stated[row] * np.nanmax(limits[row] / stated[row])


def _update_curves(gen: Floats, before: Network, after: Network) -> None:
    new = after.couplings
    old = before.couplings.take(rows_in(before.couplings, new))
    sides = {
        LOWER_CURVE: (new.lower - old.lower, [Gen.QC1MIN, Gen.QC2MIN]),
        UPPER_CURVE: (new.upper - old.upper, [Gen.QC1MAX, Gen.QC2MAX]),
    }
    for part, (moved, columns) in sides.items():
        for k in np.flatnonzero((new.part == part) & (moved != 0)):
            gen[new.id[k] - 1, columns] += moved[k] / new.weight[1, k] * after.base_mva


def _update_dc_lines(dcline: Floats, before: Network, after: Network) -> None:
    ends = {
        "from": (-1, [DcLine.PF, DcLine.QF, DcLine.QMINF, DcLine.QMAXF], DcLine.VF),
        "to": (1, [DcLine.PT, DcLine.QT, DcLine.QMINT, DcLine.QMAXT], DcLine.VT),
    }
    for part, (sign, columns, voltage) in ends.items():
        old, new = _of_kind(before, "dcline", part), _of_kind(after, "dcline", part)
        _switch_off(dcline, DcLine.BR_STATUS, old, new, _live(before, after)[old.bus])
        old, rows, base = old.take(rows_in(old, new)), _rows(new), after.base_mva
        for column, values in zip(columns, (sign * new.p, new.q, new.q_min, new.q_max), strict=True):
            _put(dcline, rows, column, values * base)
        _put(dcline, rows, voltage, new.vm, ~np.isnan(new.vm))
        for_p_min, for_p_max = [DcLine.PMIN, DcLine.PMAX][::sign]
        _put(dcline, rows, for_p_min, sign * new.p_min * base, new.p_min != old.p_min)
        _put(dcline, rows, for_p_max, sign * new.p_max * base, new.p_max != old.p_max)


def _update_branches(branch: Floats, before: Network, after: Network) -> None:
    old, new = before.branches, after.branches
    _switch_off(branch, Branch.BR_STATUS, old, new, np.logical_and(*_live(before, after)[old.bus]))
    old, rows = old.take(rows_in(old, new)), _rows(new)
    rating = new.s_max.max(axis=0) * after.base_mva  # one rating serves both ends
    rank = RATING_SETS.index(after.rating)
    rating = np.where(np.isinf(rating), NO_RATING if rank else 0, rating)
    _put(branch, rows, Branch.RATE_A + rank, rating, (new.s_max != old.s_max).any(axis=0))
    moved = (new.angle_min != old.angle_min) | (new.angle_max != old.angle_max)
    for column, limit in ((Branch.ANGMIN, new.angle_min), (Branch.ANGMAX, new.angle_max)):
        _put(branch, rows, column, np.degrees(limit).clip(-NO_ANGLE_LIMIT, NO_ANGLE_LIMIT), moved)
    factor, ratio = new.ratio[FROM] / old.ratio[FROM], branch[rows, Branch.TAP]
    _put(branch, rows, Branch.TAP, np.where(ratio == 0, 1, ratio) * abs(factor), abs(abs(factor) - 1) > 1e-14)
    turned = np.angle(factor, deg=True)
    _put(branch, rows, Branch.SHIFT, branch[rows, Branch.SHIFT] + turned, abs(turned) > 1e-13)


def _update_flows(branch: Floats, first_column: int, after: Network) -> None:
    """A solved case holds PF, QF, PT and QT, which would otherwise belong to the old state."""
    if branch.shape[1] >= first_column + 4:
        at_from, at_to = branch_flows(after, after.stored_point) * after.base_mva
        for offset, values in enumerate((at_from.real, at_from.imag, at_to.real, at_to.imag)):
            _put(branch, _rows(after.branches), first_column + offset, values)
