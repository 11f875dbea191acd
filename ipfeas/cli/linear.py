"""`ipfeas linear`."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.options import F, json_option, study_options
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import Choice, amount, as_typed, input_file
from ipfeas.errors import InputError
from ipfeas.linear import names
from ipfeas.question.options import PathMethodOptions

if TYPE_CHECKING:
    from ipfeas.formats.linear_json import LinearFile
    from ipfeas.studies.linear import LinearResult, LinearSystem


def solver_options(function: F) -> F:
    """The options that `linear` and `flow` share. Each is None unless given."""
    iterations = click.IntRange(1)
    for option in (
        click.option("--time-limit", type=amount, metavar="SECONDS", help="Give up after this long."),
        click.option("--max-iterations", type=iterations, metavar="N", help="Give up after this many iterations."),
        click.option("--tolerance", type=_share, metavar="EPS", help="Relative accuracy.  [default: 1e-9]"),
    ):
        function = option(function)
    return function


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _share(text: str) -> float:
    try:
        if 0 < (number := float(text)) < 1:
            return number
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a number between 0 and 1, such as 1e-6.")


@click.command()
@click.argument("file", type=input_file)
@click.option("--method", type=Choice(list(names.METHODS)), metavar="NAME", help=f"{', '.join(names.METHODS)}.")
@study_options(PathMethodOptions)
@click.option(
    "--stop",
    type=Choice(names.STOPPING_RULES),
    metavar="RULE",
    help="For a normal solution: gap (default) or complementarity.",
)
@solver_options
@json_option
def command(file: str, json_path: str | None, **options: Any) -> int:
    """Solve the bounded linear system, linear programme or normal solution in FILE.

    FILE is JSON, or a programme in MPS, and may be compressed.

    A system takes every method. A programme takes primal-dual, the default for both, and central-path, skewed-path,
    affine and affine-multiplier. A normal solution takes affine-multiplier, its default, and affine.

    The exit code is 0 for a solution, 3 for a proof that the problem is infeasible or unbounded, and 4 for neither.

    \b
    Examples:
      ipfeas linear example:linear/system --method dual
      ipfeas linear example:linear/inconsistent --json -
      ipfeas linear example:linear/programme --method skewed-path --variant C
    """
    from ipfeas.formats.linear_json import read_linear
    from ipfeas.report.linear import print_linear
    from ipfeas.studies.linear import LinearSystem

    outputs = Outputs(json=json_path)
    try:
        problem = read_linear(file)
        system = LinearSystem(**problem.system)
        result = _solve(problem, system, given(options))
    except InputError as error:
        raise InputError(error.problems, as_typed(file)) from None
    outputs.deliver(
        lambda console: print_linear(console, result, as_typed(file), problem.kind, system.shape), result.to_dict
    )
    return exit_code(result.status)


def _solve(problem: "LinearFile", system: "LinearSystem", options: dict[str, Any]) -> "LinearResult":
    from ipfeas.linear.path import PathOptions
    from ipfeas.studies import linear

    if "stop" in options and problem.kind != "normal":
        raise InputError("--stop is for a normal solution, but this file has no target or weights")
    path = given({"variant": options.pop("variant", None), "norm": float(options.pop("norm", 0)) or None})
    if path and (problem.kind == "normal" or options.get("method") not in names.PATH_METHODS):
        raise InputError("--variant and --norm need a system or a programme, and --method central-path or skewed-path")
    if path:
        options["path"] = PathOptions(**path)
    solvers: dict[str, Callable[..., LinearResult]] = {
        "system": linear.solve_system,
        "programme": linear.solve_programme,
        "normal": linear.normal_solution,
    }
    result = solvers[problem.kind](system, **problem.extras, **options)
    notes = (*problem.notes, *result.notes)
    return replace(result, notes=notes, row_names=problem.row_names, variable_names=problem.variable_names)
