"""Cut the fewest MW from some loads. Curtailment is the same problem, on negative loads."""

import time
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.judge.optimum import Optimum, Study, optimise, sharpened
from ipfeas.judge.repairs.outcome import beyond
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network, Point
from ipfeas.question.amendments import with_shares
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.formulation.variables import LoadShares
from ipfeas.search.optimisation.descent import Descent, Objective

# A load with no P still has to cost something, or it would be shed for nothing.
REACTIVE_COST = 1e-3
# A smaller share of a load is what the barrier leaves, not a decision.
SMALLEST_SHARE = 1e-4
# Often no cut helps, and the other ways to repair need the time.
PATIENCE = 30
NEARLY = 1.01  # a short list may cut this many times the least


def least_cut(
    judge: Judge, network: Network, cuttable: Mask, start: Point | None, first: float = 1.0
) -> tuple[Floats, Optimum] | None:
    """The share that is left of each load. Those that are not cut in part are exactly whole or gone.

    `start` is a state with the share `first` of each.
    """
    if not cuttable.any() or (optimum := rough_cut(judge, network, cuttable, start, None, first)) is None:
        return None
    # Until it is thinned, an optimum takes a crumb from every load. Only the user's own time limit may prevent that.
    if optimum.converged and judge.options.seconds_allowed is None:
        judge = replace(judge, deadline=np.inf)
    with np.errstate(all="ignore"):
        for sharper in chain([optimum], sharpened(judge, optimum) if optimum.converged else []):
            if judge.checked(with_shares(network, snapped := _snapped(shares_at(sharper))), sharper.point):
                return snapped, sharper
    shares = shares_at(optimum)
    cut, left = shares < 1 - SMALLEST_SHARE, shares > SMALLEST_SHARE
    fewer = rough_cut(judge, network, cut, optimum.point, left) if cut.any() else None
    # A point that is nearly as good beats a list of thousands of crumbs.
    size = np.abs(network.loads.nominal)
    if fewer and (fewer.converged or (1 - shares_at(fewer)) @ size <= NEARLY * (1 - shares) @ size):
        return shares_at(fewer), fewer
    return shares, optimum._replace(converged=optimum.converged and time.monotonic() < judge.deadline)


def _snapped(shares: Floats) -> Floats:
    return np.where(shares < 1 - SMALLEST_SHARE, shares * (shares > SMALLEST_SHARE), 1.0)


def rough_cut(
    judge: Judge,
    network: Network,
    cuttable: Mask,
    start: Point | None,
    servable: Mask | None = None,
    shares: Floats | float = 1.0,
) -> Optimum | None:
    rows = np.flatnonzero(cuttable)
    most = np.ones(len(rows)) if servable is None else servable[rows].astype(float)
    varied = LoadShares(rows, np.arange(len(rows)), np.zeros(len(rows)), most)
    return optimise(
        judge,
        Study(partial(Problem, shares=varied), _serve_most, patience=PATIENCE, ideal=-1.0),
        network,
        start,
        shares,
    )


def shares_at(optimum: Optimum) -> Floats:
    problem = optimum.state.problem
    shares = np.ones(len(problem.network.loads))
    shares[problem.shares.load] = optimum.state.shares
    return shares


def reserved(whole_mw: Floats, shares: Floats, reserve: float) -> Floats:
    """Shares that cut a little more, and leave round numbers of MW."""
    lower = np.ones(len(shares))
    for row in np.flatnonzero(shares < 1 - SMALLEST_SHARE / 10):
        whole = abs(whole_mw[row]) or 1.0
        lower[row] = max(beyond(whole, whole * shares[row], reserve), 0.0) / whole
    return lower


def _serve_most(start: State) -> Descent:
    problem = start.problem
    demand = problem.network.loads.nominal[problem.shares.load]
    cost = np.maximum(np.abs(demand.real), REACTIVE_COST * np.abs(demand.imag))
    return Descent.within_limits(start, Objective(problem.variables.on_shares(-cost / cost.sum())))
