"""The outputs of the units that follow a curve in a power flow: Q(U), cos φ(P) and their kin."""

from dataclasses import replace

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.network.model import Network


def places(network: Network) -> Indices:
    """Where their P and their Q stand among a point's settings."""
    return network.unit_rules.generator + np.array([[0], [len(network.generators)]])


def outputs(network: Network, vm: Floats) -> Floats:
    """Their P and their Q, if the buses have the voltages `vm`."""
    rules = network.unit_rules
    if not len(rules):
        return np.zeros((2, 0))
    given = network.generators.p[rules.generator]
    p = np.maximum(np.divide(given, rules.size, np.zeros(len(rules)), where=rules.size != 0), rules.least_p)
    x, y = np.where(rules.of_p, p, vm[rules.bus]), np.zeros(len(rules))
    for (xs, ys), rows in rules.by_curve.items():
        y[rows] = np.interp(x[rows], xs, ys)
    q, most = np.where(rules.gives_power_factor, p * _q_per_p(y), y), rules.most_s
    p_first, q_first = np.minimum(p, most), np.clip(q, -most, most)
    room_p, room_q = np.sqrt(np.maximum(most**2 - np.array([q_first, p_first]) ** 2, 0))
    p, q = np.where(rules.q_first, [np.minimum(p, room_p), q_first], [p_first, np.clip(q, -room_q, room_q)])
    return np.asarray(rules.size * [p, np.clip(q, *rules.q_range)])


def with_room_to_follow(network: Network) -> Network:
    """An output that the file fixes may lie wherever its curve can put it. Limits that are a range stay limits."""
    rules, units = network.unit_rules, network.generators
    if not len(rules):
        return network
    # Each output is monotone between these voltages, but for P where Q passes zero, and there it is the set-point.
    corners = {x for curve, rows in rules.by_curve.items() if not rules.of_p[rows].all() for x in curve[0]}
    reached = np.array([outputs(network, np.full(len(network.buses), vm)) for vm in corners or [1.0]])
    lower, upper, at = units.lower, units.upper, places(network)
    fixed = lower[at] == upper[at]
    low, high = reached.min(axis=0), reached.max(axis=0)
    high[0] = np.where(low[0] < high[0], np.maximum(high[0], upper[at[0]]), high[0])
    lower[at[fixed]], upper[at[fixed]] = low[fixed], high[fixed]
    (p_min, q_min), (p_max, q_max) = np.split(lower, 2), np.split(upper, 2)
    return replace(network, generators=replace(units, p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max))


def _q_per_p(power_factor: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.tan(np.arccos(np.where(power_factor > 1, power_factor - 2, power_factor)))
