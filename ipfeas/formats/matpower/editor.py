"""Edits to a MATPOWER struct. A load is the PD and QD of its bus, and a shunt the GS and BS."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ipfeas.formats.case import Case
from ipfeas.formats.editor import SCALE, STATUS, VOLTAGE, Editor, Edits, Id, Key
from ipfeas.formats.matpower.columns import ISOLATED, Branch, Bus, DcLine, Gen
from ipfeas.formats.matpower.network import to_network
from ipfeas.network.model import Network

_PQ_BUS = 1
# The table and the columns behind each field.
_CELLS: dict[Key, tuple[str, list[int]]] = {
    ("load", "p_mw"): ("bus", [Bus.PD]),
    ("load", "q_mvar"): ("bus", [Bus.QD]),
    ("load", SCALE): ("bus", [Bus.PD, Bus.QD]),
    ("load", STATUS): ("bus", [Bus.PD, Bus.QD]),
    ("gen", "p_mw"): ("gen", [Gen.PG]),
    ("gen", "q_mvar"): ("gen", [Gen.QG]),
    ("gen", SCALE): ("gen", [Gen.PG, Gen.QG]),
    ("gen", "p_max_mw"): ("gen", [Gen.PMAX]),
    ("gen", "p_min_mw"): ("gen", [Gen.PMIN]),
    ("gen", VOLTAGE): ("gen", [Gen.VG]),
    ("gen", STATUS): ("gen", [Gen.GEN_STATUS]),
    ("branch", STATUS): ("branch", [Branch.BR_STATUS]),
    ("dcline", STATUS): ("dcline", [DcLine.BR_STATUS]),
    ("shunt", STATUS): ("bus", [Bus.GS, Bus.BS]),
    ("bus", STATUS): ("bus", [Bus.BUS_TYPE]),
}


class MatpowerEditor(Editor):
    @cached_property
    def ids(self) -> dict[Key, list[Id]]:
        tables = {name: self.case.original.table(name) for name, _ in _CELLS.values()}
        ids = {name: list(range(1, len(table) + 1)) for name, table in tables.items()}
        ids["bus"] = tables["bus"][:, Bus.BUS_I].astype(int).tolist()
        return {key: list(ids[name]) for key, (name, _) in _CELLS.items() if ids[name]}

    def reread(self, edits: Edits) -> Case:
        struct = self.case.original
        tables = {name: struct.table(name) for name in {_CELLS[key][0] for key in edits}}
        for key in sorted(edits, key=lambda key: key[1] in (SCALE, STATUS)):
            name, columns = _CELLS[key]
            rows = np.flatnonzero(~np.isnan(edits[key]))
            cells, values = (rows[:, None], columns), edits[key][rows, None]
            old = tables[name][cells]
            if key == ("bus", STATUS):
                values = np.where(values == 0, ISOLATED, np.where(old == ISOLATED, _PQ_BUS, old))
            elif key[1] == SCALE or (key[1], name) == (STATUS, "bus"):
                values = values * old
            tables[name][cells] = values
        struct = replace(struct, fields=struct.fields | tables)
        return self.with_file(to_network(struct), struct)

    def on_model(self, edits: Edits) -> Network | None:
        """The model has no row for a load of zero, and the limits of a dispatchable load set its power factor."""
        for key in edits.keys() & {("load", "p_mw"), ("load", "q_mvar")}:
            if np.nan_to_num(edits[key][self.rows("loads", key) < 0]).any():
                return None
        network = super().on_model(edits)
        if network and edits.keys() & {("gen", "p_max_mw"), ("gen", "p_min_mw")}:
            old, new = self.case.network.generators, network.generators
            moved = (old.p_min != new.p_min) | (old.p_max != new.p_max)
            if (moved & (np.minimum(old.p_min, new.p_min) < 0)).any():
                return None
        return network
