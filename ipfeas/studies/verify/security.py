"""The claim of `secure`: a point after every outage within its ramp of the base point, or a proof that none is."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ipfeas.errors import InputError
from ipfeas.formats.text import read_json
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.question.changes import NothingLeftError
from ipfeas.question.copies import Copies
from ipfeas.question.options import Options, is_amount
from ipfeas.question.outages import Elements, Outage
from ipfeas.question.setup import Setup
from ipfeas.results.point_tables import point_from
from ipfeas.studies.verify.claims import Claims
from ipfeas.studies.verify.outcome import Verification, of_certificate, of_point
from ipfeas.words import plural


def verify_security(setup: Setup, claims: Claims, source: str | None) -> Verification:
    """`source` is the result's own file, beside which the kept ones are looked for too."""
    section, copies = claims.part("secure"), _copies(setup, claims)
    outages, skipped = (_outages(section, name, copies) for name in ("outages", "skipped"))
    if section.take("listed") != len(outages) + len(skipped):
        raise InputError("its outages and those skipped are not as many as were listed")
    # Only a list in another tool's format can have one outage under several labels.
    if len(unlabelled := [frozenset(each.elements) for each in outages + skipped if not each.label]) > len(
        set(unlabelled)
    ):
        raise InputError("it has an outage twice")
    if claims.get("status") == "feasible":
        outcome = _all_survived(copies, claims, outages, source)
    else:
        outcome = _proved(copies, claims)
    conditions = [f"through {plural(len(outages), 'outage')} at a ramp of {copies.ramp_percent:g}%"]
    conditions += [f"with {len(skipped):,} more skipped"] * bool(skipped)
    rating = copies.after.options.rating
    return replace(
        outcome, conditions=conditions + [f"at rating {rating} after an outage"] * (rating != setup.options.rating)
    )


def joined_for_floor(setup: Setup, claims: Claims) -> Network:
    """A floor under the cost of surviving the binding outages is one for surviving them all."""
    copies = _copies(setup, claims)
    return copies.joined([copies.of(outage) for outage in _binding(claims.part("secure"), copies)])


def _copies(setup: Setup, claims: Claims) -> Copies:
    if not is_amount(ramp := claims.part("secure").take("ramp_percent")):
        raise InputError('"secure" needs a ramp_percent from 0')
    if setup.options.has_outage:
        raise InputError("secure starts from the intact network, but its options have an outage")
    return Copies(setup, claims.part("options").take("outage_rating", setup.options.rating), ramp)


def _binding(section: Claims, copies: Copies) -> list[Outage]:
    binding, listed = (_outages(section, name, copies) for name in ("binding", "outages"))
    if not {each._replace(label="") for each in binding} <= {each._replace(label="") for each in listed}:
        raise InputError("a binding outage is not among its outages")
    for entry in section.rows("binding"):
        entry.take("elements")
    return binding


def _outages(section: Claims, name: str, copies: Copies) -> list[Outage]:
    elements = Elements(copies.base)
    return [outage_of(entry, name, elements) for entry in section.rows(name)]


def outage_of(entry: Claims, name: str, elements: Elements) -> Outage:
    """An entry's `elements` say what goes out, and its other names must be theirs."""
    named = [(each.get("element"), each.get("id")) for each in entry.rows("elements")]
    if "elements" not in entry or not all(isinstance(kind, str) and isinstance(id_, str | int) for kind, id_ in named):
        raise InputError(f'"{name}" must list outages, each with its "elements"')
    if None in (labels := [elements.label(*each) for each in named]):
        raise InputError(f'"{name}" names an element that the case does not have in service')
    events = Options(events=entry.take("events") if "events" in entry else None).events
    outage = Outage(tuple(filter(None, labels)), events=json.dumps(events) if events else "")
    fields = elements.fields(outage)
    if len(named) != 1 and "id" in entry:
        raise InputError(f'"{name}" gives an outage of several elements the id of one')
    entry.confirm({key: value for key, value in fields.items() if key not in ("elements", "events")})
    if len(named) == 1:
        entry.rows("elements")[0].confirm(fields["elements"][0])
    return outage._replace(label=str(entry.get("label", "")))


def _proved(copies: Copies, claims: Claims) -> Verification:
    binding = [each._replace(label="") for each in _binding(claims.part("secure"), copies)]
    networks = [copies.of(outage) for outage in binding]
    if (alone := claims.part("secure").take("alone", False)) is not False and (alone is not True or len(binding) != 1):
        raise InputError("only one binding outage can have no point alone")
    if not (outcome := of_certificate(networks[0] if alone else copies.joined(networks), claims)) or not binding:
        return outcome
    which = "no dispatch survives the outage of" if len(binding) == 1 else "no one dispatch survives all the outages of"
    return replace(outcome, summary=f"The certificate proves that {which} {', '.join(map(str, binding))}.")


def _all_survived(copies: Copies, claims: Claims, outages: list[Outage], source: str | None) -> Verification:
    """Only the state is taken from a kept file: its network is rebuilt from the list of outages."""
    base, section = point_from(copies.base, claims.fields), claims.part("secure")
    if not (outcome := of_point(copies.base, base)):
        return outcome
    section.confirm({"alone": False})
    for outage, entry in zip(outages, section.rows("outages"), strict=True):
        entry.confirm({"status": "feasible"})
        entry.take("elements")
        if bool(lost := copies.lost(outage, base)) != ("lost" in entry):
            raise InputError(f"it does not say rightly what the outage of {outage} cuts off")
        entry.part("lost").confirm(lost or {}, 10 * TOLERANCE * copies.base.base_mva)
        try:
            copy = copies.of(outage)
        except NothingLeftError:
            continue
        if not isinstance(path := entry.take("result"), str):
            advice = "The base point holds, but those after the outages were not kept: run secure with --keep DIR."
            return Verification(False, "feasible", advice)
        if not isinstance(kept := read_json(_found(path, source)), Mapping):
            raise InputError("is not a result", path)
        after = of_point(copies.within_reach(copy, base), point_from(copy, kept))
        if not after:
            return replace(after, summary=f"After the outage of {outage._replace(label='')}: {after.summary}")
    return replace(
        outcome, summary="The base point, and the kept point after each outage, meet every balance, limit and ramp."
    )


def _found(path: str, source: str | None) -> str:
    """The path is as the study was given it. The result and its folder may have been moved together since."""
    home, kept = Path(source or "").parent, Path(path)
    places = [home / kept, home / kept.parent.name / kept.name, kept, home / kept.name]
    for place in filter(os.path.isfile, places):
        return str(place)
    raise InputError("the kept file is missing", path)
