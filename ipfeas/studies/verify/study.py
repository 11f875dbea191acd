"""`verify`: check a result against its case. Nothing here imports a solver."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.text import read_json, shown
from ipfeas.network.model import TOLERANCE
from ipfeas.question.changes import lost_by
from ipfeas.question.monitoring import has_deviations
from ipfeas.question.options import QUESTION, Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.results.point_tables import point_from
from ipfeas.studies.verify.ceiling import verify_amount
from ipfeas.studies.verify.claims import Claims
from ipfeas.studies.verify.cost import verify_cost
from ipfeas.studies.verify.figures import confirm_limits, confirm_load, confirm_moves, confirm_tables
from ipfeas.studies.verify.operated import verify_power_flow
from ipfeas.studies.verify.outcome import Verification, of_certificate, of_point
from ipfeas.studies.verify.raised_ties import as_once_posed
from ipfeas.studies.verify.repairs import verify_remedy, verify_repair
from ipfeas.studies.verify.security import verify_security

POWER_FLOW = "ipfeas.powerflow/1"
AMOUNTS = ("margin", "headroom", "together", "transfer")
_STATUSES = {
    "ipfeas.result/1": ("feasible", "infeasible", "unresolved"),
    POWER_FLOW: ("within_limits", "violated", "unresolved"),
}


@runtime_checkable
class _HasDocument(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def verify(case: CaseSource, result: FilePath | Mapping[str, Any] | _HasDocument) -> Verification:
    """Check the point or the certificate of `result`: a result file, its content, or a `Result`.

    The problem is rebuilt from `case` and the result's options. Every other field is checked, recomputed, or listed
    in `unchecked`.
    """
    document, options = _read(result)
    source = str(result) if isinstance(result, str | os.PathLike) else None
    outcome = _outcome(setup := Setup.read(case, options), document, source)
    raised = None if outcome or options.as_operated else as_once_posed(setup, document)
    if raised and (then := _outcome(raised, document, source)):
        outcome = replace(then, conditions=[*then.conditions, "with its negligible impedances raised"])
    if not outcome and outcome.claim != "unresolved" and (causes := setup.case.read_differently):
        since = f"This file is now read differently than by earlier releases, because {'; and '.join(causes)}."
        outcome = replace(outcome, summary=f"{outcome.summary} {since} If one of them gave the result, solve again.")
    conditions = options.changes() + outcome.conditions
    if has_deviations(options.monitor) and options.has_outage and "before" not in document:
        conditions.append("with its voltage deviations not judged")
    changed = {name: value for name, value in options.as_fields().items() if value != getattr(Options, name)}
    asked = f"The claim is about the case {', '.join(conditions)}. " * bool(conditions)
    return replace(outcome, summary=asked + outcome.summary, options=changed, conditions=conditions)


def _outcome(setup: Setup, document: Mapping[str, Any], source: str | None) -> Verification:
    claims = Claims(document)
    corrected = claims.get("corrected")
    has_verdict = isinstance(corrected, Mapping) and not corrected.keys().isdisjoint({"certificate", "actions"})
    if (claim := claims.take("status")) == "unresolved" and not (has_verdict and setup.options.as_operated):
        return Verification(False, claim, "The result is unresolved: it holds neither a point nor a proof.")
    claims.take("format")
    for name in QUESTION:
        claims.part("options").take(name)
    try:
        if (claims.get("format") == POWER_FLOW) != setup.options.as_operated:
            raise InputError("a power flow is as operated, and no other result is")
        if setup.options.as_operated:
            outcome = verify_power_flow(setup, claims)
            for name in AMOUNTS:
                outcome = verify_amount(name, setup, claims, outcome) if outcome and name in claims else outcome
            return replace(outcome, unchecked=claims.unchecked()) if outcome else outcome
        outcome = _verdict(setup, claims, source)
        if not outcome and "repair" in claims:
            advice = "A repair's point belongs to the repaired case, which --out writes."
            return replace(outcome, summary=f"{outcome.summary} {advice}")
        if outcome:
            _confirm_common_fields(setup, claims)
        for section, further_check in FURTHER_CLAIMS.items():
            outcome = further_check(setup, claims, outcome) if outcome and section in claims else outcome
    except InputError as error:
        return _misfit(claim, error)
    return replace(outcome, unchecked=claims.unchecked()) if outcome else outcome


def _verdict(setup: Setup, claims: Claims, source: str | None) -> Verification:
    try:
        if "secure" in claims:
            return verify_security(setup, claims, source)
        if claims.get("status") == "feasible":
            return of_point(network := setup.network(), point_from(network, claims.fields))
        return of_certificate(setup.network(), claims)
    except InputError as error:
        return _misfit(claims.get("status"), error)


def _misfit(claim: str, error: InputError) -> Verification:
    return Verification(False, claim, f"The result does not fit the case: {error}.")


def _confirm_common_fields(setup: Setup, claims: Claims) -> None:
    network = setup.network()
    confirm_tables(claims, network, point_from(network, claims.fields) if claims.get("status") == "feasible" else None)
    confirm_load(claims, network)
    confirm_limits(claims.rows("conflict"), network)
    if "repair" in claims:  # what tripped is out of service in the repaired case
        return
    if bool(lost := lost_by(setup.case, setup.options)) != ("lost" in claims):
        raise InputError("it does not say rightly what is cut off")
    claims.part("lost").confirm(lost or {}, TOLERANCE * network.base_mva)


def _read(result: FilePath | Mapping[str, Any] | _HasDocument) -> tuple[Mapping[str, Any], Options]:
    source = None
    document: Any
    if isinstance(result, _HasDocument):
        document = result.to_dict()
    else:
        document, source = (result, None) if isinstance(result, Mapping) else (read_json(result), str(result))
    if not isinstance(document, Mapping) or document.get("format") not in tuple(_STATUSES):
        raise InputError(
            f'is not a result that this version reads: "format" must be {" or ".join(map(shown, _STATUSES))}', source
        )
    if document.get("status") not in (statuses := _STATUSES[document["format"]]):
        raise InputError(f'"status" must be {", ".join(statuses[:-1])} or {statuses[-1]}', source)
    stated = document.get("options", {})
    if not isinstance(stated, Mapping):
        raise InputError('"options" must be an object', source)
    try:
        return document, Options.of_result(stated)
    except InputError as error:
        raise InputError(error.problems, source) from None


def _verify_nearest(setup: Setup, claims: Claims, so_far: Verification) -> Verification:
    network = setup.network()
    confirm_moves(claims.part("nearest").rows("moves"), network, point_from(network, claims.fields))
    return so_far


# A section that is not here is listed as unchecked, as is any field that its check does not mark.
FURTHER_CLAIMS: dict[str, Callable[[Setup, Claims, Verification], Verification]] = {
    **{name: partial(verify_amount, name) for name in AMOUNTS},
    "cost": verify_cost,
    "nearest": _verify_nearest,
    "remedy": verify_remedy,
    "repair": verify_repair,
}
