"""What is said of a network as it is operated. docs/operated.md says what each field means."""

from typing import Literal, NotRequired, Required, TypedDict

from ipfeas.network.records import Element, Id, LimitEntry
from ipfeas.proof.check.stored import StoredCertificate
from ipfeas.records.point import StateTables
from ipfeas.records.result import Lost as Lost
from ipfeas.records.result import Status

FlowStatus = Literal["within_limits", "violated", "unresolved"]
Control = Literal["p", "vm", "q", "tap", "shunt"]


class Breach(LimitEntry, total=False):
    """A broken limit, with all that a planner's table says of it."""

    severity: Required[float]
    rating: str
    bus: Id
    bus_name: str
    kv: float
    area: Id
    from_name: str
    to_name: str
    base: float | None
    new: bool


class Action(Element):
    control: Control
    value: float
    new_value: float
    unit: str


class Correction(TypedDict, total=False):
    """As an entry of a study has it."""

    status: Required[Status]
    summary: Required[str]
    actions: list[Action]
    shed_mw: float | None
    curtailed_mw: float
    conflict: list[LimitEntry]


class Corrected(Correction, total=False):
    point: StateTables
    certificate: StoredCertificate


class Totals(TypedDict):
    load_mw: float
    generation_mw: float
    losses_mw: float


class Area(Totals):
    area: Id


class SaggingBus(Element):
    vm_pu: float


class Collapse(TypedDict):
    """The most load for which a solution was found."""

    load_share: float
    generation_scaled: bool
    buses: list[SaggingBus]


class OperatedEntry(TypedDict):
    status: FlowStatus
    reason: NotRequired[str]
    summary: str
    violations: list[Breach]
    lost: NotRequired[Lost]
    hunting: NotRequired[list[Element]]
    collapse: NotRequired[Collapse]
    corrected: NotRequired[Corrected]
