"""The rules by which a network that is left to itself sets its outputs, taps and shunts.

A point's *settings* are every P, every Q, every tap and every shunt control, in one vector.
Most stay at their set-points.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask, totals
from ipfeas.network.model import FROM, TOLERANCE, Branches, Network, Point
from ipfeas.network.table import Label

# A device with no steps holds the middle of a band that is narrower than this, and follows a wider one in small steps.
NARROW_BAND = 0.005
SMALL_STEPS = 64  # over its range; finer than any band that is worth stating
NO_BUS = -1


def settings(point: Point) -> Floats:
    return np.concatenate([point.p, point.q, point.taps, point.shunts])


def with_settings(vm: Floats, va: Floats, values: Floats, like: Point) -> Point:
    """A power flow whose settings are views of `values`."""
    p, q, taps, shunts = np.split(values, np.cumsum([len(like.p), len(like.q), len(like.taps)]))
    return Point(vm, va, p, q, taps, shunts, keeps_set_points=True)


class Members(NamedTuple):
    """Settings that move together: each is `offset + weight · t` for the t of its group, within its limits.

    A group holds the voltage `vm` of its bus, which rises with t, or else it has no bus and takes up an imbalance.
    """

    place: Indices
    group: Indices
    offset: Floats
    weight: Floats
    lower: Floats
    upper: Floats
    bus: Indices
    vm: Floats

    @property
    def last_resort(self) -> Mask:
        """The first slack of each group, which goes beyond its limit once all are at theirs."""
        slacks, first = np.flatnonzero(self.bus == NO_BUS), np.zeros(len(self.group), bool)
        first[slacks[np.unique(self.group[slacks], return_index=True)[1]]] = True
        return first


class Steppers(NamedTuple):
    """Settings that go a step at a time until the voltage of a bus is in its band, or until they are at their end."""

    place: Indices
    bus: Indices
    vm_min: Floats
    vm_max: Floats
    raising: Floats  # the way to step for a higher voltage
    stops: list[Floats]  # in rising order


@dataclass(frozen=True, eq=False)
class Controls:
    network: Network
    members: Members
    steppers: Steppers

    @property
    def set_points(self) -> Floats:
        return settings(self.network.stored_point)

    def set_from(self, point: Point) -> Point:
        """Its voltages, and those settings that a rule sets smoothly. Steps begin where the file has them."""
        values = self.set_points
        values[self.members.place] = settings(point)[self.members.place]
        return with_settings(point.vm, point.va, values, point)

    def ends(self, point: Point) -> Floats:
        """Each member's setting at the least t and at the greatest. Curves and converters' ratings count at `point`."""
        members, couplings, p, count = self.members, self.network.couplings, point.p, len(point.p)
        lower, upper = np.full((2, len(self.set_points)), [[-np.inf], [np.inf]])
        for unit, link, reactance in self._converters:
            vm = point.vm[link.bus[FROM, 0]]
            power = min(link.s_max[FROM, 0], link.i_max[FROM, 0] * vm)
            most, loss = np.sqrt(max(power**2 - p[unit] ** 2, 0)), reactance * (power / vm) ** 2
            lower[count + unit], upper[count + unit] = loss - most, loss + most
        curve = couplings.take(np.equal(*couplings.generator) & np.not_equal(*couplings.reactive))
        of_q, of_p = ((curve.weight * marked).sum(axis=0) for marked in (curve.reactive, ~curve.reactive))
        with np.errstate(all="ignore"):
            sides = np.sort((np.array([curve.lower, curve.upper]) - of_p * p[curve.generator[0]]) / of_q, axis=0)
        np.maximum.at(lower, count + curve.generator[0, of_q != 0], sides[0, of_q != 0])
        np.minimum.at(upper, count + curve.generator[0, of_q != 0], sides[1, of_q != 0])
        free = np.isnan(members.lower)  # no limit ever stops it
        low = np.where(free, -np.inf, np.fmax(members.lower, lower[members.place]))
        high = np.maximum(low, np.where(free, np.inf, np.fmin(members.upper, upper[members.place])))
        return np.where(members.weight > 0, [low, high], [high, low])

    @cached_property
    def _converters(self) -> list[tuple[int, Branches, float]]:
        """Each source behind a rated branch with its own label: its row, that branch, and all the reactance between."""
        units, branches, found = self.network.generators, self.network.branches, []
        for unit in np.flatnonzero(np.isin(units.element, ("facts", "dcline"))).tolist():
            own = branches.take((branches.element == units.element[unit]) & (branches.id == units.id[unit]))
            link = own.take((own.part == units.part[unit]) & np.isfinite(np.minimum(own.s_max, own.i_max)[FROM]))
            found += [(unit, link, float((1 / own.series[FROM]).imag.sum()))] * len(link)
        return found

    def without_units(self, rows: Indices) -> "Controls":
        """These are no members any more. The others keep their weights, which is right for `plain_units`."""
        gone = np.zeros(len(self.set_points), bool)
        gone[rows] = gone[len(self.network.generators) + rows] = True
        members = _taken(self.members, ~gone[self.members.place])
        renumbered = np.cumsum(np.bincount(members.group) > 0)[members.group] - 1
        left = replace(self, members=members._replace(group=renumbered))
        left.__dict__["_converters"] = self._converters  # slow to find again
        return left

    def plain_units(self) -> Mask:
        """Those whose loss changes no other's rule. Units that share a bus must agree, and all have a range."""
        units, (bus, vm) = self.network.generators, held_buses(self.network)
        holds, common = vm > 0, np.zeros(len(self.network.buses))
        common[bus[holds]] = vm[holds]
        span = units.q_max - units.q_min
        odd = (vm != common[bus]) | ~((span > TOLERANCE) & (span < 1 / TOLERANCE)) | (len(self.network.remotes) > 0)
        sharing, odd_ones = (np.bincount(bus[marked], minlength=len(common))[bus] for marked in (holds, holds & odd))
        return ~holds | (sharing == 1) | (odd_ones == 0)

    def label(self, place: int) -> Label:
        network = self.network
        for table in (network.generators, network.generators, network.taps):
            if place < len(table):
                return table.label(place)
            place -= len(table)
        return network.shunt_controls.label(place)


def controls_of(network: Network, slacks: Members, *, q_limits: bool) -> Controls:
    """`slacks` take up the imbalance. Every rule of `network` is in force."""
    taps, shunts, on_taps, on_shunts = network.taps, network.shunt_controls, network.tap_rules, network.shunt_rules
    first = 2 * len(network.generators)
    place = first + np.concatenate([on_taps.tap, len(taps) + on_shunts.shunt])
    bus, (low, high) = np.concatenate([on_taps.bus, on_shunts.bus]), np.hstack([on_taps.vm, on_shunts.vm])
    raising = np.concatenate([on_taps.raising, np.sign(shunts.step.imag[on_shunts.shunt])])
    lower, upper = (
        np.concatenate([getattr(taps, end), getattr(shunts, end)])[place - first] for end in ("lower", "upper")
    )
    stops: list[Any] = [
        _whole(*ends) if taps.discrete[row] else () for row, *ends in zip(on_taps.tap, lower, upper, strict=False)
    ]
    stops += [sorted(each) for each in shunts.stops[on_shunts.shunt]]
    moves = (upper > lower) & (raising != 0)
    smooth = moves & np.array([not len(each) for each in stops], bool) & (high - low < NARROW_BAND)
    span = (upper - lower) * raising
    devices = Members(place, bus, np.where(span > 0, lower, upper), span, lower, upper, bus, (low + high) / 2)
    # Where set-points for one bus differ the last holds, so a device gives way to the units.
    holding = _joined(_taken(devices, smooth), _holding_units(network, slacks, q_limits))
    vm = np.zeros(len(network.buses))
    vm[holding.bus] = holding.vm
    members = _joined(holding._replace(vm=vm[holding.bus]), slacks._replace(group=len(vm) + slacks.group))
    stepping = np.flatnonzero(moves & ~smooth)
    ladders = [
        np.array(stops[k]) if len(stops[k]) else np.linspace(lower[k], upper[k], SMALL_STEPS + 1) for k in stepping
    ]
    steppers = Steppers(place[stepping], bus[stepping], low[stepping], high[stepping], raising[stepping], ladders)
    # A file may leave one between two steps, so the ladders answer for the steps, and the network for the rest.
    network = replace(
        network,
        taps=replace(taps, discrete=np.zeros(len(taps), bool)),
        shunt_controls=replace(shunts, stops=np.full(len(shunts), frozenset())),
    )
    return Controls(network, members._replace(group=np.unique(members.group, return_inverse=True)[1]), steppers)


def held_buses(network: Network) -> tuple[Indices, Floats]:
    """For each generator, the bus that it holds and at what voltage: NaN if it holds none."""
    units, remotes = network.generators, network.remotes
    bus, vm = units.bus.copy(), np.where(units.regulating & (units.vm > 0), units.vm, np.nan)
    vm[remotes.generator] = np.where(units.regulating[remotes.generator], remotes.vm, np.nan)
    reached = network.island[remotes.bus] == network.island[units.bus[remotes.generator]]
    bus[remotes.generator[reached]] = remotes.bus[reached]
    return bus, vm


def _holding_units(network: Network, slacks: Members, q_limits: bool) -> Members:
    """Units on one bus stand at the same share of their ranges, unless the file gives shares or a range has no end.

    The slack on a reference bus never lets its voltage go, as in other power flows. Its Q is then a violation.
    With a `plain_slack`, that falls to the last bus of the island that is still held.
    """
    units, count = network.generators, len(network.buses)
    bus, vm = held_buses(network)
    rows, share = np.flatnonzero(vm > 0), np.zeros(len(units))
    share[network.remotes.generator] = network.remotes.share
    bus, share, lower, upper = bus[rows], share[rows], units.q_min[rows], units.q_max[rows]
    span = np.maximum(upper - lower, 0)
    whole = totals(bus, np.minimum(span, 1e300), count)[bus]
    by_file, by_range = totals(bus, np.where(share > 0, 0.0, 1.0), count)[bus] == 0, (whole > 0) & (whole < 1e300)
    by_range &= ~by_file
    weight = np.where(by_file, share, np.where(by_range, np.maximum(span, 1e-9 * whole), 1.0))
    at_reference = slacks.place[network.buses.reference[units.bus[slacks.place]]]
    unlimited = np.isin(rows, at_reference) & ((whole < 1e300) | np.isinf(span)) & (not network.plain_slack)
    unlimited |= not q_limits
    limits = np.where(unlimited, np.nan, [lower, upper])
    return Members(len(units) + rows, bus, np.where(by_range, lower, 0.0), weight, limits[0], limits[1], bus, vm[rows])


def _whole(lower: float, upper: float) -> Floats:
    return np.arange(np.ceil(lower), np.floor(upper) + 1)


def _taken(members: Members, rows: Mask) -> Members:
    return Members._make(column[rows] for column in members)


def _joined(first: Members, second: Members) -> Members:
    return Members._make(map(np.concatenate, zip(first, second, strict=True)))
