"""`ipfeas secure`."""

import shlex
from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.contingency import as_given, outage_options
from ipfeas.cli.exits import exit_code
from ipfeas.cli.many import jobs_option, progress_bar, scheduler_option
from ipfeas.cli.options import (
    as_flags,
    case_argument,
    html_option,
    json_option,
    output_option,
    study_options,
    verbose_option,
)
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import amount, as_typed
from ipfeas.cli.progress import progress
from ipfeas.cli.study import check_same_format
from ipfeas.question.options import SearchOptions
from ipfeas.results.entries import which_of

if TYPE_CHECKING:
    from rich.console import Console

    from ipfeas.results.result import Result


@click.command()
@case_argument
@outage_options
@click.option(
    "--ramp",
    type=amount,
    default=0.0,
    metavar="PERCENT",
    help="How far a generator's P may move after an outage, as a share of its size.  [default: 0]",
)
@click.option("--skip-unsurvivable", is_flag=True, help="List the outages with no point at any dispatch, and go on.")
@click.option("--nearest", is_flag=True, help="Move the case's set-points as little as possible (a local optimum).")
@click.option("--cheapest", is_flag=True, help="Find the secure dispatch of least cost (a local optimum).")
@click.option("--keep", metavar="DIR", help="Save the point after each outage in DIR, which verify needs.")
@json_option
@html_option
@output_option("out", "Write the case, in its own format, with the base point found.")
@jobs_option
@scheduler_option
@study_options(SearchOptions, without=("outage",))
@verbose_option
def command(case: str, verbose: bool, **arguments: Any) -> int:
    """Find one dispatch of CASE from which every outage can be survived, or prove that there is none.

    After an outage each generator's P may move by --ramp. Q, voltages and the generators on a reference bus are free.
    The time limit holds for the whole study. The exit code is 0 for a dispatch, 3 for a proof and 4 for neither.

    \b
    Examples:
      ipfeas secure example:ieee118 --ramp 10 --skip-unsurvivable
      ipfeas secure example:ieee30 --outage branch:6-9 --keep dir --json r.json
    """
    from ipfeas.report.secure import print_secure, secure_listings
    from ipfeas.studies.secure.study import secure

    files = {option: arguments.pop(f"{option}_path") for option in ("json", "html", "out")}
    outputs = Outputs(**files)
    check_same_format(case, files["out"])
    with progress(verbose) if verbose else progress_bar("outages") as report:
        result = secure(case, progress=report, **arguments)

    def show(console: "Console") -> None:
        print_secure(console, result, _next_steps(result, as_typed(case), arguments))

    def page() -> str:
        from ipfeas.report.html.pages import result_page

        return result_page(result, secure_listings(result))

    outputs.deliver(show, result._fields, result.write_case if result.status == "feasible" else None, html=page)
    return exit_code(result.status)


def _next_steps(result: "Result", case: str, given: dict[str, Any]) -> dict[str, str]:
    assert result.secure is not None
    if given["skip_unsurvivable"] or not any(
        each.get("status", "feasible") != "feasible" for each in result.secure["outages"]
    ):
        return {}
    words = [word for which in given["outages"] or () for word in ("--outage", which)]
    for name in ("outage_file", "outage_rating", "within", "ramp"):
        words += [f"--{name.replace('_', '-')}", str(given[name]).removesuffix(".0")] * bool(given[name])
    words += ["--skip-missing"] * given["skip_missing"]
    steps = {
        "answer for the other outages": ["secure", case, *words, *as_flags(given, SearchOptions), "--skip-unsurvivable"]
    }
    for entry in (each for each in result.secure["binding"] * result.secure["alone"] if "events" not in each):
        after = {"outage": [which_of(entry)], "rating": result.options["outage_rating"], "redispatch_percent": None}
        steps["a remedy for this one"] = ["solve", case, *as_flags(given | as_given(given) | after, SearchOptions)]
    return {purpose: shlex.join(["ipfeas", *step]) for purpose, step in steps.items()}
