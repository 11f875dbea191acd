"""The check that each control of a power flow is where its rule puts it. It shares no arithmetic with the search."""

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.network import droop
from ipfeas.network.check import Evaluation, Out
from ipfeas.network.controls import NO_BUS, Controls, settings
from ipfeas.network.model import TOLERANCE, Point


def is_power_flow(controls: Controls, point: Point, evaluation: Evaluation) -> bool:
    return evaluation.imbalance <= TOLERANCE and not len(misplaced(controls, point))


def misplaced(controls: Controls, point: Point, out: Out | None = None) -> Indices:
    """The settings that break their rule. A unit that is `out` has none."""
    values = settings(point)
    right = controls.set_points
    right[droop.places(controls.network)] = droop.outputs(controls.network, point.vm)
    wrong = ~(np.abs(values - right) <= TOLERANCE)
    wrong[controls.members.place] = ~_members_obey(controls, point)
    for place, stops in zip(controls.steppers.place, controls.steppers.stops, strict=True):
        wrong[place] &= not np.abs(stops - values[place]).min() <= TOLERANCE
    wrong[: 2 * len(point.p)].reshape(2, -1)[:, (out or {}).get("generators", [])] = False
    return np.flatnonzero(wrong)


def unsettled(controls: Controls, point: Point) -> Indices:
    """The taps and shunts that would take another step."""
    steppers = controls.steppers
    vm, values = point.vm[steppers.bus], settings(point)[steppers.place]
    way = steppers.raising * (1.0 * (vm < steppers.vm_min - TOLERANCE) - (vm > steppers.vm_max + TOLERANCE))
    room = [
        ((stops - at) * sign > TOLERANCE).any() for stops, at, sign in zip(steppers.stops, values, way, strict=True)
    ]
    return steppers.place[np.array(room, bool)]


def _members_obey(controls: Controls, point: Point) -> Mask:
    members = controls.members
    value, group = settings(point)[members.place], members.group

    def in_all(marked: Mask) -> Mask:
        return np.bincount(group, ~marked)[group] == 0

    above, below = (value - controls.ends(point)) * np.sign(members.weight) * [[1], [-1]]
    at_least, at_most = above <= TOLERANCE, below <= TOLERANCE
    short = np.where(members.bus == NO_BUS, 0.0, members.vm - point.vm[members.bus])
    may_overrun = members.last_resort
    if controls.network.plain_slack:
        island, held = controls.network.island, (members.bus != NO_BUS) & (np.abs(short) <= TOLERANCE)
        alone = np.bincount(island[np.unique(members.bus[held])], minlength=len(island))[island[members.bus]] == 1
        may_overrun |= held & alone
    if not (within := np.minimum(above, below) >= -TOLERANCE).all():
        within |= may_overrun & (in_all(at_least) | in_all(at_most))
    t, doubt = (value - members.offset) / members.weight, TOLERANCE / np.abs(members.weight)
    reached = np.full(len(group), -np.inf)
    np.maximum.at(reached, group[~at_least], (t - doubt)[~at_least])
    in_step = at_most | (t + doubt >= reached[group])
    return np.asarray(within & in_step & ((short <= TOLERANCE) | at_most) & ((short >= -TOLERANCE) | at_least))
