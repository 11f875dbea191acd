"""`contingency`: after each outage of a list, is there an operating point?"""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Unpack

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs, json_text
from ipfeas.judge.finding import Finding
from ipfeas.judge.freedoms import about_units_off, freedoms, passes_with
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.check import branch_flows
from ipfeas.network.model import Network
from ipfeas.question.monitoring import NOT_JUDGED
from ipfeas.question.operation import Operation
from ipfeas.question.options import OperatedSearchOptions, Options, Which
from ipfeas.question.outages import Outage, outage_texts
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import Classes, Entry, OutageEntry
from ipfeas.records.result import SecureOutage, StoredOptions
from ipfeas.results.classes import about_base, about_islands, own_options, summed_up
from ipfeas.results.document import OPTIONAL, Document
from ipfeas.results.entries import SAVING, Progress, worst_first, worst_status
from ipfeas.results.point_tables import tables_of
from ipfeas.runner.running import check_placement
from ipfeas.sweep.blaming import blame_worst
from ipfeas.sweep.choice import Choice
from ipfeas.sweep.jobs import Question
from ipfeas.sweep.outage_job import judge_outages, question_of
from ipfeas.sweep.outages_abreast import JudgeOutages
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import number

BASE_CASE = "base case"
FAILING = ("infeasible", "unresolved")
MOST_FREED = 10  # each costs a verdict, and in this process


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
    skipped: list[SecureOutage] | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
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
    within: str | None = None,
    skip_missing: bool = False,
    as_operated: bool = False,
    remedy: bool = True,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    entries_only: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedSearchOptions],
) -> ContingencyResult:
    """Judge `case` after each outage: by default, of each branch and each generator in turn.

    `outages` chooses some, as "branch:8", "gen:1-5,9", "branch:8+gen:2", "trafo", "branches" or ("line", 3), and
    `outage_file` reads a list. `within` keeps those in a group such as "area:1", and `skip_missing` leaves out any that
    names what the case lacks. `outage_rating` holds after an outage. A result file for each entry is saved in the
    folder `keep`, and what the folder `resume` holds is not repeated; that gets the result files too, unless
    `entries_only`. The work runs on `jobs` processes or on a Dask `scheduler`. `progress` is called with the counts
    done and in all.

    With `as_operated` nothing moves: each entry is what `powerflow` says of that outage, with or without a `remedy`.
    """
    began, settings = time.perf_counter(), Options.of(options, OperatedSearchOptions, as_operated=as_operated)
    own = own_options(as_operated=as_operated, remedy=remedy)
    check_placement(jobs, scheduler)
    if entries_only and (resume is None or keep is not None):
        raise InputError("--entries-only needs --resume, and cannot go with --keep, which saves the result files")
    # With no time limit, thorough is the semidefinite proof for every outage that needs it.
    thorough = settings.thorough and settings.time_limit is not None
    setup = Setup.read(case, replace(settings, outage=None, thorough=thorough), outage_file)
    after, network = setup.after_outage(outage_rating), setup.network()
    choice = Choice.of(after, outage_texts(outages, settings), outage_file, within, skip_missing)
    elements, chosen, notes = choice.elements, choice.outages, [*network.notes, *choice.notes]
    study = f"contingency {after.options.rating} {settings.thorough} {remedy}"
    may_spare, keep = keep is None, resume if keep is None and not entries_only else keep
    if keep is not None:
        _state_size(network, len(chosen), keep, may_spare)
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        if as_operated:
            base, found, common, flow = _operated(sweep, setup, after, chosen, keep is not None, remedy)
            finding, notes = None, [note for note in (*notes, *common) if note != NOT_JUDGED or flow is None]
        else:
            base, finding = sweep.base(network)
            if finding and keep is not None:
                base = sweep.keep(BASE_CASE, base, setup, finding)
            start, flow = finding if finding and finding.status == "feasible" else None, None
            found = judge_outages(sweep, JudgeOutages(after, start, keep is not None, settings.thorough), chosen)
    entries: list[OutageEntry] = [{**elements.fields(each), **found[question_of(each).name]} for each in chosen]
    notes += [] if as_operated else _look_into_failures(after, chosen, entries)
    counts, classes, tally = summed_up(entries, "outage", as_operated=as_operated)
    tally += about_islands(entries, as_operated=as_operated) + choice.about_missing
    warning = {"feasible": "", "error": "The base case has no verdict. "}.get(
        base["status"], f"The base case itself is {base['status']}. "
    )
    return ContingencyResult(
        status=worst_status([base, *entries]),
        name=network.name,
        summary=tally + about_base(base, entries) if as_operated and base["status"] != "error" else warning + tally,
        options=setup.options.as_fields() | {"thorough": settings.thorough} | choice.options | own,
        counts=counts,
        classes=classes,
        seconds={"total": time.perf_counter() - began},
        notes=list(dict.fromkeys(notes)),
        base=base,
        outages=entries,
        skipped=choice.missing if skip_missing else None,
        _finding=finding,
        _flow=flow,
        resumed=sweep.resumed,
    )


def _look_into_failures(after: Setup, outages: list[Outage], entries: list[OutageEntry]) -> list[str]:
    """Blame the worst by trial, and mark those that held taps or shunts cause. Gives notes on what else might help."""
    changes = {id(entry): outage.changes for entry, outage in zip(entries, outages, strict=True)}
    failing = [each for each in worst_first(entries) if each["status"] in FAILING and "cut_off" not in each]
    proved = [each for each in failing if each["status"] == "infeasible"]
    blame_worst(((after.asking(**changes[id(each)]), each) for each in proved), len(after.case.network.buses))
    notes = next(filter(None, (about_units_off(after, each["conflict"]) for each in proved)), [])
    if not (failing and freedoms(after, after.network())):
        return notes
    for entry in failing[:MOST_FREED]:
        setup = after.asking(**changes[id(entry)])
        if flags := passes_with(Judge(setup.options, setup.options.deadline()), setup, setup.network()):
            entry["passes_with"], entry["summary"] = flags, f"{entry['summary']} With {flags}, a point exists."
    return notes + [f"Only the {MOST_FREED} worst failures were tried with the held controls free."] * (
        len(failing) > MOST_FREED
    )


def _state_size(network: Network, count: int, folder: FilePath, may_spare: bool) -> None:
    """Each result file holds a whole point, so the tables of the stored state are a fair sample."""
    size = (count + 1) * len(json_text(tables_of(network, network.stored_point)))
    figure = f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{number(max(size / 1e6, 0.1), 2)} MB"
    advice = " With --entries-only it keeps just what resuming needs." * may_spare
    logging.getLogger(SAVING).info("The result files in %s will take about %s.%s", folder, figure, advice)


def _operated(
    sweep: Sweep, setup: Setup, after: Setup, outages: list[Outage], keep: bool, remedy: bool
) -> tuple[Entry, dict[str, Entry], tuple[str, ...], Flow | None]:
    """The entry of the base case, those of the outages by name, the notes that hold for all, and the flow before."""
    from ipfeas.studies.as_operated import Operate
    from ipfeas.studies.operated_outages import OperateOutages
    from ipfeas.studies.powerflow import flow_before

    notes = Operation.of(setup).network.notes + Operation.of(after).network.notes
    base = sweep.entry(Operate(setup, None, keep, remedy, notes), Question(BASE_CASE, {}))
    before = flow_before(Judge(after.options, after.options.deadline()), after)
    in_order = _heaviest_first(outages, before) if before else outages
    questions = {question.name: question for question in map(question_of, in_order)}
    job = OperateOutages(after, None, keep, remedy, notes, before)
    return base, sweep.entries(job, questions.values(), len(questions)), notes, before


def _heaviest_first(outages: list[Outage], before: Flow) -> list[Outage]:
    """The lanes of a block all wait for the slowest, so outages that move about as much power go together."""
    network, point, carried = before.controls.network, before.point, dict[tuple[Any, ...], float]()
    for table, power in ((network.branches, branch_flows(network, point)[0]), (network.generators, point.p)):
        carried |= zip(zip(table.element.tolist(), table.id.tolist(), strict=True), np.abs(power).tolist(), strict=True)
    return sorted(outages, key=lambda outage: -sum(carried.get(element[:2], 0.0) for element in outage.elements))
