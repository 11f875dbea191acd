"""The tally of work done, and the iteration log."""

import logging
from dataclasses import dataclass, field

from ipfeas.search.steps import Step

# INFO records are the iteration log and the progress of a long run.
log = logging.getLogger("ipfeas")


@dataclass
class Effort:
    scheme: str | None = None  # the last one that took a step
    outer: int = 0
    inner: int = 0
    factorisations: int = 0
    violations: list[float] = field(default_factory=list)  # the worst, per unit, after each outer iteration
    criterion_at: list[int] = field(default_factory=list)  # for each inconsistent linearisation, the inner iteration

    def add(self, scheme: str, step: Step) -> None:
        self.scheme = scheme
        self.outer += 1
        self.inner += step.inner_iterations
        self.factorisations += step.factorisations
        self.violations.append(step.state.violation)
        if step.criterion_at is not None:
            self.criterion_at.append(step.criterion_at)
        log.info(
            "%3d %-9s violation %7.1e  mismatch %7.1e  step %5.3f%s",
            self.outer,
            scheme,
            step.state.violation,
            step.state.mismatch,
            step.length,
            "" if step.criterion_at is None else "  inconsistent",
        )
