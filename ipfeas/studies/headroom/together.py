"""Several buses at once: the shares of the total that let the most connect, and that total.

Through outages, the shares are chosen for the base case and the outages that have limited earlier shares.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.naming import label
from ipfeas.files import json_text
from ipfeas.judge.bracket import Bracket, Direction
from ipfeas.judge.extent import is_unlimited, most, reach_mw
from ipfeas.judge.first_limit import Reached, excesses, first_limit
from ipfeas.judge.verdict import Judge
from ipfeas.question.amounts.growth import Sites
from ipfeas.question.amounts.through import Through
from ipfeas.question.outages import Outage
from ipfeas.records.entries import BusEntry, BusVerdict, Entry
from ipfeas.records.result import Site, TogetherSection, Typed
from ipfeas.results.entries import only
from ipfeas.results.operated import Operated, reached_words
from ipfeas.results.result import Result, file_of
from ipfeas.studies.headroom.job import MOST_BINDING, NO_LIMIT, NOTHING_FOUND, AskBus, with_outages
from ipfeas.studies.headroom.shares import best_amounts
from ipfeas.studies.operated_amount import FIRST_STEP, result_at
from ipfeas.studies.through.screens import WHOLE
from ipfeas.studies.through.study import Lowered, Survivors
from ipfeas.studies.through.variants import OperatedOutages
from ipfeas.sweep.jobs import Answer, Question, carried
from ipfeas.sweep.outage_job import question_of
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import ceiling_words, down, few

MOST_ROUNDS = 10
NEGLIGIBLE = 1e-6  # a share that only the barrier keeps above zero
Found = TypeVar("Found", Bracket, Reached)


def at_once(job: AskBus, alone: list[BusEntry]) -> "_AtOnce":
    """`alone` has what `job` said of each bus."""
    kind = _Operated if job.setup.options.as_operated else _Free
    stated: dict[str, Any] = {spec.name: getattr(job, spec.name) for spec in fields(job)}
    return kind(**stated, alone=alone)


@dataclass(frozen=True, kw_only=True)
class _AtOnce(AskBus):
    alone: list[BusEntry]

    @property
    def amounts(self) -> Floats:
        """What each bus takes alone with the network whole. That gives the order of things."""
        return np.array([each.get("whole_mw", each["feasible_mw"]) or 0.0 for each in self.alone])

    def sites(self, amounts: Floats) -> Sites:
        kept = np.where(amounts > NEGLIGIBLE * amounts.sum(), amounts, 0.0) if amounts.any() else np.ones(len(amounts))
        shares = (kept / kept.sum()).tolist()
        return Sites(self.offer, [each["id"] for each in self.alone], shares, self.setup.options.connect or ())

    def through_rounds(
        self,
        propose: Callable[[list[Outage]], Sites],
        lower: Callable[[Sweep, Survivors, Sites], Lowered[Any]],
        whole: float,
    ) -> tuple[Sites, Lowered[Any], list[Outage]]:
        """The best shares tried, what holds with them, and the outages that they were chosen for."""
        assert self.survivors is not None
        survivors, joined, tried = self.survivors, list[Outage](), []
        with self.screening() as sweep:
            for _ in range(MOST_ROUNDS):
                tried.append((sites := propose(joined), lowered := lower(sweep, survivors, sites)))
                if lowered.limiting is None or lowered.limiting in joined or lowered.stopped:
                    break
                joined.append(lowered.limiting)
            alone = np.array([each["feasible_mw"] or 0.0 for each in self.alone])
            if max(each.amount or 0.0 for _, each in tried) < 0.999 * alone.max():
                tried.append(
                    (
                        sites := self.sites(alone * (np.arange(len(alone)) == alone.argmax())),
                        lower(sweep, survivors, sites),
                    )
                )
        sites, lowered = max(tried, key=lambda each: each[1].amount or 0.0)
        if lowered.amount is not None:
            lowered.fields["whole_mw"] = max(whole, lowered.amount)
            lowered = lowered._replace(words=survivors.words("mw", lowered.fields, lowered.stopped))
        return sites, lowered, joined

    def entry_for(self, sites: Sites, amount: float | None) -> tuple[list[Site], str]:
        """The rows of the buses, and the same in words."""
        rows = [
            cast(Site, only(each, Typed) | {"p_mw": share * (amount or 0.0)})
            for each, share in zip(self.alone, sites.shares, strict=True)
        ]
        return rows, few(rows, name=lambda row: f"{down(row['p_mw'])} at {label(row)}")

    def stored(self, entry: BusVerdict, rows: list[Site], joined: Sequence[Outage]) -> TogetherSection:
        section = {name: value for name, value in self.section("", entry).items() if name != "id"} | {"buses": rows}
        if self.survivors and entry["infeasible_mw"] is not None:
            section["binding_outages"] = list(map(self.survivors.through.elements.fields, joined))
        return cast(TogetherSection, section)


@dataclass(frozen=True, kw_only=True)
class _Free(_AtOnce):
    def ask(self, question: Question) -> Answer:
        began, judge = time.perf_counter(), Judge(self.setup.options, self.setup.options.deadline())
        sites, bracket = self._chosen(judge, [])
        lowered, joined, bounded = None, list[Outage](), bracket
        if self.survivors and bracket.found:
            proposals = {0: (sites, bracket)}

            def propose(outages: list[Outage]) -> Sites:
                if len(outages) not in proposals:
                    proposals[len(outages)] = self._chosen(judge, outages)
                return proposals[len(outages)][0]

            def lower(sweep: Sweep, survivors: Survivors, sites: Sites) -> Lowered[Bracket]:
                return survivors.lowered(sweep, judge, sites, self._along(judge, sites), self.base, 0)

            sites, lowered, joined = self.through_rounds(propose, lower, bracket.found.amount)
            joined, bracket = joined[: max(proposals)], lowered.found
            bounded = proposals[len(joined)][1]
        found = bracket.found
        setup = self.setup.asking(**sites.options(found.amount if found else 0.0))
        finding = found and judge.checked(setup.network(), found.point)
        if not (found and finding):
            found, setup, finding = None, self.setup, self.base
        unlimited = found and is_unlimited(setup.case.network, found.amount)
        bounded = Bracket(bounded.direction, found and found._replace(optimum=bounded.optimum))
        bounded = bounded if unlimited else bounded.closed(judge, "wide")
        rows, split = self.entry_for(sites, bounded.feasible)
        binding = bracket.binding(MOST_BINDING) if found and not unlimited else []
        moves, how = bracket.made_room(binding)
        told = (
            f"a point exists with {down(found.amount)} MW added: {split}"
            if found
            else "no amount was found to give a point"
        )
        sentences = [f"At once, {told}.", "No limit is in reach." if unlimited else ceiling_words(bounded.infeasible)]
        entry: BusVerdict = {
            "status": "feasible" if found else "infeasible" if bounded.infeasible == 0 else "unresolved",
            "feasible_mw": bounded.feasible,
            "infeasible_mw": bounded.infeasible,
            "binding": binding,
            "made_room": moves,
            "summary": " ".join(filter(None, [*sentences, lowered.words if lowered else how])),
        }
        entry = with_outages(entry | {"reason": NO_LIMIT} if unlimited else entry, lowered)
        listed = cast(Entry, {**self.listed(entry), "buses": rows})
        if not (self.keep and finding):
            return Answer(listed)
        section = cast(TogetherSection, {**self.stored(entry, rows, joined), **bounded.grounds(binding)})
        result = Result(setup, finding, time.perf_counter() - began, {"together": section}, summary=entry["summary"])
        result.options |= self.survivors.options if self.survivors and lowered else {}
        return Answer(listed, file_of(result))

    def _chosen(self, judge: Judge, outages: list[Outage]) -> tuple[Sites, Bracket]:
        """The best shares for the base case and these outages. The bracket's point is that of the base case."""
        sites, network, through = (
            self.sites(self.amounts),
            self.setup.network(),
            self.survivors and self.survivors.through,
        )
        after = [through.after({}, each).network() for each in outages] if through else []
        direction = Direction(*sites.at_any_shares([network, *after], trips=self.setup.options.trips))
        first = self.base.point if self.base and self.base.status == "feasible" else None
        start = carried(network, first, direction.network) if first and not after else None
        found = most(judge, direction, start, min(float(self.amounts.max()), reach_mw(network)))
        if found:
            sites = self.sites(found.point.p[-len(self.alone) :].clip(0))
            found = found._replace(point=carried(direction.network, found.point, network))
        if not after and (found.amount if found else 0.0) < 0.999 * self.amounts.max():  # it is a local optimum
            sites = self.sites(self.amounts * (np.arange(len(self.alone)) == self.amounts.argmax()))
            found = self._along(judge, sites).found
            found = found and found._replace(optimum=None)
        return sites, Bracket(direction, found)

    def _along(self, judge: Judge, sites: Sites) -> Bracket:
        direction = Direction(*sites.along(self.setup.asking(**sites.options(sites.PROBE)).network()))
        first = self.base.point if self.base and self.base.status == "feasible" else None
        return Bracket(direction, most(judge, direction, first, float(self.amounts.max())))


@dataclass(frozen=True, kw_only=True)
class _Operated(_AtOnce):
    operated: Operated  # with nothing added

    def ask(self, question: Question) -> Answer:
        began, status, flow = time.perf_counter(), self.operated.entry["status"], self.operated.flow
        if status != "within_limits" or flow is None or not self.amounts.any():
            nothing = {"feasible_mw": 0.0} if status == "within_limits" else {}
            return Answer(
                cast(Entry, {"status": status, **NOTHING_FOUND, **nothing, "summary": "At once, nothing fits."})
            )
        judge = Judge(self.setup.options, self.setup.options.deadline())
        through = self.survivors.through if self.survivors else Through(self.setup, self.setup.options.rating)

        def outages_at(sites: Sites) -> OperatedOutages:
            return OperatedOutages(judge, through, sites, 0.0, False, flow)

        def propose(outages: list[Outage]) -> Sites:
            questions = [WHOLE, *(question_of(through.in_all(each)) for each in outages)]

            def standing(amounts: Floats) -> Floats | None:
                flows = [outages_at(self.sites(amounts)).flow_of(each, float(amounts.sum())) for each in questions]
                return np.concatenate([excesses(each) for each in flows if each]) if all(flows) else None

            return self.sites(best_amounts(standing, self.amounts, judge.deadline))

        def reached_by(sites: Sites) -> Reached:
            path, step = outages_at(sites).path(WHOLE), FIRST_STEP * float(self.amounts[self.amounts > 0].min())
            return first_limit(judge, path, 0.0, flow, step, reach_mw(flow.controls.network))

        def lower(sweep: Sweep, survivors: Survivors, sites: Sites) -> Lowered[Reached | None]:
            return survivors.lowered_as_operated(sweep, judge, sites, reached_by(sites), flow, 0)

        best_alone = self.sites(self.amounts * (np.arange(len(self.alone)) == self.amounts.argmax()))
        sites, reached = max(
            ((each, reached_by(each)) for each in (propose([]), best_alone)), key=lambda each: each[1].amount
        )
        lowered = None
        if self.survivors:
            sites, lowered, _ = self.through_rounds(propose, lower, reached.amount)
            reached = lowered.found
        rows, split = self.entry_for(sites, reached.amount)
        summary = f"At once, the power flow is within its limits up to {down(reached.amount)} MW added ({split})"
        summary += reached_words(reached) + (f" {lowered.words}" if lowered else "")
        entry: BusVerdict = {
            "status": status,
            "feasible_mw": reached.amount,
            "infeasible_mw": None,
            "binding": reached.binding,
            "summary": summary,
        }
        entry = with_outages(entry | {"reason": reached.stopped} if reached.stopped else entry, lowered)
        listed = cast(Entry, {**self.listed(entry), "buses": rows})
        if not self.keep:
            return Answer(listed)
        result = result_at(judge, self.setup.asking(**sites.options(reached.amount)), reached.flow, began)
        stated = result.options | (self.survivors.options if self.survivors else {})
        result = replace(result, summary=summary, options=stated, together=self.stored(entry, rows, []))
        return Answer(listed, json_text(result._fields()).encode())
