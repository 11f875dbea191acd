"""What a study adds to a case: as options for any one amount, and as a direction for all amounts at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.state import rows_in
from ipfeas.network.check import branch_flows
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Generators, Loads, Network, Point
from ipfeas.network.records import Id
from ipfeas.question.additions import growing
from ipfeas.question.amounts.hub import HUB, Followers, with_hub
from ipfeas.question.changes import transfer_shares
from ipfeas.question.connection import ELEMENT, Offer, added_load, as_connect, node_of
from ipfeas.question.copies import side_by_side
from ipfeas.question.criteria import link_ends
from ipfeas.question.groups import buses_in
from ipfeas.question.options import Options
from ipfeas.question.phrases import group_in_words
from ipfeas.question.setup import Setup
from ipfeas.question.transfer import Shares
from ipfeas.records.result import Interchange
from ipfeas.words import number


class Growth:
    UNIT: ClassVar[str] = "mw"  # with which the names of a result's amounts end
    FLOOR: ClassVar[float] = 0.0  # the amount at which nothing is added
    PROBE: ClassVar[float] = 1.0  # the amount of the network that `along` takes
    ONLY_LOADS: ClassVar[bool] = True  # `along` needs no hub

    def options(self, amount: float) -> dict[str, Any]:
        """The fields of `Options` that pose this amount."""
        raise NotImplementedError

    def along(self, network: Network) -> tuple[Network, Loads]:
        """A network, and loads with any amount of which it has a point if the question at that amount has."""
        raise NotImplementedError


@dataclass(frozen=True)
class LoadScale(Growth):
    UNIT = "scale"
    FLOOR = 1.0

    question: Options

    def options(self, amount: float) -> dict[str, Any]:
        return {"scale_load": amount}

    def along(self, network: Network) -> tuple[Network, Loads]:
        grows = growing(network, self.question) & (network.loads.element != ELEMENT)
        return replace(network, loads=network.loads.take(~grows)), network.loads.take(grows)


@dataclass(frozen=True)
class Connecting(Growth):
    offer: Offer
    bus: Id

    def options(self, amount: float) -> dict[str, Any]:
        return {"connection": self.offer.connection(self.bus, amount)}

    def along(self, network: Network) -> tuple[Network, Loads]:
        return _taken_out(network, self.offer, [(self.bus, 1.0)])


@dataclass(frozen=True)
class Sites(Growth):
    """Several connections, which have these `shares` of the amount. `others` are the question's own."""

    offer: Offer
    buses: Sequence[Id]
    shares: Sequence[float]
    others: tuple[str, ...]

    def options(self, amount: float) -> dict[str, Any]:
        sites = zip(self.buses, self.shares, strict=True)
        added = [as_connect(self.offer.connection(bus, share * amount)) for bus, share in sites if share * amount]
        return {"connect": [*self.others, *added] or None}

    def along(self, network: Network) -> tuple[Network, Loads]:
        return _taken_out(network, self.offer, list(zip(self.buses, self.shares, strict=True)))

    def at_any_shares(self, networks: Sequence[Network], *, trips: bool) -> tuple[Network, Loads]:
        """The networks with nothing added, side by side, and a hub with a unit for each site that holds in them all.

        A site that no source reaches in one of them gets nothing, unless it `trips` there.
        """
        nodes = np.array([[_supplied_node(each, bus) for bus in self.buses] for each in networks])
        is_open = (nodes[0] >= 0) & ((nodes >= 0).all(axis=0) | trips)
        copy, site = np.nonzero((nodes >= 0) & is_open)
        joined, starts = side_by_side(networks)
        drawn = self.offer.connection("", 1.0)
        output = -complex(drawn["p_mw"], drawn["q_mvar"])
        # With no limits of their own, these have no part in what binds.
        still = {} if output.imag else {"q_min": 0.0, "q_max": 0.0}
        bus = np.array(starts["buses"])[copy] + nodes[copy, site]
        units = Generators.of(len(site), element=HUB, id=-1 - np.arange(len(site)), bus=bus, **still)
        terms = 2 if output.imag else 1
        reactive = np.repeat([False, True][:terms], len(site))
        rows = np.tile(len(joined.generators) + np.arange(len(site)), terms)
        weight = np.where(reactive, output.imag, output.real)
        followers = Followers(rows, reactive, np.tile(site, terms), weight, np.zeros(len(rows)))
        joined = replace(joined, generators=Generators.joined([joined.generators, units]))
        return with_hub(joined, followers, np.where(is_open, np.inf, 0.0))


@dataclass(frozen=True)
class Transferring(Growth):
    PROBE, ONLY_LOADS = 0.0, False

    posed: dict[str, Any]  # the option
    shares: Shares

    @classmethod
    def of(cls, setup: Setup) -> "Transferring":
        if setup.options.transfer is None:
            raise InputError("its options state no transfer")
        return cls(dict(setup.options.transfer), transfer_shares(setup.case, setup.options))

    def options(self, amount: float) -> dict[str, Any]:
        return {"transfer": self.posed | {"mw": amount}}

    def along(self, network: Network) -> tuple[Network, Loads]:
        """The units with a share get their own limits back, and follow a hub."""
        (shares, growth), units, stated = self.shares.on(network), network.generators, self.shares.network.generators
        own = stated.take(np.maximum(rows_in(stated, units), 0))
        p_min, p_max = np.where(shares != 0, [own.p_min, own.p_max], [units.p_min, units.p_max])
        freed = replace(units, p_min=p_min, p_max=p_max, windowed=units.windowed & (shares == 0))
        rows = np.flatnonzero(shares)
        followers = Followers(rows, rows < 0, np.zeros_like(rows), shares[rows], units.p[rows])
        # In the base case the units' own limits stop the amount, far short of this bound.
        hubbed, load = with_hub(replace(network, generators=freed), followers, np.array([2 * self.shares.room + 1]))
        return hubbed, Loads.joined([load, network.loads.scaled(growth / network.base_mva).take(growth != 0)])

    @property
    def likely_mw(self) -> float:
        """The order of the answer."""
        network = self.shares.network
        return network.base_mva * min(self.shares.room, float(np.abs(network.loads.nominal).sum()) or 1.0)

    def about(self, interchange: Interchange) -> str:
        source, base, total = group_in_words(self.posed["from"]), interchange["base_mw"], interchange["total_mw"]
        if base is None or total is None:
            return f"The net export of {source} is then {number(interchange['flow_mw'])} MW."
        return f"The net export of {source} goes from {number(base)} to {number(total)} MW, apart from new losses."

    def interchange(self, network: Network, base: Point | None, mw: float, point: Point) -> Interchange:
        """The net export of the source. `base` is a point of `network` with nothing transferred, `point` with `mw`."""
        inside, (shares, _) = buses_in(network, self.posed["from"]), self.shares.on(network)
        ends, units, loads = inside[network.branches.bus], inside[network.generators.bus], self.shares.network.loads

        def leaving(state: Point) -> float:
            on_branches = branch_flows(network, state).real[ends & ~ends[::-1]].sum()
            return float(network.base_mva * (on_branches - state.p @ (link_ends(network) & units)))

        staying = (self.shares.growth * loads.nominal.real) @ buses_in(self.shares.network, self.posed["from"])[
            loads.bus
        ]
        before, added = leaving(base) if base else None, mw * float(shares @ units - staying)
        total = None if before is None else before + added
        return {"base_mw": before, "added_mw": added, "total_mw": total, "flow_mw": leaving(point)}


def _taken_out(network: Network, offer: Offer, sites: list[tuple[Id, float]]) -> tuple[Network, Loads]:
    """Part one MW from the last connection at each of these buses. One that has tripped is not there."""
    loads, power, added = network.loads, network.loads.power.copy(), []
    for bus, share in sites:
        if (
            len(rows := np.flatnonzero((loads.element == ELEMENT) & (loads.id == bus)))
            and node_of(network, bus) is not None
        ):
            added.append(added_load(network, offer.connection(bus, share)))
            power[rows[-1]] -= added[-1].power[0]
    return replace(network, loads=replace(loads, power=power)), Loads.joined(added)


def _supplied_node(network: Network, bus: Id) -> int:
    node = node_of(network, bus)
    return node if node is not None and on_islands_with(network, network.generators.bus)[node] else -1
