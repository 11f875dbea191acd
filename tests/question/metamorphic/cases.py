"""Random cases in our own format, and rewritings of one that leave the network as it is. Names outlive ids."""

from copy import deepcopy

import numpy as np

from tests.question.documents import document, line, on_p, unit

ENDS = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (2, 5), (1, 3), (4, 6)]
POINTERS = {
    "buses": ("bus", "from", "to"),
    "generators": ("generator", "other_generator"),
    "branches": ("branch",),
    "loads": (),
    "shunts": (),
}


def random_case(seed):
    """Five meshed buses and a leaf, with something for each option to act on. Generators 5 and 6 are a DC link."""
    draw = np.random.default_rng(seed).uniform
    branches = [line(*ends, r_pu=draw(0.01, 0.03), x_pu=draw(0.08, 0.16), rating_mva=draw(45, 75)) for ends in ENDS]
    for branch in branches[:5]:
        branch |= {"b_pu": 0.02, "rating_b_mva": 1.15 * branch["rating_mva"]}
    branches[0] |= {"rating_c_mva": 1.3 * branches[0]["rating_mva"]}
    branches[1] |= {"max_loading_percent": 80, "p_from_max_mw": draw(30, 50)}
    branches[6] |= {"shift_min_deg": -2, "shift_max_deg": 2, "ratio_min": 0.97, "ratio_max": 1.03}
    del branches[3]["rating_mva"], branches[3]["rating_b_mva"]
    loads = [{"bus": bus, "p_mw": draw(0.7, 1) * size, "q_mvar": size / 4} for bus, size in [(3, 70), (5, 60), (6, 15)]]
    loads[0] |= {"current_p_mw": 4, "impedance_q_mvar": 3}
    units = [unit(1, 0, 150, 50), unit(2, 0, 80, 30), unit(4, 5, 40, 15), unit(4, 0, 30, 10)]
    units += [unit(1, -10, 0, -4), unit(5, 0, 10, 3.9)]
    case = document(
        [1, 2, 3, 4, 5, 6],
        branches=branches,
        loads=loads,
        generators=[each | {"q_min_mvar": -15, "q_max_mvar": 20} for each in units],
        couplings=[on_p(5, 6, weight=0.975, min_mva=0, max_mva=0)],
        shunts=[{"bus": 3, "b_mvar": 2, "position": 2, "min": 0, "max": 12, "step_b_mvar": 1}],
        costs=[{"generator": row, "polynomial": [0, draw(10, 40), 0.05]} for row in (1, 2, 3, 4)],
    )
    case["buses"][1] |= {"reference": True, "va_deg": -1}
    case["buses"][2] |= {"vm_min_pu": 0.97, "vm_min_emergency_pu": 0.94}
    for bus, area in zip(case["buses"], "NNNSSS", strict=True):
        bus["area"] = area
    case["generators"][0]["vm_pu"] = 1.0
    del case["buses"][5]["vm_min_pu"], case["buses"][0]["vm_max_pu"]
    for table in POINTERS:
        for number, row in enumerate(case[table], 1):
            row |= {"id": number, "name": f"{table} {number}"}
    return case


def row_of(case, name):
    return next(row for row in case[name.split()[0]] if row["name"] == name)


def typed(case, name):
    """Such as `gen:2`, or `gen:"2"` for an id that is text."""
    kind = {"buses": "bus", "generators": "gen", "branches": "branch", "loads": "load", "shunts": "shunt"}
    own = row_of(case, name)["id"]
    return f"{kind[name.split()[0]]}:" + (f'"{own}"' if str(own).isdigit() and isinstance(own, str) else str(own))


def tables(case):
    return [rows for rows in case.values() if isinstance(rows, list)]


def reorder_rows(case, rng):
    for rows in tables(case):
        rng.shuffle(rows)


def rename_ids(case, rng):
    for table, pointers in POINTERS.items():
        ids = [1, "1", 2, "2", "1-2", 10**12, "north 1", 0][: len(case[table])]
        rng.shuffle(ids)
        new = dict(zip([row["id"] for row in case[table]], ids, strict=True))
        for row in case[table]:
            row["id"] = new[row["id"]]
        for rows in tables(case):
            for row in rows:
                row |= {name: new[row[name]] for name in pointers if name in row}


def change_base(case, rng):
    factor = rng.choice([0.1, 0.37, 10]).item()
    case["base_mva"] = 100 * factor
    for row in case["branches"]:
        row |= {"r_pu": row["r_pu"] * factor, "x_pu": row["x_pu"] * factor, "b_pu": row.get("b_pu", 0) / factor}


def add_slack_limits(case, rng):
    case["branches"][3]["rating_mva"] = 300
    case["branches"][rng.integers(5)] |= {"angle_min_deg": -80, "angle_max_deg": 80, "p_to_max_mw": 5000}
    case["voltage_setpoints"] = [{"bus": 5, "vm_min_pu": 0.5, "vm_max_pu": 1.5}]
    case["couplings"] += [on_p(3, 4, max_mva=1000), on_p(2, 3, other_weight=-1, min_mva=-1000, max_mva=1000)]
    case["couplings"] += [on_p(4, 4, other_output="q", max_mva=1000), on_p(4, 5, min_mva=-1000)]


def cut_a_line(case, rng):
    """One with no charging, so that the two halves are exactly the whole."""
    whole = case["branches"][rng.choice([5, 7])]
    middle, share = {"element": "branch", "id": whole["id"], "part": "middle"}, rng.uniform(0.2, 0.8)
    case["buses"].append(middle | {"name": ""})
    case["branches"].append(whole | {"from": middle, "part": "far"})
    whole["to"] = middle
    for half, length in ((whole, share), (case["branches"][-1], 1 - share)):
        half |= {"r_pu": half["r_pu"] * length, "x_pu": half["x_pu"] * length}


REWRITINGS = [add_slack_limits, rename_ids, cut_a_line, change_base, reorder_rows]


def rewritten(case, seed, rewritings=REWRITINGS):
    case = deepcopy(case)
    for rewrite in rewritings:
        rewrite(case, np.random.default_rng(seed))
    return case
