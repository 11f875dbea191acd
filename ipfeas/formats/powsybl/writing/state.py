"""Putting a point into pypowsybl's network, both as set-points and as the solved state."""

from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.formats.case import Case
from ipfeas.formats.powsybl.branches import LEGS
from ipfeas.formats.powsybl.frames import BASE_MVA, Frame, Frames, complexes
from ipfeas.formats.powsybl.links import FORWARD
from ipfeas.formats.powsybl.reader import FICTITIOUS
from ipfeas.formats.powsybl.shunts import section_siemens
from ipfeas.formats.powsybl.sources import EXCHANGE, LINK_ENDS
from ipfeas.formats.state import admittances_at, rows_in, tidy
from ipfeas.network.check import branch_flows
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Table


def matched(frames: Frames, table: Table, element: str, part: str = "") -> tuple[Indices, Frame]:
    """Our rows of one kind of element, and pypowsybl's in the same order."""
    rows = np.flatnonzero((table.element == element) & (table.part == part))
    return rows, frames[element].loc[table.id[rows]]


class State:
    def __init__(self, frames: Frames, case: Case, network: Network, point: Point) -> None:
        self._frames, self._case, self._network, self._point = frames, case, network, point
        self._outputs: Complexes = np.asarray(point.p + 1j * point.q, complex) * BASE_MVA
        self._volts = dict(zip(*self._on_buses(point.vm * network.buses.base_kv), strict=True))
        self._degrees = dict(zip(*self._on_buses(np.degrees(point.va)), strict=True))

    def _on_buses(self, values: Floats) -> tuple[Any, Floats]:
        users = self._network.buses.element == "bus"
        return self._network.buses.id[users], values[users]

    def put(self) -> None:
        buses = self._frames["buses"]
        volts, degrees = (buses.index.map(values).to_numpy(float) for values in (self._volts, self._degrees))
        self._frames.update("buses", buses, v_mag=volts, v_angle=degrees)
        self._put_loads()
        for element in ("gen", "battery"):
            rows, frame = matched(self._frames, self._network.generators, element)
            self._frames.update(element, frame, target_p=self._outputs[rows].real)
            self._put_units(element, frame, self._outputs[rows])
        self._put_exchanges()
        self._put_links()
        self._put_taps()
        self._put_banks()
        self._put_compensators()
        self._put_flows()

    def _draw(self, table: str, frame: Frame, power: Complexes, side: str = "") -> None:
        self._frames.update(table, frame, **{f"p{side}": power.real, f"q{side}": power.imag})

    def _aim(self, table: str, frame: Frame, regulated_bus: str) -> None:
        """Set each voltage target to the voltage that the point has at the bus which it regulates."""
        volts = frame[regulated_bus].map(self._volts).astype(float)
        self._frames.update(table, frame[volts > 0], target_v=volts[volts > 0].to_numpy())

    def _put_units(self, table: str, frame: Frame, power: Complexes) -> None:
        self._frames.update(table, frame, target_q=power.imag)
        self._draw(table, frame, -power)
        if "voltage_regulator_on" in frame:
            self._aim(table, frame[frame.voltage_regulator_on], "regulated_bus_id")

    def _put_loads(self) -> None:
        loads = self._network.loads
        rows, frame = matched(self._frames, loads, "load")
        power, stated = loads.power[rows] * BASE_MVA, complexes(frame, "p0", "q0")
        power = np.where(loads.power[rows] == stated / BASE_MVA, stated, power)
        self._frames.update("load", frame, p0=list(map(tidy, power.real)), q0=list(map(tidy, power.imag)))
        self._draw("load", frame, power)
        left = loads.take(loads.element == FICTITIOUS)
        power = left.power * BASE_MVA
        self._frames.update(
            "buses", self._frames["buses"].loc[left.id], fictitious_p0=power.real, fictitious_q0=power.imag
        )

    def _put_exchanges(self) -> None:
        """An exchange is held, so it moves only if a repair eased it."""
        sources = self._network.generators
        rows, frame = matched(self._frames, sources, "boundary_line", EXCHANGE)
        before = self._case.network.generators
        moved = self._outputs[rows] - (before.p + 1j * before.q)[rows_in(before, sources.take(rows))] * BASE_MVA
        power = complexes(frame, "p0", "q0") - np.where(np.abs(moved) > 1e-9, moved, 0)
        self._frames.update("boundary_line", frame, p0=power.real, q0=power.imag)
        made = self._frames["boundary_lines_generation"].reindex(frame.index)
        regulating, far = made.voltage_regulator_on.eq(True).to_numpy(), sources.bus[rows]
        volts = self._point.vm[far] * self._network.buses.base_kv[far]
        self._frames.update("boundary_lines_generation", made[regulating], target_v=volts[regulating])

    def _put_links(self) -> None:
        for end, part in enumerate(LINK_ENDS):
            rows, links = matched(self._frames, self._network.generators, "dcline", part)
            names, power = links[f"converter_station{end + 1}_id"], self._outputs[rows]
            forced = names.isin(self._frames["vsc_converter_stations"].index).to_numpy()
            self._put_units(
                "vsc_converter_stations", self._frames["vsc_converter_stations"].loc[names[forced]], power[forced]
            )
            self._draw(
                "lcc_converter_stations", self._frames["lcc_converter_stations"].loc[names[~forced]], -power[~forced]
            )
            sends = (
                ((links.converters_mode == FORWARD) == (end == 0)) & links.connected1 & links.connected2
            ).to_numpy()
            sent = np.maximum(-power.real, 0)[sends]
            self._frames.update("dcline", links[sends], target_p=sent, max_p=np.maximum(links.max_p[sends], sent))
        self._put_droops()

    def _put_droops(self) -> None:
        """A link that emulates an AC line sends p0 + droop · (θ₁ − θ₂), so p0 is what gives it our power."""
        droops = self._frames.extension("hvdcAngleDroopActivePowerControl")
        for name, droop in droops.droop[droops.enabled.astype(bool)].items():
            link, buses = self._frames["dcline"].loc[name], self._frames["terminals"].bus_id
            first, second = (self._degrees.get(buses[link[f"converter_station{end}_id"]]) for end in "12")
            if first is not None and second is not None:
                sent = link.target_p * (1 if link.converters_mode == FORWARD else -1)
                self._frames.grid.update_extensions(
                    "hvdcAngleDroopActivePowerControl", id=name, p0=sent - droop * (first - second)
                )

    def _put_taps(self) -> None:
        taps, stated = self._network.taps, self._case.network.taps
        changers = [self._case.original.changers[row] for row in rows_in(stated, taps)]
        moved = dict(zip(changers, np.round(self._point.taps).astype(int).tolist(), strict=True))
        for table in ("ratio_tap_changers", "phase_tap_changers"):
            frame = self._frames[table]
            each = zip(frame.index, frame.side, frame.tap, strict=True)
            taken = np.array([moved.get((table, name, side), tap) for name, side, tap in each], int)
            self._frames.update(table, frame, tap=taken)
        frame = self._frames["ratio_tap_changers"]
        self._aim("ratio_tap_changers", frame[frame.regulating], "regulating_bus_id")

    def _put_banks(self) -> None:
        shunts, siemens = self._network.shunts, section_siemens(self._frames)
        rows, frame = matched(self._frames, shunts, "shunt")
        admittance, bus = admittances_at(self._network, self._point)[rows], shunts.bus[rows]
        wanted, counts = admittance * BASE_MVA / self._network.buses.base_kv[bus] ** 2, []
        for name, present, target in zip(frame.index, frame.section_count, wanted, strict=True):
            distance = np.abs(siemens[name] - target)
            counts.append(present if distance[present] == distance.min() else distance.argmin())
        self._frames.update("shunt", frame, section_count=np.array(counts, int))
        self._draw("shunt", frame, admittance.conj() * self._point.vm[bus] ** 2 * BASE_MVA)
        self._aim("shunt", frame[frame.voltage_regulation_on], "regulating_bus_id")

    def _put_compensators(self) -> None:
        shunts = self._network.shunts
        rows, frame = matched(self._frames, shunts, "svc")
        admittance = admittances_at(self._network, self._point)[rows]
        drawn = -admittance.imag * self._point.vm[shunts.bus[rows]] ** 2 * BASE_MVA
        self._frames.update("svc", frame, target_q=drawn, p=0.0, q=drawn)
        self._aim("svc", frame[frame.regulating], "regulated_bus_id")
        woken = ~frame.regulating & np.isin(frame.index, self._network.shunt_controls.id) & (drawn != 0)
        self._frames.update("svc", frame[woken], regulation_mode="REACTIVE_POWER", regulating=True)

    def _put_flows(self) -> None:
        branches, flows = self._network.branches, branch_flows(self._network, self._point) * BASE_MVA
        for end, side in enumerate("12"):
            for element in ("line", "trafo"):
                rows, frame = matched(self._frames, branches, element)
                self._draw(element, frame, flows[end, rows], side)
            rows, ties = matched(self._frames, branches, "tie_line")
            halves = self._frames["boundary_line"].loc[ties[f"boundary_line{side}_id"]]
            self._draw("boundary_line", halves, flows[end, rows])
        rows, frame = matched(self._frames, branches, "boundary_line")
        self._draw("boundary_line", frame, flows[0, rows])
        for side, part in zip("123", LEGS, strict=True):
            rows, frame = matched(self._frames, branches, "trafo3w", part)
            self._draw("trafo3w", frame, flows[0, rows], side)
