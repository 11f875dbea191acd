"""Rank limits by what easing each of them saves of the load to be shed."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.conflict import strain
from ipfeas.explain.ranking import Group, Ranking, ranked
from ipfeas.judge.optimum import Optimum
from ipfeas.judge.repairs.cutting import SMALLEST_SHARE, rough_cut, shares_at
from ipfeas.judge.repairs.relaxing import unit_of
from ipfeas.judge.verdict import Judge
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.question.amendments import with_limit
from ipfeas.search.optimisation.weights import binding_limits

STEP = 0.2  # a limit is eased by this share of its unit
MOST_TRIED = 6  # each trial costs an optimisation
MOST_PROVED = 2  # of those, from the certificate
MOST_TOGETHER = 4  # a larger group is no advice that anyone can act on
LEAST_SAVING = 0.01  # of the load to be shed
# Limits are a group if together they save this many times what they save apart.
SYNERGY = 3.0


class Outcome(NamedTuple):
    saved: float  # per unit
    binding: dict[Limit, float]  # the limits that then hold the rest back


def ranked_by_trial(
    judge: Judge, optimum: Optimum, proved: Sequence[Limit], *, no_others: bool = False
) -> Ranking | None:
    """`optimum` is the least shedding. Trials go on until the judge's deadline; the untried keep their first guess."""
    trials = _Trials(judge, optimum, {limit.either_end for limit in proved} if no_others else None)
    network, binding = trials.network, trials.binding(optimum)
    leading = list(binding)[: MOST_TRIED - MOST_PROVED]
    blamed = [limit for limit in proved if _can_ease(network, limit)]
    candidates = list({limit.either_end: limit for limit in [*leading, *blamed, *binding]}.values())[:MOST_TRIED]
    saved: dict[Group, float] = {(limit,): done.saved for limit in candidates if (done := trials.ease((limit,)))}
    best = max(saved.values(), default=0.0)
    for (limit,), alone in list(saved.items()):
        helps_little = (limit,) in saved and alone <= best / SYNERGY + LEAST_SAVING * trials.shed
        if helps_little and (group := trials.group_of(limit, binding)):
            members = {member.either_end for member in group}
            saved = {other: amount for other, amount in saved.items() if other[0].either_end not in members}
            saved[group] = trials.outcomes[group].saved
    saved = {group: amount for group, amount in saved.items() if amount >= LEAST_SAVING * trials.shed}
    if not saved:
        guesses = [((limit,), share) for limit, share in binding.items() if (limit.either_end,) not in trials.tried]
        return Ranking(ranked(guesses), _strain(optimum)) if guesses else None
    fields = {
        limit: {
            "eased_value": float(f"{limit.moved_to(network, trials.eased_value(limit))['new_value']:.6g}"),
            "saves_mw": float(f"{amount * network.base_mva:.4g}"),
        }
        for group, amount in saved.items()
        for limit in group
    }
    total = sum(saved.values())
    return Ranking(
        ranked((group, amount / len(group) / total) for group, amount in saved.items()), _strain(optimum), fields
    )


@dataclass
class _Trials:
    judge: Judge
    optimum: Optimum
    only: set[Limit] | None  # the limits that may be tried, if not all
    outcomes: dict[Group, Outcome] = field(default_factory=dict)
    tried: set[Group] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.network, self.shed = self.optimum.state.problem.network, _shed(self.optimum)

    def binding(self, optimum: Optimum) -> dict[Limit, float]:
        found = _binding(optimum)
        return {limit: found[limit] for limit in found if self.only is None or limit.either_end in self.only}

    def eased_value(self, limit: Limit) -> float:
        step = STEP * unit_of(self.optimum.state.problem, limit)
        return (limit.value(self.network) or 0.0) + (step if limit.upper else -step)

    def ease(self, group: Group) -> Outcome | None:
        if group not in self.tried and time.monotonic() < self.judge.deadline:
            self.tried.add(group)
            eased = self.network
            for limit in group:
                eased = with_limit(eased, limit, self.eased_value(limit))
            drawing = eased.loads.nominal.real > 0
            found = rough_cut(self.judge, eased, drawing, self.optimum.point, shares=shares_at(self.optimum)[drawing])
            if found and found.converged:
                self.outcomes[group] = Outcome(self.shed - _shed(found), self.binding(found))
        return self.outcomes.get(group)

    def group_of(self, limit: Limit, binding: dict[Limit, float]) -> Group | None:
        """Add the limit that takes over when these are eased, until that helps, unless it would help alone."""
        group: Group = (limit,)
        outcome = self.outcomes[group]
        apart = max(outcome.saved, 0.0)
        while len(group) < MOST_TOGETHER:
            taken = {member.either_end for member in group}
            rises = {
                other: share - binding.get(other, 0.0)
                for other, share in outcome.binding.items()
                if other.either_end not in taken
            }
            partner = max(rises, key=rises.__getitem__, default=None)
            if partner is None or not (alone := self.ease((partner,))) or not (both := self.ease((*group, partner))):
                return None
            group, outcome, apart = (*group, partner), both, apart + max(alone.saved, 0.0)
            if outcome.saved >= max(SYNERGY * apart, 2 * LEAST_SAVING * self.shed):
                return group
            if alone.saved >= 2 * LEAST_SAVING * self.shed:
                return None
        return None


def _can_ease(network: Network, limit: Limit) -> bool:
    return limit.kind.movable and not limit.is_fixed(network)


def _shed(optimum: Optimum) -> float:
    return float((1 - shares_at(optimum)) @ optimum.state.problem.network.loads.nominal.real)


def _binding(optimum: Optimum) -> dict[Limit, float]:
    """Largest first, with both ends of a branch under its rating."""
    network, found = optimum.state.problem.network, dict[Limit, float]()
    named: dict[Limit, Limit] = {}
    # Every load that is served whole stands on a bound too, and counts against the number asked for.
    for limit, share in binding_limits(optimum.descent.engine, len(network.loads) + 10 * MOST_TRIED):
        if _can_ease(network, limit):
            first = named.setdefault(limit.either_end, limit)
            found[first] = found.get(first, 0.0) + share
    total = sum(found.values())
    return {limit: found[limit] / total for limit in sorted(found, key=lambda limit: -found[limit])}


def _strain(optimum: Optimum) -> Floats:
    """From the prices at the optimum. It is 1 wherever load is shed."""
    network = optimum.state.problem.network
    cost = strain(network, optimum.descent.prices)
    at_shed = cost[network.loads.bus[shares_at(optimum) < 1 - SMALLEST_SHARE]]
    return np.minimum(cost / at_shed[np.argmin(np.abs(at_shed))], 1.0) if len(at_shed) else cost
