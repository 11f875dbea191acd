"""What all editors share: edits on the model itself, exact wherever a reader takes a field over as it stands."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.network.model import Network
from ipfeas.network.table import Table
from ipfeas.network.validation import problems

Id = int | str
Key = tuple[str, str]
"""An element and a field."""

Edits = Mapping[Key, Floats]
"""For each key, a value for each of its ids in `Editor.ids`. NaN leaves a cell as it is."""

STATUS, SCALE, SCALING, VOLTAGE = "in_service", "scale", "scaling", "vm_pu"
POWERS, LIMITS = ("p_mw", "q_mvar", SCALE), ("p_max_mw", "p_min_mw")
SCALE_LOAD, RATING_SCALE, PRICE = "scale_load", "rating_scale", "cost_per_mwh"
SCALES = (SCALE, SCALING, SCALE_LOAD, RATING_SCALE)
# These mean the same in every format, so they are put on the model after the reader.
OF_THE_MODEL = (RATING_SCALE, PRICE)
POSITIONS = ("tap_pos", "step")
# These always take the reader. They seldom change from step to step, so each network that they give is kept.
STRUCTURAL = (
    STATUS,
    *POSITIONS,
    "q_max_mvar",
    "q_min_mvar",
    "max_i_ka",
    "max_loading_percent",
    "min_vm_pu",
    "max_vm_pu",
)
FIELDS = (*POWERS, SCALING, *LIMITS, VOLTAGE, *OF_THE_MODEL, *STRUCTURAL)
_OPPOSITE = {"p_min": "p_max", "p_max": "p_min"}


class Editor(ABC):
    """One case, which each format edits in its own way."""

    def __init__(self, case: Case, assumptions: Assumptions) -> None:
        self.case, self.assumptions = case, assumptions
        self._known_rows: dict[tuple[str, Key], Indices] = {}
        self._single: Editor | None = None

    @cached_property
    @abstractmethod
    def ids(self) -> dict[Key, list[Id]]:
        """The ids of the file's elements that have each field, in service or not."""

    @abstractmethod
    def reread(self, edits: Edits) -> Case:
        """The case as it reads with `edits` made in its file."""

    @cached_property
    def every_id(self) -> dict[Key, list[Id]]:
        """`ids`, with those of the fields of the model."""
        network, elements = self.case.network, [element for element, field in self.ids if field == STATUS]
        priced = {*network.generators.element[network.generators.part == ""]}
        priced |= {element for element, field in self.ids if field in LIMITS}
        owners = {RATING_SCALE: set(network.branches.element) - {"xward", "facts", "dcline"}, PRICE: priced}
        further = {
            (element, field): self.ids[element, STATUS]
            for field in owners
            for element in elements
            if element in owners[field]
        }
        return self.ids | further

    def why_idle(self, key: Key, place: int) -> str:
        """Why the field of an element that is in the model may have no effect, if the format knows."""
        return ""

    def names(self, element: str) -> Mapping[Id, str]:
        """By id. The model knows only those in service."""
        network = self.case.network
        tables = (network.bands, network.loads, network.generators, network.branches, network.shunts)
        own = [table.take(table.element == element) for table in tables]
        return {each: name for table in own for each, name in zip(table.id, table.name, strict=True)}

    def on_model(self, edits: Edits) -> Network | None:
        """The same network at a fraction of the cost, or None if the reader is needed. No edit may be structural."""
        network = self.case.network
        if any(field == VOLTAGE for _, field in edits):
            return None
        changed: dict[str, dict[str, Any]] = {"loads": {}, "generators": {}}
        for key in sorted(edits, key=lambda key: key[1] == SCALE):
            for name, change in (("loads", _change_loads), ("generators", _change_generators)):
                rows = self.rows(name, key)
                if (chosen := (rows >= 0) & ~np.isnan(edits[key])).any():
                    columns, values = _Columns(getattr(network, name), changed[name]), edits[key][chosen]
                    change(columns, key[1], rows[chosen], values if key[1] == SCALE else values / network.base_mva)
        return replace(
            network, **{name: replace(getattr(network, name), **new) for name, new in changed.items() if new}
        )

    def abreast(self, copies: Network) -> Self:
        """For `on_model` alone, on copies of the network end to end. Each edit has the values of one after another."""
        editor = type(self)(replace(self.case, network=copies), self.assumptions)
        editor._single = self
        return editor

    def rows(self, table: str, key: Key) -> Indices:
        """For each id of `key`, its row in that table of the model, or -1."""
        if (table, key) not in self._known_rows and (single := self._single):
            count = len(self.case.network.buses) // len(single.case.network.buses)
            own, starts = single.rows(table, key), len(getattr(single.case.network, table)) * np.arange(count)
            self._known_rows[table, key] = np.where(own < 0, -1, own + starts[:, None]).ravel()
        if (table, key) not in self._known_rows:
            rows = getattr(self.case.network, table)
            own = np.flatnonzero((rows.element == key[0]) & (rows.part == ""))
            row_of = dict(zip(rows.id[own], own, strict=True))
            self._known_rows[table, key] = np.array([row_of.get(each, -1) for each in self.every_id[key]], np.intp)
        return self._known_rows[table, key]

    def cells(self, edits: Edits) -> Iterable[tuple[str, Id, str, float]]:
        """Each element, id, field and value, with the scales last."""
        for key in sorted(edits, key=lambda key: key[1] == SCALE):
            for place in np.flatnonzero(~np.isnan(edits[key])).tolist():
                yield key[0], self.ids[key][place], key[1], float(edits[key][place])

    def with_file(self, network: Network, original: Any) -> Case:
        if found := problems(network):
            raise InputError(found)
        return replace(self.case, network=replace(network, name=self.case.network.name), original=original)


def listed(*groups: tuple[Iterable[tuple[str, Id]], Iterable[str]]) -> dict[Key, list[Id]]:
    """From groups of elements, each with the fields that they have."""
    ids: dict[Key, dict[Id, None]] = {}
    for labels, fields in groups:
        for element, identifier in labels:
            for field in fields:
                ids.setdefault((element, field), {})[identifier] = None
    return {key: list(found) for key, found in ids.items()}


class _Columns:
    """The columns of a table, each copied into `changed` when it is first asked for."""

    def __init__(self, table: Table, changed: dict[str, Any]) -> None:
        self.table: Any = table
        self._changed = changed

    def __getitem__(self, name: str) -> Any:
        if name not in self._changed:
            self._changed[name] = getattr(self.table, name).copy()
        return self._changed[name]


def _change_loads(loads: _Columns, field: str, rows: Indices, values: Floats) -> None:
    if field == SCALE:
        for part in ("power", "current", "impedance"):
            loads[part][rows] *= values
    elif field in POWERS:
        (loads["power"].real if field == "p_mw" else loads["power"].imag)[rows] = values


def _change_generators(units: _Columns, field: str, rows: Indices, values: Floats) -> None:
    sign, name = units.table.sign[rows], field.rpartition("_")[0]
    if field == SCALE:
        units["p"][rows] *= values
        units["q"][rows] *= values
    elif field in POWERS:
        units[name][rows] = sign * values
    else:
        units[name][rows[sign > 0]] = values[sign > 0]
        units[_OPPOSITE[name]][rows[sign < 0]] = -values[sign < 0]
