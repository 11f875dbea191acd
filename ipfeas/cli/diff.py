"""`ipfeas diff`."""

from pathlib import Path

import click

from ipfeas.cli.exits import CHECK_FAILED
from ipfeas.cli.options import html_option, json_option, output_option
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import input_file


@click.command()
@click.argument("a", type=input_file)
@click.argument("b", type=input_file)
@json_option
@output_option("csv", "Write a table with a row for each entry that differs.")
@html_option
def command(a: str, b: str, json_path: str | None, csv_path: str | None, html_path: str | None) -> int:
    """What does the result B break, cure, worsen or ease, against the result A?

    Both are files that --json wrote, of one kind. Entries are matched by their elements, time, path or bus. The exit
    code is 5 if any entry is newly failing, and otherwise 0.

    \b
    Examples:
      ipfeas diff before.json after.json
      ipfeas diff before.json after.json --html project.html
    """
    from ipfeas.report.diff import diff_csv, listings, outcome, print_diff, side_in_words
    from ipfeas.studies.diff.study import diff

    outputs = Outputs(json=json_path, csv=csv_path, html=html_path)
    result = diff(a, b)

    def page() -> str:
        from ipfeas.report.html.pages import render

        # A page is passed on, and a path tells of the machine.
        old, new = (side_in_words(side | {"file": Path(file).name}) for side, file in ((result.a, a), (result.b, b)))
        return render(
            "diff.html", outcome=outcome(result), summary=result.summary, a=old, b=new, listings=listings(result)
        )

    outputs.deliver(
        lambda console: print_diff(console, result), result._fields, csv=lambda: diff_csv(result), html=page
    )
    return CHECK_FAILED if result.newly_failing else 0
