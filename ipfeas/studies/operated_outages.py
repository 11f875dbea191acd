"""The power flows of outages in blocks. Each entry is the one that `OperateOutage` gives, which takes the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from ipfeas.arrays import Floats, Mask, totals
from ipfeas.explain.breaches import Breaches
from ipfeas.judge.abreast import Abreast, count_abreast
from ipfeas.network.check import Out
from ipfeas.network.controls import NO_BUS
from ipfeas.network.model import Point
from ipfeas.question.abreast.copies import point_of_copy
from ipfeas.question.abreast.marks import Marks, has_rows_of
from ipfeas.question.operation import Operation
from ipfeas.question.remainder import balancing, drawn_at_buses, lost_on, tripped_notes
from ipfeas.records.entries import Entry
from ipfeas.records.operated import Breach
from ipfeas.results.operated import flow_entry
from ipfeas.search.lanes import fits_lanes
from ipfeas.studies.as_operated import OperateOutage
from ipfeas.sweep.jobs import Answer, Question, carried


class _Blocks(NamedTuple):
    flows: Abreast
    marks: Marks
    breaches: Breaches


@dataclass(frozen=True)
class OperateOutages(OperateOutage):
    @property
    def abreast(self) -> int:
        before = self.before
        return count_abreast(before.controls.network) if before and not self.keep and fits_lanes(before.controls) else 0

    def ask_abreast(self, questions: Sequence[Question]) -> list[Answer | None]:
        answers: list[Answer | None] = [None] * len(questions)
        if (blocks := self._blocks) is None:
            return answers
        outs = {
            place: out for place, each in enumerate(questions) if (out := self._out(blocks.marks, each)) is not None
        }
        solved, evaluation = blocks.flows.checked(list(outs.values()))
        found = blocks.breaches.of_each(evaluation, len(solved), solved)
        for copy, ((place, out), violations) in enumerate(zip(outs.items(), found, strict=False)):
            if solved[copy] and (
                (entry := self._entry(out, violations))["status"] == "within_limits" or not self.remedy
            ):
                answers[place] = self._answer(entry, partial(point_of_copy, evaluation.point, copy, len(solved), out))
        return answers

    def _answer(self, entry: Entry, point: Callable[[], Point]) -> Answer:
        """`point` gives the power flow on the rows that the outage leaves."""
        return Answer(entry)

    def _out(self, marks: Marks, question: Question) -> Out | None:
        """None unless all that is cut off simply trips."""
        elements, whole = [self._elements.by_text[text] for text in question.changes["outage"]], self._whole
        if (out := marks.of(elements)) is None or "buses" not in out:
            return out
        if len(elements) > 1 and len(out["generators"]):  # a unit that is out by name does not count as lost
            return None
        if not self._balancing[out["generators"]].any():
            return out
        by_bus, by_island = self._drawn
        is_lesser = 3 * by_bus[out["buses"]].sum() < by_island[whole.island[out["buses"]]].min()
        return out if is_lesser and self.setup.options.trips else None

    def _entry(self, out: Out, violations: list[Breach]) -> Entry:
        lost, notes = None, self._notes
        if "buses" in out:
            cut = np.zeros(len(self._whole.buses), bool)
            cut[out["buses"]] = True
            lost, notes = lost_on(self._whole, self._whole, cut), notes + tripped_notes(self._whole, cut)
        return cast(Entry, flow_entry(violations, lost) | ({"notes": notes} if notes else {}))

    @cached_property
    def _operation(self) -> Operation:
        return Operation.after(self._whole, self._whole, self.setup.options)

    @cached_property
    def _notes(self) -> list[str]:
        return [note for note in self._operation.network.notes if note not in self.known_notes]

    @cached_property
    def _balancing(self) -> Mask:
        return balancing(self._whole)

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """By bus, and by island."""
        drawn = drawn_at_buses(self._whole)
        return drawn, totals(self._whole.island, drawn, len(drawn))

    @cached_property
    def _blocks(self) -> _Blocks | None:
        """None if something trips with nothing out, or if an outage could take the last voltage that is held."""
        controls, before = self._operation.controls, self.before
        if not (controls and before and fits_lanes(controls) and has_rows_of(controls.network, self._whole)):
            return None
        network, held = controls.network, controls.members.bus[controls.members.bus != NO_BUS]
        if not np.isin(np.flatnonzero(network.fixed_angle), held).all():
            return None
        return _Blocks(
            Abreast(controls, carried(before.controls.network, before.point, network), self.abreast),
            Marks(network, network.fixed_angle, controls.plain_units()),
            Breaches(network, before.evaluation),
        )
