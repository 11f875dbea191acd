"""`ipfeas verify`."""

from typing import TYPE_CHECKING

import click

from ipfeas.cli.exits import CHECK_FAILED
from ipfeas.cli.options import case_argument, output_option
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed, input_file
from ipfeas.cli.progress import progress

if TYPE_CHECKING:
    from rich.console import Console


@click.command()
@case_argument
@click.argument("result", type=input_file)
@output_option("json", "Write the outcome as JSON; - is standard output.")
def command(case: str, result: str, json_path: str | None) -> int:
    """Check the point or the proof in RESULT against CASE, with no solver.

    RESULT is a file that --json wrote. The problem is rebuilt from CASE and the result's options. Every other field
    is checked, recomputed, or listed as taken on trust. The exit code is 0 if the claim holds, be it feasible or
    infeasible, and 5 if it does not.

    \b
    Examples:
      ipfeas solve example:ieee118-derated --json result.json
      ipfeas verify example:ieee118-derated result.json
    """
    from ipfeas.studies.verify.study import verify

    outputs = Outputs(json=json_path)
    with progress():
        verification = verify(case, result)

    def show(console: "Console") -> None:
        from ipfeas.report.terminal import print_verification

        print_verification(console, verification, as_typed(case), result)

    outputs.deliver(show, verification.to_dict)
    return 0 if verification.valid else CHECK_FAILED
