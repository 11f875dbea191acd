"""From ratios that move continuously to whole tap positions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.network.model import Network, Point

# Searches that settling may spend: this many, and as many again for every ten taps.
TRIALS = 40


def with_continuous_taps(network: Network) -> Network:
    taps = network.taps
    return replace(network, taps=replace(taps, discrete=np.zeros(len(taps), bool))) if taps.discrete.any() else network


def with_taps_held(network: Network, held: Mask, positions: Floats) -> Network:
    taps = network.taps
    lower, upper = np.where(held, positions, taps.lower), np.where(held, positions, taps.upper)
    return replace(network, taps=replace(taps, lower=lower, upper=upper))


def nearest_whole(network: Network, positions: Floats) -> Floats:
    return np.clip(np.round(positions), np.ceil(network.taps.lower), np.floor(network.taps.upper))


def settle(network: Network, point: Point, find: Callable[[Network, Point], Point | None]) -> Point | None:
    """A point with every discrete tap on a whole position, from one with taps in between.

    `find` searches a network from a start. Each round tries all open taps at their nearest positions. Failing that,
    it holds the one that is furthest from a step at either neighbour, lets the others make up for it, and goes deeper.
    """
    discrete = network.taps.discrete
    trials = TRIALS * (1 + discrete.sum() / 10)
    branches = [(with_continuous_taps(network), point, True)]
    while branches and trials > 0:
        narrowed, start, is_solved = branches.pop()
        trials -= 2
        if (found := start if is_solved else find(narrowed, start)) is None:
            continue
        whole = nearest_whole(network, found.taps)
        if (settled := find(with_taps_held(narrowed, discrete, whole), found)) is not None:
            return replace(settled, taps=np.where(discrete, whole, settled.taps))
        is_open = discrete & (narrowed.taps.lower < narrowed.taps.upper)
        if not is_open.any():
            continue
        tap = np.argmax(np.where(is_open, np.abs(found.taps - whole), -1))
        other = whole + np.where(found.taps > whole, 1, -1)
        branches += [
            (with_taps_held(narrowed, np.arange(len(whole)) == tap, positions), found, False)
            for positions in (other, whole)
            if network.taps.lower[tap] <= positions[tap] <= network.taps.upper[tap]
        ]
    return None
