"""What every writer needs: a network that stores a point, and its rows matched to those of the case."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Indices, Mask
from ipfeas.network.model import FROM, Buses, Network, Point, Shunts
from ipfeas.network.table import Table


def with_point(network: Network, point: Point) -> Network:
    """The same problem, with `point` as its stored state."""
    generators, taps = network.generators, network.taps
    regulated = np.where(np.isnan(generators.vm) | point.keeps_set_points, generators.vm, point.vm[generators.bus])
    remotes, rules = network.remotes, network.shunt_rules
    if len(rules) and not point.keeps_set_points:
        rules = replace(rules, vm=np.where(rules.always, point.vm[rules.bus], rules.vm))
    if len(remotes) and not point.keeps_set_points:
        remotes = replace(remotes, vm=point.vm[remotes.bus])
    controls = network.shunt_controls
    return replace(
        network,
        buses=replace(network.buses, vm=point.vm.copy(), va=point.va.copy(), shunt=network.shunt_at(point.shunts)),
        shunts=replace(network.shunts, admittance=admittances_at(network, point)),
        shunt_controls=replace(controls, position=point.shunts.copy()) if len(controls) else controls,
        generators=replace(
            generators, p=point.p.copy(), q=point.q.copy(), vm=regulated, slack_taken=np.zeros(len(point.p))
        ),
        remotes=remotes,
        shunt_rules=rules,
        branches=replace(network.branches, ratio=network.ratio_at(point.taps)),
        # A step is a share of the present ratio, so it shrinks as the ratio grows.
        taps=replace(taps, position=point.taps.copy(), step=taps.step / (1 + taps.step * (point.taps - taps.position))),
    )


def admittances_at(network: Network, point: Point) -> Complexes:
    """The admittance of each named shunt, with the controls where `point` has them."""
    controls, admittance = network.shunt_controls, network.shunts.admittance.copy()
    if len(controls):
        rows = rows_in(network.shunts, controls)
        admittance[rows[rows >= 0]] += (controls.step * (point.shunts - controls.position))[rows >= 0]
    return admittance


def bus_shunts(buses: Buses) -> Shunts:
    """Name the shunt of each bus after that bus, for a format that gives it no name of its own."""
    at = np.flatnonzero((buses.shunt != 0) & (buses.element == "bus"))
    label: dict[str, Any] = {"element": "shunt", "id": buses.id[at], "name": buses.name[at], "part": buses.part[at]}
    return Shunts.of(len(at), **label, bus=at, admittance=buses.shunt[at])


def without_windows(before: Network, after: Network) -> Network:
    """A limit on redispatch belongs to the question and not to the case, so the file's own limit is written."""
    new = after.generators
    if not new.windowed.any():
        return after
    old = before.generators.take(rows_in(before.generators, new))
    p_min = np.where(new.windowed[0], np.minimum(old.p_min, new.p_min), new.p_min)
    p_max = np.where(new.windowed[1], np.maximum(old.p_max, new.p_max), new.p_max)
    return replace(after, generators=replace(new, p_min=p_min, p_max=p_max))


def plain_ranges(network: Network) -> dict[str, Mask]:
    """Mark the taps that are no more than a range of a branch's "ratio", or of its "shift"."""
    taps = network.taps
    ratio = network.branches.ratio[FROM, taps.branch]

    def close(first: Any, second: Any) -> Mask:
        return np.isclose(first, second, rtol=1e-13, atol=1e-13)

    simple = (taps.end == FROM) & ~taps.discrete
    return {
        "ratio": simple & close(taps.position, abs(ratio)) & close(taps.step * abs(ratio), 1) & (taps.shift_step == 0),
        "shift": simple
        & close(taps.position, np.angle(ratio, deg=True))
        & (taps.step == 0)
        & close(taps.shift_step, np.radians(1)),
    }


def keys(table: Table) -> list[tuple[str, int | str, str]]:
    return list(zip(table.element, table.id, table.part, strict=True))


def rows_in(whole: Table, part: Table) -> Indices:
    """For each row of `part`, the row of `whole` with its label, or -1. Equal labels pair off in order."""

    def numbered(table: Table) -> list[tuple[object, int]]:
        seen: Counter[object] = Counter()
        labels: list[tuple[object, int]] = []
        for key in keys(table):
            labels.append((key, seen[key]))
            seen[key] += 1
        return labels

    wanted, known = keys(part), dict(zip(keys(whole), range(len(whole)), strict=True))
    if len(known) == len(whole) and len(set(wanted)) == len(wanted):  # the usual case, and far faster
        return np.array([known.get(key, -1) for key in wanted], np.intp)
    row_of = {label: row for row, label in enumerate(numbered(whole))}
    return np.array([row_of.get(label, -1) for label in numbered(part)], np.intp)


def tidy(number: float) -> float:
    """Fifteen digits undo the rounding of the trip through per unit, so that a load of 21.7 reads 21.7."""
    return float(f"{number:.15g}") + 0.0
