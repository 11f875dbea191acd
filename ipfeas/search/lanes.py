"""The power flows of many copies of one network at once, each in a lane of the compiled core.

It takes the plain road of `operation.py`: whole Newton steps, and all who want another side changing at once. A copy
that needs more gets no solution here. Nothing that it returns has been checked.
"""

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask, totals
from ipfeas.core import is_compiled, kernels
from ipfeas.network.check import Out
from ipfeas.network.controls import NO_BUS, Controls, settings, with_settings
from ipfeas.network.equations import coefficients
from ipfeas.network.model import TOLERANCE, Loads, Network, Point
from ipfeas.network.ties import search_floor, typical_admittance
from ipfeas.search.sides import HAIR, MOST_REVERSALS, Sides
from ipfeas.search.steps import precision_at

ANGLE, MAGNITUDE = 1, 2  # what the kernel holds at a bus
MOST_ROUNDS = 40  # a tap takes one for each step
MOST_CHANGES = 8  # of sides, with no tap moving; beyond that they go round in a circle
NO_ROWS = np.zeros(0, np.intp)


def fits_lanes(controls: Controls) -> bool:
    """Whether each slack stands alone on a bus with a held angle, and each unit that holds a voltage holds its own."""
    network, members = controls.network, controls.members
    at, is_slack = np.tile(network.generators.bus, 2), members.bus == NO_BUS
    return bool(
        is_compiled(network.core)
        and not (len(network.unit_rules) or search_floor(network))
        and members.place.max() < len(at)
        and (members.bus == at[members.place])[~is_slack].all()
        and np.isnan(members.lower[is_slack]).all()
        and np.array_equal(np.sort(at[members.place[is_slack]]), np.flatnonzero(network.fixed_angle))
    )


class Lanes:
    """`network` is `count` copies, end to end, of one that fits the lanes. Only its injections may change later."""

    def __init__(self, network: Network, count: int) -> None:
        self._count, self._size = count, len(network.buses) // count
        branches = network.branches.take(np.arange(len(network.branches) // count)) if count > 1 else network.branches
        self._kernel = kernels.newton(self._size, np.ascontiguousarray(branches.bus))
        self._typical = typical_admittance(np.abs(branches.series[0]))
        self._coefficients = coefficients(branches, branches.ratio)
        self._demand = np.empty((3, len(network.buses)), complex)
        self._lacking = np.zeros(len(network.buses), complex)
        self._loads: Loads | None = None
        self.steps = 0

    @np.errstate(all="ignore")
    def solve(self, controls: Controls, start: Point, out: Out, wanted: Mask) -> tuple[Point, Mask]:
        """The point, and which of the `wanted` copies it solves. No member may be `out`.

        Whatever is no member keeps the setting that it has in `start`, or steps from there.
        """
        members, steppers, sides = controls.members, controls.steppers, Sides(controls, self._typical)
        point = with_settings(start.vm.copy(), start.va.copy(), values := settings(start), start)
        point.p[out.get("generators", NO_ROWS)] = point.q[out.get("generators", NO_ROWS)] = 0
        can_stop = not np.isnan(members.lower).all()
        side = sides.kept(point) if can_stop else np.zeros(len(members.place))
        solved, busy, changes = wanted.copy(), wanted, np.zeros(self._count)
        last_way, reversals = np.zeros((2, len(steppers.place)))
        for _ in range(MOST_ROUNDS):
            solved[busy] = self.on_sides(controls, point, values, side, out, busy)
            before, side = side, sides.wanted(point, side)[0] if can_stop else side
            changed = self._copies_with(members.bus[side != before])
            steps = sides.steps(point) * (reversals < MOST_REVERSALS) * (solved & ~changed)[steppers.bus // self._size]
            reversals += steps * last_way < 0
            last_way, changes = np.where(steps != 0, steps, last_way), (changes + 1) * changed
            values[steppers.place] += steps
            solved &= changes <= MOST_CHANGES
            if not (busy := solved & (changed | self._copies_with(steppers.bus[steps != 0]))).any():
                break
        return point, solved & ~busy

    def _copies_with(self, buses: Indices) -> Mask:
        return np.bincount(buses[buses != NO_BUS] // self._size, minlength=self._count) > 0

    def on_sides(self, controls: Controls, point: Point, values: Floats, side: Floats, out: Out, chosen: Mask) -> Mask:
        """Solve the `chosen` copies in place, and say which balance. `values` are the settings of `point`."""
        members, free = controls.members, side == 0
        bus, holds = np.tile(controls.network.generators.bus, 2)[members.place], members.bus != NO_BUS
        at_end = np.where(side > 0, *controls.ends(point)[::-1]) if side.any() else 0.0
        values[members.place] = np.where(free, members.offset, at_end)
        held = np.zeros(len(point.vm), np.intp)
        held[bus[free & holds]], point.vm[bus[free & holds]] = MAGNITUDE, members.vm[free & holds]
        held[bus[~holds]] |= ANGLE
        held[out.get("buses", NO_ROWS)] = ANGLE | MAGNITUDE
        self._take_up(controls.network, point)
        mismatch, aim = np.zeros(self._count), min(precision_at(self._typical), HAIR)
        closed = np.ones(len(controls.network.branches))
        closed[out.get("branches", NO_ROWS)] = 0
        given = np.flatnonzero(chosen), *self._coefficients, closed, self._demand, held
        self.steps += kernels.power_flows(self._kernel, *given, point.vm, point.va, self._lacking, mismatch, aim)
        share = members.weight / totals(members.group, members.weight * free, 0)[members.group]
        values[members.place] += np.where(free, share * self._lacking.view(float)[2 * bus + holds], 0)
        return mismatch[chosen] <= TOLERANCE / 2  # rounding may keep it above the aim

    def _take_up(self, network: Network, point: Point) -> None:
        """The demand of each bus and the constants of each branch, at the settings of `point`."""
        if (loads := network.loads) is not self._loads or len(network.shunt_controls):
            self._loads, self._constant = loads, network.at_buses(loads.bus, loads.power)
            self._demand[1] = network.at_buses(loads.bus, loads.current)
            self._demand[2] = network.at_buses(loads.bus, loads.impedance) + np.conj(network.shunt_at(point.shunts))
        self._demand[0] = self._constant
        np.subtract.at(self._demand[0], network.generators.bus, point.p + 1j * point.q)
        if len(network.taps):
            self._coefficients = coefficients(network.branches, network.ratio_at(point.taps))
