"""What a proof by uniqueness says: the limits that the network's one power flow breaks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Complexes
from ipfeas.explain.breaches import severity
from ipfeas.network.check import Evaluation, Violation, branch_flows, shortfall
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network, Point
from ipfeas.network.ties import for_proofs
from ipfeas.proof.check.certificate import Certificate, Uniqueness
from ipfeas.proof.check.domain import Domain
from ipfeas.proof.check.unique import Grid

MOST_OF_A_KIND = 10


def broken_limits(network: Network, certificate: Certificate) -> tuple[dict[Limit, float], list[Violation], Complexes]:
    """Each with its share, worst first; their values; and how a load at each bus adds to the worst.

    With taps or shunts on steps they are those at the position that comes nearest.
    """
    leaves = [
        (*_violations(domain, proof), domain, proof)
        for domain, proof in _leaves(Domain(for_proofs(network)), certificate)
    ]
    worst, found, domain, proof = min(leaves, key=lambda leaf: leaf[0])
    sizes = {each.limit: severity(network, each) for each in found}
    steps = {Limit(f"{step.quantity}_step", step.row): worst for step in certificate.steps}
    total = sum(sizes.values()) + sum(steps.values())
    return {limit: size / total for limit, size in (sizes | steps).items()}, found, _prices(domain, proof)


def _leaves(domain: Domain, certificate: Certificate) -> Iterator[tuple[Domain, Uniqueness]]:
    for step in certificate.steps:
        domain, excluded = domain.sides(*step.bound)
        yield from _leaves(excluded, step.proof)
    if certificate.unique:
        yield domain, certificate.unique


def _violations(domain: Domain, proof: Uniqueness) -> tuple[float, list[Violation]]:
    network, count = domain.network, len(domain.network.buses)
    units, (taps, shunts) = network.generators, (domain.ranges(control).mean(axis=0) for control in ("tap", "shunt"))
    held, (p, q) = (
        network.buses.reference[units.bus],
        np.split(np.nan_to_num(domain.outputs.mean(axis=0), posinf=0, neginf=0), 2),
    )
    point = Point(np.abs(proof.state), np.angle(proof.state), p, q, taps, shunts)
    more = (
        held
        * shortfall(network, point, branch_flows(network, point))[units.bus]
        / np.bincount(units.bus, minlength=count)[units.bus]
    )
    evaluation = Evaluation(network, replace(point, p=p + more.real, q=q + more.imag))
    # How several units on a held bus share is open, so their limits count only where the proof is about them.
    quantities = [
        name for name, kind in KINDS.items() if kind.movable and (kind.table != "generators" or name == proof.quantity)
    ]
    island = network.island[Grid(domain).row(proof.quantity, proof.row)[0]]
    found = [each for name in quantities for each in evaluation.violations_of(name, MOST_OF_A_KIND)]
    found = [each for each in found if network.island[each.limit.buses(network)[0]] == island]
    found.sort(key=lambda each: -severity(network, each))
    return severity(network, found[0]), found


def _prices(domain: Domain, proof: Uniqueness) -> Complexes:
    bus, weights = Grid(domain).row(proof.quantity, proof.row)
    value, state = weights @ proof.state, proof.state[bus]
    power = state * np.conj(value)
    is_low = proof.quantity == "vm" and abs(value) < domain.vm[0, bus]
    along = {"p": np.sign(power.real), "flow": np.sign(power.real), "q": 1j * np.sign(power.imag)}.get(proof.quantity)
    way = np.conj(value) * (-1 if is_low else 1) if along is None else along * np.conj(state)
    return -proof.adjoint * way / np.conj(proof.state)
