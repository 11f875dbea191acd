"""Many verdicts as tables for the page, with the failures first."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ipfeas.explain.naming import Row, first_bus, label, limit_text
from ipfeas.question.options import Options
from ipfeas.question.phrases import group_in_words
from ipfeas.records.entries import CaseEntry, Entry, OutageEntry
from ipfeas.records.result import SecureOutage, StoredOptions
from ipfeas.report.listings import Figure, Listing, about_outages
from ipfeas.results.entries import cure_in_words, cure_mw
from ipfeas.words import duration, number, plural

MOST_ROWS = 2000
MOST_BLAMED = 8
_SUPPLY = {"p_balance", "p_max"}


class Verdict(NamedTuple):
    """A cell that shows a status."""

    status: str


def conditions(options: StoredOptions) -> list[str]:
    """How the question of a study with many verdicts differs from the case as it stands."""
    further = about_outages(options)
    further += [f"within {group_in_words(options['within'])}"] if "within" in options else []
    return Options.of_result(options).changes() + further


def is_real_failure(entry: Entry) -> bool:
    """Not if all that fails is an island which the outage cuts off."""
    return entry["status"] != "feasible" and "cut_off" not in entry


def islanded(outages: Sequence[Row]) -> Listing:
    """The outages that cut off an island which fails or trips, the most load first."""
    found = [(lost, each) for each in outages if (lost := each.get("cut_off") or each.get("lost"))]
    judged = any("cut_off" in each for _, each in found)
    found.sort(key=lambda pair: (-pair[0]["load_mw"], -pair[0]["generation_mw"]))
    rows = [
        [
            label(each),
            *(Figure(number(mw), mw) for mw in (lost["load_mw"], lost["generation_mw"])),
            *[main_cause(each)] * judged,
        ]
        for lost, each in found[:MOST_ROWS]
    ]
    title = f"Islands: what is cut off, in MW ({plural(len(found), 'outage')})"
    fails = "Each island fails on its own, and the rest has a point. With --islands trip these are no failures."
    headers = ["Outage", "Load", "Generation", *["Main cause"] * judged]
    return Listing(title, headers, rows, caption=fails if judged else "It trips, and the rest is judged.")


def skipped_listing(skipped: Sequence[SecureOutage]) -> Listing:
    rows = [[each.get("label", ""), each.get("summary", "")] for each in skipped[:MOST_ROWS]]
    return Listing(f"Skipped, and not judged ({len(skipped):,})", ["Outage", "Why"], rows)


def verdicts(title: str, what: str, entries: Sequence[CaseEntry | OutageEntry]) -> Listing:
    """Only severity gets a bar: one on the time would be read as severity."""
    shown, severity = entries[:MOST_ROWS], any("shed_mw" in entry for entry in entries)
    most = max((cure_mw(entry) or 0.0 for entry in shown), default=0.0)
    rows = [
        [
            entry.get("case") or label(entry),
            Verdict(entry["status"]),
            *[_shed(entry, most)] * severity,
            _reason(entry),
            Figure(duration(entry["seconds"]), entry["seconds"]),
        ]
        for entry in shown
    ]
    caption = f"The first {MOST_ROWS:,}, with the failures first." if len(entries) > MOST_ROWS else ""
    headers = [what, "Verdict", *["Load to shed"] * severity, "Why", "Time"]
    return Listing(f"{title} ({len(entries):,})", headers, rows, caption=caption)


def _shed(entry: Entry, most: float) -> Figure:
    if (shed := cure_mw(entry)) is None:
        return Figure("no cure found" if "shed_mw" in entry else "", None)
    return Figure(
        cure_in_words(entry) if entry.get("curtailed_mw") else f"{number(shed)} MW", shed, shed / most if most else None
    )


def _reason(entry: Entry) -> str:
    if entry["status"] == "unresolved" and entry.get("conflict"):
        return f"{entry['summary']} The worst violation: {_first_limit(entry)}."
    is_plain = entry["status"] == "feasible" and not entry.keys() & {"islands", "lost", "cost"}
    return "" if is_plain else entry["summary"].replace("\n  ", " · ")


def _first_limit(entry: Row) -> str:
    return f"{label(entry['conflict'][0])}, {limit_text(entry['conflict'][0])}" if entry.get("conflict") else ""


def main_cause(entry: Row) -> str:
    """What fails, on whichever island. That the network splits is a cause only if a part lacks generation for it."""
    islands = entry.get("islands", [])
    for part in islands[1:] if islands and islands[0]["status"] != "infeasible" else ():
        if part["status"] == "infeasible" and {limit["limit"] for limit in part["conflict"]} <= _SUPPLY:
            return f"load is cut off at {first_bus(part)}"
    return _first_limit(entry) or str(entry.get("reason", "")).replace("_", " ")


def first_failures(failures: Sequence[OutageEntry], most: int) -> Listing:
    worst = max((cure_mw(entry) or 0.0 for entry in failures), default=0.0)
    mixed = any(entry["status"] != "infeasible" for entry in failures)
    rows = [
        [label(entry), *[Verdict(entry["status"])] * mixed, _shed(entry, worst), main_cause(entry)]
        for entry in failures[:most]
    ]
    title = "Outages with no point found" if mixed else "Infeasible outages"
    title += f" (the first {most} of {len(failures):,})" * (len(failures) > most)
    marked = [
        entry if "id" in entry else {**entry, **entry["elements"][0]} for entry in failures[:most] if entry["elements"]
    ]
    caption = "An infeasible outage is proved to leave no point. For an unresolved one the cause is only a hint."
    return Listing(title, ["Outage", *["Verdict"] * mixed, "Load to shed", "Main cause"], rows, marked, caption)


def most_blamed(entries: Sequence[Entry]) -> Listing:
    proved = [entry for entry in entries if entry["status"] == "infeasible"]
    counts = Counter((label(limit), limit_text(limit)) for entry in proved for limit in entry.get("conflict", ()))
    rows = [
        [*limit, Figure(f"{count:,}", count, count / len(proved))]
        for limit, count in counts.most_common(MOST_BLAMED)
        if count > 1
    ]
    return Listing("Limits that are blamed in several outages", ["Element", "Limit", "Outages"], rows)


def surprises(expectations: Row) -> Listing:
    rows = [
        [entry["case"], kind, *(Verdict(entry[key]) if key in entry else "-" for key in ("expected", "status"))]
        for kind in ("changed", "missing", "new")
        for entry in expectations[kind]
    ]
    return Listing("Differences from the expected verdicts", ["Case", "Difference", "Expected", "Now"], rows)
