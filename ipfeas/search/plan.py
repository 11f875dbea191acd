"""Which schemes are tried, from which starts, in which order."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.network.check import Evaluation
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.search.effort import Effort
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.outer import Attempt, Search
from ipfeas.search.sparse.augmented import PatternCache
from ipfeas.search.sparse.engine import primal_dual_scheme
from ipfeas.search.start import COLD_FACTORISATIONS, cold_start, warm_start
from ipfeas.search.steps import Scheme

# A stored state whose mismatch is below this share of a typical flow is a solved snapshot, and the best start.
SNAPSHOT = 0.05
# Far from balance, a rating below this share of a typical flow only blocks the way. A load alone often sets its flow.
TINY = 1e-2
PATIENCE = 8  # iterations without progress, after which the next start is tried
GUARDED_PATIENCE = 15  # a trust region spends some steps on finding its size
LEAST_VIOLATION_PATIENCE = 80  # it is the last resort, and follows a whole central path
# The trust region of a second try from the cold start.
CAUTIOUS_RADIUS = 0.03


def begin_search(
    network: Network,
    method: str,
    scheme: str,
    effort: Effort,
    *,
    start: Point | None = None,
    cache: PatternCache | None = None,
) -> Search:
    """If `start`, or else the stored state, checks as it is, the search has ended before it began."""
    with np.errstate(all="ignore"):
        problem = Problem(network)
        given = start or network.stored_point
        state = problem.at(problem.variables.vector(given))
        if state.mismatch <= 2 * TOLERANCE and Evaluation(network, given).feasible:
            return Search(network, iter(()), effort, given)
    warm = given if start is not None or state.mismatch < SNAPSHOT * problem.scales.power else None
    return Search(network, _attempts(problem, method, scheme, warm, cache or PatternCache()), effort)


def _attempts(problem: Problem, method: str, scheme: str, warm: Point | None, cache: PatternCache) -> Iterator[Attempt]:
    """A method or a scheme that was asked for by name is never rescued by another."""
    if scheme == "reduced":
        yield from _reduced_attempts(problem, method, warm)
    elif method == "primal-dual":
        yield from _primal_dual_attempts(problem, warm, cache)
    elif scheme == "sparse":
        yield from _sparse_attempts(problem, method, warm, cache)
    else:
        yield from _both_schemes(problem, method, warm, cache)


def _primal_dual_attempts(problem: Problem, warm: Point | None, cache: PatternCache) -> Iterator[Attempt]:
    pattern = cache.pattern_for(problem)
    for x, factorisations in _starts(problem, warm):
        yield Attempt("sparse", primal_dual_scheme(pattern, problem.at(x)), PATIENCE, factorisations)
    if len(tiny := np.flatnonzero(problem.limits.unit < TINY * problem.scales.power)):
        yield Attempt("sparse", primal_dual_scheme(pattern, problem.at(x), deferred=tiny), PATIENCE)
    yield Attempt("sparse", primal_dual_scheme(pattern, _second_start(problem)), PATIENCE, COLD_FACTORISATIONS)
    yield _least_violation_attempt(problem.network)


def _both_schemes(problem: Problem, method: str, warm: Point | None, cache: PatternCache) -> Iterator[Attempt]:
    """`reduced` is the faster only from a good start that is out of balance, as after an outage."""
    reduced = (each._replace(steps=_unless_refused(each.steps)) for each in _reduced_attempts(problem, method, warm))
    if warm is not None and problem.at(problem.variables.vector(warm)).mismatch > 2 * TOLERANCE:
        yield next(reduced)
    yield from _sparse_attempts(problem, method, warm, cache)
    yield from reduced


def _sparse_attempts(problem: Problem, method: str, warm: Point | None, cache: PatternCache) -> Iterator[Attempt]:
    from ipfeas.search.sparse.scheme import sparse_scheme

    pattern = cache.pattern_for(problem)
    for x, factorisations in _starts(problem, warm):
        yield Attempt("sparse", sparse_scheme(pattern, problem.at(x), method), GUARDED_PATIENCE, factorisations)
    yield Attempt("sparse", sparse_scheme(pattern, problem.at(x), method, CAUTIOUS_RADIUS), GUARDED_PATIENCE)
    yield Attempt(
        "sparse", sparse_scheme(pattern, _second_start(problem), method), GUARDED_PATIENCE, COLD_FACTORISATIONS
    )


def _reduced_attempts(problem: Problem, method: str, warm: Point | None) -> Iterator[Attempt]:
    from ipfeas.search.reduced.scheme import reduced_scheme

    for x, factorisations in _starts(problem, warm):
        yield Attempt("reduced", reduced_scheme(problem.at(x), method), GUARDED_PATIENCE, factorisations)
    yield Attempt("reduced", reduced_scheme(problem.at(x), method, CAUTIOUS_RADIUS, gradual=True), GUARDED_PATIENCE)
    yield Attempt("reduced", reduced_scheme(_second_start(problem), method), GUARDED_PATIENCE, COLD_FACTORISATIONS)


def _unless_refused(steps: Scheme) -> Scheme:
    with suppress(InputError):
        yield from steps


def _starts(problem: Problem, warm: Point | None) -> Iterator[tuple[Floats, int]]:
    """Each start, with the factorisations that it took."""
    if warm is not None:
        yield warm_start(problem, warm), 0
    yield cold_start(problem), COLD_FACTORISATIONS


def _second_start(problem: Problem) -> State:
    return problem.at(cold_start(problem, second=True))


def _least_violation_attempt(network: Network) -> Attempt:
    """The last resort. It cannot jam against a limit, and if it fails too it ends at the nearest miss."""
    from ipfeas.search.optimisation.descent import Descent

    problem = Problem(network, elastic=True)
    steps = Descent.to_least_violation(problem.at(cold_start(problem))).steps()
    return Attempt("elastic", steps, LEAST_VIOLATION_PATIENCE, COLD_FACTORISATIONS)
