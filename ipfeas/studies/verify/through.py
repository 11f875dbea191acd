"""The claim of `--through`: a point at the amount after each outage that is not skipped."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ipfeas.errors import InputError
from ipfeas.network.check import Evaluation
from ipfeas.network.model import Network
from ipfeas.question.amounts.through import Through
from ipfeas.question.monitoring import has_deviations
from ipfeas.question.operation import Operation
from ipfeas.question.outages import Outage
from ipfeas.question.setup import Setup
from ipfeas.results.packed import COLUMNS, unpacked
from ipfeas.results.point_tables import point_from
from ipfeas.studies.verify.claims import Claims
from ipfeas.studies.verify.outcome import Verification, flow_fault, of_point
from ipfeas.studies.verify.security import outage_of
from ipfeas.words import plural


def through_of(setup: Setup, claims: Claims, section: Claims) -> Through | None:
    options = claims.part("options")
    if "through" in options:
        return Through(setup, options.take("outage_rating", setup.options.rating))
    if not section.fields.keys().isdisjoint({"limiting_outage", "skipped", "points"}):
        raise InputError("it speaks of outages, but its options list none")
    return None


def limiting_network(setup: Setup, through: Through | None, changes: Mapping[str, Any], section: Claims) -> Network:
    """The one that the binding limits and a ceiling are about, with these options changed."""
    if through is None or section.get("limiting_outage") is None:
        return setup.asking(**changes).network()
    return after_listed(through, changes, section, section.part("limiting_outage"))


def after_listed(through: Through, changes: Mapping[str, Any], section: Claims, entry: Claims) -> Network:
    outage = outage_of(entry, "limiting_outage", through.elements)
    if outage.events or ("points" in section and _key(outage) not in map(_key, _outages(through, section, "points"))):
        raise InputError(f"the outage of {outage} is not among those that it holds through")
    return through.after(changes, outage).network()


def verify_through(
    through: Through, claims: Claims, section: Claims, so_far: Verification, *, found: bool
) -> Verification:
    """`through` has the amount in its options. That a skipped outage fails is taken on trust."""
    texts = claims.part("options").take("through")
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise InputError("options.through must be a list of outages")
    listed, skipped = through.elements.outages(texts), _outages(through, section, "skipped")
    held = _outages(through, section, "points")
    stated, asked = Counter(map(_key, held + skipped)), Counter(map(_key, listed))
    if len(listed) != len(texts) or (stated != asked if found else stated - asked):
        raise InputError("its points and the outages that it skipped are not those of its list, each once")
    for outage, entry in zip(held, section.rows("points"), strict=True):
        if fault := _fault(through, claims, outage, entry):
            return Verification(False, so_far.claim, f"After the outage of {outage}: {fault}")
    conditions = [f"through {plural(len(listed) - len(skipped), 'outage')}"]
    conditions += [f"with {len(skipped):,} more skipped"] * bool(skipped)
    conditions += [f"at rating {through.rating} after an outage"] * (through.rating != through.setup.options.rating)
    summary = so_far.summary + " The same holds for the point after each outage." * bool(held)
    return replace(so_far, summary=summary, conditions=so_far.conditions + conditions)


def _fault(through: Through, claims: Claims, outage: Outage, entry: Claims) -> str:
    options, before = through.setup.options, None
    if options.as_operated:
        if has_deviations(options.monitor):
            before = (base := Operation.of(through.setup).network), point_from(base, claims.fields).vm
        if (operation := Operation.of(through.after({}, outage), before)).load_lost_mw:
            return "Load is cut off."
        controls = operation.controls
        network = controls.network if controls else None
    else:
        controls, network = None, through.network({}, outage)
    if network is None:
        return ""
    point = unpacked(network, {name: entry.take(name, []) for name in COLUMNS.values()})
    if controls and (fault := flow_fault(controls, point)):
        return fault
    return "" if Evaluation(network, point).feasible else of_point(network, point).summary


def _outages(through: Through, section: Claims, name: str) -> list[Outage]:
    outages = [outage_of(entry, name, through.elements)._replace(label="") for entry in section.rows(name)]
    for entry in section.rows(name):
        entry.take("elements")
    return outages


def _key(outage: Outage) -> frozenset[object]:
    return frozenset([*outage.elements, outage.events])
