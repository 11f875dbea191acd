"""Which fields of which records change, for a file to state a network and a point on it."""

from collections import defaultdict
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.psse.controls import rows_of
from ipfeas.formats.psse.converters import ENDS, HOLDS_AC_VOLTAGE
from ipfeas.formats.psse.injections import SWING_SOURCE, WITHIN_POWER_FACTOR
from ipfeas.formats.psse.placing import GENERATOR_BUS, ISOLATED, KINDS, LOAD_BUS, SWING, WINDING_OUT, nodes
from ipfeas.formats.psse.text.layouts import WINDINGS, places
from ipfeas.formats.psse.text.records import Edits, Records, Sheet
from ipfeas.formats.psse.transformers import LEGS
from ipfeas.formats.psse.windings import Windings
from ipfeas.formats.state import keys, rows_in, tidy
from ipfeas.network.controls import held_buses
from ipfeas.network.model import FROM, RATING_SETS, Network, Point
from ipfeas.network.table import Table

_CODES = ("ide", "stat", "mdc", "mode", "modsw")


@np.errstate(all="ignore")
def edits_for(sheet: Sheet, before: Network, after: Network, point: Point) -> Edits:
    """`before` is the network of `sheet`, with the same set of ratings in force as `after`."""
    update = _Update(sheet, before, after, point)
    for step in (update.buses, update.bands, update.loads, update.machines, update.shunts, update.branches):
        step()
    update.transformers()
    update.converters()
    update.outages()
    return {kind: dict(rows) for kind, rows in update.edits.items()}


class _Update:
    def __init__(self, sheet: Sheet, before: Network, after: Network, point: Point) -> None:
        self.sheet, self.before, self.after, self.point, self.base = sheet, before, after, point, after.base_mva
        self.edits: Edits = defaultdict(lambda: defaultdict(dict))
        self.new_bus = np.append(rows_in(after.buses, before.buses), -1)  # so that -1 stays -1
        bus, stated = held_buses(after)
        self.set_points = np.where(np.isnan(stated) | point.keeps_set_points, stated, point.vm[bus])  # by generator

    def put(self, records: Records, name: str, values: Any, chosen: Mask | bool = True) -> None:
        """What a version has no field for is left for the check of the written file to name."""
        if name not in places(records.kind, records.version):
            return
        values = np.broadcast_to(values, len(records))
        changed = chosen & np.isfinite(values) & ~np.isclose(values, records[name], rtol=2e-15, atol=0)
        for row, value in zip(records["row"][changed].tolist(), values[changed].tolist(), strict=True):
            self.edits[records.kind][row][name] = int(value) if name in _CODES else tidy(value)

    def kept(self, kind: str, table: Table, part: str = "") -> tuple[Records, Indices]:
        """The records of a kind that `table` still has, and their rows there."""
        records = self.sheet[kind].live
        rows = rows_of(table, records, part)
        return records.take(rows >= 0), rows[rows >= 0]

    def at_nodes(self, values: Floats, node: Indices) -> Floats:
        """A quantity of the point at buses of `before`; NaN where they are gone."""
        return np.append(values, np.nan)[self.new_bus[node]]

    def buses(self) -> None:
        degrees = np.degrees(self.point.va)
        bus, rows = self.kept("bus", self.after.buses)
        self.put(bus, "vm", self.point.vm[rows])
        self.put(bus, "va", degrees[rows])
        has_machine, swings = self._swing_buses()
        demoted = np.where(has_machine[rows], GENERATOR_BUS, LOAD_BUS)
        self.put(bus, "ide", np.where(swings[rows], SWING, demoted), swings[rows] | (bus["ide"] == SWING))
        star, rows = self.kept("transformer", self.after.buses, "star point")
        self.put(star, "vmstar", self.point.vm[rows])
        self.put(star, "anstar", degrees[rows])
        node = self.sheet["subnode"]
        for name, values in (("vm", self.point.vm), ("va", degrees)):
            self.put(node, name, self.at_nodes(values, nodes(self.sheet, node["ibus"])), ~np.isnan(node[name]))

    def _swing_buses(self) -> tuple[Mask, Mask]:
        """A swing bus that lost its machines would supply any power, so the island's largest machine takes over."""
        after, sources = self.after, self.after.generators
        has_machine = np.isin(np.arange(len(after.buses)), sources.bus[np.isin(sources.element, ("gen", SWING_SOURCE))])
        swings = after.buses.reference & has_machine
        if len(after.branches) == len(self.before.branches) and len(sources) == len(self.before.generators):
            return has_machine, swings
        served = set(after.island[swings].tolist())
        for row in np.argsort(-sources.p_max, kind="stable"):
            if sources.element[row] == "gen" and (island := after.island[sources.bus[row]]) not in served:
                served.add(island)
                swings[sources.bus[row]] = True
        return has_machine, swings

    def bands(self) -> None:
        new, old = self.after.bands, self.before.bands
        bus, rows = self.kept("bus", new)
        band = "nv" if self.after.rating == RATING_SETS[0] else "ev"
        for name, column in (("lo", "vm_min"), ("hi", "vm_max")):
            values = new.columns[column][rows]
            self.put(bus, band + name, values, values != old.columns[column][rows_of(old, bus)])

    def loads(self) -> None:
        loads = self.after.loads
        load, rows = self.kept("load", loads)
        parts = {("pl", "ql"): loads.power, ("ip", "iq"): loads.current, ("yp", "yq"): np.conj(loads.impedance)}
        for (active, reactive), values in parts.items():
            self.put(load, active, values[rows].real * self.base)
            self.put(load, reactive, values[rows].imag * self.base)
        load, rows = self.kept("load", self.after.generators, "distributed generation")
        self.put(load, "dgenp", self.point.p[rows] * self.base)
        self.put(load, "dgenq", self.point.q[rows] * self.base)

    def machines(self) -> None:
        sources = self.after.generators
        gen, rows = self.kept("generator", sources)
        for name, values in (("pg", self.point.p), ("qg", self.point.q), ("pb", sources.p_min), ("pt", sources.p_max)):
            self.put(gen, name, values[rows] * self.base)
        for name, values in (("qb", sources.q_min), ("qt", sources.q_max)):
            self.put(gen, name, values[rows] * self.base, gen["wmod"] < WITHIN_POWER_FACTOR)
        self.put(gen, "vs", self.set_points[rows])
        device, rows = self.kept("facts", sources)
        self.put(device, "vset", self.set_points[rows])

    def shunts(self) -> None:
        shunt, rows = self.kept("swshunt", self.after.shunt_controls)
        self.put(shunt, "binit", self.point.shunts[rows])

    def branches(self) -> None:
        rate = f"rate{RATING_SETS.index(self.after.rating) + 1}"
        ratings = [
            ("acline", "", rate),
            ("sysswd", "", rate),
            ("transformer", "", f"wdg1{rate}"),
            ("facts", "", "shmx"),
        ]
        ratings += [("transformer", leg, f"wdg{k}{rate}") for k, leg in zip(WINDINGS, LEGS, strict=True)]
        new, old = (np.minimum(network.branches.s_max, network.branches.i_max) for network in (self.after, self.before))
        old = old[:, rows_in(self.before.branches, self.after.branches)]
        changed = (new != old).any(axis=0)
        for kind, part, name in ratings if changed.any() else ():
            records, rows = self.kept(kind, self.after.branches, part)
            self.put(records, name, np.nan_to_num(new[FROM, rows] * self.base, posinf=0), changed[rows])

    def transformers(self) -> None:
        windings, ratio = Windings(self.sheet), self.after.ratio_at(self.point.taps)[FROM]
        records = windings.records
        for winding, part in ((0, ""), *enumerate(LEGS)):
            rows = rows_of(self.after.branches, records, part)
            stated = windings.ratio[winding] * np.exp(1j * np.radians(windings.angle[winding]))
            factor = np.append(ratio, np.nan)[rows] / stated
            grown, turned = abs(factor), np.angle(factor, deg=True)
            # Fourteen digits undo the rounding of the trip through a ratio, so that a tap at 1.025 reads 1.025.
            windv, angle = (windings.windv[winding] * grown), (windings.angle[winding] + turned).round(12)
            self.put(records, f"windv{winding + 1}", [float(f"{v:.14g}") for v in windv], abs(grown - 1) > 1e-14)
            self.put(records, f"ang{winding + 1}", angle, abs(turned) > 1e-13)

    def converters(self) -> None:
        sources = self.after.generators
        for end, (part, letter) in enumerate(zip(ENDS, "ri", strict=True)):
            # The tap follows the bus voltage, which leaves the valves' own voltage, and so P and Q, as they were.
            line, rows = self.kept("twotermdc", sources, part)
            risen = self.point.vm[sources.bus[rows]] / self.before.buses.vm[line["node"][end]]
            self.put(line, f"tap{letter}", line[f"tap{letter}"] * risen)
            line, rows = self.kept("vscdc", sources, part)
            self.put(line, f"acset{end + 1}", self.set_points[rows])
            for name, values in (("minq", sources.q_min), ("maxq", sources.q_max)):
                self.put(line, f"{name}{end + 1}", values[rows] * self.base, line[f"mode{end + 1}"] == HOLDS_AC_VOLTAGE)

    def outages(self) -> None:
        tables = ("loads", "generators", "branches", "shunts")
        had, has = ({key[:2] for name in tables for key in keys(getattr(n, name))} for n in (self.before, self.after))
        bus = self.sheet["bus"].live
        self.put(bus, "ide", ISOLATED, self.new_bus[bus["node"][0]] < 0)
        for name, kind in KINDS.items():
            records = self.sheet[name].live
            labels = zip(records["element"], records["id"], strict=True)
            gone = np.array([label in had and label not in has for label in labels], bool)
            if len(kind.ends) == 1:  # what stands on an isolated bus is out with it
                gone &= self.new_bus[records["node"][0]] >= 0
            self._switch_off(records.take(gone), kind.status)
        three = self.sheet["transformer"].live
        three = three.take(three["kbus"] != 0)
        closed = np.array([rows_of(self.after.branches, three, leg) >= 0 for leg in LEGS])
        opened = (~closed & (three["node"] >= 0)).any(axis=0)
        self.put(three, "stat", np.array(WINDING_OUT)[closed.argmin(axis=0)], opened & (closed.sum(axis=0) == 2))

    def _switch_off(self, records: Records, status: str) -> None:
        if records.kind == "fixshunt" and records.version == 30:
            records, names = self.sheet["bus"].take(records["row"]), ["gl", "bl"]
        else:
            names = [status] if status in places(records.kind, records.version) else ["modsw", "binit"]
        for name in names:
            self.put(records, name, 0)
