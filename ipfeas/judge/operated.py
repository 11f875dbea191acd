"""A network left to its own controls: its checked power flow, or how much of its load has one."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ipfeas.judge.verdict import Judge
from ipfeas.network.check import Evaluation
from ipfeas.network.check_controls import is_power_flow
from ipfeas.network.controls import Controls
from ipfeas.network.model import Network, Point
from ipfeas.question.operation import operated
from ipfeas.records.operated import Collapse, SaggingBus
from ipfeas.search.operation import PowerFlow

# Shares of the load that are tried for a first solution, and then the width to which the edge is narrowed.
FIRST_SHARES, SHARE_WIDTH = (0.9, 0.7, 0.4, 0.1), 1e-3
MOST_SAGGING = 5


@dataclass(frozen=True, eq=False)
class Flow:
    """`point` meets every balance, and every control stands where its rule puts it."""

    controls: Controls
    point: Point

    @cached_property
    def evaluation(self) -> Evaluation:
        return Evaluation(self.controls.network, self.point)


def power_flow(judge: Judge, controls: Controls, start: Point | None = None, *, only: bool = False) -> Flow | None:
    """With `only`, no other start is tried."""
    point = PowerFlow(controls, judge.effort, judge.deadline).solve(start, only=only)
    flow = point and Flow(controls, point)
    return flow if flow and is_power_flow(controls, flow.point, flow.evaluation) else None


def collapse(judge: Judge, network: Network) -> Collapse | None:
    """For a network with no power flow. If less load alone gives none, the units' set-points fall with it."""
    for with_generation in (False, True):

        def at(share: float, start: Point | None = None, scaled: bool = with_generation) -> Flow | None:
            units = replace(network.generators, p=network.generators.p * (share if scaled else 1))
            less = operated(replace(network.with_load_scale(share), generators=units), judge.options)
            return None if time.monotonic() >= judge.deadline else power_flow(judge, less, start, only=bool(start))

        for high, low in zip((1.0, *FIRST_SHARES), FIRST_SHARES, strict=False):
            if flow := at(low):
                while high - low > SHARE_WIDTH:
                    nearer = at(middle := (low + high) / 2, flow.point)
                    flow, low, high = (nearer, middle, high) if nearer else (flow, low, middle)
                return {"load_share": low, "generation_scaled": with_generation, "buses": _sagging(flow)}
    return None


def _sagging(flow: Flow) -> list[SaggingBus]:
    bands = flow.controls.network.bands
    rows = np.flatnonzero(bands.element == "bus")
    vm = flow.point.vm[bands.bus[rows]]
    return [{**bands.label(rows[k]).as_fields(), "vm_pu": float(vm[k])} for k in np.argsort(vm)[:MOST_SAGGING]]
