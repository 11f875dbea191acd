"""Steps in blocks. Whichever a block leaves open is asked alone."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.errors import InputError
from ipfeas.explain.breaches import Breaches, totals_of_each
from ipfeas.formats.state import with_point
from ipfeas.judge.abreast import checked_abreast, count_abreast
from ipfeas.judge.near_point import NearPoint
from ipfeas.judge.operated import power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.check import Evaluation
from ipfeas.network.controls import Controls
from ipfeas.network.limits import bounds
from ipfeas.network.model import Network, Point
from ipfeas.question.abreast.copies import abreast, names_rows, point_abreast
from ipfeas.question.abreast.marks import has_rows_of
from ipfeas.question.changes import assumptions_of, intact, with_references
from ipfeas.question.operation import Operation
from ipfeas.question.settings import SettingsAbreast
from ipfeas.records.entries import Entry
from ipfeas.results.entries import entry_of
from ipfeas.results.operated import flow_entry
from ipfeas.search.lanes import Lanes, fits_lanes
from ipfeas.studies.series.job import JudgeStep
from ipfeas.studies.series.operated import OperateStep
from ipfeas.studies.series.values import cells_of_each
from ipfeas.sweep.jobs import Answer, Asker, Question


@dataclass(frozen=True)
class _Steps(Asker):
    typical: Mapping[str, float] = field(kw_only=True)  # the settings of a step amid the others

    @property
    def abreast(self) -> int:
        return 0 if self.keep or names_rows(self.setup.options) else count_abreast(self.setup.case.network)

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        whole = self.has_blocks and self.copies(questions)
        return self.answers_for(whole, len(questions)) if whole else [None] * len(questions)

    @property
    def has_blocks(self) -> bool:
        raise NotImplementedError

    def answers_for(self, whole: Network, asked: int) -> list[Answer | None]:
        """Those of the first `asked` of the `copies`."""
        raise NotImplementedError

    def copies(self, questions: Sequence[Question]) -> Network | None:
        """The steps, posed together as one step is, unless that takes the reader or drops a row."""
        with suppress(InputError):
            if edited := self._settings.network(np.array([each.changes["settings"].numbers for each in questions])):
                whole = intact(replace(self.setup.case, network=edited), self.setup.options)
                return whole if has_rows_of(whole, edited) else None
        return None

    @cached_property
    def _settings(self) -> SettingsAbreast:
        return SettingsAbreast(self.setup.case, assumptions_of(self.setup.options), tuple(self.typical), self.abreast)


@dataclass(frozen=True)
class JudgeSteps(_Steps, JudgeStep):
    @property
    def abreast(self) -> int:
        return super().abreast if self.base and self.may_guess and not self.cheapest else 0

    @property
    def has_blocks(self) -> bool:
        return self._near is not None

    def answers_for(self, whole: Network, asked: int) -> list[Answer | None]:
        assert self.base and self._near
        wanted = np.arange(self.abreast) < asked
        point, solved = self._near.of_copies(copies := with_references(whole, self.setup.options), wanted)
        with np.errstate(all="ignore"):
            entry, cells = entry_of(self.base), cells_of_each(self.columns, self.base.network, copies, point)
        return [Answer(cast(Entry, entry | cells[k])) if solved[k] else None for k in range(asked)]

    @cached_property
    def _near(self) -> NearPoint | None:
        if not (self.base and self.base.point and has_rows_of(self.base.network, self.setup.case.network)):
            return None
        return NearPoint.of(with_point(self.base.network, self.base.point), self.abreast)


class _Blocks(NamedTuple):
    one: Network  # of the typical step
    lanes: Lanes
    start: Point
    breaches: Breaches


@dataclass(frozen=True)
class OperateSteps(_Steps, OperateStep):
    """Every step starts from the power flow of the `typical` one."""

    @property
    def has_blocks(self) -> bool:
        return self._blocks is not None

    def answers_for(self, whole: Network, asked: int) -> list[Answer | None]:
        answers: list[Answer | None] = [None] * asked
        if not ((blocks := self._blocks) and (controls := self._controls(whole, blocks.one))):
            return answers
        network, count, wanted = controls.network, self.abreast, np.arange(self.abreast) < asked
        point, solved = blocks.lanes.solve(controls, controls.set_from(blocks.start), {}, wanted)
        obeys, evaluation = checked_abreast(controls, point, {}, count)
        solved &= obeys & _breaks_only_common_limits(evaluation, blocks.one, count)
        with np.errstate(all="ignore"):
            found, totals = blocks.breaches.of_each(evaluation, count, solved), totals_of_each(network, point, count)
            cells = cells_of_each(self.columns, blocks.one, network, point)
        for k in np.flatnonzero(solved).tolist():
            if not (self.remedy and found[k]):
                entry = {**flow_entry(found[k]), "totals": totals[k][0], "areas": totals[k][1], **cells[k]}
                answers[k] = Answer(cast(Entry, entry))
        return answers

    def _controls(self, whole: Network, one: Network) -> Controls | None:
        """None too if a step has a note of its own, which would name the rows of all the copies."""
        controls = Operation.after(whole, whole, self.setup.options).controls
        if controls and has_rows_of(controls.network, whole) and len(controls.network.notes) == len(one.notes):
            return controls if fits_lanes(controls) else None
        return None

    @cached_property
    def _blocks(self) -> _Blocks | None:
        case, options, count = self.setup.case, self.setup.options, self.abreast
        try:
            controls = Operation.of(self.setup.asking(settings=self.typical)).controls
        except InputError:
            return None
        if not (controls and has_rows_of(one := controls.network, case.network) and fits_lanes(controls)):
            return None
        if set(one.notes) - set(self.known_notes) or not (flow := power_flow(Judge(options, np.inf), controls)):
            return None
        start = point_abreast(flow.point, count)
        return _Blocks(one, Lanes(abreast(one, count), count), start, Breaches(one, None))


def _breaks_only_common_limits(evaluation: Evaluation, one: Network, count: int) -> Mask:
    """By copy. A limit that a step moves, or whose size is that step's load, cannot be described once for all."""
    common, (own, usual) = np.ones(count, bool), map(bounds, (evaluation.network, one))
    for quantity in ("vm", "p", "q"):
        if len(rows := evaluation.exceeded(quantity).row):
            copy, row = np.divmod(rows, len(usual[quantity][0]))
            limits = np.array(usual[quantity])[:, row]
            is_sized = (np.isfinite(limits) & (limits != 0)).any(axis=0)
            common[copy[~is_sized | (np.array(own[quantity])[:, rows] != limits).any(axis=0)]] = False
    return common
