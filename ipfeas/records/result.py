"""The result of a study of one case, and its sections."""

from typing import Literal, NotRequired, Required, TypedDict

from ipfeas.network.records import Change, Element, Event, Id, LimitEntry, Monitored, Naming, SuspectEntry
from ipfeas.proof.check.stored import StoredCertificate
from ipfeas.records.point import StateTables, Tables

Status = Literal["feasible", "infeasible", "unresolved"]
Reason = Literal["stalled", "time_limit", "iteration_limit", "interrupted"]
Way = Literal["load", "generation", "limits", "ratings", "reactive"]


class Connection(TypedDict):
    """An added injection, which counts consumption."""

    bus: Id
    p_mw: float
    q_mvar: float


Transfer = TypedDict("Transfer", {"from": str, "to": str, "sink": str, "mw": float, "outage": NotRequired[list[str]]})


class StoredOptions(TypedDict, total=False):
    """An absent key means the default."""

    scale_load: float
    taps: str
    shunts: str
    method: str
    variant: str
    norm: int | str
    scheme: str
    core: str  # absent where the plain arithmetic was the only one
    time_limit: float | None
    thorough: bool
    vm_min_pu: float
    vm_max_pu: float
    max_loading_percent: float
    outage: list[str] | None
    rating: str
    outage_rating: str
    voltage_band: list[float] | None
    loading_percent: float | None
    redispatch_percent: float | None
    references: str
    settings: dict[str, float]
    connection: Connection
    cheapest: bool
    remedy: bool
    as_operated: bool
    slack: str
    ignore_q_limits: bool
    outage_loading: float
    outage_voltage: list[float]
    hold_voltages: bool
    islands: str
    monitor: str | Monitored
    within: str
    skip_missing: bool
    grow: str
    connect: list[str]
    capacitor: list[str]
    duplicate: list[str]
    set: list[str]
    events: list[Event]
    transfer: Transfer
    through: list[str]


class Lost(TypedDict):
    load_mw: float
    generation_mw: float


class Iterations(TypedDict):
    outer: int
    inner: int
    factorisations: int


class Seconds(TypedDict):
    read: float
    solve: float
    remedy: NotRequired[float]


class Load(TypedDict):
    p_mw: float
    q_mvar: float
    controllable_min_mw: NotRequired[float]
    controllable_max_mw: NotRequired[float]
    controllable_set_mw: NotRequired[float]


class RemedySection(TypedDict):
    by: Way
    changes: list[Change]
    point: NotRequired[StateTables]
    alternatives: NotRequired[list["RemedySection"]]


class RepairSection(TypedDict):
    by: Way
    scale_load: float
    options: NotRequired[StoredOptions]
    shed_mw: float
    curtailed_mw: NotRequired[float]
    changes: list[Change]


class Bounded(TypedDict):
    """The limits that hold an optimum, and the proof of the bound beyond it."""

    binding: list[LimitEntry]
    certificate: NotRequired[StoredCertificate]


class Cost(TypedDict):
    value: float
    lower_bound: float | None
    objective: str
    optimised: bool


class CostSection(Cost, Bounded):
    pass


class Move(Element):
    quantity: str
    value: float
    new_value: float
    unit: str


class NearestSection(TypedDict):
    moves: list[Move]


class Typed(TypedDict):
    """It is `quoted` if its id is text that would otherwise name a number."""

    id: Id
    quoted: NotRequired[bool]


class OutElement(Typed):
    element: str


class OutageName(Naming):
    """An outage of one element is named as that element too."""

    elements: list[OutElement]
    events: NotRequired[list[Event]]
    label: NotRequired[str]
    element: NotRequired[str]
    id: NotRequired[Id]
    quoted: NotRequired[bool]


class Survival(TypedDict, total=False):
    status: str
    summary: str
    result: str
    lost: Lost


class SecureOutage(OutageName, Survival):
    pass


class SecureSection(TypedDict):
    ramp_percent: float
    listed: int
    joined: int
    alone: bool
    binding: list[OutageName]
    skipped: list[SecureOutage]
    outages: list[SecureOutage]


class Limiting(OutageName, total=False):
    """An outage, and the amount that it allows by itself."""

    feasible_mw: float
    feasible_scale: float
    binding: list[LimitEntry]


class OutagePoint(TypedDict, total=False):
    """Each list follows the rows of the network after that outage."""

    elements: Required[list[OutElement]]
    vm_pu: list[float]
    va_deg: list[float]
    p_mw: list[float]
    q_mvar: list[float]
    taps: list[float]
    shunts: list[float]


class Survived(TypedDict, total=False):
    """What stands beside an amount that holds through outages."""

    limiting_outage: OutageName | None
    skipped: list[SecureOutage]
    whole_mw: float
    whole_scale: float
    next_outages: list[Limiting]
    points: list[OutagePoint]


class MarginSection(Bounded, Survived):
    feasible_scale: float | None
    infeasible_scale: float | None
    stopped: NotRequired[str | None]


class Room(Survived):
    feasible_mw: float | None
    infeasible_mw: float | None
    binding: list[LimitEntry]
    made_room: NotRequired[list[Move]]


class HeadroomSection(Room):
    id: Id
    of: str
    power_factor: float
    certificate: NotRequired[StoredCertificate]


class Site(Typed):
    p_mw: float


class Shared(Room):
    """The room of several buses at once."""

    buses: list[Site]


class TogetherSection(Shared):
    of: str
    power_factor: float
    binding_outages: NotRequired[list[OutageName]]
    certificate: NotRequired[StoredCertificate]


class Interchange(TypedDict):
    """The net export of the group that a transfer comes from."""

    base_mw: float | None
    added_mw: float
    total_mw: float | None
    flow_mw: float


class TransferSection(Bounded, Survived):
    feasible_mw: float | None
    infeasible_mw: float | None
    least_mw: NotRequired[float]
    stopped: str | None
    interchange: NotRequired[Interchange]


class Sections(TypedDict, total=False):
    remedy: RemedySection
    repair: RepairSection
    margin: MarginSection
    headroom: HeadroomSection
    together: TogetherSection
    transfer: TransferSection
    nearest: NearestSection
    cost: CostSection
    secure: SecureSection
    lost: Lost


class ResultFile(Sections, Tables):
    """What `solve`, `repair`, `margin`, `transfer` and `secure` write, and what other studies keep of each question."""

    format: Literal["ipfeas.result/1"]
    status: Status
    reason: NotRequired[Reason]
    name: str
    summary: str
    options: StoredOptions
    iterations: Iterations
    seconds: Seconds
    load: Load
    notes: list[str]
    conflict: NotRequired[list[LimitEntry]]
    suspects: NotRequired[list[SuspectEntry]]
    certificate: NotRequired[StoredCertificate]
