"""Nothing may be proved about a network that has a point which the check accepts."""

from dataclasses import replace

import numpy as np
import pytest

from ipfeas.network.check import Evaluation, branch_flows, shortfall
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import TOLERANCE, Branches, VoltageTies
from ipfeas.proof.check.certificate import Certificate, Crossed, Multipliers, Squares
from ipfeas.proof.check.checker import check
from ipfeas.proof.check.domain import Domain, by_terminal
from ipfeas.proof.check.families import BY_PRESENT_LOAD, FAMILIES, row_counts
from ipfeas.proof.check.feeders import bundled_currents, implied_currents
from ipfeas.proof.check.weighted import WeightedSum
from ipfeas.proof.find.prover import prove, prove_load_limit
from tests.networks import random_network, small_network, with_interfaces

EFFORTS = ("cheap", "cone", "semidefinite")


def awkward_network(seed):
    """A random network with a self-loop, a 150° shift, two references, a leaf, and limits missed by nearly 1e-6."""
    network, point = random_network(
        seed, 4 + seed % 5, taps=seed % 2 == 1, shunts=seed % 3, room=(0.0, 0.1)[seed % 3 > 0]
    )
    rng, n, miss = np.random.default_rng(seed), len(network.buses), 0.9 * TOLERANCE
    point = replace(point, va=point.va + rng.normal())
    added = Branches.of(
        3,
        element="extra",
        id=[1, 2, 3],
        bus=[[1, 0, 2], [1, 2, 3]],
        series=1 / (0.05 + 0.4j),
        ratio=[[1.05, np.exp(1j * np.radians(150)), 1], [1, np.exp(1j * np.radians(150)), 0.98]],
        angle_min=[-0.1, -4.0, point.va[2] - point.va[3] + miss],
        angle_max=[0.1, 4.0, point.va[2] - point.va[3] + 3.0],
    )
    branches, bands = network.branches, network.bands
    branches = replace(branches, s_max=branches.s_max - miss, i_max=branches.i_max - miss, p_max=branches.p_max - miss)
    network = replace(
        network,
        branches=Branches.joined([branches, added]),
        buses=replace(
            network.buses, reference=np.isin(np.arange(n), [0, 2]), va=point.va + miss * (-1) ** (np.arange(n) // 2)
        ),
        bands=replace(bands, vm_min=np.where(bands.vm_min > 0, bands.vm_min + miss, 0), vm_max=bands.vm_max - miss),
    )
    missing = shortfall(network, point, branch_flows(network, point)) - miss * (1 + 1j)
    network = replace(network, loads=replace(network.loads, power=network.loads.power - missing))
    network = with_interfaces(network, point, seed, -miss)
    tied = np.array([[0, 1, 2], [1, 3, 0]])
    apart = np.subtract(*point.vm[tied])
    limits = {"lower": apart + np.array([miss, miss, -np.inf]), "upper": apart + np.array([miss, np.inf, -miss])}
    network = replace(network, voltage_ties=VoltageTies.of(3, element="bus", id=[1, 2, 3], bus=tied, **limits))
    assert Evaluation(network, point).feasible
    return network, point


def doubled_tree(seed):
    """A tree in which some branches have unlike twins, some of them turned round, and a point in it."""
    network, point = random_network(seed, 9, taps=seed % 4 == 1, shunts=seed % 5, room=seed % 3 / 20)
    tree = subnetwork(network, branches=np.arange(len(network.branches)) < 8)
    rng, point = np.random.default_rng(seed), replace(point, taps=point.taps[network.taps.branch < 8])
    model, turned = tree.branches.take(rng.integers(8, size=3)), rng.random(3) < 0.5
    twins = Branches.of(
        3,
        element="twin",
        id=[1, 2, 3],
        bus=np.where(turned, model.bus[::-1], model.bus),
        series=model.series * rng.choice([1, 0.3, 2 + 0.5j, -1, -0.9], 3),
        shunt=rng.choice([0, 0.03j], (2, 3)),
        ratio=np.where(turned, model.ratio[::-1], model.ratio) * rng.choice([1, 1, 1.03, np.exp(0.1j)], (2, 3)),
    )
    tree = replace(tree, branches=Branches.joined([tree.branches, twins]))
    missing = shortfall(tree, point, branch_flows(tree, point))
    tree = replace(tree, loads=replace(tree.loads, power=tree.loads.power - missing))
    assert Evaluation(tree, point).feasible
    return tree, point


def boxed_in(network, point, seed):
    """A domain in which the flows and voltages are known to lie close to those of the point, some sides exactly."""
    rng, flows = np.random.default_rng(seed), by_terminal(branch_flows(network, point))
    vm = np.r_[
        point.vm,
        np.abs(point.vm[network.branches.bus] / network.ratio_at(point.taps)).T.ravel()[Domain(network).tapped],
    ]

    def around(values):
        return values + np.array([[-1], [1]]) * rng.choice([1e-13, 0.01, 0.3], (2, len(values)))

    return Domain(network, narrower={"p_flow": around(flows.real), "q_flow": around(flows.imag), "vm": around(vm)})


def value_at(domain, point, multipliers):
    """The weighted sum at a point, with the voltages behind the ratios worked out here."""
    network, total = domain.network, WeightedSum(domain, multipliers)
    voltage = point.vm * np.exp(1j * point.va)
    behind = (voltage[domain.bus] / by_terminal(network.ratio_at(point.taps)))[domain.tapped]
    voltage = np.r_[voltage, behind]
    assert (np.abs(voltage) >= domain.vm[0]).all()
    assert (np.abs(voltage) <= domain.vm[1]).all()
    (a, b), coefficients, _ = total.form()
    products = (coefficients * voltage[a] * np.conj(voltage[b])).real.sum()
    linear = total.linear.value @ np.abs(voltage) + total.outputs.value @ np.r_[point.p, point.q]
    return products + linear + np.concatenate(total.constants).sum()


@pytest.mark.parametrize("name", FAMILIES)
def test_every_row_holds_at_an_accepted_point(name):
    tightest = -np.inf
    for seed in (3, 5, 9):
        network, point = doubled_tree(seed) if name in BY_PRESENT_LOAD else awkward_network(seed)
        domain = boxed_in(network, point, seed) if seed == 5 else Domain(network)
        count = row_counts(domain)[FAMILIES[name].over]
        weights = np.exp(1j * np.arange(6)) if name in ("rating", "current") else np.array([1, -1], complex)
        with np.errstate(all="ignore"):
            rows = FAMILIES[name].rows(domain, np.arange(count))
            limited = np.isfinite(rows.upper) | (rows.lower is not None and np.isfinite(rows.lower))
            for row in np.flatnonzero(limited)[:8]:
                for weight in weights:
                    value = value_at(domain, point, {name: Multipliers(np.array([row]), np.array([weight]))})
                    assert not value > 1e-12
                    tightest = np.fmax(tightest, value)
    assert np.isfinite(tightest)


def test_the_currents_of_a_tree_are_within_their_implied_bounds():
    bounded = 0
    for seed in range(60):
        network, point = random_network(seed, 9, taps=seed % 2 == 1, shunts=seed % 5, room=seed % 3 / 20)
        tree = subnetwork(network, branches=np.arange(len(network.branches)) < 8)
        point = replace(point, taps=point.taps[network.taps.branch < 8])
        flows = branch_flows(tree, point)
        tree = replace(tree, loads=replace(tree.loads, power=tree.loads.power - shortfall(tree, point, flows)))
        assert Evaluation(tree, point).feasible
        with np.errstate(all="ignore"):
            most = implied_currents(Domain(tree))
        assert (by_terminal(np.abs(flows) / point.vm[tree.branches.bus]) <= most).all()
        bounded += np.isfinite(most).sum()
    assert bounded > 400


def test_the_currents_of_parallel_branches_are_within_their_implied_bounds():
    shares = []
    for seed in range(200):
        tree, point = doubled_tree(seed)
        with np.errstate(all="ignore"):
            most = bundled_currents(Domain(tree))
        shares += (by_terminal(np.abs(branch_flows(tree, point)) / point.vm[tree.branches.bus]) / most).tolist()
    assert 0.9 < max(shares) <= 1
    assert np.count_nonzero(shares) > 1000


@pytest.mark.parametrize("seed", range(24))
def test_a_feasible_network_is_never_proved_infeasible(seed):
    network, _ = awkward_network(seed) if seed % 4 else random_network(seed, taps=seed % 8 == 0, room=seed % 3 / 20)
    hint = np.random.default_rng(seed).random(len(network.buses))
    for effort in EFFORTS:
        assert prove(network, deadline=np.inf, effort=effort, hint=hint) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_certificate_from_a_heavier_load_does_not_carry_over(seed):
    network, _ = random_network(seed, 4 + seed % 7, taps=seed % 2 == 1, room=seed % 3 / 20)
    heavier = network.with_load_scale(4.0)
    certificate = prove(heavier, deadline=np.inf, effort=EFFORTS[1 + seed // 10])
    assert check(heavier, certificate).valid
    assert not check(network, certificate).valid


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_load_limit_is_never_below_a_feasible_scale(seed):
    network, _ = awkward_network(seed)
    scale, _ = prove_load_limit(network, deadline=np.inf, feasible_scale=1.0)
    assert scale > 1


@pytest.mark.parametrize("seed", range(8))
def test_random_and_hostile_certificates_fail(seed):
    network, _ = awkward_network(seed)
    rng, domain = np.random.default_rng(seed), Domain(network)
    odd = [np.nan, np.inf, -np.inf, 1e308, -1e59, 1e59, 5e-324, 1e-59, 0.0]

    def numbers(count):
        values = (rng.normal(size=count) + 1j * rng.normal(size=count)) * 10.0 ** rng.integers(-3, 4)
        return np.where(rng.random(count) < 0.03, rng.choice(odd, count), values)

    for _ in range(40):
        multipliers = {}
        for name in rng.choice(list(FAMILIES), rng.integers(1, 5)):
            rows = np.flatnonzero(rng.random(row_counts(domain)[FAMILIES[name].over]) < rng.random())
            multipliers[name] = Multipliers(rows, numbers(len(rows)))
        sizes = rng.integers(4, size=rng.integers(4))
        squares = Squares(sizes, rng.integers(domain.node_count, size=sizes.sum()), numbers(sizes.sum()))
        assert not check(network, Certificate(multipliers, squares)).valid
    for quantity in ("vm", "p", "q", "coupling", "flow", "angle", "rating"):
        assert not any(check(network, Certificate(crossed=Crossed(quantity, row))).valid for row in range(-1, 30))


@pytest.mark.parametrize(
    ("rows", "values"), [([1, 1], [1, 1]), ([-1], [1]), ([2], [1]), ([0, 1], [1]), ([1, 0], [1, 1]), ([], [])]
)
def test_misshapen_multipliers_fail(rows, values):
    multipliers = {"p_balance": Multipliers(np.array(rows, np.intp), np.array(values, complex))}
    outcome = check(small_network([(1, 2)], {2: 0.5}, {1: 1.0}), Certificate(multipliers))
    assert not outcome.valid
    assert outcome.reason


@pytest.mark.parametrize(("short", "proved"), [(1.9e-6, False), (2.9e-6, False), (3.2e-6, True)])
def test_the_tolerance_of_each_balance_and_limit_counts(short, proved):
    network = small_network([(1, 2)], {2: 0.5 + short}, {1: 0.5}, impedance=0.1j)
    assert (prove(network, deadline=np.inf, effort="cheap") is not None) == proved
