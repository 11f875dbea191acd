"""Options that would let something move which the question holds still."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.editor import STATUS
from ipfeas.formats.reading import format_of
from ipfeas.formats.state import rows_in
from ipfeas.judge.operated import power_flow
from ipfeas.judge.verdict import Judge
from ipfeas.network.model import Network
from ipfeas.network.records import NamedLimit
from ipfeas.question.operation import Operation
from ipfeas.question.setup import Setup, assumptions_of
from ipfeas.records.result import Status
from ipfeas.words import MOST_QUOTED, number, plural

_UNITS = ("gen", "sgen")
# For each option: the value that frees, and what was held.
_HELD = {
    "taps": ("free", "Taps were held at their positions, though some have ranges"),
    "shunts": ("free", "Switched shunts were held at their positions, though some have ranges"),
    "references": ("one", "Several reference buses of one island were held at their angles"),
}


class Freedom(NamedTuple):
    changes: dict[str, Any]  # to the options
    outcome: Status = "unresolved"  # with these changes; also if they were not tried

    @property
    def flags(self) -> str:
        return " ".join(f"--{name} {value}" for name, value in self.changes.items())

    @property
    def note(self) -> str:
        held = _HELD[next(iter(self.changes))][1]
        ending = {"feasible": f"{self.flags} finds a point", "infeasible": f"{self.flags} alone does not help"}
        return f"{held}: {ending.get(self.outcome, f'try {self.flags}')}."


def freedoms(setup: Setup, network: Network) -> list[Freedom]:
    """Each that `network`, as `setup` poses it, has a use for."""
    stated, islands = setup.case.network, network.island[network.buses.reference]
    shunts = stated.shunt_controls
    useful = {
        "taps": (stated.taps.lower < stated.taps.upper).any(),
        "shunts": ((shunts.lower < shunts.upper) & ~shunts.compensator).any(),
        "references": len(np.unique(islands)) < len(islands),
    }
    return [
        Freedom({name: value})
        for name, (value, _) in _HELD.items()
        if useful[name] and getattr(setup.options, name) != value
    ]


def tried(judge: Judge, setup: Setup, untried: list[Freedom]) -> list[Freedom]:
    """Each alone, and then all at once if none is enough."""

    def judged(freedom: Freedom) -> Freedom:
        return freedom._replace(outcome=judge.verdict(setup.asking(**freedom.changes).network()).status)

    found = [judged(freedom) for freedom in untried]
    if len(found) < 2 or any(freedom.outcome == "feasible" for freedom in found):
        return found
    every = judged(Freedom({name: value for freedom in found for name, value in freedom.changes.items()}))
    return found if every.outcome == "infeasible" else [*found, every]


def passes_with(judge: Judge, setup: Setup, network: Network) -> str | None:
    """The flags with which a point was found for the question of `setup`, which has none as it is, if any were."""
    quick = replace(judge, options=replace(judge.options, thorough=False), semidefinite=False)
    found = tried(quick, setup, freedoms(setup, network))
    return next((freedom.flags for freedom in found if freedom.outcome == "feasible"), None)


def regulates_with(judge: Judge, setup: Setup) -> str | None:
    """The flags with which the case's own rules, which are now held, keep its power flow within limits, if they do."""
    stated = setup.case.network
    ruled = {"taps": len(stated.tap_rules), "shunts": np.count_nonzero(~stated.shunt_rules.always)}
    freedom = Freedom({name: "auto" for name in ruled if ruled[name] and getattr(setup.options, name) != "auto"})
    operation = Operation.of(setup.asking(**freedom.changes)) if freedom.changes else None
    flow = power_flow(judge, operation.controls) if operation and operation.controls else None
    return freedom.flags if flow and flow.evaluation.feasible else None


def about_units_off(setup: Setup, limits: Sequence[NamedLimit]) -> list[str]:
    """A note, if generation is short by the first of these limits and the case has units that are switched off."""
    if not any(each["limit"] == "p_max" for each in limits[:MOST_QUOTED]) or not (off := units_off(setup)):
        return []
    flags = " ".join(f"--set '{cell}'" for cell in off.cells)
    units = f"{plural(off.units, 'unit')} with {number(off.mw)} MW in all {'is' if off.units == 1 else 'are'}"
    return [f"{units} off, and ipfeas starts none; {flags} puts them in service."]


class UnitsOff(NamedTuple):
    units: int
    mw: float
    cells: tuple[str, ...]  # the values of --set that start them


def units_off(setup: Setup) -> UnitsOff | None:
    """Those that the file has off. None if the question itself switches any unit."""
    if any(cell.startswith(_UNITS) and cell.endswith(STATUS) for cell in setup.options.cells):
        return None
    return _units_off(setup.case, assumptions_of(setup.options))


@lru_cache(maxsize=1)
def _units_off(case: Case, assumptions: Assumptions) -> UnitsOff | None:
    editor, running = format_of(case).editor(case, assumptions), case.network.generators
    ids = {kind: editor.ids.get((kind, STATUS), []) for kind in _UNITS}
    edits = {
        (kind, STATUS): np.ones(len(ids[kind]))
        for kind in _UNITS
        if set(ids[kind]) - set(running.id[running.element == kind])
    }
    try:
        units = editor.reread(edits).network.generators if edits else running
    except InputError:  # one of them cannot be modelled
        return None
    sizes = units.p_max[(rows_in(running, units) < 0) & (units.p_max > 0) & np.isfinite(units.p_max)]
    cells = tuple(f"{kind}:*:{STATUS}=1" for kind, _ in edits)
    return UnitsOff(len(sizes), float(case.network.base_mva * sizes.sum()), cells) if len(sizes) else None
