"""Each kind of page, as the text of one file."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ipfeas.explain.naming import load_text
from ipfeas.files import ledger
from ipfeas.judge.finding import Finding
from ipfeas.network.model import Network
from ipfeas.question.options import FALLBACKS, Options
from ipfeas.report import screening
from ipfeas.report.amounts import amount_listings
from ipfeas.report.html import diagram
from ipfeas.report.html.readings import Readings
from ipfeas.report.html.shading import by_price, by_transfer
from ipfeas.report.html.state import most_loaded, state_listings
from ipfeas.report.listings import (
    Figure,
    Listing,
    circumstances,
    extremes,
    main_listing,
    remedy_listings,
    verdict,
    violations,
)
from ipfeas.report.text import safe
from ipfeas.results.entries import worst_first
from ipfeas.version import __version__
from ipfeas.words import down, duration, few, number, plural, up

if TYPE_CHECKING:
    from ipfeas.results.result import Result

MOST_SUSPECTS = MOST_STATED = 50
TEMPLATES = Path(__file__).parent / "templates"
NO_CHARTS = "The charts need Matplotlib, which is in the extra 'plots': pip install matplotlib"


def can_chart() -> bool:
    return find_spec("matplotlib") is not None


def result_page(result: "Result", more: Sequence[Listing] = ()) -> str:
    """For a study of one case. `more` are further cards, which follow the diagram."""
    finding = _with_a_miss(result)
    network, point, listing = finding.network, finding.point, main_listing(result)
    readings = Readings.of(network, point)
    return render(
        "result.html",
        result=result,
        verdict=verdict(result),
        circumstances=circumstances(result),
        load=load_text(result.load),
        remedies=remedy_listings(result),
        violations=violations(finding),
        suspects=[suspect["message"] for suspect in result.suspects[:MOST_SUSPECTS]],
        more=[*more, *amount_listings(result.margin or result.transfer, wide=True)],
        counts=(int((network.bands.element == "bus").sum()), len(network.branches), len(network.generators)),
        listing=listing,
        diagram=diagram.draw(
            network, readings, listing.entries, by_transfer(result._setup, network) or by_price(network, point)
        ),
        has_point=point is not None,
        charts=charts_of(network, readings, finding.effort.violations),
        most_loaded=most_loaded(network, readings, result.status == "feasible"),
        tables=[] if point is None else state_listings(network, point, readings),
    )


def _with_a_miss(result: "Result") -> Finding:
    """A proof may come before any power flow is found. The point of a remedy by limits is one, and misses by little."""
    finding = result._finding
    for remedy in result._diagnosis.trials.remedies if result._diagnosis and finding.status == "infeasible" else ():
        if remedy.by == "limits":
            return replace(finding, point=remedy.repaired.finding.point)
    return finding


def contingency_page(document: Mapping[str, Any], finding: Finding | None = None) -> str:
    """`finding` is that of the base case, and gives the diagram."""
    outages = worst_first(document["outages"])
    failures = [outage for outage in outages if screening.is_real_failure(outage)]
    listing, drawing = screening.first_failures(failures, diagram.MOST_MARKS), None
    point = finding.point if finding and finding.status == "feasible" else None
    if finding is not None:
        listing = extremes(finding.network, point) if point and not failures else listing
        drawing = diagram.draw(finding.network, Readings.of(finding.network, point), listing.entries)
    return render(
        "contingency.html",
        document=document,
        listing=listing,
        diagram=drawing,
        has_point=point is not None,
        most_blamed=screening.most_blamed(failures),
        islanded=screening.islanded(outages),
        skipped=screening.skipped_listing(document.get("skipped", [])),
        verdicts=screening.verdicts("All outages", "Outage", outages),
    )


def batch_page(document: Mapping[str, Any]) -> str:
    expectations = document.get("expectations")
    return render(
        "batch.html",
        document=document,
        surprises=expectations and screening.surprises(expectations),
        verdicts=screening.verdicts("Cases", "Case", worst_first(document["cases"])),
    )


def charts_of(network: Network, readings: Readings, history: Sequence[float]) -> Mapping[str, object] | None:
    if not can_chart():
        return None
    from ipfeas.report.html.charts import charts

    return charts(network, readings, history)


def render(template: str, **context: object) -> str:
    """Inputs go by their names alone, since a page is passed on and a path tells of the machine."""
    inputs = few([Path(path).name for path in ledger().inputs])
    return _environment().get_template(template).render(context, inputs=inputs, date=date.today().isoformat())


def _stated(options: Mapping[str, Any]) -> str:
    """Each option that is in force."""

    def text(value: object) -> str:
        if isinstance(value, Mapping):
            return f"({few([f'{key} {text(each)}' for key, each in value.items()])})"
        if isinstance(value, list):
            return few(value, MOST_STATED, text, " ")
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(
        name if value is True else f"{name} {text(value)}"
        for name, value in options.items()
        if value is not None
        and (value is not False or name == "remedy")
        and (name not in FALLBACKS or value != getattr(Options, name))
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else safe(value),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    style, script = ((TEMPLATES / name).read_text("utf-8") for name in ("page.css", "page.js"))
    environment.globals |= {
        "style": Markup(style),
        "script": Markup(script),
        "script_hash": Markup(b64encode(sha256(script.encode()).digest()).decode()),
        "version": __version__,
        "no_charts": NO_CHARTS,
        "voltage_steps": diagram.VOLTAGE_STEPS,
        "loading_steps": diagram.LOADING_STEPS,
        "badge_radius": diagram.BADGE_RADIUS,
    }
    environment.filters |= {
        "number": number,
        "duration": duration,
        "plural": plural,
        "stated": _stated,
        "down": down,
        "up": up,
    }
    environment.tests |= {
        "figure": lambda cell: isinstance(cell, Figure),
        "verdict": lambda cell: isinstance(cell, screening.Verdict),
    }
    return environment
