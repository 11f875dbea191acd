"""The AC equations in the form that the search differentiates.

With l = ln|V| and φ = θ_from − θ_to, the power entering a branch at end e is the sum of two exponentials:

    own_e    = conj(series_e + shunt_e) / |ratio_e|²            · exp(2 l_e)
    mutual_e = −conj(series_e) / (ratio_e · conj(ratio_other)) · exp(l_from + l_to ± jφ),   + at FROM

so each derivative is one of these terms times a constant. A branch depends on a few *slots*: φ, l_from, l_to and
then its free taps. Derivatives are given by slot, and `Variables` says which variables fill each slot.
"""

from copy import copy
from functools import cache, cached_property
from typing import Self

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, Mask, totals
from ipfeas.core import is_compiled, kernels
from ipfeas.network.model import FROM, TO, Branches, Network
from ipfeas.network.tie_state import TieState
from ipfeas.network.ties import search_floor, with_ties

ANGLE, LEVEL = 0, 1  # slots: φ, then LEVEL + end
BUS_SLOTS = 3
_TURN = np.array([[1j], [-1j]])


@cache
def upper_pairs(count: int) -> tuple[Indices, Indices]:
    """Every i ≤ j below `count`: the order in which a symmetric form is listed."""
    first, second = np.triu_indices(count)
    return first, second


class Circuit:
    """What the equations need of a network, arranged once. If it has ties, `network` is its stand-in."""

    def __init__(self, network: Network) -> None:
        floor = search_floor(network)
        self.network = with_ties(network, floor) if floor else network
        self.ties = TieState(network, self.network, floor) if floor else None
        self.bus_count = len(network.buses)
        self.ends, self.compiled = np.ascontiguousarray(network.branches.bus), is_compiled(network.core)
        self.tap_slot = BUS_SLOTS + _rank_among_equals(network.taps.branch)
        self.slot_count = int(self.tap_slot.max(initial=BUS_SLOTS - 1)) + 1
        self.pairs = upper_pairs(self.slot_count)
        self.fixed_coefficients = None if len(network.taps) else self.coefficients(network.branches.ratio)

    @cached_property
    def end_rows(self) -> Indices:
        return balance_rows(self.ends)

    def with_open(self, branches: Mask) -> Self:
        """These branches carry nothing, and every shape stays the same. There may be no free taps."""
        opened, (own, mutual) = copy(self), self.fixed_coefficients or self.coefficients(self.network.branches.ratio)
        opened.fixed_coefficients = own * ~branches, mutual * ~branches
        if self.ties and branches[self.ties.rows].any():
            opened.ties = None  # what comes of it is only a candidate for the check
        return opened

    def coefficients(self, ratio: Complexes) -> tuple[Complexes, Complexes]:
        return coefficients(self.network.branches, ratio)


def coefficients(branches: Branches, ratio: Complexes) -> tuple[Complexes, Complexes]:
    """The constants of the own and the mutual terms."""
    inverse = 1 / ratio
    own = np.conj(branches.series + branches.shunt) * (inverse * np.conj(inverse))
    mutual = -np.conj(branches.series * inverse[::-1]) * inverse
    return np.ascontiguousarray(own), np.ascontiguousarray(mutual)


def balance_rows(bus: Indices) -> Indices:
    """The rows of complex values at these buses, viewed as pairs of floats."""
    rows = np.repeat(2 * bus.ravel(), 2)
    rows[1::2] += 1
    return rows


def _rank_among_equals(keys: Indices) -> Indices:
    order = np.argsort(keys, kind="stable")
    rank = np.empty_like(keys)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank


class Flows:
    """The power entering both ends of every branch at one state, with its derivatives.

    `vm`, `va` and `power` are those of the true network. Next to ties, the derivatives are those of the stand-in.
    """

    def __init__(self, circuit: Circuit, vm: Floats, va: Floats, taps: Floats) -> None:
        self._circuit, self._taps = circuit, taps
        network = circuit.network
        own, mutual = circuit.fixed_coefficients or circuit.coefficients(network.ratio_at(taps))
        self.at_buses: Complexes  # the sum of `power` at each
        if circuit.compiled and not circuit.ties:
            self.vm, self.va, self.at_buses = vm, np.ascontiguousarray(va), np.empty(len(vm), complex)
            self.own, self.mutual, self.power = parts = np.empty((3, *own.shape), complex)
            kernels.branch_powers(circuit.ends, own, mutual, np.ascontiguousarray(vm), self.va, parts, self.at_buses)
        else:
            self._evaluate(vm, va, own, mutual)

    def _evaluate(self, vm: Floats, va: Floats, own: Complexes, mutual: Complexes) -> None:
        circuit, taps = self._circuit, self._taps
        network, ends = circuit.network, circuit.ends
        voltage = np.empty(len(vm), complex)
        voltage.real, voltage.imag = vm * np.cos(va), vm * np.sin(va)
        if circuit.ties:
            true, through_ties = circuit.ties.true(voltage, network.ratio_at(taps))
            vm, va, voltage = vm * np.abs(true / voltage), va + np.angle(true / voltage), true
        self.vm, self.va, at_ends = vm, va, voltage.take(ends)
        self.mutual = np.conj(at_ends[::-1])
        self.mutual *= at_ends
        self.mutual *= mutual
        self.own = own * (vm * vm).take(ends)
        self.power = self.own + self.mutual
        if circuit.ties:
            rows = circuit.ties.rows
            self.power[:, rows], self.mutual[:, rows] = through_ties, through_ties - self.own[:, rows]
        self.at_buses = totals(circuit.end_rows, self.power.view(float).ravel(), 2 * len(vm)).view(complex)

    @cached_property
    def gradient(self) -> Complexes:
        """∂ power, by [slot, end, branch]."""
        gradient = np.empty((self._circuit.slot_count, *self.power.shape), complex)
        np.multiply(self.mutual, _TURN, out=gradient[ANGLE])
        for end, other in ((FROM, TO), (TO, FROM)):
            np.add(self.power[end], self.own[end], out=gradient[LEVEL + end, end])
            gradient[LEVEL + end, other] = self.mutual[other]
        if len(self._taps):
            gradient[BUS_SLOTS:] = np.einsum("tsb,seb->teb", self._tap_directions, gradient[:BUS_SLOTS])
        return gradient

    def hessian(self, weight: Complexes) -> Floats:
        """The second derivatives of Re Σₑ conj(weightₑ) powerₑ, by [pair of slots, branch]."""
        mutual, own = np.conj(weight) * self.mutual, (np.conj(weight) * self.own).real
        even, odd = mutual.real.sum(axis=0), mutual.imag[TO] - mutual.imag[FROM]
        by_slots = self.spread([-even, odd, odd, even + 4 * own[FROM], even, even + 4 * own[TO]])
        if len(self._taps):
            # ln(ratio) itself bends with the position.
            circuit, taps = self._circuit, self._circuit.network.taps
            slope = np.einsum("eb,seb->sb", np.conj(weight), self.gradient[:BUS_SLOTS]).real
            bend = self._moves(-(self._growth**2))
            diagonal = np.flatnonzero(circuit.pairs[0] == circuit.pairs[1])[circuit.tap_slot]
            by_slots[diagonal, taps.branch] += (bend * slope[:, taps.branch]).sum(axis=0)
        return by_slots

    def spread(self, upper_triangle: list[Floats]) -> Floats:
        """Extend a symmetric form on the three bus slots to all slots: a tap acts as a move of those three."""
        if not len(self._taps):
            return np.array(upper_triangle)
        form = np.array(upper_triangle)[np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])]
        identity = np.broadcast_to(np.eye(BUS_SLOTS)[:, :, None], form.shape)
        moves = np.concatenate([identity, self._tap_directions])
        first, second = self._circuit.pairs
        return np.einsum("psb,stb,ptb->pb", moves[first], form, moves[second])

    @cached_property
    def _growth(self) -> Complexes:
        taps = self._circuit.network.taps
        return taps.step / (1 + taps.step * (self._taps - taps.position))

    def _moves(self, log_ratio_change: Complexes) -> Floats:
        """The change of φ, l_from and l_to that has the same effect as each tap's change of ln(ratio)."""
        end = self._circuit.network.taps.end
        moves = np.zeros((BUS_SLOTS, len(end)))
        moves[ANGLE] = np.where(end == FROM, -1, 1) * log_ratio_change.imag
        moves[LEVEL + end, np.arange(len(end))] = -log_ratio_change.real
        return moves

    @cached_property
    def _tap_directions(self) -> Floats:
        circuit, taps = self._circuit, self._circuit.network.taps
        directions = np.zeros((circuit.slot_count - BUS_SLOTS, BUS_SLOTS, self.power.shape[1]))
        directions[circuit.tap_slot - BUS_SLOTS, :, taps.branch] = self._moves(self._growth + 1j * taps.shift_step).T
        return directions
