"""The claims of a margin, a headroom and a transfer: a point at one amount, and none from a larger amount up."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import check_ceiling
from ipfeas.proof.check.weighted import Check
from ipfeas.question.amounts.growth import Connecting, Growth, LoadScale, Sites, Transferring
from ipfeas.question.connection import Offer, as_connect
from ipfeas.question.operation import Operation
from ipfeas.question.options import is_amount
from ipfeas.question.phrases import parsed
from ipfeas.question.setup import Setup
from ipfeas.results.point_tables import point_from
from ipfeas.rounding import rounded
from ipfeas.studies.verify.claims import ROUNDING, Claims, is_number
from ipfeas.studies.verify.figures import confirm_limits, confirm_moves
from ipfeas.studies.verify.outcome import Verification, proof_in
from ipfeas.studies.verify.through import after_listed, limiting_network, through_of, verify_through


def verify_amount(name: str, setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    """Of the section `name`. As operated, the amount is that of this very power flow, and no ceiling is proved."""
    section, as_operated = claims.part(name), setup.options.as_operated
    unit = "scale" if name == "margin" else "mw"
    found, ceiling = section.take(f"feasible_{unit}"), section.take(f"infeasible_{unit}")
    if not all(amount is None or is_amount(amount) for amount in (found, ceiling)):
        raise InputError(f"feasible_{unit} and infeasible_{unit} must be numbers from 0, or null")
    if as_operated and ceiling is not None:
        raise InputError("a power flow proves no ceiling")
    growth, what = _growth(name, setup, section, is_claimed=bool(found) or ceiling is not None)
    has_point = so_far.claim in ("feasible", "within_limits")
    if not (_is_posed(setup, growth, found) if has_point and found is not None else found is None):
        return Verification(False, so_far.claim, f"The result holds no point at the {name}'s feasible_{unit}.")
    if found is None and (has_point if name == "margin" else not _is_posed(setup, growth, 0.0)):
        raise InputError(f"it has an amount that is not the {name}'s")
    through = through_of(setup, claims, section)
    if through and not (so_far := verify_through(through, claims, section, so_far, found=found is not None)):
        return so_far
    if found is not None:
        _confirm_figures(setup, claims, section, growth, found)
    if not (section.get("binding") or ceiling is not None):
        return so_far
    network = limiting_network(setup, through, growth.options(growth.PROBE), section)
    confirm_limits(section.rows("binding"), network if as_operated else growth.along(network)[0])
    if ceiling is None:
        return so_far
    if isinstance(growth, Sites):
        nothing, entries = growth.options(0.0), section.rows("binding_outages")
        after = [after_listed(through, nothing, section, entry) for entry in entries] if through else []
        network, added = growth.at_any_shares([setup.asking(**nothing).network(), *after], trips=setup.options.trips)
    else:
        network, added = growth.along(network)

    def excluded(posed: Network, certificate: Certificate) -> Check:
        return check_ceiling(posed, added, certificate, ceiling)

    if not (outcome := proof_in(section, network, excluded)).valid:
        return Verification(False, so_far.claim, f"The {name}'s infeasible_{unit} is not proved: {outcome.reason}.")
    beyond = what.format(rounded(ceiling, 6, upwards=True)) + " that holds through them all" * bool(through)
    return replace(so_far, summary=f"{so_far.summary} No point exists {beyond}.")


def _growth(name: str, setup: Setup, section: Claims, *, is_claimed: bool) -> tuple[Growth, str]:
    """With the words for a ceiling."""
    if name == "margin":
        return LoadScale(setup.options), "above a load scale of {:g}"
    if name == "transfer":
        return Transferring.of(setup), "with a transfer of {:g} MW or more"
    read = section.take if is_claimed else section.get
    offer = Offer.checked(read("of"), read("power_factor"))
    if name == "together":
        return _sites(setup, section, offer), f"with {{:g}} MW or more of {offer} at those buses in all"
    bus = read("id")
    return Connecting(offer, bus), f"with {{:g}} MW or more of {offer} at bus " + str(bus).replace("{", "{{").replace(
        "}", "}}"
    )


def _sites(setup: Setup, section: Claims, offer: Offer) -> Sites:
    rows, total = section.rows("buses"), section.get("feasible_mw") or 0.0
    buses, amounts = [row.take("id") for row in rows], [row.take("p_mw") for row in rows]
    if not (rows and all(map(is_amount, amounts)) and math.isclose(sum(amounts), total, rel_tol=ROUNDING)):
        raise InputError("the amounts at its buses must be numbers from 0 that add up to feasible_mw")
    if not all(type(bus) in (int, str) and bus in setup.case.network.bands.id for bus in buses):
        raise InputError("it names a bus that the case does not have in service")
    posed = setup.options.connect or ()
    others = posed[: max(len(posed) - sum(map(bool, amounts)), 0)]
    return Sites(offer, buses, [amount / (total or 1.0) for amount in amounts], others)


def _is_posed(setup: Setup, growth: Growth, amount: float) -> bool:
    """The last digit of a connection may differ between machines."""
    ((option, claimed),) = growth.options(amount).items()
    posed = getattr(setup.options, option)
    if option == "connection":
        posed, claimed = [as_connect(posed or {"bus": claimed["bus"]})], [as_connect(claimed)]
    elif option != "connect":
        return bool(posed == claimed)
    stated, right = ([parsed("connect", text) for text in texts or ()] for texts in (posed, claimed))
    return len(stated) == len(right) and all(
        one[0] == other[0] and np.allclose(one[1], other[1], rtol=1e-12, atol=0)
        for one, other in zip(stated, right, strict=True)
    )


def _confirm_figures(setup: Setup, claims: Claims, section: Claims, growth: Growth, found: float) -> None:
    """The base of an interchange, and what made room through outages, belong to points that are not stored."""
    if isinstance(growth, Transferring) and "interchange" in section:
        stated, network = (
            section.part("interchange"),
            Operation.of(setup).network if setup.options.as_operated else setup.network(),
        )
        right: dict[str, Any] = dict(growth.interchange(network, None, found, point_from(network, claims.fields)))
        base = stated.get("base_mw")
        right["total_mw"] = base + right["added_mw"] if is_number(base) else None
        del right["base_mw"]
        stated.confirm(right, 10 * TOLERANCE * network.base_mva)
    if section.get("made_room") and "limiting_outage" not in section:
        confirm_moves(section.rows("made_room"), network := setup.network(), point_from(network, claims.fields))
