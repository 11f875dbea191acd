"""What stands beside an amount: the outages that limit it, an interchange, and the buses that share it."""

from collections.abc import Mapping
from typing import Any

from ipfeas.explain.naming import label, limit_text, outage_text
from ipfeas.report.listings import Figure, Listing
from ipfeas.report.screening import MOST_ROWS, Verdict
from ipfeas.rounding import rounded
from ipfeas.words import number

Section = Mapping[str, Any]
_INTERCHANGE = {"base_mw": "Base", "added_mw": "Added", "total_mw": "Total", "flow_mw": "At the point"}


def amount_listings(section: Section | None, *, wide: bool = False) -> list[Listing]:
    """Of a margin, a transfer or a headroom. A page is `wide` enough for the skipped outages too."""
    if not section:
        return []
    return [
        _interchange(section),
        _sites(section),
        _limiting(section),
        *[skipped_listing(section.get("skipped"))] * wide,
    ]


def skipped_listing(skipped: list[Any] | None) -> Listing:
    rows = [
        [outage_text(each), Verdict(each["status"]), each["summary"]]
        for each in (skipped or ())[:MOST_ROWS]
        if "status" in each
    ]
    return Listing(
        f"Skipped, since they fail with nothing added ({len(skipped or ()):,})", ["Outage", "Verdict", "Why"], rows
    )


def _interchange(section: Section) -> Listing:
    stated = section.get("interchange")
    rows = [[Figure(number(stated[key]), stated[key]) for key in _INTERCHANGE]] if stated else []
    caption = "The total is the base and what is added. The flow at the point differs from it by the change in losses."
    return Listing("Net export of the source, in MW", list(_INTERCHANGE.values()), rows, caption=caption)


def _sites(section: Section) -> Listing:
    total = section.get("feasible_mw")
    rows = [
        [label(each), _figure(each["p_mw"], " MW", total)] for each in section.get("buses", ()) if total is not None
    ]
    caption = "All of these fit at the same time. Other shares may give the same total."
    return Listing("At once", ["Bus", "Fits"], rows, caption=caption)


def _limiting(section: Section) -> Listing:
    unit, suffix = ("scale", "") if "feasible_scale" in section else ("mw", " MW")
    whole, key, rows = section.get(f"whole_{unit}"), f"feasible_{unit}", []
    if (first := section.get("limiting_outage")) and section[key] is not None:
        for each in [first | {key: section[key], "binding": section["binding"]}, *section.get("next_outages", ())]:
            limit = each["binding"] and f"{label(each['binding'][0])}, {limit_text(each['binding'][0])}"
            rows.append([outage_text(each), _figure(each[key], suffix, whole), limit or "-"])
        rows.append(["none", _figure(section[f"whole_{unit}"], suffix, whole), ""])
    caption = "What each outage allows by itself, the least first."
    return Listing("Outages that limit it", ["Outage", "Allows", "What binds"], rows, caption=caption)


def _figure(amount: float, suffix: str, whole: float | None) -> Figure:
    return Figure(f"{number(rounded(amount, 5, upwards=False), 5)}{suffix}", amount, amount / whole if whole else None)
