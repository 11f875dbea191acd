"""The base case and its outages as the `Variants` of one amount: with the controls free, and as operated."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.judge.bracket import Bracket, Direction, Extent
from ipfeas.judge.finding import Finding
from ipfeas.judge.first_limit import Path, Reached, first_limit, path_along
from ipfeas.judge.operated import Flow, power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.controls import Controls
from ipfeas.network.islands import on_islands_with
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.proof.find.prover import Proved
from ipfeas.proof.find.prover import Reach as Effort
from ipfeas.question.amounts.growth import Growth
from ipfeas.question.amounts.through import Through
from ipfeas.question.monitoring import has_deviations
from ipfeas.question.operation import Operation
from ipfeas.question.setup import Setup
from ipfeas.studies.through.screens import WHOLE, AfterOutage, Hasty, OperatedAfterOutage
from ipfeas.sweep.holding import Reach
from ipfeas.sweep.jobs import Question, carried

FIRST_SHARE = 0.9  # of the amount at which an outage has failed
HALVINGS = 12  # where the optimisation fails, they close in on the amount to 0.02% of the last one


class _CutOff(Direction):
    """No source reaches the added load. With none of it that island is off, which is not what a proof is about."""

    def ceiling(self, feasible: float, deadline: float, hint: Floats | None, reach: Effort) -> Proved | None:
        least = 10 * TOLERANCE * self.network.base_mva
        proved = super().ceiling(
            feasible, deadline, np.abs(self.network.at_buses(self.added.bus, self.added.nominal)), reach
        )
        return proved and proved._replace(value=max(proved.value, least))


@dataclass
class _Outages:
    judge: Judge
    through: Through
    growth: Growth
    floor: float
    keep: bool

    def setup_of(self, question: Question, amount: float) -> Setup:
        changes = self.growth.options(amount)
        if question == WHOLE:
            return self.through.setup.asking(**changes)
        return self.through.before(changes).asking(**question.changes)


@dataclass
class FreeOutages(_Outages):
    reserve: ClassVar[float] = 2e-4

    near: Finding  # the last point of the base case

    def screener(self, amount: float) -> AfterOutage:
        base = self._found(WHOLE, amount)
        self.near = base or self.near
        return AfterOutage(
            self.through.before(self.growth.options(amount)), base, self.keep, severity=False, hasty=True
        )

    def most(self, question: Question, amount: float) -> Point | Reach[Bracket]:
        direction = Direction(*self.growth.along(self.setup_of(question, self.growth.PROBE).network()))
        whole, added = direction.network, direction.added
        if not on_islands_with(whole, whole.generators.bus)[added.bus[added.nominal != 0]].all():
            return Reach(self.floor, Bracket(_CutOff(whole, added), None))
        found = direction.optimised(self.judge, self._start(whole), 1.0, unit=amount, first=FIRST_SHARE)
        network = self.setup_of(question, amount).network()
        if found and self.judge.checked(network, point := carried(whole, found.point, network)):
            return point
        if not (found and found.optimum and found.optimum.converged):
            found = self._by_halves(question, found, amount)
            if found and found.amount == amount:
                return found.point
        return Reach(max(found.amount if found else 0.0, self.floor), Bracket(direction, found))

    def _by_halves(self, question: Question, found: Extent | None, high: float) -> Extent | None:
        amount = high
        for _ in range(HALVINGS):
            finding = self._found(question, amount)
            found, high = (Extent(amount, finding.point), high) if finding and finding.point else (found, amount)
            if (amount := (max(found.amount if found else 0.0, self.floor) + high) / 2) >= high:
                break
        return found

    def _found(self, question: Question, amount: float) -> Finding | None:
        network = self.setup_of(question, amount).network()
        finding = Hasty(self.judge.options, self.judge.deadline, effort=self.judge.effort).verdict(
            network, self._start(network)
        )
        return finding if finding.status == "feasible" else self.judge.checked(network, self.judge.find(network))

    def _start(self, network: Network) -> Point | None:
        return self.near.point and carried(self.near.network, self.near.point, network)


@dataclass
class OperatedOutages(_Outages):
    reserve: ClassVar[float] = 1e-5

    near: Flow  # the last power flow of the base case

    def screener(self, amount: float) -> OperatedAfterOutage:
        before = self.flow_of(WHOLE, amount)
        self.near, setup = before or self.near, self.through.before(self.growth.options(amount))
        return OperatedAfterOutage(setup, None, False, False, (), before, points=self.keep, hasty=True)

    def most(self, question: Question, amount: float) -> Point | Reach[Reached | None]:
        """The grounds are None if the outage cuts off the added load, or has no power flow to start from."""
        path = self.path(question)
        if self.growth.ONLY_LOADS and not has_deviations(self.through.setup.options.monitor):
            if (controls := path(self.growth.PROBE)) is None:
                return Reach(self.floor, None)
            path = path_along(controls, Direction(*self.growth.along(controls.network)))  # far quicker than posing it
        if path(amount) is None or not ((flow := self._flow(path(self.floor))) and flow.evaluation.feasible):
            return Reach(self.floor, None)
        reached = first_limit(self.judge, path, self.floor, flow, amount - self.floor, amount)
        return reached.flow.point if reached.amount >= amount else Reach(reached.amount, reached)

    def path(self, question: Question) -> Path:
        return partial(self._controls, question)

    def _controls(self, question: Question, amount: float) -> Controls | None:
        setup, before = self.setup_of(question, amount), None
        if question != WHOLE and has_deviations(setup.options.monitor):
            flow = self.flow_of(WHOLE, amount)
            before = (flow.controls.network, flow.point.vm) if flow else None
        operation = Operation.of(setup, before)
        return None if operation.load_lost_mw else operation.controls

    def flow_of(self, question: Question, amount: float) -> Flow | None:
        return self._flow(self._controls(question, amount))

    def _flow(self, controls: Controls | None) -> Flow | None:
        if controls is None:
            return None
        return power_flow(self.judge, controls, carried(self.near.controls.network, self.near.point, controls.network))
