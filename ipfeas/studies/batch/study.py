"""`batch`: a verdict on each of many case files."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Unpack, cast

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs, ledger
from ipfeas.formats.archives import folder_parts, packed_folder
from ipfeas.formats.text import read_bytes
from ipfeas.question.options import OperatedSearchOptions, Options
from ipfeas.question.phrases import is_group
from ipfeas.records.entries import CaseEntry, CaseVerdict, Classes, Differences, Entry
from ipfeas.records.result import Cost, StoredOptions
from ipfeas.results.classes import own_options, summed_up
from ipfeas.results.document import Document
from ipfeas.results.entries import Progress, failure_entry, is_accident, only, worst_status
from ipfeas.runner.job import Failure
from ipfeas.runner.running import check_placement, open_runner
from ipfeas.runner.saved import SavedResults, way_to
from ipfeas.studies.batch.case_files import CaseFiles, as_first_released, find_cases, no_cases, portable_names
from ipfeas.studies.batch.expectations import Expectations

if TYPE_CHECKING:
    from ipfeas.question.setup import Setup


@dataclass(frozen=True, eq=False)
class BatchResult(Document):
    """Each public attribute is the field of the same name in the batch file. `status` is that of the worst case."""

    FORMAT: ClassVar[str] = "ipfeas.batch/1"

    status: str
    summary: str
    options: StoredOptions = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    classes: Classes | None = field(default=None, repr=False, kw_only=True)
    seconds: dict[str, float] = field(repr=False)
    resumed: int = field(repr=False)
    expectations: Differences | None = field(repr=False)
    skipped: list[str] = field(repr=False)
    cases: list[CaseEntry] = field(repr=False)

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in super()._fields().items() if value is not None}


@guarding_inputs()
def batch(
    paths: FilePath | Iterable[FilePath],
    *,
    expect: FilePath | None = None,
    update: bool = False,
    cheapest: bool = False,
    as_operated: bool = False,
    remedy: bool = True,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[OperatedSearchOptions],
) -> BatchResult:
    """Judge every case in some files, folders and patterns, on `jobs` processes or on a Dask `scheduler`.

    The verdicts are compared with the file `expect`, which `update` rewrites. Results are saved in the folder `resume`
    as they finish, and those already there are not repeated. `progress` is called with the counts done and in all.
    With `cheapest`, a feasible entry has the `cost` of its cheapest point. With `as_operated`, an entry is what
    `powerflow` says of its case, with or without a `remedy`.
    Raises InputError for bad usage; a bad case is an entry with the status "error".
    """
    began, settings = time.perf_counter(), Options.of(options, OperatedSearchOptions, as_operated=as_operated)
    own = own_options(as_operated=as_operated, remedy=remedy, cheapest=cheapest)
    check_placement(jobs, scheduler)
    if update and expect is None:
        raise InputError("--update needs --expect FILE, the file to write")
    expectations = None if expect is None else Expectations(expect, update=update)
    files = find_cases(paths, [path for path in (expect, resume) if path is not None])
    _enter_inputs(files.cases)
    if expectations and not update:
        files = as_first_released(files, expectations.expected)
    recorded = settings.as_fields() | {"cheapest": bool(cheapest)} | own
    lists = _lists_of(settings)
    saved = None if resume is None else SavedResults(resume, resume, {**recorded, **lists}, settings.seconds_allowed)
    run = _Run(files, saved, resume or "", progress)
    with open_runner(jobs, scheduler) as runner:
        for case, answer in runner.run(
            SolveFile(settings, resume is not None, bool(cheapest), remedy), run.to_do(), settings.seconds_allowed
        ):
            if isinstance(answer, Failure):
                answer = Solved(failure_entry(answer, as_operated=as_operated))
            run.finish(case, answer)
    cases = [cast(CaseEntry, {"case": path, **run.entries[path]}) for path in files.cases if path in run.entries]
    if not cases:
        raise no_cases(files.roots[0] or ".")
    comparison = None
    if expectations and expect is not None:
        names = portable_names(files, Path(expect).parent)
        comparison = expectations.check({names[entry["case"]]: entry for entry in cases})
        cases = [entry | {"expected": expectations.expected.get(names[entry["case"]])} for entry in cases]
    counts, classes, summary = summed_up(cases, "case", as_operated=as_operated)
    seconds, skipped = {"total": time.perf_counter() - began}, sorted(files.skipped + run.skipped)
    return BatchResult(
        worst_status(cases),
        summary,
        recorded,
        counts,
        seconds,
        run.resumed,
        comparison,
        skipped,
        cases,
        classes=classes,
    )


def _lists_of(options: Options) -> dict[str, str]:
    """Each case reads them for itself. Reading them here too guards them from outputs, and tells if they change."""
    monitor = options.monitor if isinstance(options.monitor, str) and not is_group(options.monitor) else None
    if not (monitor or options.subsystems):
        return {}
    from ipfeas.formats.outage_lists import fingerprint

    return {"lists": fingerprint(monitor, options.subsystems)}


def _enter_inputs(cases: list[str]) -> None:
    """They are read one by one, but a clash with an output must be known before the work starts."""
    for case in cases:
        parts = []
        with suppress(InputError):  # the case's entry will say so
            parts = folder_parts(case) if os.path.isdir(case) else [Path(case)]
        for part in parts:
            ledger().enter(part, "input")


class CaseFile(NamedTuple):
    path: str
    data: bytes


class Solved(NamedTuple):
    entry: Entry | None  # None if the file is one of ours that holds no case
    result: bytes | None = None


@dataclass(frozen=True)
class SolveFile:
    """The job. Only workers run it, so only they load the solver."""

    options: Options
    with_result: bool
    cheapest: bool = False
    remedy: bool = True

    def prepare(self, item: CaseFile) -> None:
        from ipfeas.formats.reading import FORMATS

        import_module("ipfeas.studies.as_operated" if self.options.as_operated else "ipfeas.studies.solve.study")
        for each in FORMATS:
            each.preload(item.data)

    def answer(self, item: CaseFile) -> Solved:
        from ipfeas.formats.case import NotACaseError
        from ipfeas.formats.reading import parse_case
        from ipfeas.question.setup import Setup, assumptions_of
        from ipfeas.results.result import file_of
        from ipfeas.studies.solve.study import solve_setup

        began = time.perf_counter()
        try:
            case = parse_case(item.data, item.path, assumptions_of(self.options))
            setup = replace(Setup.of(case, self.options), read_seconds=time.perf_counter() - began)
            if self.options.as_operated:
                return self._operated(setup, began)
            result = solve_setup(setup, cheapest=self.cheapest)
        except NotACaseError:
            return Solved(None)
        except InputError as error:
            return Solved(_bad_input(error) | {"seconds": time.perf_counter() - began})
        entry = {"name": result.name, "status": result.status, "reason": result.reason, "summary": result.summary}
        details: dict[str, object] = {"conflict": None if result.status == "feasible" else result.conflict}
        details["notes"] = result.notes or None
        details["cost"] = result.cost and only(result.cost, Cost)
        stated = cast(CaseVerdict, {key: value for key, value in (entry | details).items() if value is not None})
        text = file_of(result) if self.with_result else None
        return Solved(stated | {"seconds": time.perf_counter() - began}, text)

    def _operated(self, setup: "Setup", began: float) -> Solved:
        from ipfeas.studies.as_operated import Operate
        from ipfeas.sweep.jobs import Question

        answer = Operate(setup, None, self.with_result, self.remedy).operate(Question("", {}))
        entry: CaseVerdict = {"name": setup.case.network.name, **answer.entry, "seconds": time.perf_counter() - began}
        return Solved(entry, answer.result)


def _bad_input(error: InputError) -> Entry:
    return {"status": "error", "reason": "bad_input", "summary": str(InputError(error.problems)), "seconds": 0.0}


class _Run:
    """What is known so far. Files are read one at a time, and only their entries are kept."""

    def __init__(
        self, files: CaseFiles, saved: SavedResults | None, folder: FilePath, progress: Progress | None
    ) -> None:
        self._paths, self._progress = files.cases, progress
        self._saved, self._folder = saved, folder
        self.entries: dict[str, Entry] = {}
        self.skipped: list[str] = []
        self.resumed = 0
        self._report()

    def to_do(self) -> Iterator[CaseFile]:
        for path in self._paths:
            try:
                if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
                    raise InputError("is a pipe or a device, which a batch does not read")
                data = packed_folder(path) if os.path.isdir(path) else read_bytes(path)
            except InputError as error:
                self._note(path, _bad_input(error))
                continue
            if self._saved and (entry := self._saved.recall(way_to(path, self._folder), data)):
                self.resumed += 1
                self._note(path, entry)
            else:
                yield CaseFile(path, data)

    def finish(self, case: CaseFile, solved: Solved) -> None:
        entry = solved.entry
        if self._saved and entry and not is_accident(entry):
            entry = self._saved.save(way_to(case.path, self._folder), case.data, entry, solved.result)
        self._note(case.path, entry)

    def _note(self, path: str, entry: Entry | None) -> None:
        if entry is None:
            self.skipped.append(path)
        else:
            self.entries[path] = entry
        self._report()

    def _report(self) -> None:
        if self._progress:
            self._progress(len(self.entries) + len(self.skipped), len(self._paths))
