"""The most, and the least, of a load added at one bus, or at a hub, with which a network has a point."""

from dataclasses import replace

import numpy as np

from ipfeas.judge.bracket import Direction, Extent
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Couplings, Generators, Network, Point

# Beyond any connection, and still small enough for a balance to be checked to the tolerance.
REACH_MW, REACH_PU = 1e6, 1e7
WIDE_ANGLE = 0.3  # radians: about what the branches of a bus carry
# The descent expects an objective of about 1. If it ends outside this range of shares, it runs again in a better unit.
FAIR_SHARES = 2e-3, 50.0
MOST_UNITS = 4  # runs of the descent, each in the unit that the last one ended at
FIRST_SHARE = 0.05  # keeps the start off its bounds


def reach_mw(network: Network) -> float:
    return min(REACH_MW, REACH_PU * network.base_mva)


def most(judge: Judge, per_mw: Direction, base: Point | None, likely: float = 0.0) -> Extent | None:
    """A local optimum, up to `reach_mw`. `base` is a point of the network as it is, and `likely` a guess."""
    if base and (local := _met_on_the_spot(judge, per_mw, base)):
        return local
    likely = likely or likely_mw(per_mw)
    return _most(judge, per_mw, Extent(0.0, base) if base else _any_amount(judge, per_mw, likely), likely)


def least(judge: Judge, per_mw: Direction, known: Extent) -> Extent:
    """For a network that has no point as it is."""
    found = _optimum(judge, per_mw, known.amount, known, lowest=True) if known.amount else None
    return found if found and found.amount < known.amount else known


def is_unlimited(network: Network, mw: float) -> bool:
    return mw > 0.999 * reach_mw(network)


def _most(judge: Judge, per_mw: Direction, known: Extent | None, likely: float) -> Extent | None:
    unit, best = max(likely, known.amount if known else 0.0), known
    for _ in range(MOST_UNITS):
        if (found := _optimum(judge, per_mw, unit, known)) is None:
            break
        mw = found.amount
        best = found if best is None or mw >= best.amount * (1 - 1e-4) else best
        if FAIR_SHARES[0] < mw / unit < FAIR_SHARES[1] or mw < 1e-6 * unit or is_unlimited(per_mw.network, mw):
            break
        unit = mw
    return best


def _optimum(judge: Judge, per_mw: Direction, unit: float, known: Extent | None, lowest: bool = False) -> Extent | None:
    upper = min(reach_mw(per_mw.network) / unit, 2 * FAIR_SHARES[1])
    first = min(max(known.amount / unit, FIRST_SHARE), (1 - FIRST_SHARE) * upper) if known else None
    return per_mw.optimised(judge, known.point if known else None, upper, unit=unit, first=first, lowest=lowest)


def _any_amount(judge: Judge, per_mw: Direction, likely: float) -> Extent | None:
    """The search is surer than a descent to find a first point, so it gets the connection as a dispatchable unit."""
    if len(per_mw.added) != 1:
        return None
    network = per_mw.network
    output, count = -per_mw.added.power[0], len(network.generators)
    low, high = sorted((0.0, output.real * min(reach_mw(network), FAIR_SHARES[1] * likely)))
    unit = Generators.of(1, element="", id=0, bus=per_mw.added.bus, p_min=low, p_max=high)
    weight = np.array([[output.imag], [-output.real]]) / abs(output)
    factor = Couplings.of(
        1, element="", id=0, generator=count, reactive=[[False], [True]], weight=weight, lower=0, upper=0
    )
    generators, couplings = Generators.joined([network.generators, unit]), Couplings.joined([network.couplings, factor])
    if (point := judge.find(replace(network, generators=generators, couplings=couplings))) is None:
        return None
    found = Extent(max(float(point.p[count] / output.real), 0.0), replace(point, p=point.p[:count], q=point.q[:count]))
    return per_mw.checked(judge, found)


def likely_mw(per_mw: Direction) -> float:
    """The order of the answer: what the bus's branches carry and its own units give, within what all units can."""
    network = per_mw.network
    branches, units, node, power = network.branches, network.generators, per_mw.added.bus[0], per_mw.added.power[0]
    carried = np.minimum(np.minimum(branches.s_max, branches.i_max), WIDE_ANGLE * np.abs(branches.series))
    ranges = np.maximum(units.p_max - units.p_min, 0)
    likely = min(carried[branches.bus == node].sum() + ranges[units.bus == node].sum(), ranges.sum() / 2)
    return min(float(likely / abs(power)) or network.base_mva, reach_mw(network))


def _met_on_the_spot(judge: Judge, per_mw: Direction, start: Point) -> Extent | None:
    """At an external grid with no limits, the rest of the network does not notice any amount."""
    units, reach = per_mw.network.generators, reach_mw(per_mw.network)
    power = reach * per_mw.added.power[0]
    for row in np.flatnonzero((units.bus == per_mw.added.bus[0]) & (units.p_max - units.p_min >= abs(power.real))):
        moved = np.arange(len(units)) == row
        point = replace(start, p=start.p + power.real * moved, q=start.q + power.imag * moved)
        if found := per_mw.checked(judge, Extent(reach, point)):
            return found
    return None
