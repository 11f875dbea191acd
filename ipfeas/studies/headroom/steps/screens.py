"""The steps of a profile at one size of a connection, judged as `series` judges them, but with no cures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.profiles.profile import Profile, Row
from ipfeas.judge.operated import power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.question.connection import added_load, node_of, with_connection
from ipfeas.question.operation import Operation
from ipfeas.question.setup import Setup
from ipfeas.records.entries import Entry
from ipfeas.results.entries import status_of
from ipfeas.studies.series.abreast import JudgeSteps, OperateSteps
from ipfeas.studies.series.job import JudgeStep
from ipfeas.sweep.jobs import Answer, Question


class Screened(Entry, total=False):
    net_load: float  # less what the units are set to give


class _Row(Mapping[str, Any]):
    """The changes of a step's question. They are made only when needed, since a year of them is large."""

    def __init__(self, profile: Profile, row: int) -> None:
        self._profile, self._row = profile, row

    def __getitem__(self, name: str) -> Any:
        if name == "settings":
            return self._profile.row(self._row)
        return {"share": 1.0 if self._profile.shares is None else float(self._profile.shares[self._row])}[name]

    def __iter__(self) -> Iterator[str]:
        return iter(("settings", "share"))

    def __len__(self) -> int:
        return 2

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)


def question_at(profile: Profile, row: int) -> Question:
    return Question(str(row), _Row(profile, row))


@dataclass(frozen=True)
class ScreenStep(JudgeStep):
    """`connection` is the whole size, of which each step has its share."""

    connection: Mapping[str, Any] | None = field(default=None, kw_only=True)

    def ask(self, question: Question) -> Answer:
        setup = self.setup.asking(settings=question.changes["settings"])
        if self.connection:
            shared = {name: self.connection[name] * question.changes["share"] for name in ("p_mw", "q_mvar")}
            setup = setup.asking(connection={**self.connection, **shared})
        try:
            entry, network = self._operated(setup) if setup.options.as_operated else self._free(setup)
        except InputError as error:
            return Answer({"status": "error", "summary": f"This step cannot be posed: {error}"})
        return Answer(Screened(**entry, net_load=_net_loads(network, 1)[0]))

    def _free(self, setup: Setup) -> tuple[Entry, Network]:
        return status_of(self.finding(setup, network := setup.network())[1]), network

    def _operated(self, setup: Setup) -> tuple[Entry, Network]:
        operation, judge = Operation.of(setup), Judge(setup.options, setup.options.deadline())
        network = operation.network
        if operation.load_lost_mw or (self.connection and node_of(network, self.connection["bus"]) is None):
            return {"status": "violated"}, network
        if operation.controls is None or (flow := power_flow(judge, operation.controls)) is None:
            return {"status": "unresolved"}, network
        return {"status": "within_limits" if flow.evaluation.feasible else "violated"}, network


@dataclass(frozen=True)
class ScreenSteps(ScreenStep):
    """The same in the blocks of `series`. There the connection is the last load of each copy, and 0 in the case."""

    typical: Mapping[str, float] = field(kw_only=True)

    @property
    def abreast(self) -> int:
        return self._series.abreast if self._series else 0

    @property
    def has_blocks(self) -> bool:
        """Whether the steps can really be posed in blocks."""
        series, first = (
            self._series,
            Question("", {"settings": Row(list(self.typical), np.array([*self.typical.values()]))}),
        )
        return bool(series and series.abreast and series.has_blocks and series.copies([first]))

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        if not (self._series and self._series.has_blocks and (whole := self._series.copies(questions))):
            return [None] * len(questions)
        net_loads = _net_loads(whole, count := self.abreast)
        if self.connection:
            power = whole.loads.power.reshape(count, -1).copy()
            shares = np.array([each.changes["share"] for each in questions])
            power[: len(shares), -1] = shares * added_load(self.setup.case.network, self.connection).power[0]
            whole = replace(whole, loads=replace(whole.loads, power=power.ravel()))
        answers = self._series.answers_for(whole, len(questions))
        return [
            each and Answer(Screened(status=each.entry["status"], net_load=load))
            for each, load in zip(answers, net_loads, strict=False)
        ]

    @cached_property
    def _series(self) -> JudgeSteps | OperateSteps | None:
        setup, base = self.setup, self.base
        if self.connection:
            if any(node_of(each.network, self.connection["bus"]) is None for each in (setup.case, base) if each):
                return None
            idle = {"bus": self.connection["bus"]}
            setup = replace(setup, case=replace(setup.case, network=with_connection(setup.case.network, idle)))
            base = base and replace(base, network=with_connection(base.network, idle))
        if not setup.options.as_operated:
            return JudgeSteps(setup, base, False, typical=self.typical)
        return OperateSteps(setup, None, False, False, Operation.of(setup).network.notes, typical=self.typical)


def _net_loads(copies: Network, count: int) -> list[float]:
    drawn, given = (
        each.reshape(count, len(each) // count) for each in (copies.loads.nominal.real, copies.generators.p)
    )
    return list((drawn.sum(axis=1) - given.sum(axis=1)).tolist())
