"""The units that a header, or a cell above or below it, may state."""

import re

from ipfeas.errors import InputError
from ipfeas.formats.editor import PRICE, SCALES, STATUS, VOLTAGE

# For each ending of a field, how many of each unit make one of the field's own.
_SIZES = {
    "mw": {"mw": 1.0, "kw": 1e3, "w": 1e6, "gw": 1e-3},
    "mvar": {"mvar": 1.0, "kvar": 1e3, "var": 1e6},
    "ka": {"ka": 1.0, "a": 1e3},
}
_SHARES = {"pu": 1.0, "%": 100.0}
_NONE = ("-", "–", "0/1", "1/0", "bool", "factor")
_FOREIGN = ("kwh", "mwh", "wh", "kva", "mva", "kv", "v", "kwp", "mwp")
_SPELT = {"kw": "kW", "w": "W", "gw": "GW", "mw": "MW", "mvar": "MVAr", "kvar": "kVAr", "var": "VAr", "ka": "kA"}
_KNOWN = {*(unit for sizes in _SIZES.values() for unit in sizes), *_SHARES, *_NONE, *_FOREIGN}
_TRAILING = re.compile(r"(.*?)(?:[\[(]([^\[\]()]{1,16})[\])]|\s(?:in|/)\s+(\S{1,12}))\s*", re.DOTALL)
_IN_A_TITLE = re.compile(r"(?:\bin\s+|[\[(]\s*|\bunits?\s*[:=]?\s*)(kw|kvar)\b", re.IGNORECASE)


def unit_in(cell: object) -> str | None:
    """In small letters, if the cell holds a unit and no more."""
    if not isinstance(cell, str) or len(cell) > 24:
        return None
    word = "".join(cell.lower().strip(" [()]").removeprefix("in ").replace(".", "").split())
    return word if word in _KNOWN or word.endswith(("/mwh", "/kwh")) else None


def small_unit_in(title: object) -> str | None:
    """That which a title gives to a whole table, as in "Loads in kW"."""
    found = _IN_A_TITLE.search(title) if isinstance(title, str) else None
    return found[1].lower() if found else None


def without_unit(text: str) -> tuple[str, str | None]:
    found = _TRAILING.fullmatch(text)
    unit = found and unit_in(found[2] or found[3])
    return (found[1], unit) if found and unit else (text, None)


def in_own_unit(field: str, unit: str | None) -> tuple[str, str | None]:
    """The field and the unit that a name means: `p_kw` is `p_mw` in kW, and a bare `p` needs `unit`."""
    stem, _, ending = field.rpartition("_")
    for own, sizes in _SIZES.items():
        if stem and ending in sizes:
            return f"{stem}_{own}", ending
    for own, sizes in _SIZES.items():
        if unit in sizes and not field.endswith("_pu"):
            return f"{field or {'mw': 'p', 'mvar': 'q', 'ka': 'max_i'}[own]}_{own}", unit
    return field, None


def size_of(field: str, named: str | None, stated: str | None) -> float:
    """How many of a column's values make one of the field's. Its name gives the unit `named`, if any."""
    if stated in (None, *_NONE) or stated == named:
        return _SIZES[field.rpartition("_")[2]][named] if named else 1.0
    if stated in _SHARES and field in (*SCALES, VOLTAGE):
        return _SHARES[stated]
    if (field == PRICE and stated.endswith("/mwh")) or (field.endswith("_percent") and stated == "%"):
        return 1.0
    said = f"{_SPELT.get(named, named)}" if named else "0 or 1" if field == STATUS else field
    raise InputError(f"the header says {said}, but the unit is given as {_SPELT.get(stated, stated)}; make them agree")
