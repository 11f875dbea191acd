"""Limits that contradict each other, or their own set-point."""

from collections.abc import Iterator

import numpy as np

from ipfeas.explain.suspects.suspect import Suspect, suspect
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.words import figure

PER_UNIT = (0.5, 1.5)  # no voltage is meant to stay outside this range
VOLTAGE_SLACK = 0.1  # how far outside its band a set-point that is only a start may lie
POWER_SLACK = 3.0  # likewise, as a multiple of the limit


def contradictions(network: Network) -> Iterator[Suspect]:
    yield from _voltages(network)
    yield from _outputs(network)
    for table, what in (("taps", "its tap"), ("shunt_controls", "its setting")):
        rows = getattr(network, table)
        room = np.where(rows.lower < rows.upper, (rows.upper - rows.lower) / 100, np.inf)
        for row in np.flatnonzero((rows.position < rows.lower - room) | (rows.position > rows.upper + room)):
            at, lower, upper = (figure(values[row], 4) for values in (rows.position, rows.lower, rows.upper))
            text = f"has {what} at {at}, outside its range of {lower} to {upper}."
            yield suspect(network, table, row, "setpoint_outside_limits", text)


def _voltages(network: Network) -> Iterator[Suspect]:
    bands, generators = network.bands, network.generators
    low, high = bands.vm_min, bands.vm_max
    absurd = (low > PER_UNIT[1]) | (high < PER_UNIT[0])
    crossed = (low > high + TOLERANCE) & ~absurd
    held = low == high
    held[held] = bands.element[held] != "bus"
    for row in np.flatnonzero(absurd):
        what, value = ("minimum voltage", low[row]) if low[row] > PER_UNIT[1] else ("maximum voltage", high[row])
        question = "Is that in kV or percent?" if value > 1 else "Is it missing, or a deviation from 1?"
        text = f"has a {'voltage set-point' if held[row] else what} of {figure(value)} p.u. {question}"
        yield suspect(network, "bands", row, "voltage_not_per_unit", text)
    for row in np.flatnonzero(crossed):
        text = f"has a minimum voltage of {low[row]:g} p.u., above its maximum of {high[row]:g}. Are they swapped?"
        yield suspect(network, "bands", row, "crossed_limits", text)

    stated = ~(absurd | crossed | held)
    lowest, highest = np.zeros(len(network.buses)), np.full(len(network.buses), np.inf)
    np.maximum.at(lowest, bands.bus[stated], low[stated])
    np.minimum.at(highest, bands.bus[stated], high[stated])

    def outside(table: str, row: np.intp, verb: str, value: float, bus: int, excess: float) -> Suspect:
        side, limit = (
            ("above the maximum", highest[bus]) if value > highest[bus] else ("below the minimum", lowest[bus])
        )
        text = f"{verb} {value:g} p.u., {side} of {limit:g} p.u. at {network.buses.label(bus)}."
        return suspect(network, table, row, "setpoint_outside_limits", text, excess)

    miss = np.maximum(low - highest[bands.bus], lowest[bands.bus] - low)
    for row in np.flatnonzero(held & ~absurd & (miss > TOLERANCE)):
        yield outside("bands", row, "holds the voltage at", low[row], bands.bus[row], 1e3 + miss[row] / TOLERANCE)
    miss = np.maximum(generators.vm - highest[generators.bus], lowest[generators.bus] - generators.vm)
    miss[np.isin(generators.bus, bands.bus[held]) | (generators.vm == 0)] = 0
    for row in np.flatnonzero(miss > VOLTAGE_SLACK):
        value, bus = generators.vm[row], generators.bus[row]
        yield outside("generators", row, "has a voltage set-point of", value, bus, miss[row] / VOLTAGE_SLACK)


def _outputs(network: Network) -> Iterator[Suspect]:
    generators = network.generators
    for name, unit, low, high in (
        ("P", "MW", generators.p_min, generators.p_max),
        ("Q", "MVAr", generators.q_min, generators.q_max),
    ):
        for row in np.flatnonzero(low > high + TOLERANCE):
            least, most = sorted(np.array([low[row], high[row]]) * generators.sign[row] * network.base_mva)[::-1]
            text = f"has a minimum {name} of {least:g} {unit}, above its maximum of {most:g}. Are they swapped?"
            yield suspect(network, "generators", row, "crossed_limits", text)

    # The stored output of a source that balances the network is a result, and real snapshots run below their minimums.
    low, high, p = generators.p_min, generators.p_max, generators.p
    reach = np.maximum(np.abs(low), np.abs(high))
    excess = np.abs(p) / reach / POWER_SLACK
    odd = (excess > 1) & (reach > 0) & (low <= high) & ~network.fixed_angle[generators.bus]
    for row in np.flatnonzero(odd):
        factor = generators.sign[row] * network.base_mva
        limits = " to ".join(map(figure, sorted([low[row] * factor, high[row] * factor])))
        text = f"is set to {figure(p[row] * factor)} MW, far outside its limits of {limits} MW."
        yield suspect(network, "generators", row, "setpoint_outside_limits", text, excess[row])
