"""How much each limit contributes to a certificate: the gap that a like easing of it would take away."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.explain.reliance import dearest, weighted_sums
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import Network
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import Argument
from ipfeas.proof.check.domain import Domain, by_terminal
from ipfeas.proof.check.families import FAMILIES
from ipfeas.proof.check.weighted import WeightedSum, lowest_at, prices

# A branch's limit on power is eased by the size of the trouble, and the other kinds of limit by these.
VOLTAGE_STEP = ANGLE_STEP = RATIO_STEP = 0.02
SHUNT_STEP = 0.2  # of its range
GENERATION_STEP = 0.5  # for all generators together, as a share of the step of one branch
_KIND_OF = {family: quantity for quantity, kind in KINDS.items() for family in kind.families}


class Blame(NamedTuple):
    """Weights on limits of one quantity. The other fields are those of `Limit`, as arrays or one for all."""

    quantity: str
    weight: Floats
    row: Indices
    upper: Any = True
    end: Any = 0


def blames(network: Network, certificate: Certificate) -> tuple[list[Blame], Complexes]:
    """With the multiplier of each bus's balance. Half of the blame goes to the steps of controls that were split."""
    found, price = list[Blame](), np.zeros(len(network.buses), complex)
    sums = weighted_sums(Domain(network), certificate)
    for argument, weight in sums:
        if argument.certificate.multipliers:
            own = prices(network, argument.certificate.multipliers)
            found += [blame._replace(weight=blame.weight * weight) for blame in _of_sum(network, argument, own)]
            price += own * weight
    found = [blame._replace(weight=blame.weight * _is_limit(network, blame)) for blame in found]
    total = sum(blame.weight.sum() for blame in found) or 1.0
    found = [blame._replace(weight=blame.weight / total) for blame in found]
    steps = [step for argument, _ in sums for step in argument.certificate.steps]
    for quantity in ("tap", "shunt"):
        rows = np.array(sorted({step.row for step in steps if step.quantity == quantity}), np.intp)
        found.append(Blame(f"{quantity}_step", np.full(len(rows), 1 / max(len(rows), 1)), rows))
    return found, price


def _is_limit(network: Network, blame: Blame) -> Any:
    """An equation, such as that of a DC link's losses, cannot be eased. The limits behind it bear its blame."""
    couplings = network.couplings
    return couplings.lower[blame.row] != couplings.upper[blame.row] if blame.quantity == "coupling" else True


def _of_sum(network: Network, argument: Argument, price: Complexes) -> Iterator[Blame]:
    (domain, certificate, _), total, size = argument, argument.total(), dearest(argument)
    load = network.at_buses(network.loads.bus, network.loads.nominal)
    power_step = (np.abs(price * load).max() + total.least().gap) / size  # its largest load, and what is missing
    for name, (rows, values) in certificate.multipliers.items():
        yield from _of_family(domain, name, rows, values, power_step)
    yield _of_voltages(network, domain, total)
    controls = network.shunt_controls
    shunt_step = SHUNT_STEP * (controls.upper - controls.lower)
    yield Blame("shunt", np.abs(total.shunts.value) * shunt_step, np.arange(len(controls)), total.shunts.value < 0)
    yield from _of_outputs(network, total.outputs.value, size, power_step)


def tightest_bands(network: Network, *, upper: bool) -> Indices:
    """For each bus, the row of its tightest band on that side, or −1."""
    bands, row = network.bands, np.full(len(network.buses), -1)
    loosest_first = np.argsort(bands.vm_max if upper else -bands.vm_min, kind="stable")[::-1]
    row[bands.bus[loosest_first]] = loosest_first
    return row


def _of_family(domain: Domain, name: str, rows: Indices, values: Complexes, power_step: float) -> Iterator[Blame]:
    """A family that is just a limit's own row needs no word here."""
    if (kind := _KIND_OF.get(name)) is None:
        return
    branches, size, is_upper = domain.network.branches, np.abs(values), name.endswith("_max")
    row, end = np.divmod(rows, 2 if FAMILIES[name].over == "terminal" else 1)
    if KINDS[kind].is_size:
        slope = 1.0 if name == kind else 2 * by_terminal(getattr(branches, KINDS[kind].columns[0]))[rows]
        yield Blame(kind, size * slope * power_step, row, True, end)
    elif name == kind:
        yield Blame(kind, size * power_step * (GENERATION_STEP if kind == "coupling" else 1), row, values.real > 0, end)
    elif kind == "vm_change":
        yield Blame(kind, 2 * size * VOLTAGE_STEP, rows, is_upper)
    elif kind == "reference_angle":
        yield Blame(kind, size * ANGLE_STEP, rows)
    elif name in ("angle_min", "angle_max"):
        yield Blame(kind, size * ANGLE_STEP, rows, is_upper)
    elif kind == "angle":
        slope = np.sin((branches.angle_max[rows] - branches.angle_min[rows]) / 2) / 2
        yield from (Blame(kind, size * slope * ANGLE_STEP, rows, upper) for upper in (False, True))
    else:
        taps, by_ratio = domain.network.taps, np.bincount(rows, size, len(domain.tapped))
        effect = taps.step.real if name.startswith("ratio") else taps.step.imag + taps.shift_step
        weight = by_ratio[np.searchsorted(domain.tapped, 2 * taps.branch + taps.end)] * (effect != 0)
        yield Blame(kind, weight * RATIO_STEP, np.arange(len(taps)), (effect > 0) == is_upper)


def _of_voltages(network: Network, domain: Domain, total: WeightedSum) -> Blame:
    """The slope of the weighted sum where it meets a bus's own band, which a step of the proof may have narrowed."""
    quadratic, linear = total.quadratic(), total.linear.value
    vm = lowest_at(quadratic, linear, domain.vm)
    at_limit = (vm > 0) & np.isfinite(vm) & (vm == Domain(network).vm).any(axis=0)
    slope = np.bincount(domain.bus_of_node, np.where(at_limit, 2 * quadratic * vm + linear, 0.0))
    upper = slope < 0
    band = np.where(upper, tightest_bands(network, upper=True), tightest_bands(network, upper=False))
    return Blame("vm", np.abs(slope) * VOLTAGE_STEP * (band >= 0), band, upper)


def _of_outputs(network: Network, costs: Floats, dearest: float, power_step: float) -> Iterator[Blame]:
    """Generators share one step in proportion to their limits, so that the large ones are named."""
    generators, upper = network.generators, costs < 0
    limit = np.where(upper, generators.upper, generators.lower)
    size = np.where(np.isfinite(limit), np.abs(limit) + 1e-3 * power_step, 0.0)
    together = max((np.abs(costs) * size).sum() / dearest, 0.1 * power_step)
    weight = np.abs(costs) * np.minimum(size / together, 1.0) * power_step * GENERATION_STEP
    for quantity, part, side in zip("pq", np.split(weight, 2), np.split(upper, 2), strict=True):
        yield Blame(quantity, part, np.arange(len(generators)), side)
