"""A common measure for limits of different kinds: moves of one unit each are taken to matter equally.

The unit is a branch's own rating, half of an angle or flow range, the size of a generator or an interface, and
0.1 p.u. of voltage.
"""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.limits import Limit
from ipfeas.search.formulation.branch_limits import QUANTITIES
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.sparse.engine import Engine

VOLTAGE_UNIT = 0.1  # half of the usual band
# For bounds that describe what a device is, not how far it may be driven: tap ranges and couplings.
RIGID_UNIT = 1e-4
# A bound binds if the point is within this share of a unit of it.
BINDING_WITHIN = 1e-4


def generator_sizes(problem: Problem) -> Floats:
    """The largest finite bound of each generator, in P or Q, up to the whole demand."""
    generators, power = problem.network.generators, problem.scales.power
    bounds = np.abs([generators.p_min, generators.p_max, generators.q_min, generators.q_max])
    largest = np.where(np.isfinite(bounds), bounds, 0).max(axis=0)
    demand = np.abs(problem.nominal_demand).sum() or power
    return np.where(largest > 0, np.clip(largest, 1e-6 * demand, demand), demand)


def _interface_sizes(problem: Problem) -> Floats:
    """The larger finite limit of each, or a typical flow if that is 0."""
    limits = np.abs([problem.network.interfaces.p_min, problem.network.interfaces.p_max])
    largest = np.where(np.isfinite(limits), limits, 0).max(axis=0)
    return np.where(largest > 0, largest, problem.scales.power)


def relaxation_units(problem: Problem) -> Floats:
    """The unit of each free variable. Branch rows are scaled to a unit of 1 already."""
    variables = problem.variables
    units = np.full(len(variables.full_lower), RIGID_UNIT)
    units[variables.level] = VOLTAGE_UNIT
    units[variables.outputs] = np.tile(generator_sizes(problem), 2)
    units[variables.interfaces] = _interface_sizes(problem)
    return units[variables.free]


def binding_gains(engine: Engine) -> Floats:
    """For each bound that binds, what relaxing it by one unit would gain; 0 for the others."""
    method = engine.method
    units = np.concatenate([relaxation_units(engine.problem), np.ones(len(engine.watched))])
    units[units == RIGID_UNIT] = 1.0
    units = units[method.variable]
    return np.where(method.distance < BINDING_WITHIN * units, method.multiplier * units, 0.0)


def binding_limits(engine: Engine, most: int) -> list[tuple[Limit, float]]:
    """The limits that hold an optimum back, with their shares of the gain. The two ends of a rating are one limit."""
    method, gain = engine.method, binding_gains(engine)
    found: dict[Limit, tuple[Limit, float]] = {}
    for bound in np.argsort(-gain, kind="stable")[:most]:
        index = method.variable[bound]
        if gain[bound] > 1e-4 * gain.max() and (limit := _limit_on(engine, index, bool(method.sign[bound] < 0))):
            key = replace(limit, end=0) if limit.quantity == "rating" else limit
            limit, share = found.get(key, (limit, 0.0))
            found[key] = limit, share + float(gain[bound] / gain.sum())
    return sorted(found.values(), key=lambda each: -each[1])


def _limit_on(engine: Engine, index: int, upper: bool) -> Limit | None:
    """The user's limit behind a bound on z[index], if there is one."""
    problem = engine.problem
    network, variables = problem.network, problem.variables
    if index >= variables.count:
        row = engine.watched[index - variables.count]
        end, branch = divmod(int(problem.limits.place[row]), len(network.branches))
        return Limit(QUANTITIES[problem.limits.quantity[row]], branch, upper, end)
    full = int(variables.free[index])
    if variables.level.start <= full < variables.level.stop:
        bands = network.bands
        value, tightest = (bands.vm_max, network.vm_max) if upper else (bands.vm_min, network.vm_min)
        rows = np.flatnonzero((bands.bus == full - variables.level.start) & (value == tightest[bands.bus]))
        return Limit("vm", int(rows[0]), upper) if len(rows) else None
    for quantity, span in variables.limited.items():
        if span.start <= full < span.stop:
            return Limit(quantity, full - span.start, upper)
    return None
