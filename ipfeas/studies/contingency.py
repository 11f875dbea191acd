"""`contingency`: after each outage of a list, is there an operating point?"""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, Unpack

from ipfeas.files import FilePath, guarding_inputs
from ipfeas.judge.finding import Finding
from ipfeas.question.changes import intact
from ipfeas.question.options import Options, SearchOptions, Which
from ipfeas.question.outages import Elements, listed_outages, outage_texts
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import Entry, OutageEntry
from ipfeas.records.result import StoredOptions
from ipfeas.results.document import Document
from ipfeas.results.entries import Progress, count_statuses, tally, worst_status
from ipfeas.runner.running import check_placement
from ipfeas.sweep.outage_job import JudgeOutage, judge_outages, question_of
from ipfeas.sweep.sweep import Sweep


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
    seconds: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    base: Entry = field(repr=False)
    outages: list[OutageEntry] = field(repr=False)
    _finding: Finding | None = field(repr=False)  # of the base case
    resumed: int = field(default=0, repr=False)


@guarding_inputs()
def contingency(
    case: CaseSource,
    *,
    outages: Iterable[Which] | None = None,
    outage_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[SearchOptions],
) -> ContingencyResult:
    """Judge `case` after each outage: by default, of each branch and each generator in turn.

    `outages` chooses some, as "branch:8", "gen:1-5,9", "branch:8+gen:2", "trafo", "branches" or ("line", 3), and
    `outage_file` reads a list. `outage_rating` holds after an outage. A result file for each entry is saved in the
    folder `keep`, and what the folder `resume` holds is not repeated. The work runs on `jobs` processes or on a Dask
    `scheduler`. `progress` is called with the counts done and in all.
    """
    began, settings = time.perf_counter(), Options.of(options)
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
    keep, study = resume if keep is None else keep, f"contingency {after.options.rating} {settings.thorough}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        base, finding = sweep.base(network)
        if finding and keep is not None:
            base = sweep.keep("base case", base, setup, finding)
        start = finding if finding and finding.status == "feasible" else None
        found = judge_outages(sweep, JudgeOutage(after, start, keep is not None, settings.thorough), chosen)
    entries: list[OutageEntry] = [{**elements.fields(each), **found[question_of(each).name]} for each in chosen]
    counts = count_statuses(entries)
    warning = {"feasible": "", "error": "The base case has no verdict. "}.get(base["status"])
    return ContingencyResult(
        status=worst_status([base, *entries]),
        name=network.name,
        summary=(f"The base case itself is {base['status']}. " if warning is None else warning)
        + tally(counts, "outage"),
        options=setup.options.as_fields() | {"thorough": settings.thorough, "outage_rating": after.options.rating},
        counts=counts,
        seconds={"total": time.perf_counter() - began},
        notes=list(dict.fromkeys(notes)),
        base=base,
        outages=entries,
        _finding=finding,
        resumed=sweep.resumed,
    )
