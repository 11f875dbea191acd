"""How bad an outage is: the load that it costs."""

import time
from collections.abc import Sequence

import numpy as np

from ipfeas.judge.finding import Finding
from ipfeas.judge.verdict import Judge


def shed_mw(judge: Judge, parts: Sequence[Finding | None]) -> float | None:
    """The load shed by a checked repair of each island that needs one, the largest first. None if that has no repair.

    An island with a surplus is curtailed instead. One that is cut off, and that has no repair, loses all its load.
    """
    total = 0.0
    for rank, finding in enumerate(parts):
        if finding and finding.status != "feasible":
            if (shed := _shed_on(judge, finding, may_go_dark=rank > 0)) is None:
                return None
            total += shed
    return total


def _shed_on(judge: Judge, finding: Finding, *, may_go_dark: bool) -> float | None:
    from ipfeas.judge.repairs.curtailing import curtail
    from ipfeas.judge.repairs.shedding import shed_load

    network = finding.network
    whole = float(network.base_mva * np.maximum(network.loads.nominal.real, 0).sum())
    if not len(network.generators) or (may_go_dark and not whole):
        return whole
    has_surplus = network.generators.p_min.sum() > network.loads.nominal.real.sum()
    if repaired := (curtail if has_surplus else shed_load)(judge, network, network.stored_point):
        return repaired.shed_mw
    return whole if may_go_dark and time.monotonic() < judge.deadline else None
