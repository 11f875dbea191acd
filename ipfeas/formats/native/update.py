"""Put a study's changes into the user's own document, leaving every other field as it was written."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.formats.native.branches import read_taps
from ipfeas.formats.native.fields import FLOW_FIELDS, LAYOUTS, SHORT_RATINGS, Key
from ipfeas.formats.native.rows import Row, plain_number
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.native.writer import step_fields, to_document
from ipfeas.formats.state import keys, rows_in, without_windows
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Costs, Network, Ratings
from ipfeas.network.table import Label

_RATINGS = [name for name in FLOW_FIELDS if name.startswith(("rating", "current", "max_loading"))]
_RATIO_FIELDS = (("ratio", "shift_deg"), ("ratio_to", "shift_to_deg"))
_RANGES = {"ratio": ("ratio_min", "ratio_max"), "shift_deg": ("shift_min_deg", "shift_max_deg")}


def _each(names: str) -> list[list[str]]:
    return [[name] for name in names.split()]


# What a study may change. The fields of a group depend on each other, so they are replaced together.
_GROUPS = {
    "buses": _each("vm_pu va_deg vm_min_pu vm_max_pu vm_min_assumed vm_max_assumed shunt_g_mw shunt_b_mvar"),
    "loads": _each("p_mw q_mvar current_p_mw current_q_mvar impedance_p_mw impedance_q_mvar"),
    "generators": _each("p_min_mw p_max_mw q_min_mvar q_max_mvar p_mw q_mvar vm_pu regulated_vm_pu slack_taken_mw"),
    "branches": [_RATINGS, *_each("p_from_min_mw p_from_max_mw p_to_min_mw p_to_max_mw angle_min_deg angle_max_deg")],
    "voltage_setpoints": _each("vm_min_pu vm_max_pu"),
    "couplings": _each("min_mva max_mva"),
    "interfaces": _each("min_mw max_mw"),
    "shunts": _each("g_mw b_mvar position vm_min_pu vm_max_pu"),
}


def updated(document: Mapping[str, Any], before: Network, after: Network) -> dict[str, Any]:
    """`before` is what `document` states, and `after` holds the new state."""
    result = {name: [dict(row) for row in value] if name in LAYOUTS else value for name, value in document.items()}
    listed = {key for key, _ in _by_label(document, "shunts")}
    held = subnetwork(before, shunt_controls=rows_in(after.shunt_controls, before.shunt_controls) >= 0)
    old, new = (_comparable(network, listed) for network in (held, without_windows(before, after)))
    if after.rating != "A":
        _put_emergency_limits(result, old, new, after.rating)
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


def _comparable(network: Network, listed: set[Key]) -> dict[str, Any]:
    """The document of what a study can change, with the same shunts in rows of their own as the user has."""
    shunts = network.shunts.take(np.array([key in listed for key in keys(network.shunts)], bool))
    shunts = replace(shunts, name=np.full(len(shunts), None))  # so that none passes for the shunt of its bus
    return to_document(replace(network, shunts=shunts, ratings=Ratings.of(0), costs=Costs.of(0)))


def _put_emergency_limits(document: dict[str, Any], old: dict[str, Any], new: dict[str, Any], rating: str) -> None:
    """Write changed limits to the set in force, and undo them in `new` so that the normal ones stay."""
    own_buses, old_buses = _by_label(document, "buses"), _by_label(old, "buses")
    for label, row in _by_label(new, "buses").items():
        for side in ("min", "max"):
            name, emergency = f"vm_{side}_pu", f"vm_{side}_emergency_pu"
            if row.get(name) == old_buses[label].get(name):
                continue
            if row.get(name) is None:  # no emergency field can say that there is no limit
                own_buses[label].pop(emergency, None)
            else:
                own_buses[label][emergency] = row[name]
                _copy(row, old_buses[label], (name, f"vm_{side}_assumed"))
    own_interfaces, new_interfaces = _by_label(document, "interfaces"), _by_label(new, "interfaces")
    for label, was in _by_label(old, "interfaces").items():
        for side, row in ((side, new_interfaces.get(label, was)) for side in ("min", "max")):
            if row.get(name := f"{side}_mw") not in (None, was.get(name)):
                own_interfaces[label][f"{side}_{rating.lower()}_mw"] = row[name]
                _copy(row, was, [name])
    sheet, branches = Sheet(document, "ratings", []), Sheet(document, "branches", [])
    places = zip(sheet.locate("branch", branches), sheet.rows, strict=True)
    stated = {branches.keys[branch]: row for branch, row in places if row["set"] == rating}
    own_branches, old_branches = _by_label(document, "branches"), _by_label(old, "branches")
    for label, row in _by_label(new, "branches").items():
        if all(row.get(name) == old_branches[label].get(name) for name in FLOW_FIELDS):
            continue
        key = label[0]
        if key not in stated and row.keys() & FLOW_FIELDS <= {"rating_mva"}:
            own_branches[label][SHORT_RATINGS[rating]] = row.get("rating_mva")
        else:
            own_branches[label].pop(SHORT_RATINGS[rating], None)
            if key not in stated:
                stated[key] = {"branch": Label(key[0], key[1], "", key[2]).as_fields(), "set": rating}
                document.setdefault("ratings", []).append(stated[key])
            _copy(stated[key], row, FLOW_FIELDS)
        _copy(row, old_branches[label], FLOW_FIELDS)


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
            _copy(row, new, group)


def _copy(row: Any, source: Row, names: Iterable[str]) -> None:
    for name in names:
        if name in source:
            row[name] = source[name]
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
