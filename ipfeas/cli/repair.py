"""`ipfeas repair`."""

from typing import Any

import click

from ipfeas.cli.options import case_argument, html_option, json_option, output_option, study_options, verbose_option
from ipfeas.cli.parameters import Choice
from ipfeas.cli.study import run_study
from ipfeas.question.options import LoadOptions


@click.command()
@case_argument
@click.option(
    "--by",
    type=Choice(["load", "generation", "limits", "ratings", "reactive"]),
    metavar="WAY",
    default="load",
    show_default=True,
    help=(
        "load: shed the fewest MW. generation: curtail the fewest MW of fixed or minimum output. limits: relax a few "
        "limits by little. ratings: only branch ratings. reactive: add the fewest MVAr, at few buses."
    ),
)
@json_option
@html_option
@output_option("out", "Write the repaired case, in its own format.")
@study_options(LoadOptions)
@verbose_option
def command(**arguments: Any) -> int:
    """Find a small change that makes CASE feasible.

    The repaired case is checked. The repair is a local optimum, so a smaller one may exist. The exit code is 0 if a
    repair was found or none is needed, and otherwise that of solve.

    \b
    Examples:
      ipfeas repair example:ieee118-derated
      ipfeas repair example:ieee118-derated --by limits --out repaired.json
    """
    from ipfeas.studies.repair.study import repair

    return run_study(repair, **arguments)
