"""The methods for bounded systems by name, and the one loop that runs any of them."""

import time
from collections.abc import Iterator
from importlib import import_module
from itertools import islice

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.linear.box import WorkingBox, first_reach
from ipfeas.linear.names import DEFAULT_METHOD, METHODS
from ipfeas.linear.operator import Breakdown
from ipfeas.linear.system import BoundedSystem, Method, Outcome, Status

WIDENING = 30.0
MOST_WIDENINGS = 10


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    module, function = METHODS[name]
    return getattr(import_module(f"ipfeas.linear.{module}"), function)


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
    factorisations = system.operator.factorisations
    best = np.clip(np.zeros_like(system.lower) if start is None else start, system.lower, system.upper)
    u, least, iterations, criterion_at = np.zeros_like(system.rhs), np.inf, 0, None
    status: Status = "stalled"
    with np.errstate(all="ignore"):
        if system.error(best) <= tolerance and (start is not None or np.all(system.lower == system.upper)):
            return Outcome("solved", best, u, 0, 0)
        for z, multipliers, proves in islice(_iterates(system, iterate, start, margin), max_iterations):
            iterations += 1
            error = system.error(z)
            if error <= least:
                best, least = z, error
            if criterion_at is None:
                u, criterion_at = multipliers, iterations if proves else None
            if error <= tolerance or (proves and not persist):
                break
            if time.monotonic() > deadline:
                status = "time_limit"
                break
    if least <= tolerance:
        status, criterion_at = "solved", None
    elif criterion_at is not None:
        status = "inconsistent"
    elif iterations == max_iterations:
        status = "iteration_limit"
    return Outcome(status, best, u, iterations, system.operator.factorisations - factorisations, criterion_at)


def _iterates(
    system: BoundedSystem, method: Method, start: Floats | None, margin: float
) -> Iterator[tuple[Floats, Floats, bool]]:
    """Each iteration's point in the box, its multipliers, and whether the criterion has held. Ends on a breakdown.

    Where the criterion holds only thanks to the stand-ins for distant bounds, they move out and the method restarts.
    """
    centre = np.clip(np.zeros_like(system.lower) if start is None else start, system.lower, system.upper)
    reach, proof = first_reach(system, centre), None
    for _ in range(MOST_WIDENINGS):
        box = WorkingBox(system, centre, reach)
        if not box.moving.any():
            proof = system.certificate(box.system.rhs)
            yield centre, box.system.rhs, proof is not None
            return
        try:
            for z, multipliers in method(box.system, box.inside(start, margin)):
                if not np.isfinite(z).all():
                    return
                refuting = [] if proof is not None else [u for u in multipliers if box.system.gap(u) > 0]
                proof = next((found for found in map(system.certificate, refuting) if found is not None), proof)
                point = np.clip(box.expand(z), system.lower, system.upper)
                yield point, multipliers[0] if proof is None else proof, proof is not None
                if refuting and proof is None and box.has_stand_ins:
                    break
        except Breakdown:
            return
        reach *= WIDENING
