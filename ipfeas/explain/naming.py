"""Elements and limits by name, for a sentence and for a table. An entry is a row of a result, such as of a conflict."""

import math
from collections.abc import Mapping
from typing import Any

from ipfeas.arrays import Indices
from ipfeas.network.ids import id_of, in_words
from ipfeas.network.kinds import NAMES
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry, NamedLimit
from ipfeas.records.result import Load
from ipfeas.words import amount, listed, number, plain

Row = Mapping[str, Any]  # a record of any kind that names an element

_SET_POINTS = {"p": "P", "q": "Q", "vm": "voltage"}
# These count what they draw, so their limits are on demand.
_CONSUMERS = ("load", "storage", "ward", "xward")


def label(entry: Row, *details: str) -> str:
    """Such as "line 7 (Mill Lane)". An outage may have a label of its own, and several elements."""
    if "id" not in entry:
        return entry.get("label") or " + ".join(map(label, entry["elements"]))
    if entry.get("label"):
        return f"{entry['label']} ({entry['element']} {id_of(entry)})"
    return in_words(entry.get("element", "bus"), id_of(entry), entry.get("name", ""), entry.get("part"), *details)


def between(entry: Row) -> str:
    """The buses of a branch, such as "1 to 2, 110/20 kV", and nothing for another element."""
    if "from_bus" not in entry:
        return ""
    levels = "/".join(dict.fromkeys(number(entry[key]) for key in ("from_kv", "to_kv") if key in entry))
    ends = (str(entry.get(f"{end}_name", entry[f"{end}_bus"])) for end in ("from", "to"))
    return " to ".join(ends) + (f", {levels} kV" if levels else "")


def element(entry: Row) -> str:
    """Such as "trafo 0 (bus 1 to 2, 110/20 kV)"."""
    return label(entry, between(entry) and f"bus {between(entry)}")


def outage_text(entry: Row) -> str:
    """With the buses of a branch, unless a list has named the outage."""
    return element(entry) if "id" in entry and not entry.get("label") else label(entry)


def buses(network: Network, rows: Indices) -> str:
    return listed(rows.tolist(), "buses", network.buses.label)


def first_bus(island: Row) -> str:
    return f"bus {island.get('first_name', island['first_bus'])}"


def limit_name(entry: Row) -> str:
    """Such as "max P". A move has the name of its set-point."""
    name = NAMES[entry["limit"]].short if "limit" in entry else _SET_POINTS.get(entry["quantity"], entry["quantity"])
    remarks = ([f"{entry['end']} end"] if "end" in entry else []) + (["assumed"] if entry.get("assumed") else [])
    remarks += [f"after {entry['outage']}"] if entry.get("outage") else []
    return str(name) + (f" ({', '.join(remarks)})" if remarks else "")


def limit_text(entry: LimitEntry) -> str:
    """Such as "rating 10 MVA"."""
    return limit_name(entry) + (f" {amount(entry['value'], entry['unit'])}" if _has_value(entry) else "")


def limit_of(entry: NamedLimit) -> str:
    """Such as "the maximum output of gen 5"."""
    name = NAMES[entry["limit"]].long
    return f"the {name.replace('output', 'demand') if entry['element'] in _CONSUMERS else name} of {element(entry)}"


def quoted(entry: LimitEntry) -> str:
    """Such as "the maximum output of gen 5 at 505 MW"."""
    return limit_of(entry) + (f" at {value_of(entry)}" if _has_value(entry) else "")


def value_of(entry: LimitEntry) -> str:
    return amount(entry["value"], entry["unit"], digits_of(entry), plain) + " (assumed)" * bool(entry.get("assumed"))


def digits_of(entry: NamedLimit) -> int:
    """A current is seldom a number that the user typed."""
    return 4 if entry["limit"] == "current" else 6


def _has_value(entry: LimitEntry) -> bool:
    return entry.get("value") is not None and not entry["limit"].endswith("_balance")


def load_text(load: Load) -> str:
    """All the demand of a result, such as "2 to 12 MW, set at 12"."""
    if "controllable_set_mw" not in load:
        return f"{number(load['p_mw'])} MW"
    ends = load.get("controllable_min_mw", math.inf), load.get("controllable_max_mw", math.inf)
    low, high, stated = (number(load["p_mw"] + mw) for mw in (*ends, load["controllable_set_mw"]))
    return f"{stated} MW" if low == high or "-" in (low, high) else f"{low} to {high} MW, set at {stated}"
