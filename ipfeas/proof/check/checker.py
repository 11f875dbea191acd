"""The check of a certificate, from the network and the certificate alone. It imports no solver.

A proof is a list of steps and a last weighted sum. Each step cuts the domain in two, excludes one part with a proof of
its own, and leaves the other to what follows. The checker makes both parts itself, so together they cover everything,
and a bound is in force only after its proof, and only in the branch where that stands.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.network.model import Loads, Network
from ipfeas.proof.check.certificate import LARGEST, SMALLEST, Bound, Certificate, Crossed, Step, Uniqueness
from ipfeas.proof.check.domain import SLACK, Claim, Domain, by_terminal, cost_terms
from ipfeas.proof.check.envelopes import LEMMA_QUANTITIES
from ipfeas.proof.check.families import BY_PRESENT_LOAD, FAMILIES, row_counts
from ipfeas.proof.check.unique import QUANTITIES, check_uniqueness
from ipfeas.proof.check.weighted import EPSILON, ROUNDINGS, Check, WeightedSum, outcome

MOST_PRODUCTS = 5e7  # in the squares of one sum; this bounds the memory that a certificate can claim


def check(network: Network, certificate: Certificate) -> Check:
    """Does the certificate exclude every point that would be accepted as feasible?"""
    return check_in(Domain(network), certificate)


def check_ceiling(network: Network, added: Loads, certificate: Certificate, amount: float) -> Check:
    """Does it hold with the further loads `added` multiplied by `amount`, and by every larger number?"""
    if not 0 <= amount < LARGEST:
        return _refused("the ceiling must be a finite number from 0")
    return check_in(Domain(network, Claim(added, amount)), certificate)


def check_cost_floor(network: Network, certificate: Certificate, floor: float) -> Check:
    """Does it exclude every point that costs `floor` or less? With no costs, the cost is the losses in MW."""
    if not abs(floor) < LARGEST:
        return _refused("the floor must be a finite number")
    return check_in(Domain(network, Claim(floor=floor)), certificate)


def check_in(domain: Domain, certificate: Certificate) -> Check:
    """The outcome of the first sum that fails, or else of the last."""
    last = _refused("it is empty")
    with np.errstate(all="ignore"):
        if certificate.crossed:
            return _check_crossed(domain.network, certificate.crossed)
        for argument in _walk(domain, certificate, None):
            if not (last := _refused(argument) if isinstance(argument, str) else argument.checked()).valid:
                break
    return last


class Argument(NamedTuple):
    """The last sum of a certificate, which must exclude all of `domain`, or all of it that breaks `assumed`."""

    domain: Domain
    certificate: Certificate
    assumed: Bound | None = None

    def total(self) -> WeightedSum:
        total = WeightedSum(self.domain, self.certificate.multipliers, self.certificate.cost, self.assumed)
        total.subtract(self.certificate.squares)
        return total

    def checked(self) -> Check:
        if unique := self.certificate.unique:
            fault = _unique_fault(self.domain, unique)
            return _refused(fault) if fault else check_uniqueness(self.domain, unique)
        fault = _fault(self.domain, self.certificate)
        return _refused(fault) if fault else self.total().least()


def _walk(domain: Domain, certificate: Certificate, assumed: Bound | None) -> Iterator[Argument | str]:
    """Every sum of a proof in order, or what is wrong with a step."""
    for step in certificate.steps:
        if fault := _step_fault(domain, step):
            yield fault
            return
        kept, excluded = domain.sides(*step.bound)
        yield from _walk(excluded, step.proof, None) if step.split else _walk(domain, step.proof, step.bound)
        domain = kept
    yield Argument(domain, certificate, assumed)


def _refused(reason: str) -> Check:
    return Check(False, 0.0, 0.0, reason)


def crossable(network: Network) -> dict[str, tuple[Floats, Floats]]:
    """The lower and upper limits that can cross. Those of `vm` are by bus, and those of `flow` by terminal."""
    generators, branches, interfaces = network.generators, network.branches, network.interfaces
    reach = np.where(np.bincount(network.members.interface, minlength=len(interfaces)), np.inf, 0.0)  # of no member: 0
    return {
        "vm": (network.vm_min, network.vm_max),
        "p": (generators.p_min, generators.p_max),
        "q": (generators.q_min, generators.q_max),
        "coupling": (network.couplings.lower, network.couplings.upper),
        "flow": (by_terminal(branches.p_min), by_terminal(branches.p_max)),
        "angle": (branches.angle_min, branches.angle_max),
        "interface": (np.maximum(interfaces.p_min, -reach), np.minimum(interfaces.p_max, reach)),
    }


def _check_crossed(network: Network, crossed: Crossed) -> Check:
    lower, upper = crossable(network).get(crossed.quantity, (np.zeros(0), np.zeros(0)))
    if not 0 <= crossed.row < len(lower):
        return _refused("it names a limit that this network does not have")
    low, high = lower[crossed.row], upper[crossed.row]
    if not low > high:
        return _refused("the limits that it names do not cross")
    return outcome(low - high - 2 * SLACK, EPSILON * ROUNDINGS * (abs(low) + abs(high)))


def _step_fault(domain: Domain, step: Step) -> str:
    quantity, row, _, value = step.bound
    if not 0 <= row < domain.ranges(quantity).shape[1] or not (step.split or quantity in LEMMA_QUANTITIES):
        return "one of its steps bounds a quantity that this question does not have"
    # A lemma speaks of |V|², which tells the side of |V| only away from zero.
    if not _in_range(np.array([value])) or (quantity == "vm" and value <= SLACK):
        return "the bound of one of its steps is out of range"
    return ""


def _fault(domain: Domain, certificate: Certificate) -> str:
    """What is wrong with the shape of the certificate's last sum, if anything."""
    for name, (rows, values) in certificate.multipliers.items():
        if name not in FAMILIES:
            return f"the family {name!r} is unknown to this version of ipfeas"
        if not _fits(rows, values, row_counts(domain)[FAMILIES[name].over]) or (np.diff(rows) <= 0).any():
            return f"its {name} multipliers do not fit this network, or are out of range"
    if domain.claim.added is not None and BY_PRESENT_LOAD & certificate.multipliers.keys():
        return "it bounds currents by the present load, so it says nothing of larger amounts"
    if cost := certificate.cost:
        if domain.claim.floor == np.inf or domain.claim.added is not None:
            return "it speaks only of points below some cost"
        numbers = np.append(cost.slopes, cost.weight)
        if cost.slopes.shape != (len(cost_terms(domain.network)),) or cost.weight < 0 or not _in_range(numbers):
            return "its weights on the cost do not fit this network, or are out of range"
    sizes, nodes, coefficients = certificate.squares
    if (sizes < 0).any() or np.square(sizes, dtype=float).sum() > MOST_PRODUCTS or sizes.sum() != len(nodes):
        return "the sizes of its squares are wrong, or too large to check"
    if not _fits(nodes, coefficients, domain.node_count):
        return "its squares do not fit this network, or are out of range"
    return ""


def _unique_fault(domain: Domain, proof: Uniqueness) -> str:
    if domain.claim.added is not None and domain.amount[1, 0] == np.inf:
        return "it speaks of one power flow, so it says nothing of amounts without end"
    if proof.quantity not in QUANTITIES or not 0 <= proof.row < row_counts(domain)[QUANTITIES[proof.quantity]]:
        return "it names a limit that this network does not have"
    every = np.arange(len(domain.network.buses))
    vectors = (proof.state, proof.adjoint, proof.reach.astype(complex), proof.pull.astype(complex))
    if not (all(_fits(every, each, len(every)) for each in vectors) and proof.state.all() and abs(proof.turn) < 7):
        return "its state does not fit this network, or is out of range"
    return ""


def _fits(rows: Indices, values: Complexes, count: int) -> bool:
    exist = bool(((rows >= 0) & (rows < count)).all())
    return rows.ndim == 1 and rows.shape == values.shape and exist and _in_range(np.array([values.real, values.imag]))


def _in_range(numbers: Floats) -> bool:
    sizes = np.abs(numbers)
    return bool(((sizes == 0) | ((sizes >= SMALLEST) & (sizes <= LARGEST))).all())
