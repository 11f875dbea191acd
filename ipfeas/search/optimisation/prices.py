"""The multipliers of an optimum, as a price for each of the network's limits."""

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.search.formulation.branch_limits import ANGLE_DIFFERENCE, CURRENT, QUANTITIES
from ipfeas.search.optimisation.weights import binding_gains
from ipfeas.search.sparse.engine import Engine


def limit_prices(engine: Engine) -> dict[str, Floats]:
    """The objective's fall for each of the model's units by which a limit is eased.

    Each array is a lower and an upper side in the shape of `network.limits.bounds`. What is held fixed has no price.
    """
    problem, method, vm = engine.problem, engine.method, engine.state.vm
    network, variables, limits = problem.network, problem.variables, problem.limits
    by_side = np.zeros((2, len(method.z)))
    by_side[(method.sign < 0).astype(int), method.variable] = method.multiplier * (binding_gains(engine) > 0)
    full = np.zeros((2, len(variables.full_lower)))
    full[:, variables.free] = by_side[:, : variables.count]
    bands = network.bands
    tightest = [_first_at(bands.bus, bands.vm_min == network.vm_min[bands.bus])]
    tightest.append(_first_at(bands.bus, bands.vm_max == network.vm_max[bands.bus]))
    prices = {"vm": (full[:, variables.level] / vm)[:, bands.bus] * tightest}
    prices |= {quantity: full[:, span] for quantity, span in variables.limited.items()}

    rows, ends = engine.watched, network.branches.bus
    on_branches = np.zeros((len(QUANTITIES), 2, ends.size))
    on_branches[limits.quantity[rows], :, limits.place[rows]] = (by_side[:, variables.count :] / limits.unit[rows]).T
    on_branches[CURRENT] *= vm[ends.ravel()]
    prices |= dict(zip(QUANTITIES, on_branches.reshape(len(QUANTITIES), 2, *ends.shape), strict=True))
    return prices | {"angle": on_branches[ANGLE_DIFFERENCE, :, : len(network.branches)]}


def _first_at(bus: Indices, marked: Mask) -> Mask:
    """Of the marked rows, only the first on each bus."""
    rows, first = np.flatnonzero(marked), np.zeros(len(bus), bool)
    first[rows[np.unique(bus[rows], return_index=True)[1]]] = True
    return first
