"""The `sparse` scheme for any method: a few inner iterations on each linearisation, then a guarded step."""

from dataclasses import replace
from functools import partial

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.search.formulation.problem import State
from ipfeas.search.inner.guard import LIMIT_SPAN, Guard
from ipfeas.search.inner.subproblem import Subproblem, starts_cold
from ipfeas.search.pattern import SymmetricPattern
from ipfeas.search.sparse.curvature import damping
from ipfeas.search.sparse.linearisation import Linearisation
from ipfeas.search.steps import WATCH_WITHIN, Scheme, Step, trusted_length

# The size of the weights in a box of radius 1, against μ.
STIFFNESS = 10.0
# Damping shortens a step from the present point. A method that starts elsewhere would only be misled by it.
NEGLIGIBLE = 1e-6


def sparse_scheme(pattern: SymmetricPattern, state: State, method: str, radius: float = 1.0) -> Scheme:
    problem = state.problem
    guard, watched = Guard(problem, method, radius), np.zeros(problem.limits.count, bool)
    while not guard.exhausted:
        watched |= state.room < WATCH_WITHIN
        linearisation = _Damped(pattern, state, np.flatnonzero(watched))
        linearisation.strength = NEGLIGIBLE if starts_cold(method) else 1.0
        answer = _subproblem(linearisation, guard).solve(method, guard.radius)
        move = answer.move[: len(state.x)]
        state, length = guard.step(state, answer, trusted_length(problem, move), partial(_reach, state, move, watched))
        multipliers = answer.multipliers[: problem.equation_count]
        yield Step(state, answer.iterations, answer.factorisations, length, answer.criterion_at, multipliers)


class _Damped(Linearisation):
    """Scales the damping to each D, since every method has weights of its own size."""

    strength: float
    half_widths: Floats
    radius: float

    def factorise(self, d: Floats) -> None:
        # For barrier weights D = distance² / μ, these are μ and each limit's multiplier.
        product = float(np.median(self.half_widths**2 / d))
        curvature = damping(self, self.strength * product, self.strength * np.sqrt(product / d[len(self.state.x) :]))
        self.curvature = replace(curvature, stiffness=STIFFNESS * product / self.radius**2)
        super().factorise(d)


def _subproblem(linearisation: _Damped, guard: Guard) -> Subproblem:
    state, rows = linearisation.state, linearisation.watched
    variables, limits = state.problem.variables, state.problem.limits
    slacks = guard.slacks(state, state.limit_values[rows], limits.lower[rows], limits.upper[rows], 1.0)
    z = np.concatenate([state.x, slacks])
    subproblem = Subproblem(
        linearisation,
        linearisation.residual(state, slacks),
        np.concatenate([variables.lower, limits.lower[rows]]) - z,
        np.concatenate([variables.upper, limits.upper[rows]]) - z,
        np.concatenate([guard.span, np.full(len(rows), LIMIT_SPAN)]),
        len(rows),
    )
    box = subproblem.system(guard.radius)
    linearisation.half_widths, linearisation.radius = (box.upper - box.lower) / 2, guard.radius
    return subproblem


def _reach(state: State, move: Floats, watched: Mask, length: float) -> State:
    """A limit that even a rejected step breaks is watched from then on."""
    reached = state.problem.at(state.x + length * move)
    watched |= reached.room < 0
    return reached
