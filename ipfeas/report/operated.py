"""The tables of a power flow: its violations, its cure and its totals. The terminal and the page show the same ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import label, limit_name, load_text
from ipfeas.records.operated import Action, Area, Breach, Totals
from ipfeas.report.console import headline, say
from ipfeas.report.listings import Figure, Listing, limits, with_buses
from ipfeas.report.terminal import print_listing, print_notes, print_suspects
from ipfeas.words import amount, digits_to_tell, duration, number, plain, plural

if TYPE_CHECKING:
    from ipfeas.studies.powerflow import PowerFlowResult

STATUS_WORDS = {"within_limits": "within limits"}


def print_power_flow(console: Console, result: "PowerFlowResult") -> None:
    size = [plural(len(result.buses), "bus", "buses")] * bool(result.buses)
    facts = [*result._setup.options.changes(), *size, load_text(result.load), duration(result.seconds["solve"])]
    status, words = verdict(result)
    headline(console, status, f"{result.name} ({', '.join(facts)})", words)
    say(console, result.summary)
    for listing in listings(result):
        print_listing(console, listing)
    print_suspects(console, [each["message"] for each in result.suspects or ()])
    print_notes(console, result.notes)


def verdict(result: "PowerFlowResult") -> tuple[str, str]:
    """The status to show, and its words. A margin below 1 must not read as good news."""
    if result.margin and (result.margin["feasible_scale"] or 1) < 1:
        return "violated", "within limits only with less load"
    return result.status, STATUS_WORDS.get(result.status, result.status)


def listings(result: "PowerFlowResult") -> list[Listing]:
    corrected = result.corrected
    proved = "Limits to blame, with every control free"
    return [
        violations_listing("Violations", result.violations),
        limits("Limits that stop the load from growing", result.margin["binding"] if result.margin else []),
        actions_listing(corrected.get("actions", []) if corrected else []),
        limits(proved, corrected["conflict"] if corrected and corrected["status"] == "infeasible" else []),
        totals_listing(result.totals, result.areas),
    ]


def violations_listing(title: str, found: Sequence[Breach], after: Sequence[str] = ()) -> Listing:
    """`after` names the outage or the step of each. A column that would say nothing is left out."""
    areas, sets = ({each.get(key) for each in found} - {None} for key in ("area", "rating"))
    based = any("base" in each for each in found)
    shown = {"Area": len(areas) > 1, "Set": bool(sets - {"A"}), "Before": based, "New": based, "After": bool(after)}
    headers = ["Element", "Limit", "Value", "Set", "Before", "Actual", "New", "Area", "After"]
    rows = []
    for each, name in zip(found, after or [""] * len(found), strict=True):
        digits = digits_to_tell(each["value"], each["actual"])
        value, base, actual = (
            Figure(amount(x, each["unit"], digits), x) for x in (each["value"], each.get("base"), each["actual"])
        )
        at = f" at bus {each['bus']}" if "bus" in each else ""
        cells = [label(each) + at, limit_name(each), value, each.get("rating", ""), base, actual]
        cells += ["new" * each.get("new", False), each.get("area", ""), name]
        rows.append([cell for header, cell in zip(headers, cells, strict=True) if shown.get(header, True)])
    caption = "Worst first, against the size of each limit. Other settings of the controls may well avoid them."
    return with_buses(Listing(title, [header for header in headers if shown.get(header, True)], rows, found, caption))


def actions_listing(actions: Sequence[Action]) -> Listing:
    def figure(value: float, unit: str, digits: int) -> Figure:
        return Figure(amount(value, unit, digits, plain), value)

    rows = [
        [
            label(each),
            limit_name({"quantity": each["control"]}),
            figure(each["value"], each["unit"], 6),
            figure(each["new_value"], each["unit"], 9),
            Figure("+" * ((change := each["new_value"] - each["value"]) > 0) + number(change), change),
        ]
        for each in actions
    ]
    caption = "With these typed into the case, its power flow was checked to meet every limit. Fewer may do."
    return Listing("A cure", ["Element", "Set-point", "From", "To", "Change"], rows, actions, caption)


def totals_listing(whole: Totals | None, areas: Sequence[Area]) -> Listing:
    named: list[tuple[object, Totals]] = [("all", whole)] if whole else []
    named += [(each["area"], each) for each in areas if len(areas) > 1]
    rows = [
        [name, *(Figure(number(mw), mw) for mw in (each["load_mw"], each["generation_mw"], each["losses_mw"]))]
        for name, each in named
    ]
    caption = "The losses are those of branches and shunts. A branch between two areas counts half in each."
    return Listing("Totals, in MW", ["Area", "Load", "Generation", "Losses"], rows, caption=caption)
