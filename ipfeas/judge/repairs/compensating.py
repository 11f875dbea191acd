"""Repair by reactive compensation: the fewest MVAr of capacitors and reactors, at few buses."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Mask, totals
from ipfeas.judge.optimum import Optimum, caveat
from ipfeas.judge.repairs.cutting import NEARLY, least_cut
from ipfeas.judge.repairs.outcome import Repaired, beyond
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Bands, Loads, Network, Point
from ipfeas.network.records import Change
from ipfeas.question.amendments import amended, compensation
from ipfeas.words import plural

LARGEST_OF_ADMITTANCE = 0.5  # of a bus's branches together; more would bring it near resonance
# A bus that gets less than these shares of the largest is left out, if the others can do its work for nearly as little.
CRUMBS = (0.5, 0.2, 0.02)
RESERVES = (1e-3, 1e-2)  # the least lies on the very edge, where a search from another start may find nothing


def compensate(judge: Judge, network: Network) -> Repaired | None:
    """Each is a fixed shunt, sized in MVAr at 1 p.u."""
    buses = network.bands.take(network.bands.element == "bus")
    buses = buses.take(np.sort(np.unique(buses.bus, return_index=True)[1]))  # of fused buses, the first
    if (found := _least(judge, network, buses, np.ones(len(buses), bool), None)) is None:
        return None
    sizes, optimum = found
    for share in CRUMBS:
        large = np.abs(sizes) > share * np.abs(sizes).max()
        if np.count_nonzero(large) == np.count_nonzero(sizes):
            break
        fewer = _least(judge, network, buses, large, optimum.point)
        if fewer and np.abs(fewer[0]).sum() <= NEARLY * np.abs(sizes).sum():
            sizes, optimum = fewer
            break
    rows = np.argsort(-np.abs(sizes), kind="stable")[: np.count_nonzero(sizes)]

    def stated(reserve: float | None) -> list[Change]:
        mvar = (float(network.base_mva * sizes[row]) for row in rows)
        rounded = (each if reserve is None else beyond(0.0, each, reserve) for each in mvar)
        return [compensation(buses.label(row), each) for row, each in zip(rows, rounded, strict=True)]

    for changes in map(stated, (*RESERVES, None)):
        changed = amended(network, changes)[0]
        if finding := judge.checked(changed, optimum.point) or judge.checked(
            changed, judge.find(changed, optimum.point)
        ):
            total, places = sum(abs(change["new_value"]) for change in changes), plural(len(changes), "bus", "buses")
            summary = (
                f"Adding {total:.6g} MVAr of compensation at {places} makes the case feasible ({caveat(optimum)})."
            )
            return Repaired(finding, changes, summary, optimum)
    return None


def _least(
    judge: Judge, network: Network, buses: Bands, allowed: Mask, start: Point | None
) -> tuple[Floats, Optimum] | None:
    """Each bus is posed with a reactor and a capacitor that cancel. A cut in one leaves as much of the other."""
    branches, node = network.branches, buses.bus[allowed]
    admittance = totals(branches.bus.ravel(), np.abs(branches.series).ravel(), len(network.buses))[node]
    whole = np.abs(network.loads.nominal).sum() + np.abs(branches.shunt).sum() + np.abs(network.buses.shunt).sum()
    size = np.minimum(np.where(admittance > 0, LARGEST_OF_ADMITTANCE * admittance, np.inf), whole or 1.0)
    pairs = [Loads.of(len(node), element="", id=0, bus=node, power=0, impedance=sign * size) for sign in (1j, -1j)]
    posed, count = replace(network, loads=Loads.joined([network.loads, *pairs])), len(network.loads)
    if (found := least_cut(judge, posed, np.arange(len(posed.loads)) >= count, start)) is None:
        return None
    reactor, capacitor = found[0][count:].reshape(2, -1)
    sizes = np.zeros(len(buses))
    sizes[allowed] = size * (capacitor - reactor)
    return sizes, found[1]
