"""The headroom of one bus: a checked point, a proved ceiling, and what binds."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from ipfeas.judge.bracket import Bracket, Direction, Extent
from ipfeas.judge.extent import is_unlimited, least, most
from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import caveat
from ipfeas.judge.verdict import Judge
from ipfeas.network.ids import id_of
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Network
from ipfeas.network.records import Id
from ipfeas.question.amounts.growth import Connecting
from ipfeas.question.connection import Offer, added_load, node_of
from ipfeas.question.setup import Setup
from ipfeas.records.entries import BusName, BusVerdict
from ipfeas.records.result import HeadroomSection, Room
from ipfeas.results.entries import only
from ipfeas.results.result import Result, file_of
from ipfeas.studies.through.study import Lowered, Survivors
from ipfeas.sweep.jobs import Answer, Asker, Question
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import ceiling_words, down, up

MOST_BINDING = 5
NO_SOURCE, NO_LIMIT = "no_source", "no_limit"
NOTHING_FOUND: Room = {"feasible_mw": None, "infeasible_mw": None, "binding": []}


def question_of(bus: BusName) -> Question:
    return Question(f"bus {id_of(bus)}", {"connection": {"bus": bus["id"]}})


@dataclass(frozen=True)
class AskBus(Asker):
    """With `survivors`, the amount has to hold through them, and `jobs` workers screen them."""

    offer: Offer
    survivors: Survivors | None = field(default=None, kw_only=True)
    jobs: int | None = field(default=1, kw_only=True)
    ranked: int = field(default=0, kw_only=True)

    def screening(self) -> Sweep:
        """It is the bus that has a time limit."""
        return Sweep(self.setup.asking(time_limit=None, thorough=False), "through", jobs=self.jobs)

    def section(self, bus: Id, entry: BusVerdict) -> HeadroomSection:
        return cast(HeadroomSection, {"id": bus, **self.offer._asdict(), **only(entry, Room)})

    @staticmethod
    def listed(entry: BusVerdict) -> BusVerdict:
        """Less what only a kept result holds."""
        return cast(BusVerdict, {name: value for name, value in entry.items() if name not in ("points", "skipped")})


@dataclass(frozen=True)
class JudgeBus(AskBus):
    """Here `base` is the finding on the case as it is, whatever its status."""

    def ask(self, question: Question) -> Answer:
        began, bus, options = time.perf_counter(), question.changes["connection"]["bus"], self.setup.options
        node = node_of(self.network, bus)
        if node is None or not on_islands_with(self.network, self.network.generators.bus)[node]:
            return self._without_source(bus, began)
        judge = Judge(options, options.deadline())
        per_mw = Direction(self.network, added_load(self.network, self.offer.connection(bus, 1.0)))
        found = most(judge, per_mw, self.base.point if self.base and self._base_is_feasible else None)
        bracket, lowered = Bracket(per_mw, found), None
        if self.survivors:
            with self.screening() as sweep:
                growth = Connecting(self.offer, bus)
                lowered = self.survivors.lowered(sweep, judge, growth, bracket, self.base, self.ranked)
            bracket, found = lowered.found, lowered.found.found
        if not (found and is_unlimited(self.network, found.amount)):
            bracket = bracket.closed(judge, "local")
        setup = self.setup.asking(connection=self.offer.connection(bus, found.amount)) if found else self.setup
        if found and (finding := judge.checked(setup.network(), found.point)):
            entry = self._with_point(judge, bracket, found, lowered)
        else:
            entry, setup, finding = self._without_point(bracket.infeasible), self.setup, self.base
        return self._answer(bus, with_outages(entry, lowered), setup, finding, began, bracket)

    @cached_property
    def network(self) -> Network:
        return self.setup.network()

    @property
    def _base_is_feasible(self) -> bool:
        return self.base is not None and self.base.status == "feasible"

    def _with_point(
        self, judge: Judge, bracket: Bracket, found: Extent, lowered: Lowered[Bracket] | None
    ) -> BusVerdict:
        proved = bracket.infeasible
        entry: BusVerdict = {"status": "feasible", "feasible_mw": found.amount, "infeasible_mw": proved, "binding": []}
        summary = f"A point exists with {down(found.amount)} MW of {self.offer} added"
        if is_unlimited(self.network, found.amount):
            entry["reason"], summary = NO_LIMIT, f"No limit is in reach. {summary}, the most that is tried."
        else:
            why = caveat(found.optimum) if found.optimum else "the optimisation found no more"
            summary += (
                f" ({why}). {ceiling_words(proved)}" if found.amount or not lowered else f". {ceiling_words(proved)}"
            )
            entry["binding"] = bracket.binding(MOST_BINDING) if found.optimum and found.optimum.converged else []
        entry["made_room"], how = bracket.made_room(entry["binding"])
        if lowered and lowered.fields["limiting_outage"]:
            how = how and f"After that outage: {how[0].lower()}{how[1:]}"
        summary = " ".join(filter(None, [summary, lowered and lowered.words, how]))
        if not (self._base_is_feasible or lowered):
            entry["least_mw"] = least(judge, bracket.direction, found).amount
            summary += f" The least amount found to give the case a point is {up(entry['least_mw'])} MW."
        return entry | {"summary": summary}

    def _without_point(self, ceiling: float | None) -> BusVerdict:
        entry: BusVerdict = {"status": "unresolved", "feasible_mw": None, "infeasible_mw": ceiling, "binding": []}
        if ceiling == 0:
            return entry | {
                "status": "infeasible",
                "summary": f"No amount of {self.offer} here gives a point (proved).",
            }
        return entry | {
            "summary": f"No amount of {self.offer} here was found to give a point. {ceiling_words(ceiling)}"
        }

    def _without_source(self, bus: Id, began: float) -> Answer:
        """A new generator of fixed power follows a grid, and cannot form one."""
        entry: BusVerdict = {
            "status": self.base.status if self.base else "unresolved",
            "reason": NO_SOURCE,
            "feasible_mw": 0.0 if self._base_is_feasible else None,
            "infeasible_mw": None,
            "binding": [],
            "summary": "No source reaches this bus, so nothing can connect to it.",
        }
        return self._answer(bus, entry, self.setup, self.base, began, None)

    def _answer(
        self, bus: Id, entry: BusVerdict, setup: Setup, finding: Finding | None, began: float, bracket: Bracket | None
    ) -> Answer:
        if not (self.keep and finding):
            return Answer(self.listed(entry))
        grounds: Mapping[str, object] = bracket.grounds(entry["binding"]) if bracket else {}
        section = cast(HeadroomSection, {**self.section(bus, entry), **grounds})
        result = Result(setup, finding, time.perf_counter() - began, {"headroom": section}, summary=entry["summary"])
        result.options |= self.survivors.options if self.survivors and "skipped" in section else {}
        return Answer(self.listed(entry), file_of(result))


def with_outages(entry: BusVerdict, lowered: Lowered[Any] | None) -> BusVerdict:
    if lowered is None:
        return entry
    return cast(BusVerdict, {**entry, **lowered.fields, **({"reason": lowered.stopped} if lowered.stopped else {})})
