"""`series`: the steps of a profile as questions, and what their verdicts add up to."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Unpack

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.formats.profiles.profile import Profile, ProfileSource
from ipfeas.formats.reading import format_of
from ipfeas.network.model import Network
from ipfeas.network.records import SuspectEntry
from ipfeas.question.idle import idle_columns
from ipfeas.question.operation import Operation
from ipfeas.question.options import OperatedSearchOptions, Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.question.steps import profile_for
from ipfeas.records.entries import Cause, Classes, Energy, Entry, StepEntry
from ipfeas.records.result import StoredOptions
from ipfeas.results.classes import own_options, summed_up
from ipfeas.results.document import OPTIONAL, Document
from ipfeas.results.entries import Progress, worst_status
from ipfeas.runner.running import check_placement
from ipfeas.studies.series.abreast import JudgeSteps, OperateSteps
from ipfeas.studies.series.energy import about_energy, energy_of, length_of_step, notes_on_energy
from ipfeas.studies.series.failures import about_worst, causes_of, failures_by_severity
from ipfeas.studies.series.job import typical_finding
from ipfeas.studies.series.suspects import profile_suspects
from ipfeas.studies.series.values import Columns, StepValues, taken_cells
from ipfeas.sweep.jobs import Asker, Question
from ipfeas.sweep.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame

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
    suspects: list[SuspectEntry] = field(repr=False, kw_only=True)
    worst_step: int | None = field(repr=False)
    energy: Energy = field(repr=False, kw_only=True)
    causes: list[Cause] = field(repr=False)
    steps: list[StepEntry] = field(repr=False)
    resumed: int = field(default=0, repr=False)
    _values: StepValues | None = field(default=None, repr=False, kw_only=True)
    _network: Network | None = field(default=None, repr=False, kw_only=True)  # for the map of `_values`

    @property
    def values(self) -> Mapping[str, "DataFrame"]:
        """A DataFrame for each quantity, such as "bus_vm_pu": a row for each step, and a column for each id."""
        if self._values is None:
            raise InputError("the values were not kept; call series with values=True, or with a folder for them")
        return self._values


@guarding_inputs()
def series(
    case: CaseSource,
    profile: "ProfileSource | None" = None,
    *,
    cheapest: bool = False,
    as_operated: bool = False,
    remedy: bool = True,
    values: FilePath | bool | None = None,
    step_hours: float | None = None,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedSearchOptions],
) -> SeriesResult:
    """Judge `case` at each step of `profile`, a CSV file, a workbook or a DataFrame: by default, of the net's own.

    With `cheapest`, each feasible step has a `cost`. With `values`, the result has each step's voltages, loadings and
    outputs, and if that is a folder they are written there too. `step_hours` is the length of a step, for the
    `energy`, where the times do not tell it. The other arguments are those of `contingency`.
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
    hours, notes = length_of_step(rows.times, step_hours)
    # Saved steps always have their values, so that asking for those later repeats nothing.
    is_wanted = values is not None and values is not False
    columns = Columns([network, *_switched_on(setup, rows)]) if is_wanted or resume is not None else None
    folder = None if isinstance(values, bool) else values
    kept = StepValues(columns, rows.times, folder) if columns and is_wanted else None

    def unload(question: Question, entry: Entry) -> None:
        if (cells := taken_cells(entry)) is not None and kept:
            kept.put(int(question.name.removeprefix("step ")) - 1, cells)

    questions = (Question(f"step {row + 1}", {"settings": rows.row(row)}) for row in range(len(rows)))
    typical = rows.typical_settings()
    study = f"series {cheapest} {remedy} {columns.digest if columns else ''}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        if as_operated:
            job: Asker = OperateSteps(setup, None, keep is not None, remedy, network.notes, columns, typical=typical)
        else:
            job = JudgeSteps(
                setup, typical_finding(sweep, setup, typical), keep is not None, cheapest, columns, typical=typical
            )
        found = {each.name: answer.entry for each, answer in sweep.answers(job, questions, len(rows), unload=unload)}
    if kept:
        kept.write()
    steps: list[StepEntry] = [{"step": k, "time": at, **found.pop(f"step {k}")} for k, at in enumerate(rows.times, 1)]
    energy = energy_of(steps, hours)
    notes += [*notes_on_energy(steps, energy), *rows.notes, *idle_columns(setup, rows, cheapest=cheapest)]
    suspects = profile_suspects(setup, rows)
    counts, classes, tally = summed_up(steps, "step", as_operated=as_operated)
    causes, failures = causes_of(steps), failures_by_severity(steps)
    return SeriesResult(
        status=worst_status(steps),
        name=network.name,
        summary=" ".join(
            [
                tally,
                *(each["message"] for each in suspects[: bool(failures)]),
                *about_worst(failures),
                *about_energy(energy),
                ALONE,
            ]
        ),
        options=setup.options.as_fields() | own,
        counts=counts,
        classes=classes,
        seconds={"total": time.perf_counter() - began},
        notes=[*notes, *network.notes],
        energy=energy,
        suspects=suspects,
        worst_step=failures[0]["step"] if failures else None,
        causes=causes,
        steps=steps,
        resumed=sweep.resumed,
        _values=kept,
        _network=network if kept else None,
    )


def _switched_on(setup: Setup, rows: Profile) -> Iterator[Network]:
    """Networks that between them have whatever a step brings into service: one with all of it, if that can be posed."""
    for at_once in (True, False):
        for settings in rows.switchings(at_once=at_once):
            with suppress(InputError):
                yield setup.asking(settings=settings).network()
                if at_once:
                    return
