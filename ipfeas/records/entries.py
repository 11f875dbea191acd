"""What a study of many cases, outages, steps, buses or methods says of each."""

from typing import NotRequired, Required, TypedDict

from ipfeas.network.records import Element, Id, LimitEntry
from ipfeas.records.operated import Area, Breach, Collapse, Correction, Lost, Totals
from ipfeas.records.result import Cost, Iterations, OutageName, Room, Shared, Typed


class Entry(TypedDict, total=False):
    """`status` is feasible, infeasible, unresolved or error; as operated, the first two are within_limits and violated.

    `result` is the path of a kept file.
    """

    status: Required[str]
    reason: str
    summary: str
    conflict: list[LimitEntry]
    islands: list["Island"]
    cut_off: Lost
    semidefinite: bool
    shed_mw: float | None
    curtailed_mw: float | None
    passes_with: str
    cost: Cost
    seconds: float
    result: str
    notes: list[str]
    # As operated.
    violations: list[Breach]
    lost: Lost
    hunting: list[Element]
    collapse: Collapse
    corrected: Correction
    totals: Totals
    areas: list[Area]


class Classes(TypedDict):
    """How many entries as operated fall into each class."""

    fine: int
    cured: int
    possible: int
    impossible: int
    undecided: int


class Island(Entry):
    """Its status may also be de-energised."""

    buses: int
    first_bus: Id
    first_name: NotRequired[str]
    load_mw: float


class OutageEntry(OutageName, Entry):
    pass


class StepEntry(Entry):
    step: int
    time: str


class Energy(TypedDict):
    """Of the cures of a series. `uncounted_steps` fail with no known cure. An amount is None if it is unknown."""

    shed_mwh: float | None
    curtailed_mwh: float | None
    step_hours: float | None
    uncounted_steps: int


class Cause(Element):
    """A limit, and the number of infeasible steps that blame it, or as operated of the steps that break it."""

    limit: str
    steps: int


class BusVerdict(Entry, Room):
    least_mw: NotRequired[float]
    limiting_step: NotRequired[int | None]
    limiting_time: NotRequired[str]


class Together(Entry, Shared):
    pass


class BusName(Typed):
    name: NotRequired[str]


class BusEntry(BusName, BusVerdict):
    pass


class CaseVerdict(Entry, total=False):
    name: str


class CaseEntry(CaseVerdict):
    case: str
    expected: NotRequired[str | None]


class Difference(TypedDict):
    case: str
    expected: NotRequired[str]
    status: NotRequired[str]


class Differences(TypedDict):
    """How a batch differs from the verdicts in `file`."""

    file: str
    passed: bool
    updated: bool
    changed: list[Difference]
    missing: list[Difference]
    new: list[Difference]


class Run(Entry):
    method: str
    scheme: str
    iterations: Iterations
    criterion_at: list[int]
