"""An amount that moves the outputs of units, stated as a load: the form in which it is optimised and bounded.

The load stands on a bus of its own, the hub, and units there supply it. Couplings make real outputs follow theirs.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.network.model import Bands, Buses, Couplings, Generators, Loads, Network

HUB = "the amount"


class Followers(NamedTuple):
    """An output of `generator` is `offset + weight ·` that of the hub's unit `leader`."""

    generator: Indices
    reactive: Mask
    leader: Indices
    weight: Floats
    offset: Floats


def with_hub(network: Network, followers: Followers, most: Floats) -> tuple[Network, Loads]:
    """The network with a unit at the hub for each of `most`, which come last, and one MW of the hub's load."""
    label: dict[str, Any] = {"element": HUB, "id": 0}
    hub, count = len(network.buses), len(followers.generator)
    leaders = Generators.of(len(most), element=HUB, id=np.arange(len(most)), bus=hub, p_min=0.0, p_max=most)
    ties = Couplings.of(
        count,
        **label,
        generator=[followers.generator, len(network.generators) + followers.leader],
        reactive=[followers.reactive, np.zeros(count, bool)],
        weight=[np.ones(count), -followers.weight],
        lower=followers.offset,
        upper=followers.offset,
    )
    return replace(
        network,
        buses=Buses.joined([network.buses, Buses.of(1, **label, reference=True)]),
        bands=Bands.joined([network.bands, Bands.of(1, **label, bus=hub, vm_min=1.0, vm_max=1.0)]),
        generators=Generators.joined([network.generators, leaders]),
        couplings=Couplings.joined([network.couplings, ties]),
    ), Loads.of(1, **label, bus=hub, power=1 / network.base_mva)
