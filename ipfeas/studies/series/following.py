"""The chord's steps, towards a network whose loads and outputs differ from those of the solved one."""

from dataclasses import replace

import numpy as np

from ipfeas.formats.state import with_point
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import TABLES, Network, Point
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.sparse.chord import Chord


class Following(Chord):
    """One factorisation serves every step. Taps and shunts stay where `point` has them."""

    def __init__(self, network: Network, point: Point) -> None:
        super().__init__(with_point(network, point).with_fixed_shunts())
        self._solved, self._point = network, point

    def towards(self, network: Network) -> Point | None:
        """A power flow of `network` near the solved point: only a candidate for the check."""
        if not _same_shape(self._solved, network):
            return None
        with np.errstate(all="ignore"):
            problem = Problem(replace(self._problem.network, loads=network.loads, generators=network.generators))
            if not np.array_equal(problem.variables.free, self._problem.variables.free):
                return None
            point = self._restored(problem)
        return point and replace(point, taps=self._point.taps, shunts=self._point.shunts)


def _same_shape(one: Network, other: Network) -> bool:
    """Loads may come and go, and so may bands: they give the problem no row."""
    return len(one.buses) == len(other.buses) and all(
        np.array_equal(getattr(getattr(one, name), column), getattr(getattr(other, name), column))
        for name in {"members", *(kind.table for kind in KINDS.values())} - {"bands"}
        for column, *_ in TABLES[name]
    )
