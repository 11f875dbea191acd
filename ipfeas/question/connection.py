"""A new load or generator of constant power at one bus."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.text import shown
from ipfeas.network.ids import typed
from ipfeas.network.model import Loads, Network
from ipfeas.records.result import Connection

ELEMENT = "connection"
LARGEST = 1e12  # MW; beyond it no balance can be checked to the tolerance
LOWEST_POWER_FACTOR = 0.01  # Q is P divided by it, roughly


class Offer(NamedTuple):
    """What is to connect. Q flows the same way as P, or against it if the power factor is negative."""

    of: str
    power_factor: float

    @classmethod
    def checked(cls, of: Any, power_factor: Any) -> "Offer":
        if of not in ("load", "generation"):
            raise InputError(f"headroom is of load or of generation, not of {shown(of)}")
        is_number = isinstance(power_factor, Real) and not isinstance(power_factor, bool)
        if not (is_number and LOWEST_POWER_FACTOR <= abs(power_factor) <= 1):
            wanted = f"from {LOWEST_POWER_FACTOR} to 1, or negative for Q against P"
            raise InputError(f"the power factor must be {wanted}, not {shown(power_factor)}")
        return cls(of, float(power_factor))

    def connection(self, bus: Any, amount_mw: float) -> Connection:
        p_mw = amount_mw if self.of == "load" else -amount_mw
        q_per_p = math.sqrt(1 - self.power_factor**2) / self.power_factor
        return {"bus": bus, "p_mw": p_mw + 0.0, "q_mvar": p_mw * q_per_p + 0.0}

    def __str__(self) -> str:
        if abs(self.power_factor) == 1:
            return self.of
        way = "drawing" if (self.of == "load") == (self.power_factor > 0) else "giving"
        return f"{self.of} (power factor {abs(self.power_factor):g}, {way} Q)"


def as_connect(connection: Mapping[str, Any]) -> str:
    """As `--connect` takes it."""
    p_mw, q_mvar = (float(connection.get(name, 0.0)) for name in ("p_mw", "q_mvar"))
    return f"{typed(connection.get('bus'))}:{p_mw!r}:{q_mvar!r}"


def node_of(network: Network, bus: object) -> int | None:
    """The row of `network.buses` on which one of the user's buses stands, if it is in operation."""
    bands = network.bands
    nodes = bands.bus[(bands.id == bus) & (bands.element == "bus")].tolist() if type(bus) in (int, str) else []
    return int(nodes[0]) if nodes else None


def added_load(network: Network, connection: Mapping[str, Any]) -> Loads:
    """`connection` has a `bus`, and `p_mw` and `q_mvar` that count consumption."""
    if unknown := connection.keys() - {"bus", "p_mw", "q_mvar"}:
        raise InputError(f"a connection has a bus, p_mw and q_mvar, but no {shown(min(map(str, unknown)))}")
    bus, p_mw, q_mvar = connection.get("bus", ""), connection.get("p_mw", 0.0), connection.get("q_mvar", 0.0)
    for name, value in (("p_mw", p_mw), ("q_mvar", q_mvar)):
        if not (type(value) in (int, float) and abs(value) < LARGEST):
            raise InputError(f"{name} of the connection must be a finite number, not {shown(value)}")
    if (node := node_of(network, bus)) is None:
        raise InputError(f"the connection is at bus {shown(bus)}, which the case does not have in operation")
    return Loads.of(1, element=ELEMENT, id=bus, bus=node, power=complex(p_mw, q_mvar) / network.base_mva)


def with_connection(network: Network, connection: Mapping[str, Any]) -> Network:
    return replace(network, loads=Loads.joined([network.loads, added_load(network, connection)]))
