"""The checked power flows of many variants of one network at once."""

from collections.abc import Sequence

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.core import is_compiled
from ipfeas.network.check import Evaluation, Out
from ipfeas.network.check_controls import misplaced, unsettled
from ipfeas.network.controls import Controls
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.question.abreast.copies import controls_abreast, out_abreast, point_abreast
from ipfeas.search.lanes import Lanes

# In all the copies together. Fewer leave the time to Python, and more to the memory beyond the cache.
BUSES_ABREAST = 48_000
LANES, MOST_ABREAST = 8, 256
MOST_BUSES = 30_000


def count_abreast(network: Network, buses: int = BUSES_ABREAST) -> int:
    """0 where there are no lanes, or the copies would take much more memory than the search does."""
    fits = is_compiled(network.core) and len(network.buses) <= MOST_BUSES
    return min(max(buses // len(network.buses) // LANES, 1) * LANES, MOST_ABREAST) * fits


class Abreast:
    """`count` copies of a network whose `controls` fit the lanes. Each starts from `start`."""

    def __init__(self, controls: Controls, start: Point, count: int) -> None:
        self._one, self.count = controls.network, count
        self.controls, self.start = controls_abreast(controls, count), point_abreast(controls.set_from(start), count)
        self.lanes = Lanes(self.controls.network, count)

    def after(self, outs: Sequence[Out]) -> tuple[Controls, Out, Mask]:
        """The controls that these outages leave, their rows among all the copies, and which copies have one."""
        out, controls = out_abreast(self._one, outs), self.controls
        controls = controls.without_units(out["generators"]) if len(out.get("generators", ())) else controls
        return controls, out, np.arange(self.count) < len(outs)

    def checked(self, outs: Sequence[Out]) -> tuple[Mask, Evaluation]:
        controls, out, wanted = self.after(outs)
        point, solved = self.lanes.solve(controls, self.start, out, wanted)
        obeys, evaluation = checked_abreast(controls, point, out, self.count)
        return solved & obeys, evaluation


def checked_abreast(controls: Controls, point: Point, out: Out, count: int) -> tuple[Mask, Evaluation]:
    """For each copy, whether it meets every balance, and every control has settled where its rule puts it."""
    network, evaluation = controls.network, Evaluation(controls.network, point, out)
    obeys = evaluation.worst_of_each(count, limits=False) <= TOLERANCE
    with np.errstate(all="ignore"):
        wrong = np.r_[misplaced(controls, point, out), unsettled(controls, point)]
    for table in (network.generators, network.generators, network.taps, network.shunt_controls):
        obeys[wrong[(wrong >= 0) & (wrong < len(table))] * count // max(len(table), 1)] = False
        wrong = wrong - len(table)
    return obeys, evaluation
