"""`mpc.if`: `map` has rows [interface, ± row of branch], and `lims` rows [interface, lower MW, upper MW]."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.matpower.struct import Struct, as_numbers
from ipfeas.formats.matpower.tables import Tables
from ipfeas.formats.state import rows_in, tidy
from ipfeas.network.model import TO, Branches, Interfaces, Members, Network

NOTE = (
    "The limits of mpc.if hold on the AC flow, where it enters each member. "
    "MATPOWER limits the DC flow, and only after toggle_iflims."
)
_WIDTHS = {"map": 2, "lims": 3}
_RESULTS = ("P", "mu")


def stated(struct: Struct) -> tuple[Floats, Floats] | None:
    """`map` and `lims`, with no rows if there are none. None if the field has another shape."""
    field = struct.fields.get("if", {})
    if (numbers := as_numbers(field)) is not None and not numbers.size:
        field = {}
    if not (isinstance(field, Mapping) and field.keys() <= {*_WIDTHS, *_RESULTS}):
        return None
    tables = []
    for name, width in _WIDTHS.items():
        table = as_numbers(field.get(name, []))
        if table is None or (table.size and np.atleast_2d(table).shape[1:] != (width,)):
            return None
        tables.append(table.reshape(-1, width))
    return tables[0], tables[1]


def read_interfaces(struct: Struct, tables: Tables, branches: Branches) -> dict[str, Any]:
    """An interface with no row of `lims` is only metered. Faults go to `tables.problems`."""
    if (found := stated(struct)) is None:
        tables.problems.append("if must be a struct with map (2 columns) and lims (3 columns)")
        return {}
    members, limits = found
    if faults := _faults(members, limits, tables.lengths["branch"]):
        tables.problems += faults
        return {}
    ids = np.union1d(members[:, 0], limits[:, 0])
    p_min, p_max = np.full((2, len(ids)), [[-np.inf], [np.inf]])
    limited = np.searchsorted(ids, limits[:, 0])
    p_min[limited], p_max[limited] = limits[:, 1:].T / tables.base_mva
    number, signed = members[np.isin(np.abs(members[:, 1]), tables.branch.id)].T
    rows = np.searchsorted(tables.branch.id, np.abs(signed))
    return {
        "interfaces": Interfaces.of(len(ids), element="interface", id=ids.astype(np.intp), p_min=p_min, p_max=p_max),
        "members": Members.among(branches, rows, np.searchsorted(ids, number), (signed < 0).astype(np.intp)),
    }


def _faults(members: Floats, limits: Floats, branch_count: int) -> list[str]:
    numbers = np.concatenate([members[:, 0], limits[:, 0]])
    if not ((numbers == np.round(numbers)) & (np.abs(numbers) < 2.0**53)).all():
        return ["the first column of if.map and of if.lims must hold whole numbers"]
    members = np.column_stack([members[:, 0], np.abs(members[:, 1])])
    unknown = members[~np.isin(members[:, 1], np.arange(1, branch_count + 1))]
    pairs, times = np.unique(members, axis=0, return_counts=True)
    limited, rows = np.unique(limits[:, 0], return_counts=True)
    return [
        *(f"interface {number:.0f}: there is no branch {branch:g}" for number, branch in unknown),
        *(f"interface {number:.0f}: branch {branch:g} is in it twice" for number, branch in pairs[times > 1]),
        *(f"interface {number:.0f}: if.lims has several rows for it" for number in limited[rows > 1]),
        *(f"interface {number:.0f}: if.map gives it no branch" for number in np.setdiff1d(limited, members[:, 0])),
    ]


def interface_field(network: Network) -> dict[str, Floats]:
    """For a case whose branches and interfaces are numbered in their order."""
    interfaces, members = network.interfaces, network.members
    limits = network.base_mva * np.array([interfaces.p_min, interfaces.p_max])
    return {
        "map": np.column_stack([members.interface + 1.0, np.where(members.end == TO, -1, 1) * (members.branch + 1)]),
        "lims": np.column_stack([np.arange(len(interfaces)) + 1.0, *limits]),
    }


def updated_interfaces(struct: Struct, before: Network, after: Network) -> dict[str, Any]:
    """The field with the limits of `after`, less the results of an earlier optimisation."""
    if not (len(before.interfaces) and (found := stated(struct))):
        return {}
    members, limits = found
    rows = rows_in(before.interfaces, after.interfaces)
    old, new = before.interfaces.take(rows[rows >= 0]), after.interfaces.take(rows >= 0)
    for column, name in enumerate(("p_min", "p_max"), 1):
        for row in np.flatnonzero(old.columns[name] != new.columns[name]):
            limits[limits[:, 0] == new.id[row], column] = tidy(new.columns[name][row] * after.base_mva)
    return {"if": {"map": members, "lims": limits}}
