"""The files that no result stands for. Their readers trust nothing, so they check each field themselves."""

from typing import Any, Literal, NotRequired, Required, TypedDict

from ipfeas.network.records import Id
from ipfeas.records.result import StoredOptions

Vector = list[float] | float | None
Bounds = list[float | None] | float | None


class Expected(TypedDict):
    case: str
    status: Literal["feasible", "infeasible", "unresolved", "error", "within_limits", "violated"]


class ExpectationsFile(TypedDict):
    format: Literal["ipfeas.expectations/1"]
    cases: list[Expected]


class SavedEntry(TypedDict):
    """The rest of its fields are those of an entry of the study that saved it."""

    status: str
    seconds: float


class BatchRecordFile(TypedDict):
    format: Literal["ipfeas.batch-record/1"]
    ipfeas: str
    software: NotRequired[dict[str, str]]
    case: str
    sha256: str
    options: StoredOptions
    result_bytes: int | None
    result_sha256: str | None
    entry: SavedEntry


class ErrorFile(TypedDict):
    format: Literal["ipfeas.error/1"]
    status: Literal["error"]
    summary: str
    source: str | None
    problems: list[str]


class Described(TypedDict, total=False):
    name: Any
    description: Any


class SparseMatrix(TypedDict):
    shape: tuple[int, int]
    entries: list[tuple[int, int, float]]


class LinearFile(Described, total=False):
    format: Required[Literal["ipfeas.linear/1"]]
    matrix: Required[list[list[float]] | SparseMatrix]
    rhs: Vector
    lower: Bounds
    upper: Bounds
    row_lower: Bounds
    row_upper: Bounds
    start: Vector
    cost: Vector
    target: Vector
    weights: Vector


class Node(TypedDict):
    id: Id
    supply: NotRequired[float]


Ends = TypedDict("Ends", {"from": Id, "to": Id})


class Arc(Ends, total=False):
    """It has either `resistance` or `curvature`."""

    id: Id
    resistance: float
    exponent: float
    curvature: float
    linear: float


class FlowFile(Described):
    format: Literal["ipfeas.flow/1"]
    exponent: NotRequired[float]
    nodes: list[Node]
    arcs: list[Arc]
