"""The checked power flows of many variants of one network at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.core import is_compiled
from ipfeas.network.check import Evaluation, Out
from ipfeas.network.check_controls import misplaced, unsettled
from ipfeas.network.controls import NO_BUS, Controls, Members, controls_of
from ipfeas.network.model import STATE, TOLERANCE, Network, Point, Remotes, ShuntRules, TapRules, UnitRules
from ipfeas.question.abreast.copies import abreast, controls_abreast, out_abreast, point_abreast
from ipfeas.question.abreast.marks import Marks
from ipfeas.search.lanes import NO_ROWS, Lanes, fits_lanes

# In all the copies together. Fewer leave the time to Python, and more to the memory beyond the cache.
BUSES_ABREAST = 24_000
LANES, MOST_ABREAST = 8, 256
MOST_BUSES = 30_000


def count_abreast(network: Network) -> int:
    """0 where there are no lanes, or the copies would take much more memory than the search does."""
    fits = is_compiled(network.core) and len(network.buses) <= MOST_BUSES
    return min(max(BUSES_ABREAST // len(network.buses) // LANES, 1) * LANES, MOST_ABREAST) * fits


class Flows(NamedTuple):
    point: Point  # of all the copies
    out: Out
    solved: Mask  # by copy


class Abreast:
    """`count` copies of a network whose `controls` fit the lanes. Each starts from `start`."""

    def __init__(self, controls: Controls, start: Point, count: int) -> None:
        self._one, self.count = controls.network, count
        self.controls, self.start = controls_abreast(controls, count), point_abreast(controls.set_from(start), count)
        self._lanes = Lanes(self.controls.network, count)

    def candidates(self, outs: Sequence[Out], start: Point | None = None) -> tuple[Flows, Controls]:
        """Not yet checked. The controls are those that the outages leave."""
        out, controls = out_abreast(self._one, outs), self.controls
        controls = controls.without_units(out["generators"]) if len(out.get("generators", ())) else controls
        point, solved = self._lanes.solve(controls, start or self.start, out, np.arange(self.count) < len(outs))
        return Flows(point, out, solved), controls

    def checked(self, outs: Sequence[Out]) -> tuple[Flows, Evaluation]:
        (point, out, solved), controls = self.candidates(outs)
        obeys, evaluation = checked_abreast(controls, point, out, self.count)
        return Flows(point, out, solved & obeys), evaluation


def checked_abreast(controls: Controls, point: Point, out: Out, count: int) -> tuple[Mask, Evaluation]:
    """For each copy, whether it meets every balance, and every control has settled where its rule puts it."""
    network, evaluation = controls.network, Evaluation(controls.network, point, out)
    obeys = evaluation.worst_of_each(count, limits=False) <= TOLERANCE
    with np.errstate(all="ignore"):
        wrong = np.r_[misplaced(controls, point, out), unsettled(controls, point)]
    for table in (network.generators, network.generators, network.taps, network.shunt_controls):
        obeys[wrong[(wrong >= 0) & (wrong < len(table))] * count // max(len(table), 1)] = False
        wrong = wrong - len(table)
    return obeys, evaluation


class NearPoint:
    """Checked points after outages, near the one that `network` stores.

    Every unit holds its voltage as far as it can, and all make up for what is lost in proportion to their room.
    """

    def __init__(self, network: Network, controls: Controls, count: int) -> None:
        self._network, self._flows = network, Abreast(controls, network.stored_point, count)
        self._copies = abreast(network, count)
        self.marks = Marks(network, controls.network.fixed_angle, np.ones(len(network.generators), bool))
        held, self._reference = np.flatnonzero(self._copies.fixed_angle), np.zeros(len(self._copies.buses), np.intp)
        self._reference[self._copies.island[held]] = held
        self._reference = self._reference[self._copies.island]

    @classmethod
    def of(cls, network: Network, count: int) -> "NearPoint | None":
        """None unless each island has one held angle, and a unit that can move."""
        units, island = network.generators, network.island[network.generators.bus]
        rows = np.argsort(-(room := _room(network).min(axis=0)), kind="stable")
        rows = rows[np.unique(island[rows], return_index=True)[1]]
        if len(rows) != network.fixed_angle.sum() or not (room[rows] > 0).all():
            return None
        no_limit, free = np.full(len(rows), np.nan), (units.q_max > units.q_min)
        slacks = Members(rows, rows, units.p[rows], np.ones(len(rows)), no_limit, no_limit, 0 * rows + NO_BUS, no_limit)
        plain = replace(
            network,
            buses=replace(
                network.buses, reference=np.zeros(len(network.buses), bool)
            ),  # so that every Q keeps its limits
            generators=replace(units, vm=network.buses.vm[units.bus], regulating=free),
            remotes=Remotes.of(0),
            tap_rules=TapRules.of(0),
            shunt_rules=ShuntRules.of(0),
            unit_rules=UnitRules.of(0),
            plain_slack=False,
        )
        controls = controls_of(plain, slacks, q_limits=True)
        reference = np.isin(np.arange(len(network.buses)), units.bus[rows])
        controls = replace(controls, network=replace(plain, buses=replace(plain.buses, reference=reference)))
        return cls(network, controls, count) if fits_lanes(controls) else None

    def points(self, outs: Sequence[Out | None]) -> list[Point | None]:
        """Each has every row of the network, and says nothing of those that are out."""
        marked, count = [out for out in outs if out is not None], self._flows.count
        dispatch = self._flows.start.p.reshape(count, -1).copy()
        for p, out in zip(dispatch, marked, strict=False):
            p += self._made_up(out)
        (point, out, solved), _ = self._flows.candidates(marked, replace(self._flows.start, p=dispatch.ravel()))
        point = replace(point, va=point.va + (self._copies.buses.va - point.va)[self._reference])
        solved &= Evaluation(self._copies, point, out).worst_of_each(count) <= TOLERANCE
        state: dict[str, Any] = {name: getattr(point, name).reshape(count, -1) for name in STATE}
        found = (Point(**{name: state[name][k] for name in STATE}) if solved[k] else None for k in range(count))
        return [None if out is None else next(found) for out in outs]

    def _made_up(self, out: Out) -> Floats | float:
        network, units, loads = self._network, out.get("generators", NO_ROWS), out.get("loads", NO_ROWS)
        if not (len(units) or len(loads)):
            return 0.0
        lost = network.generators.p[units].sum() - network.loads.nominal.real[loads].sum()
        room = _room(network)[int(lost > 0)]
        room[units] = 0
        return lost * room / (room.sum() or 1.0)


def _room(network: Network) -> Floats:
    """How far each unit's P can go down, and up. That of a coupled one stays."""
    units, most = network.generators, np.abs(network.generators.p).sum() + 1
    room = np.clip([units.p - units.p_min, units.p_max - units.p], 0, most)
    room[:, network.couplings.generator] = 0
    return room
