"""Local optimisation on the search's engine: the same steps, with an objective and the true Hessian."""

import os
from dataclasses import dataclass

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.primal_dual import ElasticPrimalDual
from ipfeas.search.curvature import damping, lagrangian
from ipfeas.search.engine import Engine
from ipfeas.search.linearisation import Curvature, Linearisation
from ipfeas.search.augmented import augmented_pattern
from ipfeas.search.problem import Problem, State
from ipfeas.search.steps import Scheme, Step, precision

E = lambda k, d: float(os.environ.get(k, d))
FIRST_GAP, LAST_GAP = E("FG", 0.3), 1e-7  # Σ distance · multiplier, against the size of the objective
FALL = E("FALL", 0.2)
LEAST_STIFFNESS = E("LS", 1e-5)
MOST_STIFFENINGS = 14
VOLTAGE_UNIT = 0.1
HARD = 1e4


@dataclass(frozen=True)
class Objective:
    """Σ linear · x + ½ Σ weight · (x − centre)² over the free variables. `size` is a value that counts as large."""

    linear: Floats
    weight: Floats | float = 0.0
    centre: Floats | float = 0.0
    size: float = 1.0

    def slope(self, x: Floats) -> Floats:
        return self.linear + self.weight * (x - self.centre)


def minimise(start: State, objective: Objective) -> Scheme:
    """Steps towards a local minimum within all limits. They end there, or where they can do no more."""
    problem = start.problem
    bound_count = 2 * problem.variables.count + problem.limits.count
    product = FIRST_GAP * objective.size / bound_count
    engine = Engine.at(augmented_pattern(problem), start, product)
    engine.watch(np.arange(problem.limits.count), product)
    return _descend(engine, objective, product, product * LAST_GAP / FIRST_GAP)


def least_violation(start: State) -> Scheme:
    """Steps towards a power flow with the least weighted sum of excesses over limits. The problem must be elastic."""
    problem = start.problem
    variables, limits = problem.variables, problem.limits
    product = E("EP", 0.03)
    method = ElasticPrimalDual(
        np.concatenate([variables.lower, limits.lower]),
        np.concatenate([variables.upper, limits.upper]),
        np.concatenate([start.x, start.limit_values]),
        np.concatenate([1 / relaxation_units(problem)[variables.free], np.ones(limits.count)]),
        product,
    )
    engine = Engine(augmented_pattern(problem), start, method, np.arange(limits.count))
    return _descend(engine, Objective(np.zeros(variables.count)), product, E("EL", 1e-10))


def relaxation_units(problem: Problem) -> Floats:
    """For each full variable, the excess that weighs as much as doubling a branch's rating."""
    variables, generators = problem.variables, problem.network.generators
    units = np.full(len(variables.full_lower), 1 / HARD)
    units[variables.level] = VOLTAGE_UNIT
    bounds = np.abs([generators.lower, generators.upper])
    size = np.where(np.isfinite(bounds), bounds, 0).max(axis=0).reshape(2, -1).max(axis=0)
    demand = np.abs(problem.nominal_demand).sum()
    units[variables.outputs] = np.tile(np.clip(size, 1e-3 * problem.scales.power, demand + problem.scales.power), 2)
    return units


def _descend(engine: Engine, objective: Objective, target: float, last_target: float) -> Scheme:
    problem, method = engine.problem, engine.method
    count, equations = problem.variables.count, problem.equation_count
    u, stiffness = np.zeros(equations + len(engine.watched)), 0.0
    while True:
        linearisation = engine.linearise()
        least = 10 * target + LEAST_STIFFNESS * problem.scales.typical * np.abs(u).mean()
        stiffness = _factorise_convex(engine, linearisation, objective, u[:equations], max(stiffness / 4, least))
        # Solving for the change of u keeps the error that δ causes proportional to that change.
        slope = -linearisation.transposed_times(u)
        slope[:count] += objective.slope(engine.state.x)
        residual = engine.residual(linearisation)
        if E("MEH", 1):
            direction = method.corrected_direction(linearisation, residual, slope, target)
        else:
            direction = method.direction(linearisation, residual, np.full(method.distance.shape, target), slope)
        length = engine.trusted_step(direction)
        engine.advance(direction, length, direction.dual_step)
        u[:equations] += length * direction.u[:equations]
        last = target <= last_target
        inner = 1 + engine.restore(linearisation, 8 if last else int(E("RS", 1)))
        left = float(np.abs(engine.residual(linearisation)).max())
        if E("V", 0):
            print(
                f"   t {target:.0e} mu {method.mean_product:.0e} st {stiffness:.0e} u {abs(u).max():.0e} left {left:.0e} ad {direction.dual_step:.2f} f {objective.linear @ engine.state.x:.7f} dx {abs(direction.z[:count] / problem.units).max():.0e}"
            )
        yield Step(engine.state, inner, linearisation.factorisations, length, None, u[:equations].copy())
        gain = -length * float(objective.slope(engine.state.x) @ direction.z[:count])
        centred = length > 0.5 and method.mean_product < 3 * target
        if centred and gain < 10 * target * method.distance.size:
            if last and left <= precision(problem):
                return
            if left < E("LF", 1e3) * target * method.distance.size / objective.size * problem.scales.power + 1e-6:
                target = max(last_target, FALL * target)


def _factorise_convex(
    engine: Engine, linearisation: Linearisation, objective: Objective, u: Floats, stiffness: float
) -> float:
    """Factorise, with the least damping from `stiffness` up that makes the Hessian convex along the equations."""
    exact = lagrangian(linearisation, -u, engine.limit_multipliers())
    unit = damping(linearisation, 1.0)
    for attempt in range(MOST_STIFFENINGS):
        linearisation.curvature = Curvature(
            exact.branches + stiffness * unit.branches,
            exact.diagonal + stiffness * unit.diagonal + objective.weight,
            exact.shares,
            stiffness,
            E("RG", 1e-12) * 4**attempt,  # rounding, too, can turn the sign of a pivot
        )
        linearisation.factorise(engine.method.weights())
        if engine.pattern.negative_pivots() == len(u):
            return stiffness
        stiffness *= 8
    raise Breakdown("no damping makes the Hessian convex")
