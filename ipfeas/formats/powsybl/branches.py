"""Lines, tie lines, boundary lines and transformers. In each, side 1 has the ratio and side 2 the impedance's base."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Indices
from ipfeas.formats.powsybl.frames import BASE_MVA, HUGE, Frame, complexes, labels, numbers
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.network.model import Branches

LEGS = ("winding 1", "winding 2", "winding 3")
BOUNDARY = "boundary"  # the part that is a boundary line's far node
NO_IMPEDANCE = 1e-8  # per unit: pypowsybl's threshold
SMALL_REACTANCE = 1e-5


def branches_of(nodes: Nodes) -> Branches:
    frames = nodes.frames
    branches = Branches.joined(
        [
            _lines(nodes, "line", frames["line"]),
            *([_lines(nodes, "tie_line", _ties(nodes))] if len(frames["tie_line"]) else []),
            _boundary_lines(nodes),
            _transformers(nodes),
            *([_legs(nodes)] if len(frames["trafo3w"]) else []),
        ]
    )
    shorted = np.abs(branches.series[0]) > 1 / NO_IMPEDANCE
    text = f"No impedance, so a reactance of {SMALL_REACTANCE:g} p.u. is assumed, which keeps its flow and limits"
    nodes.note(text, branches, shorted)
    return replace(branches, series=np.where(shorted, -1j / SMALL_REACTANCE, branches.series))


def unpaired(nodes: Nodes) -> Frame:
    """The boundary lines in service that are no half of a tie line."""
    lines = nodes.frames.connected("boundary_line")
    return lines[lines.tie_line_id == ""]


def _live(frame: Frame, sides: str) -> Frame:
    live = np.any([frame[f"bus{side}_id"].to_numpy() != "" for side in sides], axis=0)
    return frame if live.all() else frame[live]


def _table(
    nodes: Nodes, label: dict[str, Any], ends: list[Indices], ohms: Complexes, siemens: Any, gain: Any = 1, **more: Any
) -> Branches:
    """`gain` takes the kV at side 1 to those at the impedance."""
    kv = nodes.buses.base_kv[np.array(ends)]
    base_ohms = kv[1] ** 2 / BASE_MVA
    return Branches.of(
        len(ohms),
        **label,
        bus=ends,
        series=np.where(ohms == 0, np.inf, base_ohms / ohms),
        shunt=[end * base_ohms for end in siemens],
        ratio=[kv[1] / (kv[0] * gain), np.ones(len(ohms))],
        **more,
    )


def _open_ends(frame: Frame, side: str) -> Any:
    """An open end is on no bus of the bus view, so its voltage level names it."""
    return np.where(frame[f"bus{side}_id"] == "", frame[f"voltage_level{side}_id"], "")


def _lines(nodes: Nodes, element: str, frame: Frame) -> Branches:
    frame = _live(frame, "12")
    return _table(
        nodes,
        labels(element, frame),
        [nodes.terminals(element, frame, side) for side in "12"],
        complexes(frame, "r", "x"),
        [complexes(frame, f"g{side}", f"b{side}") for side in "12"],
        bus_id=[_open_ends(frame, side) for side in "12"],
    )


def _ties(nodes: Nodes) -> Frame:
    """Each half has its shunt at its own bus, so the two in series are one line."""
    ties = nodes.frames["tie_line"].assign(r=0.0, x=0.0)
    for side in "12":
        half = nodes.frames["boundary_line"].loc[ties[f"boundary_line{side}_id"]].set_axis(ties.index)
        own = {f"g{side}": half.g, f"b{side}": half.b, f"bus{side}_id": half.bus_id}
        ties = ties.assign(**own, **{f"voltage_level{side}_id": half.voltage_level_id})
        ties = ties.assign(r=ties.r + half.r, x=ties.x + half.x)
    return ties


def _boundary_lines(nodes: Nodes) -> Branches:
    frame = unpaired(nodes)
    near = nodes.rows(frame.bus_id)
    far = nodes.inner("boundary_line", frame, BOUNDARY, nodes.buses.base_kv[near])
    label, shunts = labels("boundary_line", frame), [complexes(frame, "g", "b"), 0]
    return _table(
        nodes, label, [near, far], complexes(frame, "r", "x"), shunts, bus_id=[[""] * len(far), frame.pairing_key]
    )


def _winding(nodes: Nodes, label: dict[str, Any], frame: Frame, ends: list[Indices], leg: str, **more: Any) -> Branches:
    rho, alpha, rated = numbers(frame, f"rho{leg}", f"alpha{leg}", f"rated_s{leg}")
    ohms = complexes(frame, f"r{leg}_at_current_tap", f"x{leg}_at_current_tap")
    siemens = complexes(frame, f"g{leg}_at_current_tap", f"b{leg}_at_current_tap")
    gain = rho * np.exp(1j * np.radians(alpha))
    return _table(
        nodes, label, ends, ohms, [siemens, 0], gain, nameplate=np.where(rated < HUGE, rated, 0) / BASE_MVA, **more
    )


def _transformers(nodes: Nodes) -> Branches:
    frame = _live(nodes.frames["trafo"], "12")
    ends = [nodes.terminals("trafo", frame, side) for side in "12"]
    stated = {"rated_kv": numbers(frame, "rated_u1", "rated_u2"), "bus_id": [_open_ends(frame, side) for side in "12"]}
    return _winding(nodes, labels("trafo", frame), frame, ends, "", **stated)


def _legs(nodes: Nodes) -> Branches:
    frame = _live(nodes.frames["trafo3w"], "123")
    star, legs = nodes.inner("trafo3w", frame, "star point", frame.rated_u0), []
    for leg, part in zip("123", LEGS, strict=True):
        ends = [nodes.terminals("trafo3w", frame, leg), star]
        stated = {
            "rated_kv": numbers(frame, f"rated_u{leg}", "rated_u0"),
            "bus_id": [_open_ends(frame, leg), [""] * len(frame)],
        }
        legs.append(_winding(nodes, labels("trafo3w", frame, part), frame, ends, leg, **stated))
    return Branches.joined(legs).take(np.arange(3 * len(frame)).reshape(3, -1).T.ravel())
