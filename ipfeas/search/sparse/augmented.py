"""The pattern of the augmented matrix [[H, Jᵀ], [J, −δ]] of a problem."""

import numpy as np

from ipfeas.arrays import Indices
from ipfeas.core import is_compiled
from ipfeas.core.symmetric import LOOSE, Blocked, Elements
from ipfeas.network.equations import upper_pairs
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.pattern import Integers, PlainPattern, SymmetricPattern, Triangle

BLOCK = 4  # the rows of a bus: its angle, its level and its two balances
BUS_TERMINALS = 4  # two angles and two levels; a branch's taps follow


class PatternCache:
    """Keeps the last pattern and its ordering for the next problem of the same structure, such as another outage."""

    def __init__(self) -> None:
        self._structure: list[Indices] = []
        self._pattern: SymmetricPattern | None = None

    def pattern_for(self, problem: Problem) -> SymmetricPattern:
        structure = [
            problem.variables.column,
            problem.variables.terminal_column,
            problem.circuit.ends,
            problem.output_rows,
            problem.coupled,
            problem.network.voltage_ties.bus,
            np.array([problem.network.members.interface, problem.network.members.branch]),
            problem.shared_loads.bus,
            problem.shared_by,
            np.array([problem.equation_count]),
        ]
        if self._pattern is None or not all(map(np.array_equal, structure, self._structure)):
            self._structure, self._pattern = structure, augmented_pattern(problem)
        return self._pattern


def curvature_count(problem: Problem) -> int:
    """Of the pattern's values, those that come before the Jacobian's."""
    forms = len(problem.circuit.pairs[0]) * len(problem.network.branches)
    return forms + len(problem.shared_by) + problem.variables.count + problem.equation_count


def augmented_pattern(problem: Problem) -> SymmetricPattern:
    """Its values come in this order: branch forms, share-by-level terms, the diagonal, the Jacobian."""
    variables, count = problem.variables, len(problem.network.buses)
    size, jacobian_start = variables.count + problem.equation_count, curvature_count(problem)
    rows, columns = problem.injection_places()
    of_shares = [variables.column[problem.shared_by], variables.column[variables.level][problem.shared_loads.bus]]
    injection_start = jacobian_start + 2 * problem.circuit.slot_count * problem.circuit.ends.size
    branches = _branches(problem, jacobian_start)
    listed = [
        Elements.listed(of_shares, jacobian_start - size - len(problem.shared_by)),
        Elements.listed([np.arange(size)], jacobian_start - size),
        Elements.listed([variables.count + rows, columns], injection_start),
    ]
    within = np.arange(BLOCK * count).reshape(count, BLOCK)
    of_buses = within[:, :2].T.ravel()[variables.free[variables.free < variables.level.stop]]
    place = np.full(size, LOOSE)
    place[: len(of_buses)], place[variables.count :][: 2 * count] = of_buses, within[:, 2:].ravel()
    if is_compiled(problem.network.core):
        return Blocked(BLOCK, count, place, [branches, *listed])
    return _plain(_Layout(problem, place), branches, listed)


def _branches(problem: Problem, jacobian_start: int) -> Elements:
    """The unknowns that a branch touches are its terminals, then P and Q at its from end and at its to end."""
    variables, circuit, ends = problem.variables, problem.circuit, problem.network.branches.bus
    slot, sign, count = variables.terminal_slot, variables.terminal_sign, ends.shape[1]
    balances = variables.count + 2 * np.repeat(ends, 2, axis=0) + np.array([[0], [1], [0], [1]])
    pair_of = np.zeros((circuit.slot_count, circuit.slot_count), int)
    pair_of[circuit.pairs] = np.arange(len(circuit.pairs[0]))
    first, second = upper_pairs(len(slot))
    forms = first, second, count * pair_of[slot[first], slot[second]], np.ones_like(first), sign[first] * sign[second]
    terminal, end, reactive = np.indices((len(slot), 2, 2)).reshape(3, -1)
    starts = jacobian_start + 2 * count * (2 * slot[terminal] + end) + reactive
    slopes = terminal, len(slot) + 2 * end + reactive, starts, np.full_like(end, 2), sign[terminal]
    return Elements(np.concatenate([variables.terminal_column, balances]), np.hstack([forms, slopes]).T)


def _plain(layout: "_Layout", branches: Elements, listed: list[Elements]) -> PlainPattern:
    touched, (first, second, start, stride, sign) = branches.unknowns, branches.terms.T.astype(np.int32)
    source = start[:, None] + stride[:, None] * np.arange(touched.shape[1], dtype=np.int32)
    # On a branch from a bus to itself, an entry and its mirror image both fall on the diagonal.
    sign = sign[:, None] << ((touched[first] == touched[second]) & (first != second)[:, None])
    of_taps = np.isin([first, second], range(BUS_TERMINALS, len(touched) - BLOCK)).any(axis=0)
    of_tap_terms = touched[[first[of_taps], second[of_taps]]].reshape(2, -1)
    pairs = np.hstack([*(each.unknowns[[0, -1]] for each in listed), of_tap_terms])
    sources = [*(each.terms[0, 2] + np.arange(each.unknowns.shape[1]) for each in listed), source[of_taps].ravel()]
    signs = np.concatenate([np.ones(pairs.shape[1] - of_tap_terms.shape[1]), sign[of_taps].ravel()])
    triangle, positions = layout.with_border(pairs)

    first, second, held = first[~of_taps], second[~of_taps], touched < 0
    return PlainPattern(
        triangle,
        layout.place,
        np.concatenate([layout.on_branches(first, second).ravel(), positions], dtype=np.int32),
        np.concatenate([source[~of_taps].ravel(), *sources], dtype=np.int32),
        np.concatenate([(sign[~of_taps] * ~(held[first] | held[second])).ravel(), signs * (pairs >= 0).all(axis=0)]),
    )


class _Layout:
    """For the plain core. The unknowns that are in no block form a border.

    Blocks are stored whole, with their zeros and held variables. So only the graph of buses is sorted, and the
    ordering treats a bus as one from its first pivot, which nearly halves its time.
    """

    def __init__(self, problem: Problem, place: Indices) -> None:
        variables, ends, count = problem.variables, problem.network.branches.bus, len(problem.network.buses)
        first, second = np.hstack([ends, [np.arange(count)] * 2])
        graph, block = Triangle.holding(first, second, count)
        self._blocks, self._border = graph.in_blocks(BLOCK), BLOCK * count
        # How far down its columns the block of each branch begins, and then that of each bus.
        depth = (BLOCK * (block - graph.pointers[np.maximum(first, second)])).astype(np.int32)
        self._branch_depth, self._bus_depth = np.split(depth, [ends.shape[1]])
        self._ends, self._tap_count = ends, len(variables.terminal_slot) - BUS_TERMINALS
        loose = place == LOOSE
        self.place = np.where(loose, self._border + np.cumsum(loose) - 1, place)
        self._size = self._border + int(loose.sum())

    def on_branches(self, first: Indices, second: Indices) -> Integers:
        """By [term, branch], the position of the entry between these two of the unknowns that a branch touches."""
        taps = [0] * self._tap_count
        end, within = np.array([[0, 1, 0, 1, *taps, 0, 0, 1, 1], [0, 0, 1, 1, *taps, 2, 3, 2, 3]], np.int32)
        rows = BLOCK * self._ends.astype(np.int32)[end] + within[:, None]
        one, other = rows[first], rows[second]
        depths = np.vstack([self._bus_depth[self._ends], self._branch_depth])
        position = depths[np.where(end[first] == end[second], end[first], 2)]
        position += self._blocks.pointers.astype(np.int32).take(np.maximum(one, other))
        position += np.minimum(one, other, out=one) & (BLOCK - 1)
        return position

    def with_border(self, pairs: Indices) -> tuple[Triangle, Indices]:
        """The whole triangle, and the position of each pair of unknowns. No pair may join two buses."""
        rows = self.place[pairs] * (pairs >= 0).all(axis=0)
        low, high = np.minimum(*rows), np.maximum(*rows)
        outer = high >= self._border
        position = (
            self._blocks.pointers.take(high, mode="clip") + self._bus_depth.take(high // BLOCK, mode="clip")
        ) + low % BLOCK
        border, among = Triangle.holding(low[outer], high[outer], self._size)
        position[outer] = len(self._blocks.rows) + among
        pointers = [self._blocks.pointers, len(self._blocks.rows) + border.pointers[self._border + 1 :]]
        triangle = (np.concatenate(each, dtype=np.int32) for each in ([self._blocks.rows, border.rows], pointers))
        return Triangle(*triangle), position
