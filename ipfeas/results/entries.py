"""The short record that a batch keeps of each case, and a contingency study of each outage. It loads no numerics."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ipfeas.network.ids import id_of
from ipfeas.runner.job import Failure
from ipfeas.words import plural

if TYPE_CHECKING:
    from ipfeas.judge.finding import Finding

Entry = dict[str, Any]
# Called with the number of entries done, and the number of all.
Progress = Callable[[int, int], None]

WORST_FIRST = ("error", "infeasible", "unresolved", "feasible")


def entry_of(finding: "Finding") -> Entry:
    summary, conflict = finding.explanation
    return {
        "status": finding.status,
        **({"reason": finding.reason} if finding.reason else {}),
        "summary": summary,
        **({} if finding.status == "feasible" else {"conflict": conflict}),
    }


def which_of(outage: Entry) -> str:
    return "+".join(f"{element['element']}:{id_of(element)}" for element in outage["elements"])


def cost_entry(section: dict[str, Any]) -> dict[str, Any]:
    """A result's `cost`, without its limits and its certificate."""
    return {key: section[key] for key in ("value", "lower_bound", "objective", "optimised")}


def failure_entry(failure: Failure) -> Entry:
    reason, detail, seconds = failure
    if reason == "time_limit":
        summary = f"Neither a point nor a proof was found: the time limit ran out, and {detail}."
        return {"status": "unresolved", "reason": reason, "summary": summary, "conflict": [], "seconds": seconds}
    summary = f"{'The worker died' if reason == 'worker_died' else 'This is a bug in ipfeas'}, so there is no verdict"
    return {"status": "error", "reason": reason, "summary": f"{summary}: {detail}.", "seconds": seconds}


def is_accident(entry: Mapping[str, Any]) -> bool:
    """The entry says nothing about its case, so it is never stored and never expected."""
    return entry.get("reason") in ("worker_died", "internal_error")


def worst_status(entries: Iterable[Entry]) -> str:
    return min((entry["status"] for entry in entries), key=WORST_FIRST.index, default="feasible")


def worst_first(entries: Iterable[Entry]) -> list[Entry]:
    """Failures by the load to shed, most first, and then those that no shedding was found to cure."""

    def rank(entry: Entry) -> tuple[bool, bool, float, int]:
        status, shed = entry["status"], entry.get("shed_mw")
        return status != "error", status == "feasible", 1.0 if shed is None else -shed, WORST_FIRST.index(status)

    return sorted(entries, key=rank)


def count_statuses(entries: Iterable[Entry]) -> dict[str, int]:
    counts = Counter(entry["status"] for entry in entries)
    return {status: counts[status] for status in ("feasible", "infeasible", "unresolved", "error")}


def tally(counts: dict[str, int], noun: str) -> str:
    """Such as "7 cases: 6 feasible, 1 infeasible."."""
    total = sum(counts.values())
    parts = [f"{count:,} {'with an error' if name == 'error' else name}" for name, count in counts.items() if count]
    return plural(total, noun) + (f": {', '.join(parts)}." if parts else ".")
