"""The power flows of steps in blocks. Each entry is the one that `OperateStep` gives, which takes the others."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.errors import InputError
from ipfeas.explain.breaches import Breaches, totals_of_each
from ipfeas.judge.abreast import checked_abreast, count_abreast
from ipfeas.judge.operated import power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.check import Evaluation
from ipfeas.network.controls import Controls
from ipfeas.network.limits import bounds
from ipfeas.network.model import Network, Point
from ipfeas.question.abreast.copies import abreast, names_rows, point_abreast
from ipfeas.question.abreast.marks import has_rows_of
from ipfeas.question.changes import assumptions_of, intact
from ipfeas.question.operation import Operation
from ipfeas.question.settings import SettingsAbreast
from ipfeas.records.entries import Entry
from ipfeas.results.operated import flow_entry
from ipfeas.search.lanes import Lanes, fits_lanes
from ipfeas.studies.series.operated import OperateStep
from ipfeas.studies.series.values import cells_of_each
from ipfeas.sweep.jobs import Answer, Question


class _Blocks(NamedTuple):
    one: Network  # of the typical step
    settings: SettingsAbreast
    lanes: Lanes
    start: Point
    breaches: Breaches


@dataclass(frozen=True)
class OperateSteps(OperateStep):
    """Every step starts from the power flow of the `typical` one."""

    typical: Mapping[str, float] = field(kw_only=True)

    @property
    def abreast(self) -> int:
        return 0 if self.keep or names_rows(self.setup.options) else count_abreast(self.setup.case.network)

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        answers: list[Answer | None] = [None] * len(questions)
        if not (blocks := self._blocks) or not (controls := self._controls(blocks, questions)):
            return answers
        network, count = controls.network, self.abreast
        point, solved = blocks.lanes.solve(
            controls, controls.set_from(blocks.start), {}, np.arange(count) < len(answers)
        )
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

    def _controls(self, blocks: _Blocks, questions: Sequence[Question]) -> Controls | None:
        """The steps are posed together as one step is. A note of their own would name the rows of all copies."""
        with suppress(InputError):
            if edited := blocks.settings.network(np.array([each.changes["settings"].numbers for each in questions])):
                whole = intact(replace(self.setup.case, network=edited), self.setup.options)
                controls = Operation.after(whole, whole, self.setup.options).controls
                if controls and has_rows_of(controls.network, edited) and fits_lanes(controls):
                    return controls if len(controls.network.notes) == len(blocks.one.notes) else None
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
        settings = SettingsAbreast(case, assumptions_of(options), tuple(self.typical), count)
        start = point_abreast(flow.point, count)
        return _Blocks(one, settings, Lanes(abreast(one, count), count), start, Breaches(one, None))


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
