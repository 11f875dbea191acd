import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import minimize

from benchmarks.pipes import pipe_network
from ipfeas import FlowCost, InputError, distribute_flow


def random_graph(seed):
    """Connected, with parallel arcs and with nodes that take nothing."""
    random = np.random.default_rng(seed)
    nodes = random.integers(3, 20)
    tails = np.r_[np.arange(1, nodes), random.integers(nodes, size=12)]
    heads = np.r_[random.integers(np.arange(1, nodes)), (tails[-12:] + random.integers(1, nodes, 12)) % nodes]
    supply = random.normal(size=nodes) * (random.random(nodes) < 0.6)
    supply[:2] += [1 - supply.sum(), -1]
    incidence = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    return (tails, heads), incidence, supply, 10 ** random.uniform(-1, 1, tails.size)


@pytest.mark.parametrize("exponent", [0.5, 1, 1.852, 2])
@pytest.mark.parametrize("seed", range(8))
def test_pipes_meet_both_of_kirchhoffs_laws(seed, exponent):
    graph, incidence, supply, resistance = random_graph(seed)
    result = distribute_flow(graph, supply, FlowCost.pipes(resistance, exponent))
    assert result.status == "optimal"
    assert incidence @ result.flows == pytest.approx(supply, abs=1e-12)
    losses = resistance * np.abs(result.flows) ** exponent * np.sign(result.flows)
    assert incidence.T @ result.potentials == pytest.approx(losses, abs=1e-6)
    assert result.potentials[0] == 0


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.coo_array])
def test_quadratic_costs_match_the_closed_form(form):
    _, incidence, supply, curvature = random_graph(1)
    linear = np.cos(curvature)
    potentials = np.linalg.pinv(incidence / curvature @ incidence.T) @ (supply + incidence @ (linear / curvature))
    result = distribute_flow(form(incidence), supply, FlowCost.quadratic(curvature, linear))
    assert result.flows == pytest.approx((incidence.T @ potentials - linear) / curvature, abs=1e-8)


@pytest.mark.parametrize(
    "cost",
    [
        FlowCost(np.cosh, np.sinh, np.cosh),
        FlowCost(lambda x: x**4, lambda x: 4 * x**3, lambda x: 12 * x**2),
        FlowCost(lambda x: np.hypot(1, x), lambda x: x / np.hypot(1, x), lambda x: np.hypot(1, x) ** -3),
    ],
)
def test_a_users_cost_matches_a_general_minimiser(cost):
    graph, incidence, supply, _ = random_graph(2)
    loops, feasible = null_space(incidence), np.linalg.pinv(incidence) @ (3 * supply)
    best = minimize(lambda y: cost.value(feasible + loops @ y).sum(), np.zeros(loops.shape[1]), tol=1e-9)
    result = distribute_flow(graph, 3 * supply, cost)
    assert (result.status, result.cost) == ("optimal", pytest.approx(best.fun, rel=1e-8))


@pytest.mark.parametrize("exponent", [0.3, 0.5, 2])
def test_arcs_with_no_flow(exponent):
    """A balanced bridge, and a loop that hangs from it."""
    graph = [0, 0, 1, 1, 2, 3, 4, 5], [1, 2, 2, 3, 3, 4, 5, 3]
    cost = FlowCost.pipes(np.array([1, 2, 1, 3, 6, 1, 1, 1]) ** exponent, exponent)
    result = distribute_flow(graph, [3, 0, 0, -3, 0, 0], cost)
    assert result.flows == pytest.approx([2, 1, 0, 2, 1, 0, 0, 0], abs=1e-7)
    assert result.iterations <= 12


def test_no_demand_gives_no_flow():
    result = distribute_flow(([0, 1, 2], [1, 2, 0]), [0, 0, 0], FlowCost.pipes(1))
    assert (result.status, result.flows.tolist()) == ("optimal", [0, 0, 0])


def test_convergence_is_superlinear_in_linear_memory():
    peaks = []
    for arcs in (1000, 4000):
        graph, supply, resistance = pipe_network(arcs)
        tracemalloc.start()
        errors = np.array(distribute_flow(graph, supply, FlowCost.pipes(resistance, 1.852)).errors)
        peaks.append(tracemalloc.get_traced_memory()[1] / arcs)
        tracemalloc.stop()
        ratios = errors[1:] / errors[:-1]
        assert errors[-1] <= 1e-9
        assert ratios[-1] < 0.05 * ratios[0]
    assert peaks[1] < 1.1 * peaks[0]


def test_an_unfinished_flow_still_balances():
    graph, incidence, supply, resistance = random_graph(3)
    result = distribute_flow(graph, supply, FlowCost.pipes(resistance), max_iterations=1)
    assert (result.status, result.reason) == ("unresolved", "iteration_limit")
    assert incidence @ result.flows == pytest.approx(supply, abs=1e-12)


def test_a_cost_with_no_minimum_is_not_called_optimal():
    falling = FlowCost(np.negative, lambda x: -np.ones_like(x), np.zeros_like)
    assert distribute_flow(([0, 1, 2], [1, 2, 0]), [1, -1, 0], falling).status == "unresolved"


@pytest.mark.parametrize(
    ("graph", "supply", "cost", "message"),
    [
        (([0], [1]), [2, -1], FlowCost.pipes(1), "sources give 2 and the consumers take 1, a surplus of 1"),
        (
            ([0, 1], [1, 2]),
            [1, 0, -1, 0],
            FlowCost.pipes(1),
            "disconnected, in 2 parts: no path joins node 0 to node 3",
        ),
        (([0], [2]), [1, -1], FlowCost.pipes(1), "heads must be a node from 0 to 1"),
        ([[0, 1], [1, 2]], [1, 0, -1], FlowCost.pipes(1), "give a tuple"),
        (([0], [1]), [1, -1], FlowCost.pipes([1, 2]), "the cost describes 2 arcs, but the graph has 1"),
        (([0], [1]), [1, -1], FlowCost(np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x)), "not convex"),
        (([0], [1]), [1, -1], FlowCost(np.sum, np.sign, np.sign), "value must return an array"),
    ],
)
def test_bad_input_is_named(graph, supply, cost, message):
    with pytest.raises(InputError, match=message):
        distribute_flow(graph, supply, cost)
