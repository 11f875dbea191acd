"""`ipfeas batch`."""

from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import CHECK_FAILED, exit_code
from ipfeas.cli.many import (
    csv_option,
    jobs_option,
    junit_option,
    operated_options,
    outputs_of,
    resumable,
    resume_option,
    scheduler_option,
)
from ipfeas.cli.options import html_option, json_option, study_options
from ipfeas.cli.output import STANDARD_OUTPUT, Outputs, check_writable
from ipfeas.cli.parameters import EXAMPLE_PREFIX, input_file
from ipfeas.errors import InputError
from ipfeas.question.options import OperatedSearchOptions

if TYPE_CHECKING:
    from ipfeas.studies.batch.study import BatchResult


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--expect", metavar="FILE", help="Compare the verdicts with those stored in FILE.")
@click.option("--update", is_flag=True, help="Store the verdicts in the FILE of --expect.")
@click.option("--cheapest", is_flag=True, help="Give the cost of each case's cheapest point (a local optimum).")
@resume_option
@json_option
@csv_option
@junit_option
@html_option
@jobs_option
@scheduler_option
@operated_options
@study_options(OperatedSearchOptions)
def command(paths: tuple[str, ...], expect: str | None, resume: str | None, **arguments: Any) -> int:
    """Judge every case in some files, folders and patterns.

    Folders are searched to any depth for files in the formats that ipfeas reads.
    The exit code is the first of 2 (error),
    3 (infeasible), 4 (unresolved) and 0 that any case has. With --expect it is 0, or 5 if a verdict differs.
    With --as-operated nothing moves, and each case is a power flow.

    \b
    Examples:
      ipfeas batch cases --csv verdicts.csv
      ipfeas batch 'grids/**/*.m' --time-limit 60 --resume results
      ipfeas batch cases --expect cases/expected.json --junit junit.xml
    """
    from ipfeas.studies.batch.study import batch

    if expect in ("", STANDARD_OUTPUT) or resume == "":
        raise InputError("--resume needs a folder name" if resume == "" else "--expect needs a file name")
    names = [input_file(path) if path.startswith(EXAMPLE_PREFIX) else path for path in paths]
    outputs = outputs_of(arguments)
    if expect and arguments["update"]:
        check_writable(expect, "own")
    with resumable("cases", resume) as progress:
        result = batch(names, expect=expect, resume=resume, progress=progress, **arguments)
    _deliver(outputs, result)
    if result.expectations is None:
        return exit_code(result.status)
    return 0 if result.expectations["passed"] else CHECK_FAILED


def _deliver(outputs: Outputs, result: "BatchResult") -> None:
    from ipfeas.report.batch import print_batch
    from ipfeas.report.csv_table import batch_csv, entry_violations_csv
    from ipfeas.report.junit import batch_junit

    def page() -> str:
        from ipfeas.report.html.pages import batch_page
        from ipfeas.report.html.survey import survey_page
        from ipfeas.report.survey import Survey

        if result.classes:
            return survey_page(result._fields(), Survey.of_cases(result.cases))
        return batch_page(result.to_dict())

    outputs.deliver(
        lambda console: print_batch(console, result),
        result.to_dict,
        csv=lambda: batch_csv(result.cases, as_operated=bool(result.classes)),
        violations=lambda: entry_violations_csv(result.cases, "case"),
        junit=lambda: batch_junit(result.to_dict()),
        html=page,
    )
