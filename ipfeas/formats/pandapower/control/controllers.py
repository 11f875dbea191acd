"""The controllers of taps, shunts and units, as the rules of a power flow. Any other is named."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ipfeas.formats.pandapower.cells import number, numbers
from ipfeas.formats.pandapower.characteristics import UNREADABLE, content_of
from ipfeas.formats.pandapower.control.inverters import OF_UNITS, Inverter, UnmodelledError, inverters_of
from ipfeas.formats.pandapower.grid import Grid
from ipfeas.formats.pandapower.setpoints import limits
from ipfeas.formats.state import keys
from ipfeas.network.model import Generators, ShuntControls, ShuntRules, TapRules, Taps, UnitRules
from ipfeas.words import noted


class Rule(NamedTuple):
    """What a controller asks of one transformer or shunt."""

    controller: str
    element: str
    id: int
    at: str | int  # a transformer's side, or the index of a bus
    vm_min: float
    vm_max: float
    continuous: bool = False


def in_service(net: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """The index, the object and the level of each controller."""
    frame = net.get("controller")
    if isinstance(frame, pd.DataFrame) and "in_service" in frame and frame.columns.is_unique:
        frame = frame[numbers(frame["in_service"]) != 0].reindex(columns=["object", "level"])
        yield from zip(map(str, frame.index), frame["object"], frame["level"], strict=True)


class Controllers:
    """Those in service. A subclass may do anything, so only pandapower's own classes are followed."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        self.running: list[str] = []
        self.rules: list[Rule] = []
        self.inverters: list[Inverter] = []
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)
        self._with_data: list[str] = []
        levels = {}
        for index, cell, level in in_service(net):
            self.running.append(index)
            try:
                kind, attributes = content_of(cell)
                if kind == "ConstControl" and attributes.get("data_source") is not None:
                    self._with_data.append(self.running.pop())
                    continue
                if kind in OF_UNITS:
                    self.inverters += list(inverters_of(net, index, kind, attributes))
                else:
                    self.rules += list(self._rules_of(index, kind, attributes))
                levels[index] = str(level)
            except UnmodelledError as why:
                self._remarks[f"Not modelled, so its unit keeps its Q ({why})"].append(index)
            except UNREADABLE:
                self._remarks[f"Not modelled, so what it controls stays as it is ({_kind(cell)})"].append(index)
        if len(set(levels.values())) > 1:
            self._remarks["Levels are not kept, so these act at once"] = list(levels)

    def _rules_of(self, index: str, kind: str, attributes: dict[str, Any]) -> Iterator[Rule]:
        if kind == "DiscreteShuntController":
            if attributes.get("reset_at_init") or attributes.get("increment", 1) != 1:
                self._remarks["It goes one step at a time, from the present one"].append(index)
            target, room = _positive(attributes["vm_set_pu"]), abs(float(attributes["tol"]))
            shunt, bus = int(attributes["shunt_index"]), int(attributes["controlled_bus"])
            yield Rule(index, "shunt", shunt, bus, _positive(target - room), _positive(target + room))
        elif kind in ("DiscreteTapControl", "ContinuousTapControl"):
            # Before version 3 these were tid and trafotable.
            ids = np.ravel(attributes["element_index" if "element_index" in attributes else "tid"])
            element, side = str(attributes.get("element", attributes.get("trafotable"))), str(attributes["side"])
            continuous = kind == "ContinuousTapControl"
            names = ("vm_set_pu",) * 2 if continuous else ("vm_lower_pu", "vm_upper_pu")
            for each, low, high in np.broadcast(ids, *(np.ravel(attributes[name]) for name in names)):
                if element not in ("trafo", "trafo3w") or not _positive(low) <= _positive(high):
                    raise ValueError("not the band of a transformer")
                yield Rule(index, element, int(each), side, float(low), float(high), continuous)
        else:
            raise NotImplementedError
        if not attributes.get("check_tap_bounds", attributes.get("check_step_bounds", True)):
            self._remarks["Its range is kept, although it does not check its bounds"].append(index)

    @property
    def shunts(self) -> list[int]:
        return [rule.id for rule in self.rules if rule.element == "shunt"]

    @property
    def notes(self) -> list[str]:
        return [note for text, ids in self._remarks.items() for note in noted(text, ("controller", ids))]

    @property
    def notes_on_data(self) -> list[str]:
        return noted(
            "Their data is the net's own profile, used where a study needs one and none is given",
            ("controller", self._with_data),
        )

    def tap_rules(self, grid: Grid, taps: Taps) -> TapRules:
        found = []
        for rule, tap, bus in self._placed(grid, taps, ("trafo", "trafo3w")):
            # The ratio rises with a winding's voltage, and that of the star's hv leg stands on the other side.
            changer = grid.tables[rule.element].loc[rule.id]
            raises = ((changer.tap_side == "hv") == (rule.at == "hv")) == (taps.step[tap].real > 0)
            columns = {"raising": 1.0 if raises else -1.0, "continuous": rule.continuous}
            found.append(TapRules.of(1, **taps.label(tap)._asdict(), tap=tap, bus=bus, vm=_band(rule), **columns))
        return TapRules.joined(found)

    def shunt_rules(self, grid: Grid, controls: ShuntControls) -> ShuntRules:
        """Those of the controllers, and then of the compensators."""
        found = [
            ShuntRules.of(1, **controls.label(row)._asdict(), shunt=row, bus=bus, vm=_band(rule))
            for rule, row, bus in self._placed(grid, controls, ("shunt",))
        ]
        for row in np.flatnonzero(controls.element == "svc").tolist():
            if (vm := grid.tables["svc"].set_vm_pu[controls.id[row]]) > 0 and np.isfinite(vm):
                label = controls.label(row)._asdict()
                found.append(ShuntRules.of(1, **label, shunt=row, bus=controls.bus[row], vm=vm, always=True))
        return ShuntRules.joined(found)

    def unit_rules(self, grid: Grid, units: Generators) -> UnitRules:
        found, rows = dict[int, UnitRules](), {key: row for row, key in enumerate(keys(units))}
        for index, element, identifier, bus, size, curve, columns in self.inverters:
            if (row := rows.get((element, identifier, ""))) is None:
                continue
            place = -1 if bus is None else grid.tables["bus"].index.get_indexer([bus])[0]
            node = units.bus[row] if bus is None else grid.row_of_bus[place] if place >= 0 else -1
            if node < 0 or row in found:
                why = "its bus is out of service" if node < 0 else "an earlier controller has its unit"
                self._remarks[f"Not modelled, since {why}"].append(index)
                continue
            unit, curves = grid.tables[element].loc[[identifier]], np.empty(1, object)
            curves[0], scaled = curve, size * unit.scaling.iloc[0] * units.sign[row] / grid.tables.sn_mva
            # runpp enforces the limits of an sgen alone.
            q_range = limits(unit, "q_mvar") / size if element == "sgen" else [[-np.inf], [np.inf]]
            own = {"generator": row, "bus": node, "size": scaled, "curve": curves, "q_range": q_range}
            found[row] = UnitRules.of(1, **units.label(row)._asdict(), **own, **columns)
        return UnitRules.joined(list(found.values()))

    def _placed(self, grid: Grid, controls: Taps | ShuntControls, kinds: tuple[str, ...]) -> Iterator[tuple[Any, ...]]:
        """Each rule that can act, with the row of its control and the node that it watches."""
        tables, taken = grid.tables, set()
        movable = (controls.step.real != 0) & (controls.part != "tap2") if isinstance(controls, Taps) else controls.step
        rows = {(controls.element[row], controls.id[row]): row for row in np.flatnonzero(movable).tolist()}
        for rule in self.rules:
            if rule.element not in kinds or rule.id not in (frame := tables[rule.element]).index:
                continue
            if rule.element == "shunt":
                place = tables["bus"].index.get_indexer([rule.at])[0]
            else:
                place = frame[f"{rule.at}_bus"][rule.id] if f"{rule.at}_bus" in frame else -1
            if place < 0 or not tables["bus"].in_service.iloc[place] or place in tables["ext_grid"].bus.to_numpy():
                remark = "It does nothing, since its bus is out of service or that of an ext_grid"
            elif (row := rows.get((rule.element, rule.id), -1)) < 0:
                remark = "Not modelled, since its tap or shunt has no range of plain steps"
            elif row in taken:
                remark = "Not modelled, since an earlier controller has its tap or shunt"
            else:
                taken.add(row)
                yield rule, row, grid.row_of_bus[place]
                continue
            self._remarks[remark].append(rule.controller)


def _band(rule: Rule) -> list[list[float]]:
    return [[rule.vm_min], [rule.vm_max]]


def _positive(value: Any) -> float:
    if not 0 < number(value) < np.inf:
        raise ValueError("not a voltage")
    return float(value)


def _kind(cell: Any) -> str:
    return str(cell.get("_class") if isinstance(cell, dict) else type(cell).__name__)[:40]
