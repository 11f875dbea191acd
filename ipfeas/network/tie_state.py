"""From a state of the stand-in, which the search can factorise, to the state of the true network that it stands for."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ipfeas.arrays import Complexes
from ipfeas.network.graph import components
from ipfeas.network.model import Network
from ipfeas.network.ties import REACH

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU


class TieState:
    """The stiff branches carry the same currents from bus to bus as in the stand-in, but share them as the true
    impedances say, and drop what those drop. One bus of each group keeps its voltage: the most tightly held."""

    def __init__(self, network: Network, stand_in: Network) -> None:
        true, raised = network.branches.series, stand_in.branches.series
        self.rows = np.flatnonzero(np.abs(true[0]) * REACH >= np.abs(raised[0, true[0] != raised[0]]).min())
        self._true, self._raised = true[:, self.rows], raised[:, self.rows]
        self._ends, self._shunt = network.branches.bus[:, self.rows], network.branches.shunt[:, self.rows]
        order = np.lexsort([network.vm_max - network.vm_min, ~network.fixed_angle])
        keeping = order[np.unique(components(len(order), self._ends)[order], return_index=True)[1]]
        self._moving = np.setdiff1d(order, keeping)
        self._factorised: tuple[Complexes, SuperLU, sparse.csr_matrix] | None = None

    def true(self, voltage: Complexes, ratio: Complexes) -> tuple[Complexes, Complexes]:
        """The voltage of every bus, and the power entering both ends of `rows`."""
        ratio = ratio[:, self.rows]
        if self._factorised is None or not np.array_equal(ratio, self._factorised[0]):
            self._factorised = ratio, *self._factorise(ratio, len(voltage))
        _, factor, leaving = self._factorised
        drop = np.subtract(*(voltage[self._ends] / ratio))
        moves, current = np.split(factor.solve(np.r_[drop, leaving @ (self._raised[0] * drop)]), [len(self._moving)])
        voltage = voltage.copy()
        voltage[self._moving] += moves
        inner = voltage[self._ends] / ratio
        return voltage, inner * np.conj(self._outwards * current + self._shunt * inner)

    @property
    def _outwards(self) -> Complexes:
        """The current that enters each end, for each unit that enters the first."""
        return np.array([self._true[0], -self._true[1]]) / self._true[0]

    def _factorise(self, ratio: Complexes, bus_count: int) -> "tuple[SuperLU, sparse.csr_matrix]":
        from scipy.sparse.linalg import splu

        def by_bus(values: Complexes) -> sparse.csr_matrix:
            places = self._ends.ravel(), np.tile(np.arange(len(self.rows)), 2)
            return sparse.csr_matrix((values.ravel(), places), (bus_count, len(self.rows)))[self._moving]

        leaving, widening = by_bus(self._outwards / np.conj(ratio)), by_bus(np.array([[1], [-1]]) / ratio).T
        laws = sparse.bmat([[-widening, sparse.diags(1 / self._true[0])], [None, leaving]], format="csc")
        # In this order the moves go first, and leave the law of each loop free of their rounding.
        return splu(laws, permc_spec="NATURAL"), leaving
