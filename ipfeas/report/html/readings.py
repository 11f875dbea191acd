"""Voltages and loadings at a point, against their limits."""

from dataclasses import dataclass

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.check import branch_flows, loading
from ipfeas.network.model import Network, Point

# Where a bus has no band, its colour is by this one.
USUAL_BAND = (0.9, 1.1)


@dataclass(frozen=True, eq=False)
class Readings:
    """For each node and each branch. With no point, what depends on one is NaN."""

    vm: Floats
    vm_min: Floats  # of the user's buses: a set-point is no band
    vm_max: Floats
    apparent_mva: Floats
    loading: Floats  # as a share of the nameplate
    usage: Floats  # as a share of the limit

    @classmethod
    def of(cls, network: Network, point: Point | None) -> "Readings":
        count, bands = len(network.buses), network.bands.take(network.bands.element == "bus")
        vm_min, vm_max = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(vm_min, bands.bus, bands.vm_min)
        np.minimum.at(vm_max, bands.bus, bands.vm_max)
        if point is None:
            unknown = np.full(len(network.branches), np.nan)
            return cls(np.full(count, np.nan), vm_min, vm_max, unknown, unknown, unknown)
        with np.errstate(all="ignore"):
            flows = branch_flows(network, point)
            share = loading(network, point, flows)
            apparent = network.base_mva * np.abs(flows).max(axis=0)
            return cls(point.vm, vm_min, vm_max, apparent, share, share / network.branches.loading_limit)

    @property
    def in_band(self) -> Floats:
        """0 at the lower limit and 1 at the upper. A band of no width holds its own value in the middle."""
        lower = np.where(self.vm_min > 0, self.vm_min, USUAL_BAND[0])
        upper = np.where(np.isfinite(self.vm_max), self.vm_max, USUAL_BAND[1])
        return 0.5 + (self.vm - (lower + upper) / 2) / np.maximum(upper - lower, 1e-4)
