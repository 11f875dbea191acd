"""Few moves after which a network's own controls keep it within its limits.

Least squares moves everything a little. Weighing each move against its last size, again and again, leaves a few large
ones. Those are typed in, and the power flow has the last word on each.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, totals
from ipfeas.judge.operated import Flow, power_flow
from ipfeas.judge.optimum import Study, optimise
from ipfeas.judge.repairs.outcome import beyond
from ipfeas.judge.verdict import Judge
from ipfeas.network import droop
from ipfeas.network.check import Evaluation
from ipfeas.network.controls import NO_BUS, Controls, settings
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import TOLERANCE, Bands, Network, Point
from ipfeas.question.actions import Move, acted, unit_of
from ipfeas.question.operation import operated
from ipfeas.records.operated import Control
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.optimisation.descent import Descent, Objective
from ipfeas.search.optimisation.weights import VOLTAGE_UNIT, generator_sizes
from ipfeas.search.stops import with_controls_held

# In each round a move counts as its size to this power: 1 is the sum of the sizes, and 0 would be their number.
POWERS = (2.0, 1.0, 1.0, 0.3, 0.3, 0.1, 0.1)
# In units. A smaller move is what the barrier leaves, not a decision.
SMALLEST_MOVE = 2e-4
CRUMB = 1e-9  # what rounding leaves of no move at all
PATIENCE = 20  # steps towards a first point: with few levers there may be none
# The share of each limit that is kept clear, so that moves can be rounded and the least of them left out.
RESERVE = 2e-3
# Each try at doing without a move costs an optimisation. They end once this many in a row were needed.
MOST_NEEDED = 3
CURVE_ROUNDS = 3  # the voltages that matter end at their limits, so the curves settle at once
MOST_PRUNED = 40  # moves that are left out on trial, at one power flow each


class Cure(NamedTuple):
    moves: list[Move]  # largest first
    flow: Flow  # with them typed in


def cure(judge: Judge, asked: Network, controls: Controls, flow: Flow | None, feasible: Point) -> Cure | None:
    """`feasible` is a checked point of `asked`, whose own controls give `flow`."""
    levers = _Levers(asked, controls, flow)

    def tried(groups: list[list[Move]], start: Point | None) -> Cure | None:
        moves = _without_external_p(controls, [move for group in groups for move in group])
        found = power_flow(judge, operated(acted(asked, moves), judge.options), start, only=start is not None)
        return Cure(moves, found) if found and found.evaluation.feasible else None

    for point, groups in levers.candidates(judge, feasible):
        if time.monotonic() < judge.deadline and tried(groups, point):
            for group in groups[: -MOST_PRUNED - 1 : -1]:
                fewer = [each for each in groups if each is not group]
                groups = fewer if time.monotonic() < judge.deadline and tried(fewer, point) else groups
            # The user's own run starts from the file.
            if found := tried(groups, None):
                return found
    return None


def _without_external_p(controls: Controls, moves: list[Move]) -> list[Move]:
    """An external grid has no P to type in. It takes more of a shared slack when all who share it are set lower."""
    members, old = controls.members, controls.set_points
    external = set(np.flatnonzero(controls.network.generators.element == "ext_grid").tolist())
    values = {(control, row): value for control, row, value in moves}
    for member in np.flatnonzero(np.isin(members.place, [row for control, row in values if control == "p"])):
        if (grid := int(members.place[member])) in external:
            shift = (values["p", grid] - old[grid]) / members.weight[member]
            for other in np.flatnonzero(members.group == members.group[member]):
                row = int(members.place[other])
                values["p", row] = float(values.get(("p", row), old[row]) - shift * members.weight[other])
    return [Move(*key, value) for key, value in values.items() if key[0] != "p" or key[1] not in external]


class _Levers:
    """First each setting that stays where it is put, and then each group that holds a voltage."""

    def __init__(self, asked: Network, controls: Controls, flow: Flow | None) -> None:
        self._asked, self._controls, members = asked, controls, controls.members
        units, taps, shunts = asked.generators, asked.taps, asked.shunt_controls
        self._present = controls.set_points if flow is None else settings(flow.point)
        self._now = Evaluation(asked, flow.point) if flow else None
        self._range = np.array(
            [np.r_[units.lower, taps.lower, shunts.lower], np.r_[units.upper, taps.upper, shunts.upper]]
        )
        spans = np.maximum(np.diff(self._range[:, 2 * len(units) :], axis=0)[0], 1e-9)
        self._unit = np.r_[np.tile(generator_sizes(Problem(asked)), 2), spans]
        self._holds = members.bus != NO_BUS
        follows = self._holds | (np.bincount(members.group)[members.group] == 1)  # those that share a slack are set too
        on_curves = droop.places(asked)[np.array([asked.unit_rules.q_first, np.ones(len(asked.unit_rules), bool)])]
        self._set = np.setdiff1d(
            np.arange(len(self._unit)), np.r_[members.place[follows], controls.steppers.place, on_curves]
        )
        self._first = np.flatnonzero(self._holds)[np.unique(members.group[self._holds], return_index=True)[1]]
        self._group = np.searchsorted(members.group[self._first], members.group[self._holds])

    def candidates(self, judge: Judge, feasible: Point) -> Iterator[tuple[Point, list[list[Move]]]]:
        """Points with the moves to them, the fewest and roundest first. Taps and shunts that regulate stay put."""
        first = 2 * len(self._asked.generators)
        stepping = np.isin(np.arange(first, len(self._unit)), self._controls.steppers.place)
        held = with_controls_held(self._asked, stepping, self._present[first:])
        for network in (self._with_reserve(held), held):
            if point := self._sparse(judge, network, feasible):
                network, point = self._on_curves(judge, network, point)
                yield from (self._choice(point, least, 4) for least in (10 * SMALLEST_MOVE, SMALLEST_MOVE))
                # Next to a limit, even the crumbs that are left out matter. Then the others have to do without.
                for least in (SMALLEST_MOVE, SMALLEST_MOVE / 30):
                    if exact := self._reweighted(
                        judge, self._fixed(network, point, least), point, self._sizes(point)[0], 1
                    ):
                        yield from (self._choice(exact, CRUMB, decimals) for decimals in (6, None))
                yield self._choice(point, 0.0, None)
        yield self._choice(feasible, 0.0, None)

    def _sparse(self, judge: Judge, network: Network, point: Point) -> Point | None:
        counts: list[int] = []
        for power in POWERS:
            if (found := self._reweighted(judge, network, point, self._sizes(point)[0], power)) is None:
                return point if counts else None
            point, counts = found, [*counts, self._count(found)]
            if counts[-1] <= 1 or (power < 1 and counts[-1] == counts[-2]):
                break
        # That ends where no move gains by shrinking. It may still be that the others can do its work.
        needed: set[int] = set()
        while len(needed) < MOST_NEEDED and (count := self._count(point)) > max(1, len(needed)):
            sizes = self._sizes(point)[0]
            lever = next(
                each for each in np.argsort(sizes).tolist() if sizes[each] > SMALLEST_MOVE and each not in needed
            )
            found = self._reweighted(judge, network, point, sizes * (np.arange(len(sizes)) != lever), POWERS[-1])
            point, needed = (found, set()) if found and self._count(found) < count else (point, needed | {lever})
        return point

    def _on_curves(self, judge: Judge, network: Network, point: Point) -> tuple[Network, Point]:
        """A unit that follows a curve gives what that says at the voltages aimed at, and not what would suit best."""
        units, rows = network.generators, network.unit_rules.generator
        for _ in range(CURVE_ROUNDS if len(rows) else 0):
            q_min, q_max = units.q_min.copy(), units.q_max.copy()
            q_min[rows] = q_max[rows] = droop.outputs(network, point.vm)[1]
            held = replace(network, generators=replace(units, q_min=q_min, q_max=q_max))
            if found := self._sparse(judge, held, point):
                network, point = held, found
        return network, point

    def _count(self, point: Point) -> int:
        return int(np.count_nonzero(self._sizes(point)[0] > SMALLEST_MOVE))

    def _choice(self, point: Point, least: float, decimals: int | None) -> tuple[Point, list[list[Move]]]:
        sizes = self._sizes(point)[0]
        order = np.argsort(-sizes, kind="stable")
        return point, [self._moves(lever, point, decimals) for lever in order[sizes[order] > least].tolist()]

    def _fixed(self, network: Network, point: Point, least: float) -> Network:
        """Each lever that moves no more than `least` on the way to `point` does not move at all."""
        members, (sizes, end), count = self._controls.members, self._sizes(point), len(network.generators)
        settings_stay, groups_stay = np.split(sizes <= least, [len(self._set)])
        at_end, at = ~np.isnan(end) & groups_stay[self._group], np.full(len(self._unit), np.nan)
        at[self._set[settings_stay]] = self._present[self._set[settings_stay]]
        at[members.place[self._holds][at_end]] = end[at_end]
        units, outputs = network.generators, at[: 2 * count]
        (p_min, q_min), (p_max, q_max) = (
            np.split(np.where(np.isnan(outputs), side, outputs), 2) for side in (units.lower, units.upper)
        )
        holding = self._first[groups_stay & (np.bincount(self._group, at_end, len(groups_stay)) == 0)]
        vm = members.vm[holding]
        held = Bands.of(len(vm), element="", id=0, bus=members.bus[holding], vm_min=vm, vm_max=vm)
        units = replace(units, p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max)
        network = replace(network, generators=units, bands=Bands.joined([network.bands, held]))
        return with_controls_held(network, ~np.isnan(at[2 * count :]), at[2 * count :])

    def _reweighted(self, judge: Judge, network: Network, start: Point, sizes: Floats, power: float) -> Point | None:
        optimum = optimise(
            judge,
            Study(Problem, partial(self._descent, start, sizes, power), patience=PATIENCE, gap=np.inf),
            network,
            start,
        )
        return optimum.point if optimum else None

    def _sizes(self, point: Point) -> tuple[Floats, Floats]:
        """A unit at its limit lets its voltage go with no one's help. So also, for each member, that limit or NaN."""
        members, values, holds = self._controls.members, settings(point), self._holds
        rise = point.vm[members.bus[self._first]] - members.vm[self._first]
        end = np.where(rise[self._group] > 0, *self._controls.ends(point)[:, holds])
        place = members.place[holds]
        to_end = totals(self._group, np.abs(end - values[place]) / self._unit[place], len(rise))
        of_groups = np.minimum(np.abs(rise) / VOLTAGE_UNIT, to_end)
        of_settings = (np.abs(values - self._present) / self._unit)[self._set]
        return np.r_[of_settings, of_groups], np.where((to_end == of_groups)[self._group], end, np.nan)

    def _descent(self, last: Point, sizes: Floats, power: float, start: State) -> Descent:
        members, variables, end = self._controls.members, start.problem.variables, self._sizes(last)[1]
        cost = (sizes + SMALLEST_MOVE) ** (power - 2)
        of_settings, of_groups = np.split(cost / max(float(cost @ sizes**2), SMALLEST_MOVE), [len(self._set)])
        weight, centre = np.zeros((2, len(variables.full_lower)))
        at_end = ~np.isnan(end) & (power < 2)
        places = np.r_[self._set, members.place[self._holds][at_end]]
        variable = variables.of_settings[places]
        weight[variable] = np.r_[of_settings, of_groups[self._group][at_end]] / self._unit[places] ** 2
        centre[variable] = np.r_[self._present[self._set], end[at_end]]
        level = variables.level.start + members.bus[self._first]
        weight[level] = of_groups / VOLTAGE_UNIT**2 * (np.bincount(self._group, at_end) == 0)
        centre[level] = np.log(members.vm[self._first])
        return Descent.within_limits(start, Objective(weight=weight[variables.free], centre=centre[variables.free]))

    def _moves(self, lever: int, point: Point, decimals: int | None) -> list[Move]:
        """`decimals` are a voltage's. With 4, a power gets three digits of its change. None rounds nothing."""
        network, members, count = self._asked, self._controls.members, len(self._asked.generators)
        if lever >= len(self._set):
            first = self._first[lever - len(self._set)]
            bus, vm = members.bus[first], float(point.vm[members.bus[first]])
            vm = float(np.clip(round(vm, decimals), network.vm_min[bus], network.vm_max[bus])) if decimals else vm
            rows = members.place[members.group == members.group[first]] - count
            return [Move("vm", row, vm) for row in rows[rows < count].tolist()]
        place = int(self._set[lever])
        starts: dict[Control, int] = {"shunt": 2 * count + len(network.taps), "tap": 2 * count, "q": count, "p": 0}
        control, row = next((control, place - start) for control, start in starts.items() if place >= start)
        old, new = self._controls.set_points[place], settings(point)[place]
        value, factor = old + new - self._present[place], unit_of(network, control, row)
        if decimals == 4 and (control in ("p", "q") or value % 1):
            value = np.clip(beyond(old * factor, value * factor, 0.0) / factor, *self._range[:, place] + value - new)
        elif decimals:
            value = np.clip(round(value, decimals + 1), *self._range[:, place] + value - new)
        return [Move(control, row, float(value))]

    def _with_reserve(self, network: Network) -> Network:
        """What follows from the moves keeps clear of its limits. But nothing has to move for being near one now."""
        members, bands, branches, units = self._controls.members, network.bands, network.branches, network.generators

        def clear(quantity: str, size: Floats) -> Floats:
            room = -self._now.excess(quantity) if self._now else np.inf
            return np.minimum(RESERVE * size, np.where(room < -TOLERANCE, np.inf, np.maximum(room / 2, 0)))

        gap = clear("vm", np.minimum(bands.vm_max - bands.vm_min, VOLTAGE_UNIT))
        bands = replace(bands, vm_min=bands.vm_min + gap, vm_max=bands.vm_max - gap)
        for quantity, name in ((quantity, kind.columns[0]) for quantity, kind in KINDS.items() if kind.is_size):
            limit = getattr(branches, name)
            branches = replace(branches, **{name: limit - clear(quantity, np.nan_to_num(limit, posinf=0))})
        follows = np.isin(np.arange(2 * len(units)), members.place[np.isnan(members.lower)])
        p, q = map(
            clear, "pq", np.split(follows * np.minimum(self._unit[: len(follows)], units.upper - units.lower), 2)
        )
        units = replace(
            units, p_min=units.p_min + p, p_max=units.p_max - p, q_min=units.q_min + q, q_max=units.q_max - q
        )
        limits = np.array([network.interfaces.p_min, network.interfaces.p_max])
        gap = clear("interface", np.minimum(np.abs(limits).min(axis=0), limits[1] - limits[0]))
        gap = np.nan_to_num(gap, posinf=0)
        interfaces = replace(network.interfaces, p_min=limits[0] + gap, p_max=limits[1] - gap)
        return replace(network, bands=bands, branches=branches, generators=units, interfaces=interfaces)
