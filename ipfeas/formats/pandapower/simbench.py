"""The profiles that a SimBench net carries: relative ones, which multiply each element's own power."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.errors import InputError, Problems
from ipfeas.formats.case import Case
from ipfeas.formats.pandapower.cells import numbers
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.profiles.headers import LARGEST
from ipfeas.formats.profiles.profile import Profile
from ipfeas.formats.text import shown

_PLANTS = ("powerplants", "renewables")
# For each field that follows a profile: the tables in which to look, and what ends the name of its column.
_FOLLOWERS = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (_PLANTS, ""),
    ("gen", "p_mw"): (_PLANTS, ""),
    ("storage", "p_mw"): (("storage",), ""),
}


def own_profile(case: Case, shape: str | None = None) -> Profile | None:
    """As SimBench's `get_absolute_values` has it. An element that names no profile keeps its power."""
    original, tables = case.original, _tables(case)
    shapes: dict[tuple[str, str], int] = {}
    headers, shape_of, factors, problems = [], [], [], Problems()
    for (element, field), (sources, suffix) in _FOLLOWERS.items():
        frame = original.net.get(element, ())
        if not tables or "profile" not in frame or not len(frame):
            continue
        ids = original.tables.indices[element]
        for identifier, name, power in zip(ids, frame["profile"], numbers(frame[field]), strict=True):
            if not (isinstance(name, str) and name and np.isfinite(power)):
                continue
            if (source := next((each for each in sources if name + suffix in tables.get(each, ())), None)) is None:
                problems.append(f"{element} {identifier}: the net's profiles lack {shown(name + suffix)}")
                continue
            headers.append(f"{element}:{identifier}:{field}")
            shape_of.append(shapes.setdefault((source, name + suffix), len(shapes)))
            factors.append(power)
    if problems:
        raise InputError(problems)
    if not headers:
        return None
    names = () if shape is None else (shape, f"{shape}_pload")
    of_shares = next(((source, name) for name in names for source in tables if name in tables[source]), None)
    place_of_shares = of_shares and shapes.setdefault(of_shares, len(shapes))
    times = _times({source: tables[source] for source, _ in shapes})
    values = np.column_stack([numbers(tables[source][column]) for source, column in shapes])
    for row, place in np.argwhere(~(np.abs(values) < LARGEST))[:1]:
        source, column = list(shapes)[place]
        raise InputError(f"the profiles of {source}, row {row + 1}, column {shown(column)}: there is no finite number")
    return Profile(
        times,
        headers,
        values,
        np.array(shape_of),
        np.array(factors),
        shares=None if place_of_shares is None else values[:, place_of_shares],
    )


def _tables(case: Case) -> dict[str, Any]:
    stated = (case.original.entries or case.original.net).get("profiles")
    return {
        name: table if isinstance(table, pd.DataFrame) else document.frame_of(f"profiles.{name}", table)
        for name, table in (stated.items() if isinstance(stated, Mapping) else ())
        if isinstance(table, pd.DataFrame) or document.is_table(table)
    }


def _times(tables: Mapping[str, Any]) -> list[str]:
    first, *others = ([str(time) for time in table.get("time", table.index)] for table in tables.values())
    if not first or any(times != first for times in others):
        raise InputError(f"the net's profiles ({', '.join(tables)}) must have the same times, and at least one")
    return first
