"""The check of a point, straight from the circuit laws. It shares no arithmetic with the search."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask
from ipfeas.network.graph import components
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, bounds
from ipfeas.network.model import LEAST_IMPEDANCE, LOW_VM, TOLERANCE, Branches, Network, Point

# Stands for zero volts, so that power over voltage is still the current.
NO_VM = 1e-100
# How far the voltages that a tie's current implies may lie from those that are written down.
LAST_DIGITS = 1e-10
_OUTWARDS = np.array([[1], [-1]])

Out = Mapping[str, Indices]
"""By table, the rows that are out of service. They carry nothing, and their limits and balances do not count."""


class _Prepared:
    """What every point on these branches needs."""

    def __init__(self, branches: Branches) -> None:
        self.ties = np.abs(branches.series[0]) > 1 / LEAST_IMPEDANCE
        self.transforming = np.flatnonzero(branches.ratio != 1)
        self.has_shunts = bool(branches.shunt.any())
        self.limited: dict[str, bool] = {}
        self.shift: Floats | None = None

    _of: ClassVar[WeakKeyDictionary[Branches, "_Prepared"]] = WeakKeyDictionary()

    @classmethod
    def of(cls, branches: Branches) -> "_Prepared":
        return cls._of.get(branches) or cls._of.setdefault(branches, cls(branches))


def branch_flows(network: Network, point: Point) -> Complexes:
    """The power entering each end of each branch."""
    branches, prepared, ratio = network.branches, _Prepared.of(network.branches), network.ratio_at(point.taps)
    voltage = np.empty(len(point.vm), complex)
    tangent = np.tan(point.va / 2)  # it gives the cosine and the sine in the time of one
    size = point.vm / (1 + (square := tangent * tangent))
    voltage.real, voltage.imag = size * (1 - square), size * (2 * tangent)
    inner = voltage.take(branches.bus)
    transforming = np.flatnonzero(ratio != 1) if len(network.taps) else prepared.transforming
    inner.reshape(-1)[transforming] /= ratio.flat[transforming]
    drop = inner[0] - inner[1]
    if (ties := prepared.ties).any():
        others = _entering(network, inner, np.where(ties, 0, drop))
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            moved, across = _across_ties(
                network, ties, ratio, drop, -np.conj(shortfall(network, point, others) / voltage)
            )
            if np.abs(moved).max() <= LAST_DIGITS:
                inner = (voltage + moved)[branches.bus] / ratio
                drop = np.where(ties, across, inner[0] - inner[1])
    return _entering(network, inner, drop)


def _entering(network: Network, inner: Complexes, drop: Complexes) -> Complexes:
    branches = network.branches
    current = branches.series * drop
    np.negative(current[1], out=current[1])
    if _Prepared.of(branches).has_shunts:
        current += branches.shunt * inner
    return np.multiply(inner, np.conj(current, out=current), out=current)


def _across_ties(
    network: Network, ties: Mask, ratio: Complexes, drop: Complexes, surplus: Complexes
) -> tuple[Complexes, Complexes]:
    """The drop across a tie is lost in the rounding of its two voltages, so it comes from Kirchhoff's laws instead.

    In each group of ties, all buses but the first send their `surplus` current into the ties, and their voltages
    move as that requires. Returns the moves and the drops.
    """
    ends, series = network.branches.bus, network.branches.series
    group, moved, across = components(len(surplus), ends[:, ties]), np.zeros_like(surplus), np.zeros_like(drop)
    for first in np.unique(group[ends[0, ties]]):
        rows, buses = np.flatnonzero(ties & (group[ends[0]] == first)), np.flatnonzero(group == first)[1:]
        meets = (ends[:, rows, None] == buses) * (_OUTWARDS / ratio[:, rows])[:, :, None]
        leaving = (np.conj(meets) * (series[:, rows] / series[0, rows])[:, :, None]).sum(axis=0).T
        # The moves come first: eliminating them leaves the law of each loop, free of their rounding.
        laws = np.block([[-meets.sum(axis=0), np.diag(1 / series[0, rows])], [np.zeros((len(buses),) * 2), leaving]])
        moved[buses], current = np.split(np.linalg.solve(laws, np.r_[drop[rows], surplus[buses]]), [len(buses)])
        across[rows] = current / series[0, rows]
    return moved, across


def demand(network: Network, vm: Floats) -> Complexes:
    """What each load draws at these bus voltages."""
    loads = network.loads
    at_load = vm.take(loads.bus)
    return loads.power + at_load * (loads.current + at_load * loads.impedance)


def shortfall(network: Network, point: Point, flows: Complexes) -> Complexes:
    """The power missing at each bus: what leaves it, less what is generated there."""
    missing = np.asarray(np.conj(network.shunt_at(point.shunts)) * point.vm**2, complex)
    np.add.at(missing, network.branches.bus.ravel(), flows.ravel())
    np.add.at(missing, network.loads.bus, demand(network, point.vm))
    np.subtract.at(missing, network.generators.bus, point.p + 1j * point.q)
    return missing


def loading(network: Network, point: Point, flows: Complexes) -> Floats:
    """Each branch's flow as a share of its nameplate, at the worse end. NaN where it has no rating."""
    branches = network.branches
    apparent = np.abs(flows)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.fmax(apparent / branches.s_max, apparent / point.vm[branches.bus] / branches.i_max)
    rated = np.isfinite(np.minimum(branches.s_max, branches.i_max)).any(axis=0)
    return np.where(rated, np.fmax(*share) * branches.loading_limit, np.nan)


def measure(network: Network, point: Point) -> dict[str, Floats]:
    """The value at `point` of every quantity that `limits.bounds` limits, in the same shapes."""
    return {quantity: value() for quantity, value in _measures(network, point, {}).items()}


def _measures(network: Network, point: Point, out: Out) -> dict[str, Callable[[], Floats]]:
    branches, couplings, (p, q) = network.branches, network.couplings, np.array([point.p, point.q], float)
    p[out.get("generators", [])] = q[out.get("generators", [])] = 0
    point = replace(point, vm=np.where(np.abs(point.vm) < NO_VM, NO_VM, point.vm), p=p, q=q)
    flows, vm = branch_flows(network, point), np.abs(point.vm)
    flows[:, out.get("branches", [])] = 0
    missing = shortfall(network, point, flows)
    missing = missing if (vm >= LOW_VM).all() else missing * np.maximum(LOW_VM / vm, 1.0)
    return {
        "p_balance": lambda: missing.real,
        "q_balance": lambda: missing.imag,
        "reference_angle": lambda: point.va,
        "vm": lambda: point.vm.take(network.bands.bus),
        "p": lambda: p,
        "q": lambda: q,
        "coupling": lambda: (couplings.weight * np.concatenate([p, q])[couplings.outputs(len(p))]).sum(axis=0),
        "rating": lambda: np.abs(flows),
        "current": lambda: np.abs(flows) / vm.take(branches.bus),
        "flow": lambda: flows.real,
        "angle": lambda: _angles(network, point),
        "interface": lambda: network.over_interfaces(flows.real),
        "vm_change": lambda: np.subtract(*point.vm[network.voltage_ties.bus]),
        "tap": lambda: point.taps,
        "shunt": lambda: point.shunts,
    }


def _angles(network: Network, point: Point) -> Floats:
    """Whole turns change no voltage. So an angle is taken within half a turn of the branch's own shift, and that at
    the turn which is nearest to its limits."""
    branches, prepared = network.branches, _Prepared.of(network.branches)
    if (shift := None if len(network.taps) else prepared.shift) is None:
        ratio = network.ratio_at(point.taps)
        shift = np.angle(ratio[0] * np.conj(ratio[1]))
        shift += 2 * np.pi * np.round((np.clip(shift, branches.angle_min, branches.angle_max) - shift) / (2 * np.pi))
        prepared.shift = None if len(network.taps) else shift
    va, far = point.va.astype(float), np.abs(point.va) > np.pi
    va[far] = np.angle(np.exp(1j * va[far]))
    apart = va[branches.bus[0]] - va[branches.bus[1]]
    return apart - 2 * np.pi * np.round((apart - shift) / (2 * np.pi))


@dataclass(frozen=True)
class Violation:
    """A limit, the value that stands against it, and by how much it is exceeded (negative: the room left)."""

    limit: Limit
    actual: float
    excess: float


class Exceeded(NamedTuple):
    """The limits of one quantity that are exceeded, each at its worse end."""

    row: Indices
    upper: Mask
    end: Indices
    actual: Floats
    excess: Floats


class Evaluation:
    """How a point stands against every balance and limit. A quantity is worked out when it is first needed."""

    def __init__(self, network: Network, point: Point, out: Out | None = None) -> None:
        self.network, self.point, self._out = network, point, out or {}
        self._bounds, self._known = bounds(network), dict[str, Floats]()
        with np.errstate(all="ignore"):
            self._measures = _measures(network, point, self._out)
            self._between_steps = {
                "tap": np.where(network.taps.discrete, np.abs(point.taps - np.round(point.taps)), 0.0),
                "shunt": np.abs(point.shunts - network.shunt_controls.nearest_stops(point.shunts)),
            }

    def __reduce__(self) -> tuple[type, tuple[Network, Point, Out]]:
        return Evaluation, (self.network, self.point, self._out)

    @cached_property
    def worst(self) -> float:
        return float(self.worst_of_each(1)[0])

    def worst_of_each(self, count: int, *, limits: bool = True) -> Floats:
        """For a network that is `count` copies of one, end to end. Without `limits` only the equations count."""
        counted = [each for each in self._bounds if (limits or not KINDS[each].columns) and self._is_limited(each)]
        misses = [*map(self.excess, counted), *self._between_steps.values(), *[-self.point.vm] * limits]
        by_copy = [each.reshape(-1, count, each.shape[-1] // count).max(axis=(0, 2)) for each in misses if each.size]
        return np.nan_to_num(np.max(by_copy, axis=0, initial=0.0), nan=np.inf, posinf=np.inf)

    @property
    def feasible(self) -> bool:
        return self.worst <= TOLERANCE

    @property
    def imbalance(self) -> float:
        """The worst miss of what is an equation and no limit: a balance, a held angle or a step."""
        return float(self.worst_of_each(1, limits=False)[0])

    def at(self, limit: Limit) -> Violation:
        """How the point stands against one limit. A rating counts at its worse end."""
        actual, lower, upper = (
            np.atleast_2d(each)[:, limit.row] for each in (self._actual(limit.quantity), *self._bounds[limit.quantity])
        )
        excess = actual - upper if limit.upper else lower - actual
        end = int(np.argmax(excess)) if limit.quantity == "rating" and np.isfinite(excess).any() else limit.end
        return Violation(limit, float(actual[end]), float(excess.max()))

    def excess(self, quantity: str) -> Floats:
        actual, (lower, upper) = self._actual(quantity), self._bounds[quantity]
        with np.errstate(all="ignore"):
            excess = actual - upper
            if not KINDS[quantity].is_size:
                np.maximum(lower - actual, excess, out=excess)
        excess[..., self._out.get(KINDS[quantity].table, [])] = -np.inf
        return excess

    def violations(self, most: int, above: float = TOLERANCE) -> list[Violation]:
        """The largest excesses, worst first. A negative `above` also lists limits that are nearly reached."""
        found = [
            Violation(Limit(f"{control}_step", int(row)), float(self._actual(control)[row]), float(distance[row]))
            for control, distance in self._between_steps.items()
            for row in np.flatnonzero(distance > TOLERANCE)
        ]
        for quantity in self._bounds:
            found += self.violations_of(quantity, most, above)
        return sorted(found, key=lambda violation: -violation.excess)[:most]

    def violations_of(self, quantity: str, most: int, above: float = TOLERANCE) -> list[Violation]:
        found = self.exceeded(quantity, above)
        worst_first = np.argsort(-found.excess, kind="stable")[:most]
        return [
            Violation(Limit(quantity, row, upper, end), actual, excess)
            for row, upper, end, actual, excess in zip(*(each[worst_first].tolist() for each in found), strict=True)
        ]

    def exceeded(self, quantity: str, above: float = TOLERANCE) -> Exceeded:
        if not self._is_limited(quantity):
            return _NONE_EXCEEDED
        excess = np.atleast_2d(self.excess(quantity))
        is_within = excess <= above
        if not len(rows := np.flatnonzero(~(is_within[0] & is_within[-1]))):
            return _NONE_EXCEEDED
        excess = np.where(np.isnan(excess[:, rows]), np.inf, excess[:, rows])
        worst = excess.max(axis=0)
        # A line with no charging has one current at both ends, and rounding must not choose between them.
        end = (excess >= worst - TOLERANCE / 1000).argmax(axis=0)
        actual, upper = (np.atleast_2d(each)[end, rows] for each in (self._actual(quantity), self._bounds[quantity][1]))
        with np.errstate(all="ignore"):
            return Exceeded(rows, actual - upper >= excess[end, np.arange(len(rows))], end, actual, worst)

    def _actual(self, quantity: str) -> Floats:
        if quantity not in self._known:
            with np.errstate(all="ignore"):
                self._known[quantity] = self._measures[quantity]()
        return self._known[quantity]

    def _is_limited(self, quantity: str) -> bool:
        """A value that is no number shows in the balances, so it may go unseen where there is no limit."""
        (lower, upper), kind = self._bounds[quantity], KINDS[quantity]
        if kind.table != "branches":
            return bool(upper.size)
        if quantity not in (known := _Prepared.of(self.network.branches).limited):
            known[quantity] = not ((upper == np.inf).all() and (kind.is_size or (lower == -np.inf).all()))
        return known[quantity]


_NONE_EXCEEDED = Exceeded(np.zeros(0, np.intp), np.zeros(0, bool), np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
