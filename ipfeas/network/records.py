"""How a result names an element and a limit. docs/results.md says what each field means."""

from typing import Literal, NotRequired, Required, TypedDict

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


class Participant(TypedDict):
    bus: Id
    weight: float


class Event(TypedDict):
    """What a listed outage does beside taking elements out: it closes a branch, or changes the power at a bus.

    The new power is `scale` times the old, plus `add_mw`. The buses of `dispatch` take up the difference.
    """

    change: Literal["close", "load", "generation"]
    element: str
    id: Id
    scale: NotRequired[float]
    add_mw: NotRequired[float]
    dispatch: NotRequired[list[Participant]]


class MonitoredBand(TypedDict):
    """With no `vm_pu`, which is the lowest and the highest voltage, the case's own band holds."""

    buses: list[Id]
    vm_pu: NotRequired[list[float | None]]


class MonitoredDeviation(TypedDict):
    buses: list[Id]
    drop_pu: float
    rise_pu: float | None


class MonitoredMember(TypedDict):
    element: str
    id: Id
    from_bus: Id


class MonitoredInterface(TypedDict):
    """`ratings_mw` are those of the sets A, B and C, each in both directions."""

    id: Id
    members: list[MonitoredMember]
    ratings_mw: list[float | None]


class Monitored(TypedDict):
    """All that a .mon file says. `branches` has the ids of each kind of element."""

    file: str
    branches: dict[str, list[Id]]
    voltages: list[MonitoredBand]
    deviations: list[MonitoredDeviation]
    interfaces: list[MonitoredInterface]
