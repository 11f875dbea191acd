"""The set-points from which `runpp` arrives at a point."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Mask
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Change, Frame
from ipfeas.formats.pandapower.loads import Dependence, set_power
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.schema import POWER_COLUMNS
from ipfeas.formats.pandapower.setpoints import enforced, enforced_q_limits
from ipfeas.formats.pandapower.sources import LINK_ENDS, reversible, sends_forward
from ipfeas.formats.pandapower.tables import Tables
from ipfeas.formats.pandapower.writing.results import Solution
from ipfeas.formats.state import keys
from ipfeas.formats.supply import SOURCE
from ipfeas.network.model import TOLERANCE

_ROUNDING = 1e-13
_LEAST_FLOW_MW = 1e-12  # a link's direction is the sign of its set-point
_CLIPPING = ("enforce_p_lims", "enforce_q_lims")


def voltage_set_points(solution: Solution) -> Iterator[Change]:
    sources = solution.network.generators
    for row in np.flatnonzero(np.isfinite(sources.vm)):
        element, identifier, _, part = sources.label(row)
        vm = solution.point.vm[sources.bus[row]]
        if abs(vm - sources.vm[row]) > _ROUNDING and not solution.point.keeps_set_points:
            yield element, int(identifier), f"vm_{part}_pu" if element == "dcline" else "vm_pu", vm
        if part == SOURCE and abs(solution.point.p[row]) > TOLERANCE:
            raise InputError(f"{sources.label(row)}: pandapower cannot hold an active power for it")


def power_set_points(original: Original, solution: Solution) -> tuple[list[Change], tuple[str, ...]]:
    """The changes, and the options to turn off if `runpp` would clip them however they are written."""
    tables = original.tables
    changes, clipped = _powers(tables, Dependence(original, solution.grid), solution)
    if not clipped:
        return changes, ()
    lenient = replace(tables, options=tables.options | dict.fromkeys(_CLIPPING, False))
    changes, _ = _powers(lenient, Dependence(original, solution.grid), solution)
    return changes, tuple(name for name in _CLIPPING if tables.options[name])


def _powers(tables: Tables, dependence: Dependence, solution: Solution) -> tuple[list[Change], bool]:
    """Set powers are those at 1 p.u."""
    factors = dependence.factor(np.nan_to_num(solution.vm, nan=1.0))
    present = set(keys(solution.network.loads)) | set(keys(solution.network.generators))
    changes, clipped = list[Change](), False
    for element in ("gen", "motor", *POWER_COLUMNS):
        frame, new = tables[element], solution.set_outputs(element) + solution.demand(element)
        if element != "gen":
            factor = factors[solution.grid.row_of_bus[frame.bus]]
            new = new.real / factor.real + 1j * new.imag / factor.imag
        modelled = np.array([(element, identifier, "") in present for identifier in frame.index], bool)
        frame, new = frame[modelled], new[modelled]
        old = _reached(tables, element, frame, new)
        changed = np.abs(new - old) > _ROUNDING * np.abs(old)
        frame, old, new = frame[changed], old[changed], new[changed]
        scaling = np.array(frame.get("scaling", np.ones(len(frame))), float)
        scaling[scaling == 0] = 1.0
        if element in ("gen", "sgen"):  # limits are enforced before scaling, so it may have to go
            scaling[_is_clipped(tables, element, frame, new, scaling) & ~frame.reactive_capability_curve] = 1.0
            clipped |= bool(_is_clipped(tables, element, frame, new, scaling).any())
        changes += _new_powers(element, frame, old, new, scaling)
    return changes, clipped


def _reached(tables: Tables, element: str, frame: Frame, wanted: Complexes) -> Complexes:
    """The power that `runpp` gives each row. A gen's Q is whatever is wanted, within the limits enforced."""
    clipped = enforced(tables, element, frame)
    if element != "gen":
        return set_power(element, clipped)
    p = np.where(frame.slack & ~frame.reactive_capability_curve, frame.p_mw, clipped.p_mw) * frame.scaling.to_numpy()
    return p + 1j * np.clip(wanted.imag, *enforced_q_limits(tables, element, frame))


def _is_clipped(tables: Tables, element: str, frame: Frame, power: Complexes, scaling: Any) -> Mask:
    written = frame.assign(p_mw=power.real / scaling, q_mvar=power.imag / scaling, scaling=scaling)
    return np.abs(_reached(tables, element, written, power) - power) > 2 * TOLERANCE * tables.sn_mva


def _new_powers(element: str, frame: Frame, old: Complexes, new: Complexes, scalings: Any) -> Iterator[Change]:
    active, reactive = POWER_COLUMNS.get(element, (("p_mw",), ()))
    for (identifier, row), was, power, scaling in zip(frame.to_dict("index").items(), old, new, scalings, strict=True):
        if element == "motor":
            yield element, identifier, "scaling", scaling * power.real / was.real
            continue
        if scaling != row.get("scaling", 1.0):
            yield element, identifier, "scaling", scaling
        for columns, total in ((active, power.real), (reactive, power.imag)):
            whole = sum(row[column] for column in columns)
            for column in columns:
                share = row[column] / whole if whole else 1 / len(columns)
                yield element, identifier, column, share * total / scaling


def link_set_points(solution: Solution) -> Iterator[Change]:
    links, tolerance = solution.grid.tables["dcline"], TOLERANCE * solution.network.base_mva
    at_from, at_to = (solution.set_outputs("dcline", end).real for end in LINK_ENDS)
    directions = sends_forward(links) | (reversible(links) & (at_from < at_to))
    present = set(keys(solution.network.generators))
    for link, forward, sent in zip(links.itertuples(), directions, -np.where(directions, at_from, at_to), strict=True):
        if any(("dcline", link.Index, end) not in present for end in LINK_ENDS):
            yield "dcline", link.Index, "in_service", False  # or runpp would let its live end run on alone
        elif sent < -tolerance:
            raise InputError(f"dcline {link.Index}: pandapower cannot hold its losses with the flow reversed")
        elif sent > 0 or link.p_mw:
            yield "dcline", link.Index, "p_mw", max(sent, _LEAST_FLOW_MW) * (1 if forward else -1)
        if link.controllable and sent > link.max_p_mw + tolerance:
            yield "dcline", link.Index, "max_p_mw", sent
