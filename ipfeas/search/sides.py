"""Where the controls of a power flow go next. A member's *side* is -1 or 1 at an end of its range, and else 0."""

import numpy as np

from ipfeas.arrays import Floats, Mask, totals
from ipfeas.network.controls import NO_BUS, Controls, settings
from ipfeas.network.model import TOLERANCE, Point

# A limit counts as passed from here on, far inside the tolerance.
HAIR = TOLERANCE / 100
# A tap or a shunt that has turned back this often has a band narrower than its step, and is left where it is.
MOST_REVERSALS = 3


class Sides:
    """`typical` is the size of a branch's admittance."""

    def __init__(self, controls: Controls, typical: float) -> None:
        self._controls, self._typical = controls, typical
        self._group_count = int(controls.members.group.max()) + 1

    def kept(self, point: Point) -> Floats:
        """For each member -1 or 1 if the start has it at that end, with its voltage let go the right way; or else 0."""
        members = self._controls.members
        at_end = np.abs(settings(point)[members.place] - self._controls.ends(point)) <= 100 * TOLERANCE
        short = np.where(members.bus == NO_BUS, 0.0, members.vm - point.vm[members.bus])
        return np.asarray(1.0 * (at_end[1] & (short > TOLERANCE)) - (at_end[0] & (short < -TOLERANCE)))

    def wanted(self, point: Point, side: Floats) -> tuple[Floats, Floats]:
        """The side that each member should have next, and how far it is from obeying its rule."""
        members, ends = self._controls.members, self._controls.ends(point)
        value, moves = settings(point)[members.place], self.has_free(side)[members.group]
        asked = members.offset + members.weight * self.t(value, members.offset, side == 0)[members.group]
        under, over = (ends - asked) * np.sign(members.weight) * [[1], [-1]]
        by_limit = np.where(
            over > np.where(side > 0, -HAIR, HAIR), 1.0, -1.0 * (under > np.where(side < 0, -HAIR, HAIR))
        )
        # With all of a group at their ends, it is its voltage, or the way that it overruns, that calls some back.
        beyond = np.where(members.last_resort & ~moves, value - np.where(side > 0, ends[1], ends[0]), 0.0)
        beyond = totals(members.group, beyond, self._group_count)[members.group]
        short = np.where(members.bus == NO_BUS, beyond, members.vm - point.vm[members.bus])
        called = (short * side < -HAIR) & (ends[0] != ends[1])
        urgency = np.where(moves, np.abs(np.maximum(under, over)), np.abs(short) * self._typical)
        wanted = np.where(moves, by_limit, side * ~called)
        return self._with_one_held(wanted, moves) if self._controls.network.plain_slack else wanted, urgency

    def _with_one_held(self, wanted: Floats, moves: Mask) -> Floats:
        """If an island would let go of every voltage, it keeps one: that of a unit which stands at the opposite limit
        and so can help, or else that of the highest kV, and then of the most P."""
        network, members = self._controls.network, self._controls.members
        island, holds = network.island[members.bus], members.bus != NO_BUS
        adrift = holds & ~np.isin(island, island[holds & (wanted == 0)])
        opposed = wanted * totals(island, wanted * (adrift & moves), len(network.buses))[island] < 0
        last = np.flatnonzero(adrift & (moves | opposed))
        output = np.r_[np.tile(network.generators.p, 2), 0.0]  # by the place of a unit's Q; a compensator has none
        power = output[np.minimum(members.place[last], len(output) - 1)]
        last = last[np.lexsort((-power, -network.buses.base_kv[members.bus[last]], moves[last]))]
        kept = members.group[last[np.unique(island[last], return_index=True)[1]]]
        return np.where(np.isin(members.group, kept), 0.0, wanted)

    def stand(self, point: Point, side: Floats) -> bool:
        """A limit from a capability curve moves with P, and one on a converter's current with the voltage."""
        members, ends = self._controls.members, self._controls.ends(point)
        gap = settings(point)[members.place] - np.where(side > 0, ends[1], ends[0])
        return bool((np.abs(gap[(side != 0) & (members.bus != NO_BUS)]) <= HAIR).all())

    def steps(self, point: Point) -> Floats:
        """How far each tap or shunt that is on steps would move next."""
        steppers = self._controls.steppers
        now = settings(point)[steppers.place]
        vm, steps = point.vm[steppers.bus], np.zeros(len(steppers.place))
        way = steppers.raising * (1.0 * (vm < steppers.vm_min - HAIR) - (vm > steppers.vm_max + HAIR))
        for k in np.flatnonzero(way):
            ahead = (steppers.stops[k] - now[k]) * way[k]
            steps[k] = way[k] * min(ahead[ahead > TOLERANCE], default=0.0)
        return steps

    def has_free(self, side: Floats) -> Mask:
        return totals(self._controls.members.group, 1.0 * (side == 0), self._group_count) > 0

    def t(self, value: Floats, offset: Floats, free: Mask) -> Floats:
        members = self._controls.members
        moved, size = np.where(free, (value - offset) * np.sign(members.weight), 0), np.abs(members.weight) * free
        return np.nan_to_num(np.divide(*(totals(members.group, each, self._group_count) for each in (moved, size))))
