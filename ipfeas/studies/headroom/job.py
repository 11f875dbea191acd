"""The headroom of one bus: a checked point, a proved ceiling, and what binds."""

import time
from dataclasses import dataclass
from functools import cached_property

from ipfeas.judge.bounds import confirm_ceiling
from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import caveat
from ipfeas.judge.verdict import Judge
from ipfeas.network.ids import id_of
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import Loads, Network
from ipfeas.proof.find.prover import Proved, prove_ceiling
from ipfeas.question.connection import Offer, added_load, node_of
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry
from ipfeas.results.result import Result, file_of
from ipfeas.rounding import rounded
from ipfeas.search.optimisation.weights import binding_limits
from ipfeas.studies.headroom.extent import Extent, least, most, reach_mw
from ipfeas.sweep.jobs import Answer, Asker, Question

MOST_BINDING = 5
NO_SOURCE, NO_LIMIT = "no_source", "no_limit"
NOTHING_FOUND: Entry = {"feasible_mw": None, "infeasible_mw": None, "binding": []}


def question_of(bus: Entry) -> Question:
    return Question(f"bus {id_of(bus)}", {"connection": {"bus": bus["id"]}})


@dataclass(frozen=True)
class JudgeBus(Asker):
    """Here `base` is the finding on the case as it is, whatever its status."""

    offer: Offer

    def ask(self, question: Question) -> Answer:
        began, bus, options = time.perf_counter(), question.changes["connection"]["bus"], self.setup.options
        node = node_of(self.network, bus)
        if node is None or not on_islands_with(self.network, self.network.generators.bus)[node]:
            return self._without_source(bus, began)
        judge, per_mw = Judge(options, options.deadline()), added_load(self.network, self.offer.connection(bus, 1.0))
        found, ceiling = self._bracket(judge, per_mw)
        confirm_ceiling(ceiling, found and found.mw, "an added MW")
        setup = self.setup.asking(connection=self.offer.connection(bus, found.mw)) if found else self.setup
        finding = found and judge.checked(setup.network(), found.point)
        if found is None or finding is None:
            entry = self._without_point(ceiling)
        else:
            entry = self._with_point(judge, per_mw, found, ceiling)
        return self._answer(bus, entry, setup if finding else self.setup, finding or self.base, began, ceiling)

    @cached_property
    def network(self) -> Network:
        return self.setup.network()

    @property
    def _base_is_feasible(self) -> bool:
        return self.base is not None and self.base.status == "feasible"

    def _bracket(self, judge: Judge, per_mw: Loads) -> tuple[Extent | None, Proved | None]:
        found = most(judge, self.network, per_mw, self.base.point if self.base and self._base_is_feasible else None)
        if found and self._is_unlimited(found):
            return found, None
        return found, prove_ceiling(
            self.network,
            per_mw,
            feasible=found.mw if found else 0.0,
            deadline=judge.deadline,
            hint=found.optimum.hint if found and found.optimum else None,
            reach="thorough" if judge.options.thorough else "local",
        )

    def _is_unlimited(self, found: Extent) -> bool:
        return found.mw > 0.999 * reach_mw(self.network)

    def _with_point(self, judge: Judge, per_mw: Loads, found: Extent, ceiling: Proved | None) -> Entry:
        proved = ceiling and ceiling.value
        entry: Entry = {"status": "feasible", "feasible_mw": found.mw, "infeasible_mw": proved, "binding": []}
        summary = f"A point exists with {_down(found.mw)} MW of {self.offer} added"
        if self._is_unlimited(found):
            entry["reason"], summary = NO_LIMIT, f"No limit is in reach. {summary}, the most that is tried."
        else:
            why = caveat(found.optimum) if found.optimum else "the optimisation found no more"
            summary += f" ({why}). {_ceiling_words(proved)}"
        if found.optimum and found.optimum.converged and not self._is_unlimited(found):
            binding = binding_limits(found.optimum.descent.engine, MOST_BINDING)
            entry["binding"] = [limit.describe(self.network) | {"share": share} for limit, share in binding]
        if not self._base_is_feasible:
            entry["least_mw"] = least(judge, self.network, per_mw, found).mw
            summary += f" The least amount found to give the case a point is {_up(entry['least_mw'])} MW."
        return entry | {"summary": summary}

    def _without_point(self, ceiling: Proved | None) -> Entry:
        entry = NOTHING_FOUND | {"infeasible_mw": ceiling and ceiling.value}
        if ceiling and ceiling.value == 0:
            return entry | {
                "status": "infeasible",
                "summary": f"No amount of {self.offer} here gives a point (proved).",
            }
        summary = f"No amount of {self.offer} here was found to give a point. {_ceiling_words(entry['infeasible_mw'])}"
        return entry | {"status": "unresolved", "summary": summary}

    def _without_source(self, bus: int | str, began: float) -> Answer:
        """A new generator of fixed power follows a grid, and cannot form one."""
        entry = NOTHING_FOUND | {
            "status": self.base.status if self.base else "unresolved",
            "reason": NO_SOURCE,
            "feasible_mw": 0.0 if self._base_is_feasible else None,
            "summary": "No source reaches this bus, so nothing can connect to it.",
        }
        return self._answer(bus, entry, self.setup, self.base, began, None)

    def _answer(
        self, bus: int | str, entry: Entry, setup: Setup, finding: Finding | None, began: float, ceiling: Proved | None
    ) -> Answer:
        if not (self.keep and finding):
            return Answer(entry)
        section = {"id": bus, **self.offer._asdict()} | {name: entry[name] for name in NOTHING_FOUND}
        section |= {"certificate": ceiling.certificate.to_json()} if ceiling else {}
        seconds = time.perf_counter() - began
        return Answer(entry, file_of(Result(setup, finding, seconds, {"headroom": section}, summary=entry["summary"])))


def _ceiling_words(ceiling: float | None) -> str:
    return "No ceiling was proved." if ceiling is None else f"None exists from {_up(ceiling)} MW up (proved)."


def _down(mw: float) -> str:
    return f"{rounded(mw, 5, upwards=False):,.10g}"


def _up(mw: float) -> str:
    return f"{rounded(mw, 5, upwards=True):,.10g}"
