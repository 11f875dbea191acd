"""Suspect data in the terminal."""

from collections import Counter
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.report.console import headline, say, say_left_out

if TYPE_CHECKING:
    from ipfeas.studies.check import CheckResult

MOST_OF_A_KIND = 8


def print_check(console: Console, result: "CheckResult", case: str) -> None:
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
