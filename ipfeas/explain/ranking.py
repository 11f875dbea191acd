"""Limits in the order of their blame: which of them only help together, and which lie in different places."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.graph import components
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry

MOST_ENTRIES = 10
IN_TROUBLE = 0.5  # the least `strain` of a bus that counts as part of the trouble
MOST_HOPS = 8  # a limit further than this from any strained load is not tied to it

Group = tuple[Limit, ...]


@dataclass(frozen=True, eq=False)
class Ranking:
    """`groups` is in rank order. The limits of a group only help together, and each has the same share."""

    groups: dict[Group, float]
    strain: Floats  # by bus: how much its load adds to the trouble, where 1 is fully; negative if its load helps
    trials: Mapping[Limit, Mapping[str, float]] = field(default_factory=dict)  # further fields of some entries

    @property
    def limits(self) -> list[Limit]:
        return [limit for group in self.groups for limit in group]

    def entries(self, network: Network) -> list[LimitEntry]:
        entries, together = list[Any](), 0
        for group, share in self.groups.items():
            together += len(group) > 1
            fields = {"share": float(f"{share:.3g}")} | ({"group": together} if len(group) > 1 else {})
            entries += [{**limit.describe(network), **fields, **self.trials.get(limit, {})} for limit in group]
        places = self.places(network)
        numbers = {place: number for number, place in enumerate(dict.fromkeys(places), 1)}
        if len(numbers) == 1:
            return entries
        return [entry | {"bottleneck": numbers[place]} for entry, place in zip(entries, places, strict=True)]

    def places(self, network: Network) -> list[int]:
        """For each limit, the bus with the most strained load in the nearest connected patch of strained buses."""
        ends, strained = network.branches.bus, self.strain >= IN_TROUBLE
        patch = components(len(strained), ends[:, strained[ends].all(axis=0)])
        burden = self.burden(network) * strained
        loaded = np.flatnonzero(burden > 0)
        loaded = loaded[np.argsort(burden[loaded], kind="stable")]
        centre = np.full(len(strained), -1)
        centre[patch[loaded]] = loaded
        place, hops = centre[patch], np.where(centre[patch] < 0, MOST_HOPS + 1, 0)
        for hop in range(1, MOST_HOPS + 1):
            step = (place[ends] >= 0) & (place[ends[::-1]] < 0)
            place[ends[::-1][step]], hops[ends[::-1][step]] = place[ends[step]], hop
        place[place < 0] = np.argmax(burden)
        nearest = [min(group[0].buses(network), key=lambda bus: hops[bus]) for group in self.groups]
        return [int(place[bus]) for bus, group in zip(nearest, self.groups, strict=True) for _ in group]

    def burden(self, network: Network) -> Floats:
        return self.strain * np.abs(network.at_buses(network.loads.bus, network.loads.nominal))

    def burden_of_demand(self, network: Network) -> Floats:
        """None at all if negative loads, which are generation, add more to the trouble."""
        burden, gives = self.burden(network), network.at_buses(network.loads.bus, network.loads.nominal).real < 0
        return burden * ~gives * bool(burden[~gives].sum() > max(burden[gives].sum(), 0.0))

    def led_by(self, leaders: "Ranking") -> "Ranking":
        """The `leaders`, and then what they leave out, which keeps less than the least of their shares."""
        taken = {limit.either_end for limit in leaders.limits}
        rest = {
            tuple(one for one in group if one.either_end not in taken): share for group, share in self.groups.items()
        }
        scale = min(0.1, *leaders.groups.values())
        groups = leaders.groups | {group: scale * share for group, share in rest.items() if group}
        total = sum(len(group) * share for group, share in groups.items())
        return Ranking(
            ranked((group, share / total) for group, share in groups.items()), leaders.strain, leaders.trials
        )


def ranked(groups: Iterable[tuple[Group, float]]) -> dict[Group, float]:
    """Largest share first, and as many whole groups as there is room for."""
    kept: dict[Group, float] = {}
    for group, share in sorted(groups, key=lambda each: -each[1]):
        if not kept or sum(map(len, kept)) + len(group) <= MOST_ENTRIES:
            kept[group] = share
    return kept


def by_circuit(network: Network, shares: Mapping[Limit, float]) -> dict[Group, float]:
    """Like circuits in parallel carry the same flow, so their limits are one group."""
    alike: dict[object, list[Limit]] = defaultdict(list)
    for limit in shares:
        alike[_circuit(network, limit) if limit.kind.table == "branches" else limit].append(limit)
    return ranked((tuple(group), sum(map(shares.__getitem__, group)) / len(group)) for group in alike.values())


def _circuit(network: Network, limit: Limit) -> object:
    """Equal for branches between the same buses that reach their limits at about the same angle."""
    per_radian = 1.0 if limit.quantity == "angle" else abs(network.branches.series[0, limit.row])
    return limit.quantity, frozenset(limit.buses(network)), f"{abs(limit.value(network) or 0.0) / per_radian:.2g}"
