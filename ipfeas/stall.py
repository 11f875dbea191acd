"""The count of steps since an iteration last made progress."""

from dataclasses import dataclass
from math import inf


@dataclass
class Stall:
    """A step makes progress if it leaves less than `share` of what the last such step left."""

    share: float = 0.9
    record: float = inf
    steps: int = 0

    def after(self, left: float) -> int:
        """Note a step, and give the number in a row that have made no progress."""
        self.record, self.steps = (left, 0) if left < self.share * self.record else (self.record, self.steps + 1)
        return self.steps
