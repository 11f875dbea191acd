"""Voltages that disagree: of a winding and its bus, or of the two ends of a line."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.explain.suspects.suspect import Suspect, suspect
from ipfeas.explain.suspects.wiring import SAME_LEVEL, Wiring, apart
from ipfeas.network.limits import bus_ids
from ipfeas.network.model import Branches
from ipfeas.words import figure

WIDEST_RATIO = 1.9  # off nominal, taps included. Sound files that round their base voltages reach 1.82
LARGEST_WINDING_KA = 50.0  # beyond any low-voltage winding that is built


def mismatches(wiring: Wiring) -> Iterator[Suspect]:
    network, branches, kv = wiring.network, wiring.network.branches, wiring.kv
    rated = branches.rated_kv
    off = apart(rated, kv)
    swapped = (off > SAME_LEVEL).all(axis=0) & (apart(rated[::-1], kv) <= SAME_LEVEL).all(axis=0)
    converted = _converted(branches)
    across = (wiring.level_step > SAME_LEVEL) & ~converted
    across[across] = _are_lines(wiring, across)
    wrong_end = ((off > SAME_LEVEL) & ~swapped) | across
    explained = np.zeros(len(branches), bool)
    for bus, expected in _odd_buses(wiring, wrong_end, np.where(across, kv[::-1], rated)):
        explained |= (at := (wiring.ends == bus).any(axis=0))
        text = (
            f"is at {figure(network.buses.base_kv[bus])} kV, but all its {at.sum()} branches are made for "
            f"{figure(expected)} kV. Is its nominal voltage wrong?"
        )
        yield suspect(network, "buses", bus, "bus_voltage", text, also=wiring.ends[:, at].ravel().tolist())

    for row in np.flatnonzero(swapped):
        (first, second), ids = map(figure, rated[:, row]), bus_ids(network, row)
        text = (
            f"has its {first} kV winding on the {figure(kv[0, row])} kV bus {ids[0]}, and its {second} kV winding on "
            f"the {figure(kv[1, row])} kV bus {ids[1]}. Are its high- and low-voltage buses swapped?"
        )
        yield suspect(network, "branches", row, "swapped_sides", text, off[:, row].max())
    for row in np.flatnonzero(wrong_end.any(axis=0) & ~explained):
        if across[row]:
            text = "joins {} kV to {} kV with no transformer. Is it on the wrong bus?".format(*map(figure, kv[:, row]))
            yield suspect(network, "branches", row, "line_across_levels", text, wiring.level_step[row])
            continue
        windings = " and ".join(
            f"a {figure(rated[end, row])} kV winding on a {figure(kv[end, row])} kV bus"
            for end in np.flatnonzero(wrong_end[:, row])
        )
        text = f"has {windings}. Is its rated voltage wrong, or is it on the wrong bus?"
        yield suspect(network, "branches", row, "voltage_mismatch", text, off[:, row].max())
    yield from _ratios(wiring, ~swapped & ~converted & ~wrong_end[0] & ~wrong_end[1])
    yield from _nameplates(wiring)


def _are_lines(wiring: Wiring, rows: Mask) -> Mask:
    """A MATPOWER branch may be a transformer at its nominal ratio; a format with transformers of its own says so."""
    branches = wiring.network.branches
    if not rows.any():
        return rows[rows]
    element = branches.element[rows]
    lines = (element == "line") | (element == "switch") | (branches.length_km[rows] > 0)
    if branches.rated_kv.any():
        lines |= (element == "branch") & (wiring.ratio[rows] == 1)
    return lines & ~branches.rated_kv[:, rows].any(axis=0)


def _converted(branches: Branches) -> Mask:
    """A converter may state a transformer as a line whose shunts make the ratio: nominal voltages drive nothing."""
    inner = 1 / branches.ratio
    through = branches.series * (inner - inner[::-1])
    return np.logical_and(*np.abs(through + branches.shunt * inner) < 0.1 * np.abs(through))


def _odd_buses(wiring: Wiring, wrong_end: Mask, expected: Floats) -> Iterator[tuple[int, float]]:
    """The buses whose branches, to two or more neighbours, all expect one other voltage."""
    if not wrong_end.any():
        return
    count = len(wiring.network.buses)
    wrong = np.bincount(wiring.ends[wrong_end], minlength=count)
    for bus in np.flatnonzero((wrong > 1) & (wrong == np.bincount(wiring.ends.ravel(), minlength=count))):
        at = wiring.ends == bus
        if expected[at].max() <= SAME_LEVEL * expected[at].min():
            yield int(bus), float(np.median(expected[at]))


def _ratios(wiring: Wiring, unnamed: Mask) -> Iterator[Suspect]:
    """Where a file gives only a per-unit ratio, or a tap has taken it far off."""
    size = np.abs(wiring.ratio)
    off = apart(size, 1.0)
    for row in np.flatnonzero((off > WIDEST_RATIO) & unnamed):
        question = "Is a winding's voltage or the tap wrong?"
        if wiring.level_step[row] > SAME_LEVEL and apart(off[row], wiring.level_step[row]) <= SAME_LEVEL:
            question = "Is that the ratio of its voltages in kV?"
        text = f"has a ratio of {figure(size[row])} per unit, where about 1 is usual. {question}"
        yield suspect(wiring.network, "branches", row, "voltage_mismatch", text, off[row])


def _nameplates(wiring: Wiring) -> Iterator[Suspect]:
    network = wiring.network
    mva, kv = network.branches.nameplate * network.base_mva, wiring.kv.min(axis=0)
    current = mva / (np.sqrt(3) * kv)
    # Above distribution sizes, a huge rating stands for none.
    for row in np.flatnonzero((kv > 0) & (kv < 1) & (current > LARGEST_WINDING_KA) & (mva < 5000)):
        text = f"is rated {figure(mva[row])} MVA, or {figure(current[row])} kA at {figure(kv[row])} kV. Is that in kVA?"
        yield suspect(network, "branches", row, "rating_in_kva", text, current[row] / LARGEST_WINDING_KA)
