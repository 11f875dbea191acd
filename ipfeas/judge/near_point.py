"""Checked points of many variants of one network at once, near a point of that network.

Every unit holds its voltage as far as it can, and all make up for what is lost in proportion to their room.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.judge.abreast import Abreast
from ipfeas.network.check import Evaluation, Out
from ipfeas.network.controls import NO_BUS, Controls, Members, controls_of
from ipfeas.network.model import TOLERANCE, Network, Point, Remotes, ShuntRules, TapRules, UnitRules
from ipfeas.question.abreast.copies import abreast
from ipfeas.question.abreast.marks import Marks
from ipfeas.search.lanes import NO_ROWS, fits_lanes


class NearPoint:
    """The point is the one that `network` stores."""

    def __init__(self, network: Network, controls: Controls, count: int) -> None:
        self._flows = Abreast(controls, network.stored_point, count)
        self._copies = replace(abreast(network, count), branches=self._flows.controls.network.branches)  # held once
        self.marks = Marks(network, controls.network.fixed_angle, np.ones(len(network.generators), bool))
        held, reference = np.flatnonzero(self._copies.fixed_angle), np.zeros(len(self._copies.buses), np.intp)
        reference[self._copies.island[held]] = held
        self._reference = reference[self._copies.island]  # for each bus, the one whose angle its island holds
        self._surplus = network.generators.p.sum() - network.loads.nominal.real.sum()

    @classmethod
    def of(cls, network: Network, count: int) -> "NearPoint | None":
        """None unless each island has one held angle, and a unit that can move."""
        units, island = network.generators, network.island[network.generators.bus]
        rows = np.argsort(-(room := _room(network, units.p).min(axis=0)), kind="stable")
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

    def after(self, outs: Sequence[Out]) -> tuple[Point, Mask]:
        """For one outage in each of the first copies: the point of all, and for which it is feasible."""
        return self._checked(self._copies, *self._flows.after(outs))

    def of_copies(self, copies: Network, wanted: Mask) -> tuple[Point, Mask]:
        """Likewise for copies with the same rows and other injections."""
        controls = self._flows.controls
        loaded = replace(controls, network=replace(controls.network, loads=copies.loads))
        return self._checked(copies, loaded, {}, wanted)

    def _checked(self, copies: Network, controls: Controls, out: Out, wanted: Mask) -> tuple[Point, Mask]:
        start, units = self._flows.start, copies.generators
        start = replace(start, p=self._dispatch(copies, out), q=np.clip(start.q, units.q_min, units.q_max))
        point, solved = self._flows.lanes.solve(controls, start, out, wanted)
        point = replace(point, va=point.va + (copies.buses.va - point.va)[self._reference])
        return point, solved & (Evaluation(copies, point, out).worst_of_each(len(wanted)) <= TOLERANCE)

    def _dispatch(self, copies: Network, out: Out) -> Floats:
        units, gone, count = copies.generators, out.get("generators", NO_ROWS), self._flows.count
        p, drawn = np.clip(self._flows.start.p, units.p_min, units.p_max), copies.loads.nominal.real
        room = _room(copies, p, count)
        p[gone] = room[:, gone] = drawn[out.get("loads", NO_ROWS)] = 0
        p, room = p.reshape(count, -1), room.reshape(2, count, -1)
        lost = (self._surplus + drawn.reshape(count, -1).sum(axis=1) - p.sum(axis=1))[:, None]
        room = np.where(lost > 0, room[1], room[0])
        return (p + lost * room / np.maximum(room.sum(axis=1, keepdims=True), TOLERANCE)).ravel()


def _room(network: Network, p: Floats, count: int = 1) -> Floats:
    """How far each unit's P can go down, and up: at most by all that its copy gives. That of a coupled one stays."""
    units, most = network.generators, np.abs(p).reshape(count, -1).sum(axis=1).repeat(len(p) // count) + 1
    room = np.clip([p - units.p_min, units.p_max - p], 0, most)
    room[:, network.couplings.generator] = 0
    return room
