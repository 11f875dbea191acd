"""The few rows that matter in a result. The terminal and the page show the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ipfeas.explain.naming import Row, between, label, limit_name
from ipfeas.network.check import Evaluation, Violation, branch_flows, loading
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import branch_buses
from ipfeas.network.model import Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.records.result import CostSection, StoredOptions
from ipfeas.words import amount, digits_to_tell, number, plural

if TYPE_CHECKING:  # it brings in the search, which verify does without
    from ipfeas.judge.finding import Finding
    from ipfeas.results.result import Result

MOST_VIOLATIONS = 5
_LIMITED = [quantity for quantity, kind in KINDS.items() if kind.columns and kind.unit != "position"]
_REPAIRS = {
    "load": "Load to shed",
    "generation": "Generation to curtail",
    "limits": "Limits to relax",
    "ratings": "Ratings to raise",
    "reactive": "Compensation to add",
}


@dataclass(frozen=True)
class Figure:
    """A number in a table. `bar` is its part of a whole, where there is one."""

    text: str
    value: float | None
    bar: float | None = None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Listing:
    """A table. `entries` holds, for each row, the element that it is about."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    entries: Sequence[Row] = ()
    caption: str = ""

    @property
    def numeric(self) -> list[str]:
        return [name for at, name in enumerate(self.headers) if any(isinstance(row[at], Figure) for row in self.rows)]


def main_listing(result: "Result") -> Listing:
    if result.status == "infeasible":
        caption = "The share is each limit's part of the blame."
        if any("saves_mw" in entry for entry in result.conflict):
            caption = "Each limit was eased on its own, and the least load to shed was found again."
            if not all("saves_mw" in entry for entry in result.conflict):
                caption += " The rows with no such figure saved nothing or were not tried, but the proof rests on them."
        if any("group" in entry for entry in result.conflict):
            caption += " A row with + only helps together with the one above."
        return limits("Limits to blame", result.conflict, caption)
    if result.status == "unresolved":
        caption = "This is where the search stopped. It is a hint, and does not prove that these limits are to blame."
        return limits("Worst violations at the best point (no proof)", result.conflict, caption)
    if result.repair and result.repair["changes"]:
        return _changes(_REPAIRS[result.repair["by"]], result.repair["by"], result.repair["changes"])
    if result.nearest and result.nearest["moves"]:
        return _changes("Set-points to move", "nearest", result.nearest["moves"])
    if result.margin and result.margin["binding"]:
        caption = "The point rests on these limits. The larger the share, the more a limit holds the load back."
        return limits(stopping(result.margin, "the load from growing"), result.margin["binding"], caption)
    if result.transfer and result.transfer["binding"]:
        caption = "The point rests on these limits. The larger the share, the more a limit holds the transfer back."
        return limits(stopping(result.transfer, "the transfer"), result.transfer["binding"], caption)
    if result.cost and result.cost["binding"]:
        return _dearest(result.cost)
    assert result._finding.point is not None
    return extremes(result._finding.network, result._finding.point)


def stopping(section: Row | None, what: str) -> str:
    """The title of the limits that bind an amount."""
    outage = section and section.get("limiting_outage")
    return f"Limits that stop {what}" + (f", after the outage of {label(outage)}" if outage else "")


def remedy_listings(result: "Result") -> list[Listing]:
    """The remedy, and then its alternatives."""
    doubt = ", if the data is right" * bool(result._diagnosis and result._diagnosis.led_by_suspect)
    listings: list[Listing] = []
    for remedy in [result.remedy, *result.remedy.get("alternatives", [])] if result.remedy else []:
        if any(remedy["changes"] == listing.entries for listing in listings):
            continue
        by, caption = (
            remedy["by"],
            "With all of these changes, a point was found and checked. A smaller change may exist.",
        )
        title = f"{'Another remedy' if listings else 'Remedy'}{doubt}: {_REPAIRS[by].lower()}"
        caption += " Each load keeps its power factor." * (by == "load")
        listings.append(_changes(title, by, remedy["changes"], caption, digits=9))
    return listings


def violations(finding: "Finding") -> Listing:
    """Of any kind, where the search stopped. The largest against the size of its own limit comes first."""
    network, found = finding.network, []
    if finding.status == "infeasible" and finding.point is not None:
        evaluation = Evaluation(network, finding.point)
        found = [each for quantity in _LIMITED for each in evaluation.violations_of(quantity, MOST_VIOLATIONS)]

    def size(violation: Violation) -> float:
        if violation.limit.quantity == "vm":
            return violation.excess / 0.1
        return violation.excess / max(
            abs(violation.limit.value(network) or 0.0), 0.1 * max(each.excess for each in found)
        )

    entries = [each.limit.describe(network, actual=each.actual) for each in sorted(found, key=size, reverse=True)]
    caption = "This is one way to miss. The limits to blame are those that no way of running the network gets round."
    return limits("Largest violations, where the search stopped", entries[:MOST_VIOLATIONS], caption)


def limits(title: str, entries: Sequence[LimitEntry], caption: str = "") -> Listing:
    """A conflict, or anything of its form."""
    optional = {
        "actual": "Actual",
        "share": "Share",
        "eased_value": "Eased to",
        "saves_mw": "Less to shed",
        "bottleneck": "Place",
    }
    optional = {key: header for key, header in optional.items() if any(key in entry for entry in entries)}
    if "saves_mw" in optional:
        del optional["share"]
    rows = []
    for entry, before in zip(entries, [None, *entries], strict=False):
        digits, share = digits_to_tell(entry["value"], entry.get("actual")), entry.get("share", 0.0)
        follows = "group" in entry and before is not None and before.get("group") == entry["group"]
        saves = "as above" if follows else amount(entry.get("saves_mw"), "MW", 3)
        cells = {
            "actual": _figure(entry, "actual", digits),
            "share": Figure(f"{share:.0%}" if share >= 0.01 else "<1%", share, share),
            "eased_value": Figure(number(entry.get("eased_value")), entry.get("eased_value")),
            "saves_mw": Figure(saves if "saves_mw" in entry else "-", entry.get("saves_mw")),
            "bottleneck": entry.get("bottleneck"),
        }
        name = "+ " * follows + label(entry)
        rows.append([name, limit_name(entry), _figure(entry, "value", digits), *map(cells.get, optional)])
    return with_buses(Listing(title, ["Element", "Limit", "Value", *optional.values()], rows, entries, caption))


def _dearest(cost: CostSection) -> Listing:
    is_cost, entries, rows = cost["objective"] == "cost", cost["binding"], []
    for entry in entries:
        eased = Figure(amount(entry["eased_by"], entry["unit"], 3), entry["eased_by"])
        saving = Figure(number(entry["saving"], 3), entry["saving"])
        rows.append([label(entry), limit_name(entry), _figure(entry, "value", 4), eased, saving])
    headers = ["Element", "Limit", "Value", "Eased by", "Saves per hour" if is_cost else "Saves MW"]
    caption = "Each is eased by 1%, at the rate that holds at this point. Once other limits bind, it saves less."
    title = "Limits that cost most" if is_cost else "Limits that add most to the losses"
    return with_buses(Listing(title, headers, rows, entries, caption))


def _changes(title: str, by: str, entries: Sequence[Row], caption: str = "", digits: int = 5) -> Listing:
    what = {"load": "", "reactive": "", "nearest": "Set-point"}.get(by, "Limit")
    rows = []
    for entry in entries:
        enough = max(digits_to_tell(entry["value"], entry["new_value"]), 5)
        old, new = _figure(entry, "value", enough), _figure(entry, "new_value", max(enough, digits))
        change = (entry["new_value"] or 0.0) - (entry["value"] or 0.0)
        names = [label(entry), limit_name(entry)] if what else [label(entry)]
        size = f"+{entry['by_percent']:g}%" if "by_percent" in entry else "+" * (change > 0) + number(change)
        rows.append([*names, old, new, Figure(size, change)])
    caption = caption or "Largest first. This is a local optimum: the point is checked, but a smaller change may exist."
    return with_buses(
        Listing(title, [*filter(None, ["Element", what]), "From", "To", "Change"], rows, entries, caption)
    )


def moves_listing(title: str, moves: Sequence[Row], caption: str) -> Listing:
    """An optimum stands a hair off its bounds."""
    return _changes(title, "nearest", [{**move, "new_value": round(move["new_value"], 4)} for move in moves], caption)


def with_buses(listing: Listing) -> Listing:
    """A second column for the buses of branches, if there are any."""
    if not any(ends := [between(entry) for entry in listing.entries]):
        return listing
    rows = [[row[0], buses, *row[1:]] for row, buses in zip(listing.rows, ends, strict=True)]
    return replace(listing, headers=[listing.headers[0], "Buses", *listing.headers[1:]], rows=rows)


def _figure(entry: Row, key: str, digits: int) -> Figure:
    return Figure(amount(entry.get(key), entry["unit"], digits), entry.get(key))


def extremes(network: Network, point: Point) -> Listing:
    bands, branches = network.bands.take(network.bands.element == "bus"), network.branches
    rows, entries = [], []

    def add(entry: Row, what: str, value: float, limit: float, form: str) -> None:
        figures = [Figure(form.format(x) if np.isfinite(x) else "-", float(x)) for x in (value, limit)]
        rows.append([label(entry), what, *figures])
        entries.append(entry)

    if len(vm := point.vm[bands.bus]):
        low, high = vm.argmin(), vm.argmax()
        add(bands.label(low).as_fields(), "lowest voltage", vm[low], bands.vm_min[low], "{:.3f} p.u.")
        add(bands.label(high).as_fields(), "highest voltage", vm[high], bands.vm_max[high], "{:.3f} p.u.")
    share = loading(network, point, branch_flows(network, point))
    if np.isfinite(share).any():
        row = np.nanargmax(share)
        entry = branches.label(row).as_fields() | branch_buses(network, row)
        add(entry, "highest loading", share[row], branches.loading_limit[row], "{:.1%}")
    if len(interfaces := network.interfaces):
        flows = network.base_mva * network.over_interfaces(branch_flows(network, point).real)
        sides = network.base_mva * np.array([interfaces.p_min, interfaces.p_max])
        side, row = np.unravel_index(np.abs(sides - flows).argmin(), sides.shape)
        add(interfaces.label(row).as_fields(), "least room", flows[row], sides[side, row], "{:,.1f} MW")
    caption = "Many points may be feasible, and these figures are for the one that was found."
    return with_buses(
        Listing("Extremes at this point", ["Element", "Has the", "Actual", "Limit"], rows, entries, caption)
    )


def verdict(result: "Result") -> tuple[str, str]:
    """The status to show, and its words. A margin below 1 has a point, but that must not read as good news."""
    margin = result.margin
    if not margin or margin["feasible_scale"] is None or margin["feasible_scale"] >= 1:
        return result.status, result.status
    if margin["infeasible_scale"] is not None and margin["infeasible_scale"] <= 1:
        return "infeasible", "cannot carry its own load"
    return "unresolved", "no point found at its own load"


def about_outages(options: StoredOptions) -> list[str]:
    """The conditions that come with a list of outages."""
    after = options.get("outage_rating", options.get("rating"))
    through = ["through outages"] * ("through" in options)
    return through + [f"at rating {after} after an outage"] * (after != options.get("rating"))


def circumstances(result: "Result") -> str:
    """What the verdict is about, if not the case as it stands."""
    options, scale = result._setup.options, result.margin and result.margin["feasible_scale"]
    if result.secure:
        outages = plural(len(result.secure["outages"]), "outage")
        return ", ".join([*options.changes(), f"with {outages}, at a ramp of {result.secure['ramp_percent']:g}%"])
    further = about_outages(result.options)
    if not scale or scale == 1:
        return ", ".join(
            options.changes() + further + ["after the repair"] * bool(result.repair and result.repair["changes"])
        )
    found = "at the largest load found" if scale > 1 else "a point only with less load"
    return ", ".join([*replace(options, scale_load=1.0).changes(), *further, found])
