"""`compare`: the methods and schemes side by side on one case."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import ClassVar, Unpack

from ipfeas.errors import InputError
from ipfeas.files import guarding_inputs
from ipfeas.judge.verdict import Judge
from ipfeas.linear.methods import find_method
from ipfeas.linear.names import METHODS, PATH_METHODS
from ipfeas.network.model import Network
from ipfeas.question.options import CompareOptions, Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import Entry, Run
from ipfeas.records.result import StoredOptions
from ipfeas.results.document import Document
from ipfeas.results.entries import status_of
from ipfeas.results.result import iterations_of
from ipfeas.search.effort import log
from ipfeas.search.stops import without_stops


@dataclass(frozen=True, eq=False)
class Comparison(Document):
    """Each public attribute is the field of the same name in the comparison file. `status` is that of the case."""

    FORMAT: ClassVar[str] = "ipfeas.compare/1"

    status: str
    name: str
    summary: str
    options: StoredOptions = field(repr=False)
    notes: list[str] = field(repr=False)
    runs: list[Run] = field(repr=False)


@guarding_inputs()
def compare(
    case: CaseSource,
    *,
    methods: str | Iterable[str] | None = None,
    schemes: str | Iterable[str] | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Judge `case` with each of `methods` (all, by default) under each of `schemes` ("reduced" and "sparse").

    `variant` and `norm` apply to the path methods, and `time_limit` to each run. Proofs do not depend on the method, so
    an infeasible case is proved once, and each run then goes as far as its first doubt.
    Raises InputError for bad input.
    """
    names = _names("method", methods, METHODS)
    settings = Options.of({**options, "variant": None, "norm": None}, CompareOptions)
    on_a_path = next((name for name in names if name in PATH_METHODS), settings.method)
    stated = replace(settings, method=on_a_path, variant=options.get("variant"), norm=options.get("norm"))  # type: ignore[arg-type]
    choices = [
        replace(stated if method in PATH_METHODS else settings, method=method, scheme=scheme)
        for method in names
        for scheme in _names("scheme", schemes, ("reduced", "sparse"))
    ]
    setup = Setup.read(case, settings)
    network = setup.network()
    finding = Judge(settings, settings.deadline()).verdict(network)
    runs = [_run(network, choice, proved=finding.status == "infeasible") for choice in choices]
    statuses = [finding.status, *(run["status"] for run in runs)]
    status = next((decided for decided in ("feasible", "infeasible") if decided in statuses), "unresolved")
    shared = stated.as_fields()
    del shared["method"], shared["scheme"]
    return Comparison(
        status,
        network.name,
        _summary(status, runs),
        shared,
        list(network.notes),
        runs,
    )


def _names(kind: str, given: str | Iterable[str] | None, default: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys(default if given is None else [given] if isinstance(given, str) else given))
    if not names:
        raise InputError(f"there is no {kind} to compare")
    return names


def _run(network: Network, options: Options, *, proved: bool) -> Run:
    log.info("%s under the scheme %s", options.full_method, options.scheme)
    # Loading code is no part of a run's time.
    find_method(options.full_method)
    import_module("ipfeas.search.reduced.scheme" if options.scheme == "reduced" else "ipfeas.search.sparse.scheme")
    began, judge = time.perf_counter(), Judge(options, options.deadline(), semidefinite=False)
    try:
        if proved:
            judge.find(without_stops(network))
            ending: Entry = {"status": "infeasible"}
        else:
            finding = judge.verdict(network)
            ending = status_of(finding)
    except InputError as refusal:
        ending = {"status": "error", "summary": str(refusal)}
    return {
        "method": options.method,
        "scheme": options.scheme,
        **ending,
        "iterations": iterations_of(judge.effort),
        "criterion_at": judge.effort.criterion_at,
        "seconds": time.perf_counter() - began,
    }


def _summary(status: str, runs: list[Run]) -> str:
    idle = not any(run["iterations"]["outer"] for run in runs)
    if status == "infeasible" and idle:
        return "No operating point exists. That was proved before any method had anything to do."
    if status == "infeasible":
        return "No operating point exists. That was proved once; each run shows the search up to its first doubt."
    if status == "unresolved":
        return "No run found a point, and there is no proof that none exists."
    found = [run for run in runs if run["status"] == "feasible"]
    if not found:
        return "An operating point exists, but none of these runs found one."
    if idle:
        return "The stored state is already within all limits, so no method had anything to do."
    return f"{len(found)} of {len(runs)} runs found an operating point within all limits."
