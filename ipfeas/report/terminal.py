"""The summary of one result: a verdict in one line, a few rows that matter, and what to try next."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from ipfeas.explain.naming import load_text
from ipfeas.report.amounts import amount_listings
from ipfeas.report.console import headline, print_table, say, say_left_out
from ipfeas.report.listings import Listing, circumstances, limits, main_listing, remedy_listings, verdict
from ipfeas.report.text import safe
from ipfeas.words import duration, plural

if TYPE_CHECKING:
    from ipfeas.results.result import Result
    from ipfeas.studies.verify.outcome import Verification

MOST_ROWS = 6
MOST_NOTES = 6
MOST_SUSPECTS = 3


def print_result(console: Console, result: "Result") -> None:
    buses = plural(int((result._finding.network.bands.element == "bus").sum()), "bus", "buses")
    facts = [circumstances(result), buses, load_text(result.load), duration(result.seconds["solve"])]
    status, words = verdict(result)
    headline(console, status, f"{result.name} ({', '.join(filter(None, facts))})", words)
    say(console, result.summary)
    if result.reason != "time_limit":  # where the clock stopped a search says nothing about the case
        print_listing(console, main_listing(result))
    for listing in amount_listings(result.margin or result.transfer):
        print_listing(console, listing)
    for remedy in remedy_listings(result)[:1]:
        if len(remedy.rows) > 1 or (result._diagnosis and result._diagnosis.led_by_suspect):  # else the summary has it
            print_listing(console, remedy)
    print_suspects(console, [each["message"] for each in result.suspects if each["message"] not in result.summary])
    print_notes(console, result.notes)


def print_suspects(console: Console, messages: Sequence[str], listed_by: str = "ipfeas check") -> None:
    if messages:
        console.print()
    for message in messages[:MOST_SUSPECTS]:
        say(console, message, prefix="suspect: ")
    say_left_out(console, len(messages) - MOST_SUSPECTS, f", which {listed_by} lists", "suspect: ")


def print_verification(console: Console, verification: "Verification", case: str, result: str) -> None:
    conditions = f" ({', '.join(verification.conditions)})" if verification.conditions else ""
    claim = f"{result} says that {case}{conditions} is {verification.claim}"
    headline(console, "valid" if verification else "invalid", claim)
    say(console, verification.summary)
    print_listing(console, limits("Worst violations", verification.violations))
    if verification.unchecked:
        say(console, f"Taken on trust: {', '.join(verification.unchecked)}.", "dim")


def print_listing(console: Console, listing: Listing) -> None:
    groups = [entry.get("group") for entry in listing.entries]
    shown = MOST_ROWS + sum(group is not None and group == groups[MOST_ROWS - 1] for group in groups[MOST_ROWS:])
    if listing.rows:
        print_table(console, listing.headers, listing.rows[:shown], right=listing.numeric, title=listing.title)
    say_left_out(console, len(listing.rows) - shown)


def print_notes(console: Console, notes: Sequence[str]) -> None:
    if notes:
        console.print()
    for note in notes[:MOST_NOTES]:
        say(console, note, prefix="note: ")
    say_left_out(console, len(notes) - MOST_NOTES, prefix="note: ")


def print_next_steps(console: Console, steps: Mapping[str, str]) -> None:
    """Each command, by its purpose. A command stays on one line, so that it can be copied."""
    if not steps:
        return
    console.print()
    say(console, "Try next", "bold")
    commands = {purpose: safe(command) for purpose, command in steps.items()}
    width = max(map(len, commands.values()))
    side_by_side = width + max(map(len, commands)) + 6 <= console.width
    for purpose, command in commands.items():
        typed, remark = (command, "cyan"), (f"# {purpose}", "dim")
        parts = (typed, " " * (width + 2 - len(command)), remark) if side_by_side else (remark, "\n  ", typed)
        console.print(Text.assemble("  ", *parts), soft_wrap=True)
