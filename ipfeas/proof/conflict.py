"""Which limits a certificate rests on, ranked, in the user's own names and units."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.proof import wording
from ipfeas.proof.certificate import Certificate, Crossed
from ipfeas.proof.checker import WeightedSum, lowest_at, prices
from ipfeas.proof.domain import Domain, by_terminal

MOST_ENTRIES = 10
LEAST_SHARE = 0.05  # of the largest
# Limits of different kinds compare by what a like easing of each would do to the gap.
VOLTAGE_STEP = ANGLE_STEP = RATIO_STEP = 0.02
GENERATION_STEP = 0.5  # for all generators together, as a share of the step of one branch

Weights = Iterator[tuple[Limit, float]]


class Conflict(NamedTuple):
    entries: list[dict[str, Any]]  # `Limit.describe` and a "share", most responsible first
    summary: str


def explain(network: Network, certificate: Certificate) -> Conflict:
    """Read a certificate that has passed the check."""
    with np.errstate(all="ignore"):
        if certificate.crossed:
            lower, upper = _crossed_limits(network, certificate.crossed)
            return Conflict(_entries(network, {lower: 0.5, upper: 0.5}), wording.crossed(network, lower, upper))
        price = prices(network, certificate.multipliers)
        if len(buses := _cut_off_buses(network, price)):
            load = np.abs(network.at_buses(network.loads.bus, network.loads.nominal))
            shares = {Limit("p_balance", int(bus)): load[bus] / load[buses].sum() for bus in buses[:MOST_ENTRIES]}
            return Conflict(_entries(network, shares), wording.cut_off(network, buses))
        shares = _shares(_weights(network, certificate, price)) or _shares(_balances(price))
        return Conflict(_entries(network, shares), wording.summary(network, list(shares), price))


def _entries(network: Network, shares: dict[Limit, float]) -> list[dict[str, Any]]:
    return [limit.describe(network) | {"share": float(f"{share:.3g}")} for limit, share in shares.items()]


def _crossed_limits(network: Network, crossed: Crossed) -> tuple[Limit, Limit]:
    quantity, row = crossed
    if quantity == "vm":
        return _band(network, row, upper=False), _band(network, row, upper=True)
    row, end = divmod(row, 2) if quantity == "flow" else (row, 0)
    return Limit(quantity, row, False, end), Limit(quantity, row, True, end)


def _band(network: Network, bus: int, *, upper: bool) -> Limit:
    """The tightest of the bands on a bus."""
    rows = np.flatnonzero(network.bands.bus == bus)
    tightness = -network.bands.vm_max[rows] if upper else network.bands.vm_min[rows]
    return Limit("vm", int(rows[np.argmax(tightness)]), upper)


def _cut_off_buses(network: Network, price: Complexes) -> Indices:
    """The loaded buses of islands with no generator that the proof speaks of, largest load first."""
    load = network.at_buses(network.loads.bus, network.loads.nominal)
    spoken_of = network.island[np.abs(price) > LEAST_SHARE * np.abs(price).max()]
    islands = np.setdiff1d(spoken_of, network.island[network.generators.bus])
    buses = np.flatnonzero(np.isin(network.island, islands) & (load != 0))
    return buses[np.argsort(-np.abs(load[buses]), kind="stable")]


def _shares(weights: Weights) -> dict[Limit, float]:
    """Add up by limit, rank, and keep the few that count. The two ends of a rating go under the heavier one."""
    ends: dict[Limit, dict[Limit, float]] = defaultdict(lambda: defaultdict(float))
    for limit, weight in weights:
        ends[Limit(limit.quantity, limit.row, limit.upper)][limit] += weight
    totals = {max(parts, key=parts.__getitem__): sum(parts.values()) for parts in ends.values()}
    ranked, whole = sorted(totals, key=lambda limit: -totals[limit])[:MOST_ENTRIES], sum(totals.values())
    return {limit: totals[limit] / whole for limit in ranked if totals[limit] >= LEAST_SHARE * totals[ranked[0]]}


def _notable(weights: Floats) -> Iterator[tuple[int, float, bool]]:
    """The position, size and sign of the weights that are not mere noise."""
    size = np.abs(weights)
    for at in np.flatnonzero(size > 1e-3 * size.max(initial=0.0)):
        yield int(at), float(size[at]), bool(weights[at] > 0)


def _balances(price: Complexes) -> Weights:
    for quantity, part in (("p_balance", price.real), ("q_balance", price.imag)):
        yield from ((Limit(quantity, bus), weight) for bus, weight, _ in _notable(part))


def _weights(network: Network, certificate: Certificate, price: Complexes) -> Weights:
    domain = Domain(network)
    total = WeightedSum(domain, certificate.multipliers)
    total.subtract(certificate.squares)
    dearest = np.abs(price).max() or max(np.abs(values).max() for _, values in certificate.multipliers.values())
    load = network.at_buses(network.loads.bus, network.loads.nominal)
    # Power limits are eased by the size of the trouble: its largest load, and what is missing.
    power_step = (np.abs(price * load).max() + total.least().gap) / dearest
    for name, (rows, values) in certificate.multipliers.items():
        yield from _row_weights(domain, name, rows, values, power_step)
    yield from _voltage_weights(domain, total)
    yield from _output_weights(network, total.outputs.value, dearest, power_step)


def _row_weights(domain: Domain, name: str, rows: Indices, values: Complexes, power_step: float) -> Weights:
    kind, _, detail = name.partition("_")
    branches, taps = domain.network.branches, domain.network.taps
    if kind in ("rating", "current"):
        limit = by_terminal(branches.s_max if kind == "rating" else branches.i_max)[rows]
        for at, weight, _ in _notable(np.abs(values) * (2 * limit if detail else 1)):
            yield Limit(kind, int(rows[at] // 2), True, int(rows[at] % 2)), weight * power_step
        return
    for at, weight, positive in _notable(values.real):
        row = int(rows[at])
        if kind == "flow":
            yield Limit(kind, row // 2, positive, row % 2), weight * power_step
        elif kind == "coupling":
            yield Limit(kind, row, positive), weight * power_step * GENERATION_STEP
        elif kind == "reference":
            yield Limit("reference_angle", row), weight * ANGLE_STEP
        elif kind == "angle":
            half_width = (branches.angle_max[row] - branches.angle_min[row]) / 2
            sides = {"min": [False], "max": [True]}.get(detail, [False, True])
            for upper in sides:
                yield Limit(kind, row, upper), weight * ANGLE_STEP * (1 if len(sides) == 1 else np.sin(half_width) / 2)
        elif kind in ("ratio", "shift") and detail != "disc":
            on_terminal = np.flatnonzero(2 * taps.branch + taps.end == domain.tapped[row])
            effect = (taps.step.real if kind == "ratio" else taps.step.imag + taps.shift_step)[on_terminal]
            for tap, rate in zip(on_terminal[effect != 0], effect[effect != 0], strict=True):
                yield Limit("tap", int(tap), bool(rate > 0) == (detail == "max")), weight * RATIO_STEP


def _voltage_weights(domain: Domain, total: WeightedSum) -> Weights:
    """The slope of the weighted sum where it meets a bus's band."""
    network, quadratic, linear = domain.network, total.quadratic(), total.linear.value
    vm = lowest_at(quadratic, linear, domain.vm)
    slope = np.where((vm > 0) & np.isfinite(vm) & (vm == domain.vm).any(axis=0), 2 * quadratic * vm + linear, 0.0)
    bus_of = np.concatenate([np.arange(len(network.buses)), domain.bus[domain.tapped]])
    for bus, weight, at_lowest in _notable(np.bincount(bus_of, slope)):
        if (network.bands.bus == bus).any():
            yield _band(network, bus, upper=not at_lowest), weight * VOLTAGE_STEP


def _output_weights(network: Network, costs: Floats, dearest: float, power_step: float) -> Weights:
    """Generators share one step in proportion to their limits, so that the large ones are named."""
    generators = network.generators
    limit = np.where(costs > 0, generators.lower, generators.upper)
    size = np.where(np.isfinite(limit), np.abs(limit) + 1e-3 * power_step, 0.0)
    together = max((np.abs(costs) * size).sum() / dearest, 0.1 * power_step)
    for output, weight, at_lowest in _notable(costs * np.minimum(size / together, 1.0)):
        reactive, row = divmod(output, len(generators))
        yield Limit("q" if reactive else "p", row, not at_lowest), weight * power_step * GENERATION_STEP
