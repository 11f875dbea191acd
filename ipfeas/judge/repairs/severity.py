"""How bad an outage is: the load that it costs, or else the generation."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge


class Cuts(NamedTuple):
    shed_mw: float
    curtailed_mw: float


def cuts(judge: Judge, parts: Sequence[Finding | None]) -> Cuts | None:
    """Those of a checked repair of each island that needs one, the largest first. None if that has no repair.

    One that is cut off, and that has no repair, loses all its load and all that its units must give.
    """
    total = Cuts(0.0, 0.0)
    for rank, finding in enumerate(parts):
        if finding and finding.status != "feasible":
            if (own := _cuts_on(judge, finding, may_go_dark=rank > 0)) is None:
                return None
            total = Cuts(total.shed_mw + own.shed_mw, total.curtailed_mw + own.curtailed_mw)
    return total


def _cuts_on(judge: Judge, finding: Finding, *, may_go_dark: bool) -> Cuts | None:
    from ipfeas.judge.repairs.curtailing import curtail, curtail_and_shed, forced_buses
    from ipfeas.judge.repairs.shedding import shed_load

    network = finding.network
    demand, least = network.loads.nominal.real, network.generators.p_min
    whole = Cuts(*(float(network.base_mva * np.maximum(each, 0).sum()) for each in (demand, np.r_[least, -demand])))
    if not len(network.generators) or (may_go_dark and not whole.shed_mw):
        return whole
    first = curtail if least.sum() > demand.sum() else shed_load
    for way in [first, *[curtail_and_shed] * bool(len(forced_buses(network)))]:
        if repaired := way(judge, network, network.stored_point):
            return Cuts(repaired.shed_mw, repaired.curtailed_mw)
    return whole if may_go_dark and time.monotonic() < judge.deadline else None
