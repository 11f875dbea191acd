"""The check of a point, straight from the circuit laws. It shares no arithmetic with the search."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ipfeas.arrays import Complexes, Floats, Mask
from ipfeas.network.graph import components
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, bounds
from ipfeas.network.model import LEAST_IMPEDANCE, LOW_VM, TOLERANCE, Network, Point

# Stands for zero volts, so that power over voltage is still the current.
NO_VM = 1e-100
# How far the voltages that a tie's current implies may lie from those that are written down.
LAST_DIGITS = 1e-10
_OUTWARDS = np.array([[1], [-1]])


def branch_flows(network: Network, point: Point) -> Complexes:
    """The power entering each end of each branch."""
    branches, voltage, ratio = network.branches, point.vm * np.exp(1j * point.va), network.ratio_at(point.taps)
    inner = voltage[branches.bus] / ratio
    drop = inner[0] - inner[1]
    if (ties := np.abs(branches.series[0]) > 1 / LEAST_IMPEDANCE).any():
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
    return inner * np.conj(network.branches.series * (_OUTWARDS * drop) + network.branches.shunt * inner)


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
    at_load = vm[loads.bus]
    return loads.power + at_load * (loads.current + at_load * loads.impedance)


def shortfall(network: Network, point: Point, flows: Complexes) -> Complexes:
    """The power missing at each bus: what leaves it, less what is generated there."""
    return (
        network.at_buses(network.branches.bus, flows)
        + network.at_buses(network.loads.bus, demand(network, point.vm))
        - network.at_buses(network.generators.bus, point.p + 1j * point.q)
        + np.conj(network.shunt_at(point.shunts)) * point.vm**2
    )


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
    branches, couplings = network.branches, network.couplings
    point = replace(point, vm=np.where(np.abs(point.vm) < NO_VM, NO_VM, point.vm))
    flows, vm = branch_flows(network, point), np.abs(point.vm)
    missing = shortfall(network, point, flows) * np.maximum(LOW_VM / vm, 1.0)
    outputs = np.concatenate([point.p, point.q])[couplings.outputs(len(point.p))]
    apparent = np.abs(flows)
    return {
        "p_balance": missing.real,
        "q_balance": missing.imag,
        "reference_angle": point.va,
        "vm": point.vm[network.bands.bus],
        "p": point.p,
        "q": point.q,
        "coupling": (couplings.weight * outputs).sum(axis=0),
        "rating": apparent,
        "current": apparent / vm[branches.bus],
        "flow": flows.real,
        "angle": _angles(network, point),
        "interface": network.over_interfaces(flows.real),
        "tap": point.taps,
        "shunt": point.shunts,
    }


def _angles(network: Network, point: Point) -> Floats:
    """Whole turns change no voltage. So an angle is taken within half a turn of the branch's own shift, and that at
    the turn which is nearest to its limits."""
    branches, ratio = network.branches, network.ratio_at(point.taps)
    shift = np.angle(ratio[0] * np.conj(ratio[1]))
    shift += 2 * np.pi * np.round((np.clip(shift, branches.angle_min, branches.angle_max) - shift) / (2 * np.pi))
    va = np.where(np.abs(point.va) > np.pi, np.angle(np.exp(1j * point.va)), point.va)
    apart = va[branches.bus[0]] - va[branches.bus[1]]
    return apart - 2 * np.pi * np.round((apart - shift) / (2 * np.pi))


@dataclass(frozen=True)
class Violation:
    """A limit, the value that stands against it, and by how much it is exceeded (negative: the room left)."""

    limit: Limit
    actual: float
    excess: float


class Evaluation:
    """How a point stands against every balance and limit."""

    def __init__(self, network: Network, point: Point) -> None:
        self.network = network
        with np.errstate(all="ignore"):
            self._actual = measure(network, point)
            self._bounds = bounds(network)
            self._between_steps = {
                "tap": np.where(network.taps.discrete, np.abs(point.taps - np.round(point.taps)), 0.0),
                "shunt": np.abs(point.shunts - network.shunt_controls.nearest_stops(point.shunts)),
            }
            excesses = [self.excess(quantity).max(initial=0.0) for quantity in self._actual]
            excesses += [distance.max(initial=0.0) for distance in self._between_steps.values()]
            worst = np.max([*excesses, -point.vm.min(initial=0.0)])
        self.worst = float(np.inf if np.isnan(worst) else worst)

    @property
    def feasible(self) -> bool:
        return self.worst <= TOLERANCE

    @property
    def imbalance(self) -> float:
        """The worst miss of what is an equation and no limit: a balance, a held angle or a step."""
        with np.errstate(all="ignore"):
            misses = [self.excess(quantity) for quantity in self._actual if not KINDS[quantity].columns]
            return float(np.max([each.max(initial=0.0) for each in (*misses, *self._between_steps.values())]))

    def at(self, limit: Limit) -> Violation:
        """How the point stands against one limit. A rating counts at its worse end."""
        actual, lower, upper = (
            np.atleast_2d(each)[:, limit.row] for each in (self._actual[limit.quantity], *self._bounds[limit.quantity])
        )
        excess = actual - upper if limit.upper else lower - actual
        end = int(np.argmax(excess)) if limit.quantity == "rating" and np.isfinite(excess).any() else limit.end
        return Violation(limit, float(actual[end]), float(excess.max()))

    def excess(self, quantity: str) -> Floats:
        actual, (lower, upper) = self._actual[quantity], self._bounds[quantity]
        return np.maximum(lower - actual, actual - upper)

    def violations(self, most: int, above: float = TOLERANCE) -> list[Violation]:
        """The largest excesses, worst first. A negative `above` also lists limits that are nearly reached."""
        found = [
            Violation(Limit(f"{control}_step", int(row)), float(self._actual[control][row]), float(distance[row]))
            for control, distance in self._between_steps.items()
            for row in np.flatnonzero(distance > TOLERANCE)
        ]
        for quantity in self._actual:
            found += self.violations_of(quantity, most, above)
        return sorted(found, key=lambda violation: -violation.excess)[:most]

    def violations_of(self, quantity: str, most: int, above: float = TOLERANCE) -> list[Violation]:
        actual, upper = np.atleast_2d(self._actual[quantity]), np.atleast_2d(self._bounds[quantity][1])
        with np.errstate(all="ignore"):
            excess = np.atleast_2d(self.excess(quantity))
            excess = np.where(np.isnan(excess), np.inf, excess)
            is_upper = actual - upper >= excess
        worst = excess.max(axis=0)
        # A line with no charging has one current at both ends, and rounding must not choose between them.
        worse_end = (excess >= worst - TOLERANCE / 1000).argmax(axis=0)
        rows = np.flatnonzero(worst > above)
        rows = rows[np.argsort(-worst[rows], kind="stable")[:most]]
        return [
            Violation(
                Limit(quantity, int(row), bool(is_upper[end, row]), int(end)),
                float(actual[end, row]),
                float(worst[row]),
            )
            for row, end in zip(rows, worse_end[rows], strict=True)
        ]
