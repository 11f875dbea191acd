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
from ipfeas.proof.check.families import first_references
from ipfeas.proof.check.unique import Grid, beyond_limits

MOST_OF_A_KIND = 10
SMALL_TURN = 0.1  # radians: what the angles of two infeeds may well differ by


def broken_limits(network: Network, certificate: Certificate) -> tuple[dict[Limit, float], list[Violation], Complexes]:
    """Each with its share, worst first; their values; and how a load at each bus adds to the worst.

    With taps or shunts on steps they are those at the position that comes nearest.
    """
    leaves = [
        (*_violations(domain, grid := Grid(domain), proof), grid, proof)
        for domain, proof in _leaves(Domain(for_proofs(network)), certificate)
    ]
    _, found, grid, proof = min(leaves, key=lambda leaf: leaf[0])
    sizes = {each.limit: severity(network, each) for each in found}
    way = _way(grid, proof)
    # The broken limits may be no more than where steps, or angles held against each other, make themselves felt.
    steps = [Limit(f"{step.quantity}_step", step.row) for step in certificate.steps]
    sizes = dict.fromkeys(steps + _forcing_angles(grid, proof, way), sum(sizes.values())) | sizes
    total = sum(sizes.values())
    shares = {limit: size / total for limit, size in sizes.items()}
    return shares, found, -proof.adjoint * way / np.conj(proof.state)


def _leaves(domain: Domain, certificate: Certificate) -> Iterator[tuple[Domain, Uniqueness]]:
    for step in certificate.steps:
        domain, excluded = domain.sides(*step.bound)
        yield from _leaves(excluded, step.proof)
    if certificate.unique:
        yield domain, certificate.unique


def _violations(domain: Domain, grid: Grid, proof: Uniqueness) -> tuple[float, list[Violation]]:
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
    island = network.island[grid.row(proof.quantity, proof.row)[0]]
    found = [each for name in quantities for each in evaluation.violations_of(name, MOST_OF_A_KIND)]
    found = [each for each in found if network.island[each.limit.buses(network)[0]] == island]
    found.sort(key=lambda each: -severity(network, each))
    return severity(network, found[0]), found


def _value(grid: Grid, proof: Uniqueness) -> tuple[int, Complexes, complex]:
    """The bus and the weights of the proof's quantity, and its value at the state."""
    bus, weights = grid.row(proof.quantity, proof.row)
    value = complex(weights @ proof.state)
    return bus, weights, value if proof.quantity in ("vm", "current") else proof.state[bus] * np.conj(value)


def _excess(grid: Grid, proof: Uniqueness, value: complex) -> float:
    return float(beyond_limits(grid, proof.quantity, proof.row, np.array([value])).max())


def _way(grid: Grid, proof: Uniqueness) -> complex:
    """The excess grows by the real part of this times the change of the proof's voltage or current."""
    bus, _, value = _value(grid, proof)
    step = 1e-6 * (
        1j if proof.quantity == "q" else 1 if proof.quantity in ("p", "flow") else np.exp(1j * np.angle(value))
    )
    worse, better = (_excess(grid, proof, value + each) for each in (step, -step))
    along = np.sign(worse - better) * step / abs(step)
    return complex(np.conj(along) if proof.quantity in ("vm", "current") else along * np.conj(proof.state[bus]))


def _forcing_angles(grid: Grid, proof: Uniqueness, way: complex) -> list[Limit]:
    """The held angle, if there is one, a small turn of which would take the excess away."""
    _, weights, value = _value(grid, proof)
    felt = weights - grid.times(proof.adjoint, transposed=True)[0]
    by_turn = (
        np.abs((way * felt * 1j * proof.state).real)
        * (first_references(grid.network) != np.arange(len(felt)))
        * grid.held
    )
    is_enough = by_turn.max() * SMALL_TURN >= _excess(grid, proof, value)
    return [Limit("reference_angle", int(by_turn.argmax()))] * bool(is_enough)
