"""The limits that cost most at a cheapest point."""

from collections.abc import Mapping

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit, bounds
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry

MOST_LISTED = 10
EASING = 0.01  # a small share, since a price holds only at the margin
LEAST_SHARE = 1e-5  # of the largest saving


def dearest_limits(network: Network, prices: Mapping[str, Floats]) -> list[LimitEntry]:
    """Limits of different units are ranked by what easing each by the same share would save, at the margin."""
    found, limits = [], bounds(network)
    for quantity, price in prices.items():
        eased = EASING * _sizes(quantity, np.abs(limits[quantity]))
        if KINDS[quantity].is_size:
            price = _on_dearer_end(price, eased)
        savings = (price * eased).ravel()
        places = np.flatnonzero(savings > LEAST_SHARE * savings.max(initial=0.0))
        for place in places[np.argsort(-savings[places], kind="stable")[:MOST_LISTED]]:
            upper, *end, row = map(int, np.unravel_index(place, price.shape))
            found.append((savings[place], eased.flat[place], Limit(quantity, row, bool(upper), *end)))
    found.sort(key=lambda each: -each[0])
    entries = []
    for saving, eased_by, limit in found[:MOST_LISTED]:
        if saving > LEAST_SHARE * found[0][0]:
            amount = float(eased_by * abs(limit.unit(network)[0]))
            entry = limit.describe(network) | {"eased_by": amount, "saving": float(saving)}
            entries.append(entry | {"price": float(saving) / amount})
    return entries


def _sizes(quantity: str, limits: Floats) -> Floats:
    """A minimum P of 0 cannot be eased, but a limit of 0 on Q can: it goes by the other end of its range."""
    sizes = np.where(np.isfinite(limits), limits, 0)
    return np.where(sizes > 0, sizes, sizes[::-1]) if quantity == "q" else sizes


def _on_dearer_end(price: Floats, eased: Floats) -> Floats:
    """A branch's two ends are eased together, so one row stands for both."""
    savings = price * eased
    is_dearer = savings.argmax(axis=1)[:, None] == np.arange(2)[:, None]
    return is_dearer * savings.sum(axis=1, keepdims=True) / np.where(eased > 0, eased, np.inf)
