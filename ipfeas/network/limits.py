"""The limits of a network, and how each reads in the user's own names and units."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ipfeas.arrays import Floats, Mask, Objects
from ipfeas.network.ids import is_opaque
from ipfeas.network.kinds import DEVIATION, KINDS, Kind
from ipfeas.network.model import Network
from ipfeas.network.records import Change, LimitEntry
from ipfeas.network.table import Table


def bounds(network: Network) -> dict[str, tuple[Floats, Floats]]:
    """The lower and upper limit of each quantity. Those with a value at each end of a branch are pairs."""
    buses, zero = network.buses, np.zeros(len(network.buses))
    held = np.where(buses.reference, buses.va, -np.inf), np.where(buses.reference, buses.va, np.inf)
    found = {"p_balance": (zero, zero), "q_balance": (zero, zero), "reference_angle": held}
    return found | {quantity: _sides(network, kind) for quantity, kind in KINDS.items() if kind.columns}


def _sides(network: Network, kind: Kind) -> tuple[Floats, Floats]:
    sides = [getattr(getattr(network, kind.table), column) for column in kind.columns]
    return np.broadcast_to(-np.inf, sides[0].shape) if kind.is_size else sides[0], sides[-1]


@dataclass(frozen=True, order=True)
class Limit:
    """One side of one limit: a key of `KINDS`, a row of its table, and the end if it has two."""

    quantity: str
    row: int
    upper: bool = True
    end: int = 0

    @property
    def kind(self) -> Kind:
        return KINDS[self.quantity]

    def table(self, network: Network) -> Table:
        return getattr(network, self.kind.table)

    @property
    def either_end(self) -> "Limit":
        """The same for both ends of a branch, where they share one rating."""
        return replace(self, end=0) if self.kind.is_size else self

    def buses(self, network: Network) -> list[int]:
        """Where it stands: at one bus, at the two of a branch, or at those of an interface's members."""
        members = network.members
        if self.quantity == "interface" and len(rows := members.branch[members.interface == self.row]):
            return network.branches.bus[:, rows].ravel().tolist()
        return network.buses_of(self.kind.table, self.row).ravel().tolist()

    def value(self, network: Network) -> float | None:
        """The limit in the model's units."""
        if self.quantity.endswith("_step"):
            return None
        sides = _sides(network, self.kind) if self.kind.columns else bounds(network)[self.quantity]
        return float(np.atleast_2d(sides[self.upper])[self.end, self.row])

    def unit(self, network: Network) -> tuple[float, str]:
        """The factor from the model's units to the user's, with the user's sign, and the unit's name."""
        unit = self.kind.unit
        if unit == "kA":
            base_kv = network.buses.base_kv[network.branches.bus[self.end, self.row]]
            return (float(network.base_mva / (np.sqrt(3) * base_kv)), unit) if base_kv > 0 else (1.0, "p.u.")
        if unit.startswith("M"):
            sign = network.generators.sign[self.row] if self.kind.table == "generators" else 1
            return float(network.base_mva * sign), unit
        return (float(np.degrees(1)) if unit == "deg" else 1.0), unit

    def describe(self, network: Network, **amounts: float) -> LimitEntry:
        """The limit as it stands in a result file, with any further `amounts` put into its unit."""
        kind, label = self.kind, self.table(network).label(self.row)
        factor, unit = self.unit(network)
        name = kind.names[-1 if self.upper == (factor > 0) else 0].key
        if self.is_setpoint(network):
            name = "vm_setpoint"
        elif label.element == DEVIATION and self.quantity == "vm":
            label, name = label._replace(element="bus"), "vm_rise" if self.upper else "vm_drop"
        elif self.quantity == "p" and network.generators.windowed[int(self.upper), self.row]:
            name = "redispatch"
        elif self.is_fixed(network):
            name = f"{self.quantity}_fixed"
        value = self.value(network)
        entry = {**label.as_fields(), "limit": name, "value": _finite(value, factor), "unit": unit}
        if kind.is_on_flow and self.quantity != "rating":
            entry["end"] = ("from", "to")[self.end]
        if self._is_assumed(network):
            entry["assumed"] = True
        if (branch := self._branch(network)) is not None:
            entry |= branch_buses(network, branch)
            if (kv := network.buses.base_kv[network.branches.bus[:, branch]]).all():
                entry |= {"from_kv": float(kv[0]), "to_kv": float(kv[1])}
        return cast(LimitEntry, entry | {key: _finite(amount, factor) for key, amount in amounts.items()})

    def moved_to(self, network: Network, value: float) -> Change:
        return cast(Change, self.describe(network, new_value=value))

    def is_setpoint(self, network: Network) -> bool:
        """Whether this is a voltage that some element holds, rather than a band."""
        bands, row = network.bands, self.row
        return self.quantity == "vm" and bands.element[row] != "bus" and bool(bands.vm_min[row] == bands.vm_max[row])

    def is_fixed(self, network: Network) -> bool:
        """Whether this is an output that cannot move, rather than an end of its range."""
        return self.kind.table == "generators" and self.value(network) == replace(self, upper=not self.upper).value(
            network
        )

    def _branch(self, network: Network) -> int | None:
        table = self.kind.table
        return self.row if table == "branches" else int(network.taps.branch[self.row]) if table == "taps" else None

    def _is_assumed(self, network: Network) -> bool:
        if self.quantity == "vm":
            return bool(network.bands.assumed[int(self.upper), self.row])
        return self.kind.is_size and bool(network.branches.assumed[self.row])


def controllable_loads(network: Network) -> Mask:
    """Mark the rows of `generators` that are demand: loads that may move, and MATPOWER's units that can only draw."""
    generators = network.generators
    only_draws = (generators.element == "gen") & (generators.p_min < 0) & (generators.p_max <= 0)
    return (generators.element == "load") | only_draws


def bus_ids(network: Network, rows: Any = slice(None)) -> Objects:
    """The user's ids of the buses at both ends of some branches."""
    stated = network.branches.bus_id[:, rows]
    return np.where(stated == "", network.buses.id[network.branches.bus[:, rows]], stated)


def branch_buses(network: Network, row: int | np.integer[Any]) -> dict[str, Any]:
    """The fields that stand beside a branch wherever a result names it."""
    buses, ends, stated = network.buses, network.branches.bus[:, row].tolist(), network.branches.bus_id[:, row]
    fields = {key: buses.id[ends[k]] if stated[k] == "" else stated[k] for k, key in enumerate(("from_bus", "to_bus"))}
    for end, bus in zip(("from", "to"), ends, strict=True):
        if is_opaque(fields[f"{end}_bus"]) and (name := buses.part[bus] or buses.name[bus]):
            fields[f"{end}_name"] = name
    return fields


def _finite(amount: float | None, factor: float) -> float | None:
    """Fifteen digits undo the rounding of the trip through per unit, so a rating of 57 reads 57."""
    if amount is None or not np.isfinite(amount * factor):
        return None
    return float(f"{amount * factor:.15g}") + 0.0
