"""The buses of pypowsybl's bus view with their voltage bands, and the nodes within elements."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.case import Assumptions
from ipfeas.formats.powsybl.frames import HUGE, Frame, Frames, labels, numbers
from ipfeas.network.islands import named
from ipfeas.network.model import Bands, Buses, Network
from ipfeas.network.table import Table

MOST_SWEEPS = 200


class Nodes:
    """The nodes so far, and the notes on the whole reading."""

    def __init__(self, frames: Frames) -> None:
        self.frames = frames
        self.notes: list[str] = []
        buses = frames["buses"]
        self._levels = frames["voltage_levels"].loc[buses.voltage_level_id]
        kv = self._levels.nominal_v.to_numpy(float)
        volts, degrees = numbers(buses, "v_mag", "v_angle")
        label, known = labels("bus", buses), _names(frames)
        of_level = np.where(label["name"] == "", self._levels["name"], label["name"])
        names = [known.get(bus, [other])[0] for bus, other in zip(label["id"], of_level, strict=True)]
        counts = Counter(names)
        if max(counts.values(), default=0) > 1:  # every substation may have its "Busbar 1"
            places = frames["substations"]["name"].reindex(self._levels.substation_id).fillna("")
            each = zip(names, places, kv, strict=True)
            names = [
                f"{at} {level:g} kV {name}".strip() if name and counts[name] > 1 else name for name, at, level in each
            ]
        self.buses = Buses.of(
            len(buses),
            **label | {"name": names},
            base_kv=kv,
            vm=np.where(volts > 0, volts / kv, 1.0),
            va=np.radians(np.nan_to_num(degrees)),
            position=self._positions(),
            area=self._areas(),
            zone=self._zones(),
        )

    def _positions(self) -> Floats:
        if imported := self.frames.imported:
            known = imported.positions()
            return np.array([known.get(each, (np.nan, np.nan)) for each in self._levels.substation_id]).reshape(-1, 2).T
        places = self.frames.extension("substationPosition").reindex(self._levels.substation_id)
        return numbers(places, "longitude", "latitude")

    def _areas(self) -> list[str]:
        """A control area, any other area, or else the country."""
        areas, members = self.frames["areas"], self.frames["areas_voltage_levels"]
        members = members.iloc[
            np.argsort((areas.area_type.loc[members.index] == "ControlArea").to_numpy(), kind="stable")
        ]
        names = [name or area for area, name in areas["name"].loc[members.index].items()]
        area_of = dict(zip(members.voltage_level_id, names, strict=True))
        country = dict(self.frames["substations"].country.items())
        return [area_of.get(level) or country.get(place, "") for level, place in self._levels.substation_id.items()]

    def _zones(self) -> list[str]:
        """A bidding zone, or else the substation's region."""
        areas, members = self.frames["areas"], self.frames["areas_voltage_levels"]
        zones = areas.loc[members.index]
        zone_of = {
            level: name or area
            for level, area, name, kind in zip(
                members.voltage_level_id, zones.index, zones["name"], zones.area_type, strict=True
            )
            if "zone" in kind.lower()
        }
        region = {place: tags.partition(",")[0] for place, tags in self.frames["substations"].geo_tags.items()}
        return [zone_of.get(level) or region.get(place, "") for level, place in self._levels.substation_id.items()]

    def rows(self, bus_ids: Any) -> Indices:
        """-1 for a terminal that is on no bus."""
        return self.frames["buses"].index.get_indexer(bus_ids)

    def inner(self, element: str, frame: Frame, part: str, kv: Any) -> Indices:
        """Add a node within each of these elements."""
        added = Buses.of(len(frame), **labels(element, frame, part), base_kv=kv)
        self.buses = Buses.joined([self.buses, added])
        return np.arange(len(self.buses) - len(frame), len(self.buses))

    def terminals(self, element: str, frame: Frame, side: str = "") -> Indices:
        """The nodes at one side of some branches. An open end gets its own, as the branch still charges."""
        rows = self.rows(frame[f"bus{side}_id"])
        if (rows >= 0).all():
            return rows
        opened = frame[rows < 0]
        kv = self.frames["voltage_levels"].nominal_v.loc[opened[f"voltage_level{side}_id"]]
        rows[rows < 0] = self.inner(element, opened, f"open end {side}".strip(), kv)
        return rows

    def note(self, text: str, table: Table, marked: Mask | None = None) -> None:
        rows = np.arange(len(table)) if marked is None else np.flatnonzero(marked)
        if len(rows):
            self.notes.append(f"{text}: {named(table, rows)}.")

    def bands(self, assumptions: Assumptions) -> Bands:
        buses = self.buses.take(self.buses.element == "bus")
        stated = numbers(self._levels, "low_voltage_limit", "high_voltage_limit") / buses.base_kv
        stated[:, stated[1] == 0] = np.nan  # exports fill in two zeros
        if limits := self.frames.cim_limits:
            imported, stated = stated, limits.bands(list(buses.id), list(self._levels.index)) / buses.base_kv
            if not np.array_equal(imported, stated, equal_nan=True):
                self.frames.causes.append("the voltage limits of each bus are taken from the file")
        stated[1, stated[1] > HUGE] = np.inf
        assumed, band = np.isnan(stated), (assumptions.vm_min_pu, assumptions.vm_max_pu)
        self.note(f"No voltage limit, so {band[0]:g} to {band[1]:g} p.u. is assumed", buses, assumed[0] | assumed[1])
        # An assumed limit never crosses a stated one.
        lower, upper = np.where(assumed, [np.fmin(band[0], stated[1]), np.fmax(band[1], stated[0])], stated)
        label: dict[str, Any] = {"element": "bus", "id": buses.id, "name": buses.name}
        return Bands.of(len(buses), **label, bus=np.arange(len(buses)), vm_min=lower, vm_max=upper, assumed=assumed)

    def references(self, network: Network) -> Mask:
        """One bus in each island: the file's reference or its slack if a unit there can take the losses, or else the
        bus of the largest generator."""
        units = network.generators
        sources = units.take(units.element == "gen")
        priority = self.frames.extension("referencePriorities").priority
        first = priority[priority > 0].sort_values(kind="stable").index
        stated = self.rows([*self.frames["gen"].bus_id.reindex(first), *self.frames.extension("slackTerminal").bus_id])
        largest = sources.bus[np.lexsort((-sources.p, -sources.p_max))]
        listed = np.concatenate([stated[stated >= 0], largest])
        able = units.bus[np.isin(units.element, ("gen", "battery")) & (units.p_min < units.p_max)]
        candidates = np.concatenate([listed[np.isin(listed, able)], able, listed])
        if not np.isin(_first_of_islands(network, listed), _first_of_islands(network, candidates)).all():
            self.frames.causes.append("the reference bus is one with a unit that can take the losses")
        passed_over = np.setdiff1d(
            _first_of_islands(network, stated[stated >= 0]), _first_of_islands(network, candidates)
        )
        text = (
            "No unit on the file's slack bus can take the losses, so the bus of the largest is the reference instead of"
        )
        self.note(text, network.buses.take(passed_over))
        reference = np.zeros(len(network.buses), bool)
        reference[_first_of_islands(network, candidates)] = True
        return reference


def _first_of_islands(network: Network, buses: Indices) -> Indices:
    return buses[np.unique(network.island[buses], return_index=True)[1]]


def _names(frames: Frames) -> dict[str, list[str]]:
    """What the owner calls each bus of the bus view, whose own names pypowsybl makes up."""
    if frames.imported:
        return frames.imported.bus_names()
    names = defaultdict(list)
    bars, levels = frames["bus_breaker_view_buses"], frames["voltage_levels"]
    configured = bars[(levels.topology_kind.loc[bars.voltage_level_id] == "BUS_BREAKER").to_numpy()]
    for frame in (configured, frames["busbar_sections"]):
        for identifier, name, bus in zip(
            *(each.tolist() for each in (frame.index, frame["name"], frame.bus_id)), strict=True
        ):
            names[bus].append((name or identifier).strip())
    return names


def with_inner_voltages(network: Network) -> Network:
    """The files hold no voltage for a node within an element, but those of the buses around it settle it."""
    buses, branches, sources = network.buses, network.branches, network.generators
    inner = np.flatnonzero(buses.element != "bus")
    if not len(inner):
        return network
    own = (branches.series + branches.shunt) / np.abs(branches.ratio) ** 2
    mutual = -branches.series / (branches.ratio.conj() * branches.ratio[::-1])
    places = np.ravel([branches.bus, branches.bus]), np.ravel([branches.bus, branches.bus[::-1]])
    admittance = coo_array((np.ravel([own, mutual]), places), shape=(len(buses),) * 2).tocsr()[inner]
    voltage = np.where(buses.element == "bus", buses.vm * np.exp(1j * buses.va), 0)
    power, inflow = network.at_buses(sources.bus, sources.p + 1j * sources.q)[inner], -admittance @ voltage
    try:
        solve = splu(admittance[:, inner].tocsc()).solve
    except RuntimeError:  # resonance, or numbers that validation will name
        return network
    unloaded = found = solve(inflow)
    for _ in range(MOST_SWEEPS):
        found, before = solve(inflow + np.conj(power / found)), found
        if np.abs(found - before).max() < 1e-15:
            break
    found = np.where(np.abs(found - before) < 1e-6, found, unloaded)
    vm, va = buses.vm.copy(), buses.va.copy()
    vm[inner], va[inner] = np.abs(found), _near(np.angle(found), network)
    return replace(network, buses=replace(buses, vm=vm, va=va))


def _near(angles: Floats, network: Network) -> Floats:
    """The angles of the inner nodes, each within half a turn of a neighbour's, since stored angles do not wrap."""
    buses, ends = network.buses, network.branches.bus
    beside = np.zeros(len(buses))
    for here, there in (ends, ends[::-1]):
        known = buses.element[there] == "bus"
        beside[here[known]] = buses.va[there[known]]
    return angles + 2 * np.pi * np.round((beside[buses.element != "bus"] - angles) / (2 * np.pi))
