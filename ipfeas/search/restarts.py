"""Further starts, for a network on which both the search and the proofs have failed.

The feasible set may lie apart from where every sensible start leads, as when a light load has to be sent the long way
round so that the lines absorb their own charging.
"""

from collections.abc import Iterator

import numpy as np

from ipfeas.network.model import Network, Point
from ipfeas.search.effort import Effort, log
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.outer import Attempt, Search
from ipfeas.search.plan import PATIENCE
from ipfeas.search.sparse.augmented import augmented_pattern
from ipfeas.search.sparse.engine import primal_dual_scheme
from ipfeas.search.start import COLD_FACTORISATIONS, cold_start

# Iterations after which no new start is made: the second figure is shared among the buses.
MOST_ITERATIONS, MOST_BUS_ITERATIONS = 400, 100_000
# With fewer than this to spend, no start would get far.
LEAST_ITERATIONS = 10
SEED = 0  # fixed, so that a verdict depends on the case and the options alone


def search_further(network: Network, method: str, scheme: str, effort: Effort, deadline: float) -> Point | None:
    """A checked point, the same on every run. A method or a scheme that was asked for by name is not rescued."""
    iterations = min(MOST_ITERATIONS, MOST_BUS_ITERATIONS // len(network.buses))
    if method != "primal-dual" or scheme == "reduced" or iterations < LEAST_ITERATIONS:
        return None
    log.info("trying further starts")
    search = Search(network, _attempts(network, effort, effort.outer + iterations), effort)
    search.run(deadline)
    return search.point


def _attempts(network: Network, effort: Effort, last_iteration: int) -> Iterator[Attempt]:
    """First a power flow with no regard to the limits of branches, and then random dispatches."""
    problem, chance = Problem(network), np.random.default_rng(SEED)
    pattern = augmented_pattern(problem)
    steps = primal_dual_scheme(pattern, problem.at(cold_start(problem)), deferred=np.arange(problem.limits.count))
    yield Attempt("sparse", steps, PATIENCE, COLD_FACTORISATIONS)
    generators, taps, shunts = network.generators, network.taps, network.shunt_controls
    if np.count_nonzero(generators.p_min < generators.p_max) > 1 or len(taps) or len(shunts):
        # Bounded by starts too, since one that breaks down at once counts no iteration.
        for _ in range(last_iteration - effort.outer):
            if effort.outer >= last_iteration:
                return
            steps = primal_dual_scheme(pattern, problem.at(cold_start(problem, chance=chance)))
            yield Attempt("sparse", steps, PATIENCE, COLD_FACTORISATIONS)
