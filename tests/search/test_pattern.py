"""The augmented matrix against one built densely from the Jacobian."""

from dataclasses import replace

import numpy as np
import pytest

from ipfeas.core import CORES
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.sparse.augmented import augmented_pattern, curvature_count
from ipfeas.search.start import cold_start
from tests.networks import random_network, small_network


def networks():
    yield from (random_network(seed, taps=seed % 2)[0] for seed in range(4))
    # Parallel branches in both directions, a loop, a held voltage, and no branch at all.
    odd = small_network([(1, 2), (2, 1), (3, 3), (3, 1)], {2: 0.5}, {1: 1.0, 3: 1.0})
    yield replace(odd, bands=replace(odd.bands, vm_min=np.array([1, 0.9, 0.9]), vm_max=np.array([1, 1.1, 1.1])))
    yield replace(odd, branches=odd.branches.take([]))


@pytest.mark.parametrize("network", list(networks()))
@pytest.mark.parametrize("core", CORES)
def test_the_pattern_holds_the_jacobian_and_solves_with_it(network, core):
    problem, rng = Problem(replace(network, core=core)), np.random.default_rng(0)
    state, pattern = problem.at(cold_start(problem)), augmented_pattern(problem)
    jacobian, values = state.jacobian().toarray(), np.concatenate(state.jacobian_values())
    diagonal = np.r_[rng.uniform(1, 2, jacobian.shape[1]), -np.ones(len(jacobian))]
    pattern.fill(np.r_[np.zeros(curvature_count(problem) - len(diagonal)), diagonal, values])
    matrix = np.diag(diagonal)
    matrix[-len(jacobian) :, : jacobian.shape[1]], matrix[: jacobian.shape[1], -len(jacobian) :] = jacobian, jacobian.T
    wanted = rng.normal(size=len(matrix))
    assert pattern.factorise() and pattern.negative_pivots() == len(jacobian)
    assert pattern.solve(matrix @ wanted) == pytest.approx(wanted, abs=1e-7)
