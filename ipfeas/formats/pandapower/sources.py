"""Every injection that is not a fixed load, with its limits and the voltage that it holds."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Frame, SolveNote, faults
from ipfeas.formats.pandapower.grid import Grid, labels
from ipfeas.formats.pandapower.loads import set_power
from ipfeas.formats.pandapower.setpoints import curve_of, enforced, limits
from ipfeas.formats.supply import SOURCE
from ipfeas.network.model import Bands, Couplings, Generators
from ipfeas.words import noted

RANGE = "voltage range"
"""The part of a generator's own voltage limits."""

LINK_ENDS = ("from", "to")


def active_range(lower: Floats, upper: Floats, power: Floats, free: Any) -> Floats:
    """No capacity is invented: P does not rise above its set-point unless a limit allows it. NaN is no limit stated."""
    no_lower, no_upper = np.isnan(lower), np.isnan(upper)
    filled = np.where(
        [no_lower, no_upper], [np.fmin(np.minimum(power, 0), upper), np.fmax(power, lower)], [lower, upper]
    )
    return np.where(free & ~(no_lower & no_upper), filled, power)


def slack_range(stated: Floats, p: Floats) -> Floats:
    """A gen shares a slack within the limits that it states, controllable or not. NaN where those are its range `p`."""
    return np.where((stated == p).all(axis=0), np.nan, stated)


def sends_forward(links: Frame) -> Any:
    """A link keeps the direction of its set-point. Set to zero, it points backwards, as in pandapower."""
    return (links.p_mw > 0).to_numpy()


def reversible(links: Frame) -> Any:
    """A free link at zero may run either way, unless a share of the flow is lost, which is not linear across zero."""
    return ((links.p_mw == 0) & links.controllable & links.max_p_mw.notna() & (links.loss_percent == 0)).to_numpy()


class Sources:
    def __init__(self, grid: Grid, notes: list[str]) -> None:
        self._grid, self._tables, self._notes = grid, grid.tables, notes
        self._generators: list[Generators] = []
        self._bands: list[Bands] = []
        self._couplings: list[Couplings] = []
        self._add_external_grids()
        self._add_generators()
        for element, sign in (("sgen", 1), ("storage", -1), ("load", -1)):
            self._add_dispatchable(element, sign)
        for element, sign in (("asymmetric_sgen", 1), ("ward", -1), ("xward", -1)):
            self._add_fixed(element, sign)
        self._add_ward_sources()
        self._add_links()
        self.generators = Generators.joined(self._generators)
        self.bands = Bands.joined(self._bands)
        self.couplings = Couplings.joined(self._couplings)

    def _add(
        self, label: dict[str, Any], bus: Indices, power: Any, p: Any, q: Any, sign: int = 1, vm: Any = np.nan
    ) -> Indices:
        """Add sources from values in MW and MVAr with the user's sign, and return their rows."""
        scale = sign / self._tables.sn_mva
        (p_min, p_max), (q_min, q_max) = ([np.asarray(side) * scale for side in pair][::sign] for pair in (p, q))
        first = sum(map(len, self._generators))
        bounds = {"p_min": p_min, "p_max": p_max, "q_min": q_min, "q_max": q_max}
        stored = {"p": np.real(power) * scale, "q": np.imag(power) * scale}
        self._generators.append(Generators.of(len(bus), **label, **bounds, **stored, bus=bus, vm=vm, sign=sign))
        return np.arange(first, first + len(bus))

    def _share(self, frame: Frame, limits_mw: Any = np.nan) -> None:
        """Give the sources that were added last their part in a shared slack."""
        as_slack = np.broadcast_to(limits_mw, (2, len(frame))) / self._tables.sn_mva
        weight = np.maximum(frame.slack_weight.to_numpy(), 0)
        self._generators[-1] = replace(self._generators[-1], slack_weight=weight, slack_range=as_slack)

    def _nodes(self, frame: Frame, column: str = "bus") -> Indices:
        return self._grid.row_of_bus[frame[column]]

    def _hold(self, label: dict[str, Any], bus: Indices, vm: Any) -> None:
        self._bands.append(Bands.of(len(bus), **label, bus=bus, vm_min=vm, vm_max=vm))

    def _add_external_grids(self) -> None:
        grids = self._tables["ext_grid"]
        p, q = limits(grids, "p_mw"), limits(grids, "q_mvar")
        self._add(labels("ext_grid", grids), self._nodes(grids), 0.0, p, q, vm=grids.vm_pu)
        self._share(grids)
        held = grids[~grids.controllable]
        self._hold(labels("ext_grid", held), self._nodes(held), held.vm_pu)
        self._notes += noted("Not controllable, so the voltage is held at vm_pu", ("ext_grid", held.index))

    def _add_generators(self) -> None:
        gens = self._tables["gen"]
        power = (enforced(self._tables, "gen", gens).p_mw * gens.scaling).to_numpy()
        free = (gens.controllable & ~gens.slack).to_numpy()
        p = np.where(gens.slack, limits(gens, "p_mw"), self._active_range("gen", gens, power, free))
        q = self._reactive_range("gen", gens, np.ones(len(gens), bool), p)
        self._add(labels("gen", gens), self._nodes(gens), power, p, q, vm=gens.vm_pu)
        self._share(gens, slack_range(limits(gens, "p_mw"), p))
        held = gens[~gens.controllable]
        self._hold(labels("gen", held), self._nodes(held), held.vm_pu)
        if self._tables.options["enforce_q_lims"]:
            text = (
                "At a Q limit runpp lets the voltage go (enforce_q_lims), but here it stays held at vm_pu; "
                "set controllable to True to free it"
            )
            self._notes += map(
                SolveNote, noted(text, ("gen", gens.index[~gens.controllable & np.isfinite(q).any(axis=0)]))
            )
        ranged = gens[(gens.min_vm_pu > 0) | (gens.max_vm_pu < 2)]  # pandapower fills in 0 and 2
        lower, upper = limits(ranged, "vm_pu")
        band = {"bus": self._nodes(ranged), "vm_min": np.maximum(lower, 0), "vm_max": upper}
        self._bands.append(Bands.of(len(ranged), **labels("gen", ranged, RANGE), **band))

    def _add_dispatchable(self, element: str, sign: int) -> None:
        frame = self._tables[element]
        if element == "load":
            frame = frame[frame.controllable]
        power, free = set_power(element, enforced(self._tables, element, frame)), frame.controllable.to_numpy()
        p = self._active_range(element, frame, power.real, free)
        q = np.where(free, self._reactive_range(element, frame, free, p), power.imag)
        self._add(labels(element, frame), self._nodes(frame), power, p, q, sign)

    def _active_range(self, element: str, frame: Frame, power: Floats, free: Any) -> Floats:
        lower, upper = frame.min_p_mw.to_numpy(), frame.max_p_mw.to_numpy()
        no_lower, no_upper = np.isnan(lower), np.isnan(upper)
        unlimited = (element, frame.index[no_lower & no_upper & free])  # it may still share a slack
        self._notes += map(SolveNote, noted("No P limits, so P stays at its set-point", unlimited))
        for text, marked in (
            ("No min_p_mw, so P may fall to 0", no_lower & ~no_upper),
            ("No max_p_mw, so P may not rise above its set-point", no_upper & ~no_lower),
        ):
            self._notes += noted(text, (element, frame.index[marked & free]))
        return active_range(lower, upper, power, free)

    def _reactive_range(self, element: str, frame: Frame, free: Any, p: Floats) -> Floats:
        """Call just before adding `frame`: a capability curve becomes couplings on the rows that it will get."""
        q = limits(frame, "q_mvar")
        curved = free & np.asarray(frame.get("reactive_capability_curve", False))
        first, problems = sum(map(len, self._generators)), list[str]()
        for place in np.flatnonzero(curved).tolist():
            unit = frame.iloc[[place]]
            try:
                q[:, place] = self._add_curve(element, first + place, unit, p[:, place])
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        if curved.any() and self._tables.options["enforce_q_lims"] and not self._tables.curves_apply:
            stated = limits(frame, "q_mvar")  # which runpp then enforces in place of the curve
            q = np.array([np.maximum(q[0], stated[0]), np.minimum(q[1], stated[1])])
        unlimited = frame.index[free & np.isinf(q).any(axis=0)]
        self._notes += noted("A missing Q limit is no limit", (element, unlimited))
        return q

    def _add_curve(self, element: str, row: int, unit: Frame, p: Floats) -> tuple[float, float]:
        """Add the straight pieces of a curve over the range `p`, and return the extremes of Q."""
        known, sides = curve_of(self._tables, element, unit)
        set_point, scaling = unit.p_mw.iloc[0], unit.scaling.iloc[0] or 1.0
        if p[0] == p[1] == enforced(self._tables, element, unit).p_mw.iloc[0] * unit.scaling.iloc[0]:
            known = known - set_point + p[0]  # pandapower reads the curve at p_mw, before clipping and scaling
        else:
            known, sides = known[:: int(np.sign(scaling))] * scaling, sides[:, :: int(np.sign(scaling))]
        ends = np.where(np.isinf(p), [known[0] - 1, known[-1] + 1], p)  # the curve is flat beyond its points
        corners = np.unique([*ends, *known[(known > ends[0]) & (known < ends[1])]])
        values = np.array([np.interp(corners, known, side) for side in sides])
        for name, outward, q in zip(("min", "max"), (-1, 1), values, strict=True):
            slope = np.diff(q) / np.diff(corners) if len(corners) > 1 else np.zeros(1)
            if (outward * np.diff(slope) > 1e-12).any():
                fault = "its capability curve is not convex between its P limits, which is not supported"
                raise InputError(faults(element, unit, [True], fault))
            intercept = (q - np.append(slope, 0)[: len(q)] * corners)[: len(slope)] / self._tables.sn_mva
            self._couplings.append(
                Couplings.of(
                    len(slope),
                    **labels(element, unit) | {"part": [f"{name} Q curve {piece + 1}" for piece in range(len(slope))]},
                    generator=row,
                    reactive=[[False], [True]],
                    weight=[-slope, np.ones(len(slope))],
                    **{"upper" if outward > 0 else "lower": intercept},
                )
            )
        return values[0].min(), values[1].max()

    def _add_fixed(self, element: str, sign: int) -> None:
        frame = self._tables[element]
        power: Complexes = set_power(element, frame)
        self._add(labels(element, frame), self._nodes(frame), power, [power.real] * 2, [power.imag] * 2, sign)

    def _add_ward_sources(self) -> None:
        buses = self._grid.buses
        nodes = np.flatnonzero(buses.element == "xward")
        wards = self._tables["xward"].loc[buses.id[nodes].tolist()]
        self._add(labels("xward", wards, SOURCE), nodes, 0.0, (0.0, 0.0), (-np.inf, np.inf), vm=wards.vm_pu)
        self._hold(labels("xward", wards, SOURCE), nodes, wards.vm_pu)

    def _add_links(self) -> None:
        links = self._tables["dcline"]
        links = links[(self._nodes(links, "from_bus") >= 0) & (self._nodes(links, "to_bus") >= 0)]
        forward, free = sends_forward(links), (links.controllable & links.max_p_mw.notna()).to_numpy()
        kept, loss = 1 - links.loss_percent.to_numpy() / 100, links.loss_mw.to_numpy()
        setting = links.p_mw.abs().to_numpy()
        sent = np.array([setting, np.where(free, 0, setting), np.where(free, links.max_p_mw, setting)])
        either = reversible(links)
        rows, held = [], ~links.controllable.to_numpy()
        for end, sending in zip(LINK_ENDS, (forward, ~forward), strict=True):
            power, *p = np.where(sending, -sent[[0, 2, 1]], sent * kept - loss)
            p = list(np.where(either, [-sent[2], sent[2] - loss], p))
            nodes, vm = self._nodes(links, f"{end}_bus"), links[f"vm_{end}_pu"]
            rows.append(self._add(labels("dcline", links, end), nodes, power, p, limits(links, f"q_{end}_mvar"), vm=vm))
            self._hold(labels("dcline", links[held], end), nodes[held], vm[held])
        weight, lost = np.where([forward, ~forward], kept, 1.0), -loss / self._tables.sn_mva
        losses = Couplings.of(len(links), **labels("dcline", links), generator=rows, reactive=False, weight=weight)
        self._couplings.append(replace(losses, lower=lost, upper=lost.copy()))
        self._notes += noted("No max_p_mw, so P stays at its set-point", ("dcline", links.index[~free & ~held]))
        idle = (links.p_mw == 0).to_numpy()
        for text, marked in (
            ("P may move from 0 to max_p_mw in its present direction", free & ~idle),
            ("At p_mw 0, P may move up to max_p_mw in either direction", either),
            (
                "At p_mw 0, P may flow only to from_bus, as in runopp; a p_mw above 0 turns it",
                free & idle & ~either,
            ),
        ):
            self._notes += noted(text, ("dcline", links.index[marked]))
        if self._tables.options["enforce_q_lims"]:
            text = "At a Q limit runpp lets the voltage go, but here it stays held; set controllable to True to free it"
            self._notes += map(SolveNote, noted(text, ("dcline", links.index[held])))
