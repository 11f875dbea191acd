"""How one stored result differs from another. docs/diff.md says what each field means."""

from typing import NotRequired, TypedDict

from ipfeas.network.records import Element, Event, Id, Naming
from ipfeas.records.result import OutElement


class Subject(Naming, total=False):
    """What an entry is about: an outage, a step, a case or a bus."""

    elements: list[OutElement]
    events: list[Event]
    element: str
    id: Id
    quoted: bool
    label: str
    step: int
    time: str
    case: str


class Standing(TypedDict):
    """How an entry stands in one of the two results. `figures` are those by which it is better or worse."""

    status: str
    summary: str
    figures: dict[str, float | None]


class BrokenLimit(Element):
    limit: str


class Compared(Subject):
    """An entry that is `added` has no `before`, and one that is `removed` no `after`."""

    before: NotRequired[Standing]
    after: NotRequired[Standing]
    newly_broken: NotRequired[list[BrokenLimit]]
    no_longer_broken: NotRequired[list[BrokenLimit]]


class Side(TypedDict):
    """One of the two results. `conditions` are how its question differs from its case."""

    name: str
    file: str | None
    status: str
    conditions: list[str]
