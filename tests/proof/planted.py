"""Chains of lemmas and splits on a random network with a planted point, which none of them may cut off."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ipfeas.network.check import Evaluation, branch_flows, demand
from ipfeas.network.costs import cost_of
from ipfeas.network.model import TOLERANCE, Costs, Loads
from ipfeas.proof.check.certificate import Bound
from ipfeas.proof.check.checker import Argument
from ipfeas.proof.check.domain import Claim, Domain, by_terminal
from ipfeas.proof.check.envelopes import LEMMA_QUANTITIES
from ipfeas.proof.find.lemmas import lemma
from ipfeas.proof.find.relaxation import Relaxation
from ipfeas.proof.find.stages import accurate
from tests.networks import random_network, with_interfaces
from tests.proof.check.test_soundness import awkward_network


def planted_network(seed):
    """Taps are discrete, and every other network misses its limits by nearly the tolerance."""
    room, buses = (0.0, 0.02, 0.3)[seed % 3], 3 + seed % 5
    network, point = (
        awkward_network(seed)
        if seed % 4 > 1
        else random_network(seed, buses, taps=seed % 2, shunts=seed % 5, room=room)
    )
    if seed % 8 < 2:
        network = with_interfaces(network, point, seed, room)
    # Renumber the positions so that the point stands on whole ones.
    taps, shift = network.taps, np.round(point.taps) + 0.9 * TOLERANCE - point.taps
    moved = {name: getattr(taps, name) + shift for name in ("position", "lower", "upper")}
    network = replace(network, taps=replace(taps, discrete=np.ones(len(taps), bool), **moved))
    point = replace(point, taps=point.taps + shift)
    assert Evaluation(network, point).feasible
    return network, point


def claim_on(network, point, rng):
    """A false claim that the point only just refutes: no point, none from its load up, or none at its cost."""
    kind = rng.integers(4)
    if kind == 0:
        return Domain(network)
    if kind == 1:
        return Domain(replace(network, loads=Loads.of(0)), Claim(network.loads, rng.choice([1.0, 0.9])))
    if kind == 2:
        return Domain(network, Claim(floor=network.base_mva * (point.p.sum() - demand(network, point.vm).real.sum())))
    terms = {
        "generator": [0, 1, 1],
        "coefficient": rng.normal(size=3),
        "degree": [2, 1, 1],
        "knee": [np.inf, np.inf, 0.4],
    }
    network = replace(network, costs=Costs.of(3, element="gen", id=[1, 2, 2], **terms))
    return Domain(network, Claim(floor=cost_of(network, point)))


def values_at(network, point):
    """Every quantity that a step can bound, from the circuit laws."""
    flows = by_terminal(branch_flows(network, point))
    behind = by_terminal(np.abs(point.vm[network.branches.bus] / network.ratio_at(point.taps)))[Domain(network).tapped]
    flat = {"tap": point.taps, "shunt": point.shunts, "amount": np.ones(1)}
    return {"p_flow": flows.real, "q_flow": flows.imag, "vm": np.r_[point.vm, behind], **flat}


def holds(domain, values):
    """Positions may miss their range by the tolerance. The rest may miss theirs only by the rounding of `values`."""
    for quantity, value in values.items():
        (low, high), slack = domain.ranges(quantity), TOLERANCE if quantity in ("tap", "shunt") else 1e-13
        if len(low) and not ((low - slack <= value) & (value <= high + slack)).all():
            return False
    return True


def trial(seed):
    """Close in on the point at one terminal, and on some controls. Counts what was tried; raises on any unsoundness."""
    rng, (network, point) = np.random.default_rng(seed), planted_network(seed)
    domain, values, counts = claim_on(network, point, rng), values_at(network, point), Counter()
    inside, terminal = np.ones(len(network.buses), bool), int(rng.integers(len(domain.bus)))
    importance = np.ones(len(inside)) if rng.random() < 0.7 else None

    def split(quantity, row, scale):
        at = values[quantity][row] + scale * rng.choice([0.0, 1e-9, 1e-3, 0.1, 1.0]) * rng.choice([-1, 1])
        parts = [part for part in domain.sides(quantity, row, bool(rng.integers(2)), at) if holds(part, values)]
        assert parts, f"seed {seed}: a split of {quantity} loses the point"
        counts["splits"] += 1
        return parts[rng.integers(len(parts))]

    with np.errstate(all="ignore"):
        for quantity, scale in (("tap", 2.0), ("shunt", 10.0), ("amount", 0.1)):
            for row in range(domain.ranges(quantity).shape[1]):
                domain = split(quantity, row, scale)
        for index in rng.permutation(6):
            quantity, upper = LEMMA_QUANTITIES[index // 2], bool(index % 2)
            row = int(domain.node[terminal]) if quantity == "vm" else terminal
            aim = Bound(quantity, row, upper, float(values[quantity][row]))
            if step := lemma(domain, inside, importance, aim, np.inf):
                assert Argument(domain, step.proof, step.bound).checked().valid, f"seed {seed}: a lemma fails the check"
                domain = domain.sides(*step.bound)[0]
                assert holds(domain, values), f"seed {seed}: the lemma {step.bound} is false"
                counts["lemmas"] += 1
                counts["lemmas within 1e-3 of the point"] += abs(step.bound.value - aim.value) < 1e-3
            if rng.random() < 0.4:
                domain = split(quantity, row, 0.05)
        relaxation = Relaxation(domain, inside, importance=importance)
        solution = relaxation.solved(np.inf, accurate)
        for certificate in relaxation.certificates(solution.multipliers) if solution else ():
            assert not Argument(domain, certificate).checked().valid, f"seed {seed}: the point's branch is excluded"
            counts["proofs refused"] += 1
    return counts
