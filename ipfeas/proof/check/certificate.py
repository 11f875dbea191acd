"""The certificate of infeasibility and its stored form. docs/proofs.md defines both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, cast

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.errors import InputError
from ipfeas.proof.check.stored import StoredCertificate, StoredProof, StoredStep, StoredUniqueness, StoredWeights

FORMAT: Final = "ipfeas.certificate/1"
CHAIN_FORMAT: Final = "ipfeas.certificate/2"  # with steps or a cost, which a reader of version 1 would pass over
UNIQUE_FORMAT: Final = "ipfeas.certificate/3"  # with a proof by uniqueness
STRETCH_FORMAT: Final = "ipfeas.certificate/4"  # with one that covers a range of amounts
FORMATS = (FORMAT, CHAIN_FORMAT, UNIQUE_FORMAT, STRETCH_FORMAT)
DEEPEST = 16  # proofs within proofs; with the shallower half of each split inside, 65,536 branches need no more
SMALLEST, LARGEST = 1e-60, 1e60
"""Every number is zero or of a size in this range, so that no product of them underflows."""


class Multipliers(NamedTuple):
    """The rows of one family that a proof uses, in rising order, and the weight of each."""

    rows: Indices
    values: Complexes


class Squares(NamedTuple):
    """Terms |Σ coefficient · V[node]|², one after another: the first has `sizes[0]` entries, and so on."""

    sizes: Indices
    nodes: Indices
    coefficients: Complexes


NO_SQUARES = Squares(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, complex))


class Crossed(NamedTuple):
    """A quantity whose lower limit lies above its upper limit."""

    quantity: str
    row: int


class CostWeights(NamedTuple):
    """The weight on "the cost is at most the floor", and the slope of a line under each weighted term of the cost."""

    weight: float
    slopes: Floats


class Uniqueness(NamedTuple):
    """A `state` of the voltages that breaks a limit, and what shows that every point is near it. Vectors are by bus."""

    quantity: str
    row: int
    turn: float
    state: Complexes
    adjoint: Complexes
    reach: Floats
    pull: Floats


class Bound(NamedTuple):
    """The claim that one quantity is at most `value` if `upper`, and otherwise at least `value`."""

    quantity: str
    row: int
    upper: bool
    value: float


class Step(NamedTuple):
    """A bound that holds from here on, because `proof` excludes every point on its other side.

    The proof of a lemma adds that other side to its sum as one more row. That of a split has it as a range.
    """

    bound: Bound
    split: bool
    proof: "Certificate"

    @property
    def quantity(self) -> str:
        return self.bound.quantity

    @property
    def row(self) -> int:
        return self.bound.row


@dataclass(frozen=True, eq=False)
class Certificate:
    """Crossed limits, a proof by uniqueness, or multipliers by family with the squares that bound their weighted sum.

    The sum is taken within the ranges that `steps` have narrowed, one after another.
    """

    multipliers: Mapping[str, Multipliers] = field(default_factory=dict)
    squares: Squares = NO_SQUARES
    crossed: Crossed | None = None
    cost: CostWeights | None = None
    steps: tuple[Step, ...] = ()
    unique: Uniqueness | None = None

    @property
    def is_by_uniqueness(self) -> bool:
        return self.unique is not None or any(step.proof.is_by_uniqueness for step in self.steps)

    @property
    def splits_amount(self) -> bool:
        return any(step.quantity == "amount" or step.proof.splits_amount for step in self.steps)

    @property
    def format(self) -> str:
        """The earliest version that has all that it uses."""
        if self.is_by_uniqueness:
            return STRETCH_FORMAT if self.splits_amount else UNIQUE_FORMAT
        return CHAIN_FORMAT if self.steps or self.cost else FORMAT

    @property
    def depth(self) -> int:
        return max((1 + step.proof.depth for step in self.steps), default=0)

    def to_json(self) -> StoredCertificate:
        if self.crossed:
            return {"format": FORMAT, "crossed": {"quantity": self.crossed.quantity, "row": int(self.crossed.row)}}
        return cast(StoredCertificate, {"format": self.format, **self._body()})

    def _body(self) -> StoredProof:
        sizes, nodes, coefficients = self.squares
        body: StoredProof = {"steps": [_stored_step(step) for step in self.steps]} if self.steps else {}
        if self.unique:
            quantity, row, turn, state, adjoint, reach, pull = self.unique
            vectors = {
                "state": _parts(state),
                "adjoint": _parts(adjoint),
                "reach": reach.tolist(),
                "pull": pull.tolist(),
            }
            return body | {
                "unique": cast(StoredUniqueness, {"quantity": quantity, "row": row, "turn": turn, **vectors})
            }
        if self.cost:
            body["cost"] = {"weight": float(self.cost.weight), "slopes": self.cost.slopes.tolist()}
        return {
            **body,
            "multipliers": {
                name: {"rows": rows.tolist(), **_parts(values)} for name, (rows, values) in self.multipliers.items()
            },
            "squares": {"sizes": sizes.tolist(), "nodes": nodes.tolist(), **_parts(coefficients)},
        }

    @classmethod
    def from_json(cls, document: object) -> "Certificate":
        """Read the stored form. Whether it proves anything is for the checker to say."""
        fields = _object(document, "the certificate")
        if fields.get("format") not in FORMATS:
            known = f"{FORMAT!r} to {FORMATS[-1]!r}"
            raise InputError(f"the certificate's format must be one of {known}; a later one needs a later ipfeas")
        if fields["format"] == FORMAT and fields.keys() & {"steps", "cost"}:
            raise InputError(f"a certificate with steps or a cost must have the format {CHAIN_FORMAT!r}")
        if "crossed" in fields:
            return cls(crossed=Crossed(*_place(_object(fields["crossed"], "the certificate's crossed"), "crossed")))
        if (certificate := _read_body(fields, 0)).is_by_uniqueness and fields["format"] != certificate.format:
            raise InputError(f"this proof by uniqueness must have the format {certificate.format!r}")
        return certificate


def _stored_step(step: Step) -> StoredStep:
    quantity, row, upper, value = step.bound
    kind, side = "split" if step.split else "lemma", "at_most" if upper else "at_least"
    fields = {"kind": kind, "quantity": quantity, "row": int(row), side: float(value), "proof": step.proof._body()}
    return cast(StoredStep, fields)


def _read_body(fields: dict[str, Any], depth: int) -> Certificate:
    if not isinstance(stored := fields.get("steps", []), list) or depth > DEEPEST:
        raise InputError(f"the certificate's steps must be lists, nested at most {DEEPEST} deep")
    steps = tuple(_read_step(_object(step, "a step of the certificate"), depth) for step in stored)
    if "unique" in fields:
        return Certificate(steps=steps, unique=_read_uniqueness(_object(fields["unique"], "the certificate's unique")))
    families = _object(fields.get("multipliers"), "the certificate's multipliers")
    multipliers = {name: Multipliers(*_entries(entry, "rows", repr(name))) for name, entry in families.items()}
    nodes, coefficients = _entries(fields.get("squares"), "nodes", "squares")
    sizes = _indices(fields["squares"].get("sizes"), "the certificate's squares: sizes")
    if sum(sizes.tolist()) != len(nodes):
        raise InputError("the certificate's squares: sizes must add up to the number of nodes")
    cost = _read_cost(_object(fields["cost"], "the certificate's cost")) if "cost" in fields else None
    return Certificate(multipliers, Squares(sizes, nodes, coefficients), cost=cost, steps=steps)


def _read_uniqueness(fields: dict[str, Any]) -> Uniqueness:
    count = len(fields["reach"]) if isinstance(fields.get("reach"), list) else 0
    reach, pull = (_numbers(fields.get(name), count, f"the certificate's {name}") for name in ("reach", "pull"))
    state, adjoint = (_weights(fields.get(name), count, f"the certificate's {name}") for name in ("state", "adjoint"))
    turn = float(_numbers([fields.get("turn")], 1, "the certificate's turn")[0])
    return Uniqueness(*_place(fields, "unique"), turn, state, adjoint, reach, pull)


def _read_step(fields: dict[str, Any], depth: int) -> Step:
    sides = [fields[side] for side in ("at_most", "at_least") if side in fields]
    if fields.get("kind") not in ("lemma", "split") or len(sides) != 1:
        raise InputError("a step of the certificate must be a lemma or a split, with either at_most or at_least")
    value = float(_numbers(sides, 1, "the bound of a step of the certificate")[0])
    proof = _read_body(_object(fields.get("proof"), "the proof of a step of the certificate"), depth + 1)
    return Step(Bound(*_place(fields, "step"), "at_most" in fields, value), fields["kind"] == "split", proof)


def _read_cost(fields: dict[str, Any]) -> CostWeights:
    if not isinstance(slopes := fields.get("slopes"), list):
        raise InputError("the certificate's cost needs a list of slopes")
    numbers = _numbers([fields.get("weight"), *slopes], 1 + len(slopes), "the certificate's cost")
    return CostWeights(float(numbers[0]), numbers[1:])


def flushed(values: Complexes) -> Complexes:
    """`values` with the parts that are too small for a certificate set to zero."""
    parts = np.array(values, complex).view(float)
    parts[np.abs(parts) < SMALLEST] = 0.0
    return parts.view(complex)


def _parts(values: Complexes) -> StoredWeights:
    real = values.real.tolist()
    return {"re": real, "im": values.imag.tolist()} if values.imag.any() else {"re": real}


def _object(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be an object")
    return value


def _place(fields: dict[str, Any], name: str) -> tuple[str, int]:
    if not isinstance(fields.get("quantity"), str) or type(fields.get("row")) is not int:
        raise InputError(f"the certificate's {name} needs the name of a quantity and a row number")
    return fields["quantity"], fields["row"]


def _entries(value: object, key: str, name: str) -> tuple[Indices, Complexes]:
    where = f"the certificate's {name}"
    indices = _indices(_object(value, where).get(key), f"{where}: {key}")
    return indices, _weights(value, len(indices), where)


def _weights(value: object, count: int, where: str) -> Complexes:
    fields = _object(value, where)
    real = _numbers(fields.get("re"), count, f"{where}: re")
    return np.asarray(real + 1j * (_numbers(fields["im"], count, f"{where}: im") if "im" in fields else 0.0), complex)


def _indices(value: object, where: str) -> Indices:
    if not isinstance(value, list) or not all(type(item) is int and 0 <= item < 2**31 for item in value):
        raise InputError(f"{where} must be a list of whole numbers from 0")
    return np.array(value, np.intp)


def _numbers(value: object, count: int, where: str) -> Floats:
    if not isinstance(value, list) or len(value) != count:
        raise InputError(f"{where} must be a list of {count} numbers")
    if not all(type(item) in (int, float) and abs(item) < 1e308 for item in value):
        raise InputError(f"{where} must hold finite numbers only")
    return np.array(value, float)
