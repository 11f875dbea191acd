"""Which schemes are tried, from which starts, in which order."""

from collections.abc import Iterator

from ipfeas.network.model import Network, Point
from ipfeas.search.augmented import PatternCache
from ipfeas.search.engine import primal_dual_scheme
from ipfeas.search.outer import Attempt, Observer, Search
from ipfeas.search.problem import Problem, State
from ipfeas.search.start import COLD_FACTORISATIONS, cold_start, inside

WARM_MARGIN = 0.02
# A stored state whose mismatch is below this share of a typical flow is a solved snapshot, and the best start.
SNAPSHOT = 0.05


def begin_search(
    network: Network,
    method: str,
    scheme: str,
    *,
    start: Point | None = None,
    cache: PatternCache | None = None,
    observer: Observer | None = None,
) -> Search:
    problem = Problem(network)
    return Search(problem, _attempts(problem, method, scheme, start, cache or PatternCache()), observer)


def _attempts(problem: Problem, method: str, scheme: str, start: Point | None, cache: PatternCache) -> Iterator[Attempt]:
    for state, factorisations in _starts(problem, start):
        yield Attempt("sparse", primal_dual_scheme(cache.pattern_for(problem), state), 10, factorisations)


def _starts(problem: Problem, start: Point | None) -> Iterator[tuple[State, int]]:
    """Each start, with the factorisations that it took."""
    variables = problem.variables
    warm = variables.vector(start or problem.network.stored_point)
    if start is not None or problem.at(warm).mismatch < SNAPSHOT * problem.scales.power:
        yield problem.at(inside(warm, variables.lower, variables.upper, WARM_MARGIN, problem.units)), 0
    yield problem.at(cold_start(problem)), COLD_FACTORISATIONS
