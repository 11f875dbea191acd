"""Terminal summaries of linear problems and of flow distributions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console

from ipfeas.arrays import Floats
from ipfeas.report.console import headline, print_table, say, say_left_out
from ipfeas.words import plural

if TYPE_CHECKING:
    from ipfeas.formats.flow_json import FlowFile
    from ipfeas.studies.flow import FlowResult
    from ipfeas.studies.linear import LinearResult

MOST_ROWS = 10

_KINDS = {"system": "system", "programme": "linear programme", "normal": "normal solution"}
_REASONS = {
    "iteration_limit": "The method reached its limit of iterations (--max-iterations).",
    "time_limit": "The method ran out of time.",
    "stalled": "The method stopped making progress.",
}


def print_linear(console: Console, result: "LinearResult", name: str, kind: str, shape: tuple[int, int]) -> None:
    headline(
        console, result.status, f"{name} ({_KINDS[kind]}, {plural(shape[0], 'row')}, {plural(shape[1], 'variable')})"
    )
    say(console, _linear_summary(result))
    rows, variables = result.row_names or range(shape[0]), result.variable_names or range(shape[1])
    if result.certificate is not None:
        _print_largest(console, "Rows in the certificate", ["Row", "Multiplier"], rows, result.certificate)
    elif result.ray is not None:
        _print_largest(console, "The ray", ["Variable", "Direction"], variables, result.ray)
    else:
        title = "Best point found" if result.reason else ""
        _print_first(console, title, ["Variable", "Value"], [variables, _figures(result.x)])
    for note in result.notes:
        say(console, note, prefix="note: ")


def _linear_summary(result: "LinearResult") -> str:
    if result.status == "infeasible":
        return (
            f"No point meets all the rows and bounds. The certificate has been checked, with a gap of {result.gap:.6g}."
        )
    if result.status == "unbounded":
        return "There are feasible points, and from each the objective improves without end along this ray."
    work = f"{plural(result.iterations, 'iteration')} of {result.method}"
    if result.reason:
        return f"{_REASONS[result.reason]} After {work} the largest miss of a row is {result.residual:.2g}."
    objective = "" if result.objective is None else f"The objective is {result.objective:.8g}. "
    accuracy = f" to within {result.residual:.2g}" if result.residual else ""
    return f"{objective}After {work}, every row and bound holds{accuracy}."


def print_flow(console: Console, result: "FlowResult", name: str, problem: "FlowFile") -> None:
    nodes, arcs = problem.node_ids, problem.arc_ids
    headline(console, result.status, f"{name} ({plural(len(nodes), 'node')}, {plural(len(arcs), 'arc')})")
    doubt = f"{_REASONS[result.reason]} These flows balance, but may not cost the least. " if result.reason else ""
    steps = f"{plural(result.iterations, 'second-order step')} ({result.cg_iterations:,} of conjugate gradients)"
    say(console, f"{doubt}The cost is {result.cost:.8g}, after {steps}.")
    tails, heads = ([nodes[node] for node in ends[:MOST_ROWS]] for ends in (problem.tails, problem.heads))
    _print_first(console, "", ["Arc", "From", "To", "Flow"], [arcs, tails, heads, _figures(result.flows)])
    columns: list[Sequence[object]] = [nodes, _figures(problem.supply), _figures(result.potentials)]
    _print_first(console, "", ["Node", "Supply", "Potential"], columns)


def _print_largest(console: Console, title: str, headers: list[str], names: Sequence[object], values: Floats) -> None:
    order = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
    _print_first(console, title, headers, [[names[place] for place in order], _figures(values[order])])


def _print_first(console: Console, title: str, headers: list[str], columns: Sequence[Sequence[object]]) -> None:
    """The first column is whole; the others need only the rows that are shown."""
    rows = zip(*(column[:MOST_ROWS] for column in columns), strict=True)
    print_table(console, headers, rows, right=[headers[-1], "Supply"], title=title)
    say_left_out(console, len(columns[0]) - MOST_ROWS)


def _figures(values: Floats) -> list[str]:
    """What is only rounding beside the largest value is shown as 0."""
    noise = 1e-14 * np.abs(values).max()
    return [f"{value:.6g}" if abs(value) > noise else "0" for value in values[:MOST_ROWS]]
