"""The verdict on one outage, island by island, and the load that would have to be shed."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple, cast

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.explain.naming import first_bus
from ipfeas.formats.state import with_point
from ipfeas.judge.finding import Finding
from ipfeas.judge.repairs.severity import cuts
from ipfeas.judge.verdict import Judge
from ipfeas.linear.operator import Breakdown
from ipfeas.network.ids import is_opaque
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Costs, Network, Point, Ratings
from ipfeas.network.table import Label
from ipfeas.question.changes import intact, with_references
from ipfeas.question.outages import Elements, Outage
from ipfeas.question.remainder import Rest, in_operation, independent_parts, island_count, lost_on, rows_of, without
from ipfeas.records.entries import Entry, Island
from ipfeas.results.entries import entry_of, lost_in_words, worst_status
from ipfeas.results.result import Result, file_of
from ipfeas.search.sparse.chord import Chord
from ipfeas.sweep.jobs import Answer, Asker, Question, carried
from ipfeas.sweep.sweep import Sweep

DE_ENERGISED = "de-energised"
# On a region this small the dearer proof costs less than the search did, so every outage that stays open gets it.
SMALL_REGION = 100
# On the whole network it has a budget: the time of one proof on so many buses, where time grows as buses to the power
# 1.5. A count, unlike a clock, gives the same verdicts on any machine.
DEARER_PROOF_BUSES = 1000
NOTHING_TO_DO = "There is no load to serve and no source that must run."
_NOTHING_LEFT: Entry = {"status": "feasible", "summary": NOTHING_TO_DO}


def question_of(outage: Outage) -> Question:
    name = "+".join(repr(text) if "+" in text else text for text in outage.texts)
    return Question(f"{name} {outage.events}".strip() or "no outage", outage.changes)


class Part(NamedTuple):
    entry: Entry
    finding: Finding | None  # None if it is switched off


@dataclass(frozen=True)
class JudgeOutage(Asker):
    """`setup` has the options that hold after an outage."""

    semidefinite: bool = False  # whether the dearer proof is tried
    severity: bool = True

    def ask(self, question: Question) -> Answer:
        began, judge = time.perf_counter(), self.new_judge()
        elements = self.elements_of(question)
        left = without(self.network, elements)
        if rest := self.tripping(left, elements):
            parts = [self._part(judge, rest.network(left) or left, elements, ~rest.kept)]
            own = parts[0].entry if parts[0].finding else _NOTHING_LEFT
            summary = f"Cut off, and tripped: {lost_in_words(rest.lost)}. For the rest: {own['summary']}"
            entry = own | {"summary": summary, "lost": rest.lost}
        elif island_count(left) > island_count(self.network):
            # The small ones go first, so that a time limit spent on a large one does not cost their verdicts.
            masks = independent_parts(left)
            islands = [subnetwork(left, buses=mask) for mask in masks]
            parts = [self._part(judge, island, ()) for island in islands[:0:-1]]
            parts = [self._part(judge, islands[0], elements, ~masks[0]), *parts[::-1]]
            entry = _by_islands(left, islands, [part.entry for part in parts])
            if entry["status"] != "feasible" and parts[0].entry["status"] == "feasible":
                failing = [mask for mask, part in zip(masks, parts, strict=True) if part.entry["status"] != "feasible"]
                entry["cut_off"] = lost_on(self._stated, without(self._stated, elements), np.any(failing, axis=0))
        else:
            parts = [self._part(judge, left, elements)]
            entry = parts[0].entry if parts[0].finding else _NOTHING_LEFT.copy()
        findings = [part.finding for part in parts if part.finding]
        if self.semidefinite and entry["status"] != "feasible":
            entry["semidefinite"] = True
        if self.severity and entry["status"] != "feasible":
            entry["shed_mw"], curtailed_mw = cuts(judge, [part.finding for part in parts]) or (None, 0.0)
            if curtailed_mw:
                entry["curtailed_mw"] = curtailed_mw
        if not (self.keep and findings):
            return Answer(entry)
        return self.with_result(question, entry, findings, began)

    def tripping(self, left: Network, elements: Sequence[Label]) -> Rest | None:
        """If the outage that leaves `left` cuts off anything that is to trip."""
        options, whole = self.setup.options, self.network
        if not options.trips or (island_count(left), len(left.buses)) == (island_count(whole), len(whole.buses)):
            return None
        rest = Rest.of(self._stated, without(self._stated, elements), options)
        return rest if rest.trips else None

    def new_judge(self) -> Judge:
        options = self.setup.options
        return Judge(options, options.deadline(), semidefinite=self.semidefinite, small_region=SMALL_REGION)

    def elements_of(self, question: Question) -> list[Label]:
        return [self._elements.by_text[text] for text in question.changes["outage"]]

    def with_result(self, question: Question, entry: Entry, findings: list[Finding], began: float) -> Answer:
        """A kept result is about the whole network, as `verify` will rebuild it, so it is checked on just that."""
        setup, judge = self.setup.asking(**question.changes), self.new_judge()
        whole = setup.network()
        start = self.start_for(whole) or whole.stored_point
        for finding in findings:
            if finding.status == "feasible" and finding.point:
                start = carried(finding.network, finding.point, whole, start)
        if entry["status"] == "unresolved":
            worst = next(finding for finding in findings if finding.status == "unresolved")
            miss = worst.point and carried(worst.network, worst.point, whole, start)
            found = Finding(whole, "unresolved", miss, reason=worst.reason, effort=worst.effort)
        else:
            found = judge.checked(whole, start) or replace(judge, semidefinite=True).verdict(whole, start)
        return Answer(entry, file_of(Result(setup, found, time.perf_counter() - began)))

    @cached_property
    def network(self) -> Network:
        """It stores the base case's point, if there is one, and so whatever is cut from it stores its share."""
        return self._stated if (start := self.start_for(self._stated)) is None else with_point(self._stated, start)

    @cached_property
    def _stated(self) -> Network:
        """With the case's own set-points."""
        # Its ratings are in force by now. The other sets and the costs would only be copied for every outage.
        options = self.setup.options.after_outage()
        return replace(intact(self.setup.case, options), ratings=Ratings.of(0), costs=Costs.of(0))

    def operating(self, left: Network) -> Network | None:
        same_supply = all(
            getattr(left, name) is getattr(self.network, name) for name in ("buses", "generators", "loads")
        )
        live = left if same_supply else in_operation(left)
        return live and with_references(live, self.setup.options)

    def near_base_point(self, elements: Sequence[Label], live: Network, apart: Mask | None = None) -> Point | None:
        """A candidate that most outages end with. `apart` marks the buses that the outage has cut off from `live`."""
        whole = self.network
        apart = np.zeros(len(whole.buses), bool) if apart is None else apart
        if not (elements and self._chord and len(apart) == len(whole.buses) == len(live.buses) + apart.sum()):
            return None
        point = self._chord.without(rows_of(whole.branches, elements), rows_of(whole.generators, elements), apart)
        if point is None or len(point.p) != len(live.generators):
            return None
        return replace(point, taps=live.taps.position, shunts=live.shunt_controls.position)

    def _part(self, judge: Judge, left: Network, elements: Sequence[Label], apart: Mask | None = None) -> Part:
        if (live := self.operating(left)) is None:
            return Part({"status": DE_ENERGISED, "summary": NOTHING_TO_DO}, None)
        candidate = self.near_base_point(elements, live, apart)
        start = candidate or (live.stored_point if self.base else None)
        finding = judge.checked(live, candidate) or judge.verdict(live, start)
        return Part(entry_of(finding), finding)

    @cached_property
    def chord_network(self) -> Network:
        return self.network

    @cached_property
    def _elements(self) -> Elements:
        return Elements(self.network)

    @cached_property
    def _chord(self) -> Chord | None:
        options = self.setup.options
        if self.base and self.may_guess:
            with suppress(Breakdown):
                return Chord(with_references(self.chord_network, options).with_fixed_shunts())
        return None


def judge_outages(sweep: Sweep, job: JudgeOutage, outages: list[Outage], deadline: float = inf) -> dict[str, Entry]:
    """An entry for each outage, by the name of its question. The first few that stay open get the dearer proof.

    Those not begun by `deadline` get no entry.
    """
    questions = {question.name: question for question in map(question_of, outages)}
    found = sweep.entries(job, (each for each in questions.values() if time.monotonic() < deadline), len(questions))
    if job.semidefinite or time.monotonic() >= deadline:
        return found
    tried = sum("semidefinite" in entry for entry in found.values())  # by the run that this one resumes
    allowed = int((DEARER_PROOF_BUSES / len(job.setup.case.network.buses)) ** 1.5)
    still_open = [
        question
        for name, question in questions.items()
        if found[name].get("reason") in ("stalled", "iteration_limit") and "semidefinite" not in found[name]
    ][: max(allowed - tried, 0)]
    if still_open:
        answers = sweep.answers(replace(job, semidefinite=True), still_open, len(still_open), afresh=True)
        found |= {question.name: answer.entry for question, answer in answers}
    return found


def _by_islands(left: Network, parts: list[Network], entries: list[Entry]) -> Entry:
    islands = [_island(part, entry) for part, entry in zip(parts, entries, strict=True)]
    status = worst_status(island for island in islands if island["status"] != DE_ENERGISED)
    opening = f"The network falls into {island_count(left)} islands."
    if status == "feasible":
        summary = f"{opening} Each that is energised has an operating point."
        return {"status": status, "summary": summary, "islands": islands}
    worst = next(island for island in islands if island["status"] == status)
    where = f"On that of {first_bus(worst)} ({worst['buses']} bus{'es' * (worst['buses'] != 1)})"
    entry: Entry = {"status": status, "summary": f"{opening} {where}: {worst['summary']}"}
    if "reason" in worst:
        entry["reason"] = worst["reason"]
    return entry | {"conflict": worst["conflict"], "islands": islands}


def _island(part: Network, entry: Entry) -> Island:
    buses = part.bands.take(part.bands.element == "bus")
    first, load = (buses if len(buses) else part.buses).label(0), float(part.base_mva * part.loads.nominal.real.sum())
    name = {"first_name": first.name} if first.name and is_opaque(first.id) else {}
    return cast(Island, {"buses": len(buses), "first_bus": first.id, **name, "load_mw": load, **entry})
