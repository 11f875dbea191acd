"""All that is said of one case that is not feasible: suspect data, the limits to blame, and what was seen to help."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from ipfeas.explain import advice
from ipfeas.explain.conflict import explain
from ipfeas.explain.ranking import Ranking
from ipfeas.explain.suspects import Suspect, find_suspects
from ipfeas.explain.trouble import in_trouble
from ipfeas.judge.finding import Finding
from ipfeas.judge.freedoms import Freedom, freedoms, tried
from ipfeas.judge.repairs.relaxing import moves_only_ratings
from ipfeas.judge.repairs.remedy import Remedy, buildable_ways, likely_ways, ranking_by, remedy_by, ways_pointed_to
from ipfeas.judge.verdict import Judge
from ipfeas.network.records import LimitEntry
from ipfeas.question.setup import Setup
from ipfeas.records.result import Way
from ipfeas.search.effort import log
from ipfeas.words import sentence

LEAST_SECONDS = 1.0  # a wait that a user at a terminal does not mind
MOST_OF_ANOTHER = 2  # changes, for a second remedy to be told in the summary
# A search notices its deadline only between steps, so it is told to stop a little early.
SPENT = 0.92


@dataclass
class Trials:
    """What was tried on a case, and what was not."""

    open_ways: list[Way]  # neither seen to help nor seen to fail, and pointing the right way
    freedoms: list[Freedom]
    remedies: list[Remedy] = field(default_factory=list)
    ranking: Ranking | None = None
    seconds: float | None = None  # None if nothing was tried
    cut_short: bool = False  # time ran out before a remedy was found

    @property
    def distinct(self) -> list[Remedy]:
        """One by limits that moves only ratings is also the one by ratings, and is told once."""
        return [
            each
            for k, each in enumerate(self.remedies)
            if all(each.changes != other.changes for other in self.remedies[:k])
        ]

    @classmethod
    def none(cls, setup: Setup, finding: Finding) -> "Trials":
        return cls(ways_pointed_to(finding), freedoms(setup, finding.network))


@dataclass(frozen=True)
class Diagnosis:
    summary: str
    conflict: list[LimitEntry]
    suspects: list[Suspect]
    trials: Trials
    led_by_suspect: bool


def try_remedies(setup: Setup, finding: Finding, spent: float, deadline: float, failed: Way | None = None) -> Trials:
    """Take a second, or as long again as was `spent` on the verdict, and stop at `deadline`."""
    began, trials = time.monotonic(), Trials.none(setup, finding)
    deadline = min(deadline, began + SPENT * max(LEAST_SECONDS, spent))
    judge = Judge(replace(setup.options, thorough=False), deadline, semidefinite=False)
    waiting = [way for way in likely_ways(finding) if way != failed]
    trials.open_ways = [way for way in trials.open_ways if way != failed]

    def attempt(by: Way) -> None:
        log.info("looking for a remedy by %s", by)
        remedy = remedy_by(judge, finding, by)
        if remedy and all(remedy.is_alternative_to(other) for other in trials.remedies):
            trials.remedies.append(remedy)
        if remedy or time.monotonic() < deadline:
            trials.open_ways = [way for way in trials.open_ways if way != by]

    while waiting and not trials.remedies and time.monotonic() < deadline:
        attempt(waiting.pop(0))
    trials.cut_short = not trials.remedies and time.monotonic() >= deadline
    if not trials.remedies or trials.remedies[0].changes:
        halfway = replace(judge, deadline=(time.monotonic() + deadline) / 2)
        trials.freedoms = tried(halfway, setup, trials.freedoms)
        # Where held angles are the cause, the limits that they push against are not to come before them.
        if trials.remedies and Freedom({"references": "one"}, "feasible") not in trials.freedoms:
            trials.ranking = ranking_by(judge, finding, trials.remedies[0])
        if "limits" in waiting and time.monotonic() < deadline:
            attempt("limits")
        same = [each for each in trials.remedies if each.by == "limits" and moves_only_ratings(each.repaired)]
        if same and failed != "ratings":
            trials.remedies.append(replace(same[0], by="ratings"))
        for way in buildable_ways(finding):
            if way != failed and not (same and way == "ratings") and time.monotonic() < deadline:
                attempt(way)
    trials.seconds = time.monotonic() - began
    return trials


def blame_by_trial(judge: Judge, finding: Finding) -> Ranking | None:
    """The ranking that `try_remedies` comes to if it has the time, and with none of its other trials."""
    remedy = next(filter(None, (remedy_by(judge, finding, by) for by in likely_ways(finding))), None)
    return ranking_by(judge, finding, remedy) if remedy and remedy.changes else None


def diagnose(setup: Setup, finding: Finding, trials: Trials) -> Diagnosis:
    network, (cause, entries) = finding.network, finding.explanation
    limits, strain = [violation.limit for violation in finding.violations], np.zeros(len(network.buses))
    if finding.certificate and (conflict := finding.conflict):
        limits = conflict.ranking.limits
        if trials.ranking:
            conflict = explain(network, finding.certificate, trials.ranking)
            entries, cause, limits = conflict.entries, conflict.summary, limits + conflict.ranking.limits
        strain = conflict.ranking.strain
    limits += [limit for remedy in trials.remedies[:1] for limit in remedy.repaired.limits]
    suspects = find_suspects(stated := setup.stated(), is_edited=bool(setup.options.cells))
    involved = in_trouble(stated, suspects, network, limits, strain) if finding.reason != "time_limit" else []
    freeing = [freedom.flags for freedom in trials.freedoms if freedom.outcome == "feasible"]
    parts = [cause] + [f"With {' or '.join(freeing)}, a point exists."] * bool(freeing)
    if involved:  # a remedy would only make up for the slip
        parts[0] = f"{involved[0].message} As the data stands, {cause[0].lower()}{cause[1:]}"
    else:
        parts += _told(trials.distinct)
        if trials.cut_short and finding.reason != "time_limit":
            parts.append("The search for a remedy ran out of time.")
    suspects = involved + [suspect for suspect in suspects if suspect not in involved]
    return Diagnosis(" ".join(parts), entries, suspects, trials, bool(involved))


def _told(remedies: list[Remedy]) -> list[str]:
    if not remedies:
        return []
    first, *others = remedies
    short = [each for each in others if len(each.changes) <= MOST_OF_ANOTHER]
    return [sentence(f"a remedy, checked: {advice.to_do(first.by, first.changes)}")] + [
        sentence(f"another: {advice.to_do(other.by, other.changes)}") for other in short
    ]
