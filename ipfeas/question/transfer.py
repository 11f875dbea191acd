"""A transfer: the units of one group rise, and those of another fall or its loads grow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import InputError
from ipfeas.formats.state import rows_in
from ipfeas.formats.text import shown
from ipfeas.network.islands import named
from ipfeas.network.limits import controllable_loads
from ipfeas.network.model import Network
from ipfeas.question.connection import ELEMENT
from ipfeas.question.criteria import link_ends
from ipfeas.question.groups import buses_in


@dataclass(frozen=True, eq=False)
class Shares:
    """Each unit's and each load's part of a transfer. `network` is the one that they were worked out on."""

    network: Network
    units: Floats  # of the amount; negative for a unit that falls
    growth: Floats  # by load: its rise for each unit of the amount, as a share of itself
    room: float  # the amount at which one of the groups has none left

    @classmethod
    def of(cls, network: Network, transfer: Mapping[str, Any]) -> "Shares":
        """`transfer` has the groups `from` and `to`, and the `sink`."""
        source, sink = (buses_in(network, transfer[end]) for end in ("from", "to"))
        units, loads = network.generators, network.loads
        able = ~(network.fixed_angle[units.bus] | link_ends(network) | controllable_loads(network)) & (units.sign > 0)
        rising, up = _in_proportion(units.p_max - units.p, able & source[units.bus], transfer["from"], "rise")
        if transfer["sink"] == "load":
            growing = sink[loads.bus] & (loads.element != ELEMENT)
            if not (total := loads.nominal.real[growing].sum()) > 0:
                raise InputError(f"the group {shown(transfer['to'])} has no load to raise")
            return cls(network, rising, growing / total, up)
        if len(both := np.flatnonzero(able & (units.p_min < units.p_max) & (source & sink)[units.bus])):
            raise InputError(f"a unit cannot both rise and fall, but these are in both groups: {named(units, both)}")
        falling, down = _in_proportion(units.p - units.p_min, able & sink[units.bus], transfer["to"], "fall")
        return cls(network, rising - falling, np.zeros(len(loads)), min(up, down))

    def on(self, network: Network) -> tuple[Floats, Floats]:
        """`units` and `growth` for the rows of another network. The share of a row that it lacks is lost."""
        units, loads = rows_in(self.network.generators, network.generators), rows_in(self.network.loads, network.loads)
        return np.append(self.units, 0.0)[units], np.append(self.growth, 0.0)[loads]

    def moved(self, network: Network, mw: float) -> Network:
        """With the new set-points and loads."""
        amount, (units, growth) = mw / network.base_mva, self.on(network)
        generators = replace(network.generators, p=network.generators.p + amount * units)
        return replace(network, generators=generators, loads=network.loads.scaled(1 + amount * growth))


def _in_proportion(room: Floats, chosen: Mask, group: str, way: str) -> tuple[Floats, float]:
    """The shares, and the room of all. Units with no limit share alike, and leave nothing to the others."""
    room = np.where(chosen, np.maximum(room, 0), 0)
    if not (total := float(room.sum())) > 0:
        advice = "; --sink load raises its loads instead" * (way == "fall")
        raise InputError(f"no unit in {shown(group)} has room to {way}, but for any on a reference bus{advice}")
    weight = np.isinf(room) if np.isinf(total) else room
    return weight / weight.sum(), total
