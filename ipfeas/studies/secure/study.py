"""`secure`: is there one dispatch from which every listed outage can be survived?"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Unpack, cast

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.judge.cheapest import cheapen, refuse_unmodelled_costs, with_floor
from ipfeas.judge.finding import Explanation, Finding
from ipfeas.judge.nearest import move_nearer
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry
from ipfeas.question.copies import RAMP, Copies, copy_number, refuse_dispatching, split_point
from ipfeas.question.criteria import HELD
from ipfeas.question.monitoring import has_deviations, judging_deviations
from ipfeas.question.options import Options, SearchOptions, Which, is_amount
from ipfeas.question.outages import Outage, outage_texts
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import Entry
from ipfeas.records.result import Sections, SecureOutage, SecureSection, Survival
from ipfeas.results.classes import about_islands
from ipfeas.results.entries import Progress, only
from ipfeas.results.result import Result
from ipfeas.runner.running import check_placement
from ipfeas.studies.secure.rounds import Rounds
from ipfeas.sweep.choice import Choice
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import few, listed

MOST_NAMED = 6
_FAR = "It has a point, but only far from the base case's."
_EACH = "Each has a point if the generators may move freely."


@guarding_inputs()
def secure(
    case: CaseSource,
    *,
    outages: Iterable[Which] | None = None,
    outage_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    within: str | None = None,
    skip_missing: bool = False,
    ramp: float = 0.0,
    skip_unsurvivable: bool = False,
    nearest: bool = False,
    cheapest: bool = False,
    keep: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[SearchOptions],
) -> Result:
    """Find a base point from which each outage has a point within `ramp`, or prove that there is none.

    `ramp` is how far a generator's P may move after an outage, in percent of its size. The outages are chosen as for
    `contingency`. `skip_unsurvivable` leaves out those with no point at any dispatch. The point after each outage is
    saved in the folder `keep`, where `verify` needs it. `time_limit` holds for the whole study.
    """
    settings = Options.of(options)
    check_placement(jobs, scheduler)
    if not is_amount(ramp):
        raise InputError(f"ramp must be a finite number from 0, not {ramp!r}")
    if nearest and cheapest:
        raise InputError("choose either --nearest or --cheapest")
    setup = Setup.read(case, replace(settings, outage=None), outage_file)
    began = time.perf_counter()
    copies = Copies(setup, outage_rating or settings.rating, float(ramp))
    choice = Choice.of(copies.after, outage_texts(outages, settings), outage_file, within, skip_missing)
    refuse_dispatching(chosen := choice.outages)
    copies.base = judging_deviations(
        replace(copies.base, notes=tuple(dict.fromkeys([*copies.base.notes, *choice.notes])))
    )
    aim = _Aim(copies.base, cheapest) if nearest or cheapest else None
    with Sweep(setup, "secure", jobs=jobs, scheduler=scheduler, keep=keep, progress=progress) as sweep:
        rounds = Rounds(copies, setup.options, sweep, chosen, bool(skip_unsurvivable), keep is not None, aim)
        joined = rounds.run()
    finding = _on_base_case(rounds, joined)
    sections: Sections = {}
    summary = finding.explanation.summary
    if aim and finding.status == "feasible":
        sections, more = aim.outcome(rounds)
        summary = f"{summary} {more}"
    proved = finding.status == "infeasible" or "certificate" in sections.get("cost", ())
    sections = {"secure": _section(rounds, choice, finding, proved), **sections}
    summary += about_islands(cast(list[Entry], sections["secure"]["outages"]), as_operated=False) + choice.about_missing
    result = Result(setup, finding, time.perf_counter() - began, sections, summary=summary)
    result.options |= choice.options
    return result


class _Aim:
    """Moves a joined point towards the base case's set-points, or to its least cost."""

    def __init__(self, base: Network, cheapest: bool) -> None:
        self._base, self._cheapest = base, cheapest
        if cheapest:
            refuse_unmodelled_costs(base)

    def __call__(self, judge: Judge, found: Finding) -> Finding:
        if self._cheapest:
            self._last = cheapen(judge, found, **self._counted(found))
            return self._last.finding
        found, self._moves, self._summary = move_nearer(judge, found, self._base)
        return found

    def outcome(self, rounds: Rounds) -> tuple[Sections, str]:
        """The result's section and its sentence, for the last point."""
        if not self._cheapest:
            return {"nearest": self._moves}, self._summary
        last = self._last
        if rounds.options.thorough:
            last = with_floor(rounds.judge, last, **self._counted(last.finding))
        binding = [_in_its_copy(entry, list(rounds.joined), None) for entry in last.section["binding"]]
        return {"cost": last.section | {"binding": binding}}, last.summary

    def _counted(self, joined: Finding) -> dict[str, Any]:
        """The rows of the base case, whose cost or losses alone count."""
        return {
            name: np.arange(len(getattr(joined.network, name))) < len(getattr(self._base, name))
            for name in ("generators", "loads")
        }


@dataclass(frozen=True, eq=False)
class _OnBaseCase(Finding):
    """Its network and point are the base case's share, while its certificate and words are about all the copies."""

    told: Explanation = field(kw_only=True)

    @property
    def explanation(self) -> Explanation:
        return self.told


def _on_base_case(rounds: Rounds, joined: Finding) -> Finding:
    base, outages = rounds.copies.base, list(rounds.joined)
    if joined.status == "feasible" and rounds.set_aside and not rounds.skip:
        joined = Finding(joined.network, "unresolved", joined.point, reason="stalled", effort=joined.effort)
    point = None if rounds.alone or joined.point is None else split_point(joined.point, [base])[0]
    conflict = [_in_its_copy(entry, outages, rounds.alone) for entry in joined.explanation.conflict]
    told = Explanation(_summary(rounds, joined), conflict)
    return _OnBaseCase(base, joined.status, point, joined.certificate, joined.reason, joined.effort, told=told)


def _in_its_copy(entry: LimitEntry, outages: list[Outage], alone: Outage | None) -> LimitEntry:
    """A limit of the joined network, as one of the case that holds after some outage."""
    entry = entry.copy()
    part, number = copy_number(entry.pop("part", ""))
    if part == RAMP:
        entry |= {"limit": RAMP, "unit": "MW", "value": abs(entry["value"] or 0.0)}
    elif part == HELD:
        entry |= {"limit": "vm_setpoint", "value": None}
    elif part:
        entry["part"] = part
    return entry | {"outage": str(alone or outages[number - 1])} if alone or number else entry


def _summary(rounds: Rounds, joined: Finding) -> str:
    percent, aside = rounds.copies.ramp_percent, rounds.set_aside
    within = f"if generators may move by {percent:g}% of their size" if percent else "with no redispatch after it"
    holds, deviates = rounds.copies.holds_voltages, has_deviations(rounds.options.monitor)
    within += ", with the units' voltages held" * holds + ", within the voltage deviations" * deviates
    if rounds.alone:
        others = f", or for {len(aside) - 1} more" * (
            len(aside) > 1 and all(each["status"] == "infeasible" for each in aside.values())
        )
        return f"No dispatch at all has a point for the outage of {rounds.alone}{others}. {joined.explanation.summary}"
    if joined.status == "feasible":
        count = len(rounds.outages) - len(aside)
        survived = "the outage" if count == 1 else f"each of {count:,} outages"
        skipped = (
            f" {len(aside):,} more {'was' if len(aside) == 1 else 'were'} skipped, with no point found at any dispatch."
        )
        if not count:
            return "The base case has a point, but every outage was skipped, with no point found at any dispatch."
        anew = " The units' voltages are set anew after an outage; --hold-voltages keeps them." * (not holds)
        return f"One dispatch survives {survived}, {within}.{anew}" + skipped * bool(aside)
    if joined.status == "infeasible" and not rounds.joined:
        return f"The base case itself is infeasible. {joined.explanation.summary}"
    if joined.status == "infeasible":
        names = _named(list(rounds.joined))
        if len(rounds.joined) == 1:
            return f"No dispatch of the base case survives the outage of {names}, {within}. {_FAR}"
        return f"No one dispatch survives all the outages of {names}, taken one at a time, {within}. {_EACH}"
    if joined.reason == "time_limit":
        return "Neither a dispatch nor a proof was found: the time limit ran out."
    if aside and not rounds.skip and rounds.survived:
        return f"Neither a point nor a proof was found for the outage of {_named(list(aside))}, even alone."
    together = f" together with the outages of {_named(list(rounds.joined))}" if rounds.joined else ""
    return f"Neither a point nor a proof was found for the base case{together}."


def _named(outages: list[Outage]) -> str:
    return few(outages, MOST_NAMED) if len(outages) > MOST_NAMED else listed(outages)


def _section(rounds: Rounds, choice: Choice, finding: Finding, proved: bool) -> SecureSection:
    elements, base = choice.elements, finding.point if finding.status == "feasible" else None
    skipped = rounds.set_aside if rounds.skip else {}
    survived = rounds.survived if base else {}
    binding = [rounds.alone] if rounds.alone else list(rounds.joined) if proved else []

    def entry(outage: Outage) -> SecureOutage:
        known: Mapping[str, object] = survived.get(outage) or rounds.set_aside.get(outage) or {}
        lost = rounds.copies.lost(outage, base) if base and outage in survived else None
        return {**elements.fields(outage), **only({**known, "lost": lost} if lost else known, Survival)}

    return {
        "ramp_percent": rounds.copies.ramp_percent,
        "listed": len(rounds.outages) + len(choice.missing),
        "joined": rounds.most_joined,
        "alone": rounds.alone is not None,
        "binding": [elements.fields(outage) for outage in binding],
        "skipped": [entry(outage) for outage in rounds.outages if outage in skipped] + choice.missing,
        "outages": [entry(outage) for outage in rounds.outages if outage not in skipped],
    }
