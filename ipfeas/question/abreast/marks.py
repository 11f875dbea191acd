"""An outage as marks on the rows of the whole network."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.network.check import Out
from ipfeas.network.graph import Bridges, components
from ipfeas.network.model import TABLES, Network
from ipfeas.network.table import Label

# Whatever hangs on a row from another table than these makes its outage more than a mark.
_MARKED = ("buses", "bands", "loads", "generators", "branches", "shunts")
_UNCHECKED = ("ratings", "costs")


def has_rows_of(network: Network, whole: Network) -> bool:
    """Whether nothing has been left out in making it."""
    return all(len(getattr(network, name)) == len(getattr(whole, name)) for name in _MARKED if name != "bands")


class Marks:
    """The rows that plain outages take out: those of branches and units, and what they cut off from the slacks."""

    def __init__(self, network: Network, slacks: Mask, plain_units: Mask) -> None:
        """`slacks` marks at least one bus of each island. Of the units, only the `plain_units` may go out by name."""
        self._network, self._slacks, self._plain_units = network, slacks, plain_units
        self._rows: dict[tuple[str, int | str], list[tuple[str, int]]] = defaultdict(list)
        self._tied = {name: np.zeros(len(getattr(network, name)), bool) for name in _MARKED}
        for name in TABLES.keys() - set(_UNCHECKED):
            table = getattr(network, name)
            for row, key in enumerate(zip(table.element.tolist(), table.id.tolist(), strict=True)):
                self._rows[key].append((name, row))
            for column, named, _ in TABLES[name]:
                if name not in _MARKED and named in _MARKED:
                    self._tied[named][getattr(table, column)] = True
        self._tied["buses"] |= network.fixed_angle | slacks
        self._tied["generators"] |= (network.fixed_angle | slacks)[network.generators.bus]

    def of(self, elements: Sequence[Label]) -> Out | None:
        """None if the outage is not that plain."""
        rows: dict[str, list[int]] = {}
        for element in elements:
            for name, row in self._rows.get((element.element, element.id), [("", 0)]):
                if name not in ("branches", "generators") or self._tied[name][row]:
                    return None
                rows.setdefault(name, []).append(row)
        out = {name: np.array(found) for name, found in rows.items()}
        if not self._plain_units[rows.get("generators", [])].all():
            return None
        if (cut := self._cut_off(rows.get("branches", []))) is None:
            return out
        for name in _MARKED:
            at = cut if name == "buses" else cut[getattr(self._network, name).bus]
            hanging = np.flatnonzero(at if at.ndim == 1 else at[0] | at[1])
            out[name] = np.union1d(out[name], hanging) if name in out else hanging
        return None if any(self._tied[name][out[name]].any() for name in _MARKED) else out

    def _cut_off(self, branches: list[int]) -> Mask | None:
        network = self._network
        if len(branches) < 2:
            return self._bridges.beyond(branches[0]) if branches else None
        part = components(len(network.buses), np.delete(network.branches.bus, branches, axis=1))
        cut = ~np.isin(part, part[self._roots])
        return cut if cut.any() else None

    @cached_property
    def _roots(self) -> Indices:
        held = np.flatnonzero(self._slacks)
        return held[np.unique(self._network.island[held], return_index=True)[1]]

    @cached_property
    def _bridges(self) -> Bridges:
        return Bridges(len(self._network.buses), self._network.branches.bus, self._roots)
