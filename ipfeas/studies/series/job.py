"""The verdict on one step of a profile, and how far from feasible it is."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ipfeas.errors import InputError
from ipfeas.judge.finding import Finding
from ipfeas.judge.freedoms import passes_with
from ipfeas.judge.verdict import Judge
from ipfeas.linear.operator import Breakdown
from ipfeas.network.model import Network
from ipfeas.question.setup import Setup
from ipfeas.records.result import Cost, Sections
from ipfeas.results.entries import entry_of, only
from ipfeas.results.result import Result, file_of
from ipfeas.search.sparse.augmented import PatternCache
from ipfeas.studies.series.following import Following
from ipfeas.studies.series.values import Columns, with_cells
from ipfeas.sweep.jobs import Answer, Asker, Question
from ipfeas.sweep.sweep import Sweep


@dataclass(frozen=True)
class JudgeStep(Asker):
    """Every step starts from `base`, so that no verdict depends on the order in which they are taken."""

    cheapest: bool = False
    columns: Columns | None = None

    def ask(self, question: Question) -> Answer:
        began, setup = time.perf_counter(), self.setup.asking(**question.changes)
        try:
            network = setup.network()
        except InputError as error:  # such as an element that cannot be modelled, switched on
            return Answer({"status": "error", "summary": f"This step cannot be posed: {error}"})
        judge, finding = self.finding(setup, network)
        sections, summary = Sections(), None
        if self.cheapest and finding.status == "feasible":
            from ipfeas.judge.cheapest import cheapen

            finding, sections["cost"], summary = cheapen(judge, finding, thorough=setup.options.thorough)
        result = Result(setup, finding, time.perf_counter() - began, sections, summary=summary) if self.keep else None
        entry = entry_of(finding)
        if summary:
            entry |= {"summary": summary, "cost": only(sections["cost"], Cost)}
        elif finding.status != "feasible":
            entry["shed_mw"], entry["curtailed_mw"] = _severity(judge, finding)
            if flags := passes_with(judge, setup, network):
                entry |= {"passes_with": flags, "summary": f"{entry['summary']} With {flags}, a point exists."}
        if finding.status == "feasible":
            entry = with_cells(entry, self.columns, finding.network, finding.point)
        return Answer(entry, file_of(result) if result else None)

    def finding(self, setup: Setup, network: Network) -> tuple[Judge, Finding]:
        judge = Judge(setup.options, setup.options.deadline(), self._cache)
        finding = judge.checked(network, self._following.towards(network) if self._following else None)
        return judge, finding or judge.verdict(network, self.start_for(network))

    @cached_property
    def _cache(self) -> PatternCache:
        return PatternCache()

    @cached_property
    def _following(self) -> Following | None:
        if self.base and self.base.point and self.may_guess:
            with suppress(Breakdown):
                return Following(self.base.network, self.base.point)
        return None


def typical_finding(sweep: Sweep, setup: Setup, typical: Mapping[str, float]) -> Finding | None:
    """A point amid the steps. The case itself is often an extreme, such as every load and every source at its peak."""
    for settings in (typical, None):
        with suppress(InputError):
            _, finding = sweep.base(setup.asking(settings=settings).network())
            if finding and finding.status == "feasible":
                return finding
    return None


def _severity(judge: Judge, finding: Finding) -> tuple[float | None, float | None]:
    """The MW of one checked repair: of the load shed or of the generation curtailed, whichever is the likelier."""
    from ipfeas.judge.repairs.curtailing import curtail
    from ipfeas.judge.repairs.remedy import likely_ways
    from ipfeas.judge.repairs.shedding import shed_load

    for way in likely_ways(finding):
        if way == "load" and (repaired := shed_load(judge, finding.network, others="never")):
            return repaired.shed_mw, None
        if way == "generation" and (repaired := curtail(judge, finding.network)):
            return None, repaired.curtailed_mw
    return None, None
