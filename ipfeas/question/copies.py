"""One dispatch for many outages, as one network: the base case and a copy for each outage, tied by their ramps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.formats.state import rows_in
from ipfeas.network.kinds import DEVIATION
from ipfeas.network.model import STATE, TABLES, Bands, Couplings, Network, Point, VoltageTies
from ipfeas.question.changes import intact
from ipfeas.question.criteria import held_voltages, ramps, with_window
from ipfeas.question.monitoring import deviations
from ipfeas.question.outages import Outage
from ipfeas.question.remainder import Rest, lost_on, without
from ipfeas.question.setup import Setup
from ipfeas.records.result import Lost

RAMP = "ramp"


class Copies:
    """A window on redispatch holds in the base case alone: after an outage it is the ramp that holds.

    Voltages that are held, or that may deviate only so far, are tied to those of the base case, which is free.
    """

    def __init__(self, setup: Setup, outage_rating: str, ramp_percent: float) -> None:
        self.holds_voltages, setup = setup.options.hold_voltages, setup.asking(hold_voltages=False)
        self.after = setup.after_outage(outage_rating).asking(redispatch_percent=None)
        self.base, self.ramp_percent = setup.network(), ramp_percent

    @cached_property
    def ramp(self) -> Floats:
        """For each generator of the base case."""
        return ramps(self._whole, self.ramp_percent)

    def of(self, outage: Outage) -> Network:
        refuse_dispatching([outage])
        return self.after.asking(**outage.changes).network()

    def lost(self, outage: Outage, base: Point) -> Lost | None:
        """What trips after this outage, at the dispatch `base`."""
        if not self.after.options.trips:
            return None
        options = self.after.asking(**outage.changes).options
        whole = intact(self.after.case, options) if outage.events else self._whole
        if not (rest := Rest.of(whole, without(whole, outage.elements), options)).trips:
            return None
        whole = replace(whole, generators=replace(whole.generators, p=base.p[self.base_rows(whole)]))
        return lost_on(whole, without(whole, outage.elements), ~rest.kept)

    @cached_property
    def _whole(self) -> Network:
        return intact(self.after.case, self.after.options)

    def base_rows(self, copy: Network) -> Indices:
        """Where each generator of a copy stands in the base case."""
        if len(copy.generators) == len(self.base.generators):
            return np.arange(len(copy.generators))
        return rows_in(self.base.generators, copy.generators)

    def joined(self, copies: Sequence[Network]) -> Network:
        joined, starts = side_by_side([self.base, *copies])
        ties = [self._ties(copy, number, starts["generators"][number]) for number, copy in enumerate(copies, 1)]
        tied = [self._voltage_ties(copy, number, starts["buses"][number]) for number, copy in enumerate(copies, 1)]
        couplings, voltage_ties = (
            Couplings.joined([joined.couplings, *ties]),
            VoltageTies.joined([joined.voltage_ties, *tied]),
        )
        return replace(joined, couplings=couplings, voltage_ties=voltage_ties)

    def within_reach(self, copy: Network, base: Point) -> Network:
        """`copy` with the ties to this point of the base case as limits of its own."""
        rows, (changes, before) = self.base_rows(copy), self._voltage_changes(copy)
        copy = with_window(copy, base.p[rows], self.ramp[rows])
        if not len(changes):
            return copy
        vm_min, vm_max = np.maximum(base.vm[before] + changes.vm_min, 0), base.vm[before] + changes.vm_max
        return replace(copy, bands=Bands.joined([copy.bands, replace(changes, vm_min=vm_min, vm_max=vm_max)]))

    def _voltage_changes(self, copy: Network) -> tuple[Bands, Indices]:
        """Bands on the change of voltage at buses of `copy`, and where each of those stands in the base case."""
        changes = deviations(copy, self.after.options.monitor)
        if self.holds_voltages:
            held = held_voltages(copy)
            held = held.take(np.unique(held.bus, return_index=True)[1])
            held = replace(held, vm_min=np.zeros(len(held)), vm_max=np.zeros(len(held)))
            changes = Bands.joined([held, changes.take(~np.isin(changes.bus, held.bus))])
        before = rows_in(self.base.buses, copy.buses)[changes.bus] if len(changes) else changes.bus
        return changes.take(before >= 0), before[before >= 0]

    def _voltage_ties(self, copy: Network, number: int, first: int) -> VoltageTies:
        changes, before = self._voltage_changes(copy)
        label: dict[str, Any] = {"id": changes.id, "name": changes.name, "part": changes.part + f"#{number}"}
        label["element"] = np.where(changes.element == DEVIATION, "bus", changes.element)
        return VoltageTies.of(
            len(changes), **label, bus=[first + changes.bus, before], lower=changes.vm_min, upper=changes.vm_max
        )

    def _ties(self, copy: Network, number: int, first: int) -> Couplings:
        rows, generators = self.base_rows(copy), copy.generators
        tied = np.flatnonzero(self.ramp[rows] < generators.p_max - generators.p_min)
        ramp = self.ramp[rows[tied]]
        return Couplings.of(
            len(tied),
            **{name: generators.columns[name][tied] for name in ("element", "id", "name")},
            part=f"{RAMP}#{number}",
            generator=[first + tied, rows[tied]],
            reactive=False,
            weight=[[1.0], [-1.0]],
            lower=-ramp,
            upper=ramp,
        )


def side_by_side(networks: Sequence[Network]) -> tuple[Network, dict[str, list[int]]]:
    """As one network, with the row at which each starts in every table. The `part` of a copy ends in its number."""
    base, *copies = networks
    starts = {name: list(accumulate((len(getattr(each, name)) for each in networks), initial=0)) for name in TABLES}
    tables: dict[str, Any] = {}
    for name in TABLES.keys() - {"costs"}:  # only the base case is paid for
        parts = [getattr(base, name)]
        for number, copy in enumerate(copies, 1):
            table = getattr(copy, name)
            moved = {column: getattr(table, column) + starts[named][number] for column, named, _ in TABLES[name]}
            parts.append(replace(table, part=table.part + f"#{number}", **moved))
        tables[name] = type(parts[0]).joined(parts)
    return replace(base, **tables), starts


def refuse_dispatching(outages: Iterable[Outage]) -> None:
    for outage in outages:
        if any(each["change"] == "generation" or "dispatch" in each for each in outage.changes.get("events", ())):
            raise InputError(f"{outage} sets generation, which secure chooses itself; contingency can judge it")


def copy_number(part: str) -> tuple[str, int]:
    """A row's own `part`, and its copy. The base case is 0."""
    own, sign, number = part.rpartition("#")
    return (own, int(number)) if sign and number.isdecimal() else (part, 0)


def joined_point(points: Sequence[Point]) -> Point:
    return Point(
        limit_prices=None,
        keeps_set_points=False,
        **{name: np.concatenate([getattr(point, name) for point in points]) for name in STATE},
    )


def split_point(point: Point, networks: Sequence[Network]) -> list[Point]:
    """The share of each of `networks`, of which the first is the base case and keeps any prices."""
    shares = {
        name: np.split(getattr(point, name), np.cumsum([len(getattr(each, table)) for each in networks]))
        for name, table in STATE.items()
    }
    base, *others = (
        Point(limit_prices=None, keeps_set_points=False, **{name: shares[name][place] for name in STATE})
        for place in range(len(networks))
    )
    return [base if point.prices is None else replace(base, prices=point.prices[: len(base.vm)]), *others]
