"""A point as pandapower's result tables."""

from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Complexes
from ipfeas.formats.pandapower.cells import Frame
from ipfeas.formats.pandapower.grid import Grid
from ipfeas.formats.pandapower.shunts import firing_angles
from ipfeas.formats.pandapower.sources import LINK_ENDS
from ipfeas.formats.state import admittances_at, keys, rows_in
from ipfeas.formats.supply import DEPENDENCE, WARDS
from ipfeas.network.check import branch_flows, demand
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Network, Point

_PRODUCERS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
_CONSUMERS = ("load", "storage", "motor", "asymmetric_load")


class Solution:
    """A point of `network`, which may be only a part of `grid`. Powers are in MVA with the user's sign."""

    def __init__(self, grid: Grid, network: Network, point: Point) -> None:
        self.grid, self.network, self.point = grid, network, point
        live = on_islands_with(network, np.flatnonzero(network.buses.reference))
        rows = rows_in(network.buses, grid.buses)
        self.vm, self.va = (np.append(np.where(live, values, np.nan), np.nan)[rows] for values in (point.vm, point.va))
        sources, scale = network.generators, network.generators.sign * network.base_mva
        # A fixed output is met to the tolerance; its set-point is kept exactly.
        p = np.where(sources.p_min == sources.p_max, sources.p_min, point.p)
        q = np.where(sources.q_min == sources.q_max, sources.q_min, point.q)
        self._outputs = dict(zip(keys(sources), (p + 1j * q) * scale, strict=True))
        self._demand = dict(zip(keys(network.loads), demand(network, point.vm) * network.base_mva, strict=True))

    def _of(self, values: dict[Any, complex], element: str, part: str) -> Complexes:
        return np.array([values.get((element, i, part), 0) for i in self.grid.tables[element].index], complex)

    def set_outputs(self, element: str, part: str = "") -> Complexes:
        return self._of(self._outputs, element, part)

    def demand(self, element: str) -> Complexes:
        """What the model holds of this element among its loads."""
        total = self._of(self._demand, element, "") + self._of(self._demand, element, DEPENDENCE)
        return -total if element in _PRODUCERS else total

    def tables(self) -> dict[str, Frame]:
        """A result table for each element that the network has, with a row for each of the user's."""
        results = self._passive() | {element: self._injections(element) for element in (*_PRODUCERS, *_CONSUMERS)}
        results["gen"] = results["gen"].assign(**self._voltages(self.grid.tables["gen"].bus))
        results |= {element: self._shunts(element) for element in ("shunt", "svc")}
        results["dcline"] = self._links()
        results["bus"] = self._buses(results)
        indices = self.grid.tables.indices
        return {name: _completed(name, frame, indices[name]) for name, frame in results.items() if len(indices[name])}

    def _passive(self) -> dict[str, Frame]:
        grid, circuit = self.grid, self.grid.circuit
        vm, va = np.full((2, len(circuit.base_kv)), np.nan)
        vm[grid.nodes], va[grid.nodes] = self.vm, np.angle(np.exp(1j * self.va))
        ours = np.append(branch_flows(self.network, self.point), np.zeros((2, 1)), axis=1)
        flows = np.zeros(circuit.ends.shape, complex)
        flows[:, grid.circuit_rows] = ours[:, rows_in(self.network.branches, grid.branches)]
        results = circuit.results(vm, va, flows)
        for element in WARDS:  # pandapower has counted them as they were read
            frame, result = grid.tables[element], results[element]
            impedance = self._nominal_power(element) - (frame.pz_mw + 1j * frame.qz_mvar).to_numpy()
            change = self.set_outputs(element) + self.demand(element) - (frame.ps_mw + 1j * frame.qs_mvar).to_numpy()
            change += np.nan_to_num(impedance * self._voltages(frame.bus)["vm_pu"] ** 2)
            results[element] = result.assign(p_mw=result.p_mw + change.real, q_mvar=result.q_mvar + change.imag)
        return results

    def _nominal_power(self, element: str) -> Complexes:
        """What the shunt of each row draws at 1 p.u."""
        admittances = dict(zip(keys(self.network.shunts), admittances_at(self.network, self.point), strict=True))
        return self._of(admittances, element, "").conj() * self.network.base_mva

    def _shunts(self, element: str) -> Frame:
        tables, frame = self.grid.tables, self.grid.tables[element]
        nominal, columns = self._nominal_power(element), self._voltages(frame.bus)
        power = np.nan_to_num(nominal * columns["vm_pu"] ** 2)
        if element == "shunt":
            return pd.DataFrame({"p_mw": power.real, "q_mvar": power.imag, "vm_pu": columns["vm_pu"]}, frame.index)
        x_ohm = tables["bus"].vn_kv.to_numpy()[frame.bus] ** 2 / nominal.imag
        angles = firing_angles(tables, frame, -nominal.imag) if len(frame) else x_ohm
        return pd.DataFrame(
            {"thyristor_firing_angle_degree": angles, "x_ohm": x_ohm, "q_mvar": power.imag, **columns}, frame.index
        )

    def _injections(self, element: str) -> Frame:
        power = self.set_outputs(element) + self.demand(element)
        return pd.DataFrame({"p_mw": power.real, "q_mvar": power.imag}, index=self.grid.tables[element].index)

    def _voltages(self, buses: Any, place: str = "") -> dict[str, Any]:
        vm, va = (np.append(values, np.nan)[self.grid.row_of_bus[buses]] for values in (self.vm, self.va))
        return {f"vm{place}_pu": vm, f"va{place}_degree": np.degrees(np.angle(np.exp(1j * va)))}

    def _links(self) -> Frame:
        links = self.grid.tables["dcline"]
        columns: dict[str, Any] = {}
        for end in LINK_ENDS:
            power = -self.set_outputs("dcline", end)
            columns |= {f"p_{end}_mw": power.real, f"q_{end}_mvar": power.imag}
        columns["pl_mw"] = columns["p_from_mw"] + columns["p_to_mw"]
        for end in LINK_ENDS:
            columns |= self._voltages(links[f"{end}_bus"], f"_{end}")
        return pd.DataFrame(columns, index=links.index)

    def _buses(self, results: dict[str, Frame]) -> Frame:
        buses = self.grid.tables["bus"]
        drawn = np.zeros(len(buses), complex)
        for element in (*_PRODUCERS, *_CONSUMERS, "shunt", "ward", "xward"):
            power = results[element].p_mw.to_numpy(float) + 1j * results[element].q_mvar.to_numpy(float)
            np.add.at(drawn, self.grid.tables[element].bus, -power if element in _PRODUCERS else power)
        np.add.at(drawn, self.grid.tables["svc"].bus, 1j * results["svc"].q_mvar.to_numpy(float))
        power = np.where(buses.in_service, [drawn.real, drawn.imag], np.nan)
        columns = self._voltages(np.arange(len(buses))) | {"p_mw": power[0], "q_mvar": power[1]}
        if self.point.prices is not None:
            rows = rows_in(self.network.buses, self.grid.buses)
            at_nodes = np.append(self.point.prices, complex(np.nan, np.nan))[rows]
            prices = np.append(at_nodes, complex(np.nan, np.nan))[self.grid.row_of_bus]
            columns |= {"lam_p": prices.real, "lam_q": prices.imag}
        return pd.DataFrame(columns, index=buses.index)


def _completed(element: str, frame: Frame, index: Any) -> Frame:
    """What is out of service carries nothing and has no voltage."""
    whole = frame.astype(float).reindex(index)
    if element != "switch":
        whole.loc[~index.isin(frame.index), [name for name in whole if not name.startswith(("vm", "va"))]] = 0.0
    return whole
