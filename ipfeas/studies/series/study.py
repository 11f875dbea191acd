"""`series`: the steps of a profile as questions, and what their verdicts add up to."""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import ClassVar, Unpack

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.formats.profiles.profile import Profile
from ipfeas.formats.reading import format_of
from ipfeas.judge.finding import Finding
from ipfeas.question.operation import Operation
from ipfeas.question.options import OperatedSearchOptions, Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.question.steps import idle_columns, profile_for
from ipfeas.records.entries import Cause, Classes, StepEntry
from ipfeas.records.result import StoredOptions
from ipfeas.results.classes import own_options, summed_up
from ipfeas.results.document import OPTIONAL, Document
from ipfeas.results.entries import Progress, worst_status
from ipfeas.runner.running import check_placement
from ipfeas.studies.series.failures import about_worst, causes_of, failures_by_severity
from ipfeas.studies.series.job import JudgeStep
from ipfeas.sweep.jobs import Asker, Question
from ipfeas.sweep.sweep import Sweep

ALONE = "Each step stands alone: no storage level and no ramp links it to the next."


@dataclass(frozen=True, eq=False)
class SeriesResult(Document):
    """Each public attribute is the field of the same name in the series file. `status` is the worst of the steps'."""

    FORMAT: ClassVar[str] = "ipfeas.series/1"

    status: str
    name: str = field(repr=False)
    summary: str
    options: StoredOptions = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    classes: Classes | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    seconds: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    worst_step: int | None = field(repr=False)
    causes: list[Cause] = field(repr=False)
    steps: list[StepEntry] = field(repr=False)
    resumed: int = field(default=0, repr=False)


@guarding_inputs()
def series(
    case: CaseSource,
    profile: FilePath | None = None,
    *,
    cheapest: bool = False,
    as_operated: bool = False,
    remedy: bool = True,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedSearchOptions],
) -> SeriesResult:
    """Judge `case` at each step of `profile`, a CSV file or a workbook: by default, of a SimBench net's own.

    With `cheapest`, each feasible step has a `cost`. The other arguments are those of `contingency`.
    """
    began = time.perf_counter()
    check_placement(jobs, scheduler)
    own = own_options(as_operated=as_operated, remedy=remedy, cheapest=cheapest)
    setup = Setup.read(case, Options.of(options, OperatedSearchOptions, as_operated=as_operated))
    rows = profile_for(setup, profile)
    setup = replace(setup, case=format_of(setup.case).without_profiles(setup.case))
    network = Operation.of(setup).network if as_operated else setup.network()
    if cheapest:
        from ipfeas.judge.cheapest import refuse_unmodelled_costs

        refuse_unmodelled_costs(network)
    questions = (Question(f"step {row + 1}", {"settings": rows.settings(row)}) for row in range(len(rows)))
    study = f"series {cheapest} {remedy}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        if as_operated:
            from ipfeas.studies.as_operated import Operate

            job: Asker = Operate(setup, None, keep is not None, remedy, network.notes)
        else:
            job = JudgeStep(setup, _start(sweep, setup, rows), keep is not None, cheapest)
        found = sweep.entries(job, questions, len(rows))
    steps: list[StepEntry] = [{"step": k, "time": at, **found.pop(f"step {k}")} for k, at in enumerate(rows.times, 1)]
    counts, classes, tally = summed_up(steps, "step", as_operated=as_operated)
    causes, failures = causes_of(steps), failures_by_severity(steps)
    return SeriesResult(
        status=worst_status(steps),
        name=network.name,
        summary=" ".join([tally, *about_worst(failures), ALONE]),
        options=setup.options.as_fields() | own,
        counts=counts,
        classes=classes,
        seconds={"total": time.perf_counter() - began},
        notes=[*rows.notes, *([] if cheapest or as_operated else idle_columns(setup, rows)), *network.notes],
        worst_step=failures[0]["step"] if failures else None,
        causes=causes,
        steps=steps,
        resumed=sweep.resumed,
    )


def _start(sweep: Sweep, setup: Setup, rows: Profile) -> Finding | None:
    """A point amid the steps. The case itself is often an extreme, such as every load and every source at its peak."""
    for settings in (rows.typical_settings(), None):
        with suppress(InputError):
            _, finding = sweep.base(setup.asking(settings=settings).network())
            if finding and finding.status == "feasible":
                return finding
    return None
