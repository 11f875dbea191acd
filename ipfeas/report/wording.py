"""Numbers, elements and limits in words. An entry is a row of a result, such as one of its conflict."""

import math
from collections.abc import Mapping
from typing import Any

from ipfeas.results.entries import id_of

Entry = Mapping[str, Any]

_LIMITS = {
    "p_balance": "P balance",
    "q_balance": "Q balance",
    "vm_min": "min voltage",
    "vm_max": "max voltage",
    "vm_setpoint": "voltage set-point",
    "p_min": "min P",
    "p_max": "max P",
    "p_fixed": "fixed P",
    "q_fixed": "fixed Q",
    "q_min": "min Q",
    "q_max": "max Q",
    "coupling_min": "P-Q limit",
    "coupling_max": "P-Q limit",
    "flow_min": "min flow",
    "flow_max": "max flow",
    "angle_min": "min angle",
    "angle_max": "max angle",
    "tap_min": "min tap",
    "tap_max": "max tap",
    "tap_step": "whole tap step",
    "shunt_min": "min shunt position",
    "shunt_max": "max shunt position",
    "shunt_step": "whole shunt step",
    "redispatch": "redispatch limit",
    "ramp": "ramp limit",
    # The quantities of a move.
    "p": "P",
    "q": "Q",
    "vm": "voltage",
}


def number(value: float | None, digits: int = 4) -> str:
    """With `digits` significant digits, or with all those before the point."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def digits_to_tell(one: float | None, other: float | None) -> int:
    """Enough digits that two different numbers look different."""
    return next((digits for digits in range(4, 10) if number(one, digits) != number(other, digits)), 4)


def amount(value: float | None, unit: str, digits: int = 4) -> str:
    return number(value, digits) + ("" if value is None or unit == "position" else f" {unit}")


def plural(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{max(1000 * seconds, 1):.0f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def label(entry: Entry) -> str:
    """Such as "line 7 (Mill Lane)". An outage may have a label of its own, and several elements."""
    if "id" not in entry:
        return entry.get("label") or " + ".join(map(label, entry["elements"]))
    if entry.get("label"):
        return f"{entry['label']} ({entry['element']} {id_of(entry)})"
    details = ", ".join(str(entry[key]) for key in ("name", "part") if entry.get(key))
    return f"{entry.get('element', 'bus')} {id_of(entry)}" + (f" ({details})" if details else "")


def between(entry: Entry) -> str:
    """The buses of a branch, such as "1 to 2, 110/20 kV", and nothing for another element."""
    if "from_bus" not in entry:
        return ""
    levels = "/".join(dict.fromkeys(number(entry[key]) for key in ("from_kv", "to_kv") if key in entry))
    return f"{entry['from_bus']} to {entry['to_bus']}" + (f", {levels} kV" if levels else "")


def load_text(load: Mapping[str, float]) -> str:
    """All the demand of a result, such as "2 to 12 MW, set at 12"."""
    if "controllable_set_mw" not in load:
        return f"{number(load['p_mw'])} MW"
    low, high, stated = (
        number(load["p_mw"] + load.get(f"controllable_{key}_mw", math.inf)) for key in ("min", "max", "set")
    )
    return f"{stated} MW" if low == high or "-" in (low, high) else f"{low} to {high} MW, set at {stated}"


def limit_name(entry: Entry) -> str:
    name = entry.get("limit") or entry["quantity"]
    remarks = ([f"{entry['end']} end"] if "end" in entry else []) + (["assumed"] if entry.get("assumed") else [])
    remarks += [f"after {entry['outage']}"] if entry.get("outage") else []
    return _LIMITS.get(name, name.replace("_", " ")) + (f" ({', '.join(remarks)})" if remarks else "")


def limit_text(entry: Entry) -> str:
    """Such as "rating 10 MVA"."""
    if entry.get("value") is None or entry["limit"].endswith("_balance"):
        return limit_name(entry)
    return f"{limit_name(entry)} {amount(entry['value'], entry['unit'])}"
