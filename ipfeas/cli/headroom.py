"""`ipfeas headroom`."""

from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.many import (
    csv_option,
    jobs_option,
    keep_option,
    resumable,
    resume_option,
    scheduler_option,
    through_options,
)
from ipfeas.cli.options import as_operated_option, case_argument, html_option, json_option, study_options
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import Choice, input_file
from ipfeas.network.ids import untyped
from ipfeas.question.options import PowerFlowOptions

if TYPE_CHECKING:
    from rich.console import Console


@click.command()
@case_argument
@click.option("--bus", multiple=True, metavar="ID", help="Only this bus. May be repeated.  [default: every bus]")
@click.option("--within", metavar="GROUP", help="Only the buses of a group: area:1+kv:230-500.")
@click.option(
    "--of",
    type=Choice(("load", "generation")),
    default="load",
    show_default=True,
    metavar="load|generation",
    help="What is to connect.",
)
@click.option(
    "--power-factor",
    type=float,
    default=1.0,
    show_default=True,
    metavar="PF",
    help="Q flows the same way as P, or against it if PF is negative.",
)
@click.option("--together", is_flag=True, help="Also find the most that fits at these buses at once.")
@click.option(
    "--profile",
    type=input_file,
    metavar="FILE",
    help="Find the size that fits in every step. CASE itself gives its own.",
)
@click.option("--shape", metavar="COLUMN", help="The profile's column with the output, as a share of the size.")
@through_options
@keep_option
@resume_option
@json_option
@csv_option
@html_option
@jobs_option
@scheduler_option
@as_operated_option
@study_options(PowerFlowOptions)
def command(case: str, bus: tuple[str, ...], **arguments: Any) -> int:
    """How much more load or generation can connect at each bus of CASE, taken one at a time?

    Each bus gets an amount with a checked point, a proved ceiling where one is found, and the limits that bind. The
    exit code is that of the case with nothing added: 0 (feasible), 3 (infeasible) or 4 (unresolved). With
    --as-operated, no control moves, and the amount is that at which the power flow reaches its first limit.

    \b
    Examples:
      ipfeas headroom example:pandapower-feeder --html headroom.html
      ipfeas headroom example:ieee30 --of generation --power-factor -0.95
      ipfeas headroom example:ieee118 --bus 44 --bus 45 --together
      ipfeas headroom example:ieee30 --bus 7 --through branches
      ipfeas headroom net.json --of generation --profile year.csv --shape pv
    """
    from ipfeas.report.csv_table import headroom_csv
    from ipfeas.studies.headroom.study import headroom

    outputs = Outputs(**{option: arguments.pop(f"{option}_path") for option in ("json", "csv", "html")})
    with resumable("buses" if arguments["profile"] is None else "steps or buses", arguments["resume"]) as progress:
        result = headroom(case, bus=list(map(untyped, bus)) or None, progress=progress, **arguments)

    def show(console: "Console") -> None:
        from ipfeas.report.headroom import print_headroom

        print_headroom(console, result)

    def page() -> str:
        from ipfeas.report.html.headroom import headroom_page

        return headroom_page(result)

    outputs.deliver(show, result.to_dict, csv=lambda: headroom_csv(result.buses), html=page)
    return exit_code(result.status)
