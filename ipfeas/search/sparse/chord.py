"""Steps on one factorisation, for many small changes to one solved network.

The problem, the factor and the barrier's weights are those of the solved network, and are made once. A change costs a
few solves: Anderson's acceleration learns from the steps themselves how the Jacobian differs, which is in a few
directions only. The weights keep a step away from the limits that are near, but nothing enforces those of branches,
so the outcome is only a candidate for the check.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.sparse.augmented import augmented_pattern
from ipfeas.search.sparse.curvature import damping
from ipfeas.search.sparse.engine import STIFFNESS, Engine
from ipfeas.search.start import warm_start
from ipfeas.search.steps import newly_watched
from ipfeas.stall import Stall

MOST_STEPS = 25  # beyond it a new factorisation is the cheaper
# Steps go on until this many in a row have not lowered the least mismatch so far by a fifth.
MOST_IDLE, CONTRACTION = 5, 0.8
ENOUGH = TOLERANCE / 2


class Chord:
    """`network` stores a feasible point. Its taps stay where they are. Raises Breakdown if it cannot be factorised."""

    def __init__(self, network: Network) -> None:
        self._problem = problem = Problem(network.with_fixed_taps())
        self._pattern = augmented_pattern(problem)
        with np.errstate(all="ignore"):
            engine = Engine.at(self._pattern, problem.at(warm_start(problem, problem.network.stored_point)))
            engine.watch(newly_watched(engine.state, engine.watched), 1.0)
            linearisation = engine.linearise()
            linearisation.curvature = damping(linearisation, STIFFNESS, np.abs(engine.limit_multipliers()))
            linearisation.factorise(engine.method.weights())
            self._start = problem.variables.vector(problem.network.stored_point)

    def without(self, branches: Mask, generators: Mask, buses: Mask | None = None) -> Point | None:
        """A power flow near the stored point with these rows out of service. It leaves out the last two kinds.

        `buses` must be whole islands once the branches are open. Their generators go with them.
        """
        problem = copy(self._problem)
        if branches.any():
            problem.circuit = problem.circuit.with_open(branches)
        if generators.any():
            problem.variables = problem.variables.with_outputs_lost(generators)
        counted = np.ones(problem.equation_count)
        buses = np.zeros(len(problem.network.buses), bool) if buses is None else buses
        if buses.any():
            generators = generators | buses[problem.network.generators.bus]
            counted[: 2 * len(buses)] = np.repeat(~buses, 2)
        if (point := self._restored(problem, counted)) is None:
            return None
        return replace(point, vm=point.vm[~buses], va=point.va[~buses], p=point.p[~generators], q=point.q[~generators])

    @np.errstate(all="ignore")
    def _restored(self, problem: Problem, counted: Floats | float = 1.0) -> Point | None:
        """`counted` is 0 for an equation that need not hold."""
        lower, upper, count = problem.variables.lower, problem.variables.upper, problem.variables.count
        state = problem.at(np.minimum(np.maximum(self._start, lower), upper))
        right_side, residual = np.zeros(count + problem.equation_count), state.residual * counted
        # Orthonormal changes of the residual, and the moves that made them.
        effects, moves = np.empty((MOST_STEPS, len(residual))), np.empty((MOST_STEPS, count))
        stall = Stall(CONTRACTION)
        for known in range(MOST_STEPS):
            mismatch = np.abs(residual).max()
            if mismatch <= ENOUGH:
                return state.point
            if stall.after(mismatch) >= MOST_IDLE or not np.isfinite(mismatch):
                break
            shares = effects[:known] @ residual
            right_side[count:] = residual - shares @ effects[:known]
            x = state.x - shares @ moves[:known] - self._pattern.solve(right_side)[:count]
            before, state = state, problem.at(np.minimum(np.maximum(x, lower), upper))
            effect, residual = -residual, state.residual * counted
            effect += residual
            overlaps = effects[:known] @ effect
            effect -= overlaps @ effects[:known]
            scale = 1 / np.sqrt(effect @ effect)
            effects[known], moves[known] = scale * effect, scale * (state.x - before.x - overlaps @ moves[:known])
        return None
