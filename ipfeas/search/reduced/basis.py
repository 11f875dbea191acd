"""Which variables are dependents, left to the power flow, and which are controls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.search.formulation.problem import Problem

# A generator this near a Q limit, as a share of its range, gives up its voltage if that has more room.
AT_LIMIT = 0.05
# Radians: however large its generators, a bus passes on only about this much times its admittance.
USABLE_ANGLE = 0.1


@dataclass(frozen=True, eq=False)
class Basis:
    """The dependent that each equation fixes, as a place among the free variables.

    An equation with none (−1) is *open*: the power flow leaves it out, and it is watched like a limit with no range.
    """

    partner: Indices
    variable_count: int

    @cached_property
    def equations(self) -> Indices:
        return np.flatnonzero(self.partner >= 0)

    @cached_property
    def open_equations(self) -> Indices:
        return np.flatnonzero(self.partner < 0)

    @cached_property
    def dependents(self) -> Indices:
        return self.partner[self.equations]

    @cached_property
    def controls(self) -> Indices:
        return np.flatnonzero(np.bincount(self.dependents, minlength=self.variable_count) == 0)


def choose_basis(problem: Problem, x: Floats, *, hold_voltages: bool = False) -> Basis:
    """Leave to the power flow what has room for its errors, and whatever is out of bounds: a control never is."""
    variables = problem.variables
    # The extra last entry answers for a variable that is not free.
    room = np.append(np.minimum(x - variables.lower, variables.upper - x), 0.0)
    by_bus = np.column_stack([_active_partners(problem, room), _reactive_partners(problem, room, hold_voltages)])
    sums = variables.column[variables.couplings.start : variables.interfaces.stop]
    return Basis(np.concatenate([by_bus.ravel(), sums]), len(x))


def _active_partners(problem: Problem, room: Floats) -> Indices:
    """Each bus's angle. In place of an island's first fixed angle stands the P of its slack generator."""
    network, variables = problem.network, problem.variables
    outputs = variables.column[variables.outputs][: len(network.generators)]
    slacks = _best(
        outputs, network.island[network.generators.bus], _fitness(problem, room[outputs]), len(network.buses)
    )
    references = np.flatnonzero(network.fixed_angle)
    islands, first = np.unique(network.island[references], return_index=True)
    partners = variables.column[variables.angle].copy()
    partners[references[first]] = slacks[islands]
    return partners


def _reactive_partners(problem: Problem, room: Floats, hold_voltages: bool) -> Indices:
    """The Q of one generator where the bus holds its voltage, and elsewhere the voltage."""
    network, variables, count = problem.network, problem.variables, len(problem.network.buses)
    outputs = variables.column[variables.outputs][len(network.generators) :]
    source = _best(outputs, network.generators.bus, _fitness(problem, room[outputs]), count)
    level = variables.column[variables.level]
    share = room / np.append(np.minimum(variables.upper - variables.lower, problem.units), 1.0)
    able = (source >= 0) & (share[level] >= 0)
    at_limit = (share[source] >= 0) & (share[source] < np.minimum(AT_LIMIT, share[level]))
    holds = able & (hold_voltages | ~at_limit)
    # With no voltage held on an island, its power flow is all but singular.
    anchors = _best(np.where(able, np.arange(count), -1), network.island, room[source], count)
    holds[anchors[(anchors >= 0) & (np.bincount(network.island, holds, count) == 0)]] = True
    return np.where(holds, source, level)


def _fitness(problem: Problem, room: Floats) -> Floats:
    """How well each generator's output, with this room, would serve as a dependent."""
    usable = USABLE_ANGLE * problem.scales.bus[problem.network.generators.bus]
    return np.where(room < 0, np.inf, 1 / (1 / np.maximum(room, 1e-300) + 1 / usable))


def _best(candidates: Indices, group: Indices, fitness: Floats, group_count: int) -> Indices:
    """For each group, its fittest candidate, or −1. A candidate of −1 is none."""
    order = np.flatnonzero(candidates >= 0)
    order = order[np.argsort(-fitness[order], kind="stable")]
    groups, first = np.unique(group[order], return_index=True)
    best = np.full(group_count, -1)
    best[groups] = candidates[order[first]]
    return best
