"""The columns of MATPOWER's tables, counted from 0."""

from enum import IntEnum

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
NO_RATING = 1e10
NO_ANGLE_LIMIT = 360.0


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)
    RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF, MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(16, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
    PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX, QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(17)
    MU_PMIN, MU_PMAX, MU_QMINF, MU_QMAXF, MU_QMINT, MU_QMAXT = range(17, 23)


class TapRange(IntEnum):
    """`branch_oltc_pst` of PowerModels: the range of each branch's ratio, and of its shift in degrees."""

    TM_MIN, TM_MAX, TA_MIN, TA_MAX = range(4)


COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "dcline": DcLine,
    "branch_oltc_pst": TapRange,
}
VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17, "branch_oltc_pst": 4}

# What each function returns, in its own order and counted from 1.
INDEX_FUNCTIONS = {
    "idx_bus": [PQ, PV, REFERENCE, ISOLATED, *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_cost": [1, 2, *range(1, 6)],
}
# What `define_constants` defines.
CONSTANTS = {
    **{column.name: column + 1 for table in (Bus, Gen, Branch) for column in table},
    "PQ": PQ,
    "PV": PV,
    "REF": REFERENCE,
    "NONE": ISOLATED,
    "PW_LINEAR": 1,
    "POLYNOMIAL": 2,
    "MODEL": 1,
    "STARTUP": 2,
    "SHUTDOWN": 3,
    "NCOST": 4,
    "COST": 5,
}
