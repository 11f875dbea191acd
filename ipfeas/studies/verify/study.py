"""`verify`: check a result against its case. Nothing here imports a solver."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.formats.text import read_json
from ipfeas.proof.check.checker import check_load_limit
from ipfeas.question.options import Options
from ipfeas.question.setup import CaseSource, Setup
from ipfeas.results.point_tables import point_from
from ipfeas.rounding import rounded
from ipfeas.studies.verify.ceiling import verify_ceiling
from ipfeas.studies.verify.cost import verify_cost
from ipfeas.studies.verify.outcome import Verification, of_certificate, of_point, proof_in
from ipfeas.studies.verify.raised_ties import as_once_posed
from ipfeas.studies.verify.security import joined_for_floor, verify_security

READABLE_FORMATS = ("ipfeas.result/1",)


@runtime_checkable
class _HasDocument(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def verify(case: CaseSource, result: FilePath | Mapping[str, Any] | _HasDocument) -> Verification:
    """Check the point or the certificate of `result`: a result file, its content, or a `Result`.

    The problem is rebuilt from `case` and the result's options, and nothing else in the result is trusted.
    """
    document, options = _read(result)
    source = str(result) if isinstance(result, str | os.PathLike) else None
    outcome = _outcome(setup := Setup.read(case, options), document, source)
    if not outcome and (raised := as_once_posed(setup, document)) and (then := _outcome(raised, document, source)):
        outcome = replace(then, conditions=[*then.conditions, "with its negligible impedances raised"])
    conditions = options.changes() + outcome.conditions
    changed = {name: value for name, value in options.as_fields().items() if value != getattr(Options, name)}
    asked = f"The claim is about the case {', '.join(conditions)}. " * bool(conditions)
    return replace(outcome, summary=asked + outcome.summary, options=changed, conditions=conditions)


def _outcome(setup: Setup, document: Mapping[str, Any], source: str | None) -> Verification:
    claim = document["status"]
    if claim == "unresolved":
        return Verification(False, claim, "The result is unresolved: it holds neither a point nor a proof.")
    try:
        if "secure" in document:
            outcome = verify_security(setup, document, source)
        elif claim == "feasible":
            outcome = of_point(network := setup.network(), point_from(network, document))
        else:
            outcome = of_certificate(setup.network(), document)
        for section, further_check in _FURTHER_CLAIMS.items():
            outcome = further_check(setup, document, outcome) if outcome and section in document else outcome
    except InputError as error:
        outcome = Verification(False, claim, f"The result does not fit the case: {error}.")
    if outcome or "repair" not in document:
        return outcome
    return replace(
        outcome, summary=f"{outcome.summary} A repair's point belongs to the repaired case, which --out writes."
    )


def _read(result: FilePath | Mapping[str, Any] | _HasDocument) -> tuple[Mapping[str, Any], Options]:
    source = None
    document: Any
    if isinstance(result, _HasDocument):
        document = result.to_dict()
    else:
        document, source = (result, None) if isinstance(result, Mapping) else (read_json(result), str(result))
    if not isinstance(document, Mapping) or document.get("format") not in READABLE_FORMATS:
        raise InputError(f'is not a result that this version reads: "format" must be "{READABLE_FORMATS[-1]}"', source)
    if document.get("status") not in ("feasible", "infeasible", "unresolved"):
        raise InputError('"status" must be feasible, infeasible or unresolved', source)
    stated = document.get("options", {})
    if not isinstance(stated, Mapping):
        raise InputError('"options" must be an object', source)
    try:
        return document, Options.of_result(stated)
    except InputError as error:
        raise InputError(error.problems, source) from None


def _verify_margin(setup: Setup, document: Mapping[str, Any], so_far: Verification) -> Verification:
    margin = document["margin"]
    if not isinstance(margin, Mapping):
        raise InputError('"margin" is not an object')
    if margin.get("feasible_scale") != (setup.options.scale_load if so_far.claim == "feasible" else None):
        return Verification(False, so_far.claim, "The result holds no point at the margin's feasible_scale.")
    if (scale := margin.get("infeasible_scale")) is None:
        return so_far
    if type(scale) not in (int, float):
        raise InputError("infeasible_scale is not a number")
    outcome = proof_in(margin, setup.unscaled(), partial(check_load_limit, scale=scale))
    if outcome.valid:
        limit = f"No point exists above a load scale of {rounded(scale, 6, upwards=True):g}."
        return Verification(True, so_far.claim, f"{so_far.summary} {limit}")
    return Verification(False, so_far.claim, f"The margin's infeasible_scale is not proved: {outcome.reason}.")


def _verify_cost(setup: Setup, document: Mapping[str, Any], so_far: Verification) -> Verification:
    if so_far.claim != "feasible":
        raise InputError("it states a cost, but holds no point")
    joined = joined_for_floor(setup, document) if "secure" in document else None
    valid, text = verify_cost(network := setup.network(), point_from(network, document), document["cost"], joined)
    return replace(so_far, valid=valid, summary=f"{so_far.summary} {text}" if valid else text)


_FURTHER_CLAIMS = {"margin": _verify_margin, "cost": _verify_cost, "headroom": verify_ceiling}
