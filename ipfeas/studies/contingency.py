"""`contingency`: after each outage of a list, is there an operating point?"""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Unpack

from ipfeas.files import FilePath, guarding_inputs
from ipfeas.judge.finding import Finding
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.question.changes import intact
from ipfeas.question.operation import Operation
from ipfeas.question.options import OperatedSearchOptions, Options, Which
from ipfeas.question.outages import Elements, Outage, listed_outages, outage_texts
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import Classes, Entry, OutageEntry
from ipfeas.records.result import StoredOptions
from ipfeas.results.classes import about_base, own_options, summed_up
from ipfeas.results.document import OPTIONAL, Document
from ipfeas.results.entries import Progress, worst_status
from ipfeas.runner.running import check_placement
from ipfeas.sweep.jobs import Question
from ipfeas.sweep.outage_job import JudgeOutage, judge_outages, question_of
from ipfeas.sweep.sweep import Sweep

BASE_CASE = "base case"


@dataclass(frozen=True, eq=False)
class ContingencyResult(Document):
    """Each public attribute is the field of the same name in the contingency file.

    `status` is the worst among the base case and the outages.
    """

    FORMAT: ClassVar[str] = "ipfeas.contingency/1"

    status: str
    name: str = field(repr=False)
    summary: str
    options: StoredOptions = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    classes: Classes | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    seconds: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    base: Entry = field(repr=False)
    outages: list[OutageEntry] = field(repr=False)
    _finding: Finding | None = field(repr=False)  # of the base case
    resumed: int = field(default=0, repr=False)
    _flow: Flow | None = field(default=None, repr=False)  # of the base case, as operated


@guarding_inputs()
def contingency(
    case: CaseSource,
    *,
    outages: Iterable[Which] | None = None,
    outage_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    as_operated: bool = False,
    remedy: bool = True,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedSearchOptions],
) -> ContingencyResult:
    """Judge `case` after each outage: by default, of each branch and each generator in turn.

    `outages` chooses some, as "branch:8", "gen:1-5,9", "branch:8+gen:2", "trafo", "branches" or ("line", 3), and
    `outage_file` reads a list. `outage_rating` holds after an outage. A result file for each entry is saved in the
    folder `keep`, and what the folder `resume` holds is not repeated. The work runs on `jobs` processes or on a Dask
    `scheduler`. `progress` is called with the counts done and in all.

    With `as_operated` nothing moves: each entry is what `powerflow` says of that outage, with or without a `remedy`.
    """
    began, settings = time.perf_counter(), Options.of(options, OperatedSearchOptions, as_operated=as_operated)
    own = own_options(as_operated=as_operated, remedy=remedy)
    check_placement(jobs, scheduler)
    # With no time limit, thorough is the semidefinite proof for every outage that needs it.
    setup = Setup.read(
        case, replace(settings, outage=None, thorough=settings.thorough and settings.time_limit is not None)
    )
    after = setup.asking(rating=outage_rating or settings.rating)
    network, weakened = setup.network(), intact(after.case, after.options)
    elements = Elements(weakened)
    notes = [*network.notes, *weakened.notes]
    chosen = listed_outages(setup.case, elements, outage_texts(outages, settings), outage_file, notes)
    keep, study = resume if keep is None else keep, f"contingency {after.options.rating} {settings.thorough} {remedy}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        if as_operated:
            base, found, common, flow = _operated(sweep, setup, after, chosen, keep is not None, remedy)
            finding, notes = None, [*notes, *common]
        else:
            base, finding = sweep.base(network)
            if finding and keep is not None:
                base = sweep.keep(BASE_CASE, base, setup, finding)
            start, flow = finding if finding and finding.status == "feasible" else None, None
            found = judge_outages(sweep, JudgeOutage(after, start, keep is not None, settings.thorough), chosen)
    entries: list[OutageEntry] = [{**elements.fields(each), **found[question_of(each).name]} for each in chosen]
    counts, classes, tally = summed_up(entries, "outage", as_operated=as_operated)
    warning = {"feasible": "", "error": "The base case has no verdict. "}.get(
        base["status"], f"The base case itself is {base['status']}. "
    )
    return ContingencyResult(
        status=worst_status([base, *entries]),
        name=network.name,
        summary=tally + about_base(base, entries) if as_operated and base["status"] != "error" else warning + tally,
        options=setup.options.as_fields()
        | {"thorough": settings.thorough, "outage_rating": after.options.rating}
        | own,
        counts=counts,
        classes=classes,
        seconds={"total": time.perf_counter() - began},
        notes=list(dict.fromkeys(notes)),
        base=base,
        outages=entries,
        _finding=finding,
        _flow=flow,
        resumed=sweep.resumed,
    )


def _operated(
    sweep: Sweep, setup: Setup, after: Setup, outages: list[Outage], keep: bool, remedy: bool
) -> tuple[Entry, dict[str, Entry], tuple[str, ...], Flow | None]:
    """The entry of the base case, those of the outages by name, the notes that hold for all, and the flow before."""
    from ipfeas.studies.as_operated import Operate, OperateOutage
    from ipfeas.studies.powerflow import flow_before

    notes = Operation.of(setup).network.notes + Operation.of(after).network.notes
    base = sweep.entry(Operate(setup, None, keep, remedy, notes), Question(BASE_CASE, {}))
    before = flow_before(Judge(after.options, after.options.deadline()), after)
    questions = {question.name: question for question in map(question_of, outages)}
    job = OperateOutage(after, None, keep, remedy, notes, before)
    return base, sweep.entries(job, questions.values(), len(questions)), notes, before
