"""`ipfeas solve`."""

from typing import Any

import click

from ipfeas.cli.options import (
    case_argument,
    html_option,
    json_option,
    out_option,
    step_options,
    study_options,
    verbose_option,
)
from ipfeas.cli.study import run_study
from ipfeas.question.options import SearchOptions


@click.command()
@case_argument
@click.option("--nearest", is_flag=True, help="Move the case's set-points as little as possible (a local optimum).")
@click.option(
    "--cheapest",
    is_flag=True,
    help="Minimise the cost, or the losses if there are no costs (a local optimum). --thorough proves a lower bound.",
)
@step_options
@click.option(
    "--no-remedy", "remedy", flag_value=False, default=True, help="Skip the search for a change that makes it feasible."
)
@json_option
@html_option
@out_option
@study_options(SearchOptions)
@verbose_option
def command(**arguments: Any) -> int:
    """Find an operating point of CASE within all its limits, or prove that none exists.

    CASE is a MATPOWER, pandapower, PSS/E, CGMES, UCTE, XIIDM or ipfeas JSON file. If it is not feasible, the answer
    names the limits to blame, any data that looks wrong, and a small change that was checked to work.

    The exit code is 0 for feasible, 3 for infeasible, 4 for unresolved (neither a point nor a proof) and 2 for bad
    input.

    \b
    Examples:
      ipfeas solve example:ieee118
      ipfeas solve example:ieee118 --scale-load 1.4 --html report.html
      ipfeas solve example:ieee14 --nearest --out moved.json
      ipfeas solve example:ieee30 --cheapest --thorough --html prices.html
    """
    from ipfeas.studies.solve.study import solve

    return run_study(solve, **arguments)
