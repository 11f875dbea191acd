"""The `cost` section of a result: its value against the point, and its lower bound against the certificate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.costs import cost_of, objective_name, refuse_unmodelled_costs
from ipfeas.network.model import Network, Point
from ipfeas.proof.check.checker import check_cost_floor
from ipfeas.rounding import rounded
from ipfeas.studies.verify.outcome import proof_in

AGREEMENT = 1e-9  # against the size of the sum: the rounding of a trip through a result file


def verify_cost(network: Network, point: Point, section: Any, joined: Network | None = None) -> tuple[bool, str]:
    """Whether both numbers hold, and a sentence on it. The floor of `secure` is for `joined`, with its outages."""
    refuse_unmodelled_costs(network)
    if not isinstance(section, Mapping):
        raise InputError('"cost" is not an object')
    stated, floor, name = section.get("value"), section.get("lower_bound"), objective_name(network)
    if not _is_number(stated) or not (floor is None or _is_number(floor)):
        raise InputError("cost.value must be a number, and cost.lower_bound a number or null")
    if section.get("objective", name) != name:
        raise InputError(f'cost.objective must be "{name}"')
    actual = cost_of(network, point)
    verb, unit = ("costs", "per hour") if name == "cost" else ("loses", "MW")
    if not abs(actual - section["value"]) <= AGREEMENT * max(abs(actual), network.base_mva * np.abs(point.p).sum()):
        return False, f"The point {verb} {actual:.10g} {unit}, but cost.value is {stated:.10g}."
    text = f"It {verb} {actual:.8g} {unit}, as stated."
    if floor is None:
        return True, text
    if name == "losses" and joined and len(joined.buses) > len(network.buses):
        return False, "No certificate can prove the lower_bound on the losses of a part of a network."
    outcome = proof_in(section, joined or network, partial(check_cost_floor, floor=floor))
    if not outcome.valid:
        return False, f"The cost's lower_bound is not proved: {outcome.reason}."
    which = "secure dispatch" if joined else "operating point"
    return True, f"{text} No {which} {verb} less than {rounded(floor, 8, upwards=False):.8g}."


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300
