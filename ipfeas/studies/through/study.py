"""From the amount with the network whole to the one that survives a list of outages, with what a result says of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from ipfeas.explain.naming import outage_text
from ipfeas.judge.bracket import Bracket, Extent
from ipfeas.judge.finding import Finding
from ipfeas.judge.first_limit import Reached
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.check import branch_flows
from ipfeas.network.model import Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.question.amounts.growth import Growth
from ipfeas.question.amounts.through import Through
from ipfeas.question.outages import Outage
from ipfeas.records.result import Limiting, SecureOutage, StoredOptions, Survived
from ipfeas.results.entries import PASSING
from ipfeas.results.packed import packed
from ipfeas.studies.through.screens import WHOLE, AfterOutage, OperatedAfterOutage
from ipfeas.studies.through.variants import FreeOutages, OperatedOutages
from ipfeas.sweep.holding import Holding, Reach, Screened
from ipfeas.sweep.outage_job import judge_outages, question_of
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import down, plural

NEXT_FEW = 3
Found = TypeVar("Found")
STOPPED = {"time_limit": "The time limit ran out", "stalled": "The search stalled"}


class Lowered(NamedTuple, Generic[Found]):
    """`found` has the base case's point at the amount, and the grounds of the outage that limits it."""

    found: Found
    fields: Survived
    words: str  # they follow what the study says of its amount
    stopped: str | None = None
    amount: float | None = None
    limiting: Outage | None = None


@dataclass(frozen=True, eq=False)
class Survivors:
    """A list of outages, judged with nothing added. `points` is None if no result is to store any."""

    through: Through
    listed: list[Outage]
    outages: dict[str, Outage]  # those that pass, by the names of their questions
    skipped: list[SecureOutage]
    points: dict[str, Point | None] | None

    @classmethod
    def of(
        cls,
        sweep: Sweep,
        through: Through,
        listed: list[Outage],
        base: Finding | Flow | None,
        *,
        keep: bool = True,
    ) -> "Survivors":
        """`base` is what is known of the case with nothing added. `sweep` must save nothing."""
        setup, posed = through.before({}), [through.in_all(each) for each in listed]
        outages = {question_of(whole).name: each for whole, each in zip(posed, listed, strict=True)}
        if setup.options.as_operated:
            operate = OperatedAfterOutage(
                setup, None, False, False, (), base if isinstance(base, Flow) else None, points=keep, hasty=False
            )
            entries = sweep.entries(operate, map(question_of, posed), len(posed))
        else:
            start = base if isinstance(base, Finding) and base.status == "feasible" else None
            entries = judge_outages(sweep, AfterOutage(setup, start, keep, severity=False, hasty=False), posed)
        passed = {name: each for name, each in outages.items() if entries[name]["status"] in PASSING}
        skipped: list[Any] = [
            through.elements.fields(each) | {"status": entries[name]["status"], "summary": entries[name]["summary"]}
            for name, each in outages.items()
            if name not in passed
        ]
        points = {name: cast(Screened, entries[name]).get("point") for name in passed} if keep else None
        return cls(through, listed, passed, skipped, points)

    @property
    def options(self) -> StoredOptions:
        return self.through.recorded(self.listed)

    def lowered(
        self, sweep: Sweep, judge: Judge, growth: Growth, whole: Bracket, base: Finding | None, ranked: int = NEXT_FEW
    ) -> Lowered[Bracket]:
        """`whole` has no ceiling yet, nor has the answer. `base` is the verdict with nothing added."""
        if whole.found is None:
            return Lowered(whole, self.unasked, self.about_skipped)
        first = base.point if base and base.status == "feasible" else None
        network = self.through.setup.asking(**growth.options(whole.found.amount)).network()
        near = Finding(network, "feasible", whole.found.point)
        variants = FreeOutages(judge, self.through, growth, *self._terms(growth, first), near)
        holding = self._holding(sweep, variants, Reach(whole.found.amount, whole), network, first, whole.found.point)
        amount = holding.run(ranked)
        point, limiting = (holding.points[WHOLE.name] if amount > variants.floor else first), holding.ranking[0][1]
        found = Extent(amount, point, None if holding.stopped else limiting.grounds.optimum) if point else None
        binding = {name: reach.grounds.binding(1) for name, reach in holding.ranking[: ranked + 1]}
        told = self._told(holding, growth, whole.found.amount, amount if found else None, binding)
        return Lowered(Bracket(limiting.grounds.direction, found), *told)

    def lowered_as_operated(
        self,
        sweep: Sweep,
        judge: Judge,
        growth: Growth,
        whole: Reached | None,
        base: Flow | None,
        ranked: int = NEXT_FEW,
    ) -> Lowered[Reached | None]:
        """`base` is the power flow with nothing added."""
        if whole is None:
            return Lowered(None, self.unasked, self.about_skipped)
        first = base.point if base and base.evaluation.feasible else None
        variants = OperatedOutages(judge, self.through, growth, *self._terms(growth, first), whole.flow)
        reach: Reach[Reached | None] = Reach(whole.amount, whole)
        holding = self._holding(sweep, variants, reach, whole.flow.controls.network, first, whole.flow.point)
        amount = holding.run(ranked)
        flow = variants.near if amount > variants.floor else base if first else None
        grounds = None if holding.stopped else holding.ranking[0][1].grounds
        why = (grounds.binding, grounds.stopped) if grounds else ([], holding.stopped or "cut_off")
        lowest = holding.ranking[: ranked + 1]
        binding = {name: reach.grounds.binding[:1] if reach.grounds else [] for name, reach in lowest}
        told = self._told(holding, growth, whole.amount, amount if flow else None, binding)
        return Lowered(Reached(amount, flow, *why) if flow else None, *told)

    @property
    def unasked(self) -> Survived:
        """For a study that has found no amount to begin with."""
        return {"limiting_outage": None, "skipped": self.skipped}

    @property
    def briefly(self) -> Survived:
        """The same, for each of many buses."""
        return {"limiting_outage": None, "skipped": [{"elements": each["elements"]} for each in self.skipped]}

    @property
    def about_skipped(self) -> str:
        if not (count := len(self.skipped)):
            return ""
        undecided = sum(each["status"] not in ("infeasible", "violated") for each in self.skipped)
        fail = f"{count:,} of the {plural(len(self.listed), 'outage')} {'fails' if count == 1 else 'fail'}"
        remark = f" ({undecided:,} with no verdict)" * bool(undecided)
        return f"{fail} with nothing added{remark}, and {'is' if count == 1 else 'are'} skipped."

    def _terms(self, growth: Growth, first: Point | None) -> tuple[float, bool]:
        """The floor, and whether points are kept."""
        return growth.FLOOR if first else 0.0, self.points is not None

    def _holding(
        self,
        sweep: Sweep,
        variants: Any,
        whole: Reach[Found],
        network: Network,
        first: Point | None,
        last: Point,
    ) -> Holding[Found]:
        """The elements that take up most of the amount are the likeliest to be missed."""
        carried = [np.r_[branch_flows(network, each)[0].real, each.p] if each else 0.0 for each in (first, last)]
        keys = (
            key for table in (network.branches, network.generators) for key in zip(table.element, table.id, strict=True)
        )
        taken = dict(zip(keys, np.abs(carried[1] - carried[0]).round(6).tolist(), strict=True))
        order = sorted(self.outages.values(), key=lambda out: -sum(taken.get(each[:2], 0.0) for each in out.elements))
        return Holding(
            sweep,
            variants,
            [WHOLE, *map(question_of, map(self.through.in_all, order))],
            {WHOLE.name: whole},
            variants.judge.deadline,
        )

    def _told(
        self,
        holding: Holding[Any],
        growth: Growth,
        whole: float,
        amount: float | None,
        binding: Mapping[str, list[LimitEntry]],
    ) -> tuple[Survived, str, str | None, float | None, Outage | None]:
        """`binding` has the first limit of each of the lowest reaches."""
        fields, names = self.through.elements.fields, [name for name, _ in holding.ranking if name != WHOLE.name]
        limiting = self.outages[names.pop(0)] if names else None
        following: list[Any] = [
            fields(self.outages[name])
            | {f"feasible_{growth.UNIT}": holding.limits[name].amount, "binding": binding[name]}
            for name in names[: max(len(binding) - 1, 0)]
        ]
        told: Any = {
            "limiting_outage": limiting and fields(limiting),
            "skipped": self.skipped,
            f"whole_{growth.UNIT}": whole,
        }
        told |= {"next_outages": cast(list[Limiting], following)} if following else {}
        if self.points is not None and amount is not None:
            points, base = self.points if amount <= holding.variants.floor else holding.points, self._base_mva
            told["points"] = [packed(fields(each), points[name], base) for name, each in self.outages.items()]
        return told, self.words(growth.UNIT, told, holding.stopped), holding.stopped, amount, limiting

    @property
    def _base_mva(self) -> float:
        return self.through.setup.case.network.base_mva

    def words(self, unit: str, told: Mapping[str, Any], stopped: str | None) -> str:
        alone = f"{down(told[f'whole_{unit}'])} {'MW' if unit == 'mw' else 'times the load'}"
        cause = "None of them allows less than the base case does." * bool(self.outages)
        if stopped:
            cause = (
                f"{STOPPED[stopped]} before more was seen to hold in them all. With the network whole it is {alone}."
            )
        elif limiting := told["limiting_outage"]:
            cause = f"The outage of {outage_text(limiting)} sets it; with the network whole it is {alone}."
        extent = f"That is for the base case and {plural(len(self.outages), 'outage')}."
        return " ".join(filter(None, [extent, cause, self.about_skipped]))
