"""The claims of `margin`, and of `headroom` on one bus: a point at one amount, and none from a larger amount up."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ipfeas.errors import InputError
from ipfeas.network.model import Network
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import check_ceiling
from ipfeas.proof.check.weighted import Check
from ipfeas.question.connection import ELEMENT, Offer, added_load
from ipfeas.question.options import is_amount
from ipfeas.question.setup import Setup
from ipfeas.rounding import rounded
from ipfeas.studies.verify.claims import Claims, is_number
from ipfeas.studies.verify.figures import confirm_limits
from ipfeas.studies.verify.outcome import Verification, proof_in


def verify_margin(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    section, network = claims.part("margin"), setup.unscaled()
    confirm_limits(section.rows("binding"), network)
    if section.take("feasible_scale") != (setup.options.scale_load if so_far.claim == "feasible" else None):
        return Verification(False, so_far.claim, "The result holds no point at the margin's feasible_scale.")
    if (scale := section.take("infeasible_scale")) is None:
        return so_far
    if not is_number(scale):
        raise InputError("infeasible_scale is not a number")

    def with_scaled_loads(posed: Network, certificate: Certificate) -> Check:
        stays = posed.loads.element == ELEMENT  # the load scale does not touch a connection
        return check_ceiling(
            replace(posed, loads=posed.loads.take(stays)), posed.loads.take(~stays), certificate, scale
        )

    if not (outcome := proof_in(section, network, with_scaled_loads)).valid:
        return Verification(False, so_far.claim, f"The margin's infeasible_scale is not proved: {outcome.reason}.")
    limit = f"No point exists above a load scale of {rounded(scale, 6, upwards=True):g}."
    return replace(so_far, summary=f"{so_far.summary} {limit}")


def verify_headroom(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    section, network = claims.part("headroom"), setup.asking(connection=None).network()
    confirm_limits(section.rows("binding"), network)
    found, ceiling = section.take("feasible_mw"), section.take("infeasible_mw")
    if not all(amount is None or is_amount(amount) for amount in (found, ceiling)):
        raise InputError("feasible_mw and infeasible_mw must be numbers from 0, or null")
    read = section.take if found or ceiling is not None else section.get
    offer, bus = Offer.checked(read("of"), read("power_factor")), read("id")
    if found is None and setup.options.connection is not None:
        raise InputError("it has a connection that is not the headroom's")
    if found is not None and not (so_far.claim == "feasible" and is_posed(setup, offer.connection(bus, found))):
        return Verification(False, so_far.claim, "The result holds no point at the headroom's feasible_mw.")
    if ceiling is None:
        return so_far
    added = added_load(network, offer.connection(bus, 1.0))
    outcome = proof_in(section, network, lambda posed, certificate: check_ceiling(posed, added, certificate, ceiling))
    if not outcome.valid:
        return Verification(False, so_far.claim, f"The headroom's infeasible_mw is not proved: {outcome.reason}.")
    limit = f"No point exists with {rounded(ceiling, 6, upwards=True):g} MW or more of {offer} at bus {bus}."
    return replace(so_far, summary=f"{so_far.summary} {limit}")


def is_posed(setup: Setup, claimed: Mapping[str, Any]) -> bool:
    """The last digit of Q may differ between machines."""
    posed = setup.options.connection or {"bus": claimed["bus"]}
    powers = (math.isclose(posed.get(name, 0.0), claimed[name], rel_tol=1e-12) for name in ("p_mw", "q_mvar"))
    return posed["bus"] == claimed["bus"] and all(powers)
