"""The outcome of a verification, and the two checks that every claim comes down to."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from ipfeas.network.check import Evaluation
from ipfeas.network.check_controls import misplaced
from ipfeas.network.controls import Controls
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.network.ties import relaxed
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import check
from ipfeas.proof.check.weighted import Check
from ipfeas.studies.verify.claims import Claims
from ipfeas.words import MOST_QUOTED, few

FORMAT = "ipfeas.verification/1"
MOST_VIOLATIONS = 10


@dataclass(frozen=True)
class Verification:
    """Whether the result's claim holds. `violations` lists the worst faults of a point, in the form of a conflict."""

    valid: bool
    claim: str  # the status that the result states
    summary: str
    violations: list[LimitEntry] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)  # those that make the question differ from the case
    conditions: list[str] = field(default_factory=list)  # the same in words, with any outages to be survived
    unchecked: list[str] = field(default_factory=list)  # the paths of the fields of a valid result taken on trust

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT} | {spec.name: getattr(self, spec.name) for spec in fields(self)}


def of_point(network: Network, point: Point) -> Verification:
    evaluation = Evaluation(network, point)
    if evaluation.feasible:
        summary = f"The point meets every balance and limit: the worst error is {evaluation.worst:.1e} p.u."
        return Verification(True, "feasible", summary)
    summary = f"The point misses a balance or a limit by {evaluation.worst:.1e} p.u., and {TOLERANCE:.0e} is allowed."
    violations = [
        violation.limit.describe(network, actual=violation.actual)
        for violation in evaluation.violations(MOST_VIOLATIONS)
    ]
    return Verification(False, "feasible", summary, violations)


def flow_fault(controls: Controls, point: Point) -> str:
    """Why the point is no power flow under these controls, if it is none."""
    if not (worst := Evaluation(controls.network, point).imbalance) <= TOLERANCE:
        return f"The point is no power flow: it misses an equation by {worst:.1e} p.u."
    wrong = list(dict.fromkeys(map(controls.label, misplaced(controls, point))))
    return f"Not where its rule puts it: {few(wrong, MOST_QUOTED)}." if wrong else ""


def proof_in(section: Claims, network: Network, checker: Callable[[Network, Certificate], Check]) -> Check:
    """Check the section's certificate. If the network has ties, either of its relaxations will do."""
    certificate = Certificate.from_json(section.take("certificate"))
    outcome = checker(network, certificate)
    for least in (False, True):
        if not outcome.valid and (stand_in := relaxed(network, least=least)) is not network:
            outcome = checker(stand_in, certificate)
    return outcome


def of_certificate(network: Network, claims: Claims) -> Verification:
    outcome = proof_in(claims, network, check)
    if outcome.valid:
        return Verification(True, "infeasible", "The certificate proves that no operating point exists.")
    return Verification(False, "infeasible", f"The certificate proves nothing about this case: {outcome.reason}.")
