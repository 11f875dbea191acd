"""What if: new loads and firm generators, capacitors, second circuits, and growth in one part of the network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import STATUS
from ipfeas.formats.reading import format_of
from ipfeas.formats.text import shown
from ipfeas.network.ids import Id, Names, by_text, key_in
from ipfeas.network.model import TABLES, Loads, Network, Shunts
from ipfeas.network.table import Label
from ipfeas.question.connection import ELEMENT
from ipfeas.question.groups import buses_in
from ipfeas.question.options import Options
from ipfeas.question.outages import elements_out
from ipfeas.question.phrases import parsed
from ipfeas.question.remainder import rows_of

CAPACITOR = "capacitor"
ADDED = "added"  # the part of a new connection
_NO_CIRCUITS = ("dcline", "facts", "xward")  # they have a branch in the model, and more besides
_OF_A_CIRCUIT = ("buses", "branches", "ratings", "taps", "tap_rules", "members")

Twins = Mapping[Label, Label]
"""Each second circuit, with the one that it is like."""


def growing(network: Network, options: Options) -> Mask:
    """Mark the loads that the load scale multiplies. What is added to the case keeps its size."""
    loads = network.loads
    return (loads.part != ADDED) & (buses_in(network, options.grow)[loads.bus] if options.grow else True)


def with_growth(network: Network, options: Options, scale: float) -> Network:
    if scale == 1:
        return network
    return replace(network, loads=network.loads.scaled(np.where(growing(network, options), scale, 1.0)))


def with_connections(network: Network, texts: Sequence[str]) -> Network:
    ids, nodes, numbers = _by_bus(network, "connect", texts)
    power = (numbers[0] + 1j * numbers[1]) / network.base_mva
    added = Loads.of(len(ids), element=ELEMENT, id=ids, part=ADDED, bus=nodes, power=power)
    return replace(network, loads=Loads.joined([network.loads, added]))


def with_capacitors(network: Network, texts: Sequence[str]) -> Network:
    ids, nodes, (mvar,) = _by_bus(network, "capacitor", texts)
    admittance = 1j * mvar / network.base_mva
    added = Shunts.of(len(ids), element=CAPACITOR, id=ids, bus=nodes, admittance=admittance)
    buses = replace(network.buses, shunt=network.buses.shunt + network.at_buses(nodes, admittance))
    return replace(network, buses=buses, shunts=Shunts.joined([network.shunts, added]))


def _by_bus(network: Network, option: str, texts: Sequence[str]) -> tuple[Any, Indices, Any]:
    """The ids of the buses, their nodes, and the sum of each of the numbers at each."""
    buses = network.bands.take(network.bands.element == "bus")
    known = {text: row for row, text in enumerate(by_text(buses.id))}
    names, sums = Names("bus", zip(known, buses.name, strict=True)), dict[int, Any]()
    for text in texts:
        bus, numbers = parsed(option, text)
        if (key := key_in(known, bus) or names.key(bus)) is None:
            raise InputError(f"--{option} {shown(text)}: the case does not have bus {shown(bus)} in operation")
        sums[known[key]] = sums.get(known[key], 0.0) + np.array(numbers)
    return buses.id[list(sums)], buses.bus[list(sums)], np.array(list(sums.values())).T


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


def with_twins(network: Network, twins: Twins) -> Network:
    """A second circuit has the ratings, the taps and the inner nodes of the first, and joins its interfaces."""
    for twin, like in twins.items():
        if not rows_of(network.branches, [like]).any():
            raise InputError(f"{like} is not in service, so it can have no second circuit")
        tables, place = dict[str, Any](), dict[str, Indices]()
        for name in _OF_A_CIRCUIT:
            table = getattr(network, name)
            own = table.take(rows := rows_of(table, [like]))
            moved = {column: place[named][own.columns[column]] for column, named, _ in TABLES[name] if named in place}
            label = {"id": np.full(len(own), twin.id, object), "name": np.full(len(own), "", object)}
            tables[name] = type(table).joined([table, replace(own, **label, **moved)])
            place[name] = np.where(rows, len(table) + np.cumsum(rows) - 1, np.arange(len(table)))
        network = replace(network, **tables, notes=(*network.notes, f"The second circuit of {like} is {twin}."))
    return network
