"""How a result names an element and a limit. docs/results.md says what each field means."""

from typing import NotRequired, Required, TypedDict

Id = int | str


class Naming(TypedDict, total=False):
    name: str
    part: str
    from_bus: Id
    to_bus: Id
    from_name: str
    to_name: str


class Element(Naming):
    """A row of the case, under the case's own names."""

    element: str
    id: Id


class NamedLimit(Element, total=False):
    """One side of one limit, whose figures are in `unit`."""

    limit: Required[str]
    unit: Required[str]
    end: str
    assumed: bool
    from_kv: float
    to_kv: float


class LimitEntry(NamedLimit, total=False):
    value: Required[float | None]
    outage: str
    # Its blame.
    share: float
    group: int
    bottleneck: int
    eased_value: float
    saves_mw: float
    # Its violation.
    actual: float | None
    proved: bool
    # Its price.
    eased_by: float
    saving: float
    price: float


class Change(NamedLimit):
    """A limit that is moved, or a load that is shed."""

    value: float
    new_value: float
    served: NotRequired[float]
    by_percent: NotRequired[float]


class SuspectEntry(Element):
    """Data that looks wrong."""

    kind: str
    message: str
