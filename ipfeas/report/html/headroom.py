"""The page of a headroom study: a map coloured by the room at each bus."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ipfeas.explain.naming import label, limit_text
from ipfeas.network.records import LimitEntry
from ipfeas.question.connection import node_of
from ipfeas.records.entries import BusEntry
from ipfeas.report.headroom import buses_listing, further_listings
from ipfeas.report.html import diagram
from ipfeas.report.html.pages import render
from ipfeas.report.html.readings import Readings
from ipfeas.report.html.shading import Shading
from ipfeas.report.listings import Figure, Listing
from ipfeas.report.screening import conditions

if TYPE_CHECKING:
    from ipfeas.studies.headroom.study import HeadroomResult


def headroom_page(result: "HeadroomResult") -> str:
    listing, bottlenecks, drawing = buses_listing(result), _bottlenecks(result.buses), None
    if (finding := result._finding) is not None:
        network = finding.network
        room = np.full(len(network.buses), np.nan)
        for bus in result.buses:
            if (node := node_of(network, bus["id"])) is not None and bus.get("reason") != "no_limit":
                room[node] = np.nan if bus["feasible_mw"] is None else bus["feasible_mw"]
        shading = Shading(f"Room for {result.of}", "MW", room)
        drawing = diagram.draw(network, Readings.of(network, None), bottlenecks.entries, shading)
    return render(
        "headroom.html",
        result=result,
        conditions=conditions(result.options),
        diagram=drawing,
        has_point=False,
        listing=listing,
        bottlenecks=bottlenecks,
        more=further_listings(result, wide=True),
    )


def _bottlenecks(buses: Sequence[BusEntry]) -> Listing:
    by_limit: dict[tuple[str, str], list[LimitEntry]] = {}
    for bus in buses:
        for limit in bus["binding"][:1]:
            by_limit.setdefault((label(limit), limit_text(limit)), []).append(limit)
    ranked = sorted(by_limit.items(), key=lambda item: -len(item[1]))[: diagram.MOST_MARKS]
    rows = [[*names, Figure(f"{len(found):,}", len(found), len(found) / len(buses))] for names, found in ranked]
    caption = "At how many buses each limit is the one that holds the connection back most."
    return Listing("Bottlenecks", ["Element", "Limit", "Buses"], rows, [found[0] for _, found in ranked], caption)
