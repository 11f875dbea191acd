"""The power flow of a network left to its own controls: Newton's method, inside a loop over who is at a limit."""

import time
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.network import droop
from ipfeas.network.controls import NO_BUS, Controls, with_settings
from ipfeas.network.model import TOLERANCE, Bands, Couplings, Interfaces, Members, Network, Point
from ipfeas.search.effort import Effort
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.lanes import Lanes, fits_lanes
from ipfeas.search.sides import HAIR, MOST_REVERSALS, Sides
from ipfeas.search.start import cold_start
from ipfeas.search.steps import precision, trusted_length

if TYPE_CHECKING:
    from scipy import sparse

MOST_ITERATIONS = 25  # Newton's method needs a handful, or else does not converge
SHORTEST_STEP = 0.02  # with no gain on a longer one, there is no solution nearby
MOST_ROUNDS = 300  # a guard only: a circle of sides, or a tap that hunts, ends it sooner
# A stored state whose mismatch is below this share of a typical flow is the best start.
SNAPSHOT = 0.5
NUDGE = 1e-8  # of a level, for the slope of a curve


class PowerFlow:
    """Nothing that it returns has been checked."""

    def __init__(self, controls: Controls, effort: Effort, deadline: float = np.inf) -> None:
        self._controls, self._effort, self._deadline = controls, effort, deadline
        self._problem = Problem(_unbounded(controls.network))
        variables = self._problem.variables
        # The column of each setting, of each bus's level, and of each angle that is not held.
        self._setting = variables.column[variables.of_settings]
        self._level, angle = variables.column[variables.level], variables.column[variables.angle]
        self._following = self._setting[droop.places(controls.network)]
        self._angle, self._sides = angle[angle >= 0], Sides(controls, self._problem.scales.typical)
        self._lanes = Lanes(controls.network, 1) if fits_lanes(controls) else None

    @np.errstate(all="ignore")
    def solve(self, start: Point | None = None, *, only: bool = False) -> Point | None:
        """From `start` or a solved stored state; and then, unless `only`, from a cold start."""
        stored = self._controls.network.stored_point
        is_solved = start is not None or self._at(stored).mismatch < SNAPSHOT * self._problem.scales.power
        found = self._settle(start or stored, warm=True) if is_solved else None
        if found is None and not only:
            found = self._settle(self._cold(), warm=False) or (None if is_solved else self._settle(stored, warm=False))
        return found and replace(found, keeps_set_points=True)

    def _at(self, point: Point) -> State:
        return self._problem.at(self._problem.variables.vector(self._controls.set_from(point)))

    def _cold(self) -> Point:
        network, members = self._controls.network, self._controls.members
        units, held = network.generators, members.bus != NO_BUS
        bands = Bands.of(
            held.sum(), element="", id=0, bus=members.bus[held], vm_min=members.vm[held], vm_max=members.vm[held]
        )
        problem = Problem(
            replace(self._problem.network, bands=bands, generators=replace(units, p_min=units.p, p_max=units.p))
        )
        cold = problem.at(cold_start(problem)).point
        return replace(network.stored_point, vm=cold.vm, va=cold.va)

    def _settle(self, start: Point, *, warm: bool) -> Point | None:
        state, steppers = self._at(start), self._controls.steppers
        side = self._sides.kept(state.point) if warm else np.zeros(len(self._controls.members.place))
        solved, seen = self._newton(state, side), Counter[bytes]()
        last_way, reversals = np.zeros((2, len(steppers.place)))
        for _ in range(MOST_ROUNDS):
            if solved is None or time.monotonic() >= self._deadline:
                return None
            wanted, urgency = self._sides.wanted(solved.point, side)
            if len(changes := np.flatnonzero(wanted != side)):
                changes = changes[np.argsort(-urgency[changes], kind="stable")]
                # Changing all at once is fastest. If that goes round in a circle, or too far, fewer change.
                if (visits := seen[side.tobytes()]) > 1:
                    return None
                seen[side.tobytes()] += 1
                solved, side = self._switched(solved, side, wanted, changes[: 1 if visits else None])
            elif not self._sides.stand(solved.point, side):
                solved = self._newton(solved, side)
            elif (steps := self._sides.steps(solved.point) * (reversals < MOST_REVERSALS)).any():
                reversals += steps * last_way < 0
                last_way, x = np.where(steps != 0, steps, last_way), solved.x.copy()
                x[self._setting[steppers.place]] += steps
                solved, seen = self._newton(self._problem.at(x), side), Counter()
            else:
                return solved.point
        return None

    def _switched(self, state: State, side: Floats, wanted: Floats, changes: Indices) -> tuple[State | None, Floats]:
        while True:
            tried = side.copy()
            tried[changes] = wanted[changes]
            if (solved := self._newton(state, tried)) or len(changes) == 1:
                return solved, tried
            changes = changes[: max(len(changes) // 4, 1)]

    def _followed(self, x: Floats) -> State:
        """With each unit that follows a curve on it."""
        if self._following.size:
            x[self._following] = droop.outputs(self._controls.network, self._problem.at(x).vm)
        return self._problem.at(x)

    def _jacobian(self, state: State) -> "sparse.csc_matrix":
        """A level moves the outputs that follow it too."""
        from scipy import sparse

        jacobian, network = state.jacobian(), self._controls.network
        if not self._following.size:
            return jacobian
        slopes = (droop.outputs(network, state.vm * np.exp(NUDGE)) - state.x[self._following]) / NUDGE
        places = self._following.ravel(), np.tile(self._level[network.unit_rules.bus], 2)
        return jacobian + jacobian @ sparse.csc_matrix((slopes.ravel(), places), (len(state.x),) * 2)

    def _newton(self, state: State, side: Floats) -> State | None:
        """Solve the balances with each member at the end that `side` says, or else free."""
        return self._by_whole_steps(state, side) or self._by_damped_steps(state, side)

    def _by_whole_steps(self, state: State, side: Floats) -> State | None:
        if (lanes := self._lanes) is None:
            return None
        values, before = state.x[self._setting], lanes.steps
        point = with_settings(state.vm.copy(), state.va.copy(), values, self._controls.network.stored_point)
        solved = lanes.on_sides(self._controls, point, values, side, {}, np.ones(1, bool))
        self._effort.outer += lanes.steps - before
        self._effort.factorisations += (lanes.steps - before + 1) // 2
        return self._problem.at(self._problem.variables.vector(point)) if solved[0] else None

    def _by_damped_steps(self, state: State, side: Floats) -> State | None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        members, ends, x = self._controls.members, self._controls.ends(state.point), state.x.copy()
        free = (side == 0) | (members.last_resort & ~self._sides.has_free(side)[members.group])
        offset, columns = (
            np.where(side == 0, members.offset, np.where(side > 0, *ends[::-1])),
            self._setting[members.place],
        )
        x[columns] = offset + free * members.weight * self._sides.t(x[columns], offset, free)[members.group]
        holding = free & (members.bus != NO_BUS)
        bus, vm = members.bus[holding], members.vm[holding]
        moving = np.r_[self._angle, np.delete(self._level, bus)]
        group = np.unique(members.group[free], return_inverse=True)[1]
        weight = members.weight[free] / totals(group, np.abs(members.weight[free]), len(group))[group]
        places = np.r_[moving, columns[free]], np.r_[np.arange(len(moving)), len(moving) + group]
        spread = sparse.csc_matrix(
            (np.r_[np.ones(len(moving)), weight], places), (len(x), self._problem.equation_count)
        )

        def errors(state: State) -> tuple[Floats, float]:
            """How far each level has to move, and the size of all that is wrong."""
            known = np.zeros(len(x))
            known[self._level[bus]] = np.log(vm / state.vm[bus])
            return known, float(
                np.hypot(np.linalg.norm(state.residual), self._problem.scales.typical * np.abs(known).sum())
            )

        state = self._followed(x)
        known, error = errors(state)
        for _ in range(MOST_ITERATIONS):
            if max(state.mismatch, np.abs(known).max()) <= min(precision(self._problem), HAIR):
                break
            jacobian = self._jacobian(state)
            self._effort.outer, self._effort.factorisations = self._effort.outer + 1, self._effort.factorisations + 1
            try:
                move = known - spread @ splu((jacobian @ spread).tocsc()).solve(state.residual + jacobian @ known)
            except RuntimeError:
                return None
            length = trusted_length(self._problem, move)
            while not (after := errors(moved := self._followed(state.x + length * move)))[1] < error:
                if not (length := length / 2) >= SHORTEST_STEP:
                    return state if error <= TOLERANCE / 2 else None  # rounding may keep it above the precision
            state, (known, error) = moved, after
        return state if max(state.mismatch, np.abs(known).max()) <= TOLERANCE / 2 else None


def _unbounded(network: Network) -> Network:
    """The same equations, with every setting and every level a free variable."""
    units, taps, shunts = network.generators, network.taps, network.shunt_controls
    low, high = np.full((2, len(units)), [[-np.inf], [np.inf]])
    return replace(
        network,
        bands=Bands.of(0),
        couplings=Couplings.of(0),
        interfaces=Interfaces.of(0),
        members=Members.of(0),
        generators=replace(units, p_min=low, p_max=high, q_min=low, q_max=high),
        taps=replace(taps, lower=taps.lower - 1, upper=taps.upper + 1),
        shunt_controls=replace(shunts, lower=shunts.lower - 1, upper=shunts.upper + 1),
    )
