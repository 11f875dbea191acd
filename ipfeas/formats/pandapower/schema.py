"""The tables and columns that we read, and what each must hold."""

from math import nan
from typing import Any, NamedTuple

from ipfeas.formats.supply import WARDS


class Column(NamedTuple):
    kind: str  # "bus", "flag", "text", or a kind of number: "finite", "positive", "nonnegative", "limit", "lenient"
    default: Any = None  # for a table without the column; None if it is required
    blank: bool = False  # an empty cell takes the default too
    choices: tuple[str, ...] = ()


BUS = Column("bus")
NUMBER = Column("finite")
POSITIVE = Column("positive")
ZERO = Column("finite", 0.0)
ONE = Column("finite", 1.0)
FACTOR = Column("positive", 1.0)
OPTIONAL = Column("finite", nan, blank=True)
LIMIT = Column("limit", nan, blank=True)
RATING = Column("nonnegative", nan, blank=True)
OFF = Column("flag", False, blank=True)
ON = Column("flag", True, blank=True)
LENIENT = Column("lenient", nan, blank=True)
WEIGHT = Column("finite", 0.0, blank=True)
IN_SERVICE = Column("flag", True)

EMERGENCY_LOADING = "max_loading_percent_nminus1"
WINDINGS = ("hv", "mv", "lv")
POWER_COLUMNS = {
    **dict.fromkeys(("load", "sgen", "storage"), (("p_mw",), ("q_mvar",))),
    **dict.fromkeys(WARDS, (("ps_mw",), ("qs_mvar",))),
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"), (("p_a_mw", "p_b_mw", "p_c_mw"), ("q_a_mvar", "q_b_mvar", "q_c_mvar"))
    ),
}
"""The columns that add up to an element's P, and to its Q."""


def _each(column: Column, *names: str) -> dict[str, Column]:
    return dict.fromkeys(names, column)


def _power(element: str) -> dict[str, Column]:
    active, reactive = POWER_COLUMNS[element]
    return {"bus": BUS} | _each(NUMBER, *active, *reactive)


def _changer(prefix: str, *sides: str) -> dict[str, Column]:
    return {
        f"{prefix}_side": Column("text", "", True, sides),
        f"{prefix}_changer_type": Column("text", "", True, ("Ratio", "Symmetrical", "Ideal", "Tabular")),
        **{f"{prefix}_{name}": OPTIONAL for name in ("pos", "neutral", "min", "max", "step_percent", "step_degree")},
    }


_LIMITS = _each(LIMIT, "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_DISPATCH = _LIMITS | {"scaling": ONE, "controllable": OFF}
_BAND = _each(LIMIT, "min_vm_pu", "max_vm_pu")
_CURVE = {"reactive_capability_curve": OFF, "id_q_capability_characteristic": OPTIONAL}
_TRANSFORMER = {
    **_each(NUMBER, "pfe_kw", "i0_percent"),
    **_each(OFF, "tap_dependency_table", "tap_dependent_impedance"),
    "id_characteristic_table": OPTIONAL,
    "max_loading_percent": RATING,
    EMERGENCY_LOADING: LENIENT,
}

ELEMENTS: dict[str, dict[str, Column]] = {
    "bus": {"vn_kv": POSITIVE, "in_service": IN_SERVICE}
    | _BAND
    | _each(LENIENT, "min_vm_nminus1_pu", "max_vm_nminus1_pu"),
    "line": {
        **_each(BUS, "from_bus", "to_bus"),
        **_each(NUMBER, "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
        **_each(RATING, "max_i_ka", "max_loading_percent"),
        **_each(OPTIONAL, "temperature_degree_celsius", "alpha"),
        EMERGENCY_LOADING: LENIENT,
        "length_km": POSITIVE,
        "g_us_per_km": ZERO,
        "df": Column("positive", 1.0, blank=True),
        "parallel": FACTOR,
    },
    "trafo": {
        **_each(BUS, "hv_bus", "lv_bus"),
        **_each(POSITIVE, "sn_mva", "vn_hv_kv", "vn_lv_kv"),
        **_each(NUMBER, "vk_percent", "vkr_percent"),
        **_each(OPTIONAL, "vk_percent_characteristic", "vkr_percent_characteristic"),
        **_each(Column("finite", 0.5, blank=True), "leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"),
        **_TRANSFORMER,
        **_changer("tap", "hv", "lv"),
        **_changer("tap2", "hv", "lv"),
        "shift_degree": ZERO,
        "df": Column("positive", 1.0, blank=True),
        "parallel": FACTOR,
    },
    "trafo3w": {
        **{f"{side}_bus": BUS for side in WINDINGS},
        **{name.format(side): POSITIVE for name in ("sn_{}_mva", "vn_{}_kv") for side in WINDINGS},
        **{f"{name}_{side}_percent": NUMBER for name in ("vk", "vkr") for side in WINDINGS},
        **{f"{name}_{side}_percent_characteristic": OPTIONAL for name in ("vk", "vkr") for side in WINDINGS},
        **_each(ZERO, "shift_mv_degree", "shift_lv_degree"),
        **_TRANSFORMER,
        **_changer("tap", *WINDINGS),
        "tap_at_star_point": OFF,
        "loss_side": Column("text", "", choices=(*WINDINGS, "star")),
    },
    "impedance": {
        **_each(BUS, "from_bus", "to_bus"),
        **_each(NUMBER, "rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
        **_each(ZERO, "gf_pu", "bf_pu", "gt_pu", "bt_pu"),
        "sn_mva": POSITIVE,
    },
    "switch": {
        "bus": BUS,
        "element": NUMBER,
        "et": Column("text", choices=("b", "l", "t", "t3")),
        "closed": Column("flag"),
        "z_ohm": Column("finite", 0.0, blank=True),
        "in_ka": RATING,
    },
    "shunt": {
        "bus": BUS,
        **_each(NUMBER, "p_mw", "q_mvar"),
        "vn_kv": Column("positive", nan, blank=True),
        "step": ONE,
        "max_step": LENIENT,
        "step_dependency_table": OFF,
        "id_characteristic_table": OPTIONAL,
    },
    "svc": {
        "bus": BUS,
        "x_l_ohm": POSITIVE,
        "set_vm_pu": LENIENT,
        **_each(NUMBER, "x_cvar_ohm", "thyristor_firing_angle_degree"),
        "min_angle_degree": Column("finite", 90.0, blank=True),
        "max_angle_degree": Column("finite", 180.0, blank=True),
        "controllable": ON,
    },
    "ward": _power("ward") | _each(NUMBER, "pz_mw", "qz_mvar"),
    "xward": _power("xward")
    | _each(NUMBER, "pz_mw", "qz_mvar", "r_ohm", "x_ohm")
    | {"vm_pu": POSITIVE, "slack_weight": WEIGHT},
    "ext_grid": {
        "bus": BUS,
        "vm_pu": POSITIVE,
        "va_degree": ZERO,
        "controllable": OFF,
        "slack_weight": Column("finite", 1.0, blank=True),
        **_LIMITS,
    },
    "gen": {
        "bus": BUS,
        "p_mw": NUMBER,
        "vm_pu": POSITIVE,
        "scaling": ONE,
        "slack": OFF,
        "slack_weight": WEIGHT,
        "controllable": ON,
        **_LIMITS,
        **_BAND,
        **_CURVE,
    },
    "sgen": _power("sgen") | _DISPATCH | _CURVE,
    "storage": _power("storage") | _DISPATCH,
    "load": _power("load") | _DISPATCH | {f"const_{kind}_{part}_percent": ZERO for kind in "iz" for part in "pq"},
    "asymmetric_load": _power("asymmetric_load") | {"scaling": ONE},
    "asymmetric_sgen": _power("asymmetric_sgen") | {"scaling": ONE},
    "motor": {
        "bus": BUS,
        **_each(NUMBER, "pn_mech_mw", "loading_percent"),
        **_each(POSITIVE, "cos_phi", "efficiency_percent"),
        "scaling": ONE,
    },
    "dcline": {
        **_each(BUS, "from_bus", "to_bus"),
        **_each(NUMBER, "p_mw", "loss_percent", "loss_mw"),
        **_each(POSITIVE, "vm_from_pu", "vm_to_pu"),
        **{f"{side}_q_{end}_mvar": LIMIT for side in ("min", "max") for end in ("from", "to")},
        "max_p_mw": RATING,
        "controllable": ON,
    },
}

CHARACTERISTICS: dict[str, dict[str, Column]] = {
    "trafo_characteristic_table": {
        **_each(OPTIONAL, "id_characteristic", "step", "voltage_ratio", "angle_deg", "vk_percent", "vkr_percent"),
        **{f"{name}_{side}_percent": OPTIONAL for name in ("vk", "vkr") for side in WINDINGS},
    },
    "shunt_characteristic_table": _each(OPTIONAL, "id_characteristic", "step", "p_mw", "q_mvar"),
    "q_capability_curve_table": _each(OPTIONAL, "id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"),
}

UNSUPPORTED = {
    "tcsc": "thyristor-controlled series capacitors",
    "ssc": "static synchronous compensators",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "converters to a DC grid"),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc"), "DC grids"),
}
