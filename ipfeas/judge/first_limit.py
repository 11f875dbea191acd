"""How far the injections can move in one direction before a network's own power flow breaks a limit."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.breaches import breaches
from ipfeas.judge.bracket import Direction
from ipfeas.judge.operated import Flow, power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.controls import Controls
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import TOLERANCE
from ipfeas.network.records import LimitEntry

WIDTH = 1e-5  # of the amount
GROWTH = 10.0  # of a step, against the way that has been gone
MOST_FLOWS = 120  # enough for halving alone to close any bracket


class Reached(NamedTuple):
    """`flow` is within its limits at `amount`, and so was each that was tried on the way there."""

    amount: float
    flow: Flow
    binding: list[LimitEntry]  # what breaks just beyond
    stopped: str | None  # no_limit, collapse, cut_off, time_limit or stalled, if it was no limit that ended the way


# The controls at each amount, or None where load is cut off.
Path = Callable[[float], Controls | None]


def path_along(controls: Controls, direction: Direction) -> Path:
    """`direction` starts from the network of `controls`, whose rules no load changes."""
    return lambda amount: replace(controls, network=direction.at(amount))


def flow_at(judge: Judge, path: Path, amount: float, near: Flow | None) -> Flow | None:
    return power_flow(judge, controls, near.point if near else None) if (controls := path(amount)) else None


def first_limit(judge: Judge, path: Path, low: float, flow: Flow, step: float, most: float) -> Reached:
    """From `flow`, within its limits at the amount `low`, go to where the last two flows say that one is reached."""
    start, first_step, high, beyond = low, step, np.inf, None
    last, widths = (low, excesses(flow)), [np.inf, np.inf]
    touched, is_closed = np.zeros(len(last[1]), bool), False
    for _ in range(MOST_FLOWS):
        width = WIDTH * max(low, WIDTH * first_step)
        if (is_closed := is_closed or high - low <= 1.01 * width) or low >= most or time.monotonic() >= judge.deadline:
            break
        amount = min(float(np.clip(low + step, low + width, high - width / 2)), most)
        found = flow_at(judge, path, amount, flow)
        if found and found.evaluation.feasible:
            low, flow = amount, found
        elif time.monotonic() < judge.deadline:
            high, beyond = amount, found
        step = GROWTH * (low - start)
        if found:
            (before, old), new = last, excesses(found)
            # Where the amount is small, the tolerance is worth more than the width. Then just over it will do.
            touched = new > TOLERANCE / 20 if found is flow else touched
            is_closed = found is beyond and bool((touched & (new > TOLERANCE) & (new < 3 * TOLERANCE)).any())
            with np.errstate(all="ignore"):
                rate, aim = (new - old) / (amount - before), np.where(touched, 2 * TOLERANCE, TOLERANCE / 10)
                step = np.min((amount - low + (aim - new) / rate)[rate > 0], initial=step or np.inf)
            last = amount, new
        # A tap's step, or the edge of collapse, is no straight line.
        two_flows_ago, widths = widths[0], [widths[1], high - low]
        if not 0 <= step < high - low or high - low > two_flows_ago / 2:
            step = (high - low) / 2 if high < np.inf else GROWTH * (low - start)
    if not is_closed:
        return Reached(
            low,
            flow,
            [],
            "no_limit" if low >= most else "time_limit" if time.monotonic() >= judge.deadline else "stalled",
        )
    broken = breaches(beyond.evaluation) if beyond else []
    fields = LimitEntry.__annotations__.keys() - {"actual"}
    binding: list[Any] = [{key: value for key, value in each.items() if key in fields} for each in broken]
    return Reached(low, flow, [each | {"share": 1 / len(binding)} for each in binding], None if beyond else "collapse")


def excesses(flow: Flow) -> Floats:
    """Over every limit that can be broken. One at which a control simply stops is none."""
    members, evaluation = flow.controls.members, flow.evaluation
    of_outputs = np.concatenate([evaluation.excess("p"), evaluation.excess("q")])
    never_stops = members.place[np.isnan(members.lower) | members.last_resort]
    others = (quantity for quantity, kind in KINDS.items() if kind.movable and kind.table != "generators")
    return np.concatenate([of_outputs[never_stops], *(evaluation.excess(quantity).ravel() for quantity in others)])
