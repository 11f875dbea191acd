"""`margin`: how far can the load grow?"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack, overload

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.judge.bracket import Bracket, Direction, Extent
from ipfeas.judge.finding import Finding
from ipfeas.judge.freedoms import about_units_off, units_off
from ipfeas.judge.optimum import caveat
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.proof.find.prover import Interrupted, Proved, Reach, prove_load_limit
from ipfeas.question.additions import growing, with_growth
from ipfeas.question.amounts.growth import LoadScale
from ipfeas.question.options import CaseOptions, OperatedCaseOptions, Options, Which
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.result import MarginSection, Reason, Survived
from ipfeas.results.entries import Progress
from ipfeas.results.result import Result
from ipfeas.rounding import rounded
from ipfeas.search.effort import log
from ipfeas.studies.through.request import Request

if TYPE_CHECKING:
    from ipfeas.studies.powerflow import PowerFlowResult

LARGEST_SCALE = 1e6  # a descent needs a bound, even where no limit gives one
_CAUSES = {"time_limit": "The time limit ran out", "interrupted": "The run was interrupted"}


@overload
def margin(
    case: CaseSource,
    *,
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: Literal[False] = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[CaseOptions],
) -> Result: ...
@overload
def margin(
    case: CaseSource,
    *,
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: Literal[True],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedCaseOptions],
) -> "PowerFlowResult": ...
@guarding_inputs()
def margin(
    case: CaseSource,
    *,
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedCaseOptions],
) -> "Result | PowerFlowResult":
    """The largest load scale found (a local optimum), with its point, and a scale above which none exists.

    If no scale has a point, the result is the verdict on the case as it is, and `feasible_scale` is None.
    With `as_operated`, it is the power flow at the scale where that reaches its first limit. With `through` or
    `through_file`, which list outages as in `contingency`, the scale holds after each of them too.
    """
    setup = Setup.read(case, Options.of(options, OperatedCaseOptions, as_operated=as_operated), through_file)
    began, growth = time.perf_counter(), LoadScale(setup.options)
    judge, network = Judge(setup.options, setup.options.deadline()), setup.unscaled()
    if not network.loads.nominal[grows := growing(network, setup.options)].any():
        raise InputError(
            f"there is no fixed load to scale{' in that group' * bool(setup.options.grow)}",
            str(setup.case.path or "") or None,
        )
    request = Request.of(setup, through, through_file, outage_rating, jobs, scheduler, progress)
    if as_operated:
        from ipfeas.studies.operated_amount import operated_margin

        return operated_margin(setup, LARGEST_SCALE, request)
    base = judge.checked(network, judge.find(network))
    direction = (_LoadScale if grows.all() else Direction)(*growth.along(network))
    found = direction.optimised(judge, base.point if base else None, LARGEST_SCALE)
    finding = found and judge.checked(with_growth(network, setup.options, found.amount), found.point)
    if not (found and finding) or (base and found.amount < 1):
        finding = base or _verdict(judge, network)
        found = Extent(1.0, finding.point) if finding.status == "feasible" and finding.point else None
    bracket, lowered = Bracket(direction, found), None
    if request:
        base = base or _verdict(judge, network)
        bracket = (lowered := request.lowered(judge, growth, bracket, base)).found
        found = bracket.found
        finding = (
            Finding(with_growth(network, setup.options, found.amount), "feasible", found.point, effort=judge.effort)
            if found
            else base
        )
    bracket, stopped = _closed(judge, bracket, finding)
    section: MarginSection = {
        "feasible_scale": bracket.feasible,
        "infeasible_scale": bracket.infeasible,
        "stopped": stopped or (None if bracket.optimum and bracket.optimum.converged else "stalled"),
        **bracket.grounds(bracket.binding()),
        **(lowered.fields if lowered else Survived()),
    }
    summary = " ".join([*_sentences(bracket, finding, _CAUSES.get(stopped or "")), lowered.words if lowered else ""])
    setup = setup.asking(scale_load=found.amount if found else 1.0)
    result = Result(setup, finding, time.perf_counter() - began, {"margin": section}, summary=summary.rstrip())
    if notes := about_units_off(setup, section["binding"]):
        result.notes.insert(0, notes[0] + ("" if request else _with_every_unit(judge, setup)))
    return request.recorded_in(result) if request else result


def _with_every_unit(judge: Judge, setup: Setup) -> str:
    """A sentence on the scale that is found with the units that are off in service."""
    off = units_off(setup)
    started = setup.asking(set=(*(setup.options.set or ()), *(off.cells if off else ())))
    found = Direction(*LoadScale(started.options).along(started.unscaled())).optimised(judge, None, LARGEST_SCALE)
    return f" A point then exists at {rounded(found.amount, 6, upwards=False):g} times the load." if found else ""


class _LoadScale(Direction):
    """Every load is `added`, so that the case itself stands at 1."""

    def ceiling(self, feasible: float, deadline: float, hint: Floats | None, reach: Reach) -> Proved | None:
        return prove_load_limit(self.at(1.0), deadline=deadline, feasible_scale=feasible, hint=hint, reach=reach)


def _verdict(judge: Judge, network: Network) -> Finding:
    try:
        return judge.verdict(network)
    except Interrupted as stop:
        finding: Finding = stop.known
        return finding


def _closed(judge: Judge, bracket: Bracket, finding: Finding) -> tuple[Bracket, Reason | None]:
    """Also what cut the work on the ceiling short, if anything did."""
    if finding.reason == "interrupted":
        return bracket, "interrupted"
    log.info("looking for a scale above which no point exists")
    try:
        return bracket.closed(judge, "wide"), "time_limit" if time.monotonic() >= judge.deadline else None
    except Interrupted as stop:
        if not judge.options.thorough:
            raise
        return replace(bracket, ceiling=stop.known), "interrupted"


def _sentences(bracket: Bracket, finding: Finding, cause: str | None) -> Iterator[str]:
    scale, ceiling, optimum = bracket.feasible or 0.0, bracket.infeasible, bracket.optimum
    if scale > 1 and not optimum:
        yield f"A point exists at {rounded(scale, 6, upwards=False):g} times the load (the most that was found)."
    elif optimum:
        if scale < 1 and ceiling is not None and ceiling <= 1:
            yield "The case cannot carry its own load."
        elif scale < 1 and cause and not optimum.converged:
            yield "The search was stopped before it reached the case's own load."
        elif scale < 1:
            yield "No point was found at the case's own load."
        yield f"A point exists at {rounded(scale, 6, upwards=False):g} times the load ({caveat(optimum)})."
    else:
        yield f"As the case stands: {finding.explanation.summary}"
        sought = "a larger load scale" if scale else "any load scale"
        if not cause:
            yield f"The search found no point at {sought}."
    if ceiling is not None:
        yield f"None exists above {rounded(ceiling, 6, upwards=True):g} (proved)."
    elif not cause:
        yield "No upper limit was proved."
    if cause and not (optimum and optimum.converged):
        yield f"{cause} before the search for the largest load scale was finished."
    elif cause:
        yield f"{cause} before " + (
            "an upper limit could be proved." if ceiling is None else "the gap could be narrowed further."
        )
