"""`transfer`: how much more power can go from one group of buses to another?"""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack, cast, overload

from ipfeas.files import FilePath, guarding_inputs
from ipfeas.judge.bracket import Bracket, Direction
from ipfeas.judge.extent import is_unlimited, least, most
from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import caveat
from ipfeas.judge.verdict import Judge
from ipfeas.question.amounts.growth import Transferring
from ipfeas.question.groups import checked_group
from ipfeas.question.options import LoadOptions, Options, PowerFlowOptions, Which
from ipfeas.question.phrases import transfer_in_words
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.result import Sections, TransferSection
from ipfeas.results.entries import Progress
from ipfeas.results.result import Result
from ipfeas.studies.through.request import Request
from ipfeas.sweep.jobs import carried
from ipfeas.words import ceiling_words, down, up

if TYPE_CHECKING:
    from ipfeas.studies.powerflow import PowerFlowResult


@overload
def transfer(
    case: CaseSource,
    from_: str,
    to: str,
    *,
    sink: Literal["generation", "load"] = "generation",
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: Literal[False] = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[LoadOptions],
) -> Result: ...
@overload
def transfer(
    case: CaseSource,
    from_: str,
    to: str,
    *,
    sink: Literal["generation", "load"] = "generation",
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: Literal[True],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[PowerFlowOptions],
) -> "PowerFlowResult": ...
@guarding_inputs()
def transfer(
    case: CaseSource,
    from_: str,
    to: str,
    *,
    sink: Literal["generation", "load"] = "generation",
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[PowerFlowOptions],
) -> "Result | PowerFlowResult":
    """The most found that can go from the group `from_` to the group `to`, and an amount from which none can.

    A group is such as "area:1", "zone:4+kv:230-500" or "bus:10-19". The units of `from_` rise in proportion to their
    room. Those of `to` fall likewise, or with `sink="load"` its loads grow. Every other unit keeps its P, except on a
    reference bus. The other arguments are those of `margin`.
    """
    setup = Setup.read(case, Options.of(options, PowerFlowOptions, as_operated=as_operated), through_file)
    notes: list[str] = []
    source, target = (checked_group(setup.case, each, setup.options.subsystems, notes) for each in (from_, to))
    planned = {"outage": list(setup.options.outage)} if setup.options.outage else {}
    posed = {"from": source, "to": target, "sink": sink, "mw": 0.0, **planned}
    setup = setup.asking(transfer=posed, redispatch_percent=setup.options.redispatch_percent or None)
    growth = Transferring.of(setup)
    request = Request.of(setup, through, through_file, outage_rating, jobs, scheduler, progress)
    if as_operated:
        from ipfeas.studies.operated_amount import operated_transfer

        flow = operated_transfer(setup, growth, request)
        return replace(flow, notes=[*notes, *flow.notes])
    result = _optimised(setup, growth, request)
    result.notes[:0] = notes
    return result


def _optimised(setup: Setup, growth: Transferring, request: Request | None) -> Result:
    began, judge, network = time.perf_counter(), Judge(setup.options, setup.options.deadline()), setup.network()
    base = replace(judge, options=replace(setup.options, thorough=False)).verdict(network)
    first = base.point if base.status == "feasible" else None
    direction = Direction(*growth.along(network))
    optimum = most(judge, direction, first and carried(network, first, direction.network), growth.likely_mw)
    found = optimum and optimum._replace(point=carried(direction.network, optimum.point, network))
    bracket, lowered = Bracket(direction, found), None
    if request:
        lowered = request.lowered(judge, growth, bracket, base)
        bracket, found = lowered.found, lowered.found.found
    posed = setup.asking(**growth.options(found.amount if found else 0.0))
    if not (finding := found and judge.checked(posed.network(), found.point)):
        bracket, posed = replace(bracket, found=None), setup
    if not (bracket.found and is_unlimited(network, bracket.found.amount)):
        bracket = bracket.closed(judge, "wide")
    section: dict[str, Any] = {
        "feasible_mw": bracket.feasible,
        "infeasible_mw": bracket.infeasible,
        "stopped": "time_limit" if time.monotonic() >= judge.deadline else lowered and lowered.stopped,
        **bracket.grounds(bracket.binding()),
    }
    section |= lowered.fields if lowered else {}
    sentences = [_opening(growth, bracket, base), lowered.words if lowered else ""]
    if found and finding:
        section["interchange"] = growth.interchange(network, first, found.amount, found.point)
        sentences.append(growth.about(section["interchange"]))
        if optimum and not (first or lowered):
            section["least_mw"] = least(judge, direction, optimum).amount
            sentences.append(f"With none it is {base.status}: the least found to help is {up(section['least_mw'])} MW.")
    if section["stopped"] == "time_limit" and not (lowered and lowered.stopped):
        sentences.append("The time limit ran out.")
    summary = " ".join(filter(None, sentences))
    sections: Sections = {"transfer": cast(TransferSection, section)}
    result = Result(posed, finding or base, time.perf_counter() - began, sections, summary=summary)
    return request.recorded_in(result) if request else result


def _opening(growth: Transferring, bracket: Bracket, base: Finding) -> str:
    if (found := bracket.found) is None:
        none = "No amount gives a point (proved)." if bracket.infeasible == 0 else ""
        none = none or f"No amount was found to give a point. {ceiling_words(bracket.infeasible)}"
        return f"With nothing transferred and every P held: {base.explanation.summary} {none}"
    exists = f"A point exists with {down(found.amount)} MW more {transfer_in_words(growth.posed)}"
    if is_unlimited(base.network, found.amount):
        return f"No limit is in reach. {exists}, the most that is tried."
    why = f" ({caveat(found.optimum)})" if found.optimum else ""
    return f"{exists}{why}. {ceiling_words(bracket.infeasible)}"
