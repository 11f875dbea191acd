"""The headroom of each bus, as a table and in the terminal."""

import math
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import label, limit_text
from ipfeas.records.entries import BusEntry, StepEntry
from ipfeas.report.amounts import amount_listings, skipped_listing
from ipfeas.report.console import headline, print_table, say, say_left_out
from ipfeas.report.listings import Figure, Listing, limits, moves_listing, stopping
from ipfeas.report.screening import MOST_ROWS as MOST_LISTED
from ipfeas.report.screening import Verdict, conditions
from ipfeas.report.terminal import print_listing, print_notes
from ipfeas.rounding import rounded
from ipfeas.words import duration, number, plural

if TYPE_CHECKING:
    from ipfeas.studies.headroom.study import HeadroomResult

MOST_ROWS = 12
WIDE = 1.05
MADE_ROOM = "The set-points of the case, and where they stand at the point found. The largest moves of each kind."


def print_headroom(console: Console, result: "HeadroomResult") -> None:
    facts = [
        *conditions(result.options),
        "at " + plural(len(result.buses), "bus", "buses"),
        duration(result.seconds["total"]),
    ]
    headline(console, result.status, f"{result.name} ({', '.join(facts)})", result.status.replace("_", " "))
    say(console, result.summary)
    if result.base["status"] not in ("feasible", "within_limits"):
        say(console, result.base["summary"], prefix="As it is: ")
    listing = buses_listing(result)
    print_table(console, listing.headers, listing.rows[:MOST_ROWS], right=listing.numeric, title=listing.title)
    say_left_out(console, len(listing.rows) - MOST_ROWS, ", which --csv, --json and --html list")
    for listing in further_listings(result):
        print_listing(console, listing)
    print_notes(console, [*_about_room(result), *_about_wide_ceilings(result), *result.notes])


def further_listings(result: "HeadroomResult", *, wide: bool = False) -> list[Listing]:
    """Those on the buses together, or else on the only one. A page is `wide` enough for the skipped outages too."""
    section = result.together or (result.buses[0] if len(result.buses) == 1 else None)
    listings = amount_listings(section)
    if section:
        title = stopping(section, "more from connecting")
        listings += [limits(title, section["binding"])] * (bool(result.together) or len(section["binding"]) > 1)
        listings.append(moves_listing("What made room", section.get("made_room", []), MADE_ROOM))
    return (
        [*listings, skipped_listing(result.skipped), _skipped_steps(result.skipped_steps or [])] if wide else listings
    )


def _skipped_steps(steps: list[StepEntry]) -> Listing:
    rows = [
        [Figure(str(step["step"]), step["step"]), step["time"], Verdict(step["status"])] for step in steps[:MOST_LISTED]
    ]
    caption = f"The first {MOST_LISTED:,}. " * (len(steps) > MOST_LISTED) + "ipfeas series says why they fail."
    return Listing(
        "Steps that fail with nothing added, and are skipped", ["Step", "Time", "Verdict"], rows, caption=caption
    )


def _about_room(result: "HeadroomResult") -> list[str]:
    moved = sum(bool(bus.get("made_room")) for bus in result.buses)
    if not moved:
        return []
    where = f"At {plural(moved, 'bus', 'buses')}, set-points" if len(result.buses) > 1 else "Set-points"
    return [f"{where} were moved to make room. --redispatch 0 holds the units' P, and --as-operated holds everything."]


def _about_wide_ceilings(result: "HeadroomResult") -> list[str]:
    limited = (bus for bus in result.buses if bus["feasible_mw"] and "reason" not in bus)
    wide = sum((bus["infeasible_mw"] or math.inf) > WIDE * (bus["feasible_mw"] or 0.0) for bus in limited)
    if not wide or result.options["thorough"] or result.options.get("as_operated"):
        return []
    return [f"At {plural(wide, 'bus', 'buses')} over 5% more is not ruled out. --thorough looks for closer ceilings."]


def buses_listing(result: "HeadroomResult") -> Listing:
    """The least room first. Each figure is rounded so that what is said of it stays true."""
    buses = sorted(result.buses, key=lambda bus: (bus["feasible_mw"] is None, bus["feasible_mw"]))
    widest = max((bus["feasible_mw"] or 0.0 for bus in buses if bus.get("reason") != "no_limit"), default=0.0)
    proves = not result.options.get("as_operated")
    through = "through" in result.options
    by_step = result.skipped_steps is not None
    needs = any("least_mw" in bus for bus in buses)
    rows = [
        [
            label(bus),
            *[_megawatts(bus.get("least_mw"), upwards=True)] * needs,
            _room(bus, widest),
            *[_megawatts(bus["infeasible_mw"], upwards=True)] * proves,
            *[label(outage) if (outage := bus.get("limiting_outage")) else "-"] * through,
            *[f"{step:,} ({bus['limiting_time']})" if (step := bus.get("limiting_step")) else "-"] * by_step,
            _what_binds(bus),
        ]
        for bus in buses
    ]
    headers = ["Bus", *["Needs"] * needs, "Fits", *["None from"] * proves, *["Outage"] * through]
    headers += [*["Step"] * by_step, "What binds"]
    caption = (
        'A checked point exists with "Fits" added, a local optimum. From "None from" up it is proved that none exists, '
        "whatever the controls do. Between the two it is not known."
    ) + ' "Needs" is the least amount found that gives the case a point.' * needs
    if not proves:
        caption = (
            'With "Fits" added and no control moved, the power flow reaches its first limit. Moves may make more room.'
        )
    return Listing(f"Room for more {result.of}, the least first", headers, rows, buses, caption)


def _megawatts(mw: float | None, *, upwards: bool) -> Figure:
    return Figure("-" if mw is None else f"{number(rounded(mw, 4, upwards=upwards))} MW", mw)


def _room(bus: BusEntry, widest: float) -> Figure:
    if bus.get("reason") == "no_limit":
        return Figure("no limit", bus["feasible_mw"])
    figure = _megawatts(bus["feasible_mw"], upwards=False)
    return Figure(figure.text, figure.value, figure.value / widest if figure.value is not None and widest else None)


def _what_binds(bus: BusEntry) -> str:
    if binding := bus["binding"]:
        return f"{label(binding[0])}, {limit_text(binding[0])}" + f", and {len(binding) - 1} more" * (len(binding) > 1)
    if bus["status"] == "error":
        return bus["summary"]
    words = {"no_limit": "nothing in reach", "no_source": "no source reaches it", "time_limit": "the time ran out"}
    if bus.get("limiting_outage") and bus["feasible_mw"] == 0 and bus.get("reason", "cut_off") == "cut_off":
        return "the outage cuts it off"
    words |= {"collapse": "no power flow beyond it", "stalled": "the search stalled"}
    by_status = {
        "violated": "a limit is broken already",
        "infeasible": "no amount gives a point",
        "unresolved": "no point was found",
    }
    return words.get(bus.get("reason", "")) or by_status.get(bus["status"], "no limit was singled out")
