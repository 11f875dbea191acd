"""The methods for bounded systems by name, and the one loop that runs any of them."""

import time
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import islice

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.linear.box import DISTANT, WorkingBox, first_reach
from ipfeas.linear.names import DEFAULT_METHOD, METHODS
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.system import BoundedSystem, Ending, Iterate, Method, Outcome, Status
from ipfeas.stall import Stall

WIDENING = 30.0  # of a box whose stand-in bounds proved too near
MOST_RESTARTS = 12
NEARLY_SOLVED = 1e-5  # a stall this near is taken for rounding, which a change of scale may cure
MOST_IDLE = 6
MOST_ZOOMS = 2
ZOOM = 30.0  # the reach of the small box, against the error that is left


def find_method(name: str) -> Method:
    """By its name, or by the `full_name` of a path method."""
    name, *path = name.split(" ")
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    module, function = METHODS[name]
    method = getattr(import_module(f"ipfeas.linear.{module}"), function)
    if not path:
        return method
    from ipfeas.linear.path import PathOptions

    return partial(method, options=PathOptions(path[0], float(path[1])))


def run(
    system: BoundedSystem,
    method: str | Method = DEFAULT_METHOD,
    start: Floats | None = None,
    *,
    max_iterations: int = 500,
    tolerance: float = 1e-8,
    margin: float = 0.01,
    persist: bool = False,
    deadline: float = np.inf,
) -> Outcome:
    """Iterate until a point is within `tolerance` (see `BoundedSystem.error`) or the criterion holds.

    `start` is moved to at least `margin` of each width from the bounds. With `persist` the run goes on reducing the
    residual of a system that it knows to be inconsistent. `deadline` is a reading of `time.monotonic`.
    """
    iterate = find_method(method) if isinstance(method, str) else method
    centre = np.clip(np.zeros_like(system.lower) if start is None else start, system.lower, system.upper)
    record, factorisations = _Record(system, centre), system.operator.factorisations
    status: Status = "stalled"
    with np.errstate(all="ignore"):
        if system.error(centre) <= tolerance and (start is not None or np.all(system.lower == system.upper)):
            return Outcome("solved", centre, record.u, 0, 0)
        for _ in islice(_iterations(record, iterate, start, margin), max_iterations):
            if record.least <= tolerance or (record.criterion_at and not persist):
                break
            if time.monotonic() > deadline:
                status = "time_limit"
                break
    if record.least <= tolerance:
        status, record.criterion_at = "solved", None
    elif record.criterion_at:
        status = "inconsistent"
    elif record.iterations == max_iterations:
        status = "iteration_limit"
    factorisations = system.operator.factorisations - factorisations
    ending = Ending(record.least, record.stall.steps)
    return Outcome(status, record.z, record.u, record.iterations, factorisations, record.criterion_at, ending)


class _Record:
    """The point with the least error so far, and the certificate or else the last multipliers."""

    def __init__(self, system: BoundedSystem, z: Floats) -> None:
        self.system, self.z, self.u = system, z, np.zeros_like(system.rhs)
        self.least, self.iterations, self.stall = np.inf, 0, Stall()
        self.criterion_at: int | None = None

    def add(self, box: WorkingBox, iterate: Iterate) -> bool:
        """Count an iteration. True if it shows that the box's stand-in bounds are too near."""
        self.iterations += 1
        z = np.clip(box.expand(iterate.z), self.system.lower, self.system.upper)
        error = self.system.error(z)
        self.stall.record = self.least  # small gains do not add up to progress
        self.stall.after(error)
        if error <= self.least:
            self.z, self.least = z, error
        if self.criterion_at:
            return False
        self.u = iterate.multipliers[0]
        refuting = [u for u in iterate.multipliers if box.system.gap(u) > 0]
        for certificate in map(self.system.certificate, refuting):
            if certificate is not None:
                self.u, self.criterion_at = certificate, self.iterations
                return False
        return bool(refuting) and box.has_stand_ins

    @property
    def stuck_near_solution(self) -> bool:
        return self.least < NEARLY_SOLVED and self.stall.steps >= MOST_IDLE and not self.criterion_at


def _iterations(record: _Record, method: Method, start: Floats | None, margin: float) -> Iterator[None]:
    """Add iterations to the record, one for each `next`, until the method breaks down.

    The method restarts in a wider box if the criterion holds only thanks to stand-in bounds. It restarts in a small
    one if it sticks just short of a solution: with no interior, the weights spread further than a solve can resolve.
    """
    system, zooms = record.system, 0
    centre, reach, distant = record.z, first_reach(record.system, record.z), DISTANT
    for _ in range(MOST_RESTARTS):
        box = WorkingBox(system, centre, reach, distant)
        if not box.moving.any():
            record.add(box, Iterate(box.system.lower, (box.system.rhs,)))
            yield
            return
        try:
            for iterate in method(box.system, box.inside(start, margin)):
                if not np.isfinite(iterate.z).all():
                    return
                too_small = record.add(box, iterate)
                yield
                if too_small:
                    reach *= WIDENING
                    break
                if record.stuck_near_solution and zooms < MOST_ZOOMS:
                    centre, reach, distant = record.z, ZOOM * record.least * max(1.0, np.abs(record.z).max()), 1.0
                    start, zooms, record.stall.steps = None, zooms + 1, 0
                    break
        except Breakdown:
            return
