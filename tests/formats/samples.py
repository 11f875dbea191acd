"""Small cases written for these tests, and a comparison of networks."""

from pathlib import Path

import numpy as np

from ipfeas.formats.reading import format_of, parse_case
from ipfeas.formats.state import rows_in

BUS = """mpc.bus = [
	1	3	0	0	0	0	1	1.02	0	110	1	1.1	0.9;
	2	2	21.7	12.7	0	0	1	1	-1	110	1	1.1	0.9;
	5	1	60	20	1	19	1	0.99	-3	110	1	1.05	0.95;
];
"""
GEN = """mpc.gen = [
	1	50	0	100	-100	1.02	100	1	200	0;
	2	30	5	50	-40	1	100	0	80	10;
	2	30	5	50	-40	1	100	1	80	10;
];
"""
BRANCH = """mpc.branch = [
	1	2	0.02	0.06	0.05	130	0	0	0	0	1	-30	30;
	1	5	0.05	0.22	0.04	0	0	0	0	0	0	-360	360;
	1	5	0.05	0.22	0.04	0	0	0	0	0	1	-360	360;
	2	5	0	0.2	0	65	0	0	0.97	2	1	0	0;
];
"""
THREE_BUSES = f"""function mpc = three
% Made up for the tests.
mpc.version = '2';
mpc.baseMVA = 100;
{BUS}{GEN}{BRANCH}mpc.gencost = [2 0 0 2 14 0; 2 0 0 2 15 0; 2 0 0 2 30 0];
mpc.bus_name = {{
	'North';
	'O''Hare % ]';
	'Подстанция';
}};
"""
# A dispatchable load, a capability curve, a DC line and tap ranges.
WITH_CONTROLS = (
    THREE_BUSES
    + """mpc.gen(4, :) = [5 -10 -5 0 -10 1 100 1 0 -20];
mpc.gen(3, 11:21) = [0 80 -40 50 -20 30 0 0 0 0 0];
mpc.dcline = [1 5 1 10 8.9 0 0 1.02 0.99 1 25 -10 10 -8 8 1 0.01];
%column_names% ta_min ta_max tm_min tm_max
mpc.branch_oltc_pst = [0 0 1 1; 0 0 1 1; 0 0 0 0; -15 15 0.9 1.1];
"""
)
BY_HAND = {
    "format": "ipfeas.case/1",
    "description": "Made up for the tests.",
    "base_mva": 10,
    "buses": [
        {"id": "grid", "base_kv": 110, "vm_min_pu": 0.95, "vm_max_pu": 1.05, "reference": True},
        {"id": "mv", "base_kv": 20},
        {"id": "town", "base_kv": 20, "vm_min_pu": 0.95, "vm_max_pu": 1.05},
        {"id": "town b", "fused_with": "town", "vm_min_pu": 0.97, "vm_max_pu": 1.08},
    ],
    "loads": [{"bus": "town b", "p_mw": 4, "q_mvar": 1}, {"bus": "mv", "p_mw": 900, "in_service": False}],
    "generators": [
        {"bus": "grid", "p_min_mw": None, "p_max_mw": None, "vm_pu": 1.02},
        {"element": "storage", "id": 1, "bus": "town", "consumes": True, "p_min_mw": -1, "p_max_mw": 2},
    ],
    "branches": [
        {"from": "grid", "to": "mv", "x_pu": 0.03, "shift_deg": 150, "rating_mva": 40},
        {"from": "mv", "to": "town", "r_ohm": 2, "x_ohm": 4, "b_us": 100, "current_ka": 0.3, "max_loading_percent": 80},
    ],
    "voltage_setpoints": [{"bus": "grid", "vm_min_pu": 1.02, "vm_max_pu": 1.02}],
    "couplings": [{"generator": 1, "output": "q", "other_generator": 1, "other_output": "p", "max_mva": 50}],
    "interfaces": [{"id": "in", "members": [{"branch": 2, "reversed": True}], "min_mw": -30, "min_b_mw": -40}],
    "taps": [{"branch": 1, "position": 0, "min": -9, "max": 9, "step_percent": 1.5}],
    "ratings": [{"branch": 2, "set": "B", "current_ka": 0.4}],
    "shunts": [
        {"bus": "town", "b_mvar": 1, "position": 1, "min": 0, "max": 3, "step_b_mvar": 1, "stops": [0, 1, 3]},
    ],
    "costs": [
        {"generator": 1, "polynomial": [5, 20, 0.1]},
        {"generator": {"element": "storage", "id": 1}, "points": [[-1, 30], [0, 0], [2, -20]]},
    ],
}
TABLES = ("buses", "bands", "loads", "generators", "branches", "couplings", "taps", "ratings", "shunt_controls")
TABLES += ("interfaces", "members")


def case_of(text, name="case.m"):
    return parse_case(text.encode(), name)


def network_of(text):
    return case_of(text).network


def content_of(case, network, point, suffix=""):
    return format_of(case).write(case, network, point, Path(f"written{suffix}"))


def assert_same(first, second, tables=TABLES):
    """Every column agrees, whatever the order of the bands, couplings and taps."""
    assert first.base_mva == second.base_mva
    for name in tables:
        expected, actual = getattr(first, name), getattr(second, name)
        assert len(expected) == len(actual), name
        if name in ("bands", "couplings", "taps"):
            actual = actual.take(rows_in(actual, expected))
        for column, values in expected.columns.items():
            if values.dtype.kind in "fc":
                np.testing.assert_allclose(actual.columns[column], values, 1e-12, 1e-14, err_msg=f"{name}.{column}")
            else:
                assert values.tolist() == actual.columns[column].tolist(), f"{name}.{column}"
