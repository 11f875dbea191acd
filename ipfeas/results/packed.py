"""The point after an outage, as bare columns in the order of the network's rows. A result may hold thousands."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.model import STATE, Network, Point
from ipfeas.records.result import OutageName, OutagePoint

COLUMNS = {"vm": "vm_pu", "va": "va_deg", "p": "p_mw", "q": "q_mvar", "taps": "taps", "shunts": "shunts"}


def _factors(base_mva: float) -> dict[str, float]:
    return dict.fromkeys(STATE, 1.0) | {"va": float(np.degrees(1)), "p": base_mva, "q": base_mva}


def packed(outage: OutageName, point: Point | None, base_mva: float) -> OutagePoint:
    """There is no point if the outage leaves nothing in operation. An empty column is left out."""
    columns = {COLUMNS[name]: getattr(point, name) * by for name, by in _factors(base_mva).items()} if point else {}
    filled = {name: values.tolist() for name, values in columns.items() if len(values)}
    return cast(OutagePoint, {"elements": outage["elements"], **filled})


def unpacked(network: Network, stored: Mapping[str, Any]) -> Point:
    state: dict[str, Any] = {}
    for name, by in _factors(network.base_mva).items():
        values, count = stored.get(COLUMNS[name], []), len(getattr(network, STATE[name]))
        if not (isinstance(values, list) and len(values) == count and set(map(type, values)) <= {int, float}):
            raise InputError(f"{COLUMNS[name]} of the point after an outage must be a list of {count:,} numbers")
        if not max(map(abs, values), default=0) < 1e300:
            raise InputError(f"{COLUMNS[name]} of the point after an outage must be finite")
        state[name] = np.array(values, float) / by
    return Point(**state)
