"""Screen every outage from the present dispatch, join the worst few to the base case, and solve again.

A proof for some of the outages is a proof for all, so only those that bind are ever solved together.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network, Point
from ipfeas.question.copies import Copies, joined_point, split_point
from ipfeas.question.options import Options
from ipfeas.question.outages import Outage
from ipfeas.records.entries import Entry
from ipfeas.search.effort import log
from ipfeas.search.stops import without_stops
from ipfeas.studies.secure.screening import SURVIVED, FromDispatch, Miss
from ipfeas.sweep.jobs import carried
from ipfeas.sweep.outage_job import JudgeOutage, judge_outages, question_of
from ipfeas.sweep.sweep import Sweep

MOST_JOINED_IN_A_ROUND = 4  # each adds a copy of the network, and one often cures several outages


@dataclass
class Rounds:
    """After `run`, `finding` is about the base case with the copies of `joined`, or about `alone` by itself."""

    copies: Copies
    options: Options
    sweep: Sweep
    outages: list[Outage]
    skip: bool
    keep: bool
    improve: Callable[[Judge, Finding], Finding] | None
    joined: dict[Outage, Network] = field(default_factory=dict)
    set_aside: dict[Outage, Entry] = field(default_factory=dict)  # no point was found for them even alone
    survived: dict[Outage, Entry] = field(default_factory=dict)  # from the present dispatch
    alone: Outage | None = None
    most_joined: int = 0
    _survivable: set[Outage] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._judge = Judge(self.options, replace(self.options, thorough=False).deadline())
        self.deadline = self._judge.deadline

    @property
    def judge(self) -> Judge:
        """A time limit holds for the whole study. Without one, `thorough` has its time afresh for each verdict."""
        return replace(self._judge, deadline=min(self.deadline, self.options.deadline()))

    def run(self) -> Finding:
        finding = self._improved(self.judge.verdict(self.copies.base))
        while finding.status == "feasible":
            assert finding.point is not None
            points = split_point(finding.point, [self.copies.base, *self.joined.values()])
            base = Finding(self.copies.base, "feasible", points[0])
            # Those that failed before are likely to fail again, and cost less to try than the whole list.
            failures = self._failures(base, [each for each in self.outages if each in self._survivable], keep=False)
            failures = failures or self._survivable_alone(base, self._failures(base, self.outages, keep=self.keep))
            if time.monotonic() >= self.deadline:
                return self._judge.unresolved(finding.network, finding.point)
            if not self.skip and (proof := self._proof_alone()):
                return proof
            if not failures:
                self._note_joined(points[1:])
                return finding
            points += self._join(base, failures)
            finding = self._solved(dict(zip((None, *self.joined), points, strict=True)))
        return finding

    def _solved(self, starts: dict[Outage | None, Point]) -> Finding:
        log.info("solving the base case with %d outages joined", len(self.joined))
        network, start = self._together(list(self.joined), starts)
        point = self.judge.find(without_stops(network), start)
        if point is None and (proof := self._proof_with_fewer(starts)):
            return proof
        return self._improved(self.judge.verdict(network, point or start))

    def _improved(self, finding: Finding) -> Finding:
        return self.improve(self.judge, finding) if self.improve and finding.status == "feasible" else finding

    def _failures(self, base: Finding, outages: list[Outage], *, keep: bool) -> dict[Outage, Miss]:
        """Those of `outages` for which no point was found from the dispatch of `base`, in the order given."""
        outages = [each for each in outages if each not in self.joined and each not in self.set_aside]
        if not outages:
            self.survived = {}
            return {}
        log.info("screening %d outages from the present dispatch", len(outages))
        questions = (question_of(each) for each in outages if time.monotonic() < self.deadline)
        job = FromDispatch(self.copies.after, base, keep, copies=self.copies)
        entries = self.sweep.entries(job, questions, len(outages))
        found = {each: entries[name] for each in outages if (name := question_of(each).name) in entries}
        self.survived = {each: entry for each, entry in found.items() if entry["status"] == "feasible"}
        return {each: cast(Miss, entry) for each, entry in found.items() if each not in self.survived}

    def _survivable_alone(self, base: Finding, failures: dict[Outage, Miss]) -> dict[Outage, Miss]:
        """Set aside the outages that no dispatch was found to survive, and give back the others."""
        if not failures or time.monotonic() >= self.deadline:
            return failures
        log.info("judging %d outages with every generator free", len(failures))
        job = JudgeOutage(self.copies.after, base, False, severity=False)
        entries = judge_outages(self.sweep, job, list(failures), self.deadline)
        for outage in failures:
            entry = entries.get(question_of(outage).name)
            if entry and entry["status"] == "feasible":
                self._survivable.add(outage)
            elif entry:
                self.set_aside[outage] = entry
        return {outage: entry for outage, entry in failures.items() if outage in self._survivable}

    def _proof_alone(self) -> Finding | None:
        for outage, entry in self.set_aside.items():
            if entry["status"] == "infeasible":
                if (finding := self.judge.verdict(self.copies.of(outage))).status == "infeasible":
                    self.alone = outage
                    return finding
                entry["status"] = "unresolved"
        return None

    def _join(self, base: Finding, failures: dict[Outage, Miss]) -> list[Point]:
        """Outages that break the same limit are mostly cured together, so only the worst of each kind is joined."""
        assert base.point is not None
        worst: dict[object, Outage] = {}
        for outage in sorted(failures, key=lambda each: -failures[each].get("excess", 0.0)):
            worst.setdefault(failures[outage].get("where"), outage)
        new = {outage: self.copies.of(outage) for outage in list(worst.values())[:MOST_JOINED_IN_A_ROUND]}
        self.joined |= new
        self.most_joined = len(self.joined)
        return [carried(base.network, base.point, copy) for copy in new.values()]

    def _note_joined(self, points: list[Point]) -> None:
        for (outage, copy), point in zip(self.joined.items(), points, strict=True):
            self.survived[outage] = SURVIVED
            if self.keep:
                setup, finding = self.copies.after.asking(**outage.changes), Finding(copy, "feasible", point)
                self.survived[outage] = self.sweep.keep(question_of(outage).name, SURVIVED, setup, finding)

    def _proof_with_fewer(self, starts: dict[Outage | None, Point]) -> Finding | None:
        """A search costs far less than a proof, so drop every outage without which there still seems to be no point."""
        needed, size = list(self.joined), len(self.joined) // 2
        while size:
            for group in [needed[at : at + size] for at in range(0, len(needed), size)]:
                rest = [outage for outage in needed if outage not in group]
                if rest and self._find(rest, starts) is None:
                    needed = rest
            size //= 2
        if len(needed) == len(self.joined):
            return None
        log.info("looking for a proof with only %d of the outages", len(needed))
        if (finding := self.judge.verdict(*self._together(needed, starts))).status != "infeasible":
            return None
        self.joined = {outage: self.joined[outage] for outage in needed}
        return finding

    def _find(self, outages: list[Outage], starts: dict[Outage | None, Point]) -> Point | None:
        network, start = self._together(outages, starts)
        return self.judge.find(without_stops(network), start)

    def _together(self, outages: list[Outage], starts: dict[Outage | None, Point]) -> tuple[Network, Point]:
        """The start of the base case stands under None."""
        network = self.copies.joined([self.joined[outage] for outage in outages])
        return network, joined_point([starts[outage] for outage in (None, *outages)])
