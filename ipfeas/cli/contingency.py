"""`ipfeas contingency`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.many import (
    csv_option,
    jobs_option,
    junit_option,
    keep_option,
    operated_options,
    outage_rating_option,
    outputs_of,
    resumable,
    resume_option,
    scheduler_option,
)
from ipfeas.cli.options import F, as_flags, case_argument, html_option, json_option, study_options
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed, input_file
from ipfeas.question.options import OperatedSearchOptions, PowerFlowOptions, SearchOptions

if TYPE_CHECKING:
    from rich.console import Console

    from ipfeas.records.entries import OutageEntry
    from ipfeas.studies.contingency import ContingencyResult


def outage_options(function: F) -> F:
    """The options that say which outages there are, and what holds after one."""
    which = "Only these: branch:8, gen:1-5,9, branch:8+gen:2, trafo, branches or generators. May be repeated."
    listed = "Only those in FILE: a PSS/E .con list, a MATPOWER change table, or one WHICH to a line."
    missing = "Leave out, and list, a listed outage that names what the case lacks."
    for option in (
        click.option("--skip-missing", is_flag=True, help=missing),
        click.option("--within", metavar="GROUP", help="Only the outages that touch a group: area:1+kv:230-500."),
        outage_rating_option,
        click.option("--outage-file", type=input_file, metavar="FILE", help=listed),
        click.option(
            "--outage", "outages", multiple=True, metavar="WHICH", help=which, callback=lambda *given: given[2] or None
        ),
    ):
        function = option(function)
    return function


@click.command()
@case_argument
@outage_options
@click.option(
    "--thorough", is_flag=True, help="Try the dearer proof on all that stay open; with --time-limit, go on to it."
)
@keep_option
@resume_option
@click.option("--entries-only", is_flag=True, help="With --resume: save no result files, which take most of the space.")
@json_option
@csv_option
@junit_option
@html_option
@jobs_option
@scheduler_option
@operated_options
@study_options(OperatedSearchOptions, without=("outage", "thorough"))
def command(case: str, **arguments: Any) -> int:
    """After each outage, has CASE an operating point? By default, each branch and each generator goes in turn.

    Every control may move again after the outage, unless --redispatch holds the generators. One that splits the
    network is judged island by island, unless --islands trip. Those that fail are ranked by the power to shed or
    curtail, and mere islands come last. The exit code is the first of 2 (error), 3 (infeasible), 4 (unresolved) and 0
    that the base case or any outage has.

    With --as-operated nothing moves, and each outage is a power flow, which is violated (3) if it breaks a limit.

    \b
    Examples:
      ipfeas contingency example:ieee118 --html outages.html
      ipfeas contingency example:ieee30 --outage gen:1-3 --outage branch:1+gen:2
      ipfeas contingency example:ieee30 --as-operated --violations violations.csv
      ipfeas contingency grid.raw --outage-file n-1.con --outage-rating B
    """
    from ipfeas.studies.contingency import contingency

    outputs = outputs_of(arguments)
    with resumable("outages", arguments["resume"]) as progress:
        result = contingency(case, progress=progress, **arguments)
    _deliver(outputs, result, _next_steps(result, as_typed(case), as_given(arguments)))
    return exit_code(result.status)


def as_given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options to type again where a result has recorded the content of a file."""
    from ipfeas.formats.outage_lists import beside

    given = {name: arguments[name] for name in ("monitor", "subsystems", "grow") if arguments.get(name)}
    found = given and arguments["outage_file"] and beside(Path(arguments["outage_file"]))
    return {"subsystems": str(found)} | given if found else given


def _next_steps(result: "ContingencyResult", case: str, given: dict[str, Any]) -> dict[str, str]:
    from ipfeas.results.entries import PASSING, which_of, worst_first

    def line(command: str, keywords: type, entry: "OutageEntry | None" = None, **changed: Any) -> str:
        if entry:
            changed |= {"outage": [which_of(entry)], "rating": result.options["outage_rating"]}
        return shlex.join(["ipfeas", command, case, *as_flags({**result.options, **given, **changed}, keywords)])

    typable = [each for each in worst_first(result.outages) if each["elements"] and "events" not in each]
    if result.classes:
        failing = (each for each in typable if each["status"] not in PASSING)
        first = next(failing, None)
        return {"all about the worst one": line("powerflow", PowerFlowOptions, first)} if first else {}
    if result.base["status"] != "feasible":
        return {"the base case first": line("solve", SearchOptions)}
    steps = {}
    if worst := next((outage for outage in typable if outage["status"] == "infeasible"), None):
        steps["why the worst one fails, and a remedy"] = line("solve", SearchOptions, worst, thorough=False)
    if still_open := next((outage for outage in typable if outage["status"] == "unresolved"), None):
        steps["a harder try at one that is unresolved"] = line(
            "solve", SearchOptions, still_open, thorough=True, time_limit=None
        )
    return steps


def _deliver(outputs: Outputs, result: "ContingencyResult", next_steps: dict[str, str]) -> None:
    from ipfeas.report.csv_table import contingency_csv, outage_violations_csv
    from ipfeas.report.junit import contingency_junit

    def show(console: "Console") -> None:
        from ipfeas.report.contingency import print_contingency
        from ipfeas.report.terminal import print_next_steps

        print_contingency(console, result)
        print_next_steps(console, next_steps)

    def page() -> str:
        from ipfeas.report.html.pages import contingency_page
        from ipfeas.report.html.survey import survey_page
        from ipfeas.report.survey import Survey

        if result.classes:
            return survey_page(result._fields(), Survey.of_outages(result), result._flow)
        return contingency_page(result.to_dict(), result._finding)

    outputs.deliver(
        show,
        result._fields,
        csv=lambda: contingency_csv(result.outages, as_operated=bool(result.classes)),
        violations=lambda: outage_violations_csv(result.base, result.outages),
        junit=lambda: contingency_junit(result._fields()),
        html=page,
    )
