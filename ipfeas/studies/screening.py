"""The verdict on one outage, and on the base case: the jobs of a contingency study."""

import time
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from ipfeas.formats.state import with_point
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Label
from ipfeas.search.augmented import PatternCache
from ipfeas.search.plan import begin_search
from ipfeas.studies.entries import Entry, entry_of, worst_status
from ipfeas.studies.finding import Finding
from ipfeas.studies.options import Options
from ipfeas.studies.remainder import in_operation, independent_parts, island_count, rows_of, with_open_branches, without
from ipfeas.studies.verdict import Judge

DE_ENERGISED = "de-energised"


@dataclass(frozen=True)
class JudgeBase:
    options: Options

    def prepare(self, item: Network) -> None:
        pass

    def answer(self, item: Network) -> Finding:
        return Judge(self.options, self.options.deadline()).verdict(item)


@dataclass(frozen=True)
class JudgeOutage:
    """If `warm`, `network` stores a feasible point, and so whatever is cut from it stores its share of that point."""

    network: Network
    options: Options
    warm: bool
    pandapower: bool
    base_pattern: PatternCache = field(default_factory=PatternCache)

    @classmethod
    def of(cls, network: Network, base_point: Point | None, options: Options, case_format: str) -> "JudgeOutage":
        stored = network if base_point is None else with_point(network, base_point)
        return cls(stored, options, base_point is not None, case_format == "pandapower")

    def prepare(self, item: Label) -> None:
        if self.pandapower:
            import_module("ipfeas.formats.pandapower.supply")

    def answer(self, item: Label) -> Entry:
        began, deadline = time.perf_counter(), self.options.deadline()
        left = without(self.network, item, pandapower=self.pandapower)
        if island_count(left) > island_count(self.network):
            entry = self._by_islands(left, deadline)
        elif finding := self._on_base_pattern(item, left, deadline):
            entry = entry_of(finding)
        else:
            entry = self._judge(left, deadline)
        status = "feasible" if entry["status"] == DE_ENERGISED else entry["status"]
        return entry | {"status": status, "seconds": time.perf_counter() - began}

    def _on_base_pattern(self, element: Label, left: Network, deadline: float) -> Finding | None:
        """Search the whole network with the branch open, as far as the first doubt. `left` has the last word."""
        whole, options = self.network, self.options
        same_unknowns = all(
            len(getattr(left, name)) == len(getattr(whole, name)) for name in ("buses", "generators", "taps")
        )
        if not (self.warm and same_unknowns) or whole.taps.discrete.any():
            return None
        judge, opened = Judge(options, deadline), with_open_branches(whole, rows_of(whole.branches, element))
        search = begin_search(
            opened, options.method, options.scheme, judge.effort, start=whole.stored_point, cache=self.base_pattern
        )
        search.run(deadline, pause_on_doubt=True)
        return judge.checked(left, search.point)

    def _judge(self, network: Network, deadline: float) -> Entry:
        if (live := in_operation(network, pandapower=self.pandapower)) is None:
            return {"status": DE_ENERGISED, "summary": "There is no load to serve and no source to run."}
        return entry_of(Judge(self.options, deadline).verdict(live, live.stored_point if self.warm else None))

    def _by_islands(self, left: Network, deadline: float) -> Entry:
        # The small ones go first, so that a time limit spent on a large one does not cost their verdicts.
        parts = independent_parts(left)
        islands = [_description(part) | self._judge(part, deadline) for part in reversed(parts)][::-1]
        status = worst_status(island for island in islands if island["status"] != DE_ENERGISED)
        opening = f"The network falls into {island_count(left)} islands."
        if status == "feasible":
            return {
                "status": status,
                "summary": f"{opening} Each that is energised has an operating point.",
                "islands": islands,
            }
        worst = next(island for island in islands if island["status"] == status)
        where = f"On that of bus {worst['first_bus']} ({worst['buses']} bus{'es' * (worst['buses'] != 1)})"
        details = {key: worst[key] for key in ("reason", "conflict") if key in worst}
        return {"status": status, "summary": f"{opening} {where}: {worst['summary']}", **details, "islands": islands}


def _description(part: Network) -> dict[str, Any]:
    ids = part.bands.id[part.bands.element == "bus"]
    return {
        "buses": len(ids),
        "first_bus": ids[0] if len(ids) else part.buses.id[0],
        "load_mw": float(part.base_mva * part.loads.nominal.real.sum()),
    }
