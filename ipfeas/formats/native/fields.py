"""Every field of `ipfeas.case/1`. The reader, the writer and the JSON Schema all follow this list."""

from math import inf, nan
from typing import Any, Literal, NamedTuple

FORMAT = "ipfeas.case/1"
BASE_MVA = 100.0
TEXT_FIELDS = ("description", "notes", "solve_notes", "control_notes", "cost_problems")
HEADER_FIELDS = ("format", "$schema", "name", *TEXT_FIELDS, "base_mva", "plain_slack")

# A "limit" is a number, or null for none. A "reference" is an id, or an object with an element, an id and a part.
Kind = Literal["number", "limit", "flag", "text", "id", "reference", "choice", "numbers", "points", "members"]
Key = tuple[str, int | str, str]


class Field(NamedTuple):
    kind: Kind
    default: Any
    meaning: str
    choices: tuple[str, ...] = ()


class Layout(NamedTuple):
    element: str  # of a row that states none
    fields: dict[str, Field]
    required: tuple[str, ...]
    exclusive: tuple[tuple[str, str], ...] = ()


def _number(meaning: str, default: float = 0.0) -> Field:
    return Field("number", default, meaning)


def _lower(meaning: str) -> Field:
    return Field("limit", -inf, meaning)


def _upper(meaning: str) -> Field:
    return Field("limit", inf, meaning)


def _flag(meaning: str, default: bool = False) -> Field:
    return Field("flag", default, meaning)


def _reference(meaning: str) -> Field:
    return Field("reference", None, meaning)


def _layout(element: str, required: str, *exclusive: tuple[str, str], **fields: Field) -> Layout:
    label = {
        "element": Field("text", element, "The kind of element, as results name it."),
        "id": Field("id", None, "A whole number or text. Where optional, it defaults to the row's number, from 1."),
        "name": Field("text", "", "Shown beside the id."),
        "part": Field("text", "", "Tells apart rows that share an element and an id."),
    }
    return Layout(element, label | fields, tuple(required.split()), exclusive)


_BUS = _reference("The bus that it stands on.")
_IN_SERVICE = _flag("When false, it is left out with whatever hangs on it.", True)
_ASSUMED = {
    "vm_min_assumed": _flag("Mark the lower limit as an assumption."),
    "vm_max_assumed": _flag("Mark the upper limit as an assumption."),
}
_RULE = {
    "regulated_bus": _reference("The bus whose voltage it may keep within a band in a power flow."),
    "vm_min_pu": _number("The lower end of that band; not a limit.", nan),
    "vm_max_pu": _number("The upper end of that band; not a limit.", nan),
}
SLACK_LIMITS = {
    "slack_min_mw": _lower("Least active power as a slack, if that is not p_min_mw; null is no limit."),
    "slack_max_mw": _upper("Most active power as a slack, if that is not p_max_mw; null is no limit."),
}
SHORT_RATINGS = {"B": "rating_b_mva", "C": "rating_c_mva"}
NODE_FIELDS = {
    "base_kv": _number("Nominal line-to-line voltage; 0 if unknown."),
    "reference": _flag("Fix the angle at va_deg."),
    "shunt_g_mw": _number("Active power that the shunt draws at 1 p.u."),
    "shunt_b_mvar": _number("Reactive power that the shunt gives at 1 p.u.; positive for a capacitor."),
    "vm_pu": _number("Present voltage.", 1.0),
    "va_deg": _number("Present angle."),
    "area": Field("id", None, "The area in whose totals it counts."),
    "zone": Field("id", None, "The zone in which it lies."),
    "x": _number("Position in drawings, to the right.", nan),
    "y": _number("Position in drawings, upwards.", nan),
}
FLOW_FIELDS = {
    "rating_mva": _upper("Rated apparent power at both ends."),
    "rating_from_mva": _upper("Rated apparent power at the from end."),
    "rating_to_mva": _upper("Rated apparent power at the to end."),
    "current_ka": _upper("Rated current at both ends."),
    "current_from_ka": _upper("Rated current at the from end."),
    "current_to_ka": _upper("Rated current at the to end."),
    "current_from_pu": _upper("Rated current at the from end, for a bus without base_kv."),
    "current_to_pu": _upper("Rated current at the to end, for a bus without base_kv."),
    "max_loading_percent": _number("The share of the rated power and current that may be used.", 100.0),
    "p_from_min_mw": _lower("Least active power entering the from end; negative where it may leave."),
    "p_from_max_mw": _upper("Most active power entering the from end."),
    "p_to_min_mw": _lower("Least active power entering the to end."),
    "p_to_max_mw": _upper("Most active power entering the to end."),
}
_BRANCH_FIELDS = {
    "from": _reference("The bus at the first end."),
    "to": _reference("The bus at the second end."),
    "r_pu": _number("Series resistance."),
    "x_pu": _number("Series reactance."),
    "b_pu": _number("Total charging susceptance, half at each end."),
    "g_pu": _number("Total shunt conductance, half at each end."),
    "r_ohm": _number("r_pu in ohms, at the base_kv of the to bus."),
    "x_ohm": _number("x_pu in ohms, at the base_kv of the to bus."),
    "b_us": _number("b_pu in microsiemens, at the base_kv of the to bus."),
    "g_us": _number("g_pu in microsiemens, at the base_kv of the to bus."),
    "r_to_pu": _number("Series resistance seen from the to end, where it differs.", nan),
    "x_to_pu": _number("Series reactance seen from the to end, where it differs.", nan),
    "b_from_pu": _number("Further shunt susceptance at the from end."),
    "g_from_pu": _number("Further shunt conductance at the from end."),
    "b_to_pu": _number("Further shunt susceptance at the to end."),
    "g_to_pu": _number("Further shunt conductance at the to end."),
    "ratio": _number("Off-nominal ratio at the from end.", 1.0),
    "shift_deg": _number("Phase shift at the from end; positive makes the to end lag."),
    "ratio_to": _number("Off-nominal ratio at the to end.", 1.0),
    "shift_to_deg": _number("Phase shift at the to end."),
    "ratio_min": _number("Lowest ratio when taps are free; defaults to ratio.", nan),
    "ratio_max": _number("Highest ratio when taps are free; defaults to ratio.", nan),
    "shift_min_deg": _number("Lowest shift when taps are free; defaults to shift_deg.", nan),
    "shift_max_deg": _number("Highest shift when taps are free; defaults to shift_deg.", nan),
    **FLOW_FIELDS,
    "rating_b_mva": _upper("Short for a row of ratings with the set B and this rating_mva."),
    "rating_c_mva": _upper("Short for a row of ratings with the set C and this rating_mva."),
    "loading_assumed": _flag("Mark the loading limit as an assumption."),
    "angle_min_deg": _lower("Least angle of the from bus less that of the to bus."),
    "angle_max_deg": _upper("Greatest angle of the from bus less that of the to bus."),
    "rated_from_kv": _number("Rated voltage of a transformer's winding at the from end; enters no equation."),
    "rated_to_kv": _number("Rated voltage of a transformer's winding at the to end; enters no equation."),
    "nameplate_mva": _number("Rated power of a transformer; not a limit."),
    "length_km": _number("Length of a line; enters no equation."),
    "from_id": Field("id", None, "The bus that results name at the from end, where that is not the one in from."),
    "to_id": Field("id", None, "The bus that results name at the to end, where that is not the one in to."),
    "in_service": _IN_SERVICE,
}

LAYOUTS = {
    "buses": _layout(
        "bus",
        "id",
        *(("fused_with", name) for name in NODE_FIELDS),
        fused_with=_reference("Another bus that this one is joined to without impedance."),
        vm_min_pu=_lower("Lowest voltage. If left out, 0.9 is assumed; null is no limit."),
        vm_max_pu=_upper("Highest voltage. If left out, 1.1 is assumed; null is no limit."),
        vm_min_emergency_pu=_number("Lowest voltage under the rating sets B and C; 0 keeps vm_min_pu."),
        vm_max_emergency_pu=_number("Highest voltage under the rating sets B and C; 0 keeps vm_max_pu."),
        **_ASSUMED,
        **NODE_FIELDS,
        in_service=_IN_SERVICE,
    ),
    "loads": _layout(
        "load",
        "bus",
        bus=_BUS,
        p_mw=_number("Constant active power."),
        q_mvar=_number("Constant reactive power."),
        current_p_mw=_number("Further active power at 1 p.u., in proportion to the voltage."),
        current_q_mvar=_number("Further reactive power at 1 p.u., in proportion to the voltage."),
        impedance_p_mw=_number("Further active power at 1 p.u., in proportion to the square of the voltage."),
        impedance_q_mvar=_number("Further reactive power at 1 p.u., in proportion to the square of the voltage."),
        in_service=_IN_SERVICE,
    ),
    "generators": _layout(
        "gen",
        "bus p_min_mw p_max_mw",
        bus=_BUS,
        p_min_mw=_lower("Least active power; null is no limit."),
        p_max_mw=_upper("Most active power; null is no limit."),
        q_min_mvar=_lower("Least reactive power."),
        q_max_mvar=_upper("Most reactive power."),
        p_mw=_number("Present active power; not a limit."),
        q_mvar=_number("Present reactive power; not a limit."),
        vm_pu=_number("Present voltage set-point, if it regulates voltage; not a limit.", nan),
        regulating=_flag("When false, a power flow keeps its q_mvar and does not hold vm_pu.", True),
        regulated_bus=_reference("The bus whose voltage it holds in a power flow, if that is not its own."),
        regulated_vm_pu=_number("The voltage that it holds there; defaults to vm_pu.", nan),
        q_share=_number("Its weight in the Q of all that hold that bus; 0 leaves it to their ranges."),
        slack_weight=_number("Its weight in a shared slack."),
        slack_taken_mw=_number("The part of p_mw that it took as a slack, and that a shared slack shares anew."),
        **SLACK_LIMITS,
        consumes=_flag("Its powers count consumption, as for a controllable load or storage."),
        in_service=_IN_SERVICE,
    ),
    "branches": _layout(
        "branch",
        "from to",
        *(("r_pu", "r_ohm"), ("x_pu", "x_ohm"), ("b_pu", "b_us"), ("g_pu", "g_us")),
        **_BRANCH_FIELDS,
    ),
    "voltage_setpoints": _layout(
        "setpoint",
        "bus vm_min_pu vm_max_pu",
        bus=_BUS,
        vm_min_pu=_lower("Lowest voltage that it allows."),
        vm_max_pu=_upper("Highest voltage that it allows; equal to vm_min_pu to hold one value."),
        **_ASSUMED,
    ),
    "couplings": _layout(
        "coupling",
        "generator output other_generator other_output",
        generator=_reference("The generator of the first term."),
        output=Field("choice", "p", "Its active or its reactive power.", ("p", "q")),
        weight=_number("The factor of the first term.", 1.0),
        other_generator=_reference("The generator of the second term, which may be the same."),
        other_output=Field("choice", "p", "Its active or its reactive power.", ("p", "q")),
        other_weight=_number("The factor of the second term.", 1.0),
        min_mva=_lower("Least sum of the two terms."),
        max_mva=_upper("Greatest sum of the two terms."),
    ),
    "interfaces": _layout(
        "interface",
        "members",
        members=Field("members", None, "The branches whose active power is added up, each where it enters."),
        min_mw=_lower("Least sum."),
        max_mw=_upper("Greatest sum."),
        min_b_mw=_number("Least sum under the rating set B; defaults to min_mw.", nan),
        max_b_mw=_number("Greatest sum under the rating set B; defaults to max_mw.", nan),
        min_c_mw=_number("Least sum under the rating set C; defaults to that under B.", nan),
        max_c_mw=_number("Greatest sum under the rating set C; defaults to that under B.", nan),
    ),
    "taps": _layout(
        "branch",
        "branch position min max",
        branch=_reference("The branch whose ratio it moves, and whose label it takes by default."),
        end=Field("choice", "from", "The end whose ratio it moves.", ("from", "to")),
        position=_number("The position at which the branch has its stated ratio and shift."),
        min=_number("Lowest position."),
        max=_number("Highest position."),
        step_percent=_number("What one position adds, as a share of the stated ratio."),
        step_angle_deg=_number("The angle of the added voltage; 90 for a quadrature booster."),
        shift_step_deg=_number("The pure phase shift that one position adds."),
        discrete=_flag("Only whole positions exist.", True),
        **_RULE,
        higher_position=Field("choice", "", "What it does to that voltage, if not the usual.", ("raises", "lowers")),
        continuous=_flag("In a power flow it moves between its steps too."),
    ),
    "ratings": _layout(
        "branch",
        "branch set",
        branch=_reference("The branch whose limits on flow this row replaces, all of them."),
        set=Field("choice", "B", "The rating set under which it holds.", ("B", "C")),
        **FLOW_FIELDS,
    ),
    "shunts": _layout(
        "shunt",
        "bus",
        bus=_BUS,
        g_mw=_number("Active power that it draws at 1 p.u., at its present position."),
        b_mvar=_number("Reactive power that it gives at 1 p.u., at its present position; positive for a capacitor."),
        position=_number("The present position of a switched shunt."),
        min=_number("Lowest position when shunts are free; defaults to position.", nan),
        max=_number("Highest position when shunts are free; defaults to position.", nan),
        step_g_mw=_number("What one position adds to g_mw."),
        step_b_mvar=_number("What one position adds to b_mvar."),
        stops=Field("numbers", None, "The positions that exist. If left out, all from min to max do."),
        compensator=_flag("It may move from min to max even while shunts are held, as an SVC does.", False),
        **_RULE,
        always=_flag("In a power flow it regulates even without --shunts auto."),
        in_service=_IN_SERVICE,
    ),
    "costs": _layout(
        "cost",
        "generator",
        generator=_reference("The generator that bears this cost per hour. Its rows add up."),
        output=Field("choice", "p", "The cost is one of its active or of its reactive power.", ("p", "q")),
        polynomial=Field("numbers", None, "Coefficients in MW or MVAr: the constant, the linear one, and so on."),
        points=Field("points", None, "Pairs of output and cost, in rising order of output, joined by straight lines."),
    ),
}
