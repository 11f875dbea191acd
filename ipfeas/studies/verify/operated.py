"""The claims of a power flow: its point, where each control stands, the limits that it breaks, and their cure."""

from collections import Counter
from dataclasses import replace

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.explain.breaches import breaches, totals_of
from ipfeas.network.check import Evaluation
from ipfeas.network.check_controls import unsettled
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.question.actions import acted, action_of, moves_of
from ipfeas.question.operation import Operation, operated
from ipfeas.question.setup import Setup
from ipfeas.results.point_tables import point_from, row_key
from ipfeas.studies.verify.claims import Claims
from ipfeas.studies.verify.figures import confirm_limits, confirm_load, confirm_tables, point_in
from ipfeas.studies.verify.outcome import Verification, flow_fault, of_certificate, of_point
from ipfeas.words import MOST_QUOTED, few, plural


def verify_power_flow(setup: Setup, claims: Claims) -> Verification:
    before = _before(setup, claims.part("before")) if "before" in claims else None
    operation, status = Operation.of(setup, before), claims.get("status")
    if status == "unresolved":
        so_far = Verification(True, status, "It holds no power flow, which proves nothing.")
        return _verify_corrected(setup, operation, claims.part("corrected"), so_far)
    within = 10 * TOLERANCE * operation.left.base_mva
    lost = {"load_mw": operation.load_lost_mw, "generation_mw": operation.generation_lost_mw}
    if any(lost.values()) and not lost.keys() <= claims.part("lost").fields.keys():
        raise InputError("it does not say what is cut off")
    claims.part("lost").confirm(lost, within)
    count, text, conditions = 0, "Nothing is left in operation.", []
    if controls := operation.controls:
        network, point = controls.network, point_from(controls.network, claims.fields)
        if fault := flow_fault(controls, point):
            return Verification(False, status, fault)
        hunting = [controls.label(place) for place in unsettled(controls, point)]
        if [row_key(each.as_fields()) for each in hunting] != [row_key(each.fields) for each in claims.rows("hunting")]:
            raise InputError(f"the taps and shunts that would take another step are: {few(hunting) or 'none'}")
        conditions = [f"with {few(hunting, MOST_QUOTED)} held out of band"] * bool(hunting)
        confirm_tables(claims, network, point)
        confirm_load(claims, network)
        whole, areas = totals_of(network, point)
        claims.part("totals").confirm(whole, within * len(network.buses))
        if len(claims.rows("areas")) > len(areas):
            raise InputError('"areas" has more rows than the case has areas')
        for stated, right in zip(claims.rows("areas"), areas, strict=False):
            stated.confirm(right, within * len(network.buses))
        count = _confirm_violations(claims, Evaluation(network, point), within)
        broken = plural(count, "limit") if count else "no limit"
        text = f"The point is a power flow, with each control where its rule puts it. It breaks {broken}."
    else:
        confirm_tables(claims, operation.left, None)
    if status != ("violated" if count or operation.load_lost_mw else "within_limits"):
        return Verification(False, status, f"{text} So its status is wrong.")
    outcome = Verification(True, status, text, conditions=conditions)
    return _verify_corrected(setup, operation, claims.part("corrected"), outcome) if "corrected" in claims else outcome


def _before(setup: Setup, tables: Claims) -> tuple[Network, Floats]:
    """The power flow with nothing out, from which deviations are measured."""
    if not setup.options.has_outage or (controls := Operation.before(setup).controls) is None:
        raise InputError("it has a power flow from before an outage, which its question has not")
    if fault := flow_fault(controls, point := point_in(tables, controls.network)):
        raise InputError(f"before the outage: {fault.removesuffix('.')}")
    return controls.network, point.vm


def _confirm_violations(claims: Claims, evaluation: Evaluation, within: float) -> int:
    def key(entry: object) -> str:
        assert isinstance(entry, dict)
        return f"{row_key(entry)} {entry.get('limit')!r}"

    right, stated = breaches(evaluation), claims.rows("violations")
    if Counter(map(key, right)) != Counter(key(dict(each.fields)) for each in stated):
        raise InputError(f"its violations are not the {len(right):,} that the point has")
    by_key = sorted(right, key=key), sorted(stated, key=lambda each: key(dict(each.fields)))
    for entry, each in zip(*by_key, strict=True):
        each.confirm(entry, within if entry["unit"].startswith("M") else TOLERANCE)
    return len(right)


def _verify_corrected(setup: Setup, operation: Operation, section: Claims, so_far: Verification) -> Verification:
    network = operation.to_correct(setup.options)
    confirm_limits(section.rows("conflict"), network)
    if section.get("status") not in ("feasible", "infeasible", "unresolved"):
        raise InputError("corrected.status must be feasible, infeasible or unresolved")
    if section.get("status") == "infeasible" and "actions" not in section:
        section.take("status")
        outcome = of_certificate(network, section)
        return replace(so_far, valid=outcome.valid, summary=f"{so_far.summary} {outcome.summary}")
    if "actions" not in section:
        return replace(so_far, valid=so_far.claim != "unresolved")
    if section.take("status") != "feasible" or operation.load_lost_mw or operation.controls is None:
        raise InputError("it has actions for a case that they cannot cure")
    moves = moves_of(network, [each.fields for each in section.rows("actions")])
    for stated, move in zip(section.rows("actions"), moves, strict=True):
        stated.confirm(action_of(operation.controls.network, move))
    controls = operated(acted(network, moves), setup.options)
    point = point_in(section.part("point"), controls.network)
    if fault := flow_fault(controls, point) or (
        "" if (outcome := of_point(controls.network, point)) else outcome.summary
    ):
        return Verification(False, so_far.claim, f"The actions are no cure. {fault}")
    return replace(so_far, summary=f"{so_far.summary} With the actions it breaks none.")
