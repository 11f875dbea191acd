"""What is known about one network, in the model's own terms."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ipfeas.network.check import Evaluation, Violation
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network, Point
from ipfeas.network.records import LimitEntry
from ipfeas.network.ties import in_stiff_loops
from ipfeas.proof.check.certificate import Certificate
from ipfeas.records.result import Reason, Status
from ipfeas.search.effort import Effort

if TYPE_CHECKING:
    from ipfeas.explain.conflict import Conflict

MOST_VIOLATIONS = 10
_WHY = {
    "stalled": "the search stalled",
    "time_limit": "the time limit ran out",
    "iteration_limit": "the iteration limit was reached",
    "interrupted": "it was interrupted",
}


class Explanation(NamedTuple):
    summary: str
    conflict: list[LimitEntry]


@dataclass(frozen=True, eq=False)
class Finding:
    """`point` has passed the check if the status is feasible. Otherwise it is the nearest miss, if there is one."""

    network: Network
    status: Status
    point: Point | None = None
    certificate: Certificate | None = None
    reason: Reason | None = None
    effort: Effort = field(default_factory=Effort)

    @cached_property
    def conflict(self) -> "Conflict | None":
        """What the certificate says, if there is one."""
        if self.certificate is None:
            return None
        from ipfeas.explain.conflict import explain

        return explain(self.network, self.certificate)

    @cached_property
    def explanation(self) -> Explanation:
        """It costs no further search, and so it gives no advice."""
        if self.conflict:
            return Explanation(self.conflict.summary, self.conflict.entries)
        if self.reason is None:
            return Explanation("An operating point exists within all limits.", [])
        conflict_entries = self._unproved_conflict()
        summary = f"Neither a point nor a proof was found: {_WHY[self.reason]}."
        if conflict_entries and conflict_entries[0]["limit"] in ("tap_step", "shunt_step"):
            summary += " Points exist with taps or shunts between their steps, but none was found on whole steps."
        elif self.violations and self._in_stiff_loop(worst := self.violations[0].limit):
            summary += (
                f" At the best point {self.network.branches.label(worst.row)} is overloaded, in a loop of very small"
                " impedances. Its flow is right for them, but how they share it is too fine for a proof."
            )
        return Explanation(summary, conflict_entries)

    @cached_property
    def violations(self) -> list[Violation]:
        """The worst at the nearest miss."""
        return [] if self.point is None else Evaluation(self.network, self.point).violations(MOST_VIOLATIONS)

    def _in_stiff_loop(self, limit: Limit) -> bool:
        return limit.kind.is_on_flow and limit.row in in_stiff_loops(self.network)

    def _unproved_conflict(self) -> list[LimitEntry]:
        """A share is a part of the sum of the violations, in per unit."""
        violations = self.violations
        excesses = [min(violation.excess, 1e30) for violation in violations]
        return [
            violation.limit.describe(self.network, actual=violation.actual)
            | {"share": excess / sum(excesses), "proved": False}
            for violation, excess in zip(violations, excesses, strict=True)
        ]
