"""The short record that a batch keeps of each case, and a contingency study of each outage. It loads no numerics."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ipfeas.network.ids import id_of
from ipfeas.records.entries import Entry
from ipfeas.records.operated import Correction
from ipfeas.records.result import Lost, OutageName
from ipfeas.runner.job import Failure
from ipfeas.words import number, plural

if TYPE_CHECKING:
    from ipfeas.judge.finding import Finding

AnyRecord = TypeVar("AnyRecord")
AnyEntry = TypeVar("AnyEntry", bound=Entry)
# Called with the number of entries done, and the number of all.
Progress = Callable[[int, int], None]

SAVING = "ipfeas.saving"  # the logger that tells how much a study is about to write
WORST_FIRST = ("error", "infeasible", "violated", "unresolved", "feasible", "within_limits")
PASSING = ("feasible", "within_limits")
_NOTHING = Lost(load_mw=0.0, generation_mw=0.0)
_COUNTED = {False: ("feasible", "infeasible"), True: ("within_limits", "violated")}
_COUNT_WORDS = {"error": "with an error", "within_limits": "within limits"}


def status_of(finding: "Finding") -> Entry:
    return {"status": finding.status, "reason": finding.reason} if finding.reason else {"status": finding.status}


def entry_of(finding: "Finding") -> Entry:
    entry = status_of(finding) | {"summary": finding.explanation.summary}
    return entry if finding.status == "feasible" else entry | {"conflict": finding.explanation.conflict}


def which_of(outage: OutageName) -> str:
    return "+".join(f"{element['element']}:{id_of(element)}" for element in outage["elements"])


def only(record: Mapping[str, Any], kind: type[AnyRecord]) -> AnyRecord:
    """The fields of `record` that `kind` has, in the order of `kind`."""
    return cast(AnyRecord, {key: record[key] for key in kind.__annotations__ if key in record})


def failure_entry(failure: Failure, *, as_operated: bool = False) -> Entry:
    reason, detail, seconds = failure
    if reason == "time_limit" and as_operated:
        summary = f"The time limit ran out, and {detail}."
        return {"status": "unresolved", "reason": reason, "summary": summary, "violations": [], "seconds": seconds}
    if reason == "time_limit":
        summary = f"Neither a point nor a proof was found: the time limit ran out, and {detail}."
        return {"status": "unresolved", "reason": reason, "summary": summary, "conflict": [], "seconds": seconds}
    summary = f"{'The worker died' if reason == 'worker_died' else 'This is a bug in ipfeas'}, so there is no verdict"
    return {"status": "error", "reason": reason, "summary": f"{summary}: {detail}.", "seconds": seconds}


def is_accident(entry: Entry) -> bool:
    """The entry says nothing about its case, so it is never stored and never expected."""
    return entry.get("reason") in ("worker_died", "internal_error")


def worst_status(entries: Iterable[Entry]) -> str:
    return min((entry["status"] for entry in entries), key=WORST_FIRST.index, default="feasible")


def cure_mw(entry: Entry | Correction) -> float | None:
    """What a checked repair sheds and curtails. None if none was found, or none sought."""
    return None if (shed := entry.get("shed_mw")) is None else shed + (entry.get("curtailed_mw") or 0.0)


def cure_in_words(entry: Entry | Correction) -> str:
    ways = {"shed": entry.get("shed_mw"), "curtail": entry.get("curtailed_mw")}
    return " and ".join(f"{number(mw)} MW to {way}" for way, mw in ways.items() if mw)


def lost_in_words(lost: Lost) -> str:
    amounts = {"load": lost["load_mw"], "generation": lost["generation_mw"]}
    return " and ".join(f"{number(mw)} MW of {what}" for what, mw in amounts.items() if mw) or "0 MW"


def worst_first(entries: Iterable[AnyEntry]) -> list[AnyEntry]:
    """Failures by the power to shed or curtail, most first; those that neither was found to cure; mere islands.

    As operated: those with no power flow, and then by the worst new violation, the load cut off, and the worst of all.
    """

    def rank(entry: Entry) -> tuple[float, ...]:
        status, lost = entry["status"], entry.get("cut_off") or entry.get("lost") or _NOTHING
        if (found := entry.get("violations")) is not None:
            new = next((each["severity"] for each in found if each.get("new", True)), 0.0)
            harm = new, lost["load_mw"], found[0]["severity"] if found else 0.0
            return True, status in PASSING, status != "unresolved", *(-each for each in harm)
        if "cut_off" in entry or status == "feasible":
            return True, status == "feasible", True, -lost["load_mw"], -lost["generation_mw"]
        return (
            status != "error",
            False,
            False,
            1.0 if (mw := cure_mw(entry)) is None else -mw,
            WORST_FIRST.index(status),
        )

    return sorted(entries, key=rank)


def count_statuses(entries: Iterable[Entry], *, as_operated: bool = False) -> dict[str, int]:
    counts = Counter(entry["status"] for entry in entries)
    return {status: counts[status] for status in (*_COUNTED[as_operated], "unresolved", "error")}


def tally(counts: dict[str, int], noun: str) -> str:
    """Such as "7 cases: 6 feasible, 1 infeasible."."""
    total = sum(counts.values())
    parts = [f"{count:,} {_COUNT_WORDS.get(name, name)}" for name, count in counts.items() if count]
    return plural(total, noun) + (f": {', '.join(parts)}." if parts else ".")
