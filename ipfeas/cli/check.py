"""`ipfeas check`."""

from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import CHECK_FAILED
from ipfeas.cli.options import case_argument, json_option, study_options
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed
from ipfeas.studies.convert import AssumedLimits

if TYPE_CHECKING:
    from rich.console import Console


@click.command()
@case_argument
@json_option
@study_options(AssumedLimits)
def command(case: str, json_path: str | None, **options: Any) -> int:
    """Look for slips in the data of CASE, such as kW typed for MW or a transformer's sides swapped.

    Nothing is solved. The exit code is 0 if nothing looks wrong, and 5 if something does.

    \b
    Examples:
      ipfeas check example:pandapower-feeder
      ipfeas check example:ieee118 --json suspects.json
    """
    from ipfeas.studies.check import check

    outputs = Outputs(json=json_path)
    result = check(case, **options)

    def show(console: "Console") -> None:
        from ipfeas.report.check import print_check

        print_check(console, result, as_typed(case))

    outputs.deliver(show, result.to_dict)
    return CHECK_FAILED if result.suspects else 0
