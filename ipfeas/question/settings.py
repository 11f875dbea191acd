"""A row of a profile, as a change to a case: what editing those fields in its file would make of it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError, Problems
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import OF_THE_MODEL, SCALE, SCALE_LOAD, STRUCTURAL, Editor, Edits, Key
from ipfeas.formats.profiles.headers import LARGEST, RESTRICTED, Header, Headers, value_fault
from ipfeas.formats.profiles.overlays import overlaid
from ipfeas.formats.reading import format_of
from ipfeas.formats.text import shown
from ipfeas.network.model import Network
from ipfeas.question.abreast.copies import abreast

MOST_SWITCHINGS_KEPT = 16  # each holds a whole network


def with_settings(case: Case, assumptions: Assumptions, settings: Mapping[str, Any]) -> tuple[Network, float]:
    """The network, and the scale of all its loads, which is still to be applied."""
    columns = _columns(case, assumptions, tuple(settings))
    edits, scale = columns.edits(settings)
    return columns.network(edits), scale


def edited_case(case: Case, assumptions: Assumptions, settings: Mapping[str, Any]) -> Case:
    """The case to write a result into."""
    columns = _columns(case, assumptions, tuple(settings))
    return columns.editor.reread(_of_the_file(columns.edits(settings)[0]))


class SettingsAbreast:
    """The rows of a profile with these headers, `count` at a time, as copies of the network end to end."""

    def __init__(self, case: Case, assumptions: Assumptions, headers: tuple[str, ...], count: int) -> None:
        self._columns, self._count = _columns(case, assumptions, headers), count
        self._editor = self._columns.editor.abreast(abreast(case.network, count))

    def network(self, values: Floats) -> Network | None:
        """With the scale of all loads applied, and the last row repeated. None if they need the reader."""
        columns = self._columns
        if columns.fields & {*STRUCTURAL, *OF_THE_MODEL}:
            return None
        for row in values if columns.restricted or not (np.abs(values) < LARGEST).all() else ():
            columns.checked(row.tolist())
        edits, scales = columns.edits_of(values[np.minimum(np.arange(self._count), len(values) - 1)])
        network = self._editor.on_model({key: each.ravel() for key, each in edits.items()})
        if network is None or (scales == 1).all():
            return network
        return replace(network, loads=network.loads.scaled(np.repeat(scales, len(network.loads) // self._count)))


class _Columns:
    """What is the same in every step of a profile."""

    def __init__(self, case: Case, assumptions: Assumptions, texts: tuple[str, ...]) -> None:
        self.editor = format_of(case).editor(case, assumptions)
        self._headers = _found(Headers(self.editor.every_id, self.editor.names), texts)
        self.fields = {header.field for header in self._headers}
        self._every: dict[Key, int] = {}
        singles: dict[Key, list[tuple[int, int]]] = {}
        for column, (element, _, field, place, _) in enumerate(self._headers):
            if place is None:
                self._every[element, field] = column
            else:
                singles.setdefault((element, field), []).append((column, place))
        self._scale_column = self._every.pop(("", SCALE_LOAD), None)
        self._singles = {key: np.array(pairs).T for key, pairs in singles.items()}
        self.restricted = [k for k, header in enumerate(self._headers) if header.field in RESTRICTED]
        self._per_unit = np.array([header.per_unit for header in self._headers])
        self._switched: Callable[..., Editor] = lru_cache(MOST_SWITCHINGS_KEPT)(self._switch)

    def edits(self, settings: Mapping[str, Any]) -> tuple[Edits, float]:
        edits, scales = self.edits_of(self.checked(list(settings.values()))[None])
        return {key: values[0] for key, values in edits.items()}, float(scales[0])

    def edits_of(self, rows: Floats) -> tuple[Edits, Floats]:
        """By row. A value for one id holds against that for every id, but scales multiply."""
        values, ids = rows / self._per_unit, self.editor.every_id
        edits = {key: np.repeat(values[:, [column]], len(ids[key]), axis=1) for key, column in self._every.items()}
        for key, (columns, places) in self._singles.items():
            common = values[:, [self._every[key]]] if key[1] == SCALE and key in self._every else 1.0
            edits.setdefault(key, np.full((len(rows), len(ids[key])), np.nan))[:, places] = values[:, columns] * common
        return edits, np.ones(len(rows)) if self._scale_column is None else values[:, self._scale_column]

    def network(self, edits: Edits) -> Network:
        states = tuple((key, values.tobytes()) for key, values in edits.items() if key[1] in STRUCTURAL)
        powers = {key: values for key, values in _of_the_file(edits).items() if key[1] not in STRUCTURAL}
        editor = self._switched(states) if states else self.editor
        network = editor.case.network
        if powers:
            network = editor.on_model(powers) or self.editor.reread(_of_the_file(edits)).network
        return overlaid(network, edits, self.editor.every_id)

    def _switch(self, states: tuple[tuple[Key, bytes], ...]) -> Editor:
        editor = self.editor
        case = editor.reread({key: np.frombuffer(values) for key, values in states})
        switched = type(editor)(case, editor.assumptions)
        switched.ids, switched.every_id = editor.ids, editor.every_id
        return switched

    def checked(self, given: list[Any]) -> Floats:
        values = np.array(given if set(map(type, given)) == {float} else list(map(_as_float, given)), float)
        suspects = [*np.flatnonzero(~(np.abs(values) < LARGEST)).tolist(), *self.restricted]
        faults = {k: wanted for k in suspects if (wanted := value_fault(self._headers[k].field, values[k]))}
        if faults:
            raise InputError(
                f"the setting {self._headers[k]} must be {w}, not {shown(given[k])}" for k, w in faults.items()
            )
        return values


_columns = lru_cache(maxsize=1)(_Columns)


def _of_the_file(edits: Edits) -> Edits:
    return {key: values for key, values in edits.items() if key[1] not in OF_THE_MODEL}


def _as_float(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) < LARGEST else np.nan


def _found(known: Headers, texts: tuple[str, ...]) -> list[Header]:
    headers: dict[str, Header] = {}
    problems = Problems()
    for text in texts:
        try:
            if str(header := known.find(str(text))) in headers:
                raise InputError("it is given twice")
            headers[str(header)] = header
        except InputError as error:
            problems.append(f"the setting {shown(text)}: {error}")
    if problems:
        raise InputError(problems)
    return list(headers.values())
