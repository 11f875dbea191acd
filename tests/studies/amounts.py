"""A small meshed case, and the most that it takes by SciPy's optimiser and root finder on equations written here."""

import numpy as np
from scipy.optimize import brentq, fsolve, minimize

ENDS = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (1, 4), (4, 5)]
RATINGS = np.array([70, 60, 45, 50, 55, 40, 30])
IMPEDANCE = 0.02 + 0.1j
LOADS = np.array([0, 0, 40 + 10j, 45 + 15j, 0])
# Bus, P, Pmin and Pmax. The first is on the reference bus.
UNITS = np.array([(1, 20, -200, 200), (2, 20, 0, 140), (2, 10, 0, 50), (4, 30, 0, 40), (3, 15, 5, 30)])
HELD = 1.02


def case(ratings=RATINGS):
    """Bus 5 has no load and one line. Bus 2 is area 1."""
    return {
        "format": "ipfeas.case/1",
        "buses": [
            {"id": k, "vm_min_pu": 0.95, "vm_max_pu": 1.05, "reference": k == 1, "area": 1 if k == 2 else 2}
            for k in range(1, 6)
        ],
        "loads": [{"bus": k, "p_mw": s.real, "q_mvar": s.imag} for k, s in enumerate(LOADS.tolist(), 1) if s],
        "generators": [
            {"bus": bus, "p_mw": p, "p_min_mw": low, "p_max_mw": high, "vm_pu": HELD}
            for bus, p, low, high in UNITS.tolist()
        ],
        "branches": [
            {
                "from": a,
                "to": b,
                "r_pu": IMPEDANCE.real,
                "x_pu": IMPEDANCE.imag,
                "rating_mva": mva,
                "rating_b_mva": 1.2 * mva,
            }
            for (a, b), mva in zip(ENDS, ratings.tolist(), strict=True)
        ],
    }


def state(vm, va, out):
    """In MVA: what leaves each of the first four buses, and the room at both ends of their branches."""
    (near, far), live = np.array(ENDS[:-1]).T - 1, np.arange(1, len(ENDS)) != out
    voltage = vm * np.exp(1j * np.r_[0, va])
    flows = (
        100
        * live
        * np.array([voltage[a] * np.conj((voltage[a] - voltage[b]) / IMPEDANCE) for a, b in ((near, far), (far, near))])
    )
    leaving = np.zeros(4, complex)
    np.add.at(leaving, np.r_[near, far], flows.ravel())
    return leaving, np.abs(flows)


def most(drawn, outs=(0,), *, held=False, cap=300, factor=1.0):
    """The largest sum of amounts, one for each row of `drawn`, that holds without each branch of `outs` (0 is none).

    Q is free at every bus, since each has a unit with no limit on it.
    """
    drawn, bus = np.atleast_2d(drawn)[:, :4], UNITS[:, 0] - 1
    ranges = np.where(held & (bus > 0), UNITS[:, 1], UNITS[:, 2:].T)
    low, high = (np.bincount(bus, side) for side in ranges)

    def room(x):
        rows = []
        for out, part in zip(outs, x[len(drawn) :].reshape(len(outs), 7), strict=True):
            leaving, flows = state(part[:4], part[4:], out)
            supply = (leaving + LOADS[:4] + 100 * x[: len(drawn)] @ drawn).real
            rows += [supply - low + 1e-7, high - supply, (RATINGS[:-1] * (factor if out else 1) - flows).ravel()]
        return np.concatenate(rows) / 100

    start = np.r_[np.zeros(len(drawn)), np.tile([1.02, 1.02, 1.01, 1.01, 0.01, -0.01, -0.02], len(outs))]
    bounds = [(0, cap / 100)] * len(drawn) + ([(0.95, 1.05)] * 4 + [(-1, 1)] * 3) * len(outs)
    constraints, options = {"type": "ineq", "fun": room}, {"ftol": 1e-9, "maxiter": 200}
    found = minimize(lambda x: -x[: len(drawn)].sum(), start, bounds=bounds, constraints=constraints, options=options)
    assert room(found.x).min() > -1e-6
    return -100 * found.fun


def first_limit(drawn, out=0):
    """As operated: every voltage is held, and the first unit takes up the imbalance."""
    injected = np.bincount(UNITS[:, 0] - 1, UNITS[:, 1]) - LOADS[:4].real

    def excess(mw):
        va = fsolve(lambda va: (state(HELD, va, out)[0] + mw * np.asarray(drawn)[:4] - injected).real[1:], np.zeros(3))
        return (state(HELD, va, out)[1] - RATINGS[:-1]).max()

    return brentq(excess, 0, 300)
