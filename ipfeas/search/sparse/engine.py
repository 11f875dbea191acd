"""The `sparse` scheme with the `primal-dual` method: one inner iteration for each linearisation."""

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.linear.primal_dual import Direction, PrimalDual
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.pattern import SymmetricPattern
from ipfeas.search.sparse.curvature import damping
from ipfeas.search.sparse.linearisation import Linearisation
from ipfeas.search.start import inside
from ipfeas.search.steps import Scheme, Step, newly_watched, precision, trusted_length

STIFFNESS = 10.0  # of the damping, against μ
FIRST_STIFFNESS = 2 * STIFFNESS
# How much longer a step is than fits in the box. A few bounds block most steps, and cutting those few short is cheaper.
STRIDE = 0.4
NEARLY_WHOLE = 0.8  # a direction of which so much fits needs no correction, and restoring steps follow it
LEAST_RESTORING_STEP = 0.3
# Barrier weights at the start. Voltages give way first, and limits on branches last.
LEVEL_PRODUCT, OUTPUT_PRODUCT, LIMIT_PRODUCT = 0.3, 2.0, 3.0
RANGE_EXPONENT = 0.4
STIFFENING = 5.0  # after a step that overshot
SLACK_MARGIN = 0.125  # of a row's range of 2
# Another step on the same factorisation is worth its cost while it leaves less than this share of the residual.
CONTRACTION = 0.5
# So many steps this short, each on an inconsistent linearisation, mean that the point is wedged against its bounds.
MOST_JAMMED, JAMMED_STEP = 3, 0.05
NO_ROWS = np.zeros(0, np.intp)


class Engine:
    """A state and the interior point that goes with it, over z = [x, values of the watched limits]."""

    def __init__(self, pattern: SymmetricPattern, state: State, method: PrimalDual, watched: Indices) -> None:
        self.pattern, self.state, self.method, self.watched = pattern, state, method, watched
        self.problem, self.deferred = state.problem, NO_ROWS

    @classmethod
    def at(cls, pattern: SymmetricPattern, state: State, product: Floats | float = 1.0) -> "Engine":
        method, variables = PrimalDual(), state.problem.variables
        method.extend(variables.lower, variables.upper, state.x, product)
        return cls(pattern, state, method, NO_ROWS)

    def watch(self, rows: Indices, product: float, margin: float = SLACK_MARGIN) -> None:
        if len(rows):
            lower, upper = self.problem.limits.lower[rows], self.problem.limits.upper[rows]
            slacks = inside(self.state.limit_values[rows], lower, upper, margin, 2.0)
            self.method.extend(lower, upper, slacks, product)
            self.watched = np.concatenate([self.watched, rows])

    def linearise(self) -> Linearisation:
        return Linearisation(self.pattern, self.state, self.watched)

    def residual(self, linearisation: Linearisation) -> Floats:
        return linearisation.residual(self.state, self.method.z[len(self.state.x) :])

    def limit_multipliers(self) -> Floats:
        """For each watched row, the multiplier of its upper bound less that of its lower."""
        return self.method.by_variable(-self.method.sign * self.method.bound_multipliers)[len(self.state.x) :]

    def advance(self, direction: Direction, primal_step: float, dual_step: float) -> None:
        self.method.advance(direction, primal_step, dual_step)
        self.state = self.problem.at(self.method.z[: len(self.state.x)])

    def stride(self, direction: Direction, primal_step: float, dual_step: float) -> None:
        self.method.stride(direction, primal_step, dual_step)
        self.state = self.problem.at(self.method.z[: len(self.state.x)])
        # A slack that can safely equal its row's value does so, or a flow near zero is sent to and fro to meet it.
        gap = self.state.limit_values.take(self.watched) - self.method.z[len(self.state.x) :]
        self.method.shift(self.method.harmless_part(np.concatenate([np.zeros(len(self.state.x)), gap])))

    def restore(self, linearisation: Linearisation, most: int = 30, *, striding: bool = False) -> int:
        """Remove what the last step left of the residual, on the same factorisation. Returns the steps taken."""
        method, goal, residual = self.method, precision(self.problem), self.residual(linearisation)
        for taken in range(most):
            is_done = self.state.mismatch <= goal and self.state.violation <= goal
            if is_done or np.abs(residual).max() <= goal / 10 or self._unwatched_violation():
                return taken
            direction = method.restoring_direction(linearisation, residual)
            if direction.primal_step < (LEAST_RESTORING_STEP if striding else 1):
                return taken
            earlier = self.state, method.z, method.distance
            (self.stride if striding else self.advance)(direction, 1.0, 0.0)
            before, residual = np.abs(residual).max(), self.residual(linearisation)
            if not (left := np.abs(residual).max() / before) < 1:
                self.state, method.z, method.distance = earlier
                return taken
            if left > CONTRACTION:
                return taken + 1
        return most

    def _unwatched_violation(self) -> bool:
        violated = self.state.room < 0
        violated[self.watched] = violated[self.deferred] = False
        return bool(violated.any())

    def inconsistent(self, linearisation: Linearisation, residual: Floats, u: Floats) -> bool:
        """The criterion, for moves of at most one unit where there is no bound. Mere evidence, so not exact."""
        method = self.method
        reach = np.concatenate([self.problem.units, np.full(len(self.watched), 2.0)])
        v = linearisation.transposed_times(u)
        room = np.where(v > 0, method.upper - method.z, method.z - method.lower)
        return bool(residual @ u > np.abs(v) @ np.where(np.isinf(room), reach, room))


def primal_dual_scheme(pattern: SymmetricPattern, start: State, deferred: Indices = NO_ROWS) -> Scheme:
    """The limits in `deferred` are left out until the balances hold."""
    engine = Engine.at(pattern, start, first_products(start.problem))
    engine.deferred = deferred
    del start  # with its derivatives, it is as large as the matrix
    method, stiffness, jammed, bold = engine.method, FIRST_STIFFNESS, 0, True
    while jammed < MOST_JAMMED:
        product = method.mean_product
        if engine.state.mismatch <= 10 * precision(engine.problem):
            engine.deferred = NO_ROWS
        near = newly_watched(engine.state, np.concatenate([engine.watched, engine.deferred]))
        engine.watch(near, LIMIT_PRODUCT * product)
        linearisation = engine.linearise()
        linearisation.curvature = damping(linearisation, stiffness * product, np.abs(engine.limit_multipliers()))
        linearisation.factorise(method.weights())
        residual, enough = engine.residual(linearisation), NEARLY_WHOLE if bold else 1.0
        direction = method.corrected_direction(linearisation, residual, corrections=1, enough=enough)
        # A whole step inside the box is itself a solution of the linearisation.
        inconsistent = direction.primal_reach < enough and engine.inconsistent(linearisation, residual, direction.u)
        bold = bold and not inconsistent
        length, overshot = _step(engine, direction, bold)
        stiffness *= STIFFENING if overshot else 1.0
        jammed = jammed + 1 if inconsistent and length < JAMMED_STEP else 0
        is_whole = length == 1 and direction.primal_step >= NEARLY_WHOLE
        inner = 1 + (engine.restore(linearisation, striding=True) if is_whole else 0)
        multipliers = direction.u[: engine.problem.equation_count]
        yield Step(engine.state, inner, linearisation.factorisations, length, 1 if inconsistent else None, multipliers)


def _step(engine: Engine, direction: Direction, bold: bool) -> tuple[float, bool]:
    """Move the engine. Returns the length, and whether the step overshot."""
    before, move = engine.state, direction.z[: len(engine.state.x)]
    length = min(direction.primal_step + STRIDE * bold, trusted_length(engine.problem, move))
    if bold:
        engine.stride(direction, length, 1.0)
    else:
        engine.advance(direction, length, direction.dual_step)
    overshot = _overshot(before, engine.state, length)
    if overshot and length > direction.primal_step:  # what was cut short is no fault of the linearisation
        overshot = _overshot(before, engine.problem.at(before.x + length * move), length)
    return length, overshot


def first_products(problem: Problem) -> Floats:
    """Distance · multiplier for each variable at the start.

    With equal products a unit moves by the square of its range, so the largest reach their bounds and block the step.
    """
    variables = problem.variables
    products = np.ones(len(variables.full_lower))
    products[variables.level] = LEVEL_PRODUCT
    ranges = (variables.full_upper - variables.full_lower)[variables.outputs] / problem.scales.power
    products[variables.outputs] = OUTPUT_PRODUCT * np.clip(ranges, 1e-2, 1e2) ** RANGE_EXPONENT
    return products[variables.free]


def _overshot(before: State, after: State, length: float) -> bool:
    """Whether the nonlinear terms took back over half of the fall in the residual that the step promised."""
    error = np.linalg.norm(after.residual - (1 - length) * before.residual)
    return bool(error > (length * np.linalg.norm(before.residual) + 0.01 * before.problem.scales.power) / 2)
