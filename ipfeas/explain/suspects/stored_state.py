"""A file's own solved state as an oracle: where it does not balance, the data was edited or is misread."""

from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask
from ipfeas.explain.suspects.suspect import Suspect, suspect
from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.graph import components
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.words import figure

ROUNDING = 1.5  # last digits of voltage that a bus may be off by
TYPICAL = 30.0  # or as many times what a typical bus is off by, as when a solver stopped early
DATA_ROUNDING = 0.005  # of the power through a bus, since impedances and powers are rounded too
BALANCED = 0.1  # of the power through a bus, for it to bear witness that the state is solved
COARSE = 5e-5  # p.u.: a state with so few digits was copied from a report, often without the units' outputs
MOST_STALE = 2  # buses at which the units' outputs may be off, before all outputs are taken to be stale
MERGED = 1e4  # p.u. of admittance, from which a solver may take a branch's ends for one node, as PSS/E does
MOST_NAMED = 50
_MOST_DIGITS = 9


def imbalances(network: Network, found: list[Suspect]) -> Iterator[Suspect]:
    missing, excess = mismatch(network)
    off = excess > 1
    count, ends = int(off.sum()), network.branches.bus
    unexplained = np.setdiff1d(np.flatnonzero(off), [bus for each in found for bus in each.buses])
    for bus in unexplained[np.argsort(-np.abs(missing[unexplained]), kind="stable")[:MOST_NAMED]]:
        power = missing[bus] * network.base_mva
        parts = [
            f"{figure(abs(value))} {unit} more {'leaves' if value > 0 else 'arrives'}"
            for value, unit in ((power.real, "MW"), (power.imag, "MVAr"))
            if abs(value) > abs(power) / 100
        ]
        shared = np.flatnonzero(off[ends].all(axis=0) & (ends == bus).any(axis=0))
        where = f"{network.branches.label(shared[0])}, whose other end is off too," if len(shared) == 1 else "data here"
        text = (
            f"does not balance in the file's own solved state: {' and '.join(parts)}. All but {count:,} of "
            f"{len(off):,} buses do, so {where} was edited since, or is misread."
        )
        yield suspect(network, "buses", bus, "stored_state_mismatch", text, 1 + abs(power))


def mismatch(network: Network) -> tuple[Complexes, Floats]:
    """The power missing at each bus, and how many times rounding would explain it: 0 on an island that is unsolved."""
    branches, point, island = network.branches, network.stored_point, network.island
    flows = branch_flows(network, point)
    missing, node = shortfall(network, point, flows), _solved_as_one(network)
    together = (np.bincount(node, missing.real) + 1j * np.bincount(node, missing.imag))[node]
    missing = np.where(np.abs(together) < np.abs(missing), together, missing)
    through, stiffness = (
        np.bincount(branches.bus.ravel(), np.abs(values).ravel(), len(island))
        for values in (flows, branches.series / branches.ratio**2)
    )
    # At a flat state a bus with no load balances too, but nothing flows through it.
    active = (through + np.abs(missing) > TOLERANCE) & (stiffness > 0)
    witnesses = active & (np.abs(missing) < BALANCED * through)
    if not witnesses.any():
        return missing, np.zeros(len(island))
    digit = np.radians(_last_digit(np.degrees(point.va))) + _last_digit_of_voltage(network)
    noise = np.maximum(ROUNDING * digit, TYPICAL * np.median((np.abs(missing) / stiffness)[witnesses]))
    allowed = noise * stiffness + DATA_ROUNDING * (through + np.median(through[witnesses]) / 10) + 10 * TOLERANCE
    demanded = _less_outputs(network, missing, node)
    stale = (np.abs(missing) > allowed) & (np.abs(demanded) <= allowed)
    if network.redispatched or np.median(digit) > COARSE or stale.sum() > MOST_STALE:
        missing = demanded
    excess = np.abs(missing) / allowed
    solved = _most(network, witnesses & (excess <= 1), active)
    return missing, np.where(solved & np.isfinite(excess), excess, 0.0)


def _most(network: Network, marked: Mask, among: Mask) -> Mask:
    """Mark the buses of the islands on which at least half of `among` are marked."""
    some, every = (np.bincount(network.island, rows, len(rows)) for rows in (marked, among))
    return ((2 * some >= every) & (some > 1))[network.island]


def _solved_as_one(network: Network) -> Indices:
    """The node of each bus. A tie whose ends have the same stored voltage may carry anything between them."""
    ends, voltage = network.branches.bus, network.buses.vm * np.exp(1j * network.buses.va)
    merged = (np.abs(network.branches.series[0]) >= MERGED) & (voltage[ends[0]] == voltage[ends[1]])
    return components(len(voltage), ends[:, merged])


def _less_outputs(network: Network, missing: Complexes, node: Indices) -> Complexes:
    """Without the P or Q that a unit at the node is free to give."""
    units = network.generators
    free_p = np.isin(node, node[units.bus[units.p_min < units.p_max]]) | np.isin(node, node[network.fixed_angle])
    free_q = np.isin(node, node[units.bus[(units.q_min < units.q_max) | (units.vm > 0)]])
    return np.where(free_p, 0, missing.real) + 1j * np.where(free_q, 0, missing.imag)


def _last_digit_of_voltage(network: Network) -> Floats:
    """In p.u., whether the file has p.u. or kV."""
    vm, kv = network.buses.vm, network.buses.base_kv
    in_pu, in_kv = _last_digit(vm), _last_digit(vm * kv) / kv
    return np.maximum(in_pu, in_kv) if (kv > 0).all() else np.full(len(vm), in_pu)


def _last_digit(values: Floats) -> float:
    """The coarsest power of ten of which nearly all values are multiples."""
    for digits in range(_MOST_DIGITS):
        scaled = values * 10.0**digits
        if np.mean(np.abs(scaled - np.round(scaled)) < 1e-4) >= 0.9:
            return 10.0**-digits
    return 0.0
