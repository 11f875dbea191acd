"""Edits to a pandapower net. `scale` multiplies the column `scaling`, and a switch is in service when it is closed."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.case import Case
from ipfeas.formats.editor import FIELDS, LIMITS, POWERS, SCALE, SCALING, STATUS, VOLTAGE, Editor, Edits, Id, Key
from ipfeas.formats.pandapower.cells import names, numbers
from ipfeas.formats.pandapower.quiet import quietly
from ipfeas.formats.pandapower.reader import network_of
from ipfeas.formats.pandapower.schema import ELEMENTS
from ipfeas.formats.pandapower.sources import active_range, slack_range
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.pandapower.tables import checked
from ipfeas.formats.supply import slacks
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Network

_COLUMNS = {"p_mw": "p_mw", "q_mvar": "q_mvar", SCALE: "scaling", "p_max_mw": "max_p_mw", "p_min_mw": "min_p_mw"}
_COLUMNS |= {SCALING: "scaling", VOLTAGE: "vm_pu"}
_OTHERWISE_NAMED = {"q_max_mvar": "max_q_mvar", "q_min_mvar": "min_q_mvar"}
_SIGNS = {"load": -1, "storage": -1, "sgen": 1, "gen": 1, "ext_grid": 1}


def _column(element: str, field: str) -> str:
    return "closed" if (element, field) == ("switch", STATUS) else (_COLUMNS | _OTHERWISE_NAMED).get(field, field)


class _Units(NamedTuple):
    """One table, with an item for each of its rows, in service or not."""

    stated: dict[str, Floats]  # by field
    free: Mask
    slack: Mask
    load_rows: Indices
    generator_rows: Indices
    intricate: Mask  # an edit to it changes more of the model than its own row


class PandapowerEditor(Editor):
    @cached_property
    def ids(self) -> dict[Key, list[Id]]:
        indices = self.case.original.tables.indices
        return {
            (element, field): indices[element].tolist()
            for element, columns in ELEMENTS.items()
            for field in FIELDS
            if len(indices[element]) and (field == STATUS or _column(element, field) in columns)
        }

    def why_idle(self, key: Key, place: int) -> str:
        (element, field), frame = key, self.case.original.tables[key[0]]
        row = frame.loc[self.ids[key][place]] if key in self.ids and self.ids[key][place] in frame.index else {}
        if field in POWERS and row.get("scaling") == 0:
            return "its scaling is 0 in the net"
        is_limit = field in (*LIMITS, *_OTHERWISE_NAMED)
        return (
            "it is not controllable" if is_limit and element != "ext_grid" and not row.get("controllable", True) else ""
        )

    def names(self, element: str) -> dict[Id, str]:
        return dict(zip(self.ids[element, STATUS], names(self.case.original.net[element]), strict=True))

    def reread(self, edits: Edits) -> Case:
        original = self.case.original
        net, entries = copy(original.net), original.entries and dict(original.entries)
        with quietly():
            for (element, field), values in sorted(edits.items(), key=lambda edit: edit[0][1] == SCALE):
                frame, name, edited = net[element], _column(element, field), ~np.isnan(values)
                old = numbers(frame[name]) if name in frame else 1.0 if field in (SCALE, SCALING, STATUS) else np.nan
                new = np.where(edited, values * (old if field == SCALE else 1), old)
                new = new == 1 if field == STATUS else new
                net[element], ids = frame.assign(**{name: new}), np.array(self.ids[element, field])
                if entries:
                    written = edited if name in frame else ~np.isnan(new)
                    cells = dict(zip(ids[written].tolist(), new[written].tolist(), strict=True))
                    entries[element] = document.with_cells(element, entries[element], {name: cells})
                if field in (*POWERS, SCALING):
                    _forget_results(net, element, ids[edited], POWERS[:2] if name == "scaling" else [field])
            tables = checked(net, self.assumptions)
            original = replace(original, net=net, tables=tables, entries=entries)
            network = network_of(original, self.assumptions)
        return self.with_file(network, original)

    def on_model(self, edits: Edits) -> Network | None:
        network = self.case.network
        power = network.loads.power.copy()
        columns = {name: network.generators.columns[name].copy() for name in ("p", "q", "p_min", "p_max")}
        columns |= {name: network.generators.columns[name].copy() for name in ("vm", "slack_taken", "slack_range")}
        columns |= {"q_min": network.generators.q_min.copy(), "q_max": network.generators.q_max.copy()}
        sizes, bands = network.unit_rules.size, network.bands
        for element in {element for element, _ in edits}:
            if (units := self._units.get(element)) is None:
                return None
            untouched = np.full(len(units.free), np.nan)
            given = {field: edits.get((element, field), untouched) for field in _COLUMNS}
            edited = {field: ~np.isnan(values) for field, values in given.items()}
            touched = np.logical_or.reduce(list(edited.values()))
            if (touched & units.intricate).any():
                return None
            new = {field: np.where(edited[field], values, units.stated[field]) for field, values in given.items()}
            scaling = new[SCALING] * np.where(edited[SCALE], given[SCALE], 1.0)
            edited[SCALE] |= edited[SCALING]
            p, q = new["p_mw"] * scaling, new["q_mvar"] * scaling
            fixed = touched & (units.load_rows >= 0)
            power[units.load_rows[fixed]] = (p + 1j * q)[fixed] / network.base_mva
            if not (touched := touched & (units.generator_rows >= 0)).any():
                continue
            limits = np.array([new["p_min_mw"], new["p_max_mw"]])
            stated = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
            ranges = active_range(limits[0], limits[1], p, units.free)
            lower, upper = np.where(units.slack, stated, ranges)[:: _SIGNS[element]]
            if (network.unit_rules.element == element).any():  # `scaling` multiplies what a controller sets
                factor, rescaled = np.ones(len(network.generators)), touched & edited[SCALE]
                if not units.stated[SCALING][rescaled].all():
                    return None
                factor[units.generator_rows[rescaled]] = scaling[rescaled] / units.stated[SCALING][rescaled]
                sizes = sizes * factor[network.unit_rules.generator]
            if (held := touched & edited[VOLTAGE]).any():
                columns["vm"][units.generator_rows[held]] = new[VOLTAGE][held]
                rows = self.rows("bands", (element, VOLTAGE))
                vm_min, vm_max = bands.vm_min.copy(), bands.vm_max.copy()
                vm_min[rows[held & (rows >= 0)]] = vm_max[rows[held & (rows >= 0)]] = new[VOLTAGE][held & (rows >= 0)]
                bands = replace(bands, vm_min=vm_min, vm_max=vm_max)
            if element == "gen":
                as_slack = slack_range(stated, np.array([lower, upper])) / network.base_mva
                columns["slack_range"][:, units.generator_rows[touched]] = as_slack[:, touched]
            has_q = (element, "q_mvar") in self.ids
            for name, values, marked in (
                ("p_min", lower, touched),
                ("p_max", upper, touched),
                ("p", p, touched & (edited["p_mw"] | edited[SCALE])),
                ("slack_taken", np.zeros(len(p)), touched & (edited["p_mw"] | edited[SCALE])),
                ("q", q, touched & (edited["q_mvar"] | edited[SCALE]) & has_q),
                *((name, q, touched & ~units.free & has_q) for name in ("q_min", "q_max")),
            ):
                columns[name][units.generator_rows[marked]] = values[marked] * (_SIGNS[element] / network.base_mva)
        loads, generators = replace(network.loads, power=power), replace(network.generators, **columns)
        rules = network.unit_rules if sizes is network.unit_rules.size else replace(network.unit_rules, size=sizes)
        return replace(network, loads=loads, generators=generators, unit_rules=rules, bands=bands)

    @cached_property
    def _units(self) -> dict[str, _Units]:
        """Where `runpp` clips set-points or lets them follow the voltage, every edit goes through the reader."""
        tables = self.case.original.tables
        varying = tables.options["voltage_depend_loads"] and tables["load"].filter(like="const_").to_numpy().any()
        if varying or tables.options["enforce_p_lims"] or tables.options["enforce_q_lims"]:
            return {}
        return {element: self._units_of(element) for element in _SIGNS if (element, STATUS) in self.ids}

    def _units_of(self, element: str) -> _Units:
        network, tables, key = self.case.network, self.case.original.tables, (element, STATUS)
        copies = len(self.rows("loads", key)) // len(self.ids[key])
        frame, sources = tables[element].reindex(self.ids[key] * copies), network.generators

        def stated(name: str, default: float) -> Floats:
            return numbers(frame[name]) if name in frame else np.full(len(frame), default)

        slack_gens = tables["gen"].index[tables["gen"].slack]
        supplied = on_islands_with(network, sources.bus[slacks(sources, slack_gens)])
        load_rows, generator_rows = self.rows("loads", key), self.rows("generators", key)
        plain = np.append(supplied[network.loads.bus], False)[load_rows]
        plain |= np.append(supplied[sources.bus], False)[generator_rows]
        plain &= stated("reactive_capability_curve", 0) != 1
        return _Units(
            {field: stated(name, float(name == "scaling")) for field, name in _COLUMNS.items()},
            stated("controllable", 0) == 1,
            stated("slack", element == "ext_grid") == 1,
            load_rows,
            generator_rows,
            frame.index.isin(tables[element].index) & ~plain,
        )


def _forget_results(net: Any, element: str, ids: Any, columns: Any) -> None:
    """The reader prefers a stored result to the set-point, which the edit has made out of date."""
    results = net.get(f"res_{element}")
    if stale := [name for name in columns if name in getattr(results, "columns", ())]:
        edited = np.isin(numbers(results.index), ids)
        net[f"res_{element}"] = results.assign(**{name: results[name].mask(edited) for name in stale})
