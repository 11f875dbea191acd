"""From a state of the stand-in, which the search can factorise, to the state of the true network that it stands for."""

from typing import TYPE_CHECKING

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask
from ipfeas.network.graph import components
from ipfeas.network.model import Network

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU

# Branches up to this many times the floor are treated with the ties, since they feel the raising most.
REACH = 10.0


class TieState:
    """The stiff branches carry the same currents from bus to bus as in the stand-in, but share them as the true
    impedances say, and drop what those drop.

    In each group the bus with the narrowest band keeps its magnitude, and a reference bus keeps its angle. The others
    move towards the first, so in `vm_range` it has the tightest of all their limits.
    """

    def __init__(self, network: Network, stand_in: Network, floor: float = 0.0) -> None:
        true, raised = network.branches.series, stand_in.branches.series
        self.rows = np.flatnonzero((true[0] != raised[0]) | (np.abs(true[0]) * floor * REACH > 1))
        self._true, self._raised = true[:, self.rows], raised[:, self.rows]
        self._ends, self._shunt = network.branches.bus[:, self.rows], network.branches.shunt[:, self.rows]
        group = components(len(network.buses), self._ends)
        keeping = _first_of_group(group, network.vm_max - network.vm_min)
        self._moving = np.flatnonzero(keeping != np.arange(len(group)))
        self._angle_keeping = _first_of_group(group, ~network.fixed_angle)
        self.vm_range = network.vm_min.copy(), network.vm_max.copy()
        np.maximum.at(self.vm_range[0], keeping, network.vm_min)
        np.minimum.at(self.vm_range[1], keeping, network.vm_max)
        self._factorised: tuple[Complexes, SuperLU, sparse.csr_matrix] | None = None

    def true(self, voltage: Complexes, ratio: Complexes) -> tuple[Complexes, Complexes]:
        """The voltage of every bus, and the power entering both ends of `rows`."""
        ratio = ratio[:, self.rows]
        if self._factorised is None or not np.array_equal(ratio, self._factorised[0]):
            self._factorised = ratio, *self._factorise(ratio, len(voltage))
        _, factor, leaving = self._factorised
        drop = np.subtract(*(voltage[self._ends] / ratio))
        moves, current = np.split(factor.solve(np.r_[drop, leaving @ (self._raised[0] * drop)]), [len(self._moving)])
        moved = voltage.copy()
        moved[self._moving] += moves
        inner, back = moved[self._ends] / ratio, np.angle(voltage * np.conj(moved))[self._angle_keeping]
        return moved * np.exp(1j * back), inner * np.conj(self._outwards * current + self._shunt * inner)

    @property
    def _outwards(self) -> Complexes:
        """The current that enters each end, for each unit that enters the first."""
        return np.array([self._true[0], -self._true[1]]) / self._true[0]

    def _factorise(self, ratio: Complexes, bus_count: int) -> "tuple[SuperLU, sparse.csr_matrix]":
        from scipy import sparse
        from scipy.sparse.linalg import splu

        def by_bus(values: Complexes) -> sparse.csr_matrix:
            places = self._ends.ravel(), np.tile(np.arange(len(self.rows)), 2)
            return sparse.csr_matrix((values.ravel(), places), (bus_count, len(self.rows)))[self._moving]

        leaving, widening = by_bus(self._outwards / np.conj(ratio)), by_bus(np.array([[1], [-1]]) / ratio).T
        laws = sparse.bmat([[-widening, sparse.diags(1 / self._true[0])], [None, leaving]], format="csc")
        # In this order the moves go first, and leave the law of each loop free of their rounding.
        return splu(laws, permc_spec="NATURAL"), leaving


def _first_of_group(group: Indices, rank: Floats | Mask) -> Indices:
    """For each bus, the one of its group that ranks lowest."""
    order = np.argsort(rank, kind="stable")
    names, first = np.unique(group[order], return_index=True)
    return order[first][np.searchsorted(names, group)]
