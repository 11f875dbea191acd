"""Generators, batteries, the exchange at boundaries, and the ends of DC links, with their capability curves."""

from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask
from ipfeas.formats.powsybl.branches import unpaired
from ipfeas.formats.powsybl.curves import convex_stretch, pieces
from ipfeas.formats.powsybl.frames import BASE_MVA, HUGE, Frame, complexes, first_known, labels, numbers
from ipfeas.formats.powsybl.links import FORWARD, most_sent
from ipfeas.formats.powsybl.machines import as_stated
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.formats.powsybl.ucte.nodes import is_off, unit_of
from ipfeas.network.model import TOLERANCE, Couplings, Generators
from ipfeas.network.table import Label

LINK_ENDS = ("from", "to")
EXCHANGE = "exchange"
NOT_CONVEX = (
    "The capability curve is not convex, so P is assumed to stay on the convex stretch around its stored output, "
    "and a proof says nothing of other outputs"
)
MUST_RUN = "Connected at 0 MW, below its minimum, so it is taken to run; disconnect it if it is off"


def _limits(frame: Frame, quantity: str) -> Floats:
    """±9999 stands for no limit, as does the largest float."""
    outward = np.array([[-1.0], [1.0]])
    reach = outward * numbers(frame, f"min_{quantity}", f"max_{quantity}")
    return outward * np.where(np.isnan(reach) | (reach > HUGE) | (np.floor(reach) == 9999), np.inf, reach)


def holds_voltage(frame: Frame) -> Mask:
    """Of units or converters. Only in later releases of pypowsybl has a battery these columns."""
    if "voltage_regulator_on" in frame:
        return np.asarray(frame.voltage_regulator_on, bool)
    if "regulation_mode" in frame:
        return np.asarray(frame.regulating & (frame.regulation_mode == "VOLTAGE"), bool)
    return np.zeros(len(frame), bool)


def _is_fixed_equivalent(frame: Frame) -> Mask:
    """A CGMES equivalent that regulates nothing and has no range stands for a net injection, not for a reserve."""
    if "CGMES.originalClass" not in frame:
        return np.zeros(len(frame), bool)
    p = _limits(frame, "p")
    passive = (frame["CGMES.originalClass"] == "EquivalentInjection") & ~frame.voltage_regulator_on.astype(bool)
    return np.asarray(
        passive & (np.isinf(p).all(axis=0) | (p == 0).all(axis=0)) & (frame.reactive_limits_kind != "CURVE")
    )


class Sources:
    """Powers are in MW and MVAr until `_add` takes them."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._frames = nodes, nodes.frames
        self._generators: list[Generators] = []
        self._couplings: list[Couplings] = []
        self._narrowed: list[int] = []
        self._taken: list[Floats] = []  # the solved P of each unit, less its target
        self._count = 0
        points = self._frames["reactive_capability_curve_points"].reset_index()
        values = numbers(points, "p", "min_q", "max_q")
        self._curves = {name: values[:, rows] for name, rows in points.groupby("id").indices.items()}
        stopped = [unit_of(node) for node in self._frames.records if node.block == "Z" and is_off(node)]
        for element in ("gen", "battery"):
            if not len(frame := self._frames.connected(element)):
                continue
            if element == "gen":
                frame = as_stated(self._frames, frame)
            power = first_known(frame.target_p, 0.0) + 1j * self._stored_q(frame)
            equivalent = _is_fixed_equivalent(frame) if element == "gen" else np.zeros(len(frame), bool)
            off = frame.index.isin(stopped)
            p = np.where(equivalent | off, power.real, _limits(frame, "p"))
            self._add_units(labels(element, frame), frame, power, p, equivalent | off)
            units = self._generators[-1]
            nodes.note("An equivalent injection with no range is held as stated", units, equivalent)
            nodes.note("At 0 MW, which is outside its range, so it is taken to be off", units, off)
            nodes.note(MUST_RUN, units, (power.real == 0) & (p[0] > 0))
            taken = np.nan_to_num(-self._frames.solved(frame)[0] - power.real)
            self._taken.append(taken * (np.abs(taken) > TOLERANCE * BASE_MVA))
            if self._taken[-1].any():
                self._frames.causes.append("a unit's set-point for P is its target, not its output when last solved")
        if stopped:
            self._frames.causes.append("a unit at 0 MW, outside its range, is off")
        self._add_exchanges()
        for name in self._frames["dcline"].index:
            self._add_link(self._frames["dcline"].loc[[name]])
        self.generators, self.couplings = Generators.joined(self._generators), Couplings.joined(self._couplings)
        sources = self.generators
        unlimited = np.isinf(sources.p_max) & (sources.element != "dcline")
        nodes.note("No upper limit on P (9999 stands for none), so any output is allowed", sources, unlimited)
        nodes.note(NOT_CONVEX, sources.take(np.array(self._narrowed, np.intp)))
        nodes.note("The exchange at the boundary is held as stated", sources, sources.part == EXCHANGE)
        held = (sources.element == "dcline") & (sources.p_min == sources.p_max)
        nodes.note("The DC link's P stays at its set-point", sources, held)

    @property
    def took_slack(self) -> bool:
        """Whether the solved outputs differ from the targets as a load flow leaves them: all in one direction."""
        return len(set(np.sign(np.concatenate([[0.0], *self._taken]))) - {0.0}) == 1

    def _stored_q(self, frame: Frame) -> Floats:
        """The set-point, unless the unit regulates voltage and has a solved output."""
        solved = -self._frames.solved(frame)[1]
        return first_known(np.where(holds_voltage(frame), solved, np.nan), frame.target_q, solved, 0.0)

    def _add(self, label: dict[str, Any], bus: Indices, power: Complexes, p: Any, q: Any, **more: Any) -> None:
        values = dict(
            zip(("p", "q", "p_min", "p_max", "q_min", "q_max"), (power.real, power.imag, *p, *q), strict=True)
        )
        per_unit = {name: value / BASE_MVA for name, value in values.items()}
        self._generators.append(Generators.of(len(bus), **label, **per_unit, **more, bus=bus))
        self._count += len(bus)

    def _add_units(self, label: dict[str, Any], frame: Frame, power: Complexes, p: Floats, fixed: Any = False) -> None:
        """Add machines or converters that have reactive limits of their own."""
        q, bus = np.where(fixed, power.imag, _limits(frame, "q")), self._nodes.rows(frame.bus_id)
        for place in np.flatnonzero(frame.reactive_limits_kind == "CURVE").tolist():
            unit = Label(label["element"], label["id"][place], label["name"][place], label["part"])
            row, name = self._count + place, frame.index[place]
            p[:, place], q[:, place] = self._add_curve(unit, row, name, p[:, place], power[place].real)
        vm = np.full(len(bus), np.nan)
        if "voltage_regulator_on" in frame:  # a set-point for another bus says nothing of this one
            local = frame.target_v.to_numpy(float) / self._nodes.buses.base_kv[bus]
            local = np.where(frame.regulated_bus_id == frame.bus_id, local, self._nodes.buses.vm[bus])
            vm = np.where(frame.voltage_regulator_on & ~np.asarray(fixed), local, np.nan)
        self._add(label, bus, power, p, q, vm=vm)

    def _add_curve(self, unit: Label, row: int, name: str, p: Floats, output: float) -> tuple[Floats, Floats]:
        """Add the sloping pieces of a curve, and return the ranges of P and Q."""
        curve = self._curves[name][:, np.argsort(self._curves[name][0])]
        stretch = convex_stretch(curve, p, output)
        if (stretch != p).any():
            self._narrowed.append(row)
        slopes, intercepts, q = pieces(curve, stretch)
        for side, (word, bound) in enumerate((("min", "lower"), ("max", "upper"))):
            for piece in np.flatnonzero(slopes[side]):
                part = f"{unit.part} {word} Q curve {piece + 1}".strip()
                limit = {bound: intercepts[side, piece]}
                self._couple(unit._replace(part=part), (row, row), True, (-slopes[side, piece], 1.0), **limit)
        return stretch, q

    def _couple(self, label: Label, rows: tuple[int, int], reactive: bool, weights: Any, **bounds: float) -> None:
        """Bound a sum of the first row's P and the second row's P or Q."""
        terms: dict[str, Any] = {"generator": rows, "reactive": (False, reactive), "weight": weights}
        columns = {name: np.reshape(pair, (2, 1)) for name, pair in terms.items()}
        limits = {name: value / BASE_MVA for name, value in bounds.items()}
        self._couplings.append(Couplings.of(1, **label._asdict(), **columns, **limits))

    def _add_exchanges(self) -> None:
        frame, buses = unpaired(self._nodes), self._nodes.buses
        if not len(frame):
            return
        made = self._frames["boundary_lines_generation"].reindex(frame.index)[["target_p", "target_q"]].fillna(0)
        power = complexes(made, "target_p", "target_q") - complexes(frame, "p0", "q0")
        label, far = labels("boundary_line", frame, EXCHANGE), np.flatnonzero(buses.element == "boundary_line")
        self._add(label, far, power, [power.real] * 2, [power.imag] * 2, sign=-1)

    def _add_link(self, frame: Frame) -> None:
        """The set-point is the rectifier's AC power. Each converter loses a share, and the line R·(P/U)²."""
        link, stations = frame.iloc[0], []
        for name in (link.converter_station1_id, link.converter_station2_id):
            forced = name in self._frames["vsc_converter_stations"].index
            stations.append(self._frames[f"{'vsc' if forced else 'lcc'}_converter_stations"].loc[[name]])
        sender = 0 if link.converters_mode == FORWARD else 1
        whole = all(station.bus_id.iloc[0] for station in stations)
        kept = [1 - float(stations[end].loss_factor.iloc[0]) / 100 for end in (sender, 1 - sender)]
        sent = link.target_p if whole else 0.0
        share = kept[0] * kept[1] * (1 - link.r * sent * kept[0] / link.nominal_v**2)
        # Only without resistance are the losses linear. For CGMES, pypowsybl makes up a max_p.
        free = whole and link.r == 0 and self._frames.grid.source_format != "CGMES"
        least, most = (0.0, most_sent(self._frames, link.name, sender)) if free else (sent, sent)
        if least > most_sent(self._frames, link.name, sender) and not self._frames.imported:
            self._frames.remark(
                "The DC link's set-point is above its maximum, which is not enforced", f"dcline {link.name}"
            )
        rows = self._count, self._count + 1
        for end, station in enumerate(stations):
            if station.bus_id.iloc[0]:
                p = np.array([-sent, -most, -least]) if end == sender else share * np.array([sent, least, most])
                if whole and end != sender and least == most:  # the coupling fixes it
                    p[1:] = -np.inf, np.inf
                self._add_converter(labels("dcline", frame, LINK_ENDS[end]), station, p, end == sender)
        if whole:
            label = Label("dcline", frame.index[0], labels("dcline", frame)["name"][0])
            self._couple(label, rows, False, (1.0, share) if sender else (share, 1.0), lower=0.0, upper=0.0)

    def _add_converter(self, label: dict[str, Any], station: Frame, p: Floats, sends: bool) -> None:
        """`p` holds the set-point and its two limits."""
        if "power_factor" not in station:
            power = p[:1] + 1j * self._stored_q(station)
            self._add_units(label, station, power, p[1:, None].copy())
            return
        slope = np.tan(np.arccos(abs(float(station.power_factor.iloc[0])))) * (1 if sends else -1)
        row, bus = self._count, self._nodes.rows(station.bus_id)
        self._add(label, bus, p[:1] * (1 + 1j * slope), p[1:], (-np.inf, np.inf))
        own = Label("dcline", label["id"][0], label["name"][0], f"{label['part']} power factor")
        self._couple(own, (row, row), True, (-slope, 1.0), lower=0.0, upper=0.0)
