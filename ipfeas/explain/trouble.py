"""Whether suspect data lies in the trouble, and so may be its cause."""

from collections.abc import Sequence

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.ranking import IN_TROUBLE
from ipfeas.explain.suspects import Suspect
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.network.table import Label

HOPS = 2  # a slip often shows a bus or two further on
LEAST_DROP = 0.1  # of the strain, across a branch that holds the load back
# The first can only hide an overload. The second follows any edit to a solved file, however well meant.
_HARMLESS = ("rating_in_kva", "rating_in_amperes", "stored_state_mismatch")
_LOCAL = ("setpoint_outside_limits", "crossed_limits")  # these matter only if the element's own limit is to blame


def in_trouble(
    stated: Network, suspects: Sequence[Suspect], network: Network, limits: Sequence[Limit], strain: Floats
) -> list[Suspect]:
    """`suspects` are of the file's network. `limits` are those to blame in the question's, and `strain` is theirs."""
    if not suspects:
        return []
    ends, near = network.branches.bus, np.zeros(len(network.buses), bool)
    near[[bus for limit in limits for bus in limit.buses(network)]] = True
    for _ in range(HOPS):
        near[ends[:, near[ends].any(axis=0)]] = True
    blamed = {limit.table(network).label(limit.row)[:2] for limit in limits}
    node_of, in_service = _nodes(network), _elements(network)

    def is_involved(suspect: Suspect) -> bool:
        if suspect.kind in _LOCAL:
            return suspect.label[:2] in blamed
        nodes = [node_of[label] for bus in suspect.buses if (label := stated.buses.label(bus)) in node_of]
        if not nodes or suspect.label[:2] not in in_service:
            return False
        there = strain[nodes]
        strained = np.ptp(there) >= LEAST_DROP if len(there) > 1 else abs(there[0]) >= IN_TROUBLE
        return bool(strained or near[nodes].any())

    return [suspect for suspect in suspects if suspect.kind not in _HARMLESS and is_involved(suspect)]


def _nodes(network: Network) -> dict[Label, int]:
    """A question may drop buses, or fuse them."""
    fused = {network.bands.label(row): int(bus) for row, bus in enumerate(network.bands.bus)}
    return fused | {network.buses.label(bus): bus for bus in range(len(network.buses))}


def _elements(network: Network) -> set[tuple[object, ...]]:
    tables = (network.bands, network.branches, network.loads, network.generators)
    return {key for table in tables for key in zip(table.element, table.id, strict=True)}
