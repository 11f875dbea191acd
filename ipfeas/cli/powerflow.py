"""`ipfeas powerflow`."""

import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.options import (
    as_flags,
    case_argument,
    html_option,
    json_option,
    out_option,
    output_option,
    step_options,
    study_options,
)
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed
from ipfeas.cli.progress import progress
from ipfeas.cli.study import check_same_format
from ipfeas.question.options import LoadOptions, PowerFlowOptions

if TYPE_CHECKING:
    from rich.console import Console

    from ipfeas.studies.powerflow import PowerFlowResult


@click.command()
@case_argument
@click.option("--no-remedy", "remedy", flag_value=False, default=True, help="Skip the search for moves that cure it.")
@step_options
@json_option
@output_option("violations", "Write a table with a row for each violation.")
@html_option
@out_option
@study_options(PowerFlowOptions)
def command(case: str, **arguments: Any) -> int:
    """Leave CASE to its own controls, and list the limits that it breaks.

    Each unit keeps its P, and holds its voltage until its Q is at a limit. If a limit is broken, the answer has a few
    moves that were checked to cure it, or a proof that none can.

    The exit code is 0 within limits, 3 if a limit is broken or load is cut off, 4 if no power flow was found, and 2 for
    bad input.

    \b
    Examples:
      ipfeas powerflow example:ieee30
      ipfeas powerflow example:ieee30 --outage branch:6 --html flow.html
      ipfeas powerflow example:harbour --taps auto --slack shared
    """
    from ipfeas.studies.powerflow import powerflow

    return run_power_flow(powerflow, case, **arguments)


def run_power_flow(study: Callable[..., Any], case: str, verbose: bool = False, **arguments: Any) -> int:
    """`study` returns a `PowerFlowResult`."""
    from ipfeas.report.csv_table import violations_csv

    files = {option: arguments.pop(f"{option}_path", None) for option in ("json", "violations", "html", "out")}
    outputs = Outputs(**files)
    check_same_format(case, files["out"])
    with progress(verbose):
        result: PowerFlowResult = study(case, **arguments)

    def show(console: "Console") -> None:
        from ipfeas.report.operated import print_power_flow
        from ipfeas.report.terminal import print_next_steps

        print_power_flow(console, result)
        if result.corrected and result.corrected["status"] != "feasible" and arguments["step"] is None:
            free = {name: "free" for name in ("taps", "shunts") if arguments.get(name) == "auto"}
            flags = as_flags(arguments | free, LoadOptions)
            print_next_steps(console, {"a remedy": shlex.join(["ipfeas", "solve", as_typed(case), *flags])})

    def page() -> str:
        from ipfeas.report.html.powerflow import power_flow_page

        return power_flow_page(result)

    outputs.deliver(
        show,
        result._fields,
        result.write_case if result._flow else None,
        violations=lambda: violations_csv([({}, result.violations)]),
        html=page,
    )
    return exit_code(result.status)
