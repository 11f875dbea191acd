"""The two choices of H: a convex stand-in for reaching the feasible set, and the true one for optimising in it."""

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.search.formulation.branch_limits import CURRENT
from ipfeas.search.sparse.linearisation import Curvature, Linearisation

# On the diagonal, against the stiffness, for a variable that moves by its own unit.
DIAGONAL = 1e-2


def damping(linearisation: Linearisation, stiffness: float, limit_multipliers: Floats | None = None) -> Curvature:
    """Charge each branch |y| (Δφ² + (Δl_from − Δl_to)²), which is what the linearisation leaves out.

    `limit_multipliers` adds the convex part of the ratings: without it a flow slides round its circle unchecked.
    """
    problem = linearisation.state.problem
    weight = problem.scales.branch * (stiffness / problem.scales.typical)
    zero = np.zeros_like(weight)
    branches = linearisation.state.flows.spread([weight, zero, zero, weight, -weight, weight])
    if limit_multipliers is not None:
        branches += linearisation.outer_products(linearisation.derivatives.across, limit_multipliers)
    return Curvature(branches, DIAGONAL * stiffness / problem.units**2, np.zeros(len(problem.shared_by)), stiffness)


def lagrangian(linearisation: Linearisation, prices: Floats, limit_multipliers: Floats) -> Curvature:
    """The Hessian of prices · W(x) + limit_multipliers · (watched limits). It has no stiffness of its own."""
    state, derivatives = linearisation.state, linearisation.derivatives
    problem, vm = state.problem, state.vm
    network, variables, limits = problem.network, problem.variables, problem.limits
    price = prices[: 2 * len(vm)].view(complex)
    weight = price[network.branches.bus]
    members = network.members
    np.add.at(weight, (members.end, members.branch), prices[problem.first_interface + members.interface])
    np.add.at(weight, (derivatives.end, derivatives.branch), limit_multipliers * derivatives.along)
    branches = state.flows.hessian(weight) + linearisation.outer_products(derivatives.across, limit_multipliers)

    diagonal = np.zeros(len(variables.full_lower))
    by_level = (np.conj(price) * vm * (state.linear + 4 * vm * state.quadratic)).real
    current = limits.quantity[linearisation.watched] == CURRENT
    at = network.branches.bus[derivatives.end[current], derivatives.branch[current]]
    np.add.at(by_level, at, -(limit_multipliers * limits.upper[linearisation.watched])[current] * vm[at])
    tied = network.voltage_ties.bus
    np.add.at(by_level, tied, prices[problem.first_tie : problem.first_interface] * vm[tied] * [[1.0], [-1.0]])
    diagonal[variables.level] = by_level
    shares = (np.conj(price[problem.shared_loads.bus]) * state.shared_demand()[1]).real
    return Curvature(branches, diagonal[variables.free], shares, 0.0)
