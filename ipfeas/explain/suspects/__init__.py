"""Data that looks like a slip. A suspect never changes a verdict."""

import numpy as np

from ipfeas.explain.suspects import impedances, injections, levels, prefixes, settings, shifts, stored_state
from ipfeas.explain.suspects.suspect import Suspect, named_branches
from ipfeas.explain.suspects.wiring import Wiring
from ipfeas.network.model import Network

__all__ = ["Suspect", "find_suspects"]

_IN_TURN = (
    impedances.lengths,
    prefixes.currents,
    impedances.against_ratings,
    injections.oversized,
    prefixes.reactive_powers,
    impedances.against_loads,
)


def find_suspects(network: Network, *, is_edited: bool = False) -> list[Suspect]:
    """Most likely first. Give the network as the file states it: what a question changes is no slip.

    One that `is_edited` has values of a profile in it, which its stored state was never meant to balance.
    """
    with np.errstate(all="ignore"):
        wiring = Wiring(network)
        # One slip has one suspect: what has been named is not named again, and is no evidence against its neighbours.
        found = list(levels.mismatches(wiring))
        named = named_branches(network, found)
        found += [each for each in shifts.misfits(wiring) if not named[each.row]]
        found += settings.contradictions(network)
        for detect in _IN_TURN:
            found += list(detect(wiring, found))
        found += [] if is_edited else list(stored_state.imbalances(network, found))
    return sorted(found, key=lambda suspect: -suspect.weight)
