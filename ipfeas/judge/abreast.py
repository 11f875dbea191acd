"""The checked power flows of many variants of one network at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.network.check import Evaluation, Out
from ipfeas.network.check_controls import misplaced, unsettled
from ipfeas.network.controls import Controls, settings, with_settings
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.question.abreast import controls_abreast, out_abreast, point_abreast
from ipfeas.search.lanes import Lanes

# In all the copies together. Fewer leave the time to Python, and more to the memory beyond the cache.
BUSES_ABREAST = 24_000
LANES, MOST_ABREAST = 8, 256


def count_abreast(network: Network) -> int:
    return min(max(BUSES_ABREAST // len(network.buses) // LANES, 1) * LANES, MOST_ABREAST)


class Flows(NamedTuple):
    point: Point  # of all the copies
    out: Out
    solved: Mask  # by copy


class Abreast:
    """`count` copies of a network whose `controls` fit the lanes. Each starts from `start`."""

    def __init__(self, controls: Controls, start: Point, count: int) -> None:
        self._one, self.count, values = controls.network, count, controls.set_points
        values[controls.members.place] = settings(start)[controls.members.place]  # steps begin where the file has them
        self.controls = controls_abreast(controls, count)
        self.start = point_abreast(with_settings(start.vm, start.va, values, start), count)
        self._lanes = Lanes(self.controls.network, count)

    def candidates(self, outs: Sequence[Out], start: Point | None = None) -> tuple[Flows, Controls]:
        """Not yet checked. The controls are those that the outages leave."""
        out, controls = out_abreast(self._one, outs), self.controls
        controls = controls.without_units(out["generators"]) if len(out.get("generators", ())) else controls
        point, solved = self._lanes.solve(controls, start or self.start, out, np.arange(self.count) < len(outs))
        return Flows(point, out, solved), controls

    def checked(self, outs: Sequence[Out]) -> tuple[Flows, Evaluation]:
        """A copy counts as solved if it meets every balance, and every control has settled where its rule puts it."""
        (point, out, solved), controls = self.candidates(outs)
        evaluation = Evaluation(controls.network, point, out)
        solved &= evaluation.worst_of_each(self.count, limits=False) <= TOLERANCE
        with np.errstate(all="ignore"):
            wrong = np.r_[misplaced(controls, point, out), unsettled(controls, point)]
        network = controls.network
        for table in (network.generators, network.generators, network.taps, network.shunt_controls):
            solved[wrong[(wrong >= 0) & (wrong < len(table))] * self.count // max(len(table), 1)] = False
            wrong = wrong - len(table)
        return Flows(point, out, solved), evaluation
