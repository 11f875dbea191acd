"""The tables of a power flow: its violations, its cure and its totals. The terminal and the page show the same ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console

from ipfeas.explain.naming import Row, label, limit_name, load_text
from ipfeas.records.operated import Action, Area, Breach, Totals
from ipfeas.report.amounts import amount_listings
from ipfeas.report.console import headline, say
from ipfeas.report.listings import Figure, Listing, limits, stopping
from ipfeas.report.screening import conditions
from ipfeas.report.terminal import print_listing, print_notes, print_suspects
from ipfeas.words import amount, digits_to_tell, duration, number, plain, plural

if TYPE_CHECKING:
    from ipfeas.studies.powerflow import PowerFlowResult

TOTALS = ("load_mw", "generation_mw", "losses_mw")


def print_power_flow(console: Console, result: "PowerFlowResult") -> None:
    size = [plural(len(result.buses), "bus", "buses")] * bool(result.buses)
    facts = [*conditions(result.options), *size, load_text(result.load), duration(result.seconds["solve"])]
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
    return result.status, result.status.replace("_", " ")


def listings(result: "PowerFlowResult", *, wide: bool = False) -> list[Listing]:
    corrected, section = result.corrected, result.margin or result.transfer
    proved = "Limits to blame, with every control free"
    return [
        violations_listing("Violations", new_first(result.violations), wide=wide),
        limits(
            stopping(section, "the load from growing" if result.margin else "the transfer"),
            section["binding"] if section else [],
        ),
        *amount_listings(section, wide=wide),
        actions_listing(corrected.get("actions", []) if corrected else []),
        limits(proved, corrected["conflict"] if corrected and corrected["status"] == "infeasible" else []),
        totals_listing(result.totals, result.areas),
    ]


def new_first(found: Sequence[Breach]) -> list[Breach]:
    return sorted(found, key=lambda each: not each.get("new", True))


def violations_listing(title: str, found: Sequence[Breach], *, wide: bool = False) -> Listing:
    """A page is `wide` enough to give the set and the area columns of their own, and each figure its unit."""
    based, sets = any("base" in each for each in found), {each.get("rating") for each in found} - {None}
    shown = {
        "Where": any(map(_place, found)),
        "Area": wide and any("area" in each for each in found),
        "Set": bool(sets if wide else sets - {"A"}),
        "Before": based,
        "New": any(each.get("new") is False for each in found),
    }
    headers = ["Element", "Where", "Area", "Limit", "Set", "Value", "Before", "After" if based else "Actual", "New"]
    rows = []
    for each in found:
        cells: list[object] = [
            label(each),
            _place(each, area=not wide),
            each.get("area", ""),
            limit_name(each),
        ]
        cells += [each.get("rating", ""), *_figures(each, units=wide), "new" * each.get("new", False)]
        rows.append([cell for header, cell in zip(headers, cells, strict=True) if shown.get(header, True)])
    order = "The new ones first, and then the worst" if shown["New"] else "Worst first"
    caption = f"{order}, against the size of each limit. Other settings of the controls may well avoid them."
    return Listing(title, [header for header in headers if shown.get(header, True)], rows, found, caption)


def violation_text(each: Breach) -> str:
    """Such as "new: bus 30, 33 kV, area 1: 0.95 → 0.89, min voltage 0.94 p.u. (set A)"."""
    value, base, actual = _figures(each, units=False)
    before = f"{base} → " if each.get("base") is not None else ""
    limit = f"{limit_name(each)} {value}" + (f" (set {each['rating']})" if "rating" in each else "")
    where = ", ".join(filter(None, [label(each), _place(each)]))
    return f"{'new: ' * each.get('new', False)}{where}: {before}{actual}, {limit}"


def _figures(each: Breach, *, units: bool) -> list[Figure]:
    """The limit, which always has its unit, and the values before and after."""
    digits, values = digits_to_tell(each["value"], each["actual"]), (each.get("base"), each["actual"])
    others = (Figure(amount(x, each["unit"], digits) if units else number(x, digits), x) for x in values)
    return [Figure(amount(each["value"], each["unit"], digits), each["value"]), *others]


def _place(each: Row, *, area: bool = True) -> str:
    """Such as "bus 1 (Mill) to 2, 110/20 kV, area 3"."""
    buses = [
        f"{each[bus]}" + (f" ({each[name]})" if name in each else "")
        for bus, name in (("bus", "bus_name"), ("from_bus", "from_name"), ("to_bus", "to_name"))
        if bus in each
    ]
    levels = "/".join(dict.fromkeys(number(each[key]) for key in ("kv", "from_kv", "to_kv") if key in each))
    parts = [f"bus {' to '.join(buses)}"] * bool(buses) + [f"{levels} kV"] * bool(levels)
    return ", ".join(parts + ([f"area {each['area']}"] if area and "area" in each else []))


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
