"""`solve --nearest`: the feasible point with the least weighted movement from the case's set-points."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.judge.finding import Finding
from ipfeas.judge.operated import power_flow
from ipfeas.judge.optimum import Study, caveat, optimise
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network, Point
from ipfeas.network.table import Table
from ipfeas.question.operation import Operation
from ipfeas.records.result import Move, NearestSection
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.optimisation.descent import Descent, Objective
from ipfeas.search.optimisation.weights import VOLTAGE_UNIT, generator_sizes
from ipfeas.words import plural

# In units; the barrier leaves a point about this far from a set-point that lies on a limit.
SMALLEST_MOVE = 1e-4
UNMOVED = "The case's own set-points give an operating point within all limits."


class SetPoints(NamedTuple):
    """Set-points of one kind. `factor` turns the model's units into the user's."""

    quantity: str
    unit_name: str
    table: Table
    rows: Indices
    variable: Indices  # in the full vector
    value: Floats
    unit: Floats
    factor: Floats


def unmoved(judge: Judge, found: Finding) -> tuple[Finding, NearestSection, str] | None:
    """The case's own power flow, if that meets every limit. A voltage that a unit lets go is no move."""
    operation = Operation.after(found.network, found.network, replace(judge.options, connection=None))
    whole = operation.controls if operation.asked and len(operation.asked.buses) == len(found.network.buses) else None
    flow = power_flow(judge, whole) if whole else None
    point = replace(flow.point, keeps_set_points=False) if flow else None
    return (own, {"moves": []}, UNMOVED) if (own := judge.checked(found.network, point)) else None


def move_nearer(judge: Judge, found: Finding, counted: Network | None = None) -> tuple[Finding, NearestSection, str]:
    """The nearer finding, the result's `nearest` section, and its summary.

    If the network is several copies joined, `counted` is the first of them, and only its set-points count.
    """
    network, counted = found.network, counted or found.network
    assert found.point is not None
    moves, remark = _moves(network, counted, found.point), "the first point found: the optimisation failed"
    optimum = (
        optimise(judge, Study(Problem, partial(_least_movement, counted)), network, found.point) if moves else None
    )
    if optimum and (nearer := judge.checked(network, optimum.point)):
        found, moves, remark = nearer, _moves(network, counted, optimum.point), caveat(optimum)
    if not moves:
        return found, {"moves": []}, UNMOVED
    count = plural(len(moves), "set-point")
    return found, {"moves": moves}, f"The nearest operating point found moves {count} ({remark})."


def _set_points(problem: Problem, counted: Network) -> list[SetPoints]:
    """A generator is set by P, and by its voltage or else Q. The first on a reference bus takes up the slack."""
    network, variables = problem.network, problem.variables
    generators, taps, count = counted.generators, counted.taps, len(counted.generators)
    movable = np.flatnonzero(network.fixed_angle[generators.bus] & (generators.p_min < generators.p_max))
    slack = movable[np.unique(generators.bus[movable], return_index=True)[1]]
    p = np.setdiff1d(np.arange(count), slack)
    vm = np.flatnonzero(generators.vm > 0)
    q = np.setdiff1d(np.arange(count), np.concatenate([vm, slack]))
    size, power = generator_sizes(problem), network.base_mva * generators.sign
    outputs, levels, tap = variables.outputs.start, variables.level.start + generators.bus, np.arange(len(taps))
    shunts, bank = counted.shunt_controls, np.arange(len(counted.shunt_controls))
    shunt_range, first_shunt = np.maximum(shunts.upper - shunts.lower, 1e-9), variables.shunts.start
    tap_range = np.maximum(taps.upper - taps.lower, 1e-9)
    return [
        SetPoints("p", "MW", generators, p, outputs + p, generators.p[p], size[p], power[p]),
        SetPoints(
            "q", "MVAr", generators, q, outputs + len(network.generators) + q, generators.q[q], size[q], power[q]
        ),
        SetPoints("vm", "p.u.", generators, vm, levels[vm], generators.vm[vm], VOLTAGE_UNIT + 0.0 * vm, 1.0 + 0.0 * vm),
        SetPoints("tap", "position", taps, tap, variables.taps.start + tap, taps.position, tap_range, 1.0 + 0.0 * tap),
        SetPoints("shunt", "position", shunts, bank, first_shunt + bank, shunts.position, shunt_range, 1 + 0.0 * bank),
    ]


def _least_movement(counted: Network, start: State) -> Descent:
    variables = start.problem.variables
    weight, pull = np.zeros((2, len(variables.full_lower)))
    for kind in _set_points(start.problem, counted):
        np.add.at(weight, kind.variable, kind.unit**-2.0)
        np.add.at(pull, kind.variable, kind.unit**-2.0 * (np.log(kind.value) if kind.quantity == "vm" else kind.value))
    centre = pull / np.where(weight > 0, weight, 1)
    return Descent.within_limits(start, Objective(weight=weight[variables.free], centre=centre[variables.free]))


def _moves(network: Network, counted: Network, point: Point) -> list[Move]:
    """Largest first, by their size in units."""
    reached = {"p": point.p, "q": point.q, "vm": point.vm[network.generators.bus], "tap": point.taps}
    reached["shunt"] = point.shunts
    moves: list[tuple[float, Move]] = []
    for kind in _set_points(Problem(network), counted):
        new = reached[kind.quantity][kind.rows]
        size = np.abs(new - kind.value) / kind.unit
        for k in np.flatnonzero(size > SMALLEST_MOVE):
            old, moved = float(kind.value[k] * kind.factor[k]), float(new[k] * kind.factor[k])
            label = kind.table.label(kind.rows[k]).as_fields()
            move: Move = {**label, "quantity": kind.quantity, "value": old, "new_value": moved, "unit": kind.unit_name}
            moves.append((size[k], move))
    return [move for _, move in sorted(moves, key=lambda entry: -entry[0])]
