"""Ever wider parts of a network around its trouble. A proof about a part holds for the whole, and costs less."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.network.graph import components
from ipfeas.network.model import Network

FIRST_SIZE = 16  # a small region is quick, and gives a short proof
GROWTH = 4  # so that all the smaller regions together cost less than the last
# A part is not worth trying if it is more than this share of the network.
LARGEST_SHARE = 0.4
PRICE_SHARES = (1e-2, 1e-3, 1e-4)  # of the largest
ALIKE = 0.7  # of two regions this close in size, only the larger is tried


def regions(network: Network, hint: Floats) -> Iterator[Mask]:
    """The buses with the largest hints and their neighbours, each time several times as many; last, all buses."""
    count = len(network.buses)
    ranked = np.argsort(-hint, kind="stable")[: np.count_nonzero(hint)]
    inside, size = np.zeros(count, bool), FIRST_SIZE
    while len(ranked):
        before = inside.sum()
        inside = inside.copy()
        inside[ranked[:size]] = True
        inside = _with_unbounded(network, _with_neighbours(network, inside))
        if not before < inside.sum() <= LARGEST_SHARE * count:
            break
        yield inside
        size *= GROWTH
    yield np.ones(count, bool)


def priced_regions(network: Network, hint: Floats) -> list[Mask]:
    """`regions`, and the buses whose multipliers at an optimum count at all: these hold all that limits it."""
    priced = [_with_unbounded(network, hint >= share * hint.max()) for share in PRICE_SHARES]
    found: list[Mask] = []
    for inside in sorted([*priced, *regions(network, hint)], key=lambda inside: -inside.sum()):
        if not found or inside.sum() < ALIKE * found[-1].sum():
            found.append(inside)
    return found[::-1]


def _with_neighbours(network: Network, inside: Mask) -> Mask:
    ends, grown = network.branches.bus, inside.copy()
    grown[ends[:, inside[ends].any(axis=0)]] = True
    return grown


def _with_unbounded(network: Network, inside: Mask) -> Mask:
    """A neighbour with no vm_max could supply anything, unless its own balance is kept."""
    unbounded, ends = np.isinf(network.vm_max), network.branches.bus
    if not unbounded.any():
        return inside
    group = components(len(inside), ends[:, unbounded[ends].all(axis=0)])
    return inside | np.isin(group, group[unbounded & _with_neighbours(network, inside)])
