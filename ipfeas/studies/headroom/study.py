"""`headroom`: the buses to ask about, and the answer for them all."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Unpack, cast

from ipfeas.errors import InputError
from ipfeas.files import FilePath, guarding_inputs
from ipfeas.formats.reading import format_of
from ipfeas.judge.finding import Finding
from ipfeas.judge.operated import Flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.ids import Names, by_text, id_of, key_in, typed
from ipfeas.question.connection import Offer
from ipfeas.question.groups import bands_in, checked_group
from ipfeas.question.operation import Operation
from ipfeas.question.options import Options, PowerFlowOptions, Which
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.records.entries import BusEntry, BusName, Entry, StepEntry, Together
from ipfeas.records.result import SecureOutage, StoredOptions
from ipfeas.results.document import OPTIONAL, Document
from ipfeas.results.entries import Progress
from ipfeas.rounding import rounded
from ipfeas.studies.headroom.job import NO_LIMIT, NO_SOURCE, NOTHING_FOUND, AskBus, JudgeBus, question_of
from ipfeas.studies.through.request import Request
from ipfeas.studies.through.study import NEXT_FEW, STOPPED, Survivors
from ipfeas.sweep.jobs import Question
from ipfeas.sweep.sweep import Sweep
from ipfeas.words import plural

if TYPE_CHECKING:
    from ipfeas.formats.profiles.profile import ProfileSource

ONE_AT_A_TIME = "Buses are taken one at a time, so the amounts do not add up: one connection takes room from others."

MOST_RANKED_BUSES = 10  # to be sure of the next few outages takes a second screening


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
    together: Together | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    skipped: list[SecureOutage] | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    shape: str | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    skipped_steps: list[StepEntry] | None = field(default=None, repr=False, kw_only=True, metadata=OPTIONAL)
    _finding: Finding | None = field(repr=False)  # of the case as it is
    resumed: int = field(default=0, repr=False)


@guarding_inputs()
def headroom(
    case: CaseSource,
    *,
    buses: int | str | Iterable[int | str] | None = None,
    bus: int | str | Iterable[int | str] | None = None,
    within: str | None = None,
    of: Literal["load", "generation"] = "load",
    power_factor: float = 1.0,
    together: bool = False,
    through: Iterable[Which] | None = None,
    through_file: FilePath | None = None,
    outage_rating: Literal["A", "B", "C"] | None = None,
    profile: "ProfileSource | Literal[True] | None" = None,
    shape: str | None = None,
    as_operated: bool = False,
    keep: FilePath | None = None,
    resume: FilePath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[PowerFlowOptions],
) -> HeadroomResult:
    """For each bus alone, the most load or generation found that can be added, and an amount from which none can.

    `bus` or `buses` gives one id or several; by default every bus is taken. `within` keeps those of a group.
    Q flows the same way as P, or against it if `power_factor` is negative.
    With `as_operated`, it is the amount at which the power flow reaches its first limit.
    With `together`, the result also has the most that fits at those buses at once. With `through` or `through_file`,
    which list outages, each amount holds after each of them too. With `profile`, as in `series`, or True for the
    net's own, it is the size that fits in every step; `shape` names its column with the connection's output as a share
    of that size. The other arguments are those of `contingency`.
    """
    began, offer = time.perf_counter(), Offer.checked(of, power_factor)
    setup = Setup.read(case, Options.of(options, PowerFlowOptions, as_operated=as_operated), through_file)
    network, named = setup.network(), [*_listed(buses), *_listed(bus)]
    if not (chosen := _chosen(_buses_of(setup), named)):
        raise InputError("the case has no bus to connect to")
    recorded: StoredOptions = {}
    if within is not None:
        recorded["within"], stated = checked_group(setup.case, within, setup.options.subsystems), setup.case.network
        inside = set(stated.bands.id[bands_in(stated, recorded["within"])])
        if not (chosen := [each for each in chosen if each["id"] in inside]):
            raise InputError(f"none of the buses lies within {within}")
    if together and not ((named or within) and len(chosen) > 1):
        raise InputError("--together needs two or more buses, given with --bus or --within")
    request = Request.of(setup, through, through_file, outage_rating, jobs, scheduler, progress)
    result: Callable[..., HeadroomResult] = partial(
        HeadroomResult,
        name=network.name,
        of=offer.of,
        power_factor=offer.power_factor,
        options=setup.options.as_fields() | recorded | (request.options if request else {}),
    )
    if profile is not None or shape is not None:
        from ipfeas.studies.headroom.steps.job import fitting
        from ipfeas.studies.headroom.steps.year import Year

        if request or together:
            raise InputError("--profile cannot go with --through or --together; for one outage, give --outage")
        is_own = profile is True or profile is case or (isinstance(profile, str) and profile == case)
        year = Year.screened(setup, None if is_own else profile, shape, jobs, scheduler, progress)
        questions = list(map(question_of, chosen))
        found, resumed = fitting(year, offer, questions, keep, resume, jobs, scheduler, progress)
        entries = [cast(BusEntry, {**each, **NOTHING_FOUND, **found[question_of(each).name]}) for each in chosen]
        words = [_summary(offer, {"status": "feasible"}, entries), *year.about(entries), ONE_AT_A_TIME]
        return result(
            status=_status(year.base, entries),
            summary=" ".join(filter(None, words)),
            seconds={"total": time.perf_counter() - began},
            notes=[*year.notes, *(Operation.of(setup).network if as_operated else network).notes],
            base=year.base,
            buses=entries,
            shape=shape,
            skipped_steps=year.skipped,
            _finding=Finding(network, "unresolved"),  # it only lends its network to the page
            resumed=resumed,
        )
    ranked = NEXT_FEW * (len(chosen) <= MOST_RANKED_BUSES)
    study = f"headroom {offer!r}" + (f" {request.options} {ranked}" if request else "")
    # For one bus it is the outages that are spread over the workers.
    is_alone = request and len(chosen) == 1 and scheduler is None and setup.options.seconds_allowed is None
    outer, inner = (1, jobs) if is_alone else (jobs, 1)
    with Sweep(setup, study, jobs=outer, scheduler=scheduler, keep=keep, resume=resume, progress=progress) as sweep:
        base, finding, job, start = (_operated if as_operated else _free)(sweep, setup, keep is not None, offer)
        survivors = request.survivors(start, keep=keep is not None) if request else None
        job = replace(job, survivors=survivors, jobs=inner, ranked=ranked)
        found = sweep.entries(job, map(question_of, chosen), len(chosen))
        unasked = {**NOTHING_FOUND, **(survivors.briefly if survivors else {})}
        entries = [cast(BusEntry, {**each, **unasked, **found[question_of(each).name]}) for each in chosen]
        at_once = _together(sweep, job, entries, unasked) if together else None
    notes = list((finding.network if finding else network).notes)
    return result(
        status=_status(base, [*entries, at_once or base]),
        summary=" ".join(
            [
                _summary(offer, base, entries),
                *_about_outages(survivors, entries),
                at_once["summary"] if at_once else ONE_AT_A_TIME,
            ]
        ).lstrip(),
        seconds={"total": time.perf_counter() - began},
        notes=request.noted(notes) if request else notes,
        base=base,
        buses=entries,
        together=at_once,
        skipped=survivors.skipped if survivors else None,
        _finding=finding,
        resumed=sweep.resumed,
    )


def _status(base: Entry, entries: Iterable[Entry]) -> str:
    return "error" if any(entry["status"] == "error" for entry in entries) else base["status"]


class _Start(NamedTuple):
    entry: Entry
    finding: Finding | None
    job: AskBus
    state: Finding | Flow | None  # from which the outages are screened


def _free(sweep: Sweep, setup: Setup, keep: bool, offer: Offer) -> _Start:
    base, finding = sweep.base(setup.network())
    return _Start(base, finding, JudgeBus(setup, finding, keep, offer), finding)


def _operated(_: Sweep, setup: Setup, keep: bool, offer: Offer) -> _Start:
    """The finding only lends its network to the page."""
    from ipfeas.results.operated import judge_operation
    from ipfeas.studies.headroom.operated import OperateBus

    operation = Operation.of(setup)
    operated = judge_operation(Judge(setup.options, setup.options.deadline()), operation, remedy=False)
    network = operation.controls.network if operation.controls else operation.left
    job = OperateBus(setup, None, keep, offer, operated)
    return _Start(cast(Entry, operated.entry), Finding(network, "unresolved"), job, operated.flow)


def _together(sweep: Sweep, job: AskBus, alone: list[BusEntry], unasked: Mapping[str, Any]) -> Together:
    from ipfeas.studies.headroom.together import at_once

    entry = sweep.entry(at_once(job, alone), Question("together", {}))
    return cast(Together, {**unasked, "buses": [], **entry})


def _about_outages(survivors: Survivors | None, entries: list[BusEntry]) -> list[str]:
    if survivors is None:
        return []
    if len(entries) == 1 and "whole_mw" in entries[0]:
        stopped = entries[0].get("reason") if entries[0].get("reason") in STOPPED else None
        return [survivors.words("mw", entries[0], stopped)]
    extent = f"Each amount is for the base case and {plural(len(survivors.outages), 'outage')}."
    return [extent, *filter(None, [survivors.about_skipped])]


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
    return " ".join(parts)
