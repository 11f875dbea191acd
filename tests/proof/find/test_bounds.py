"""Ceilings on added load and floors under the cost, against closed forms."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from ipfeas.network.check import demand
from ipfeas.network.model import Costs, Loads, ShuntControls
from ipfeas.proof.check.certificate import CHAIN_FORMAT, FORMAT, Certificate
from ipfeas.proof.check.checker import check, check_ceiling, check_cost_floor
from ipfeas.proof.find import bounds, cliques
from ipfeas.proof.find.prover import prove, prove_ceiling, prove_cost_floor
from tests.networks import random_network, small_network
from tests.proof.find.test_prover import changed, line


def costing(network, *terms):
    generator, coefficient, degree, knee = zip(*terms, strict=True)
    columns = {"generator": generator, "coefficient": coefficient, "degree": degree, "knee": knee}
    return replace(network, costs=Costs.of(len(terms), element="gen", id=generator, **columns))


@pytest.mark.parametrize(("sign", "limit"), [(1, 40.0), (-1, 60.0)])
def test_the_ceiling_on_load_or_generation_behind_a_rated_line(sign, limit):
    network = changed(line(0.1, impedance=1e-3j, rating=0.5), "generators", p_min=-9.0)
    added = Loads.of(1, element="load", id=0, bus=2, power=sign / 100)
    amount, certificate = prove_ceiling(network, added, feasible=0.99 * limit, deadline=np.inf)
    assert amount == pytest.approx(limit, rel=1e-4)
    assert certificate.to_json()["format"] == FORMAT
    assert check_ceiling(network, added, certificate, amount).valid
    assert not check_ceiling(network, added, certificate, 0.999 * limit).valid
    assert not check_ceiling(network, added.scaled(-1.0), certificate, amount).valid


@pytest.mark.parametrize(
    ("terms", "least"),
    [
        ([(0, 10, 1, np.inf), (1, 30, 1, np.inf), (1, 7, 0, np.inf)], 10 * 0.8 + 30 * 0.2 + 7),
        ([(0, 10, 2, np.inf), (1, 30, 2, np.inf)], 10 * 0.75**2 + 30 * 0.25**2),
        ([(0, 10, 1, np.inf), (0, 40, 1, 0.3), (1, 30, 1, np.inf)], 10 * 0.3 + 30 * 0.7),
        ([(0, 10, 3, np.inf), (1, 40, 3, np.inf)], 10 * (2 / 3) ** 3 + 40 / 27),
        ([(0, -10, 2, np.inf), (1, -1, 1, np.inf)], -10 * 0.64 - 0.2),
    ],
)
def test_the_floor_under_the_cost_of_a_lossless_dispatch(terms, least):
    network = costing(small_network([(1, 2), (2, 3)], {2: 1.0}, {1: 0.8, 3: 2.0}, impedance=0.01j), *terms)
    floor, certificate = prove_cost_floor(network, feasible=least, deadline=np.inf, reach="wide")
    assert least - 1e-3 * abs(least) < floor < least
    stored = certificate.to_json()
    assert stored["format"] == CHAIN_FORMAT
    assert check_cost_floor(network, Certificate.from_json(stored), floor).valid
    assert not check_cost_floor(network, certificate, least + 1e-6).valid
    assert not check(network, certificate).valid


def test_the_floor_under_the_losses_with_a_source_that_has_no_limits():
    # 1.1·I − 0.1·I² = 1 has the root I = 1, which loses 0.1 p.u.
    network = small_network([(1, 2)], {2: 1.0}, {1: np.inf}, impedance=0.1)
    network = changed(network, "generators", p_min=-np.inf, q_min=-np.inf, q_max=np.inf)
    floor, _ = prove_cost_floor(network, feasible=10.0, deadline=np.inf, reach="wide")
    assert 9.99 < floor < 10


@pytest.mark.parametrize("seed", range(8))
def test_a_floor_is_below_the_cost_of_a_planted_point(seed):
    network, point = random_network(seed, 5, taps=seed % 2 == 1, shunts=seed % 3, room=0.01)
    cost = 100 * (point.p.sum() - demand(network, point.vm).real.sum())
    if seed % 2:
        network = costing(network, (0, 5, 2, np.inf), (1, -3, 1, np.inf), (1, 9, 1, 0.4), (0, 1, 3, np.inf))
        cost = network.costs.total(point)
    proved = prove_cost_floor(network, feasible=cost, deadline=np.inf, reach="wide")
    assert proved is None or proved.value < cost


@pytest.mark.parametrize("effort", ["cheap", "cone", "semidefinite"])
@pytest.mark.parametrize(("most", "proved"), [(10.0, True), (60.0, False)])
def test_a_free_shunt_is_not_frozen(effort, most, proved):
    network = small_network([(1, 2)], {2: 0.6j}, {1: 1.0}, rating=0.2)
    frozen = prove(network, deadline=np.inf, effort=effort)
    bank = ShuntControls.of(1, element="shunt", id=1, bus=1, step=0.01j, position=0, lower=0, upper=most)
    network = replace(network, shunt_controls=bank)
    assert check(network, frozen).valid == proved
    assert (prove(network, deadline=np.inf, effort=effort) is not None) == proved


def test_the_most_strained_pairs_are_kept_until_they_close_enough_loops(monkeypatch):
    """Two triangles on a common side, one branch doubled, and a spur."""
    pairs = np.array([(0, 1), (1, 0), (1, 2), (0, 2), (3, 4), (2, 3), (1, 3)]).T
    monkeypatch.setattr(cliques, "FEW_LOOPS", 1)
    kept = cliques.strained(pairs[:, ::-1], np.arange(7.0))
    assert kept.T.tolist() == [[0, 1], [1, 2], [0, 2], [3, 4], [2, 3]]


def test_blocks_on_the_strained_loop_find_what_its_weak_branch_allows(monkeypatch):
    """Of a load at bus 2, two thirds take the direct branch, rated 0.2. A dense cluster would use up the budget."""
    cluster = [(1, 4), *combinations((4, 5, 6, 7), 2)]
    network = small_network([(1, 2), (2, 3), (3, 1), *cluster], {2: 0.0}, {1: 9.0}, impedance=0.05 + 0.1j)
    s_max = np.tile(np.r_[0.2, np.full(len(cluster) + 2, 9.0)], (2, 1))
    network = replace(network, branches=replace(network.branches, s_max=s_max))
    added, hint = Loads.of(1, element="load", id=0, bus=1, power=1.0), np.array([3.0, 1, 2, 4, 4, 4, 4])
    monkeypatch.setattr(cliques, "MOST_WORK", 1500)
    monkeypatch.setattr(cliques, "FEW_LOOPS", 1)
    ceilings = []
    for quick in (400, 0):
        monkeypatch.setattr(bounds, "MOST_QUICK_BUSES", quick)
        ceilings.append(prove_ceiling(network, added, feasible=0.29, deadline=np.inf, hint=hint, reach="wide").value)
    assert 0.29 < ceilings[1] < 0.31 < 0.55 < ceilings[0]
