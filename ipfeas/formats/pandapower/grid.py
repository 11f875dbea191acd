"""The circuit's nodes and branches under the user's labels, with their limits."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats, Indices
from ipfeas.formats.case import Assumptions
from ipfeas.formats.pandapower.cells import Frame, indexed, number, numbers
from ipfeas.formats.pandapower.internals import Circuit
from ipfeas.formats.pandapower.schema import EMERGENCY_LOADING, WINDINGS
from ipfeas.formats.pandapower.tables import Tables, joining
from ipfeas.formats.supply import SOURCE, groups
from ipfeas.network.model import FROM, TO, Bands, Branches, Buses, Ratings
from ipfeas.words import noted

END_NAMES = {"line": ("from", "to"), "trafo": ("hv", "lv")}
STAR_POINT = "star point"


def labels(element: str, frame: Frame, part: Any = "") -> dict[str, Any]:
    return {"element": element, "id": frame.index.to_numpy(), "name": frame["name"].to_numpy(), "part": part}


class Grid:
    """`buses` and `branches` hold what is in service; `nodes` and `circuit_rows` place them in the circuit."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.circuit = tables, Circuit(tables)
        circuit, live = self.circuit, tables["bus"].in_service.to_numpy()
        off = np.zeros(len(circuit.base_kv), bool)
        off[circuit.node_of_bus[~live]] = True
        self.circuit_rows = np.flatnonzero(circuit.closed & ~off[circuit.ends].any(axis=0))
        branches = Branches.joined([self._branches(element) for element in circuit.rows]).take(self.circuit_rows)

        # The user's buses come first, in their order, each node under the name of its first bus.
        candidates = np.concatenate([circuit.node_of_bus[live], circuit.ends[:, self.circuit_rows].T.ravel()])
        first = np.sort(np.unique(candidates, return_index=True)[1])
        self.nodes: Indices = candidates[first]
        row_of_node = np.full(len(off), -1)
        row_of_node[self.nodes] = np.arange(len(self.nodes))
        self.row_of_bus: Indices = row_of_node[circuit.node_of_bus]
        self.branches = replace(branches, bus=row_of_node[circuit.ends[:, self.circuit_rows]])

        count = int(live.sum())
        self._named_after = np.flatnonzero(live)[first[first < count]]
        self._inner_branch, self._inner_end = np.divmod(first[first >= count] - count, 2)
        self._terminals = branches.bus
        self.branches = replace(self.branches, bus_id=self._own_bus_ids())
        self.buses = replace(
            Buses.joined([self._named_buses(), self._inner_buses()]),
            base_kv=circuit.base_kv[self.nodes],
            shunt=circuit.node_shunt[self.nodes],
        )

    def _own_bus_ids(self) -> Any:
        """The user's bus at each end that is open, or fused into a node of another name."""
        branches, named = self.branches, np.append(self._named_after, -1)
        differs = named[np.minimum(branches.bus, len(named) - 1)] != self._terminals
        differs[FROM] &= (branches.element != "trafo3w") | (branches.part == "hv")  # the others start at the star point
        differs[TO] &= (branches.element != "xward") & (branches.part != "hv")
        return np.where(differs, self.tables["bus"].index.to_numpy().astype(object)[self._terminals], "")

    def _named_buses(self) -> Buses:
        return Buses.of(len(self._named_after), **labels("bus", self.tables["bus"].iloc[self._named_after]))

    def areas(self, net: Mapping[str, Any]) -> Any:
        """The zone of each node; an inner one lies in that of the bus beside it."""
        zones = indexed("bus", net["bus"], []).get("zone", pd.Series([None] * len(self.tables["bus"])))
        stated = np.array(
            ["" if blank else _area(zone) for zone, blank in zip(zones, zones.isna(), strict=True)], object
        )
        return stated[self._bus_beside]

    @property
    def _bus_beside(self) -> Indices:
        return np.concatenate([self._named_after, self._terminals[self._inner_end, self._inner_branch]])

    def _inner_buses(self) -> Buses:
        owners = self.branches.take(self._inner_branch)
        parts = [_inner_part(*end) for end in zip(owners.element, owners.part, self._inner_end, strict=True)]
        return Buses.of(len(owners), element=owners.element, id=owners.id, name=owners.name, part=parts)

    def positions(self, net: Mapping[str, Any]) -> Floats:
        """Coordinates of each node; an inner one stands at the bus beside it."""
        return _coordinates(net)[:, self._bus_beside]

    def _branches(self, element: str) -> Branches:
        """The circuit's branches of one element at 100% loading, with places in the bus table as their ends."""
        circuit, rows, frame = self.circuit, self.circuit.rows[element], self.tables[element]
        part: Any = ""
        if element == "switch":
            frame = frame[joining(frame, self.tables["bus"]) & (frame.z_ohm > 0)]
        elif element == "trafo3w":
            frame, part = _windings(frame), np.repeat(WINDINGS, len(frame))
        ends = {"switch": ["bus", "element"], "xward": ["bus", "bus"]}.get(element, list(frame.filter(like="_bus"))[:2])
        by_power = element.startswith("trafo") and self.tables.options["trafo_loading"] == "power"
        rating = _nameplate_mva(element, frame, circuit.base_kv[circuit.ends[:, rows]], by_power) / self.tables.sn_mva
        return Branches.of(
            len(rows),
            **labels(element, frame, part),
            bus=frame[ends].to_numpy().T,
            series=circuit.series[:, rows],
            shunt=circuit.shunt[:, rows],
            ratio=circuit.ratio[:, rows],
            loading_limit=np.asarray(frame.get("max_loading_percent", np.nan)) / 100,
            **_description(element, frame, self.tables.sn_mva),
            **{"s_max" if by_power else "i_max": np.where(rating > 0, rating, np.inf)},
        )


def _area(zone: Any) -> int | str:
    """A column of zones may hold whole numbers as floats, or as the text of those."""
    return int(value) if (value := number(zone)).is_integer() and abs(value) < 2**53 else str(zone)


def _description(element: str, frame: Frame, base_mva: float) -> dict[str, Any]:
    if element.startswith("trafo"):
        rated_kv = np.nan_to_num(frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy().T)
        return {"rated_kv": rated_kv, "nameplate": frame.sn_mva * frame.parallel / base_mva}
    return {"length_km": frame.length_km} if element == "line" else {}


def _inner_part(element: str, winding: str, end: int) -> str:
    if element == "xward":
        return SOURCE
    if element == "trafo3w":
        return f"open {winding} end" if end == (FROM if winding == "hv" else TO) else STAR_POINT
    return f"open {END_NAMES[element][end]} end"


def _windings(frame: Frame) -> Frame:
    """Each winding as a transformer of its own, rated at its outer end only."""
    legs = [
        frame[["name", "max_loading_percent"]].assign(
            from_bus=frame.hv_bus,
            to_bus=frame[f"{side}_bus"],
            sn_mva=frame[f"sn_{side}_mva"],
            vn_hv_kv=frame.vn_hv_kv if side == "hv" else np.nan,
            vn_lv_kv=np.nan if side == "hv" else frame[f"vn_{side}_kv"],
            df=1.0,
            parallel=1.0,
        )
        for side in WINDINGS
    ]
    return pd.concat(legs)


def _nameplate_mva(element: str, frame: Frame, base_kv: Floats, by_power: bool) -> Floats:
    """What each end carries at 100% loading and 1 p.u.; NaN or zero where there is no rating."""
    if element == "line":
        return np.sqrt(3) * base_kv * (frame.max_i_ka * frame.df * frame.parallel).to_numpy()
    if element == "switch":
        return np.sqrt(3) * base_kv * frame.in_ka.to_numpy()
    if element.startswith("trafo"):
        winding_kv = frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy().T
        scale = np.sign(winding_kv) if by_power else base_kv / winding_kv
        return scale * (frame.sn_mva * frame.df * frame.parallel).to_numpy()
    return np.zeros_like(base_kv)


def limited_branches(branches: Branches, assumptions: Assumptions, notes: list[str]) -> Branches:
    """Apply each branch's loading limit, or the assumed one, to its nameplate."""

    def note(text: str, marked: Any) -> None:
        notes.extend(noted(text, *groups(branches, marked)))

    rated = np.isfinite(np.minimum(branches.i_max, branches.s_max)).any(axis=0)
    assumed = np.isnan(branches.loading_limit)
    share = np.where(assumed, assumptions.max_loading_percent / 100, branches.loading_limit)
    unlimited = (share == 0) | np.isinf(share)
    note(f"No max_loading_percent, so {assumptions.max_loading_percent:g}% is assumed", assumed & rated)
    note("A max_loading_percent of 0 is no limit, as in pandapower's OPF", (share == 0) & rated)
    note("No max_i_ka, so no limit", ~rated & (branches.element == "line"))
    factor = np.where(unlimited, np.inf, share)
    return replace(
        branches,
        i_max=branches.i_max * factor,
        s_max=branches.s_max * factor,
        loading_limit=np.where(unlimited | ~rated, 1.0, share),
        assumed=assumed & rated,
    )


def emergency_ratings(grid: Grid) -> Ratings:
    """The N-1 loading limits, as the rating set B."""
    branches, percent = grid.branches, np.full(len(grid.branches), np.nan)
    for element in ("line", "trafo", "trafo3w"):
        if (stated := grid.tables[element][EMERGENCY_LOADING]).notna().any():
            rows = branches.element == element
            percent[rows] = stated.loc[branches.id[rows].tolist()]
    rows = np.flatnonzero(percent >= 0)
    own, share = branches.take(rows), np.where(percent[rows] == 0, np.inf, percent[rows] / 100)
    label = {"element": own.element, "id": own.id, "name": own.name, "part": own.part}
    limits = {
        "s_max": own.s_max * share,
        "i_max": own.i_max * share,
        "loading_limit": np.where(np.isinf(share), 1, share),
    }
    return Ratings.of(len(rows), **label, branch=rows, rank=1, **limits)


def bus_bands(grid: Grid, assumptions: Assumptions, notes: list[str]) -> Bands:
    live = grid.tables["bus"].in_service.to_numpy()
    buses = grid.tables["bus"][live]
    stated = buses[["min_vm_pu", "max_vm_pu"]].to_numpy().T
    assumed, band = np.isnan(stated), (assumptions.vm_min_pu, assumptions.vm_max_pu)
    notes += noted(
        f"No voltage limit, so {band[0]:g} to {band[1]:g} p.u. is assumed", ("bus", buses.index[assumed.any(axis=0)])
    )
    filled = (stated[0] == 0) & (stated[1] == 2)
    notes += noted("The band 0 to 2 p.u., which pandapower fills in, is taken as stated", ("bus", buses.index[filled]))
    lower, upper = np.where(assumed, np.array(band)[:, None], stated)
    emergency = buses[["min_vm_nminus1_pu", "max_vm_nminus1_pu"]].to_numpy().T
    return Bands.of(
        len(buses),
        **labels("bus", buses),
        bus=grid.row_of_bus[live],
        vm_min=np.maximum(lower, 0),
        vm_max=upper,
        assumed=assumed,
        emergency=np.where(np.isfinite(emergency) & (emergency > 0), emergency, 0),
    )


def _coordinates(net: Mapping[str, Any]) -> Floats:
    """From the column `geo`, or from the table that held them before version 3."""
    buses, table = indexed("bus", net["bus"], []), net.get("bus_geodata")
    points = np.array([_point(geo) for geo in buses.get("geo", [None] * len(buses))]).T
    if isinstance(table, pd.DataFrame) and "x" in table and "y" in table:
        table = indexed("bus_geodata", table, []).reindex(buses.index)
        points = np.where(np.isnan(points), [numbers(table["x"]), numbers(table["y"])], points)
    return np.where(np.isfinite(points).all(axis=0), points, np.nan)


def _point(geo: Any) -> tuple[float, float]:
    try:
        coordinates = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        x, y = (coordinates[0] if isinstance(coordinates[0], list | tuple) else coordinates)[:2]
    except (TypeError, ValueError, LookupError, RecursionError):  # a drawing is never a reason to refuse a network
        return np.nan, np.nan
    return number(x), number(y)
