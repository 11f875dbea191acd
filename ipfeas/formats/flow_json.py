"""The ipfeas.flow/1 file: nodes with their supplies, and arcs with their costs."""

from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.flow.costs import FlowCost
from ipfeas.formats.linear_json import field_problems, read_tagged
from ipfeas.formats.text import shown
from ipfeas.linear.inputs import LARGEST

FORMAT = "ipfeas.flow/1"

Name = str | int


class FlowFile(NamedTuple):
    node_ids: list[Name]
    arc_ids: list[Name]
    tails: Indices
    heads: Indices
    supply: Floats
    cost: FlowCost


def read_flow(path: FilePath) -> FlowFile:
    """Raises one error that lists every fault in the nodes and arcs."""
    document = read_tagged(path, FORMAT, ["nodes", "arcs"], ["exponent"])
    nodes, arcs = _table(document, "nodes"), _table(document, "arcs")
    arcs = [{"id": position, **arc} for position, arc in enumerate(arcs)]
    problems = _number_problems(document, "")
    for position, node in enumerate(nodes):
        at = f"nodes[{position}]: "
        problems += field_problems(node, ["id"], ["supply"], at) + _number_problems(node, at)
    numbers = _numbered(nodes, "nodes", problems)
    arc_ids = list(_numbered(arcs, "arcs", problems))
    for position, arc in enumerate(arcs):
        problems += _arc_problems(arc, numbers, f"arcs[{position}]: ")
    if problems:
        raise InputError(problems)
    cost = FlowCost.pipes(
        [arc["curvature" if "curvature" in arc else "resistance"] for arc in arcs],
        [1 if "curvature" in arc else arc.get("exponent", document.get("exponent", 2)) for arc in arcs],
        [arc.get("linear", 0) for arc in arcs],
    )
    tails, heads = (np.array([numbers[arc[end]] for arc in arcs]) for end in ("from", "to"))
    return FlowFile(list(numbers), arc_ids, tails, heads, np.array([n.get("supply", 0) for n in nodes], float), cost)


def _table(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    rows = document[key]
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise InputError(f"{key} must be a list of one or more objects")
    return rows


def _numbered(rows: list[dict[str, Any]], key: str, problems: list[str]) -> dict[Name, int]:
    numbers: dict[Name, int] = {}
    for position, row in enumerate(rows):
        if "id" not in row:
            continue
        if type(row["id"]) not in (str, int):
            problems.append(f"{key}[{position}]: id must be text or a whole number, not {shown(row['id'])}")
        elif numbers.setdefault(row["id"], position) != position:
            problems.append(f"{key}[{position}]: the id {shown(row['id'])} is also that of {key}[{numbers[row['id']]}]")
    return numbers


def _arc_problems(arc: dict[str, Any], nodes: dict[Name, int], at: str) -> list[str]:
    problems = field_problems(arc, ["from", "to"], ["id", "resistance", "exponent", "curvature", "linear"], at)
    for end in ("from", "to"):
        if end in arc and (type(arc[end]) not in (str, int) or arc[end] not in nodes):
            problems.append(f'{at}"{end}" is {shown(arc[end])}, which is the id of no node')
    if not problems and arc["from"] == arc["to"]:
        problems.append(f"{at}starts and ends at the same node, {shown(arc['to'])}")
    if ("resistance" in arc) == ("curvature" in arc):
        problems.append(f'{at}needs either "resistance" (a pipe) or "curvature" (a quadratic cost)')
    elif "curvature" in arc and "exponent" in arc:
        problems.append(f'{at}"exponent" belongs with "resistance", not with "curvature"')
    return problems + _number_problems(arc, at)


def _number_problems(item: dict[str, Any], at: str) -> list[str]:
    problems = []
    for key, value in item.items():
        if key not in ("supply", "resistance", "exponent", "curvature", "linear"):
            continue
        if type(value) not in (int, float) or not abs(value) <= LARGEST:
            problems.append(f"{at}{key} must be a finite number, not {shown(value)}")
        elif key in ("resistance", "curvature") and value <= 0:
            problems.append(f"{at}{key} must be positive, not {value}")
        elif key == "exponent" and not 0 < value <= 2:
            problems.append(f"{at}exponent must be above 0 and at most 2, not {value}")
    return problems
