"""`ipfeas series`."""

import shlex
from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.many import (
    csv_option,
    jobs_option,
    junit_option,
    keep_option,
    operated_options,
    outputs_of,
    resumable,
    resume_option,
    scheduler_option,
)
from ipfeas.cli.options import as_flags, case_argument, html_option, json_option, study_options
from ipfeas.cli.parameters import as_typed, input_file
from ipfeas.question.options import OperatedSearchOptions, PowerFlowOptions, SearchOptions

if TYPE_CHECKING:
    from rich.console import Console

    from ipfeas.studies.series.study import SeriesResult


@click.command()
@case_argument
@click.argument("profile", type=input_file, required=False)
@click.option("--cheapest", is_flag=True, help="Give the least cost found for each feasible step (a local optimum).")
@click.option("--values", metavar="DIR", help="Write tables of each step's voltages, loadings and outputs in DIR.")
@click.option("--step-hours", type=float, metavar="H", help="The length of a step.  [default: from the times]")
@keep_option
@resume_option
@json_option
@csv_option
@junit_option
@html_option
@jobs_option
@scheduler_option
@operated_options
@study_options(OperatedSearchOptions)
def command(case: str, profile: str | None, **arguments: Any) -> int:
    """At each step of PROFILE, has CASE an operating point? No storage level or ramp links the steps.

    PROFILE is CSV or a workbook, with a row for each step and a column of times. Every other header is
    scale_load, or ELEMENT:ID:FIELD with * for every id. A field is p_mw, q_mvar, scale, scaling, p_max_mw, p_min_mw,
    vm_pu, rating_scale, cost_per_mwh or in_service. A SimBench net, or one with ConstControl data, needs no PROFILE.
    The exit code is the first of 2 (error), 3 (infeasible), 4 (unresolved) and 0 that any step has.
    With --as-operated nothing moves, and each step is a power flow.

    \b
    Examples:
      ipfeas series example:pandapower-feeder example:profiles/day --html day.html
      ipfeas series simbench-net.json --resume year
    """
    from ipfeas.report.csv_table import entry_violations_csv, series_csv
    from ipfeas.report.junit import series_junit
    from ipfeas.studies.series.study import series

    if arguments["values"] is None:
        arguments["values"] = arguments["html_path"] is not None
    outputs = outputs_of(arguments)
    with resumable("steps", arguments["resume"]) as progress:
        result = series(case, profile, progress=progress, **arguments)
    next_steps = _next_steps(result, case, profile)

    def show(console: "Console") -> None:
        from ipfeas.report.series import print_series
        from ipfeas.report.terminal import print_next_steps

        print_series(console, result)
        print_next_steps(console, next_steps)

    def page() -> str:
        from ipfeas.report.html.series import series_page

        return series_page(result, next_steps)

    outputs.deliver(
        show,
        result._fields,
        csv=lambda: series_csv(result.steps, as_operated=bool(result.classes)),
        violations=lambda: entry_violations_csv(result.steps, "step", "time"),
        junit=lambda: series_junit(result._fields()),
        html=page,
    )
    return exit_code(result.status)


def _next_steps(result: "SeriesResult", case: str, profile: str | None) -> dict[str, str]:
    if result.worst_step is None:
        return {}
    step = [*(["--profile", as_typed(profile)] if profile else []), "--step", str(result.worst_step)]
    study, keywords = ("powerflow", PowerFlowOptions) if result.classes else ("solve", SearchOptions)
    words = ["ipfeas", study, as_typed(case), *step, *as_flags(result.options, keywords)]
    return {"solve just the worst step": shlex.join(words)}
