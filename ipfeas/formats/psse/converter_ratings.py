"""A VSC's SMAX and IMAX, as the ratings of a branch between its bus and its source.

That branch is a reactance, and a second one is its negative. So the source has the very voltage and power of the bus,
and its limits on Q mean what they did.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.formats.psse.branches import AT_FROM_END, STATCOM_REACTANCE, mva_per_ampere
from ipfeas.formats.psse.converters import vsc_lines
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.network.model import Branches, Buses, Generators, Network


class ConverterRatings(NamedTuple):
    """For both ends of each line that has any."""

    generator: Indices
    s_max: Floats
    i_max: Floats

    def most_q(self, network: Network) -> Floats:
        """For each generator, what the ratings leave of Q at the stored voltages."""
        sources, most = network.generators.take(self.generator), np.full(len(network.generators), np.inf)
        power = np.minimum(self.s_max, self.i_max * network.buses.vm[sources.bus])
        most[self.generator] = np.sqrt(np.maximum(power**2 - sources.p**2, 0))
        return most


def converter_ratings(sheet: Sheet, sources: Generators) -> ConverterRatings:
    line = vsc_lines(sheet)
    mva, amperes = (line.several(name + "{}", (1, 2)) for name in ("smax", "imax"))
    base_kv = sheet["bus"].live["baskv"][line["node"]]
    line.refuse(np.minimum(mva, amperes).min(axis=0) < 0, "SMAX and IMAX cannot be negative")
    line.refuse(((amperes > 0) & (base_kv == 0)).any(axis=0), "IMAX needs the BASKV of its bus, which is 0")
    if (has_any := ((mva > 0) | (amperes > 0)).any(axis=0)).any():
        sheet.read_differently.append("a VSC's SMAX and IMAX are enforced")
    rows = np.flatnonzero((sources.element == "dcline") & np.isin(sources.id, line["id"][has_any]))
    limits = (each.T[has_any].ravel() / sheet.base_mva for each in (mva, amperes * mva_per_ampere(base_kv)))
    return ConverterRatings(rows, *(np.where(limit > 0, limit, np.inf) for limit in limits))


def with_converter_ratings(network: Network, ratings: ConverterRatings) -> Network:
    if not (count := len(ratings.generator)):
        return network
    ends, buses = network.generators.take(ratings.generator), network.buses
    middle, inner = len(buses) + np.arange(2 * count).reshape(2, count)
    labels = {"element": ends.element, "id": ends.id}
    voltage = buses.vm[ends.bus] * np.exp(1j * buses.va[ends.bus])
    rise = 1 + 1j * STATCOM_REACTANCE * (ends.p - 1j * ends.q) / abs(voltage) ** 2
    new_buses = [
        Buses.of(count, **labels, part=ends.part + part, vm=abs(voltage * by), va=buses.va[ends.bus] + np.angle(by))
        for part, by in ((" reactor", rise), (" source", np.ones(count)))
    ]
    limits = {name: np.where(AT_FROM_END, getattr(ratings, name), np.inf) for name in ("s_max", "i_max")}
    series = 1 / (1j * STATCOM_REACTANCE)
    links = [
        Branches.of(count, **labels, part=ends.part, bus=[ends.bus, middle], series=series, **limits),
        Branches.of(count, **labels, part=ends.part + " source", bus=[middle, inner], series=-series),
    ]
    bus = network.generators.bus.copy()
    bus[ratings.generator] = inner
    return replace(
        network,
        buses=Buses.joined([buses, *new_buses]),
        branches=Branches.joined([network.branches, *links]),
        generators=replace(network.generators, bus=bus),
    )
