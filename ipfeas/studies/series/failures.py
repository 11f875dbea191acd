"""What the failing steps add up to: which is worst, and which limits cause them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

from ipfeas.network.records import LimitEntry
from ipfeas.records.entries import Cause, Entry, StepEntry
from ipfeas.results.entries import worst_first
from ipfeas.rounding import rounded

_NAMING = ("element", "id", "name", "part", "from_bus", "to_bus", "from_name", "to_name", "limit")


def severity_mw(step: Entry) -> float | None:
    return step.get("curtailed_mw") if (shed := step.get("shed_mw")) is None else shed


def failures_by_severity(steps: Sequence[StepEntry]) -> list[StepEntry]:
    """The most MW first, and then those that no cut was found to cure. A step with an error has no verdict to rank."""

    def rank(step: StepEntry) -> tuple[bool, float]:
        return step["status"] != "infeasible", 1.0 if (mw := severity_mw(step)) is None else -mw

    failures = [step for step in steps if step["status"] in ("infeasible", "violated", "unresolved")]
    return worst_first(failures) if any("violations" in step for step in failures) else sorted(failures, key=rank)


def cause_of(limit: Mapping[str, Any]) -> tuple[Any, ...]:
    """A limit is the same cause whatever its value, which a profile may change."""
    return tuple((key, limit[key]) for key in _NAMING if key in limit)


def limits_at_fault(step: Entry) -> Sequence[LimitEntry]:
    """Those that a proof blames, or that a power flow breaks."""
    return step["conflict"] if step["status"] == "infeasible" else step.get("violations", ())


def causes_of(steps: Sequence[Entry]) -> list[Cause]:
    counts = Counter(cause for step in steps for cause in dict.fromkeys(map(cause_of, limits_at_fault(step))))
    return [cast(Cause, dict(cause, steps=count)) for cause, count in counts.most_common()]


def about_worst(failures: list[StepEntry]) -> list[str]:
    if not failures:
        return []
    worst = failures[0]
    which = f"step {worst['step']:,} ({worst['time']})"
    if "violations" in worst:
        return [f"The {'worst' if worst['status'] == 'violated' else 'first with no power flow'} is {which}."]
    if (mw := severity_mw(worst)) is None:
        return [f"The first {worst['status']} one is {which}; no cut in load or generation was found to cure it."]
    cut = "curtailing" if worst["shed_mw"] is None else "shedding"
    uncured = sum(severity_mw(step) is None for step in failures)
    rest = [f"No cut in load or generation was found to cure {uncured:,} of them."] * bool(uncured)
    return [f"The worst is {which}: {cut} {rounded(mw, 4, upwards=True):,.10g} MW makes it feasible.", *rest]
