"""What regulates in a power flow, by the rules of pypowsybl's load flow, and the notes on what does not here."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.powsybl.frames import BASE_MVA, Frame, first_known, numbers
from ipfeas.formats.powsybl.links import emulating
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.formats.powsybl.sources import LINK_ENDS, holds_voltage
from ipfeas.formats.powsybl.taps import Changer
from ipfeas.network.model import FROM, TO, Network, Remotes, ShuntRules, TapRules
from ipfeas.network.table import Label
from ipfeas.words import few

# The load flow's defaults.
PLAUSIBLE_VM, CHECKED_ABOVE_KV = (0.8, 1.2), 20.0
PLAUSIBLE_MW, PLAUSIBLE_MVAR_RANGE = 1e4, (1.0, 1e4)
USUAL_DROOP = 4.0
LEAST_DEAD_BAND_KV = 0.1

_IN_TEXT = {
    "Secondary voltage control": rb":secondaryVoltageControl[ >]",
    "The control of a remote reactive flow": rb":generatorRemoteReactivePowerControl ",
    "The slope of a static var compensator": rb":voltagePerReactivePowerControl ",
    "An overload management system": rb":overloadManagementSystem ",
    "Voltage regulation by a battery": rb"<(?!iidm)\w+:voltageRegulation [^>]*voltageRegulatorOn=.true",
}


def with_controls(nodes: Nodes, network: Network, changers: tuple[Changer, ...]) -> Network:
    rules = _Rules(nodes, network)
    vm, regulating, remotes = rules.voltages()
    weight, slack_range = rules.slacks()
    units = replace(network.generators, vm=vm, regulating=regulating, slack_weight=weight, slack_range=slack_range)
    network = replace(network, generators=units, remotes=remotes, tap_rules=rules.taps(changers))
    return replace(network, shunt_rules=ShuntRules.joined([rules.banks(), rules.svcs()]), control_notes=rules.notes())


class _Rules:
    def __init__(self, nodes: Nodes, network: Network) -> None:
        self._nodes, self._frames, self._network = nodes, nodes.frames, network
        self._notes: list[str] = []

    def _note(self, text: str, element: str, ids: Any) -> None:
        if len(ids):
            self._notes.append(
                f"{text}: {few(list(dict.fromkeys(ids)), name=lambda each: self._label(element, each))}."
            )

    def _label(self, element: str, identifier: str) -> Label:
        imported = self._frames.imported
        name = imported.cim["IdentifiedObject.name"].get(imported.name_of(identifier), "") if imported else ""
        return Label(element, identifier, name * (name != identifier))

    def _targets(self, element: str, frame: Frame, column: str, own: Indices) -> tuple[Indices, Floats, Mask]:
        """The bus that each regulates, its target in p.u., and whether the load flow would follow that."""
        bus, island = self._nodes.rows(frame[column]), self._network.island
        kv = self._network.buses.base_kv[bus]
        vm = frame.target_v.to_numpy(float) / kv
        reached = (bus >= 0) & (island[bus] == island[own])
        plausible = (vm > 0) & ((kv <= CHECKED_ABOVE_KV) | ((vm >= PLAUSIBLE_VM[0]) & (vm <= PLAUSIBLE_VM[1])))
        self._note("It does not regulate, as it is cut off from the bus that it would", element, frame.index[~reached])
        text = f"It does not regulate, as its target is outside {PLAUSIBLE_VM[0]:g} to {PLAUSIBLE_VM[1]:g} p.u."
        self._note(text.rstrip("."), element, frame.index[reached & ~plausible])
        return bus, vm, reached & plausible

    def _holders(self) -> list[tuple[str, Indices, Frame]]:
        """The generators that may regulate voltage, each kind with pypowsybl's rows."""
        frames, units = self._frames, self._network.generators
        rows = np.flatnonzero((units.element == "gen") & ~np.isnan(units.vm))
        found = [("gen", rows, frames["gen"].loc[units.id[rows]])]
        for end, part in enumerate(LINK_ENDS, 1):
            rows = np.flatnonzero((units.element == "dcline") & (units.part == part) & ~np.isnan(units.vm))
            if len(rows):
                names = frames["dcline"].loc[units.id[rows], f"converter_station{end}_id"]
                found.append(("converter", rows, frames["vsc_converter_stations"].loc[names]))
        rows = np.flatnonzero(units.element == "battery")
        if (on := holds_voltage(frame := frames["battery"].loc[units.id[rows]])).any():
            local = on & frame.regulation_value.isna().to_numpy()
            self._note("Remote regulation by a battery is not modelled", "battery", frame.index[on & ~local])
            frame = frame.assign(target_v=frame.local_target_v, regulated_bus_id=frame.bus_id)
            found.append(("battery", rows[local], frame[local]))
        return found

    def voltages(self) -> tuple[Floats, Mask, Remotes]:
        units = self._network.generators
        bus, target, regulating = units.bus.copy(), np.full(len(units), np.nan), np.ones(len(units), bool)
        for element, rows, frame in self._holders():
            bus[rows], target[rows], regulating[rows] = self._targets(
                element, frame, "regulated_bus_id", units.bus[rows]
            )
            if element == "gen":
                stopped = ((frame.target_p == 0) & (frame.min_p > 0) & ~frame.fictitious & ~frame.condenser).to_numpy(
                    bool
                )
                self._note("It does not regulate, as it is at 0 MW, below its minimum", element, frame.index[stopped])
                regulating[rows[stopped]] = False
        holding = regulating & (target > 0)
        rows = np.flatnonzero(holding & np.isin(bus, bus[holding & (bus != units.bus)]))
        shares = self._shares(rows, bus[rows])
        remotes = Remotes.of(
            len(rows), **units.label_columns(rows), generator=rows, bus=bus[rows], vm=target[rows], share=shares
        )
        return np.where(units.element == "battery", target, units.vm), regulating, remotes

    def _shares(self, rows: Indices, bus: Indices) -> Floats:
        """Of the Q that holds each bus: the file's if all have one, or else by range, or else equal."""
        units, shares = self._network.generators, np.ones(len(rows))
        if not len(rows):
            return shares
        stated = self._frames.extension("coordinatedReactiveControl").q_percent.reindex(units.id[rows]).to_numpy(float)
        span, (least, most) = (units.q_max - units.q_min)[rows] * BASE_MVA, PLAUSIBLE_MVAR_RANGE
        for choice, usable in ((span, (span >= least) & (span <= most)), (stated, stated > 0)):
            shares = np.where(~np.isin(bus, bus[~usable]), choice, shares)
        return shares

    def slacks(self) -> tuple[Floats, Floats]:
        """The file's factors, or else Pmax over droop. They are left 0 where that is no more than Pmax."""
        units = self._network.generators
        control, machine = self._frames.extension("activePowerControl"), np.isin(units.element, ("gen", "battery"))
        if not len(control) and np.isfinite(units.p_max[machine]).all():
            return units.slack_weight, units.slack_range
        control = control.reindex(units.id)
        size = pd.concat([self._frames[kind].max_p for kind in ("gen", "battery")]).reindex(units.id).to_numpy(float)
        droop, factor, *stated = numbers(control, "droop", "participation_factor", "min_target_p", "max_target_p")
        able = machine & control.participate.ne(False).to_numpy(bool) & (units.p_min < units.p_max)
        island, factor = self._network.island[units.bus], np.where(able & (factor > 0), factor, 0)
        by_size = np.where(able & (droop != 0) & (size <= PLAUSIBLE_MW), size / first_known(droop, USUAL_DROOP), 0)
        weight = np.where(np.isin(island, island[factor > 0]), factor, np.maximum(by_size, 0))
        return weight, np.where(machine, np.array(stated) / BASE_MVA, np.nan)

    def _band(self, frame: Frame, bus: Indices, vm: Floats) -> Floats:
        width = np.fmax(frame.target_deadband.to_numpy(float), LEAST_DEAD_BAND_KV) / self._network.buses.base_kv[bus]
        return np.array([vm - width / 2, vm + width / 2])

    def taps(self, changers: tuple[Changer, ...]) -> TapRules:
        network, frame = self._network, self._frames["ratio_tap_changers"]
        frame = frame[frame.regulating & frame.oltc & frame.index.isin(network.branches.id)]
        if not len(frame):
            return TapRules.of(0)
        row_of = {changer: row for row, changer in enumerate(changers)}
        rows = np.array([row_of.get(Changer("ratio_tap_changers", *key), -1) for key in frame.side.items()], np.intp)
        on_voltage = frame.target_v.notna().to_numpy()
        self._note("A tap's control of reactive power is not modelled", "transformer", frame.index[~on_voltage])
        text = "A tap that regulates is held, as its steps are uneven or change the impedance"
        self._note(text, "transformer", frame.index[on_voltage & (rows < 0)])
        frame, rows = frame[on_voltage & (rows >= 0)], rows[on_voltage & (rows >= 0)]
        taps, kv = network.taps, network.buses.base_kv
        ends = network.branches.bus[:, taps.branch[rows]]
        bus, vm, usable = self._targets("transformer", frame, "regulating_bus_id", ends[FROM])
        gap = np.abs(np.log(kv[ends] / kv[bus]))
        by_level = np.where(network.buses.element[ends[TO]] == "bus", gap[FROM] < gap[TO], gap[FROM] < 0.1)
        side = np.where((bus == ends[FROM]) | ((bus != ends[TO]) & by_level), FROM, TO)
        raising = np.sign(taps.step[rows].real) * np.where(side == taps.end[rows], 1, -1)
        band = self._band(frame, bus, vm)
        return TapRules.of(len(rows), **taps.label_columns(rows), tap=rows, bus=bus, vm=band, raising=raising).take(
            usable
        )

    def _controls(self, element: str, frame: Frame) -> tuple[Indices, Frame]:
        controls = self._network.shunt_controls
        rows = np.flatnonzero((controls.element == element) & pd.Index(controls.id).isin(frame.index))
        return rows, frame.loc[controls.id[rows]]

    def banks(self) -> ShuntRules:
        controls, wanted = self._network.shunt_controls, self._frames.connected("shunt")
        if not (on := wanted.voltage_regulation_on.to_numpy(bool)).any():
            return ShuntRules.of(0)
        rows, frame = self._controls("shunt", wanted := wanted[on])
        text = "A shunt that regulates is held, as its sections differ in their ratio of G to B"
        self._note(text, "shunt", wanted.index.difference(frame.index))
        bus, vm, usable = self._targets("shunt", frame, "regulating_bus_id", controls.bus[rows])
        band = self._band(frame, bus, vm)
        return ShuntRules.of(len(rows), **controls.label_columns(rows), shunt=rows, bus=bus, vm=band).take(usable)

    def svcs(self) -> ShuntRules:
        controls, frame = self._network.shunt_controls, self._frames.connected("svc")
        if not len(frame := frame[frame.regulating.astype(bool)]):
            return ShuntRules.of(0)
        on_q = (frame.regulation_mode == "REACTIVE_POWER").to_numpy()
        waiting = self._frames.extension("standbyAutomaton").standby.reindex(frame.index).eq(True).to_numpy() & ~on_q
        self._note("It keeps the susceptance that gives its target Q at the stored voltage", "svc", frame.index[on_q])
        self._note("It is on standby, and is not started whatever the voltage", "svc", frame.index[waiting])
        self._note("Its slope is not modelled", "svc", frame.index[np.abs(frame.get("slope", frame.b_min * 0)) > 0])
        rows, frame = self._controls("svc", frame[~on_q & ~waiting])
        bus, vm, usable = self._targets("svc", frame, "regulated_bus_id", controls.bus[rows])
        return ShuntRules.of(
            len(rows), **controls.label_columns(rows), shunt=rows, bus=bus, vm=[vm, vm], always=True
        ).take(usable)

    def notes(self) -> tuple[str, ...]:
        """With those on every other control of the file."""
        frames, present = self._frames, self._network.branches.id
        shifters, made, units = (
            frames["phase_tap_changers"],
            frames["boundary_lines_generation"],
            frames.connected("gen"),
        )
        on_flow = shifters.index[shifters.regulating & shifters.index.isin(present)]
        self._note("A phase shifter is held, although it regulates a flow", "transformer", on_flow)
        self._note("A DC link does not follow the angles, although it emulates an AC line", "dcline", emulating(frames))
        at_boundary = made.index[made.voltage_regulator_on.astype(bool) & made.index.isin(present)]
        self._note("Voltage regulation at a boundary point is not modelled", "boundary_line", at_boundary)
        if "regulation_mode" in units:
            on_q = units.regulating & (units.regulation_mode == "REACTIVE_POWER") & units.regulation_value.notna()
            self._note("The control of a remote reactive flow is not modelled", "gen", units.index[on_q])
        areas = frames["areas"]
        self._note(
            "The interchange of an area is not held to its target",
            "area",
            areas.index[areas.interchange_target.notna()],
        )
        text = b"" if frames.imported else frames.bundle.content
        return (*self._notes, *(f"{what} is not modelled." for what, sign in _IN_TEXT.items() if re.search(sign, text)))
