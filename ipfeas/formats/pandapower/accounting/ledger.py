"""What became of each row and each limit of a net's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.arrays import Mask
from ipfeas.formats.ledger import LedgerRow, Tally
from ipfeas.formats.pandapower.accounting import unread
from ipfeas.formats.pandapower.cells import Frame, indexed, numbers
from ipfeas.formats.pandapower.control.controllers import Controllers
from ipfeas.formats.pandapower.costs import COST_TABLES
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.schema import CHARACTERISTICS, ELEMENTS, UNSUPPORTED
from ipfeas.formats.pandapower.tables import SWITCHED
from ipfeas.formats.state import keys
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Network
from ipfeas.network.table import Table

_DEAD = "de-energised"
_LOOKED_UP = (*CHARACTERISTICS, "characteristic", "q_capability_characteristic", "bus_geodata")


def ledger_of(original: Original, network: Network) -> list[LedgerRow]:
    ledger = _Ledger(original, network)
    for element in ELEMENTS:
        ledger.count_elements(element)
    for element in ELEMENTS:
        ledger.count_limits(element)
    for name, frame in unread.tables_of(original):
        if name not in ELEMENTS:
            ledger.count_table(name, frame)
    return ledger.tally.rows()


def _among(frame: Frame, element: str, *tables: Table) -> Mask:
    return frame.index.isin([each for table in tables for each in table.id[table.element == element]])


def _switched_off(frame: Frame) -> Mask:
    return numbers(frame["in_service"]) == 0 if "in_service" in frame else np.zeros(len(frame), bool)


class _Ledger:
    """An element counts as modelled only if it is found in the network."""

    def __init__(self, original: Original, network: Network) -> None:
        self.network, self.net, self.tables, self.tally = network, original.net, original.tables, Tally()
        self.frames = {name: indexed(name, original.net.get(name, pd.DataFrame()), []) for name in ELEMENTS}
        buses, bands = self.frames["bus"], network.bands
        self.buses_off = buses.index[_switched_off(buses)]
        live = on_islands_with(network, np.flatnonzero(network.buses.reference))
        self.buses_dead = buses.index[~_among(buses, "bus", bands.take(live[bands.bus]))]
        self.modelled: dict[str, Mask] = {}
        self.off: dict[str, Mask] = {}

    def _at(self, element: str, buses: Any) -> Mask:
        frame = self.frames[element]
        columns = [name for name, column in ELEMENTS[element].items() if column.kind == "bus"]
        ends = [numbers(frame[name]) for name in columns] or [numbers(frame.index)]
        return np.asarray(np.isin(ends, numbers(buses)).any(axis=0))

    def count_elements(self, element: str) -> None:
        frame, network = self.frames[element], self.network
        if not len(frame):
            return
        found = _among(frame, element, network.bands, network.branches, network.loads, network.generators)
        found |= _among(frame, element, network.shunts)
        off = _switched_off(frame) | self._at(element, self.buses_off) | self._opened(element)
        dead = self._at(element, self.buses_dead)
        if element == "switch":
            for kind, target in SWITCHED.items():
                own = (frame.et == kind).to_numpy()
                targets, ids = self.frames[target].index, numbers(frame.element)
                off |= own & np.isin(ids, targets[self.off.get(target, [])])
                found |= own & np.isin(ids, targets[self.modelled.get(target, [])]) & ~off & ~dead
                dead |= own & ~found
            astray = found & ~frame.index.isin(self.tables["switch"].index)
            self.tally.add(element, astray.sum(), reason="closed, on a bus that is not an end of its branch")
            rest = ~astray
        else:
            rest = np.ones(len(frame), bool)
        found, off = found & rest, off & ~found
        self.modelled[element], self.off[element] = found, off
        self.tally.add(
            element, (rest & ~dead).sum(), modelled=(found & ~dead).sum(), out_of_service=(off & ~dead).sum()
        )
        counts = {"modelled": (found & dead).sum(), "out_of_service": (off & dead).sum()}
        self.tally.add(element, (rest & dead).sum(), **counts, reason=_DEAD)

    def _opened(self, element: str) -> Mask:
        switches, frame = self.frames["switch"], self.frames[element]
        kinds = [kind for kind, target in SWITCHED.items() if target == element and kind != "b"]
        if not len(switches):
            return np.zeros(len(frame), bool)
        opened = switches[switches.et.isin(kinds).to_numpy() & (numbers(switches.closed) == 0)]
        return np.isin(numbers(frame.index), numbers(opened.element))

    def count_limits(self, element: str) -> None:
        frame = self.frames[element]
        for column, applied, reason in self._limits(element) if len(frame) else ():
            stated, found = np.isfinite(numbers(frame[column])), self.modelled[element]
            kind = f"{element} {column}"
            self.tally.add(kind, (stated & found).sum(), modelled=(stated & found & applied).sum(), reason=reason)
            off = (stated & self.off[element]).sum()
            self.tally.add(kind, (stated & ~found).sum(), out_of_service=off, reason="its element is left out")

    def _limits(self, element: str) -> Iterator[tuple[str, Mask | bool, str]]:
        """Each column of limits, the rows at which it applies, and why it does not at the others."""
        frame, network, checked = self.frames[element], self.network, self.tables[element]
        for column in filter(unread.is_limit, frame.columns):
            if column not in ELEMENTS[element]:
                yield column, False, unread.why_not_a_limit(column)
            elif column.startswith("tap"):
                taps = network.taps.take((network.taps.part == "tap2") == column.startswith("tap2"))
                yield column, _among(frame, element, taps), "the tap cannot move, or pandapower ignores it"
            elif element in ("shunt", "svc"):
                yield column, _among(frame, element, network.shunt_controls), "it is a fixed shunt"
            elif element == "switch":
                yield column, _among(frame, element, network.branches), "it is open, or has no impedance"
            elif element in ("load", "sgen", "storage") or (element != "ext_grid" and column.endswith("_p_mw")):
                option = "enforce_p_lims" if column.endswith("_p_mw") else "enforce_q_lims"
                clipped = element in ("gen", "sgen") and self.tables.options[option]
                free = checked.controllable | checked.get("slack", False) | clipped
                yield column, frame.index.isin(checked.index[free]), "not controllable, so it keeps its set-point"
            else:
                yield column, True, ""

    def count_table(self, name: str, frame: Frame) -> None:
        off = _switched_off(frame).sum()
        if name in COST_TABLES:
            self._count_costs(name, frame)
        elif name == "controller":
            network, found = self.network, Controllers(self.net)
            ruled = {
                key[:2] for rules in (network.tap_rules, network.shunt_rules, network.unit_rules) for key in keys(rules)
            }
            first = {rule[1:3]: rule[0] for rule in (*found.rules, *found.inverters)[::-1]}
            modelled = len({controller for key, controller in first.items() if key in ruled})
            self.tally.add(name, len(frame), modelled=modelled, out_of_service=off, reason=unread.why_unread(name))
        elif name in _LOOKED_UP:
            self.tally.add(name, len(frame), modelled=len(frame))
        elif name in UNSUPPORTED:
            self.tally.add(name, len(frame), out_of_service=off)
        else:
            self.tally.add(name, len(frame), out_of_service=off, reason=unread.why_unread(name))

    def _count_costs(self, name: str, frame: Frame) -> None:
        if self.network.cost_problems:
            self.tally.add(name, len(frame), reason="not all costs can be used, so --cheapest is refused")
            return
        priced = set(zip(self.network.costs.element, self.network.costs.id, strict=True))
        off = {(element, each) for element, rows in self.off.items() for each in self.frames[element].index[rows]}
        owners = list(zip(map(str, frame.et), numbers(frame.element), strict=True))
        counts = {
            "modelled": sum(map(priced.__contains__, owners)),
            "out_of_service": sum(map(off.__contains__, owners)),
        }
        self.tally.add(name, len(frame), **counts, reason="it is zero, or its element is fixed or absent")
