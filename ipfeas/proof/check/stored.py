"""The fields of a stored certificate."""

from typing import Literal, NotRequired, TypedDict


class StoredWeights(TypedDict):
    re: list[float]
    im: NotRequired[list[float]]


class StoredMultipliers(StoredWeights):
    rows: list[int]


class StoredSquares(StoredWeights):
    sizes: list[int]
    nodes: list[int]


class StoredCost(TypedDict):
    weight: float
    slopes: list[float]


class StoredPlace(TypedDict):
    quantity: str
    row: int


class StoredUniqueness(StoredPlace):
    turn: float
    state: StoredWeights
    adjoint: StoredWeights
    reach: list[float]
    pull: list[float]


class StoredStep(StoredPlace):
    """It has either `at_most` or `at_least`."""

    kind: Literal["lemma", "split"]
    at_most: NotRequired[float]
    at_least: NotRequired[float]
    proof: "StoredProof"


class StoredProof(TypedDict, total=False):
    steps: list[StoredStep]
    cost: StoredCost
    unique: StoredUniqueness
    multipliers: dict[str, StoredMultipliers]
    squares: StoredSquares


class StoredCertificate(StoredProof):
    """It has `crossed`, or `unique`, or `multipliers` and `squares`."""

    format: Literal["ipfeas.certificate/1", "ipfeas.certificate/2", "ipfeas.certificate/3", "ipfeas.certificate/4"]
    crossed: NotRequired[StoredPlace]
