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
from ipfeas.question.options import Options, SearchOptions
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.question.steps import idle_columns, profile_for
from ipfeas.records.entries import Cause, StepEntry
from ipfeas.records.result import StoredOptions
from ipfeas.results.document import Document
from ipfeas.results.entries import Progress, count_statuses, tally, worst_status
from ipfeas.runner.running import check_placement
from ipfeas.studies.series.failures import about_worst, causes_of, failures_by_severity
from ipfeas.studies.series.job import JudgeStep
from ipfeas.sweep.jobs import Question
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
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[SearchOptions],
) -> SeriesResult:
    """Judge `case` at each step of `profile`, a CSV file or a workbook: by default, of a SimBench net's own.

    With `cheapest`, each feasible step has a `cost`. The other arguments are those of `contingency`.
    """
    began = time.perf_counter()
    check_placement(jobs, scheduler)
    setup = Setup.read(case, Options.of(options))
    rows = profile_for(setup, profile)
    setup = replace(setup, case=format_of(setup.case).without_profiles(setup.case))
    network = setup.network()
    if cheapest:
        from ipfeas.judge.cheapest import refuse_unmodelled_costs

        refuse_unmodelled_costs(network)
    questions = (Question(f"step {row + 1}", {"settings": rows.settings(row)}) for row in range(len(rows)))
    study = f"series {cheapest}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        job = JudgeStep(setup, _start(sweep, setup, rows), keep is not None, cheapest)
        found = sweep.entries(job, questions, len(rows))
    steps: list[StepEntry] = [{"step": k, "time": at, **found.pop(f"step {k}")} for k, at in enumerate(rows.times, 1)]
    counts, causes, failures = count_statuses(steps), causes_of(steps), failures_by_severity(steps)
    return SeriesResult(
        status=worst_status(steps),
        name=network.name,
        summary=" ".join([tally(counts, "step"), *about_worst(failures), ALONE]),
        options=setup.options.as_fields(),
        counts=counts,
        seconds={"total": time.perf_counter() - began},
        notes=[*rows.notes, *([] if cheapest else idle_columns(setup, rows)), *network.notes],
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
