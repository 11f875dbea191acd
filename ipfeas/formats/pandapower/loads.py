"""Fixed demand, and how `runpp` makes it depend on the voltage."""

from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.formats.pandapower.cells import Frame, numbers
from ipfeas.formats.pandapower.grid import Grid, labels
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.schema import POWER_COLUMNS
from ipfeas.formats.supply import DEPENDENCE
from ipfeas.network.model import Generators, Loads
from ipfeas.words import noted


def set_power(element: str, frame: Frame) -> Complexes:
    """P + jQ in MVA as the table counts it, after `scaling`."""
    if not len(frame):
        return np.zeros(0, complex)
    if element == "motor":
        active = (frame.pn_mech_mw * frame.loading_percent / frame.efficiency_percent * frame.scaling).to_numpy()
        return active + 1j * np.abs(active) * np.tan(np.arccos(frame.cos_phi.to_numpy()))
    active, reactive = (frame[list(columns)].to_numpy().sum(axis=1) for columns in POWER_COLUMNS[element])
    return (active + 1j * reactive) * np.asarray(frame.get("scaling", 1.0))


def partwise(power: Complexes, share: Complexes) -> Complexes:
    """Scale P by the real part of `share`, and Q by its imaginary part."""
    return np.asarray(power.real * share.real + 1j * power.imag * share.imag, complex)


def _shares(loads: Frame, kind: str) -> Complexes:
    return (loads[f"const_{kind}_p_percent"] + 1j * loads[f"const_{kind}_q_percent"]).to_numpy() / 100


class Dependence:
    """The shares of constant current and impedance at each node: of P in the real part, of Q in the imaginary.

    `runpp` takes the plain mean over the loads of a bus and applies it to all set powers there, generation included.
    """

    def __init__(self, original: Original, grid: Grid) -> None:
        tables, loads = original.tables, original.tables["load"]
        self.current, self.impedance = np.zeros((2, len(grid.buses)), complex)
        own = np.array([_shares(loads, "i"), _shares(loads, "z")])
        self.averaged = loads.index[:0]
        if not (tables.options["voltage_depend_loads"] and own.any()):
            return
        total = np.zeros((len(tables["bus"]), 2), complex)
        np.add.at(total, loads.bus, own.T)
        count = np.bincount(loads.bus, minlength=len(total))
        # Of fused buses the last wins, in the order in which Python walks a set of their indices.
        for bus in tables["bus"].index.get_indexer(list(set(numbers(original.net["load"]["bus"]).tolist()))):
            if bus >= 0 and count[bus]:
                self.current[grid.row_of_bus[bus]], self.impedance[grid.row_of_bus[bus]] = total[bus] / count[bus]
        applied = np.array([self.current, self.impedance])[:, grid.row_of_bus[loads.bus]]
        self.averaged = loads.index[(np.abs(applied - own) > 1e-12).any(axis=0)]

    def factor(self, vm: Floats) -> Complexes:
        """What multiplies a set power at each node."""
        return 1 + 1j + self.current * (vm - 1) + self.impedance * (vm**2 - 1)

    def loads(self, nominal: Complexes, constant: Complexes | float, **columns: Any) -> Loads:
        bus = np.asarray(columns["bus"])
        current, impedance = partwise(nominal, self.current[bus]), partwise(nominal, self.impedance[bus])
        parts = {"power": constant - current - impedance, "current": current, "impedance": impedance}
        return Loads.of(len(bus), **parts, **columns)


def loads_of(grid: Grid, dependence: Dependence, sources: Generators, notes: list[str]) -> Loads:
    """The fixed loads, and the voltage-dependent part of the other `sources` whose power is set."""
    found = []
    for element in ("load", "motor", "asymmetric_load"):
        frame = grid.tables[element]
        frame = frame[~frame.controllable] if element == "load" else frame
        power = set_power(element, frame) / grid.tables.sn_mva
        found.append(dependence.loads(power, power, **labels(element, frame), bus=grid.row_of_bus[frame.bus]))
    varying = (dependence.current != 0) | (dependence.impedance != 0)
    fixed = (sources.p_min == sources.p_max) & (sources.q_min == sources.q_max)
    swept = sources.take(fixed & np.isin(sources.element, list(POWER_COLUMNS)) & varying[sources.bus])
    columns = {"element": swept.element, "id": swept.id, "name": swept.name, "part": DEPENDENCE, "bus": swept.bus}
    found.append(dependence.loads(-(swept.p_min + 1j * swept.q_min), 0.0, **columns))
    notes += noted("As in runpp, loads on one bus share their mean voltage dependence", ("load", dependence.averaged))
    notes += noted(
        "As in runpp, the voltage dependence of a bus's loads also acts on these (that part is scaled with the loads)",
        *((element, swept.id[swept.element == element]) for element in dict.fromkeys(swept.element)),
    )
    return Loads.joined(found)
