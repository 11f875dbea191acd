"""The problem linearised at one state, with the dependent variables left in.

Over z = [x, s], where s holds the values of the watched limits, B = [[J, 0], [G, −I]]. The limit rows are eliminated,
so each solve is one with the augmented matrix [[H + D⁻¹ + Gᵀ D⁻¹ G, Jᵀ], [J, −δ]]. A limit touches only the variables
of its own branch, so the pattern is the same whichever limits are watched.
"""

from dataclasses import dataclass

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.linear.operator import Breakdown
from ipfeas.search.formulation.problem import State, by_terminal
from ipfeas.search.pattern import SymmetricPattern
from ipfeas.search.sparse.augmented import curvature_count

# δ, against the square of a row of J over the stiffness of H. LDLᵀ does not pivot, so a smaller δ loses H to rounding.
REGULARISATION = 1e-12
MOST_RAISES = 4
RAISE = 100.0  # each try costs a factorisation, so the regularisation grows fast
# A step may leave this share of its residual: the next linearisation takes up the rest.
ROUGH = 1e-2
NEGLIGIBLE = 1e-11
MOST_REFINEMENTS = 4  # each costs a solve, and the next linearisation mends the rest


@dataclass(frozen=True)
class Curvature:
    """The matrix H. `stiffness` is its size on a typical branch, which sets δ."""

    branches: Floats  # by [pair of slots, branch]
    diagonal: Floats
    shares: Floats  # joins each shared load's share to the level of its bus
    stiffness: float
    regularisation: float = REGULARISATION


class Linearisation:
    """An `Operator` in which D stands for (H + D⁻¹)⁻¹. Set `curvature` before factorising.

    `pattern` holds the numbers too, so only the newest linearisation on a pattern may be used.
    """

    curvature: Curvature

    def __init__(self, pattern: SymmetricPattern, state: State, watched: Indices) -> None:
        self.pattern, self.state, self.watched = pattern, state, watched
        self.factorisations = 0
        self.derivatives = state.limit_derivatives(watched)
        self._columns, self._gradients = by_terminal(state.problem.variables, self.derivatives)
        self._count, self._equations = len(state.x), state.problem.equation_count
        self._filled = False

    @property
    def shape(self) -> tuple[int, int]:
        return self._equations + len(self.watched), self._count + len(self.watched)

    def residual(self, state: State, slacks: Floats) -> Floats:
        """What B Δz has to equal, at this or a later state."""
        return np.concatenate([-state.residual, slacks - state.limit_values.take(self.watched)])

    def times(self, z: Floats) -> Floats:
        x, slacks = z[: self._count], z[self._count :]
        return np.concatenate([self._jacobian_times(x), self._rows_times(x) - slacks])

    def transposed_times(self, u: Floats) -> Floats:
        balances, limits = u[: self._equations], u[self._equations :]
        product = self._with_jacobian().across(np.concatenate([np.zeros(self._count), balances]))
        return np.concatenate([product[: self._count] + self._rows_transposed_times(limits), -limits])

    def outer_products(self, vectors: Floats, weights: Floats) -> Floats:
        """Σ weight · v vᵀ on each branch, for a vector v in slots on each watched row."""
        problem = self.state.problem
        (first, second), count = problem.circuit.pairs, len(problem.network.branches)
        places = count * np.arange(len(first))[:, None] + self.derivatives.branch
        products = (vectors * weights)[first] * vectors[second]
        return totals(places.ravel(), products.ravel(), count * len(first)).reshape(len(first), count)

    def factorise(self, d: Floats) -> None:
        weights = 1 / d
        self._weights, self._slack_weights = weights[: self._count], weights[self._count :]
        self._branches = self.curvature.branches + self.outer_products(self.derivatives.gradient, self._slack_weights)
        self._raises = 0
        self._factorise()

    def _factorise(self) -> None:
        problem = self.state.problem
        while self._raises <= MOST_RAISES:
            regularisation = self.curvature.regularisation * RAISE**self._raises
            self._delta = problem.row_sizes * (regularisation * problem.scales.typical / self.curvature.stiffness)
            diagonal = np.concatenate([self.curvature.diagonal + self._weights, -self._delta])
            self._fill([self._branches.ravel(), self.curvature.shares, diagonal])
            self._raises += 1
            self._rounds_well = False
            self.factorisations += 1
            if self.pattern.factorise():
                return
        raise Breakdown("the augmented matrix cannot be factorised")

    def project(self, push: Floats, residual: Floats) -> tuple[Floats, Floats]:
        count, limits = self._count, residual[self._equations :]
        slack_push = push[count:] + self._slack_weights * limits
        right_side = np.concatenate(
            [push[:count] + self._rows_transposed_times(slack_push), residual[: self._equations]]
        )
        while (answer := self._solve(right_side)) is None:
            self._factorise()
        moved = self._rows_times(answer[:count])
        return (
            np.concatenate([answer[:count], moved - limits]),
            np.concatenate([-answer[count:], slack_push - self._slack_weights * moved]),
        )

    def _solve(self, right_side: Floats) -> Floats | None:
        """Solve, and take out by conjugate residuals the error that δ leaves in J Δx. None if the factor is unsound."""
        count, wanted = self._count, right_side[self._count :]
        answer = self.pattern.solve(right_side)
        enough = max(ROUGH * np.abs(wanted).max(), NEGLIGIBLE * self.state.problem.scales.typical)
        # A sound factor errs by δ u and little else. Once it has shown that, the product with J can be spared.
        damped = self._delta * answer[count:]
        if self._rounds_well and np.abs(damped).max() <= enough:
            return answer
        error = wanted - self._jacobian_times(answer)
        rounding = np.abs(error + damped).max()
        self._rounds_well = rounding <= enough / 10
        if np.abs(error).max() <= enough:
            return answer
        if not rounding <= 10 * max(enough, np.abs(error).max() / 100, 1e-4 * np.abs(answer[:count]).max()):
            return None
        history: list[tuple[Floats, Floats]] = []
        while len(history) < MOST_REFINEMENTS and np.abs(error).max() > enough:
            correction = self.pattern.solve(np.concatenate([np.zeros(count), error]))
            effect = self._jacobian_times(correction)
            for earlier, earlier_effect in history:
                overlap = effect @ earlier_effect
                correction, effect = correction - overlap * earlier, effect - overlap * earlier_effect
            length = np.linalg.norm(effect)
            # Next to no effect means that J has no range there, and following it would only blow up u.
            if not length > 1e-6 * np.linalg.norm(error):
                break
            history.append((correction / length, effect / length))
            share = error @ effect / length**2
            answer, error = answer + share * correction, error - share * effect
        return answer

    def _jacobian_times(self, answer: Floats) -> Floats:
        x = np.concatenate([answer[: self._count], np.zeros(self._equations)])
        return self._with_jacobian().across(x)[self._count :]

    def _fill(self, curvature: list[Floats]) -> None:
        self.pattern.fill(np.concatenate([*curvature, *self.state.jacobian_values()]))
        self._filled = True

    def _with_jacobian(self) -> SymmetricPattern:
        if not self._filled:
            self._fill([np.zeros(curvature_count(self.state.problem))])
        return self.pattern

    def _rows_times(self, x: Floats) -> Floats:
        return np.einsum("tr,tr->r", self._gradients, x.take(self._columns))

    def _rows_transposed_times(self, y: Floats) -> Floats:
        return totals(self._columns.ravel(), (self._gradients * y).ravel(), self._count)
