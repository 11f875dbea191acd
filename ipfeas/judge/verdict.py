"""Reach a verdict on one network, by turns searching for a point and for a proof."""

import time
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.judge.finding import Finding
from ipfeas.network.check import Evaluation
from ipfeas.network.model import Network, Point
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.find.prover import Interrupted, prove, prove_thoroughly
from ipfeas.question.options import Options
from ipfeas.records.result import Reason
from ipfeas.search.effort import Effort, log
from ipfeas.search.outer import Search
from ipfeas.search.plan import begin_search
from ipfeas.search.restarts import search_further
from ipfeas.search.sparse.augmented import PatternCache
from ipfeas.search.stops import settle, stepped, without_stops


@dataclass
class Judge:
    """Judges networks against one deadline, a reading of `time.monotonic`, and adds up the work in `effort`."""

    options: Options
    deadline: float
    cache: PatternCache = field(default_factory=PatternCache)
    effort: Effort = field(default_factory=Effort)
    semidefinite: bool = True  # whether the dearest kind of proof is tried, and after it further starts
    small_region: int = 0  # without `semidefinite`, it is still tried on parts of up to this many buses

    def verdict(self, network: Network, start: Point | None = None) -> Finding:
        """Both `prove` and the search hand back only what their independent checks have passed.

        Ctrl-C during the thorough stage raises `Interrupted`, which holds the finding so far.
        """
        if certificate := prove(network, deadline=self.deadline, effort="cheap"):
            return self._infeasible(network, certificate, None)
        search = self._search(without_stops(network), start)
        finding = self._by_turns(network, search, start)
        if (
            finding.reason
            and stepped(network).any()
            and (proof := prove(network, deadline=self.deadline, effort="unique"))
        ):
            return self._infeasible(network, proof, search)
        if finding.reason in (None, "time_limit") or not self.options.thorough:
            return finding
        try:
            return self._thoroughly(finding, _hint(network, search))
        except KeyboardInterrupt:
            raise Interrupted(replace(finding, reason="interrupted")) from None

    def _by_turns(self, network: Network, search: Search, start: Point | None) -> Finding:
        ending = search.run(self.deadline, pause_on_doubt=True)
        if search.point is None and (certificate := self._prove(network, "cone", search)):
            return self._infeasible(network, certificate, search)
        if ending == "doubt":
            ending = search.run(self.deadline)
        if search.point is not None:
            return self._on_stops(network, search.point)
        if certificate := self._prove(network, "semidefinite", search):
            return self._infeasible(network, certificate, search)
        if self.semidefinite and (point := self._search_further(network)):
            return self._on_stops(network, point)
        nearest_miss = search.nearest_miss or start or network.stored_point
        return self.unresolved(network, nearest_miss, "iteration_limit" if ending == "iteration_limit" else "stalled")

    def _thoroughly(self, so_far: Finding, hint: Floats | None) -> Finding:
        """Where a branch of the proof cannot be excluded, the search looks there for a point."""
        network = so_far.network
        log.info("tightening bounds and splitting ranges")
        for outcome in prove_thoroughly(network, deadline=self.deadline, hint=hint):
            if isinstance(outcome, Certificate):
                return Finding(network, "infeasible", so_far.point, outcome, effort=self.effort)
            narrower = replace(outcome.network, branches=network.branches)  # the prover's may stand in for ties
            point = self.find(without_stops(narrower), outcome.point)
            if point and (found := self.checked(network, self._on_stops(narrower, point).point)):
                return found
        return self.unresolved(network, so_far.point, so_far.reason or "stalled")

    def find(self, network: Network, start: Point | None = None) -> Point | None:
        """Search, with no attempt at a proof, and give up at the first doubt."""
        if prove(network, deadline=self.deadline, effort="cheap"):
            return None
        search = self._search(network, start)
        if search.run(self.deadline, pause_on_doubt=True) == "doubt" and start is not None:
            search = self._search(network, None)
            search.run(self.deadline, pause_on_doubt=True)
        return search.point

    def checked(self, network: Network, point: Point | None) -> Finding | None:
        if point is None or not Evaluation(network, point).feasible:
            return None
        return Finding(network, "feasible", point, effort=self.effort)

    def unresolved(self, network: Network, nearest_miss: Point | None, reason: Reason = "stalled") -> Finding:
        reason = "time_limit" if time.monotonic() >= self.deadline else reason
        return Finding(network, "unresolved", nearest_miss, reason=reason, effort=self.effort)

    def _search(self, network: Network, start: Point | None) -> Search:
        options = self.options
        return begin_search(network, options.full_method, options.scheme, self.effort, start=start, cache=self.cache)

    def _search_further(self, network: Network) -> Point | None:
        options = self.options
        return search_further(without_stops(network), options.method, options.scheme, self.effort, self.deadline)

    def _prove(self, network: Network, effort: Literal["cone", "semidefinite"], search: Search) -> Certificate | None:
        most = np.inf if effort == "cone" or self.semidefinite else min(self.small_region, len(network.buses) - 1)
        if time.monotonic() >= self.deadline or not most:
            return None
        log.info("looking for a proof in the %s relaxation", effort)
        return prove(network, deadline=self.deadline, effort=effort, hint=_hint(network, search), most_buses=most)

    def _infeasible(self, network: Network, certificate: Certificate, search: Search | None) -> Finding:
        return Finding(network, "infeasible", search.nearest_miss if search else None, certificate, effort=self.effort)

    def _on_stops(self, network: Network, point: Point) -> Finding:
        if not stepped(network).any():
            return Finding(network, "feasible", point, effort=self.effort)
        log.info("settling taps and shunts on their steps")
        found = self.checked(network, point) or self.checked(network, settle(network, point, self.find))
        return found or self.unresolved(network, point)


def _hint(network: Network, search: Search) -> Floats | None:
    balances = None if search.multipliers is None else search.multipliers[: 2 * len(network.buses)]
    return None if balances is None else np.hypot(balances[::2], balances[1::2])
