"""Phase shifts that do not cancel round a loop, as when transformers of different vector groups run in parallel."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.explain.suspects.suspect import Suspect, suspect
from ipfeas.explain.suspects.wiring import SAME_LEVEL, Wiring
from ipfeas.network.graph import components
from ipfeas.network.model import FROM, TO
from ipfeas.words import few, figure

CLOCK_HOUR = 30.0  # degrees; vector groups differ by whole hours
# A shift further than the first from a whole hour, and no larger than the second, is a phase shifter's setting.
OFF_THE_HOUR, WIDEST_SETTING = 2.0, 60.0
_TURNS = np.array([[0.0], [-360.0], [360.0]])
MOST_QUOTED = 3


def misfits(wiring: Wiring) -> Iterator[Suspect]:
    degrees = np.degrees(np.angle(wiring.ratio))
    hours = np.round(degrees / CLOCK_HOUR)
    grouped = (np.abs(degrees - CLOCK_HOUR * hours) <= OFF_THE_HOUR) | (np.abs(degrees) > WIDEST_SETTING)
    taps = wiring.network.taps
    shifters = taps.branch[taps.shift_step != 0]
    grouped[shifters] &= wiring.level_step[shifters] > SAME_LEVEL
    hours = np.where(grouped, hours, 0).astype(np.intp) % 12
    if hours.any():
        steers = bool((~grouped & (np.abs(degrees) >= CLOCK_HOUR / 2)).any())
        loops = list(_open_loops(wiring, hours, degrees, steers))
        yield from loops
        hours[[each.row for each in loops]] = 0
        hours[np.isin(hours, (1, 11)) & steers] = 0
        yield from _beyond_angle_limits(wiring, hours, degrees)


def _beyond_angle_limits(wiring: Wiring, hours: Indices, degrees: Floats) -> Iterator[Suspect]:
    """With no flow, the angle across a transformer is its shift."""
    branches = wiring.network.branches
    low, high = np.degrees([branches.angle_min, branches.angle_max])
    inside = [(low + OFF_THE_HOUR < shift) & (shift < high - OFF_THE_HOUR) for shift in degrees + _TURNS]
    for row in np.flatnonzero((hours != 0) & ~np.any(inside, axis=0)):
        text = (
            f"shifts the phase by {figure(degrees[row])}°, but the angle across it is limited to {figure(low[row])}° "
            f"to {figure(high[row])}°. Is the shift wrong, or do the limits leave it out?"
        )
        yield suspect(wiring.network, "branches", row, "setpoint_outside_limits", text, abs(degrees[row]))


def _open_loops(wiring: Wiring, hours: Indices, degrees: Floats, steers: bool) -> Iterator[Suspect]:
    """Where phase shifters are set wide, so that the file `steers`, one hour in a long loop may be a setting too."""
    # Most networks pass on the few shifting branches alone. Blame needs every transformer.
    unshifted = components(len(wiring.network.buses), wiring.ends[:, hours == 0])
    if not any(_loops(unshifted[wiring.ends], hours, np.flatnonzero(hours))):
        return

    def shifting(row: int) -> str:
        return f"{wiring.network.branches.label(row)} ({figure(degrees[row])}°)"

    for row, left, others in _loops(wiring.zone[wiring.ends], hours, _most_trusted_first(wiring, hours, degrees)):
        if steers and left in (1, 11) and len(others) > 1:
            continue
        quoted = few(others, MOST_QUOTED, shifting, last=", ")
        text = (
            f"shifts the phase by {figure(degrees[row])}° and closes a loop with {quoted or 'lines alone'}"
            f": the shifts do not cancel, but leave {CLOCK_HOUR * min(left, 12 - left):g}°. Is a vector group wrong?"
        )
        buses = wiring.ends[:, others].ravel().tolist()
        yield suspect(wiring.network, "branches", row, "phase_shift_loop", text, 1 + min(left, 12 - left), buses)


def _most_trusted_first(wiring: Wiring, hours: Indices, degrees: Floats) -> Indices:
    """Trust a shift that the stored angles bear out, then one that is usual between its two levels, then any but 0."""
    rows = np.flatnonzero(wiring.transforms)
    kv, va = wiring.kv[:, rows], np.degrees(wiring.network.buses.va[wiring.ends[:, rows]])
    belied = (np.abs((va[FROM] - va[TO] - degrees[rows] + 180) % 360 - 180) > CLOCK_HOUR / 2) & (va != 0).all(axis=0)
    downwards = np.where(kv[FROM] >= kv[TO], hours[rows], -hours[rows] % 12).tolist()
    levels = list(zip(kv.max(axis=0).tolist(), kv.min(axis=0).tolist(), strict=True))
    of_levels, alike, anywhere = Counter(levels), Counter(zip(levels, downwards, strict=True)), Counter(downwards)
    usual = np.array([alike[pair] / of_levels[pair[0]] for pair in zip(levels, downwards, strict=True)])
    common = np.array([anywhere[shift] for shift in downwards])
    return rows[np.lexsort((hours[rows] == 0, -common, -usual, belied, usual < 0.5))]


def _loops(nodes: Indices, hours: Indices, rows: Indices) -> Iterator[tuple[int, int, list[int]]]:
    """Grow a forest from `rows` in order. Gives each that disagrees, by how many hours, and the rest of its loop."""
    above: dict[int, tuple[int, int, int]] = {}  # a node's parent, its lead in hours, and the branch between them

    def climb(node: int) -> list[tuple[int, int, int, int]]:
        path = []
        while node in above:
            path.append((node, *above[node]))
            node = above[node][0]
        return path

    for row, (first, second), shift in zip(rows.tolist(), nodes[:, rows].T.tolist(), hours[rows].tolist(), strict=True):
        one, other = climb(first), climb(second)
        if (one[-1][1] if one else first) == (other[-1][1] if other else second):
            if left := (sum(step[2] for step in one) - sum(step[2] for step in other) - shift) % 12:
                yield row, left, sorted({step[3] for step in one} ^ {step[3] for step in other})
            continue
        child, parent, path, lead = (
            (first, second, one, shift) if len(one) < len(other) else (second, first, other, -shift)
        )
        for node, upper, its_lead, branch in path:  # make the child the root of its tree
            above[upper] = (node, -its_lead, branch)
        above[child] = (parent, lead, row)
