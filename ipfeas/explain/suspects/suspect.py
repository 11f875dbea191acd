"""What is said of one element whose data looks wrong."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.network.limits import branch_buses, bus_ids
from ipfeas.network.model import Network
from ipfeas.network.records import Naming, SuspectEntry
from ipfeas.network.table import Label

# How seldom sound data looks like each kind. Within a kind, the further beyond its threshold comes first.
KINDS = {
    "swapped_sides": 4,
    "bus_voltage": 4,
    "voltage_mismatch": 3,
    "line_across_levels": 3,
    "phase_shift_loop": 3,
    "length_in_metres": 3,
    "power_in_kw": 3,
    "crossed_limits": 3,
    "voltage_not_per_unit": 4,
    "impedance_too_large": 2,
    "outsized_power": 2,
    "setpoint_outside_limits": 1,
    "rating_in_kva": 0,
    "rating_in_amperes": 0,
    "stored_state_mismatch": -1,
}


@dataclass(frozen=True)
class Suspect:
    label: Label
    kind: str
    message: str  # whole sentences, which name the element
    table: str  # the attribute of Network that holds the element
    row: int
    buses: tuple[int, ...]  # rows of Network.buses at which the slip acts
    weight: float
    ends: Naming  # from_bus and to_bus, for a branch

    def as_fields(self) -> SuspectEntry:
        """The entry of `suspects` in a result file."""
        return {**self.label.as_fields(), **self.ends, "kind": self.kind, "message": self.message}


def suspect(
    network: Network, table: str, row: Any, kind: str, text: str, excess: float = 1.0, also: Iterable[int] = ()
) -> Suspect:
    """`text` goes on from the element's name, and `excess` is how many times the threshold was passed."""
    rows, row = getattr(network, table), int(row)
    label, branch = rows.label(row), row if table == "branches" else rows.branch[row] if table == "taps" else None
    name, ends = str(label), Naming()
    if branch is not None:
        buses, ends = network.branches.bus[:, branch].tolist(), cast(Naming, branch_buses(network, branch))
        if label.element != "trafo3w":
            name += ", from bus {} to bus {},".format(*bus_ids(network, branch))
    else:
        buses = [row if table == "buses" else int(rows.bus[row])]
    weight = KINDS[kind] + 1 - 1 / (1 + math.log(max(excess, 1.0)))
    message = f"{name[0].upper()}{name[1:]} {text}"
    return Suspect(label, kind, message, table, row, tuple(dict.fromkeys([*buses, *also])), weight, ends)


def named_branches(network: Network, found: list[Suspect]) -> Mask:
    """The branches that are suspects already, or that stand at a bus whose voltage is one."""
    named = np.zeros(len(network.branches), bool)
    named[[each.row for each in found if each.table == "branches" and "rating" not in each.kind]] = True
    if buses := [each.row for each in found if each.table == "buses"]:
        named |= np.isin(network.branches.bus, buses).any(axis=0)
    return named
