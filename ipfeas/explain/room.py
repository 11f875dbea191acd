"""What was moved from its set-point to make room for a connection."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ipfeas.arrays import Complexes, Floats, Mask
from ipfeas.explain.naming import label
from ipfeas.network.limits import controllable_loads
from ipfeas.network.model import Loads, Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.network.table import Table
from ipfeas.records.result import Move
from ipfeas.words import listed, number, plural, sentence

LEAST_WORTH = 5e-3  # as a share of the amount
LEAST_VM, LEAST_POSITION = 1e-3, 0.01
MOST_LISTED = 5  # of each kind
_BY_VOLTAGE = ("vm_", "q_", "current")  # limits that a voltage moves


def made_room(
    network: Network, added: Loads, point: Point, prices: Complexes, binding: Sequence[LimitEntry]
) -> tuple[list[Move], str]:
    """The moves at an optimum, and a sentence on them. `added` is all that connects, and `prices` are by bus.

    An optimum leaves much adrift that has no bearing on it. So an output counts only if its move is worth something at
    those prices, and a voltage only if a limit binds that voltages move.
    """
    units, taps, shunts = network.generators, network.taps, network.shunt_controls
    least = LEAST_WORTH * abs((np.conj(prices[added.bus]) * added.nominal).real.sum())
    moved, power = point.p - units.p, network.base_mva * units.sign
    others = ~network.fixed_angle[units.bus] & (units.p_min < units.p_max)
    helps = others & (prices.real[units.bus] * moved > least)
    battery, load = units.element == "storage", controllable_loads(network)
    plain = ~(battery | load)
    by_voltage = sum(each.get("share", 0.0) for each in binding if each["limit"].startswith(_BY_VOLTAGE)) > 0.05
    reactive = np.isnan(units.vm) & (units.q_min < units.q_max) & (prices.imag[units.bus] * (point.q - units.q) > least)
    voltage = by_voltage & (np.abs(point.vm[units.bus] - units.vm) > LEAST_VM)
    turned = np.abs(point.taps - taps.position) > LEAST_POSITION
    switched = np.abs(point.shunts - shunts.position) > LEAST_POSITION

    def of_p(rows: Mask) -> list[Move]:
        return _moves(units, rows, "p", "MW", power * units.p, power * point.p)

    kinds = {
        ("turning down", "unit"): of_p(helps & plain & (moved < 0)),
        ("turning up", "unit"): of_p(helps & plain & (moved > 0)),
        ("moving", "load"): of_p(helps & load),
        ("moving", "storage unit"): of_p(helps & battery),
        ("moving the Q of", "unit"): _moves(units, reactive, "q", "MVAr", power * units.q, power * point.q),
        ("moving the voltage of", "unit"): _moves(units, voltage, "vm", "p.u.", units.vm, point.vm[units.bus]),
        ("moving the tap of", "transformer"): _moves(taps, turned, "tap", "position", taps.position, point.taps),
        ("switching", "shunt"): _moves(shunts, switched, "shunt", "position", shunts.position, point.shunts),
    }
    phrases = [_phrase(*kind, moves) for kind, moves in kinds.items() if moves]
    words = [sentence(f"room was made by {listed(phrases)}")] if phrases else []
    words += _balancing(network.base_mva * moved[others & ~helps].sum(), network.base_mva * added.nominal.real.sum())
    return [move for moves in kinds.values() for move in moves[:MOST_LISTED]], " ".join(words)


def _moves(table: Table, rows: Mask, quantity: str, unit: str, before: Floats, after: Floats) -> list[Move]:
    """The largest first."""
    return [
        cast(Move, table.label(row).as_fields() | {"quantity": quantity, "unit": unit})
        | {"value": float(before[row]) + 0.0, "new_value": float(after[row]) + 0.0}
        for row in sorted(np.flatnonzero(rows), key=lambda row: -abs(after[row] - before[row]))
    ]


def _phrase(verb: str, noun: str, moves: list[Move]) -> str:
    first, unit = moves[0], "" if moves[0]["unit"] == "position" else f" {moves[0]['unit']}"
    if len(moves) == 1:
        before, after = (number(round(value, 4)) for value in (first["value"], first["new_value"]))
        return f"{verb} {label(first)} from {before} to {after}{unit}"
    sizes = [abs(move["new_value"] - move["value"]) for move in moves]
    extent = f"{number(sum(sizes))}{unit} in all" if unit.startswith(" M") else f"up to {number(sizes[0], 2)}{unit}"
    return f"{verb} {plural(len(moves), noun)} by {extent}"


def _balancing(moved_mw: float, drawn_mw: float) -> Iterator[str]:
    if moved_mw * drawn_mw > 0 and abs(moved_mw) > 0.1 * abs(drawn_mw):
        way = "up" if moved_mw > 0 else "down"
        yield f"To balance it, units off the reference bus were turned {way} by {number(abs(moved_mw))} MW in all."
