"""The `cost` section of a result: its value against the point, and its lower bound against the certificate."""

from dataclasses import replace
from functools import partial

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.costs import cost_of, objective_name, refuse_unmodelled_costs
from ipfeas.proof.check.checker import check_cost_floor
from ipfeas.question.setup import Setup
from ipfeas.results.point_tables import point_from
from ipfeas.rounding import rounded
from ipfeas.studies.verify.claims import ROUNDING, Claims, is_number
from ipfeas.studies.verify.figures import confirm_limits
from ipfeas.studies.verify.outcome import Verification, proof_in
from ipfeas.studies.verify.security import joined_for_floor


def verify_cost(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    if so_far.claim != "feasible":
        raise InputError("it states a cost, but holds no point")
    section, network = claims.part("cost"), setup.network()
    refuse_unmodelled_costs(network)
    stated, floor, name = section.take("value"), section.take("lower_bound"), objective_name(network)
    if not is_number(stated) or not (floor is None or is_number(floor)):
        raise InputError("cost.value must be a number, and cost.lower_bound a number or null")
    if section.take("objective", name) != name:
        raise InputError(f'cost.objective must be "{name}"')
    confirm_limits(section.rows("binding"), network)
    actual = cost_of(network, point := point_from(network, claims.fields))
    verb, unit = ("costs", "per hour") if name == "cost" else ("loses", "MW")
    if not abs(actual - stated) <= ROUNDING * max(abs(actual), network.base_mva * np.abs(point.p).sum()):
        return Verification(
            False, "feasible", f"The point {verb} {actual:.10g} {unit}, but cost.value is {stated:.10g}."
        )
    summary = f"{so_far.summary} It {verb} {actual:.8g} {unit}, as stated."
    if floor is None:
        return replace(so_far, summary=summary)
    joined = joined_for_floor(setup, claims) if "secure" in claims else None
    if name == "losses" and joined and len(joined.buses) > len(network.buses):
        refusal = "No certificate can prove the lower_bound on the losses of a part of a network."
        return Verification(False, "feasible", refusal)
    if not (outcome := proof_in(section, joined or network, partial(check_cost_floor, floor=floor))).valid:
        return Verification(False, "feasible", f"The cost's lower_bound is not proved: {outcome.reason}.")
    which = "secure dispatch" if joined else "operating point"
    return replace(so_far, summary=f"{summary} No {which} {verb} less than {rounded(floor, 8, upwards=False):.8g}.")
