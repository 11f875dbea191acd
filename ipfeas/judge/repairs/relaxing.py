"""Repair by limits: the least weighted sum of relaxations, which touches few limits."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ipfeas.judge.optimum import Optimum, Study, caveat, optimise
from ipfeas.judge.repairs.outcome import Repaired, beyond
from ipfeas.judge.verdict import Judge
from ipfeas.network.check import Evaluation
from ipfeas.network.kinds import KINDS
from ipfeas.network.limits import Limit
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.network.records import Change
from ipfeas.question.amendments import limit_change, with_limit
from ipfeas.rounding import rounded
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.optimisation.descent import Descent
from ipfeas.search.optimisation.weights import VOLTAGE_UNIT, generator_sizes
from ipfeas.words import plural

# New limits are rounded outwards to this many digits, which reads well and leaves the point some room.
DIGITS = 5


def relax_limits(judge: Judge, network: Network, first: Sequence[Limit] = ()) -> Repaired | None:
    """The branches of the limits `first` give way before anything else.

    A held voltage may move, but not out of its bus's band if the other limits can make up for it.
    """
    descent = partial(Descent.to_least_violation, yielding=[limit.row for limit in first])
    study = Study(partial(Problem, elastic=True), descent, elastic=True)
    repaired = _repaired(judge, network, optimise(judge, study, network))
    voltages = [limit for limit in repaired.limits if limit.quantity == "vm"] if repaired else []
    held, free = (
        {network.bands.bus[each.row] for each in voltages if each.is_setpoint(network) == kind} for kind in (1, 0)
    )
    if held & free:
        return _repaired(judge, network, optimise(judge, study._replace(problem=Problem), network)) or repaired
    return repaired


def relax_ratings(judge: Judge, network: Network) -> Repaired | None:
    """Every other limit weighs so much more that it gives way only if no ratings can do without it."""
    descent = partial(Descent.to_least_violation, yielding=range(len(network.branches)))
    repaired = _repaired(judge, network, optimise(judge, Study(Problem, descent, elastic=True), network))
    return repaired if repaired and moves_only_ratings(repaired) else None


def moves_only_ratings(repaired: Repaired) -> bool:
    return all(limit.kind.is_on_flow for limit in repaired.limits)


def _repaired(judge: Judge, network: Network, optimum: Optimum | None) -> Repaired | None:
    if optimum is None:
        return None
    relaxed, moved = network, dict[Limit, Limit]()
    # A violation is reported at a branch's worse end, and the other may need its turn.
    for _ in range(2):
        evaluation = Evaluation(relaxed, optimum.point)
        for quantity in (quantity for quantity, kind in KINDS.items() if kind.movable):
            for violation in evaluation.violations_of(quantity, np.iinfo(int).max, TOLERANCE / 10):
                limit, factor = violation.limit, abs(violation.limit.unit(network)[0])
                value = rounded(violation.actual * factor, DIGITS, upwards=limit.upper) / factor
                relaxed = with_limit(relaxed, limit, violation.actual if limit.is_setpoint(network) else value)
                moved.setdefault(limit.either_end, limit)
    if (finding := judge.checked(relaxed, optimum.point)) is None:
        return None
    size = partial(relaxation_size, optimum.state.problem, relaxed)
    limits = tuple(sorted(moved.values(), key=size, reverse=True))

    def with_reserve(reserve: float) -> list[Change]:
        wider = network
        for limit in limits:
            factor = abs(limit.unit(network)[0])
            old, new = (factor * (limit.value(each) or 0.0) for each in (network, relaxed))
            value = beyond(old, new, reserve) / factor
            if limit.is_setpoint(network):
                bands = relaxed.bands.take(
                    (relaxed.bands.bus == limit.buses(network)[0]) & (relaxed.bands.element == "bus")
                )
                value = float(np.clip(value, bands.vm_min.max(initial=0.0), bands.vm_max.min(initial=np.inf)))
            wider = with_limit(wider, limit, value)
        return _changes(network, wider, limits)

    summary = f"Relaxing {plural(len(limits), 'limit')} makes the case feasible ({caveat(optimum)})."
    return Repaired(finding, _changes(network, relaxed, limits), summary, optimum, with_reserve, limits)


def unit_of(problem: Problem, limit: Limit) -> float:
    """A large move of this limit."""
    if limit.quantity in ("p", "q"):
        return float(generator_sizes(problem)[limit.row])
    return VOLTAGE_UNIT if limit.quantity == "vm" else max(abs(limit.value(problem.network) or 0.0), 1e-4)


def relaxation_size(problem: Problem, relaxed: Network, limit: Limit) -> float:
    return abs((limit.value(relaxed) or 0.0) - (limit.value(problem.network) or 0.0)) / unit_of(problem, limit)


def _changes(network: Network, relaxed: Network, limits: tuple[Limit, ...]) -> list[Change]:
    return [limit_change(network, limit, limit.value(relaxed) or 0.0) for limit in limits]
