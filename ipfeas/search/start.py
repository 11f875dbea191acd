"""Where the search begins."""

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.network.model import Network, Point, ShuntControls, Taps
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.pattern import on_graph

LOSSES = 0.02  # the share of the load that the first dispatch adds
DISPATCH_MARGIN = 0.05  # of a range; an interior method jams if it starts on a bound
NEARLY_BALANCED = 0.05  # a stored dispatch this near the load is likely to be a real one
WIDE_ANGLE = 0.5  # radians: no branch, whatever its rating, is counted on to carry more
WIDE_SPREAD = np.pi  # radians between any two buses
DROOP = 4.0  # radians of lead at which a unit would give up its whole range
LOCAL_REACH = 100.0  # the range of a unit with no bound, in typical flows
UNBOUNDED = 1e6  # per unit: files write 1e9 MW for no limit
VOLTAGE_MARGIN = 0.1
WARM_MARGIN = 0.02  # small, to stay near the given point, yet off its bounds as an interior method must be
VOLTAGE_PULL = 3e-3  # towards mid-band, against a typical bus's admittance
PINNED = 1e6  # against a bus's admittance: a pull that holds its angle or voltage in place
MOST_FILLINGS = 8  # rounds in which the units with room take what the others could not
TORN = 3.0  # typical flows
COLD_FACTORISATIONS = 2


def cold_start(problem: Problem, *, second: bool = False, chance: "np.random.Generator | None" = None) -> Floats:
    """A balanced dispatch, with voltages from two Laplacian solves that absorb every ratio and shift.

    A flat start drives huge circulating flows through phase shifters, from which no search recovers.
    The dispatch is an even one, or if that spreads the angles wide a local one; `second` takes the other of the two.
    With `chance`, the dispatch and the positions of taps and shunts are drawn at random.
    """
    network = problem.network
    buses, generators = network.buses, network.generators
    demand = (problem.nominal_demand + np.conj(buses.shunt)).real
    laplacian = _Laplacian(network.branches.bus, problem.scales.branch, len(buses), network.core)
    p = _dispatch(problem, demand) if chance is None else _random_dispatch(problem, demand, chance)
    taps, shunts = (_positions(controls, chance) for controls in (network.taps, network.shunt_controls))
    ratio = network.ratio_at(taps)
    ratio = ratio[0] / ratio[1]
    va = _angles(problem, laplacian, np.angle(ratio), demand, p)
    if chance is None and second != (np.ptp(va) > WIDE_SPREAD):
        p = _towards_loads(problem, laplacian, demand, p)
        va = _angles(problem, laplacian, np.angle(ratio), demand, p)
    level = _levels(problem, laplacian, np.log(np.abs(ratio)))

    q = np.mean(_finite_range(generators.q_min, generators.q_max, problem.scales.power, problem.scales.power), axis=0)
    x = problem.variables.vector(Point(np.exp(level), va, p, q, taps, shunts))
    margin = np.where(problem.variables.free < problem.variables.level.stop, VOLTAGE_MARGIN, DISPATCH_MARGIN)
    return inside(x, problem.variables.lower, problem.variables.upper, margin, problem.units)


def warm_start(problem: Problem, point: Point, shares: Floats | float = 1.0) -> Floats:
    variables = problem.variables
    return inside(variables.vector(point, shares), variables.lower, variables.upper, WARM_MARGIN, problem.units)


def inside(z: Floats, lower: Floats, upper: Floats, margin: Floats | float, unit: Floats | float) -> Floats:
    """Move z to `margin` of each range from its bounds. A range counts as no wider than `unit`."""
    gap = margin * np.minimum(upper - lower, unit)
    return np.clip(z, lower + gap, upper - gap)


def _angles(problem: Problem, laplacian: "_Laplacian", shift: Floats, demand: Floats, p: Floats) -> Floats:
    network = problem.network
    surplus = totals(network.generators.bus, p, len(demand)) - demand
    # Whatever the dispatch leaves over is spread across the loads, not poured into the reference bus.
    share = np.abs(demand) + 1e-12
    surplus -= share * _island_totals(network, surplus) / _island_totals(network, share)
    return laplacian.solve(shift, network.fixed_angle * PINNED * problem.scales.bus, network.buses.va, surplus)


def _levels(problem: Problem, laplacian: "_Laplacian", offset: Floats) -> Floats:
    """If keeping a bus in its band tears it from its neighbours, it is pinned there and they follow."""
    network, variables, scales = problem.network, problem.variables, problem.scales
    lower, upper = variables.full_lower[variables.level], variables.full_upper[variables.level]
    pull = np.where(network.vm_max > network.vm_min, VOLTAGE_PULL * scales.typical, PINNED * scales.bus)
    middle = np.log(_middle_voltage(network))
    level = laplacian.solve(offset, pull, middle, 0.0)
    kept = inside(level, lower, upper, VOLTAGE_MARGIN, 0.25)
    torn = np.abs(np.subtract(*(kept - level)[network.branches.bus])) * scales.branch
    if not torn.max(initial=0.0) > TORN * scales.power:
        return level
    moved = kept != level
    return laplacian.solve(offset, np.where(moved, PINNED * scales.bus, pull), np.where(moved, kept, middle), 0.0)


def _dispatch(problem: Problem, demand: Floats) -> Floats:
    """On each island, the stored dispatch if it nearly meets the load, or else one share of every range."""
    network, power = problem.network, problem.scales.power
    generators, count = network.generators, len(network.buses)
    island = network.island[generators.bus]

    def total(values: Floats) -> Floats:
        return totals(island, values, count)[island]

    needed = totals(network.island, demand + LOSSES * np.abs(demand), count)[island]
    idle = np.clip(0, generators.p_min, generators.p_max)
    deficit = needed - total(idle)
    down, up = power + 2 * np.maximum(-deficit, 0), power + 2 * np.maximum(deficit, 0)
    lower, upper = _finite_range(generators.p_min, generators.p_max, down, up)
    # Every unit moves the same way from idle: one with a huge negative range must not start as a huge load.
    lower, upper = np.where(deficit > 0, idle, lower), np.where(deficit > 0, upper, idle)
    upper = np.clip(upper * _deliverable_share(problem, demand, upper), lower, upper)
    share = (needed - total(lower)) / np.maximum(total(upper - lower), 1e-12)
    even = lower + np.clip(share, DISPATCH_MARGIN, 1 - DISPATCH_MARGIN) * (upper - lower)
    stored = np.clip(generators.p, generators.p_min, generators.p_max)
    return np.where(np.abs(total(stored) - needed) <= NEARLY_BALANCED * np.abs(needed), stored, even)


def _random_dispatch(problem: Problem, demand: Floats, chance: "np.random.Generator") -> Floats:
    """Each island's load in random parts, evenly over the simplex, so that a few units often carry most of it."""
    network, reach = problem.network, np.abs(demand).sum() + problem.scales.power
    generators, count = network.generators, len(demand)
    lower, upper = _finite_range(generators.p_min, generators.p_max, reach, reach)
    island, needed = network.island[generators.bus], totals(network.island, demand + LOSSES * np.abs(demand), count)
    p, part = np.clip(0, lower, upper), chance.exponential(size=len(generators))
    for _ in range(MOST_FILLINGS):
        missing = (needed - totals(island, p, count))[island]
        weight = part * np.where(missing > 0, p < upper, p > lower)
        p = np.clip(p + missing * weight / np.maximum(totals(island, weight, count)[island], 1e-12), lower, upper)
    return p


def _positions(controls: Taps | ShuntControls, chance: "np.random.Generator | None") -> Floats:
    stored = np.clip(controls.position, controls.lower, controls.upper)
    if chance is None:
        return stored
    return chance.uniform(*(np.where(np.isfinite(end), end, stored) for end in (controls.lower, controls.upper)))


def _towards_loads(problem: Problem, laplacian: "_Laplacian", demand: Floats, p: Floats) -> Floats:
    """Each unit backs off as its angle leads, and picks up as it lags, so that less power travels far."""
    generators, count, reach = problem.network.generators, len(demand), LOCAL_REACH * problem.scales.power
    lower, upper = _finite_range(generators.p_min, generators.p_max, reach, reach)
    response = (upper - lower) / DROOP
    surplus = totals(generators.bus, p, count) - demand - LOSSES * np.abs(demand)
    pull = totals(generators.bus, response, count) + 1e-9 * problem.scales.bus
    lead = laplacian.solve(np.zeros(len(problem.network.branches)), pull, np.zeros(count), surplus)
    return np.clip(p - response * lead[generators.bus], lower, upper)


def _deliverable_share(problem: Problem, demand: Floats, output: Floats) -> Floats:
    """For each generator, the share of `output` at its bus that the load there and its branches can take."""
    branches, bus = problem.network.branches, problem.network.generators.bus
    carried = np.minimum(np.minimum(branches.s_max, branches.i_max), WIDE_ANGLE * problem.scales.branch)
    outlet = demand + totals(branches.bus.ravel(), carried.ravel(), len(demand))
    return np.clip(outlet / np.maximum(totals(bus, output, len(demand)), 1e-9), 0, 1)[bus]


def _finite_range(lower: Floats, upper: Floats, down: Floats | float, up: Floats | float) -> tuple[Floats, Floats]:
    """Put a missing bound `down` below, or `up` above, the value nearest to zero."""
    nearest = np.clip(0, lower, upper)
    return np.where(lower > -UNBOUNDED, lower, nearest - down), np.where(upper < UNBOUNDED, upper, nearest + up)


def _island_totals(network: Network, values: Floats) -> Floats:
    return totals(network.island, values, len(values))[network.island]


def _middle_voltage(network: Network) -> Floats:
    """The middle of an ordinary band, and the voltage nearest 1 p.u. of a very wide one."""
    lower, upper = network.vm_min, network.vm_max
    return np.maximum(np.where(upper - lower < 0.5, (lower + upper) / 2, np.clip(1.0, lower, upper)), 0.01)


class _Laplacian:
    """Minimises Σ weight · (x_from − x_to − offset)² + Σ pull · (x − target)² − 2 injection · x."""

    def __init__(self, ends: Indices, weight: Floats, count: int, core: str) -> None:
        self._ends, self._weight = ends, weight * (ends[0] != ends[1])
        self._pattern = on_graph(ends, count, core)
        self._degree = totals(ends.ravel(), np.tile(self._weight, 2), count)

    def solve(self, offset: Floats, pull: Floats, target: Floats, injection: Floats | float) -> Floats:
        self._pattern.fill(np.concatenate([-self._weight, self._degree * (1 + 1e-13) + pull]))
        if not self._pattern.factorise():
            return target
        push = self._weight * offset
        return self._pattern.solve(
            totals(self._ends.ravel(), np.concatenate([push, -push]), len(pull)) + pull * target + injection
        )
