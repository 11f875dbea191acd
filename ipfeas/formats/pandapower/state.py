"""The stored state: the last results where they fit the network, otherwise the set-points."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.pandapower.cells import numbers
from ipfeas.formats.pandapower.grid import STAR_POINT
from ipfeas.formats.pandapower.tables import stored
from ipfeas.formats.supply import SOURCE, slacks
from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import TOLERANCE, Buses, Network
from ipfeas.network.table import Table


def with_state(network: Network, net: Mapping[str, Any]) -> Network:
    buses, sources = network.buses, network.generators
    vm, va = _stored_voltages(buses, net)
    needed = on_islands_with(network, np.flatnonzero(buses.reference)) & (buses.element == "bus")
    same_angles = np.abs(np.exp(1j * va) - np.exp(1j * buses.va))[buses.reference] < 1e-6
    solved = needed.any() and (vm[needed] > 0).all() and np.isfinite(va[needed]).all() and same_angles.all()
    if solved:
        network = _with_stored_outputs(network, net)
        sources = network.generators
    else:
        vm, va = np.full((2, len(buses)), np.nan)
        regulating = np.isfinite(sources.vm)
        vm[sources.bus[regulating]] = sources.vm[regulating]
    va = _spread_angles(network, np.where(buses.reference, buses.va, va))
    network = replace(network, buses=replace(buses, vm=np.where(vm > 0, vm, 1.0), va=va), generators=sources)
    return _with_ward_outputs(network) if solved else network


def _with_ward_outputs(network: Network) -> Network:
    """No result table holds the Q of the source inside an extended ward, but the voltages settle it."""
    sources, point = network.generators, network.stored_point
    missing = np.nan_to_num(shortfall(network, point, branch_flows(network, point)).imag, posinf=0, neginf=0)
    return replace(network, generators=replace(sources, q=sources.q + missing[sources.bus] * (sources.part == SOURCE)))


def _kinds(table: Table) -> list[tuple[str, str, Any]]:
    kinds = dict.fromkeys(zip(table.element, table.part, strict=True))
    return [(element, part, (table.element == element) & (table.part == part)) for element, part in kinds]


def _stored_voltages(buses: Buses, net: Mapping[str, Any]) -> tuple[Floats, Floats]:
    vm, va = np.empty((2, len(buses)))
    for element, part, rows in _kinds(buses):
        place = "" if not part else "_internal" if part in (SOURCE, STAR_POINT) else f"_{part.split()[1]}"
        vm[rows] = stored(net, element, f"vm{place}_pu", buses.id[rows])
        va[rows] = np.radians(stored(net, element, f"va{place}_degree", buses.id[rows]))
    return vm, va


def _with_stored_outputs(network: Network, net: Mapping[str, Any]) -> Network:
    sources = network.generators
    p, q = np.full((2, len(sources)), np.nan)
    for element, part, rows in _kinds(sources):
        if part != SOURCE:
            place, sign = (f"_{part}", -1.0) if element == "dcline" else ("", sources.sign[rows])
            p[rows] = stored(net, element, f"p{place}_mw", sources.id[rows]) * sign / network.base_mva
            q[rows] = stored(net, element, f"q{place}_mvar", sources.id[rows]) * sign / network.base_mva
    # Only a slack's P and a regulating unit's Q are results. Any other may be stale, so the table counts.
    gens = net.get("gen", ())
    slack_gens = numbers(gens.index)[numbers(gens["slack"]) == 1] if "slack" in gens else ()
    present = np.where(np.isnan(p) | ~slacks(sources, slack_gens), sources.p, p)
    sources = replace(
        sources,
        p=present,
        slack_taken=present - sources.p,
        q=np.where(np.isnan(q) | np.isnan(sources.vm), sources.q, q),
    )
    moved = (sources.lower < sources.upper) & (np.abs(np.r_[p - sources.p, q - sources.q]) > TOLERANCE)
    return replace(network, generators=sources, redispatched=bool(moved.any()))


def _spread_angles(network: Network, known: Floats) -> Floats:
    """Fill in the unknown angles as at no load, so that a vector group's 150° is there from the start."""
    if not np.isnan(known).any():
        return known
    va = np.where(np.isnan(known) & network.fixed_angle, 0.0, known).tolist()
    shifts = np.angle(network.branches.ratio[0] / network.branches.ratio[1])
    neighbours: list[list[tuple[int, float]]] = [[] for _ in va]
    for start, end, shift in zip(*network.branches.bus.tolist(), np.nan_to_num(shifts).tolist(), strict=True):
        neighbours[start].append((end, -shift))
        neighbours[end].append((start, shift))
    reached = deque(np.flatnonzero(~np.isnan(va)).tolist())
    while reached:
        node = reached.popleft()
        for other, shift in neighbours[node]:
            if isnan(va[other]):
                va[other] = va[node] + shift
                reached.append(other)
    return np.array(va)
