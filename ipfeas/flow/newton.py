"""Minimise Σ F(x) subject to N x = supply: one first-order step to a feasible flow, then second-order steps."""

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.flow.costs import FlowCost
from ipfeas.flow.direction import find_direction
from ipfeas.flow.graph import Graph
from ipfeas.linear.system import EPSILON
from ipfeas.stall import Stall

SUFFICIENT_FALL = 0.1  # of the fall in cost that the slope promises
MOST_HALVINGS = 40  # a step shorter than this is lost in rounding
STIFFNESS_RANGE = 1e15  # either side of a typical stiffness, since an arc's own may vanish or be infinite
MOST_IDLE_STEPS = 30

Status = Literal["solved", "iteration_limit", "time_limit", "stalled"]


@dataclass(frozen=True, eq=False)
class Distribution:
    """`errors` has an entry for each second-order step: see `_Arcs.error`."""

    status: Status
    flows: Floats
    potentials: Floats
    errors: tuple[float, ...]
    cg_iterations: int


def distribute(
    graph: Graph, supply: Floats, cost: FlowCost, *, max_iterations: int, tolerance: float, deadline: float = np.inf
) -> Distribution:
    """The graph must be connected and the supply balanced. Every iterate meets the balances."""
    with np.errstate(all="ignore"):
        ones = np.ones(graph.tails.size)
        flows, _, cg_iterations = find_direction(graph, ones, np.nan_to_num(cost.slope(0 * ones)), supply, 1e-3)
        if not (np.isfinite(cost.value(flows)).all() and np.isfinite(cost.slope(flows)).all()):
            raise InputError("the cost or its slope is not finite at the first feasible flow; it must be for any flow")
        potentials, errors = np.zeros(graph.nodes), list[float]()
        least_scale = float(np.abs(supply).max())
        arcs = _Arcs(cost, flows, graph.drops(potentials), least_scale)
        status: Status = "iteration_limit"
        stall = Stall(1.0)
        while len(errors) < max_iterations:
            accuracy = float(np.clip(arcs.error, 1e-6, 0.1))
            step = find_direction(graph, arcs.stiffness, arcs.gradient, supply - graph.outflow(flows), accuracy)
            flows = flows + arcs.step_length(step.flows) * step.flows
            potentials, cg_iterations = potentials + step.potentials, cg_iterations + step.iterations
            # Where F″ vanishes a small error in slope leaves a larger one in flow, so the flows must settle too.
            settled = arcs.error <= tolerance or np.abs(step.flows).max() <= np.sqrt(tolerance) * arcs.scale
            arcs = _Arcs(cost, flows, graph.drops(potentials), least_scale)
            errors.append(arcs.error)
            idle = stall.after(arcs.error)
            if arcs.error <= tolerance and settled:
                status = "solved"
            elif not np.isfinite(arcs.error) or idle >= MOST_IDLE_STEPS:
                status = "stalled"
            elif time.monotonic() > deadline:
                status = "time_limit"
            if status != "iteration_limit":
                break
    return Distribution(status, flows, potentials, tuple(errors), cg_iterations)


class _Arcs:
    """The quadratic model of the costs at these flows, given the drop in potential along each arc."""

    def __init__(self, cost: FlowCost, flows: Floats, drops: Floats, least_scale: float) -> None:
        self.cost, self.flows, self.drops = cost, flows, drops
        self.scale = max(least_scale, float(np.abs(flows).max())) or 1.0
        slopes = cost.slope(flows)
        self.gradient = slopes - drops
        self.slope_scale = max(np.abs(slopes).max(), np.abs(drops).max()) or 1.0
        self.stiffness, distance = self._model()
        # How far the worst arc is from F′(x) = drop, in slope or in flow, relative to the largest of each.
        self.error = float(np.max(np.minimum(np.abs(self.gradient) / self.slope_scale, distance / self.scale)))

    def _model(self) -> tuple[Floats, Floats]:
        """H, and each flow's distance from the one that its drop calls for.

        H is F″ wherever Newton's step on the arc alone nearly gets there. Elsewhere, above all on arcs with no flow,
        it is the slope of the chord to that point.
        """
        curvature, size = self.cost.curvature(self.flows), np.abs(self.gradient)
        if np.any(curvature < 0):
            raise InputError(f"the cost of arc {np.argmax(curvature < 0)} is not convex: its curvature is negative")
        distance = size / curvature
        missed = np.abs(self.cost.slope(self.flows - self.gradient / curvature) - self.drops)
        poor = ~(missed <= 0.1 * size + 16 * EPSILON * np.abs(self.drops)) & (size > 0)
        if poor.any():
            distance = np.where(poor, self._distance_by_bisection(), distance)
        stiffness = np.where(poor, size / distance, curvature)
        # Beyond this range, rounding in a flow or in a drop would decide the step.
        typical = self.slope_scale / self.scale
        stiffness = np.clip(np.nan_to_num(stiffness, nan=typical), typical / STIFFNESS_RANGE, typical * STIFFNESS_RANGE)
        return stiffness, np.where(size > 0, distance, 0.0)

    def _distance_by_bisection(self) -> Floats:
        downhill = -np.sign(self.gradient)
        distance, factor = np.full_like(downhill, 1e-8 * self.scale), 1e6
        for _ in range(24):
            short = downhill * (self.cost.slope(self.flows + downhill * distance) - self.drops) < 0
            distance, factor = np.where(short, distance * factor, distance / factor), factor**0.5
        return distance

    def step_length(self, direction: Floats) -> float:
        """Halve the step until F falls by at least ε α pᵀHp, as far as rounding can tell."""
        before = self.cost.value(self.flows)
        wanted = SUFFICIENT_FALL * direction @ (self.stiffness * direction)
        rounding = 8 * EPSILON * (np.abs(before).sum() + np.abs(self.drops) @ np.abs(self.flows))
        for length in 0.5 ** np.arange(MOST_HALVINGS):
            # The last term is zero but for the repair of rounding in the balances, which should not count as a cost.
            change = np.sum(self.cost.value(self.flows + length * direction) - before - length * self.drops * direction)
            if change <= rounding - length * wanted:
                return float(length)
        return 0.0
