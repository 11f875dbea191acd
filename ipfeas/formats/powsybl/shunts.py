"""Shunt compensators and static var compensators: admittances, of which only a regulating SVC moves unasked."""

from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.formats.powsybl.frames import BASE_MVA, HUGE, Frames, complexes, first_known, labels, numbers
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.formats.powsybl.taps import EXACT
from ipfeas.network.model import ShuntControls, Shunts

WIDEST_SVC = 1e5  # MVAr; a control needs a finite range


def shunts_of(nodes: Nodes, *, free: bool) -> tuple[Shunts, ShuntControls]:
    (banks, sections), (compensators, ranges) = _banks(nodes, free), _compensators(nodes, free)
    return Shunts.joined([banks, compensators]), ShuntControls.joined([sections, ranges])


def section_siemens(frames: Frames) -> dict[str, Complexes]:
    """The admittance of each shunt compensator with none, one, two and so on of its sections in."""
    linear, tabled = frames["linear_shunt_compensator_sections"], frames["non_linear_shunt_compensator_sections"]
    each = zip(
        linear.index, linear.g_per_section.fillna(0), linear.b_per_section, linear.max_section_count, strict=True
    )
    return {name: complex(g, b) * np.arange(most + 1) for name, g, b, most in each} | {
        name: np.append(0, complexes(rows.fillna({"g": 0}), "g", "b")) for name, rows in tabled.groupby(level="id")
    }


def _positions(admittances: Complexes) -> tuple[Floats, complex] | None:
    """A position for each count of sections, and the step: the count itself if the sections are equal, or else MVAr."""
    for stops in (np.arange(len(admittances), dtype=float), admittances.imag * BASE_MVA):
        far = np.abs(stops).argmax()
        step = admittances[far] / stops[far]
        if (np.abs(stops * step - admittances) <= EXACT).all():
            return stops, step
    return None


def _banks(nodes: Nodes, free: bool) -> tuple[Shunts, ShuntControls]:
    frame, siemens = nodes.frames.connected("shunt"), section_siemens(nodes.frames)
    bus, count = nodes.rows(frame.bus_id), frame.section_count.to_numpy(int)
    tables = [siemens[name] * kv**2 / BASE_MVA for name, kv in zip(frame.index, nodes.buses.base_kv[bus], strict=True)]
    label = labels("shunt", frame)
    banks = Shunts.of(
        len(bus), **label, bus=bus, admittance=[table[at] for table, at in zip(tables, count, strict=True)]
    )
    controls, held = [], np.zeros(len(bus), bool)
    for row, table in enumerate(tables):
        if table.any() and (found := _positions(table)):
            stops, step = found
            place = {"position": stops[count[row]], "lower": stops.min(), "upper": stops.max()}
            own: dict[str, Any] = banks.label(row)._asdict() | {"bus": bus[row], "stops": [frozenset(stops.tolist())]}
            controls.append(ShuntControls.of(1, **own, **place, step=step))
        else:
            held[row] = table.any()
    if free:
        nodes.note("Held, as its sections differ in their ratio of G to B", banks, held)
    return banks, ShuntControls.joined(controls)


def _compensators(nodes: Nodes, free: bool) -> tuple[Shunts, ShuntControls]:
    """Positions are MVAr at 1 p.u., into the network."""
    if not len(frame := nodes.frames.connected("svc")):
        return Shunts.of(0), ShuntControls.of(0)
    bus, label = nodes.rows(frame.bus_id), labels("svc", frame)
    kv, vm = nodes.buses.base_kv[bus], nodes.buses.vm[bus]
    fixed = nodes.frames.extension("standbyAutomaton").b0.reindex(frame.index).fillna(0).to_numpy(float)
    limits = (numbers(frame, "b_min", "b_max") + fixed) * kv**2
    lower, upper = np.where(np.abs(limits) < HUGE, limits, np.sign(limits) * WIDEST_SVC)
    target = frame.target_q.where(frame.regulation_mode == "REACTIVE_POWER")
    drawn = np.where(frame.regulating, first_known(target, nodes.frames.solved(frame)[1]), np.nan)
    position = np.clip(first_known(-drawn / vm**2, fixed * kv**2), lower, upper)
    shunts = Shunts.of(len(bus), **label, bus=bus, admittance=1j * position / BASE_MVA)
    regulating = frame.regulating.to_numpy(bool)
    if not free:
        nodes.note("It does not regulate, so it is held unless the shunts are free", shunts, ~regulating)
    if regulating.any():
        nodes.frames.causes.append("a static var compensator that regulates may move, even while shunts are held")
    ranges = {"position": position, "lower": lower, "upper": upper, "compensator": regulating}
    return shunts, ShuntControls.of(len(bus), **label, **ranges, bus=bus, step=1j / BASE_MVA)
