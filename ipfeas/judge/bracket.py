"""How far the injections can move in one direction: an amount with a checked point, and a proved ceiling above it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.room import made_room
from ipfeas.judge.bounds import confirm_ceiling
from ipfeas.judge.optimum import Optimum, Study, optimise
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Loads, Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.proof.find.prover import Proved, Reach, prove_ceiling
from ipfeas.question.amounts.hub import HUB
from ipfeas.records.result import Bounded, Move
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.formulation.variables import LoadShares
from ipfeas.search.optimisation.descent import Descent, Objective
from ipfeas.search.optimisation.weights import binding_limits

MOST_BINDING = 10


class Extent(NamedTuple):
    """`point` has passed the check at `amount`."""

    amount: float
    point: Point
    optimum: Optimum | None = None


@dataclass(frozen=True, eq=False)
class Direction:
    """The networks that have some amount, from 0, of the loads `added`. A negative load is generation."""

    network: Network
    added: Loads

    def at(self, amount: float) -> Network:
        return replace(self.network, loads=Loads.joined([self.network.loads, self.added.scaled(amount)]))

    def checked(self, judge: Judge, found: Extent) -> Extent | None:
        return found if judge.checked(self.at(found.amount), found.point) else None

    def optimised(
        self,
        judge: Judge,
        start: Point | None,
        upper: float,
        *,
        unit: float = 1.0,
        first: float | None = None,
        lowest: bool = False,
    ) -> Extent | None:
        """A local optimum of the amount. Its bound `upper`, and the `first` that is tried, are counted in `unit`."""
        rows = len(self.network.loads) + np.arange(len(self.added))
        shares = LoadShares(rows, np.zeros_like(rows), np.zeros(1), np.full(1, upper))

        def descent(state: State) -> Descent:
            variables = state.problem.variables
            if first is not None:
                state = state.problem.at(np.where(variables.on_shares(1.0) > 0, first, state.x))
            return Descent.within_limits(state, Objective(variables.on_shares(1.0 if lowest else -1.0)))

        optimum = optimise(judge, Study(partial(Problem, shares=shares), descent), self.at(unit), start)
        if optimum is None:
            return None
        return self.checked(judge, Extent(max(unit * float(optimum.state.shares[0]), 0.0), optimum.point, optimum))

    def ceiling(self, feasible: float, deadline: float, hint: Floats | None, reach: Reach) -> Proved | None:
        return prove_ceiling(self.network, self.added, feasible=feasible, deadline=deadline, hint=hint, reach=reach)


@dataclass(frozen=True, eq=False)
class Bracket:
    """The most that was found, and a ceiling that has been held against it."""

    direction: Direction
    found: Extent | None
    ceiling: Proved | None = None

    def __post_init__(self) -> None:
        confirm_ceiling(self.ceiling, self.feasible)

    @property
    def feasible(self) -> float | None:
        return self.found.amount if self.found else None

    @property
    def infeasible(self) -> float | None:
        return self.ceiling.value if self.ceiling else None

    @property
    def optimum(self) -> Optimum | None:
        return self.found.optimum if self.found else None

    def closed(self, judge: Judge, reach: Reach) -> Self:
        """With a ceiling, if one is proved. `reach` holds unless the study is thorough."""
        hint, reach = self.optimum.hint if self.optimum else None, "thorough" if judge.options.thorough else reach
        return replace(self, ceiling=self.direction.ceiling(self.feasible or 0.0, judge.deadline, hint, reach))

    def binding(self, most: int = MOST_BINDING) -> list[LimitEntry]:
        limits = binding_limits(self.optimum.descent.engine, most) if self.optimum else []
        entries = (limit.describe(self.direction.network) | {"share": share} for limit, share in limits)
        return [entry for entry in entries if entry["element"] != HUB]

    def made_room(self, binding: list[LimitEntry]) -> tuple[list[Move], str]:
        """What the optimum has moved from its set-points to get so far, and a sentence on that."""
        if not (self.found and self.optimum and self.optimum.converged and self.found.amount):
            return [], ""
        network, added = self.direction.network, self.direction.added.scaled(self.found.amount)
        return made_room(network, added, self.optimum.point, self.optimum.descent.prices, binding)

    def grounds(self, binding: list[LimitEntry]) -> Bounded:
        """The fields with which the section of a result ends."""
        return (
            {"binding": binding, "certificate": self.ceiling.certificate.to_json()}
            if self.ceiling
            else {"binding": binding}
        )
