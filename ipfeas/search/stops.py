"""From taps and shunts that move continuously to the positions that exist: their *stops*.

A vector over the *controls* has every tap, then every shunt control.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.network.model import Network, Point

# Searches that settling may spend: this many, and as many again for every ten controls.
TRIALS = 40
# At first, one in this many of the open controls is held in a round.
BATCH = 4
ON_A_STOP = 1e-4  # of a step


def stepped(network: Network) -> Mask:
    """The controls that have stops."""
    return np.concatenate([network.taps.discrete, network.shunt_controls.stops.astype(bool)])


def positions(point: Point) -> Floats:
    return np.concatenate([point.taps, point.shunts])


def without_stops(network: Network) -> Network:
    """Every position in a control's range exists."""
    if not stepped(network).any():
        return network
    taps, shunts = network.taps, network.shunt_controls
    return replace(
        network,
        taps=replace(taps, discrete=np.zeros(len(taps), bool)),
        shunt_controls=replace(shunts, stops=np.full(len(shunts), frozenset(), object)),
    )


def with_controls_held(network: Network, held: Mask, at: Floats) -> Network:
    return _with_range(network, *(np.where(held, at, bound) for bound in _range(network)))


def split_between_stops(network: Network, point: Point) -> list[Network]:
    """The ranges below and above the control that `point` has furthest from a stop; none if all are on stops."""
    nearest, other = neighbouring_stops(network, point)
    is_open = stepped(network) & (nearest != other)
    off = np.divide(np.abs(positions(point) - nearest), np.abs(other - nearest), np.zeros(len(other)), where=is_open)
    if off.max() < ON_A_STOP:
        return []
    (lower, upper), chosen = _range(network), np.arange(len(off)) == off.argmax()
    return [
        _with_range(network, lower, np.where(chosen, np.minimum(nearest, other), upper)),
        _with_range(network, np.where(chosen, np.maximum(nearest, other), lower), upper),
    ]


def _with_range(network: Network, lower: Floats, upper: Floats) -> Network:
    count = len(network.taps)
    return replace(
        network,
        taps=replace(network.taps, lower=lower[:count], upper=upper[:count]),
        shunt_controls=replace(network.shunt_controls, lower=lower[count:], upper=upper[count:]),
    )


def held_at_nearest_stops(network: Network, point: Point) -> Network:
    return with_controls_held(network, stepped(network), neighbouring_stops(network, point)[0])


def neighbouring_stops(network: Network, point: Point) -> tuple[Floats, Floats]:
    """Each control's nearest stop in its range, and the nearest on the other side, or else the same again."""
    taps, shunts = network.taps, network.shunt_controls
    whole = np.floor(point.taps) + np.array([[0], [1]])
    sides = [np.clip(whole, np.ceil(taps.lower), np.floor(taps.upper))]
    for at, lower, upper, stops in zip(point.shunts, shunts.lower, shunts.upper, shunts.stops, strict=True):
        usable = sorted(stop for stop in stops if lower <= stop <= upper) or [at]
        sides.append(np.take(usable, np.searchsorted(usable, at, "right") + np.array([[-1], [0]]), mode="clip"))
    both = np.hstack(sides)
    below, above = both[0], both[1]
    now = positions(point)
    down = now - below <= above - now
    return np.where(down, below, above), np.where(down, above, below)


class _Choice(NamedTuple):
    narrowed: Network  # with some controls held
    start: Point
    batch: int  # the most controls to hold next


def settle(network: Network, point: Point, find: Callable[[Network, Point], Point | None]) -> Point | None:
    """A point with every control on a stop, from one with controls in between.

    `find` searches a network from a start. Each round tries all open controls at their nearest stops. Failing that,
    it holds those that are furthest from a stop, lets the others make up for it, and goes deeper. If that fails too it
    holds fewer, and in the end one alone at either neighbour.
    """
    has_stops, continuous = stepped(network), without_stops(network)

    def on_stops(stops: Floats, start: Point) -> Point | None:
        return find(with_controls_held(continuous, has_stops, stops), start)

    trials = TRIALS * (1 + has_stops.sum() / 10)
    choices = [_Choice(continuous, point, len(has_stops))]
    while choices and trials > 0:
        narrowed, start, batch = choices.pop()
        is_first = narrowed is continuous
        trials -= 2
        if (found := start if is_first else find(narrowed, start)) is None:
            continue
        nearest, other = neighbouring_stops(network, found)
        if settled := on_stops(nearest, found):
            return settled
        # Freeing the controls must not lose a point that exists where they stand.
        if is_first and (settled := on_stops(neighbouring_stops(network, network.stored_point)[0], found)):
            return settled
        is_open = has_stops & np.less(*_range(narrowed)) & (nearest != other)
        off = np.abs(positions(found) - nearest)[is_open] / np.abs(other - nearest)[is_open]
        furthest = np.flatnonzero(is_open)[np.argsort(-off, kind="stable")]
        most = min(batch, max(len(furthest) // BATCH, 1), len(furthest))
        tries = [(1, other)] * (most > 0) + [(most >> halved, nearest) for halved in range(most.bit_length())][::-1]
        for count, stops in tries:
            held = np.isin(np.arange(len(stops)), furthest[:count])
            choices.append(_Choice(with_controls_held(narrowed, held, stops), found, 2 * count))
    return None


def _range(network: Network) -> tuple[Floats, Floats]:
    taps, shunts = network.taps, network.shunt_controls
    return np.concatenate([taps.lower, shunts.lower]), np.concatenate([taps.upper, shunts.upper])
