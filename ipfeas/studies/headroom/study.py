"""`headroom`: the buses to ask about, and the answer for them all."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Unpack, cast

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.formats.reading import format_of
from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge
from ipfeas.network.ids import Names, by_text, id_of, key_in, typed
from ipfeas.question.connection import Offer
from ipfeas.question.operation import Operation
from ipfeas.question.options import Options, PowerFlowOptions
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import BusEntry, BusName, Entry
from ipfeas.records.result import StoredOptions
from ipfeas.results.document import Document
from ipfeas.results.entries import Progress
from ipfeas.rounding import rounded
from ipfeas.runner.running import check_placement
from ipfeas.studies.headroom.job import NO_LIMIT, NO_SOURCE, NOTHING_FOUND, JudgeBus, question_of
from ipfeas.sweep.jobs import Asker
from ipfeas.sweep.sweep import Sweep

ONE_AT_A_TIME = "Buses are taken one at a time, so the amounts do not add up: one connection takes room from others."


@dataclass(frozen=True, eq=False)
class HeadroomResult(Document):
    """Each public attribute is the field of the same name in the headroom file.

    `status` is the verdict on the case with nothing added, unless an error left a bus without an answer.
    """

    FORMAT: ClassVar[str] = "ipfeas.headroom/1"

    status: str
    name: str = field(repr=False)
    summary: str
    of: str = field(repr=False)
    power_factor: float = field(repr=False)
    options: StoredOptions = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    notes: list[str] = field(repr=False)
    base: Entry = field(repr=False)
    buses: list[BusEntry] = field(repr=False)
    _finding: Finding | None = field(repr=False)  # of the case as it is
    resumed: int = field(default=0, repr=False)


@guarding_inputs()
def headroom(
    case: CaseSource,
    *,
    buses: int | str | Iterable[int | str] | None = None,
    bus: int | str | Iterable[int | str] | None = None,
    of: Literal["load", "generation"] = "load",
    power_factor: float = 1.0,
    as_operated: bool = False,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[PowerFlowOptions],
) -> HeadroomResult:
    """For each bus alone, the most load or generation found that can be added, and an amount from which none can.

    `bus` or `buses` gives one id or several; by default every bus is taken. Q flows the same way as P, or against it
    if `power_factor` is negative. With `as_operated`, it is the amount at which the power flow reaches its first limit.
    The other arguments are those of `contingency`.
    """
    began, offer = time.perf_counter(), Offer.checked(of, power_factor)
    check_placement(jobs, scheduler)
    setup = Setup.read(case, Options.of(options, PowerFlowOptions, as_operated=as_operated))
    network, chosen = setup.network(), _chosen(_buses_of(setup), [*_listed(buses), *_listed(bus)])
    if not chosen:
        raise InputError("the case has no bus to connect to")
    study = f"headroom {offer!r}"
    with Sweep(setup, study, jobs=jobs, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        job: Asker
        if as_operated:
            base, finding, job = _operated(setup, keep is not None, offer)
        else:
            base, finding = sweep.base(network)
            job = JudgeBus(setup, finding, keep is not None, offer)
        found = sweep.entries(job, map(question_of, chosen), len(chosen))
    entries = [cast(BusEntry, {**each, **NOTHING_FOUND, **found[question_of(each).name]}) for each in chosen]
    return HeadroomResult(
        status="error" if any(entry["status"] == "error" for entry in entries) else base["status"],
        name=network.name,
        summary=_summary(offer, base, entries),
        of=offer.of,
        power_factor=offer.power_factor,
        options=setup.options.as_fields(),
        seconds={"total": time.perf_counter() - began},
        notes=list((finding.network if finding else network).notes),
        base=base,
        buses=entries,
        _finding=finding,
        resumed=sweep.resumed,
    )


def _operated(setup: Setup, keep: bool, offer: Offer) -> tuple[Entry, Finding | None, Asker]:
    """The finding only lends its network to the page."""
    from ipfeas.results.operated import judge_operation
    from ipfeas.studies.headroom.operated import OperateBus

    operation = Operation.of(setup)
    operated = judge_operation(Judge(setup.options, setup.options.deadline()), operation, remedy=False)
    network = operation.controls.network if operation.controls else operation.left
    return cast(Entry, operated.entry), Finding(network, "unresolved"), OperateBus(setup, None, keep, offer, operated)


def _buses_of(setup: Setup) -> dict[str, BusName]:
    """Every bus in service, as it is typed."""
    named = format_of(setup.case).buses(setup.case)
    entries = {bus: BusName(id=bus, name=name) if name else BusName(id=bus) for bus, name in named}
    return {
        text: entries[bus] if text == str(bus) else entries[bus] | {"quoted": True}
        for text, bus in by_text(entries).items()
    }


def _listed(given: int | str | Iterable[int | str] | None) -> list[str]:
    if given is None:
        return []
    if not (texts := [*map(typed, [given] if isinstance(given, str) or not isinstance(given, Iterable) else given)]):
        raise InputError("the list of buses is empty")
    return texts


def _chosen(known: dict[str, BusName], texts: list[str]) -> list[BusName]:
    names, ids = Names("bus", ((text, bus.get("name", "")) for text, bus in known.items())), list[str]()
    for text in texts:
        parts = [part.strip() for part in text.split(",")]
        is_whole = text in known or (text in names and any(key_in(known, part) is None for part in parts))
        for each in [text] if is_whole else parts:
            ids.append(
                each
                if key_in(known, each) is not None
                else names.key(each if each in names else each.strip('"')) or each
            )
    if unknown := [each for each in ids if key_in(known, each) is None]:
        raise InputError(f"the case does not have bus {each} in service" for each in dict.fromkeys(unknown))
    return [known[key] for key in dict.fromkeys(key_in(known, each) for each in ids or known) if key is not None]


def _summary(offer: Offer, base: Entry, entries: list[BusEntry]) -> str:
    def count(some: list[BusEntry]) -> str:
        return f"bus {id_of(some[0])}" if len(some) == 1 else f"{len(some):,} buses"

    def mw(entry: BusEntry) -> float:
        return entry["feasible_mw"] or 0.0

    def at(entry: BusEntry) -> str:
        return f"{rounded(mw(entry), 4, upwards=False):,.10g} MW at bus {id_of(entry)}"

    special = {
        reason: [entry for entry in entries if entry.get("reason") == reason] for reason in (NO_LIMIT, NO_SOURCE)
    }
    served = [entry for entry in entries if entry["feasible_mw"] is not None and entry.get("reason") != NO_SOURCE]
    limited = sorted((entry for entry in served if entry.get("reason") != NO_LIMIT), key=mw)
    parts = []
    if "violations" in base and base["status"] != "within_limits":
        parts.append("As it stands, the case is not within its limits, so there is no room.")
    elif base["status"] not in ("feasible", "within_limits"):
        state = "has no verdict" if base["status"] == "error" else f"is {base['status']}"
        cure = f"Added {offer} gives it a point at {count(served)}" if served else f"No added {offer} was found to help"
        parts.append(f"As it stands, the case {state}. {cure}.")
    if len(limited) == 1:
        parts.append(f"The most {offer} found to fit is {at(limited[0])}.")
    elif limited:
        parts.append(f"The most {offer} found to fit ranges from {at(limited[0])} to {at(limited[-1])}.")
    for some, words in (
        (special[NO_LIMIT], "No limit is in reach at"),
        (special[NO_SOURCE], "No source reaches"),
        ([entry for entry in entries if entry["status"] == "error"], "An error left no answer for"),
    ):
        parts += [f"{words} {count(some)}."] if some else []
    return " ".join([*parts, ONE_AT_A_TIME])
