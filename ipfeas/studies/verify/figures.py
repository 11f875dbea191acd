"""The figures of a result that follow from its case and its point: recomputed, and compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.network.table import Label, Table
from ipfeas.question.amendments import Finder
from ipfeas.results.point_tables import STATE, TABLES, load_totals, point_from, row_key, tables_of
from ipfeas.studies.verify.claims import Claims

# Percent. Across a stiff branch with a low rating, the last digit of an angle is worth a tenth of this.
LOADING_ROUNDING = 1e-3
# Which limit an entry names is the study's judgement. What it says of that limit is in the case.
_CHOICE = ("element", "id", "part", "limit", "end")


def point_in(claims: Claims, network: Network) -> Point:
    """The point of some tables, once all else in them is seen to follow from it. It is yet to be checked."""
    point = point_from(network, claims.fields)
    confirm_tables(claims, network, point)
    return point


def confirm_tables(claims: Claims, network: Network, point: Point | None) -> None:
    tables: Mapping[str, Any] = tables_of(network, point)
    for name in TABLES:
        right: dict[str, list[dict[str, object]]] = {}
        for row in reversed(tables.get(name, [])):
            right.setdefault(row_key(row), []).append(row)
        for stated in claims.rows(name):
            if not (matches := right.get(row_key(stated.fields))):
                raise InputError(f'"{name}" has a row that is not of this point, or has it twice')
            row = matches.pop()
            loading = {key: row.pop(key) for key in row.keys() & {"loading_percent"}}
            # A format with no place for a loading limit takes it into the nameplate of the repaired case.
            stated.confirm({} if "repair" in claims else loading, LOADING_ROUNDING)
            stated.confirm(row, 0.0 if name in STATE else 10 * TOLERANCE * network.base_mva)


def confirm_load(claims: Claims, network: Network) -> None:
    """In a repaired case, the loads that may move are set anew."""
    totals = {
        name: total for name, total in load_totals(network).items() if "repair" not in claims or "control" not in name
    }
    claims.part("load").confirm(totals, TOLERANCE * network.base_mva)


def confirm_limits(entries: list[Claims], network: Network) -> None:
    """An entry stays on trust if it is about the network after an outage, or in the words of an earlier release."""
    finder = Finder(network)
    for entry in entries:
        if "outage" not in entry and (limit := finder.limit(entry.fields)):
            entry.confirm({name: value for name, value in limit.describe(network).items() if name not in _CHOICE})


def confirm_moves(moves: list[Claims], network: Network, point: Point) -> None:
    """Each move of `nearest` goes from the case's set-point to the point's."""
    units, power = network.generators, network.base_mva * network.generators.sign
    kinds: dict[str, tuple[Table, str, np.ndarray, np.ndarray]] = {
        "p": (units, "MW", power * units.p, power * point.p),
        "q": (units, "MVAr", power * units.q, power * point.q),
        "vm": (units, "p.u.", units.vm, point.vm[units.bus]),
        "tap": (network.taps, "position", network.taps.position, point.taps),
        "shunt": (network.shunt_controls, "position", network.shunt_controls.position, point.shunts),
    }
    finder = Finder(network)
    for move in moves:
        if (quantity := move.take("quantity")) not in tuple(kinds):
            raise InputError("a move is of p, q, vm, tap or shunt")
        table, unit, before, after = kinds[quantity]
        if not (rows := finder.rows(table, move.fields)):
            raise InputError("a move names an element that the case does not have in service")
        row = next((row for row in rows if np.isclose(after[row], _number(move, "new_value"))), rows[0])
        figures = {"unit": unit, "value": float(before[row]), "new_value": float(after[row])}
        move.confirm(Label.as_fields(table.label(row)) | figures, TOLERANCE)


def _number(claims: Claims, name: str) -> float:
    return value if isinstance(value := claims.get(name), float) else np.nan
