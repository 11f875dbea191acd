"""The page of one power flow."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ipfeas.explain.naming import load_text
from ipfeas.report.html import diagram
from ipfeas.report.html.pages import MOST_SUSPECTS, charts_of, render
from ipfeas.report.html.readings import Readings
from ipfeas.report.html.state import most_loaded, state_listings
from ipfeas.report.listings import extremes
from ipfeas.report.operated import listings, verdict
from ipfeas.report.screening import conditions

if TYPE_CHECKING:
    from ipfeas.studies.powerflow import PowerFlowResult


def power_flow_page(result: "PowerFlowResult") -> str:
    flow, (violations, *more) = result._flow, listings(result, wide=True)
    network, point = (flow.controls.network, flow.point) if flow else (result._operation.left, None)
    readings = Readings.of(network, point)
    lead = replace(extremes(network, point), caption="") if point and not violations.rows else violations
    marked = result.collapse["buses"] if result.collapse else lead.entries[: diagram.MOST_MARKS]
    return render(
        "powerflow.html",
        result=result,
        verdict=verdict(result),
        circumstances=", ".join(conditions(result.options)),
        load=load_text(result.load),
        suspects=[each["message"] for each in (result.suspects or [])[:MOST_SUSPECTS]],
        listing=lead,
        more=[*more, most_loaded(network, readings, True)] if point else more,
        diagram=diagram.draw(network, readings, marked),
        has_point=point is not None,
        charts=charts_of(network, readings, ()),
        tables=state_listings(network, point, readings) if point else [],
    )
