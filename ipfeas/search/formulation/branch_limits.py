"""Limits on branches as rows `lower ≤ value ≤ upper`, each scaled so that its room is about 1."""

from dataclasses import dataclass

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.core import kernels
from ipfeas.network.equations import ANGLE, LEVEL, Flows
from ipfeas.network.model import FROM, Branches

QUANTITIES = ("rating", "current", "flow", "angle")
RATING, CURRENT, FLOW, ANGLE_DIFFERENCE = range(4)
# Per unit or radians: a limit of zero still needs a scale.
SMALLEST_SCALE = 1e-4
# Rounds off the tip of |S|, which has no gradient.
TIP = 1e-9
# A range narrower than this gets this much room, far inside the tolerance, so that it has an interior.
NARROWEST = 1e-8


@dataclass(frozen=True)
class RowDerivatives:
    """For chosen rows: the gradient by [slot, row], and what their second derivatives are made of."""

    branch: Indices
    end: Indices
    gradient: Floats
    along: Complexes  # the row changes with the flow as Re(conj(along) ΔS)
    across: Floats  # by [slot, row]: the Hessian of |S| in the flow is this vector times itself


class BranchLimits:
    """One row for each finite limit, in the order of `QUANTITIES`.

    A rating is |S| / s_max ≤ 1, and a current limit is |S| / i_max − |V| + 1 ≤ 1. The norm, unlike its square, is
    linear along the flow, so one Newton step removes an overload of any size.
    """

    def __init__(self, branches: Branches, *, compiled: bool = False) -> None:
        self._ends, self._compiled = branches.bus, compiled
        # A place is end · len(branches) + branch.
        self._places = [
            np.flatnonzero(np.isfinite(branches.s_max)),
            np.flatnonzero(np.isfinite(branches.i_max)),
            np.flatnonzero(np.isfinite(branches.p_min) | np.isfinite(branches.p_max)),
            np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)),
        ]
        rating, current, flow, angle = self._places
        self.quantity = np.repeat(np.arange(len(QUANTITIES)), [len(places) for places in self._places])
        self.place = np.concatenate(self._places)
        self.count = len(self.place)
        caps = np.concatenate([branches.s_max.take(rating), branches.i_max.take(current)])
        lower = np.concatenate([branches.p_min.take(flow), branches.angle_min.take(angle)])
        upper = np.concatenate([branches.p_max.take(flow), branches.angle_max.take(angle)])
        half_range = (upper - lower) / 2
        one_sided = np.isinf(half_range)
        half_range[one_sided] = np.maximum(np.minimum(np.abs(lower), np.abs(upper))[one_sided], 0.1)
        self.unit = np.maximum(np.concatenate([caps, half_range]), SMALLEST_SCALE)
        self.lower = np.concatenate([np.full(len(caps), -np.inf), lower]) / self.unit
        self.upper = np.concatenate([caps, np.maximum(upper, lower + NARROWEST)]) / self.unit
        self._current = slice(len(rating), len(caps))
        self._angle_ends = branches.bus.take(angle, axis=1)

    def values(self, flows: Flows, vm: Floats, va: Floats) -> Floats:
        (_, current, flow, _), norms, values = self._places, self._current.stop, np.empty(self.count)
        if self._compiled:
            kernels.magnitudes(flows.power, self.place[:norms], values[:norms])
        else:
            values[:norms] = np.sqrt(flows.power.real**2 + flows.power.imag**2).take(self.place[:norms])
        values[norms:][: len(flow)] = flows.power.take(flow).real
        values[norms + len(flow) :] = va.take(self._angle_ends[0]) - va.take(self._angle_ends[1])
        values /= self.unit
        if len(current):
            values[self._current] += self.upper[self._current] * (1 - vm.take(self._ends.take(current)))
        return values

    def room(self, values: Floats) -> Floats:
        """The distance of each row from its nearer bound; negative where it is violated."""
        return np.minimum(self.upper - values, values - self.lower)

    def derivatives(self, rows: Indices, flows: Flows, vm: Floats) -> RowDerivatives:
        quantity, place, unit = self.quantity[rows], self.place[rows], self.unit[rows]
        end, branch = np.divmod(place, max(self._ends.shape[1], 1))
        power = flows.power.take(place)
        apparent = np.abs(power) + TIP
        is_norm = quantity <= CURRENT
        along = np.where(is_norm, power / apparent, quantity == FLOW) / unit
        turned = np.conj(along) * flows.gradient.reshape(len(flows.gradient), -1).take(place, axis=1)
        gradient = turned.real.copy()
        gradient[ANGLE] += (quantity == ANGLE_DIFFERENCE) / unit
        current = np.flatnonzero(quantity == CURRENT)
        gradient[LEVEL + end[current], current] -= self.upper[rows[current]] * vm[self._ends.take(place[current])]
        across = turned.imag * (is_norm * unit / np.sqrt(unit * np.maximum(apparent, 0.1 * unit)))
        return RowDerivatives(branch, np.where(quantity == ANGLE_DIFFERENCE, FROM, end), gradient, along, across)
