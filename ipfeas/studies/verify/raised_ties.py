"""Results of the second release, which raised the impedances of ties before it posed a question."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.check import Evaluation
from ipfeas.network.tie_state import TieState
from ipfeas.network.ties import unfaithful
from ipfeas.question.setup import Setup
from ipfeas.results.point_tables import point_from


def as_once_posed(setup: Setup, document: Mapping[str, Any]) -> Setup | None:
    """The question with its ties raised, if there are any, and if that cannot be why the result's claim holds."""
    posed = replace(setup, case=replace(setup.case, ties_raised=True))
    try:
        true, raised = setup.network(), posed.network()
        if np.array_equal(true.branches.series, raised.branches.series):
            return None
        if not len(doubtful := unfaithful(true, raised)):
            return posed
        if "secure" in document or any(
            isinstance(part, Mapping) and "certificate" in part for part in document.values()
        ):
            return None
        point = point_from(true, document)
    except InputError:
        return None
    voltage, _ = TieState(true, raised).true(point.vm * np.exp(1j * point.va), true.ratio_at(point.taps))
    evaluation = Evaluation(true, replace(point, vm=np.abs(voltage), va=np.angle(voltage)))
    broken = (each.limit for each in evaluation.violations(np.iinfo(int).max))
    return None if any(limit.kind.is_on_flow and limit.row in doubtful for limit in broken) else posed
