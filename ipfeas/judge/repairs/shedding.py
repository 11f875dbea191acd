"""Repair by load: the least MW shed, each load at its own power factor."""

from typing import Literal

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.judge.optimum import Optimum, caveat
from ipfeas.judge.repairs.cutting import least_cut, reserved
from ipfeas.judge.repairs.outcome import Repaired
from ipfeas.judge.verdict import Judge
from ipfeas.network.islands import dead_buses, energised, on_islands_with
from ipfeas.network.model import Network, Point
from ipfeas.network.records import Change
from ipfeas.question.amendments import load_change, with_shares
from ipfeas.words import plural

# Whether negative and purely reactive loads are cut: never, only if nothing else helps, or like any other.
Others = Literal["never", "last", "alike"]


def shed_load(
    judge: Judge, network: Network, start: Point | None = None, *, others: Others = "last"
) -> Repaired | None:
    """`network` is one for which no point was found, and `start` is a state of it. Load with no source goes first."""
    supplied = on_islands_with(network, network.generators.bus)[network.loads.bus]
    cut_off = with_shares(network, supplied.astype(float))
    alive, live = ~dead_buses(cut_off), energised(cut_off)
    start = start if alive.all() else None
    point = None if supplied.all() else judge.find(live, start)
    live_shares, optimum = np.ones(len(live.loads)), None
    if judge.checked(live, point) is None:
        if (found := _least_shedding(judge, live, start, others)) is None:
            return None
        live_shares, optimum = found
        point = optimum.point
    if point is None or (finding := judge.checked(with_shares(live, live_shares), point)) is None:
        return None
    shares = supplied.astype(float)
    shares[alive[network.loads.bus]] *= live_shares
    changes = load_changes(network, shares)
    shed_mw = sum(max(change["value"] - change["new_value"], 0.0) for change in changes)
    curtailed_mw = sum(max(change["new_value"] - change["value"], 0.0) for change in changes)
    summary = f"Shedding {shed_mw:.6g} MW at {plural(len(changes), 'load')} makes the case feasible"
    if any(change["value"] <= 0 for change in changes):
        summary += ", counting cuts in negative or reactive loads as no MW"
    summary += f" ({caveat(optimum) if optimum else 'it has no source'})."
    if curtailed_mw:
        summary += f" Those in negative loads curtail {curtailed_mw:.6g} MW of generation, as --by generation does."

    def with_reserve(reserve: float) -> list[Change]:
        return load_changes(network, reserved(network.base_mva * network.loads.nominal.real, shares, reserve))

    whole = with_shares(network, shares), _on_all_buses(network, alive, point)
    return Repaired(
        finding, changes, summary, optimum, with_reserve, shed_mw=shed_mw, curtailed_mw=curtailed_mw, to_write=whole
    )


def load_changes(network: Network, shares: Floats) -> list[Change]:
    before = network.base_mva * network.loads.nominal
    rows = np.flatnonzero((shares < 1) & (before != 0))
    rows = rows[np.argsort(-np.abs((1 - shares[rows]) * before[rows].real), kind="stable")]
    return [load_change(network, row, shares[row]) for row in rows.tolist()]


def _least_shedding(
    judge: Judge, network: Network, start: Point | None, others: Others
) -> tuple[Floats, Optimum] | None:
    drawing, every = network.loads.nominal.real > 0, network.loads.nominal != 0
    found = least_cut(judge, network, every if others == "alike" else drawing, start)
    return found if found or others != "last" or (every == drawing).all() else least_cut(judge, network, every, start)


def _on_all_buses(network: Network, alive: Mask, point: Point) -> Point:
    """Islands that were switched off keep their stored state."""
    vm, va, taps = network.buses.vm.copy(), network.buses.va.copy(), network.taps.position.copy()
    shunts = network.shunt_controls.position.copy()
    vm[alive], va[alive] = point.vm, point.va
    taps[alive[network.branches.bus[0, network.taps.branch]]] = point.taps
    shunts[alive[network.shunt_controls.bus]] = point.shunts
    return Point(vm, va, point.p, point.q, taps, shunts)
