"""`ipfeas margin`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from ipfeas.cli.many import jobs_option, progress_bar, scheduler_option, through_options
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
@through_options
@json_option
@html_option
@output_option("out", "Write the case, in its own format, at the largest load found.")
@jobs_option
@scheduler_option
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
      ipfeas margin example:ieee30 --through branches
    """
    from ipfeas.studies.margin import margin

    return run_amount(margin, **arguments)


def run_amount(study: Callable[..., Any], **arguments: Any) -> int:
    """Outages get a progress bar, unless the log is asked for."""

    @wraps(study)
    def with_bar(case: str, **options: Any) -> Any:
        with progress_bar("outages") as report:
            return study(case, progress=report, **options)

    has_bar = (arguments["through"] or arguments["through_file"]) and not arguments["verbose"]
    return (run_power_flow if arguments["as_operated"] else run_study)(with_bar if has_bar else study, **arguments)
