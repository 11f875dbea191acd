"""`ipfeas compare`."""

from typing import Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.options import case_argument, json_option, study_options, verbose_option
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import Choice
from ipfeas.cli.progress import progress
from ipfeas.linear.names import METHODS
from ipfeas.question.options import SCHEMES, CompareOptions


@click.command()
@case_argument
@click.option(
    "--method",
    "methods",
    type=Choice(list(METHODS)),
    multiple=True,
    metavar="NAME",
    help=f"Only this method; repeat it for several: {', '.join(METHODS)}.",
)
@click.option(
    "--scheme",
    "schemes",
    type=Choice(SCHEMES),
    multiple=True,
    metavar="NAME",
    help=f"Only this scheme; repeat it for several: {', '.join(SCHEMES)}.",
)
@json_option
@study_options(CompareOptions)
@verbose_option
def command(
    case: str, methods: tuple[str, ...], schemes: tuple[str, ...], json_path: str | None, verbose: bool, **options: Any
) -> int:
    """Run every method on CASE, under the reduced scheme and under the sparse one.

    The table has each run's verdict, its outer and inner iterations, its factorisations and its time. The time limit
    holds for each run, and the exit code is that of the case's verdict.

    \b
    Examples:
      ipfeas compare example:ieee118
      ipfeas compare example:ieee30 --scheme reduced --method affine --method dual
      ipfeas compare example:ieee30 --method central-path --variant C --norm 4
    """
    from ipfeas.report.compare import print_comparison
    from ipfeas.studies.compare import compare

    outputs = Outputs(json=json_path)
    with progress(verbose):
        comparison = compare(case, methods=methods or None, schemes=schemes or None, **options)
    outputs.deliver(lambda console: print_comparison(console, comparison), comparison.to_dict)
    return exit_code(comparison.status)
