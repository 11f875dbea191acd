"""The unknowns of the search, laid out in one vector."""

from copy import copy
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.network.equations import ANGLE, BUS_SLOTS, LEVEL, Circuit, Flows
from ipfeas.network.model import Point

# Bounds closer than this leave no room to move, so the variable is held between them.
NARROWEST = 1e-9
# Zero volts has no logarithm, and solves the balances in a way that nobody wants.
LOWEST_VM = 1e-3


@dataclass(frozen=True)
class LoadShares:
    """Variables that multiply loads: load `load[k]` draws `share[k]`'s part of its demand."""

    load: Indices
    share: Indices
    lower: Floats
    upper: Floats


NO_SHARES = LoadShares(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


class Variables:
    """Angles, levels (ln |V|), taps, every P then every Q, load shares, shunts, and the sums that are limited.

    Those are the couplings, voltage ties and interfaces. The *full* vector has them all. Methods see only the *free*
    ones, whose bounds do not coincide. With `elastic`, bounds may give way, so held voltages and outputs with crossed
    bounds are free too, as are interfaces.
    """

    def __init__(self, circuit: Circuit, shares: LoadShares = NO_SHARES, *, elastic: bool = False) -> None:
        network = circuit.network
        buses, generators, couplings = network.buses, network.generators, network.couplings
        vm_min, vm_max = circuit.ties.vm_range if circuit.ties else (network.vm_min, network.vm_max)
        groups = [
            (np.where(network.fixed_angle, buses.va, -np.inf), np.where(network.fixed_angle, buses.va, np.inf)),
            (np.log(np.maximum(vm_min, LOWEST_VM)), np.log(np.maximum(vm_max, LOWEST_VM))),
            (network.taps.lower, network.taps.upper),
            (generators.lower, generators.upper),
            (shares.lower, shares.upper),
            (network.shunt_controls.lower, network.shunt_controls.upper),
            (couplings.lower, couplings.upper),
            (network.voltage_ties.lower, network.voltage_ties.upper),
            (network.interfaces.p_min, network.interfaces.p_max),
        ]
        edges = accumulate((len(lower) for lower, _ in groups), initial=0)
        spans = [slice(*span) for span in pairwise(edges)]
        self.angle, self.level, self.taps, self.outputs, self.shares, self.shunts = spans[:6]
        self.couplings, self.voltage_ties, self.interfaces = spans[6:]
        half = self.outputs.start + len(generators)
        # The kinds of limit that are simply the bounds of some variables, row for row.
        self.limited = {"p": slice(self.outputs.start, half), "q": slice(half, self.outputs.stop)}
        self.limited |= {
            "coupling": self.couplings,
            "vm_change": self.voltage_ties,
            "interface": self.interfaces,
            "tap": self.taps,
            "shunt": self.shunts,
        }
        self.full_lower, self.full_upper = (np.concatenate(side) for side in zip(*groups, strict=True))
        is_free = self.full_upper - self.full_lower > NARROWEST
        if elastic:
            is_free[self.level] = is_free[self.interfaces] = True
            is_free[self.outputs] |= generators.lower > generators.upper
        self.free = np.flatnonzero(is_free)
        self.count = len(self.free)
        self.lower, self.upper = self.full_lower[self.free], self.full_upper[self.free]
        # The place of each full variable among the free ones, or -1. The extra last entry answers for "none".
        self.column = np.full(len(is_free) + 1, -1)
        self.column[self.free] = np.arange(self.count)
        self._held = np.zeros(len(is_free))
        self._held[~is_free] = (self.full_lower[~is_free] + self.full_upper[~is_free]) / 2
        self._circuit = circuit
        self._arrange_terminals(circuit)

    def _arrange_terminals(self, circuit: Circuit) -> None:
        """A branch touches the terminals θ_from, θ_to, l_from, l_to and its taps; each fills a slot, with a sign."""
        ends, taps = circuit.network.branches.bus, circuit.network.taps
        tap_terminals = np.full((circuit.slot_count - BUS_SLOTS, ends.shape[1]), -1)
        tap_terminals[circuit.tap_slot - BUS_SLOTS, taps.branch] = self.taps.start + np.arange(len(taps))
        self.terminal_column = self.column.take(np.concatenate([ends, self.level.start + ends, tap_terminals]))
        self.terminal_slot = np.array([ANGLE, ANGLE, *range(LEVEL, circuit.slot_count)])
        self.terminal_sign = np.ones(len(self.terminal_slot), np.int8)
        self.terminal_sign[1] = -1

    @property
    def of_settings(self) -> Indices:
        """Where every P, every Q, every tap and every shunt control stands in the full vector."""
        return np.asarray(np.r_[self.outputs, self.taps, self.shunts])

    def with_outputs_lost(self, generators: Mask) -> Self:
        """These generators are bound to give nothing, and every shape stays the same."""
        lost, changed = np.zeros(len(self._held), bool), copy(self)
        lost[self.outputs] = np.tile(generators, 2)
        changed._held = np.where(lost, 0.0, self._held)
        changed.lower, changed.upper = (np.where(lost[self.free], 0.0, bound) for bound in (self.lower, self.upper))
        return changed

    def full(self, x: Floats) -> Floats:
        full = self._held.copy()
        full[self.free] = x
        return full

    def on_shares(self, values: Floats | float) -> Floats:
        """A vector over the free variables that is zero but for the load shares."""
        full = np.zeros(len(self._held))
        full[self.shares] = values
        return full[self.free]

    def point(self, x: Floats) -> Point:
        full = self.full(x)
        p, q = full[self.outputs].reshape(2, -1)
        return Point(np.exp(full[self.level]), full[self.angle], p, q, full[self.taps], full[self.shunts])

    def vector(self, point: Point, shares: Floats | float = 1.0) -> Floats:
        """The free variables at `point`."""
        network = self._circuit.network
        couplings = network.couplings
        full = np.empty(len(self._held))
        full[self.angle], full[self.level] = point.va, np.log(np.maximum(point.vm, LOWEST_VM))
        full[self.taps], full[self.shares], full[self.shunts] = point.taps, shares, point.shunts
        full[self.outputs] = np.concatenate([point.p, point.q])
        full[self.couplings] = (couplings.weight * full[self.outputs][couplings.outputs(len(point.p))]).sum(axis=0)
        full[self.voltage_ties] = np.subtract(*point.vm[network.voltage_ties.bus])
        if len(network.interfaces):
            flows = Flows(self._circuit, point.vm, point.va, point.taps)
            full[self.interfaces] = network.over_interfaces(flows.power.real)
        return full[self.free]
