"""Each option as an edit to a case, written from the manual and sharing no code with the options themselves."""

from copy import deepcopy

from tests.question.metamorphic.cases import row_of, typed

# An edited case holds the whole question, so whatever range it still has is free.
AS_WRITTEN = {"taps": "free", "shunts": "free"}


def settings(case, cells):
    for (name, field), value in cells.items():
        row_of(case, name)[field] = value


def duplicate(case, names):
    for name in names:
        case["branches"].append(row_of(case, name) | {"id": 99, "name": ""})


def capacitor(case, placed):
    case["shunts"].append({"bus": row_of(case, placed[0])["id"], "b_mvar": placed[1], "id": 99, "name": ""})


def connect(case, placed):
    bus, p_mw, q_mvar = placed
    case["loads"].append({"bus": row_of(case, bus)["id"], "p_mw": p_mw, "q_mvar": q_mvar, "id": 98, "name": ""})


def monitor(case, group):
    inside = [bus["id"] for bus in case["buses"] if f"area:{bus['area']}" == group]
    for bus in (bus for bus in case["buses"] if bus["id"] not in inside):
        bus |= {"vm_min_pu": 0.5, "vm_max_pu": 1.5, "vm_min_emergency_pu": 0}
    for branch in (each for each in case["branches"] if each["from"] not in inside and each["to"] not in inside):
        for field in [field for field in branch if field.startswith(("rating", "p_from", "max_loading"))]:
            del branch[field]


def hold_voltages(case, _):
    held = [unit for unit in case["generators"] if "vm_pu" in unit and unit.get("in_service", True)]
    case["voltage_setpoints"] = [
        {"bus": unit["bus"], "vm_min_pu": unit["vm_pu"], "vm_max_pu": unit["vm_pu"]} for unit in held
    ]


def fallback(field):
    def edit(case, value):
        for bus in case["buses"]:
            bus.setdefault(field, value)

    return edit


def loading(case, percent):
    for branch in case["branches"]:
        branch["max_loading_percent"] = percent
        for field in branch.keys() & {"rating_b_mva", "rating_c_mva", "p_from_max_mw"}:
            branch[field] *= percent / 100


def rating(case, name):
    for branch in case["branches"]:
        for field in ["rating_b_mva", "rating_c_mva"][: "ABC".index(name)]:
            if field in branch:
                branch |= {"rating_mva": branch[field], "max_loading_percent": 100, "p_from_max_mw": None}
    for bus in case["buses"] * (name != "A"):
        if "vm_min_emergency_pu" in bus:
            bus["vm_min_pu"] = bus["vm_min_emergency_pu"]


def band(case, limits):
    for bus in case["buses"]:
        bus |= {"vm_min_pu": limits[0], "vm_max_pu": limits[1], "vm_min_emergency_pu": 0}


def held(table, *fields):
    def edit(case, mode):
        for row in case[table] * (mode == "fixed"):
            for field in fields:
                row.pop(field, None)

    return edit


def redispatch(case, percent):
    references = [bus["id"] for bus in case["buses"] if bus["reference"]]
    for unit in case["generators"][:4]:
        if unit["bus"] not in references:
            low, high, room = unit["p_min_mw"], unit["p_max_mw"], unit["p_max_mw"] * percent / 100
            unit |= {"p_min_mw": max(low, unit["p_mw"] - room), "p_max_mw": min(high, unit["p_mw"] + room)}


def scale(case, factor):
    for load in case["loads"]:
        load |= {field: value * factor for field, value in load.items() if field.endswith(("_mw", "_mvar"))}


def outage(case, names):
    for name in names:
        row_of(case, name)["in_service"] = False


def connection(case, load):
    case["loads"].append(load | {"id": 99, "name": "new"})


def references(case, which):
    case["buses"][1]["reference"] = which == "all"


def nothing(case, value):
    pass


# In the order in which they apply: the edit, and values to draw from.
OPTIONS = {
    "settings": (settings, [{("loads 2", "p_mw"): 70, ("generators 3", "p_max_mw"): 20, ("generators 4", "p_mw"): 5}]),
    "set": (settings, [{("generators 2", "p_max_mw"): 55}]),
    "duplicate": (duplicate, [["branches 7"], ["branches 1"]]),
    "capacitor": (capacitor, [("buses 3", 10), ("buses 5", -4)]),
    "vm_min_pu": (fallback("vm_min_pu"), [0.98, 1.0]),
    "vm_max_pu": (fallback("vm_max_pu"), [1.0, 1.03]),
    "max_loading_percent": (nothing, [50]),  # only pandapower leaves this limit out, and has a test of its own
    "loading_percent": (loading, [75, 100, 120]),
    "rating": (rating, ["B", "C"]),
    "voltage_band": (band, [(0.98, 1.02), (0.92, 1.05)]),
    "monitor": (monitor, ["area:S"]),
    "taps": (held("branches", "shift_min_deg", "shift_max_deg", "ratio_min", "ratio_max"), ["free"]),
    "shunts": (held("shunts", "min", "max"), ["free"]),
    "redispatch_percent": (redispatch, [0, 15]),
    "scale_load": (scale, [0.7, 1.2, 1.5]),
    "connect": (connect, [("buses 5", 8, 2), ("buses 3", -10, 0)]),
    "outage": (outage, [["branches 2"], ["branches 5", "generators 3"], ["buses 6"], ["loads 1", "shunts 1"]]),
    "connection": (connection, [{"bus": 4, "p_mw": 12, "q_mvar": -3}]),
    "hold_voltages": (hold_voltages, [True]),
    "references": (references, ["one"]),
}


def edited(case, question):
    case, question = deepcopy(case), {"taps": "fixed", "shunts": "fixed"} | question
    for name, (edit, _) in OPTIONS.items():
        if name in question:
            edit(case, question[name])
    return case


def keywords(case, question):
    """`question` names elements, and the product takes their ids."""
    spelt = dict(question)
    for option in question.keys() & {"outage", "duplicate"}:
        spelt[option] = [typed(case, name) for name in question[option]]
    for option in question.keys() & {"settings", "set"}:
        spelt[option] = {f"{typed(case, name)}:{field}": value for (name, field), value in question[option].items()}
    return spelt
