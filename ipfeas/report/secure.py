"""What the answer of `secure` shows beyond that of `solve`: the outages that bind, and those that were skipped."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import label
from ipfeas.question.outages import MISSING
from ipfeas.report.listings import Listing
from ipfeas.report.screening import MOST_ROWS, Verdict, islanded, skipped_listing
from ipfeas.report.terminal import print_listing, print_next_steps, print_result

if TYPE_CHECKING:
    from ipfeas.results.result import Result


def secure_listings(result: "Result") -> list[Listing]:
    assert result.secure is not None
    section = result.secure
    binding = [[label(entry)] for entry in section["binding"]]
    missing = [entry for entry in section["skipped"] if entry["status"] == MISSING]
    skipped = [entry for entry in section["skipped"] if entry["status"] != MISSING]
    failing = skipped or [entry for entry in section["outages"] if "summary" in entry]
    rows = [[label(entry), Verdict(entry["status"]), entry["summary"]] for entry in failing[:MOST_ROWS]]
    title = "Skipped, with no point found at any dispatch" if skipped else "No point found at any dispatch"
    survived = [[label(entry)] for entry in section["outages"][:MOST_ROWS]] * (result.status == "feasible")
    return [
        Listing("Outages that cannot be met together", ["Outage"], binding * (len(binding) > 1)),
        Listing(f"{title} ({len(failing):,})", ["Outage", "Verdict", "Why"], rows),
        islanded(section["outages"]),
        skipped_listing(missing),
        Listing(f"Outages that this dispatch survives ({len(section['outages']):,})", ["Outage"], survived),
    ]


def print_secure(console: Console, result: "Result", next_steps: Mapping[str, str]) -> None:
    print_result(console, result)
    _, failing, cut_off, missing, _ = secure_listings(result)
    print_listing(
        console, Listing(failing.title, failing.headers[:2], [[row[0], row[1].status] for row in failing.rows])
    )
    print_listing(console, cut_off)
    print_listing(console, missing)
    print_next_steps(console, next_steps)
