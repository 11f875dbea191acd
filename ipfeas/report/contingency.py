"""The summary of a contingency study in the terminal: the failures, each with its conflict."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from ipfeas.explain.naming import first_bus, label, limit_text
from ipfeas.records.entries import Entry
from ipfeas.report.console import headline, say, say_left_out, status_text
from ipfeas.report.screening import conditions, is_real_failure, islanded, skipped_listing
from ipfeas.report.survey import Survey, print_survey
from ipfeas.report.terminal import print_listing, print_notes
from ipfeas.report.text import safe
from ipfeas.results.entries import cure_in_words, lost_in_words, worst_first
from ipfeas.words import duration, few, number, plural

if TYPE_CHECKING:
    from ipfeas.studies.contingency import ContingencyResult

MOST_FAILURES = 20
MOST_CUTTING = 5
MOST_LIMITS = 3
MOST_ISLANDS = 4


def print_contingency(console: Console, result: "ContingencyResult") -> None:
    facts = [*conditions(result.options), duration(result.seconds["total"])]
    facts += [f"{result.resumed:,} from saved results"] * bool(result.resumed)
    headline(console, result.status, f"{result.name} ({', '.join(facts)})")
    say(console, result.summary)
    if result.classes:
        if result.base["status"] not in ("within_limits", "violated") or "corrected" in result.base:
            say(console, result.base["summary"], prefix="base case: ")
        print_survey(console, Survey.of_outages(result))
    else:
        _print_failures(console, result)
    print_listing(console, skipped_listing(result.skipped or []))
    print_notes(console, result.notes)


def _print_failures(console: Console, result: "ContingencyResult") -> None:
    failures = [outage for outage in worst_first(result.outages) if is_real_failure(outage)]
    if failures or result.base["status"] != "feasible":
        console.print()
    if result.base["status"] != "feasible":
        _print_failure(console, "base case", result.base)
    for outage in failures[:MOST_FAILURES]:
        _print_failure(console, label(outage), outage)
    say_left_out(console, len(failures) - MOST_FAILURES, " that fail, which --csv, --json and --html list", "")
    if cutting := [outage for outage in worst_first(result.outages) if "cut_off" in outage]:
        console.print()
        say(
            console,
            f"Only an island fails ({plural(len(cutting), 'outage')}); --islands trip counts it as lost",
            "bold",
        )
    for outage in cutting[:MOST_CUTTING]:
        _print_failure(console, label(outage), outage)
    say_left_out(console, len(cutting) - MOST_CUTTING, " that only cut off an island", "")
    print_listing(console, islanded([outage for outage in result.outages if "lost" in outage]))


def _print_failure(console: Console, name: str, entry: Entry) -> None:
    islands = entry.get("islands", [])
    remarks = ", by islands" * bool(islands)
    if "shed_mw" in entry:
        uncured = "and no shedding or curtailment was found that cures it"
        remarks += f", {uncured if entry['shed_mw'] is None else cure_in_words(entry) or '0 MW to shed'}"
    if "lost" in entry:
        remarks += f", with {lost_in_words(entry['lost'])} lost"
    say(console, Text.assemble((safe(name), "bold"), ": ", status_text(entry["status"]), remarks))
    if not islands:
        say(console, _why(entry), prefix="  ")
    for island in islands[:MOST_ISLANDS]:
        which = f"{plural(island['buses'], 'bus', 'buses')} from {first_bus(island)}"
        which = first_bus(island) if island["buses"] == 1 else which
        why = f". {_why(island)}" if "conflict" in island else ""
        heading = safe(f"{which}, {number(island['load_mw'])} MW: ")
        say(console, Text.assemble(heading, status_text(island["status"]), safe(why)), prefix="  - ")
    say_left_out(console, len(islands) - MOST_ISLANDS, "", "  - ")


def _why(entry: Entry) -> str:
    conflict = entry.get("conflict", [])
    if not conflict or (entry["status"] == "infeasible" and conflict[0]["limit"].endswith("_balance")):
        return entry["summary"]
    limits = few(conflict, MOST_LIMITS, lambda limit: f"{label(limit)} {limit_text(limit)}", "; ", "; and ")
    if entry["status"] == "infeasible":
        return f"To blame: {limits}."
    return f"No point and no proof ({entry['reason'].replace('_', ' ')}). Still violated: {limits}."
