"""`poly_cost` and `pwl_cost`, with the signs that `runopp` gives them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.formats.costs import CostCurves
from ipfeas.formats.pandapower.cells import Frame, numbers
from ipfeas.formats.pandapower.tables import Tables
from ipfeas.formats.state import keys
from ipfeas.formats.text import unwrapped
from ipfeas.network.model import Generators
from ipfeas.words import noted

COST_TABLES = ("poly_cost", "pwl_cost")
_DRAWING = ("load", "storage", "dcline")
_PRICED = ("ext_grid", "gen", "sgen", *_DRAWING)
_COEFFICIENTS = {
    False: ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    True: ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


def costs_of(net: Mapping[str, Any], tables: Tables, generators: Generators, notes: list[str]) -> dict[str, Any]:
    found = CostCurves(generators, tables.sn_mva)
    for name, add in zip(COST_TABLES, (_add_polynomials, _add_pieces), strict=True):
        frame = net.get(name, ())
        if isinstance(frame, pd.DataFrame) and {"et", "element"} <= set(frame) and frame.columns.is_unique:
            if len(frame):
                rows = np.array(list(_generator_rows(name, frame, tables, generators, found, notes)), np.intp)
                add(found, frame[rows >= 0], rows[rows >= 0], generators, notes)
        elif not (isinstance(frame, pd.DataFrame | tuple) and len(frame) == 0):
            found.problems.append(f"the table {name} is damaged")
    return found.fields()


def _generator_rows(
    name: str, frame: Frame, tables: Tables, generators: Generators, found: CostCurves, notes: list[str]
) -> Iterator[int]:
    """The generator that bears each cost, or -1. As in `runopp`, a fixed load, sgen or storage bears none."""
    row_of, seen = {key: row for row, key in enumerate(keys(generators))}, set()
    fixed = {kind: set(tables[kind].index[~tables[kind].controllable]) for kind in ("sgen", "load", "storage")}
    dropped, absent = dict[str, list[int]](), []
    kinds = map(str, frame.get("power_type", [""] * len(frame)))
    for index, element, identifier, kind in zip(
        frame.index, map(str, frame.et), numbers(frame.element), kinds, strict=True
    ):
        row = row_of.get((element, identifier, "from" if element == "dcline" else ""), -1)
        if element not in _PRICED or np.isnan(identifier):
            found.problems.append(f"{name} {index}: it must name one of {', '.join(_PRICED)} and its index")
        elif row >= 0 and (row, kind) in seen:
            found.refuse(row, f"it has two rows in {name}")
        elif identifier in fixed.get(element, ()):
            dropped.setdefault(element, []).append(int(identifier))
        elif identifier not in tables.indices[element]:
            absent.append(index)
        seen.add((row, kind))
        yield row if element in _PRICED and identifier not in fixed.get(element, ()) else -1
    notes += noted("Not controllable, so its cost is not counted, as in runopp", *dropped.items())
    notes += noted("The element of this cost does not exist", (name, absent))


def _groups(generators: Generators, rows: Any) -> list[tuple[str, list[int]]]:
    return [(element, generators.id[rows[generators.element[rows] == element]].tolist()) for element in _DRAWING]


def _add_polynomials(found: CostCurves, frame: Frame, rows: Any, generators: Generators, notes: list[str]) -> None:
    """For what draws power, `runopp` negates the whole polynomial of the injection, which turns its even terms."""
    turned = np.zeros(len(rows), bool)
    for reactive, columns in _COEFFICIENTS.items():
        rising = np.array([numbers(frame[name]) if name in frame else np.zeros(len(frame)) for name in columns]).T
        negated = np.isin(generators.element[rows], _DRAWING[:2] if reactive else _DRAWING)
        found.add_polynomials(rows, reactive, np.where(negated[:, None], -rising, rising))
        turned |= negated & rising[:, ::2].any(axis=1)
    notes += noted("As in runopp, a constant or quadratic cost counts negatively", *_groups(generators, rows[turned]))


def _add_pieces(found: CostCurves, frame: Frame, rows: Any, generators: Generators, notes: list[str]) -> None:
    """Each piece is a start, an end and a slope. The first piece's line passes through zero."""
    bent = []
    missing = [None] * len(frame)
    for row, kind, cell in zip(
        rows.tolist(), frame.get("power_type", missing), frame.get("points", missing), strict=True
    ):
        try:
            start, end, slope = np.array(unwrapped(cell), float).T
            is_sound = start.ndim == 1 and (start[1:] == end[:-1]).all() and str(kind) in ("p", "q")
        except (TypeError, ValueError, OverflowError):
            is_sound = False
        if not is_sound:
            found.refuse(row, 'its pwl_cost needs the power_type "p" or "q", and pieces that follow on each other')
            continue
        cost = np.cumsum([start[0] * slope[0], *((end - start) * slope)])
        draws = generators.element[row] in _DRAWING
        found.add_points(row, kind == "q", np.array([[start[0], *end], cost]).T, -1.0 if draws else 1.0)
        bent += [row] * (draws and len(set(slope)) > 1)
    text = "Its pwl_cost is taken as one of the power drawn, though runopp puts its bends elsewhere"
    notes += noted(text, *_groups(generators, np.array(bent, np.intp)))
