"""The page of many entries as operated."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ipfeas.report.html import diagram
from ipfeas.report.html.pages import render
from ipfeas.report.html.readings import Readings
from ipfeas.report.screening import conditions, skipped_listing, surprises
from ipfeas.report.survey import Survey
from ipfeas.results.classes import CLASS_WORDS

if TYPE_CHECKING:
    from ipfeas.judge.operated import Flow


def survey_page(document: Mapping[str, Any], survey: Survey, flow: "Flow | None" = None, **drawn: object) -> str:
    """`flow` is that of the base case, and gives the diagram. `drawn` are the charts of a series."""
    lead = survey.table(survey.worst_for_each_element, "break this limit")
    drawing, expectations = None, document.get("expectations")
    if flow:
        network = flow.controls.network
        drawing = diagram.draw(network, Readings.of(network, flow.point), lead.entries[: diagram.MOST_MARKS])
    cured = any("corrected" in entry for entry in survey.entries)
    return render(
        "survey.html",
        document=document,
        survey=survey,
        conditions=conditions(document["options"]),
        classes={CLASS_WORDS[name]: count for name, count in document["classes"].items() if count and cured},
        surprises=expectations and surprises(expectations),
        skipped=skipped_listing(document.get("skipped", [])) if "outages" in document else None,
        lead=lead,
        diagram=drawing,
        has_point=True,
        **dict.fromkeys(("calendar", "over_time", "hours")) | drawn,
    )
