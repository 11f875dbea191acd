"""Suspect data and the ledger in the terminal."""

from collections import Counter
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.report.console import headline, print_table, say, say_left_out
from ipfeas.report.terminal import print_notes

if TYPE_CHECKING:
    from ipfeas.studies.check import CheckResult

MOST_OF_A_KIND = 8


def print_check(console: Console, result: "CheckResult", case: str) -> None:
    _print_suspects(console, result, case)
    _print_ledger(console, result)
    print_notes(console, result.notes)


def _print_ledger(console: Console, result: "CheckResult") -> None:
    if not result.ledger:
        return
    headers = ("record", "in file", "modelled", "out of service", "ignored")
    rows = [
        (row["kind"], *(f"{n:,}" for n in (row["in_file"], row["modelled"], row["out_of_service"], row["ignored"])))
        for row in result.ledger
    ]
    print_table(console, headers, rows, right=headers[1:], title="What the file holds")
    kinds: dict[str, list[str]] = {}
    for row in result.ledger:
        if row["ignored"]:
            kinds.setdefault(row["reason"], []).append(row["kind"])
    if kinds:
        console.print()
        say(console, "Why some are ignored", "bold")
    for reason, each in kinds.items():
        say(console, f"{', '.join(each)}: {reason}", prefix="  ")


def _print_suspects(console: Console, result: "CheckResult", case: str) -> None:
    if not result.suspects:
        headline(console, "clean", f"nothing in {case} looks like a slip")
        say(console, "Nothing was solved: ipfeas solve says whether an operating point exists.", "dim")
        return
    headline(console, "suspect", f"{case} has {result.summary.removesuffix('.')}")
    console.print()
    seen: Counter[str] = Counter()
    for number, suspect in enumerate(result.suspects, 1):
        seen[suspect["kind"]] += 1
        if seen[suspect["kind"]] <= MOST_OF_A_KIND:
            say(console, suspect["message"], prefix=f"{number:>3}. ")
    for kind, count in seen.items():
        say_left_out(console, count - MOST_OF_A_KIND, f" of the kind {kind}, which --json lists", "     ")
