"""The amounts at several buses with the largest sum, where all that is known is how a power flow stands at each try."""

import time
from collections.abc import Callable

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.studies.linear import LinearSystem, solve_programme

MOST_STEPS = 30
NUDGE = 1e-3  # of a bus's own room, for a slope
SETTLED = 1e-4


def best_amounts(excesses: Callable[[Floats], Floats | None], alone: Floats, deadline: float) -> Floats:
    """Linear programmes on measured slopes, in a trust region. The outcome may lie a little beyond a limit.

    `excesses` gives those over every limit, or None if there is no power flow or load is cut off. `alone` is the room
    of each bus by itself, and the unit in which it moves.
    """
    at, radius, last = np.zeros(len(alone)), 1.0, np.zeros(len(alone))
    standing = excesses(at)
    for _ in range(MOST_STEPS):
        if standing is None or radius < SETTLED or time.monotonic() >= deadline:
            break
        nudged = [excesses(alone * (at + NUDGE * way)) if way @ alone else None for way in np.eye(len(alone))]
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num([0 * standing if each is None else (each - standing) / NUDGE for each in nudged]).T
        upper = radius * np.array([each is not None for each in nudged])
        near = standing + radius * np.abs(slopes).sum(axis=1) > 0
        step = _step(slopes[near], standing[near], -np.minimum(at, radius), upper, alone)
        if step is None or (reached := excesses(alone * (at + step))) is None:
            radius /= 2
            at, standing = (at, standing) if step is not None else (at - last / 2, excesses(alone * (at - last / 2)))
            last = last if step is not None else last / 2
            continue
        at, standing = at + step, reached
        radius = 0.0 if np.abs(step).max() < SETTLED else radius / 2 if step @ last < 0 else radius
        last = step
    return alone * at.clip(0)


def _step(slopes: Floats, standing: Floats, lower: Floats, upper: Floats, worth: Floats) -> Floats | None:
    """None if no step in the region brings every limit back."""
    if not len(standing):
        return upper
    size = np.maximum(np.abs(slopes).max(axis=1), 1e-12)
    system = LinearSystem(slopes / size[:, None], None, lower, upper, row_upper=-standing / size)
    outcome = solve_programme(system, -worth / worth.max(), tolerance=1e-7)
    return outcome.x if outcome.status == "optimal" else None
