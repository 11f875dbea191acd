"""Branches that are electrically far too long: metres typed for km, or ohms for per unit."""

from collections.abc import Callable, Iterator

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.explain.suspects.suspect import Suspect, named_branches, suspect
from ipfeas.explain.suspects.wiring import Wiring
from ipfeas.words import figure

KM_PER_KV, SHORTEST_LIMIT_KM, LONGEST_KM = 4.0, 3.0, 1200.0
DROP_AT_RATING = 6.0  # per unit. At 1, no angle drives the rated power through
LONGEST_WAVE = 0.3  # |z|·b, the square of a line's length in radians
KM_PER_RADIAN = 800.0  # of an overhead line at 60 Hz
LARGEST_OHMS = 300.0  # of a line, or its impedance on 100 MVA if that is more
GAP = 3.0  # between a slip and the largest sound value
PLACEHOLDER_MVA = 9000.0  # a rating from here up stands for none
DROP_AT_LOAD = 1.0  # along a whole feeder
# One branch stands out by this drop across it, if it has so many times the impedance of nearly all of its like.
LONE_DROPS = ((0.08, 5.0), (0.02, 15.0))
FEWEST_ALIKE = 5  # fewer lines say little of what is usual
_TOO_LONG = ("length_in_metres", "impedance_too_large")


def lengths(wiring: Wiring, found: list[Suspect]) -> list[Suspect]:
    network, kv = wiring.network, wiring.kv.max(axis=0)
    length = network.branches.length_km
    excess = length / np.clip(KM_PER_KV * np.where(kv > 0, kv, np.inf), SHORTEST_LIMIT_KM, LONGEST_KM)
    suspects = []
    for row in np.flatnonzero((excess > 1) & ~named_branches(network, found)):
        level = f" at {figure(kv[row])} kV" if kv[row] else ""
        text = f"is {figure(length[row])} km long{level}. Is that in metres?"
        suspects.append(suspect(network, "branches", row, "length_in_metres", text, excess[row]))
    return suspects


def against_ratings(wiring: Wiring, found: list[Suspect]) -> list[Suspect]:
    network, z, lines = wiring.network, wiring.impedance, ~wiring.transforms
    unnamed = ~named_branches(network, found)
    rated = unnamed & (wiring.rating * network.base_mva < PLACEHOLDER_MVA)
    drop = np.where(rated, z * wiring.rating, 0) / DROP_AT_RATING

    def against_rating(row: int) -> str:
        passed, rating = figure(network.base_mva / z[row], 2), figure(wiring.rating[row] * network.base_mva)
        return f"which lets through about {passed} of its rated {rating} MVA"

    wave = np.where(lines & unnamed, z * network.branches.shunt.imag.sum(axis=0), 0)
    wave /= np.maximum(LONGEST_WAVE, GAP * (network.branches.length_km / KM_PER_RADIAN) ** 2)
    ohms = np.where(lines & unnamed, z / np.maximum(LARGEST_OHMS / wiring.kv[0] ** 2, 0.01) / network.base_mva, 0)
    ohms = np.where(wiring.kv[0] > 0, ohms, 0)
    tests: list[tuple[Floats, Callable[[int], str]]] = [
        (ohms, lambda _: "far more than a line has"),
        (wave, lambda _: "far more than goes with its charging"),
        (drop, against_rating),
    ]
    for excess, reason in reversed(tests):
        count = np.count_nonzero(excess[lines] > 1 / GAP)
        if count > max(np.count_nonzero(lines) / 2, FEWEST_ALIKE) and excess[row := int((excess * lines).argmax())] > 1:
            return [_too_large(wiring, row, f"{reason(row)}, and {count - 1:,} other lines are alike", excess[row])]
    odd = {row: (reason(row), excess[row]) for excess, reason in tests for row in _above_a_gap(excess)}
    return [_too_large(wiring, row, *evidence) for row, evidence in odd.items()]


def _above_a_gap(excess: Floats) -> list[int]:
    """The rows beyond 1 that stand clear of the rest. The branches of an equivalent tail off, whereas a slip jumps."""
    rows = np.flatnonzero(excess > 1)
    rows = rows[np.argsort(-excess[rows])]
    values = np.append(excess[rows], excess[excess <= 1].max(initial=0))
    gaps = np.flatnonzero(values[:-1] > GAP * values[1:])
    return rows[: gaps[-1] + 1].tolist() if len(gaps) else []


def against_loads(wiring: Wiring, found: list[Suspect]) -> Iterator[Suspect]:
    """Radial branches that would lose the whole voltage to the load behind them, or far more than their like."""
    if not wiring.spurs or any(each.table in ("loads", "buses") or each.kind in _TOO_LONG for each in found):
        return
    network, z = wiring.network, wiring.impedance
    demand = np.bincount(network.loads.bus, network.loads.nominal.real, len(network.buses))
    tips, rows, _ = (np.concatenate(column) for column in zip(*wiring.spurs, strict=True))
    need = np.zeros(len(z))
    need[rows] = np.maximum(wiring.behind(demand - wiring.capacity)[tips], 0)
    drop = np.where(named_branches(network, found), 0, z * need)

    def blamed(row: int, more: str, excess: float) -> Suspect:
        load = figure(need[row] * network.base_mva)
        return _too_large(wiring, row, f"across which the {load} MW behind it {more}", excess)

    candidates = np.flatnonzero((drop > LONE_DROPS[-1][0]) & ~wiring.transforms)
    above = z[candidates] / _usual(wiring, candidates)
    lone = candidates[np.any([(drop[candidates] > least) & (above > factor) for least, factor in LONE_DROPS], axis=0)]
    for row in lone:
        more = f"would drop {figure(100 * drop[row], 2)}% of the voltage, far more than other lines"
        yield blamed(row, more, drop[row] / LONE_DROPS[-1][0])
    drop[lone] = 0
    total = wiring.along(drop, np.add, 0.0)
    if total.max() > DROP_AT_LOAD:
        more = f"cannot pass: the feeder would lose {figure(total.max(), 2)} times its voltage"
        yield blamed(int(drop.argmax()), more, total.max() / DROP_AT_LOAD)


def _usual(wiring: Wiring, rows: Indices) -> Floats:
    """The impedance that nine in ten lines of each one's level stay below. Where they are few, it takes a margin."""
    usual, kv = np.full(len(rows), np.inf), wiring.kv[0]
    for level in set(kv[rows].tolist()):
        alike = np.sort(wiring.impedance[(kv == level) & ~wiring.transforms])[:-1]
        if len(alike):
            usual[kv[rows] == level] = alike[int(0.9 * len(alike))] * (1 if len(alike) >= FEWEST_ALIKE else 10)
    return usual


def _too_large(wiring: Wiring, row: int, reason: str, excess: float) -> Suspect:
    network, z = wiring.network, wiring.impedance[row]
    base_ohms, length = wiring.kv[0, row] ** 2 / network.base_mva, network.branches.length_km[row]
    if length and network.branches.element[row] == "line":
        size, question = f"{figure(z * base_ohms)} Ω over {figure(length)} km", "Is its length or its Ω per km wrong?"
    elif base_ohms and network.branches.element[row] == "line":
        size, question = f"{figure(z * base_ohms)} Ω", "Is that in another unit?"
    else:
        size = f"{figure(z)} per unit"
        question = "Is it in ohms or percent, or on another base?"
        if base_ohms > 2 and not wiring.transforms[row]:
            question = f"Is that in ohms? It would then be {figure(z / base_ohms)} per unit."
    text = f"has an impedance of {size}, {reason}. {question}"
    return suspect(network, "branches", row, "impedance_too_large", text, excess)
