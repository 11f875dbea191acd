"""Each kind of limit, declared once. Bounds, names, blame, repair, prices and validation follow from here.

The two checkers keep their own arithmetic, and the search its own rows. A test walks every kind through all of them.
"""

from typing import NamedTuple


class Name(NamedTuple):
    key: str  # the `limit` of an entry in a result
    short: str  # in a table
    long: str  # in a sentence


class Kind(NamedTuple):
    table: str  # the attribute of Network whose rows it limits
    unit: str  # the user's
    names: tuple[Name, ...]  # of the lower and the upper limit, or one for both
    columns: tuple[str, ...] = ()  # of the lower and the upper limit; only the upper for a size; none for an equation
    families: tuple[str, ...] = ()  # of a certificate's multipliers, where they rest on this limit
    movable: bool = False  # a repair may move it: it says how hard something is driven, not what a device is

    @property
    def is_size(self) -> bool:
        """It limits a magnitude at both ends of a branch, and files give one figure for the two."""
        return len(self.columns) == 1

    @property
    def is_on_flow(self) -> bool:
        return self.table == "branches" and self.unit != "deg"


def _sides(key: str, short: str, long: str) -> tuple[Name, Name]:
    return Name(f"{key}_min", f"min {short}", f"minimum {long}"), Name(f"{key}_max", f"max {short}", f"maximum {long}")


def _one(key: str, short: str, long: str = "") -> tuple[Name]:
    return (Name(key, short, long or short),)


_RANGE = ("lower", "upper")
_WINDOW = ("min", "max", "vm_min", "vm_max")

KINDS = {
    "p_balance": Kind("buses", "MW", _one("p_balance", "P balance", "balance of active power")),
    "q_balance": Kind("buses", "MVAr", _one("q_balance", "Q balance", "balance of reactive power")),
    "reference_angle": Kind(
        "buses",
        "deg",
        _one("reference_angle", "reference angle", "held angle"),
        families=tuple(f"reference_{side}" for side in _WINDOW),
    ),
    "vm": Kind("bands", "p.u.", _sides("vm", "voltage", "voltage"), ("vm_min", "vm_max"), movable=True),
    "p": Kind("generators", "MW", _sides("p", "P", "output"), ("p_min", "p_max"), movable=True),
    "q": Kind("generators", "MVAr", _sides("q", "Q", "reactive output"), ("q_min", "q_max"), movable=True),
    "coupling": Kind(
        "couplings", "MVA", _one("coupling_min", "P-Q limit") + _one("coupling_max", "P-Q limit"), _RANGE, ("coupling",)
    ),
    "rating": Kind("branches", "MVA", _one("rating", "rating"), ("s_max",), ("rating", "rating_squared"), movable=True),
    "current": Kind(
        "branches", "kA", _one("current", "current", "current limit"), ("i_max",), ("current", "current_squared"), True
    ),
    "flow": Kind("branches", "MW", _sides("flow", "flow", "flow"), ("p_min", "p_max"), ("flow",), movable=True),
    "angle": Kind(
        "branches",
        "deg",
        _sides("angle", "angle", "angle"),
        ("angle_min", "angle_max"),
        tuple(f"angle_{side}" for side in _WINDOW),
        movable=True,
    ),
    "interface": Kind(
        "interfaces", "MW", _sides("interface", "flow", "flow"), ("p_min", "p_max"), ("interface",), movable=True
    ),
    "vm_change": Kind(
        "voltage_ties",
        "p.u.",
        _sides("vm_change", "voltage change", "change in voltage"),
        _RANGE,
        ("vm_change_min", "vm_change_max"),
    ),
    "tap": Kind(
        "taps",
        "position",
        _one("tap_min", "min tap", "lowest tap") + _one("tap_max", "max tap", "highest tap"),
        _RANGE,
        ("ratio_min", "ratio_max", "shift_min", "shift_max"),
    ),
    "tap_step": Kind("taps", "position", _one("tap_step", "whole tap step", "tap steps")),
    "shunt": Kind(
        "shunt_controls",
        "position",
        _one("shunt_min", "min shunt position", "lowest position")
        + _one("shunt_max", "max shunt position", "highest position"),
        _RANGE,
    ),
    "shunt_step": Kind("shunt_controls", "position", _one("shunt_step", "whole shunt step", "steps")),
}

COMPENSATION = "compensation"
# Names that a limit takes in some circumstances, and those of shed load and of an added shunt.
_OCCASIONAL = [
    *_one("vm_setpoint", "voltage set-point"),
    *_one("vm_drop", "voltage drop limit", "limit on the drop in voltage"),
    *_one("vm_rise", "voltage rise limit", "limit on the rise in voltage"),
    Name("p_fixed", "fixed P", "fixed output"),
    Name("q_fixed", "fixed Q", "fixed reactive output"),
    Name("redispatch", "redispatch limit", "limit on redispatch"),
    *_one("ramp", "ramp limit"),
    Name("load", "load", "power"),
    *_one(COMPENSATION, "compensation"),
]
DEVIATION = "deviation"
"""The element of a band round the voltage that a bus had before an outage."""
NAMES = {name.key: name for name in (*(name for kind in KINDS.values() for name in kind.names), *_OCCASIONAL)}
FLOW_COLUMNS = tuple(column for kind in KINDS.values() if kind.is_on_flow for column in kind.columns)
