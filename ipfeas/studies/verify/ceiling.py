"""The claim of `headroom` on one bus: a point with `feasible_mw` added, and none from `infeasible_mw` up."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ipfeas.errors import InputError
from ipfeas.proof.check.checker import check_ceiling
from ipfeas.question.connection import Offer, added_load
from ipfeas.question.options import is_amount
from ipfeas.question.setup import Setup
from ipfeas.rounding import rounded
from ipfeas.studies.verify.outcome import Verification, proof_in


def verify_ceiling(setup: Setup, document: Mapping[str, Any], so_far: Verification) -> Verification:
    """`so_far` is the check of the result's own point or certificate, under its own options."""
    section = document["headroom"]
    if not isinstance(section, Mapping):
        raise InputError('"headroom" is not an object')
    offer, bus = Offer.checked(section.get("of"), section.get("power_factor")), section.get("id")
    found, ceiling = section.get("feasible_mw"), section.get("infeasible_mw")
    if not all(amount is None or is_amount(amount) for amount in (found, ceiling)):
        raise InputError("feasible_mw and infeasible_mw must be numbers from 0, or null")
    if found is not None and not (so_far.claim == "feasible" and _same(setup, offer.connection(bus, found))):
        return Verification(False, so_far.claim, "The result holds no point at the headroom's feasible_mw.")
    if ceiling is None:
        return so_far
    network = setup.asking(connection=None).network()
    added = added_load(network, offer.connection(bus, 1.0))
    outcome = proof_in(section, network, lambda posed, certificate: check_ceiling(posed, added, certificate, ceiling))
    if not outcome.valid:
        return Verification(False, so_far.claim, f"The headroom's infeasible_mw is not proved: {outcome.reason}.")
    limit = f"No point exists with {rounded(ceiling, 6, upwards=True):g} MW or more of {offer} at bus {bus}."
    return replace(so_far, summary=f"{so_far.summary} {limit}")


def _same(setup: Setup, claimed: Mapping[str, Any]) -> bool:
    """The last digit of Q may differ between machines."""
    posed = setup.options.connection or {"bus": claimed["bus"]}
    powers = (math.isclose(posed.get(name, 0.0), claimed[name], rel_tol=1e-12) for name in ("p_mw", "q_mvar"))
    return posed["bus"] == claimed["bus"] and all(powers)
