"""What if: new loads and firm generators, capacitors, second circuits, and growth in one part of the network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.errors import InputError
from ipfeas.formats.additions import ADDED, Twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import STATUS
from ipfeas.formats.reading import format_of
from ipfeas.formats.state import rows_in
from ipfeas.formats.text import shown
from ipfeas.network.ids import Id, Names, by_text, key_in
from ipfeas.network.model import Bands, Loads, Network, Shunts
from ipfeas.network.table import Label
from ipfeas.question.connection import ELEMENT
from ipfeas.question.groups import buses_in
from ipfeas.question.options import Options
from ipfeas.question.outages import elements_out
from ipfeas.question.phrases import parsed
from ipfeas.question.remainder import rows_of
from ipfeas.words import few

CAPACITOR = "capacitor"
_NO_CIRCUITS = ("dcline", "facts", "xward")  # they have a branch in the model, and more besides


def growing(network: Network, options: Options) -> Mask:
    """Mark the loads that the load scale multiplies. What is added to the case keeps its size."""
    loads = network.loads
    return (loads.part != ADDED) & (buses_in(network, options.grow)[loads.bus] if options.grow else True)


def with_growth(network: Network, options: Options, scale: float) -> Network:
    if scale == 1:
        return network
    return replace(network, loads=network.loads.scaled(np.where(growing(network, options), scale, 1.0)))


def unheeded_set_points(options: Options) -> list[str]:
    """A note, or the user would believe that a unit's output follows the P that `--set` gives it."""
    headers = (parsed("set", text)[0] for text in options.set or ())
    moved = [header for header in headers if header.startswith("gen:") and header.endswith(":p_mw")]
    if not moved or options.as_operated or options.redispatch_percent is not None or options.transfer:
        return []
    advice = "To bind one, set p_max_mw and p_min_mw, or give --redispatch."
    return [f"A set-point does not hold a unit that is dispatchable: {few(moved)}. {advice}"]


def with_connections(network: Network, texts: Sequence[str]) -> Network:
    buses, (p_mw, q_mvar) = _by_bus(network, "connect", texts)
    power = (p_mw + 1j * q_mvar) / network.base_mva
    added = Loads.of(len(buses), element=ELEMENT, id=buses.id, part=ADDED, bus=buses.bus, power=power)
    return replace(network, loads=Loads.joined([network.loads, added]))


def with_capacitors(network: Network, texts: Sequence[str]) -> Network:
    buses, (mvar,) = _by_bus(network, "capacitor", texts)
    return with_shunts(network, buses, mvar)


def with_shunts(network: Network, buses: Bands, mvar: Floats) -> Network:
    """A bus has one added shunt, which may grow."""
    admittance, shunts = 1j * mvar / network.base_mva, network.shunts
    added = Shunts.of(len(buses), element=CAPACITOR, id=buses.id, part=ADDED, bus=buses.bus, admittance=admittance)
    earlier = rows_in(shunts, added)
    added = replace(added, admittance=admittance + np.append(shunts.admittance, 0)[earlier])
    nodes = replace(network.buses, shunt=network.buses.shunt + network.at_buses(buses.bus, admittance))
    return replace(
        network, buses=nodes, shunts=Shunts.joined([shunts.take(~np.isin(np.arange(len(shunts)), earlier)), added])
    )


def _by_bus(network: Network, option: str, texts: Sequence[str]) -> tuple[Bands, Floats]:
    """The buses that `texts` name, and the sum of each of their numbers at each."""
    buses = network.bands.take(network.bands.element == "bus")
    known = {text: row for row, text in enumerate(by_text(buses.id))}
    names, sums = Names("bus", zip(known, buses.name, strict=True)), dict[int, Any]()
    for text in texts:
        bus, numbers = parsed(option, text)
        if (key := key_in(known, bus) or names.key(bus)) is None:
            raise InputError(f"--{option} {shown(text)}: the case does not have bus {shown(bus)} in operation")
        sums[known[key]] = sums.get(known[key], 0.0) + np.array(numbers)
    return buses.take(np.array(list(sums))), np.array(list(sums.values())).T


@lru_cache(maxsize=1)
def twins_of(case: Case, assumptions: Assumptions, texts: tuple[str, ...]) -> Twins:
    """Each gets the id that the case's file would give it."""
    twins, form = dict[Label, Label](), format_of(case)
    stated = form.editor(case, assumptions).ids
    taken: dict[str, list[Id]] = {element: list(ids) for (element, field), ids in stated.items() if field == STATUS}
    for like in (each for text in texts for each in elements_out(case.network, [text])):
        if like.element in _NO_CIRCUITS or not rows_of(case.network.branches, [like]).any():
            raise InputError(f"--duplicate takes a line or a transformer, which {like} is not")
        taken.setdefault(like.element, [like.id]).append(new := form.new_id(like, taken))
        twins[Label(like.element, new)] = like
    return twins
