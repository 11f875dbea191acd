"""Repair by generation: the fewest MW off fixed outputs, minimum outputs and negative loads."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Indices, totals
from ipfeas.explain.advice import lost_mw
from ipfeas.judge.optimum import Optimum, caveat
from ipfeas.judge.repairs.cutting import least_cut, reserved
from ipfeas.judge.repairs.outcome import Repaired
from ipfeas.judge.repairs.shedding import load_changes
from ipfeas.judge.verdict import Judge
from ipfeas.network.limits import Limit
from ipfeas.network.model import Loads, Network, Point
from ipfeas.network.records import Change
from ipfeas.question.amendments import amended, output_change, with_shares
from ipfeas.question.criteria import link_ends
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.start import cold_start
from ipfeas.words import plural

ROOMY, WIDER = 1.5, 4.0  # factors on what a bus seems able to carry: at first, and whenever that was too little
SURPLUS = 2.0  # times the load
LEAST_FIRST_SHARE = 0.01


def curtail(judge: Judge, network: Network, start: Point | None = None) -> Repaired | None:
    """A unit keeps its limits on Q, and a negative load its power factor."""
    units, couplings = _forced_units(network), network.couplings
    # A coupling sees an output as it was before the cut, so a cut may break it. Other units may then do instead.
    uncoupled = np.setdiff1d(units, couplings.generator[:, ~couplings.reactive.any(axis=0)])
    repaired = _curtail(judge, network, units, start)
    return repaired if repaired or len(uncoupled) == len(units) else _curtail(judge, network, uncoupled, start)


def curtail_and_shed(judge: Judge, network: Network, start: Point | None = None) -> Repaired | None:
    """The fewest MW of both together, for where nothing can make up what is curtailed."""
    units = _forced_units(network)
    if (found := _least(judge, network, units, start, shedding=True)) is None:
        return None
    (shares, optimum, point), drawing = found, np.r_[network.loads.nominal.real > 0, np.zeros(len(units), bool)]
    changes = _changes(network, units, shares)
    if (finding := judge.checked(amended(network, changes)[0], point)) is None:
        return None
    shed_mw = lost_mw(_changes(network, units, np.where(drawing, shares, 1.0)))
    return Repaired(finding, changes, "", optimum, shed_mw=shed_mw, curtailed_mw=lost_mw(changes) - shed_mw)


def _curtail(judge: Judge, network: Network, units: Indices, start: Point | None) -> Repaired | None:
    """What is far beyond its bus goes first, or the answer would be a crumb of the problem."""
    loads, forced = network.loads, network.generators.p_min[units]
    given, bus = np.r_[-loads.nominal.real, forced], np.r_[loads.bus, network.generators.bus[units]]
    room = _carried(network)[bus]
    while True:
        caps = np.divide(room, given, np.ones(len(given)), where=(given > room) & (room > 0))
        if (found := _least(judge, amended(network, _changes(network, units, caps))[0], units, start)) is None:
            return None
        (shares, optimum, point), room = found, WIDER * room
        if not ((caps < 1) & (shares == 1)).any():
            break
    shares = shares * caps
    changes = _changes(network, units, shares)
    changed, _ = amended(network, changes)
    # A capability curve saw the output before it was curtailed, and may ask for another Q.
    if (finding := judge.checked(changed, point) or judge.checked(changed, judge.find(changed, point))) is None:
        return None

    def with_reserve(reserve: float) -> list[Change]:
        return _changes(network, units, reserved(network.base_mva * given, shares, reserve))

    total, count = lost_mw(changes), plural(len(changes), "unit")
    summary = f"Curtailing {total:.6g} MW at {count} makes the case feasible ({caveat(optimum)})."
    lost = forced - changed.generators.p_min[units]
    limits = tuple(Limit("p", int(units[k]), upper=False) for k in np.argsort(-lost, kind="stable") if lost[k] > 0)
    return Repaired(finding, changes, summary, optimum, with_reserve, limits, curtailed_mw=total)


def _least(
    judge: Judge, network: Network, units: Indices, start: Point | None, *, shedding: bool = False
) -> tuple[Floats, Optimum, Point] | None:
    """Each forced output is posed as a load that cancels it, beside a negative one that gives it back and is cut."""
    loads = network.loads
    forced, bus = network.generators.p_min[units], network.generators.bus[units]
    giving, cancelling = (Loads.of(len(units), element="", id=0, bus=bus, power=sign * forced) for sign in (-1, 1))
    posed = replace(network, loads=Loads.joined([loads, giving, cancelling]))
    cuttable, drawn, first = posed.loads.nominal.real < 0, np.maximum(loads.nominal.real, 0).sum(), 1.0
    # A surplus may have no power flow to start from, or one that is far from the answer.
    if shedding:
        cuttable[: len(loads)] |= loads.nominal.real > 0
    elif (given := -posed.loads.nominal.real[cuttable].sum()) > SURPLUS * drawn:
        first = max(drawn / given, LEAST_FIRST_SHARE)
        with np.errstate(all="ignore"):
            balanced = Problem(with_shares(posed, np.where(cuttable, first, 1.0)))
            start = balanced.at(cold_start(balanced)).point
    if (found := least_cut(judge, posed, cuttable, start, first)) is None:
        return None
    shares, optimum = found[0][: len(loads) + len(units)], found[1]
    p = optimum.point.p.copy()
    p[units] -= forced * (1 - shares[len(loads) :])
    return shares, optimum, replace(optimum.point, p=p)


def _carried(network: Network) -> Floats:
    """About the most that each bus can be rid of: over its branches, and to what draws power there."""
    branches, loads, units, count = network.branches, network.loads, network.generators, len(network.buses)
    over = np.minimum(np.minimum(branches.s_max, branches.i_max), np.abs(branches.series))
    drawn = np.maximum(np.r_[over.ravel(), loads.nominal.real, -units.p_min], 0)
    return ROOMY * totals(np.r_[branches.bus.ravel(), loads.bus, units.bus], drawn, count)


def forced_buses(network: Network) -> Indices:
    """Where there is something to curtail."""
    loads = network.loads
    return np.concatenate([network.generators.bus[_forced_units(network)], loads.bus[loads.nominal.real < 0]])


def _forced_units(network: Network) -> Indices:
    """Those that must feed in. The end of a DC link passes on what the other end takes, and is no generation."""
    least = network.generators.p_min
    return np.flatnonzero((least > 0) & np.isfinite(least) & ~link_ends(network))


def _changes(network: Network, units: Indices, shares: Floats) -> list[Change]:
    """`shares` holds what is left of each load, and then of the forced output of each of `units`."""
    of_loads, of_units = np.split(shares, [len(network.loads)])
    changes = load_changes(network, of_loads)
    changes += [
        output_change(network, int(row), share) for row, share in zip(units, of_units, strict=True) if share < 1
    ]
    return sorted(changes, key=lambda change: -lost_mw([change]))
