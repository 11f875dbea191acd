"""`ipfeas transfer`."""

from typing import Any

import click

from ipfeas.cli.many import jobs_option, scheduler_option, through_options
from ipfeas.cli.margin import run_amount
from ipfeas.cli.options import (
    as_operated_option,
    case_argument,
    html_option,
    json_option,
    output_option,
    study_options,
    verbose_option,
)
from ipfeas.cli.parameters import Choice
from ipfeas.question.options import SINKS, PowerFlowOptions


@click.command()
@case_argument
@click.option(
    "--from",
    "from_",
    required=True,
    metavar="GROUP",
    help="Raise its units: area:1,3, zone:4, bus:10-19, subsystem:NAME.",
)
@click.option("--to", required=True, metavar="GROUP", help="Lower its units, or raise its loads.")
@click.option(
    "--sink",
    type=Choice(SINKS),
    default=SINKS[0],
    show_default=True,
    metavar="|".join(SINKS),
    help="What takes the power in --to.",
)
@through_options
@json_option
@html_option
@output_option("out", "Write the case, in its own format, at the largest transfer found.")
@jobs_option
@scheduler_option
@as_operated_option
@study_options(PowerFlowOptions, without=("redispatch_percent",))
@verbose_option
def command(**arguments: Any) -> int:
    """How much more power can go from one group of buses of CASE to another?

    Units rise and fall in proportion to their room, and every other unit keeps its P, except on a reference bus. The
    answer is an amount with a checked point (a local optimum), a proved ceiling, and the limits that bind. The exit
    code is 0 if some amount has a point, and otherwise that of solve with nothing transferred. With --as-operated,
    voltages keep their set-points too, and it is the amount at which the power flow reaches its first limit.

    \b
    Examples:
      ipfeas transfer example:harbour --from area:1 --to area:2 --sink load
      ipfeas transfer grid.raw --from area:1 --to area:2 --through branches
    """
    from ipfeas.studies.transfer import transfer

    return run_amount(transfer, **arguments)
