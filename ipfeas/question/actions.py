"""An operator's moves, as a result states them and as they are typed into a network."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.formats.state import tidy, with_point
from ipfeas.network.controls import held_buses
from ipfeas.network.model import Network
from ipfeas.network.table import Table
from ipfeas.question.amendments import Finder
from ipfeas.records.operated import Action, Control

_UNITS: dict[Control, str] = {"p": "MW", "q": "MVAr", "vm": "p.u.", "tap": "position", "shunt": "position"}


class Move(NamedTuple):
    control: Control
    row: int
    value: float  # in the model's units


def acted(network: Network, moves: Iterable[Move]) -> Network:
    values = {control: _set_points(network, control).copy() for control in _UNITS}
    units, vm = network.generators, network.generators.vm.copy()
    for control, row, value in moves:
        values[control][row] = value
        vm[row : row + (control == "vm")] = value
    point = replace(network.stored_point, taps=values["tap"], shunts=values["shunt"], keeps_set_points=True)
    remotes = replace(network.remotes, vm=values["vm"][network.remotes.generator])
    return replace(
        with_point(network, point), generators=replace(units, p=values["p"], q=values["q"], vm=vm), remotes=remotes
    )


def action_of(network: Network, move: Move) -> Action:
    factor, old = unit_of(network, move.control, move.row), _set_points(network, move.control)[move.row]
    figures = {"value": tidy(old * factor), "new_value": tidy(move.value * factor), "unit": _UNITS[move.control]}
    return cast(
        Action, {**_table(network, move.control).label(move.row).as_fields(), "control": move.control, **figures}
    )


def moves_of(network: Network, actions: Iterable[Mapping[str, Any]]) -> list[Move]:
    finder, moves = Finder(network), []
    for action in actions:
        control, value = action.get("control"), action.get("new_value")
        if control not in tuple(_UNITS) or type(value) not in (int, float) or not abs(cast(float, value)) < 1e300:
            raise InputError(f"an action needs a new_value, and a control: {', '.join(_UNITS)}")
        control = cast(Control, control)
        if not (rows := finder.rows(_table(network, control), action)):
            raise InputError("an action names a control that the case does not have")
        moves.append(Move(control, rows[0], cast(float, value) / unit_of(network, control, rows[0])))
    return moves


def unit_of(network: Network, control: Control, row: int) -> float:
    """From the model's units to the user's, with the user's sign."""
    return float(network.base_mva * network.generators.sign[row]) if control in ("p", "q") else 1.0


def _table(network: Network, control: Control) -> Table:
    return network.taps if control == "tap" else network.shunt_controls if control == "shunt" else network.generators


def _set_points(network: Network, control: Control) -> Floats:
    if control == "vm":
        return held_buses(network)[1]
    return np.asarray(_table(network, control).columns[control if control in ("p", "q") else "position"])
