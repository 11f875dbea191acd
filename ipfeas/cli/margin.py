"""`ipfeas margin`."""

from typing import Any

import click

from ipfeas.cli.options import (
    as_operated_option,
    case_argument,
    html_option,
    json_option,
    output_option,
    study_options,
    verbose_option,
)
from ipfeas.cli.powerflow import run_power_flow
from ipfeas.cli.study import run_study
from ipfeas.question.options import OperatedCaseOptions


@click.command()
@case_argument
@json_option
@html_option
@output_option("out", "Write the case, in its own format, at the largest load found.")
@as_operated_option
@study_options(OperatedCaseOptions)
@verbose_option
def command(**arguments: Any) -> int:
    """Find how far all the loads of CASE can grow together.

    The answer is the largest scale found to have a point (a local optimum), and a scale above which none is proved to
    exist; --thorough narrows the gap. The exit code is 0 if some scale has a point, even one below 1, and otherwise
    that of solve. With --as-operated, no control moves, and it is the scale at which the power flow reaches its first
    limit.

    \b
    Examples:
      ipfeas margin example:ieee118
      ipfeas margin example:ieee30 --html margin.html
    """
    from ipfeas.studies.margin import margin

    return (run_power_flow if arguments["as_operated"] else run_study)(margin, **arguments)
