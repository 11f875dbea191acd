"""Amperes typed for kA, and kVAr for MVAr. Often a whole column is, so that no value stands out from its neighbours."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import totals
from ipfeas.explain.suspects.suspect import Suspect, named_branches, suspect
from ipfeas.explain.suspects.wiring import Wiring
from ipfeas.words import figure, plural

AMPERES = (30.0, 5000.0)  # as kA, more than any line carries; as A, what lines do
PLACEHOLDERS = (99.0, 99.999, 999.0, 9900.0, 9999.0, 99999.0)  # in kA or MVA, they stand for no rating
Q_PER_P = 30.0  # a power factor of 0.03


def currents(wiring: Wiring, found: list[Suspect]) -> Iterator[Suspect]:
    network, branches, kv = wiring.network, wiring.network.branches, wiring.kv[0]
    mva = branches.i_max[0] / branches.loading_limit * network.base_mva
    ka = mva / (np.sqrt(3) * kv)
    odd = (branches.element == "line") & (ka > AMPERES[0]) & (ka < AMPERES[1]) & ~named_branches(network, found)
    odd &= ~np.isclose(np.array([ka, mva])[:, :, None], PLACEHOLDERS, rtol=1e-6).any(axis=(0, 2))
    if len(rows := np.flatnonzero(odd)):
        row = rows[ka[rows].argmax()]
        text = f"is rated {figure(ka[row])} kA at {figure(kv[row])} kV{_alike(len(rows), 'line')}. Is that in amperes?"
        yield suspect(network, "branches", row, "rating_in_amperes", text, ka[row] / AMPERES[0])


def reactive_powers(wiring: Wiring, found: list[Suspect]) -> Iterator[Suspect]:
    """Of loads and fixed outputs: a Q that dwarfs its P, and either its bus's branches, or nearly every P alike."""
    network, units = wiring.network, wiring.network.generators
    fixed = np.where((units.p_min == units.p_max) & (units.q_min == units.q_max), units.p + 1j * units.q, 0)
    carried = totals(
        wiring.ends.ravel(), np.tile(np.minimum(wiring.rating, 1 / wiring.impedance), 2), len(network.buses)
    )
    for table, power in (("loads", network.loads.nominal), ("generators", fixed)):
        p, q, bus = np.abs(power.real), np.abs(power.imag), getattr(network, table).bus
        odd = (p > 0) & (q > Q_PER_P * p)
        if not odd.sum() > max(1, np.count_nonzero(p * q) / 2):
            odd &= (q > carried[bus]) & (carried[bus] > 0)
        if len(rows := np.flatnonzero(odd)) and not any(each.table == table and odd[each.row] for each in found):
            row = rows[q[rows].argmax()]
            mvar, mw = (figure(each[row] * network.base_mva) for each in (q, p))
            text = f"has {mvar} MVAr beside {mw} MW{_alike(len(rows), 'load' if table == 'loads' else 'unit')}."
            yield suspect(network, table, row, "power_in_kw", f"{text} Is that in kVAr?", q[row] / p[row] / Q_PER_P)


def _alike(count: int, noun: str) -> str:
    return f", and {plural(count - 1, f'other {noun} is', f'other {noun}s are')} alike" * (count > 1)
