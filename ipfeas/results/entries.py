"""The short record that a batch keeps of each case, and a contingency study of each outage. It loads no numerics."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ipfeas.network.ids import id_of
from ipfeas.records.entries import Entry
from ipfeas.records.result import OutageName
from ipfeas.runner.job import Failure
from ipfeas.words import plural

if TYPE_CHECKING:
    from ipfeas.judge.finding import Finding

AnyRecord = TypeVar("AnyRecord")
AnyEntry = TypeVar("AnyEntry", bound=Entry)
# Called with the number of entries done, and the number of all.
Progress = Callable[[int, int], None]

WORST_FIRST = ("error", "infeasible", "violated", "unresolved", "feasible", "within_limits")
PASSING = ("feasible", "within_limits")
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


def worst_first(entries: Iterable[AnyEntry]) -> list[AnyEntry]:
    """Failures by the load to shed, most first, and then those that no shedding was found to cure.

    As operated: those with no power flow, and then by the load cut off, the worst new violation, and the worst of all.
    """

    def rank(entry: Entry) -> tuple[float, ...]:
        status, shed = entry["status"], entry.get("shed_mw")
        if (found := entry.get("violations")) is not None:
            new = next((each["severity"] for each in found if each.get("new", True)), 0.0)
            harm = entry["lost"]["load_mw"] if "lost" in entry else 0.0, new, found[0]["severity"] if found else 0.0
            return True, status in PASSING, status != "unresolved", *(-each for each in harm)
        return status != "error", status == "feasible", 1.0 if shed is None else -shed, WORST_FIRST.index(status)

    return sorted(entries, key=rank)


def count_statuses(entries: Iterable[Entry], *, as_operated: bool = False) -> dict[str, int]:
    counts = Counter(entry["status"] for entry in entries)
    return {status: counts[status] for status in (*_COUNTED[as_operated], "unresolved", "error")}


def tally(counts: dict[str, int], noun: str) -> str:
    """Such as "7 cases: 6 feasible, 1 infeasible."."""
    total = sum(counts.values())
    parts = [f"{count:,} {_COUNT_WORDS.get(name, name)}" for name, count in counts.items() if count]
    return plural(total, noun) + (f": {', '.join(parts)}." if parts else ".")
