"""What a listed outage does beside taking elements out: it changes the load or the generation of a bus."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import InputError
from ipfeas.network.model import Loads, Network
from ipfeas.network.records import Event, Id
from ipfeas.question.connection import ELEMENT, node_of


def with_events(network: Network, events: Iterable[Event]) -> Network:
    """A power stops at 0, and a load keeps its power factor. Units whose output is set are held there."""
    for event in (each for each in events if each["change"] != "close"):
        is_load, bus = event["change"] == "load", event["id"]
        old = float(_powers(network, bus, is_load).sum())
        new = event.get("scale", 1.0) * old + event.get("add_mw", 0.0) / network.base_mva
        new = max(new, 0.0) if old >= 0 else new
        network = _with_load(network, bus, new) if is_load else _with_output(network, bus, new, held=True)
        needed, dispatch = new - old if is_load else old - new, event.get("dispatch", [])
        for each in dispatch:  # a bus with no unit takes its part off its load
            if not each["weight"] > 0:
                raise InputError("the weight of a bus in a dispatch must be above 0")
            part, bus = needed * each["weight"] / sum(other["weight"] for other in dispatch), each["bus"]
            if len(outputs := _powers(network, bus, is_load=False)):
                network = _with_output(network, bus, outputs.sum() + part, held=False)
            else:
                network = _with_load(network, bus, _powers(network, bus, is_load=True).sum() - part)
    return network


def _rows(network: Network, bus: Id, is_load: bool) -> Mask:
    if (node := node_of(network, bus)) is None:
        raise InputError(f"an event names bus {bus}, which the case does not have in operation")
    loads, units = network.loads, network.generators
    at = (loads.bus == node) & (loads.element != ELEMENT) if is_load else (units.bus == node) & (units.element == "gen")
    return np.asarray(at)


def _powers(network: Network, bus: Id, is_load: bool) -> Floats:
    return (network.loads.nominal.real if is_load else network.generators.p)[_rows(network, bus, is_load)]


def _with_load(network: Network, bus: Id, power: float) -> Network:
    loads, rows = network.loads, _rows(network, bus, is_load=True)
    if old := loads.nominal.real[rows].sum():
        return replace(network, loads=loads.scaled(np.where(rows, power / old, 1.0)))
    added = Loads.of(1, element="load", id=bus, part="event", bus=node_of(network, bus) or 0, power=power)
    return replace(network, loads=Loads.joined([loads, added])) if power else network


def _with_output(network: Network, bus: Id, power: float, *, held: bool) -> Network:
    """The units share it as they did, or alike if they gave nothing."""
    units, rows = network.generators, _rows(network, bus, is_load=False)
    if not rows.any():
        raise InputError(f"an event sets the generation of bus {bus}, which has no unit in service")
    p = np.where(rows, units.p * power / old if (old := units.p[rows].sum()) else power / rows.sum(), units.p)
    p_min, p_max = np.where(rows & held, p, [units.p_min, units.p_max])
    return replace(network, generators=replace(units, p=p, p_min=p_min, p_max=p_max))
