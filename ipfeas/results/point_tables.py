"""A point as the tables of a result file, and back."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, cast

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.network.check import branch_flows, loading
from ipfeas.network.limits import branch_buses, bus_ids, controllable_loads
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label, Table
from ipfeas.records.point import StateTables, Tables
from ipfeas.records.result import Load

Rows = list[dict[str, Any]]
STATE = ("buses", "internal_buses", "generators", "taps", "shunts")
TABLES = (*STATE, "branches", "interfaces")


def load_totals(network: Network) -> Load:
    fixed, units = network.base_mva * network.loads.nominal.sum(), network.generators.take(controllable_loads(network))
    load = {"p_mw": float(fixed.real), "q_mvar": float(fixed.imag)}
    drawn = {"controllable_min_mw": units.p_max, "controllable_max_mw": units.p_min, "controllable_set_mw": units.p}
    totals = {name: -network.base_mva * float(values.sum()) + 0.0 for name, values in drawn.items() if len(units)}
    return cast(Load, load | {name: total for name, total in totals.items() if np.isfinite(total)})


def tables_of(network: Network, point: Point | None) -> Tables:
    """`internal_buses`, `taps`, `shunts` and `interfaces` are there only if the network has any."""
    if point is None:
        return {"buses": [], "generators": [], "branches": []}
    base, generators = network.base_mva, network.generators
    named, internal = _user_buses(network)
    at, degrees = network.bands.bus[named], np.degrees(point.va)
    with np.errstate(all="ignore"):
        flows = branch_flows(network, point)
        percent = 100 * loading(network, point, flows)
    prices = {} if point.prices is None else {"price": point.prices.real[at]}
    buses = _rows(network.bands.take(named), vm_pu=point.vm[at], va_deg=degrees[at], **prices)
    for row in buses:
        del row["element"]
    branches = _rows(
        network.branches,
        p_from_mw=base * flows[0].real,
        q_from_mvar=base * flows[0].imag,
        p_to_mw=base * flows[1].real,
        q_to_mvar=base * flows[1].imag,
        loading_percent=percent,
    )
    for row, first, second in zip(branches, *bus_ids(network), strict=True):
        row["from_bus"], row["to_bus"] = first, second
    optional = {
        "internal_buses": _rows(network.buses.take(internal), vm_pu=point.vm[internal], va_deg=degrees[internal]),
        "taps": _rows(network.taps, position=point.taps),
        "shunts": _rows(network.shunt_controls, position=point.shunts),
        "interfaces": _rows(network.interfaces, p_mw=base * network.over_interfaces(flows.real)),
    }
    for index, row in enumerate(optional["taps"]):
        row |= branch_buses(network, network.taps.branch[index])
    tables = {
        "buses": buses,
        "generators": _rows(generators, p_mw=base * generators.sign * point.p, q_mvar=base * generators.sign * point.q),
        "branches": branches,
    }
    return cast(Tables, tables | {name: rows for name, rows in optional.items() if rows})


def state_tables(network: Network, point: Point) -> StateTables:
    """Only that from which `point_from` gets the point back."""
    tables: Any = {name: rows for name, rows in tables_of(network, point).items() if name in STATE}
    for row in chain(*tables.values()):
        row.pop("name", None)
    return tables


def row_key(row: Mapping[str, Any]) -> str:
    return repr((row.get("element", "bus"), row.get("id"), row.get("part", "")))


def _user_buses(network: Network) -> tuple[Indices, Indices]:
    """The rows of `bands` that are the user's buses, and the rows of `buses` that none of those stands on."""
    named = np.flatnonzero(network.bands.element == "bus")
    return named, np.flatnonzero(np.bincount(network.bands.bus[named], minlength=len(network.buses)) == 0)


def _labels(table: Table) -> Iterable[Label]:
    return map(Label, table.element, table.id, table.name, table.part)


def _rows(table: Table, **columns: Floats) -> Rows:
    rows = cast(Rows, [label.as_fields() for label in _labels(table)])
    for name, values in columns.items():
        for row, value in zip(rows, (values + 0.0).tolist(), strict=True):
            row[name] = value if math.isfinite(value) else None
    return rows


def point_from(network: Network, result: Mapping[str, Any]) -> Point:
    """Read a result's state, matching rows by their labels. Raises InputError if it does not fit the network."""
    named, internal = _user_buses(network)
    user_state = _columns(result, "buses", network.bands.take(named), "vm_pu", "va_deg")
    state = np.zeros((2, len(network.buses)))
    state[:, network.bands.bus[named]] = user_state
    if (split := (state[:, network.bands.bus[named]] != user_state).any(axis=0)).any():
        raise InputError(f"{network.bands.label(named[split][0])} differs from a bus that it is fused with")
    state[:, internal] = _columns(result, "internal_buses", network.buses.take(internal), "vm_pu", "va_deg")
    outputs = _columns(result, "generators", network.generators, "p_mw", "q_mvar")
    p, q = outputs * network.generators.sign / network.base_mva
    (taps,) = _columns(result, "taps", network.taps, "position")
    (shunts,) = _columns(result, "shunts", network.shunt_controls, "position")
    return Point(state[0], np.radians(state[1]), p, q, taps, shunts)


def _columns(result: Mapping[str, Any], name: str, table: Table, *columns: str) -> Floats:
    rows = result.get(name, [])
    if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        raise InputError(f'"{name}" is not a list of objects')
    # Several taps of one branch may share a label, and then keep their order.
    by_label: dict[str, Rows] = {}
    for row in reversed(rows):
        by_label.setdefault(row_key(row), []).append(row)
    values = np.empty((len(columns), len(table)))
    for index, label in enumerate(_labels(table)):
        if not (matches := by_label.get(repr((label.element, label.id, label.part)))):
            raise InputError(f'{label} is missing from "{name}"')
        row = matches.pop()
        for place, column in enumerate(columns):
            if type(row.get(column)) not in (int, float) or not abs(row[column]) < 1e300:
                raise InputError(f"{label} has no finite {column}")
            values[place, index] = row[column]
    if len(rows) > len(table):
        raise InputError(f'"{name}" has {len(rows)} rows where the case has {len(table)}')
    return values
