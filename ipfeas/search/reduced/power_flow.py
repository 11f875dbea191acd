"""Newton's power flow in a given basis, and the reduced gradients at its solution."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Breakdown
from ipfeas.search.formulation.problem import State
from ipfeas.search.reduced.basis import Basis
from ipfeas.search.steps import precision, trusted_length

MOST_FACTORISATIONS = 10  # Newton's method needs a handful, or else does not converge
# A factorisation is used again while a step on it leaves less than this share of the mismatch.
CONTRACTION = 0.25
SHORTEST_STEP = 0.1  # the outer loop had better retreat than go on with less
# Rounding may keep the mismatch this many times above the precision.
ROUNDING = 10.0
# Right sides solved at once: each is as long as the basis.
BLOCK = 32


class Tangent:
    """The equations linearised at one state, with one sparse LU of ∂W/∂y."""

    def __init__(self, state: State, basis: Basis) -> None:
        self.basis, self.jacobian = basis, state.jacobian()
        self._solved = self.jacobian[basis.equations] if len(basis.open_equations) else self.jacobian
        try:
            # Each dependent faces its own equation, so the pattern is nearly symmetric. Supernodes do not pay here.
            self._factors: Any = splu(
                self._solved[:, basis.dependents], "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1
            )
        except RuntimeError as error:
            raise Breakdown("the power flow's Jacobian is singular") from error

    def move(self, mismatch: Floats, controls: Floats | None = None) -> Floats:
        """The change of every variable that removes `mismatch` while the controls change as given."""
        move, mismatch = np.zeros(self.basis.variable_count), mismatch[self.basis.equations]
        if controls is not None:
            move[self.basis.controls] = controls
            mismatch = mismatch + self._solved @ move
        move[self.basis.dependents] = -self._factors.solve(mismatch)
        return move

    def reduced(self, gradients: sparse.csr_matrix) -> Floats:
        """The gradients by the controls alone, with the dependents following: G_x − G_y (∂W/∂y)⁻¹ ∂W/∂x."""
        controls, dependents = self.basis.controls, self.basis.dependents
        matrix, by_controls = np.empty((gradients.shape[0], len(controls))), self._solved[:, controls].T
        for first in range(0, len(matrix), BLOCK):
            block = gradients[first : first + BLOCK].toarray()
            adjoint = self._factors.solve(block[:, dependents].T, "T")
            matrix[first : first + BLOCK] = block[:, controls] - (by_controls @ adjoint).T
        return matrix

    def prices(self, gradient: Floats) -> Floats:
        """The multipliers of the equations that cancel `gradient` on the dependents."""
        prices = np.zeros(len(self.basis.partner))
        prices[self.basis.equations] = -self._factors.solve(gradient[self.basis.dependents], "T")
        return prices


class PowerFlow:
    """Solves power flows, and counts the factorisations."""

    def __init__(self) -> None:
        self.factorisations = 0

    def tangent(self, state: State, basis: Basis) -> Tangent:
        self.factorisations += 1
        return Tangent(state, basis)

    def solve(self, state: State, basis: Basis, target: Floats | float, old: Tangent | None = None) -> State | None:
        """Move the dependents until W = `target`, on the `old` factors while they serve. None if that fails."""
        goal, last = precision(state.problem), self.factorisations + MOST_FACTORISATIONS
        while not (error := _error(state, basis, target)) <= goal and (old or self.factorisations < last):
            try:
                tangent = old or self.tangent(state, basis)
            except Breakdown:
                return None
            moved = _newton_step(state, tangent, target, 1.0 if old else SHORTEST_STEP)
            if moved is None and old is None:
                break
            state = moved or state
            old = tangent if _error(state, basis, target) <= CONTRACTION * error else None
        return state if error <= ROUNDING * goal else None


def _newton_step(state: State, tangent: Tangent, target: Floats | float, shortest: float) -> State | None:
    """A state with less mismatch, if halving the step no further than `shortest` finds one."""
    move, error = tangent.move(state.residual - target), _error(state, tangent.basis, target)
    length = trusted_length(state.problem, move)
    while not _error(moved := state.problem.at(state.x + length * move), tangent.basis, target) < error:
        length /= 2
        if not length >= shortest:
            return None
    return moved


def _error(state: State, basis: Basis, target: Floats | float) -> float:
    return float(np.linalg.norm((state.residual - target)[basis.equations]))
