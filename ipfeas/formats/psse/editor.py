"""Edits to the records of a RAW or RAWX file."""

from functools import cached_property

import numpy as np

from ipfeas.formats.case import Case
from ipfeas.formats.editor import SCALE, STATUS, VOLTAGE, Editor, Edits, Id, Key, listed
from ipfeas.formats.psse.network import to_network
from ipfeas.formats.psse.placing import GENERATOR_BUS, ISOLATED, KINDS, LOAD_BUS
from ipfeas.formats.psse.text import records
from ipfeas.network.model import Network

# For each kind of record, the fields of the file behind each field of a profile.
_FIELDS: dict[str, dict[str, tuple[str, ...]]] = {
    "load": {"p_mw": ("pl",), "q_mvar": ("ql",), SCALE: ("pl", "ql", "ip", "iq", "yp", "yq")},
    "generator": {
        "p_mw": ("pg",),
        "q_mvar": ("qg",),
        SCALE: ("pg", "qg"),
        "p_max_mw": ("pt",),
        "p_min_mw": ("pb",),
        VOLTAGE: ("vs",),
    },
}


class PsseEditor(Editor):
    @cached_property
    def ids(self) -> dict[Key, list[Id]]:
        return listed(*(([key], (*_FIELDS.get(kind, ()), STATUS)) for key, (kind, _) in self._records.items()))

    def reread(self, edits: Edits) -> Case:
        changes: records.Edits = {}
        for element, identifier, field, value in self.cells(edits):
            kind, row = self._records[element, identifier]
            table, new = self._sheet[kind], changes.setdefault(kind, {}).setdefault(row, {})
            if field != STATUS:
                for name in _FIELDS[kind][field]:
                    new[name] = value * new.get(name, float(table[name][row])) if field == SCALE else value
                continue
            name, off, on = ("ide", ISOLATED, LOAD_BUS) if kind == "bus" else (KINDS[kind].status, 0, 1)
            if kind == "bus" and identifier in self._sheet["generator"]["ibus"]:
                on = GENERATOR_BUS
            if (table[name][row] != off) != value:
                new[name] = on if value else off
        original = self.case.original.patched(self._sheet, changes)
        return self.with_file(to_network(original.sheet(self._sheet), self.assumptions), original)

    def on_model(self, edits: Edits) -> Network | None:
        """A machine that keeps to a power factor takes the sign of its Q limits from its P. An infeed's are its Q."""
        units = self.case.network.generators
        coupled = np.append(self.case.network.couplings.generator, np.flatnonzero(units.q_min == units.q_max))
        for key in edits:
            if key[0] == "gen" and np.isin(self.rows("generators", key)[~np.isnan(edits[key])], coupled).any():
                return None
        return super().on_model(edits)

    @cached_property
    def _sheet(self) -> records.Sheet:
        sheet: records.Sheet = self.case.original.sheet()
        return sheet

    @cached_property
    def _records(self) -> dict[tuple[str, Id], tuple[str, int]]:
        """Of records that share an id, that in service. In version 30 a fixed shunt is part of its bus's record."""
        found: dict[tuple[str, Id], tuple[str, int]] = {}
        for kind in ("bus", *(kind for kind in KINDS if kind != "fixshunt" or self._sheet.version > 30)):
            table = self._sheet[kind]
            for row, key in enumerate(zip(table["element"], table["id"], strict=True)):
                if table["live"][row] or key not in found:
                    found[key] = kind, row
        return found
