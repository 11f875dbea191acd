"""Put a study's changes into the user's own document, leaving every other field as it was written."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ipfeas.formats.native.branches import read_taps
from ipfeas.formats.native.fields import LAYOUTS, Key
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.native.writer import Row, plain_number, step_fields, to_document
from ipfeas.formats.state import rows_in
from ipfeas.network.model import Network

_RATINGS = [name for name in LAYOUTS["branches"].fields if name.startswith(("rating", "current", "max_loading"))]
_RATIO_FIELDS = (("ratio", "shift_deg"), ("ratio_to", "shift_to_deg"))
_RANGES = {"ratio": ("ratio_min", "ratio_max"), "shift_deg": ("shift_min_deg", "shift_max_deg")}


def _each(names: str) -> list[list[str]]:
    return [[name] for name in names.split()]


# What a study may change. The fields of a group depend on each other, so they are replaced together.
_GROUPS = {
    "buses": _each("vm_pu va_deg vm_min_pu vm_max_pu"),
    "loads": _each("p_mw q_mvar current_p_mw current_q_mvar impedance_p_mw impedance_q_mvar"),
    "generators": _each("p_min_mw p_max_mw q_min_mvar q_max_mvar p_mw q_mvar vm_pu"),
    "branches": [_RATINGS, *_each("p_from_min_mw p_from_max_mw p_to_min_mw p_to_max_mw angle_min_deg angle_max_deg")],
    "voltage_setpoints": _each("vm_min_pu vm_max_pu"),
    "couplings": _each("min_mva max_mva"),
}


def updated(document: Mapping[str, Any], before: Network, after: Network) -> dict[str, Any]:
    """`before` is what `document` states, and `after` holds the new state."""
    result = {name: [dict(row) for row in value] if name in LAYOUTS else value for name, value in document.items()}
    old, new = to_document(before), to_document(after)
    for table, groups in _GROUPS.items():
        own_rows, new_rows = _by_label(result, table), _by_label(new, table)
        for label, old_row in _by_label(old, table).items():
            if label in new_rows:
                _apply(own_rows[label], old_row, new_rows[label], groups)
            elif "in_service" in LAYOUTS[table].fields:
                own_rows[label]["in_service"] = False
    _move_taps(result, after)
    _move_ratios(result, before, after)
    return result


def _by_label(document: Mapping[str, Any], table: str) -> dict[tuple[Key, int], Row]:
    sheet, rows = Sheet(document, table, []), {}
    seen: dict[Key, int] = defaultdict(int)
    for key, row in zip(sheet.keys, document.get(table, []), strict=True):
        if row.get("in_service", True):
            rows[key, seen[key]] = row
            seen[key] += 1
    return rows


def _apply(row: Row, old: Row, new: Row, groups: list[list[str]]) -> None:
    for group in groups if old != new else ():
        if any(old.get(name) != new.get(name) for name in group):
            for name in group:
                if name in new:
                    row[name] = new[name]
                else:
                    row.pop(name, None)


def _move_taps(document: dict[str, Any], after: Network) -> None:
    sheet = Sheet(document, "taps", [])
    with np.errstate(all="ignore"):
        stated = read_taps(sheet, Sheet(document, "branches", []))
    first = len(stated) - len(sheet)  # the ranges on branches come before the rows of `taps`
    steps = step_fields(after.taps.step)
    for k, row in enumerate(rows_in(stated, after.taps)):
        if row >= first and after.taps.position[k] != stated.position[row]:
            tap = document["taps"][row - first]
            tap["position"] = plain_number(after.taps.position[k])
            tap |= {name: plain_number(values[k]) for name, values in steps.items() if values[k] or name in tap}


def _move_ratios(document: dict[str, Any], before: Network, after: Network) -> None:
    rows = _by_label(document, "branches")
    factor = after.branches.ratio / before.branches.ratio[:, rows_in(before.branches, after.branches)]
    for end, branch in np.argwhere(abs(factor - 1) > 1e-14):
        label, (ratio, shift) = after.branches.label(branch), _RATIO_FIELDS[end]
        row = rows[(label.element, label.id, label.part), 0]
        _move(row, ratio, row.get(ratio, 1), row.get(ratio, 1) * abs(factor[end, branch]))
        _move(row, shift, row.get(shift, 0), row.get(shift, 0) + np.angle(factor[end, branch], deg=True))


def _move(row: Row, name: str, old: float, new: float) -> None:
    if abs(new - old) > 1e-13:
        limits = _RANGES.get(name, ())
        for limit in limits if row.keys() & limits else ():
            row.setdefault(limit, old)  # an end of the range that is left out would move along
        row[name] = plain_number(new)
