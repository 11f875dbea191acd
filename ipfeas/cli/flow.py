"""`ipfeas flow`."""

from typing import Any

import click

from ipfeas.cli.exits import exit_code
from ipfeas.cli.linear import given, solver_options
from ipfeas.cli.options import json_option
from ipfeas.cli.output import Outputs
from ipfeas.cli.parameters import as_typed, input_file
from ipfeas.errors import InputError


@click.command()
@click.argument("file", type=input_file)
@solver_options
@json_option
def command(file: str, json_path: str | None, **options: Any) -> int:
    """Find the flows of least cost, and the node potentials, on the graph in FILE.

    Each arc is a pipe or has a quadratic cost. The exit code is 0 for the optimum, and 4 if it was not reached.

    \b
    Examples:
      ipfeas flow example:flow/pipes
      ipfeas flow example:flow/quadratic --json flows.json
    """
    from ipfeas.formats.flow_json import read_flow
    from ipfeas.report.linear import print_flow
    from ipfeas.studies.flow import distribute_flow

    outputs = Outputs(json=json_path)
    try:
        problem = read_flow(file)
        graph = problem.tails, problem.heads
        result = distribute_flow(graph, problem.supply, problem.cost, node_names=problem.node_ids, **given(options))
    except InputError as error:
        raise InputError(error.problems, as_typed(file)) from None
    outputs.deliver(
        lambda console: print_flow(console, result, as_typed(file), problem),
        lambda: result.to_dict() | {"arc_ids": problem.arc_ids, "node_ids": problem.node_ids},
    )
    return exit_code(result.status)
