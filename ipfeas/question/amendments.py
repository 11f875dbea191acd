"""The changes of a repair, as a result states them and as they are typed back into a network."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, cast

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.formats.state import tidy
from ipfeas.network.kinds import COMPENSATION, DEVIATION, KINDS
from ipfeas.network.limits import Limit, bounds
from ipfeas.network.model import Network
from ipfeas.network.records import Change
from ipfeas.network.table import Label, Table
from ipfeas.question.additions import with_shunts
from ipfeas.rounding import rounded


def load_change(network: Network, row: int, share: float) -> Change:
    before = network.base_mva * network.loads.nominal[row].real
    figures = {"value": tidy(before), "new_value": tidy(share * before), "unit": "MW", "served": float(share)}
    return cast(Change, {**network.loads.label(row).as_fields(), "limit": "load", **figures})


def output_change(network: Network, row: int, share: float) -> Change:
    """Curtail what a unit must give."""
    least = share * network.generators.p_min[row]
    return Limit("p", row, upper=False).moved_to(network, least) | {"served": float(share)}


def compensation(bus: Label, mvar: float) -> Change:
    """A capacitor, or if negative a reactor."""
    return cast(Change, {**bus.as_fields(), "limit": COMPENSATION, "value": 0.0, "new_value": mvar, "unit": "MVAr"})


def limit_change(network: Network, limit: Limit, value: float) -> Change:
    """A limit that is a share of a nameplate is not the number in the file, so its rise is also given in percent."""
    change, old = limit.moved_to(network, value), limit.value(network)
    derived = limit.quantity == "current" or (limit.kind.is_size and network.branches.loading_limit[limit.row] != 1)
    # The value is as it is written, so that whoever reads it gets the same percentage.
    rise = 100 * (change["new_value"] / change["value"] - 1) if derived and old else None
    return change if rise is None else change | {"by_percent": rounded(rise, 3, upwards=True)}


def with_limit(network: Network, limit: Limit, value: float) -> Network:
    table, kind = limit.table(network), limit.kind
    name = kind.columns[-1 if limit.upper else 0]
    columns = {name: table.columns[name].copy()}
    if limit.is_setpoint(network):  # a set-point moves; it does not widen
        columns = {side: table.columns[side].copy() for side in kind.columns}
        for values in columns.values():
            values[limit.row] = value
    elif kind.is_size and (old := limit.value(network)):
        # Files give one rating for both ends, or one percentage of a nameplate that stays.
        columns[name][:, limit.row] *= value / old
        if limit.quantity == "current":
            columns["loading_limit"] = network.branches.loading_limit.copy()
            columns["loading_limit"][limit.row] *= value / old
    elif kind.is_size:
        columns[name][:, limit.row] = np.maximum(columns[name][:, limit.row], value)
    else:
        np.atleast_2d(columns[name])[limit.end, limit.row] = value
    changed: dict[str, Any] = {kind.table: replace(table, **columns)}
    return replace(network, **changed)


def with_shares(network: Network, shares: Floats) -> Network:
    return replace(network, loads=network.loads.scaled(shares))


def _with_output_shares(network: Network, shares: Floats) -> Network:
    """Lower each unit's minimum to a share of itself. A fixed output stays fixed."""
    units = network.generators
    p_min = units.p_min * shares
    return replace(
        network, generators=replace(units, p_min=p_min, p_max=np.where(units.p_min == units.p_max, p_min, units.p_max))
    )


def amended(network: Network, changes: Iterable[Mapping[str, Any]]) -> tuple[Network, list[Change]]:
    """The network with these changes, and each change as it ought to be stated.

    Only the element, the limit, and `served` or else `new_value` are read.
    """
    finder, changed, right = Finder(network), network, []
    of_loads, of_units = np.ones(len(network.loads)), np.ones(len(network.generators))
    for change in changes:
        amount = change.get("served", change.get("new_value"))
        if type(amount) not in (int, float) or not (0 <= amount < 1 if "served" in change else abs(amount) < 1e300):
            raise InputError("a change needs a share that is served, from 0 to below 1, or else a new_value")
        if change.get("limit") == "load" and "served" in change and (rows := finder.rows(network.loads, change)):
            row = min(rows, key=lambda row: (of_loads[row] < 1, _differs(load_change(network, row, 1), change)))
            of_loads[row] = amount
            right.append(load_change(network, row, amount))
        elif change.get("limit") == COMPENSATION and change.get("element") == "bus" and "served" not in change:
            if not (rows := finder.rows(network.bands, change)):
                raise InputError("a change names a bus that the case does not have in operation")
            changed = with_shunts(changed, network.bands.take(np.array(rows[:1])), np.array([amount], float))
            right.append(compensation(network.bands.label(rows[0]), amount))
        elif (limit := finder.limit(change)) is None or not limit.kind.movable:
            raise InputError("a change names no limit of the case that can be moved")
        elif "served" in change and limit.quantity == "p" and network.generators.p_min[limit.row] > 0:
            of_units[limit.row] = amount
            right.append(output_change(network, limit.row, amount))
        else:
            value = change.get("new_value", math.nan) / limit.unit(network)[0] if "served" not in change else math.nan
            if (old := limit.value(network)) is None or not math.isfinite(value - old):
                raise InputError("a change gives no new value to a limit that the case has")
            limit = replace(limit, upper=value > old) if limit.is_fixed(network) else limit
            changed = with_limit(changed, limit, value)
            right.append(limit_change(network, limit, value))
    return _with_output_shares(with_shares(changed, of_loads), of_units), right


class Finder:
    """From an entry of a result back to the row or the limit that it names."""

    def __init__(self, network: Network) -> None:
        self._network, self._bounds = network, bounds(network)
        self._rows: dict[Table, dict[str, list[int]]] = {}

    def rows(self, table: Table, entry: Mapping[str, Any]) -> list[int]:
        if table not in self._rows:
            self._rows[table] = {}
            for row, label in enumerate(zip(table.element, table.id, table.part, strict=True)):
                self._rows[table].setdefault(repr(label), []).append(row)
        return self._rows[table].get(repr((entry.get("element"), entry.get("id"), entry.get("part", ""))), [])

    def limit(self, entry: Mapping[str, Any]) -> Limit | None:
        """Where several limits have its name, as both ends of a rating do, the one that has its value too."""
        network, found = self._network, []
        entry = {**entry, "element": DEVIATION} if entry.get("limit") in ("vm_drop", "vm_rise") else entry
        for quantity, kind in KINDS.items():
            ends = len(np.atleast_2d(self._bounds[quantity][1])) if quantity in self._bounds else 1
            for row, upper, end in product(self.rows(getattr(network, kind.table), entry), (True, False), range(ends)):
                fields = (limit := Limit(quantity, row, upper, end)).describe(network)
                if fields["limit"] == entry.get("limit") and fields.get("end") == entry.get("end", fields.get("end")):
                    found.append((_differs(fields, entry), limit))
        return min(found, key=lambda each: each[0])[1] if found else None


def _differs(fields: Mapping[str, Any], entry: Mapping[str, Any]) -> tuple[bool, bool]:
    return fields["value"] != entry.get("value"), fields["value"] is None
