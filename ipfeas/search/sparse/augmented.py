"""The pattern of the augmented matrix [[H, Jᵀ], [J, −δ]] of a problem."""

import numpy as np

from ipfeas.arrays import Indices
from ipfeas.network.equations import upper_pairs
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.pattern import Integers, SymmetricPattern, Triangle

BLOCK = 4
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
            problem.end_rows,
            problem.output_rows,
            problem.coupled,
            np.array([problem.network.members.interface, problem.network.members.branch]),
            problem.shared_loads.bus,
            problem.shared_by,
            np.array([problem.equation_count]),
        ]
        if self._pattern is None or not all(map(np.array_equal, structure, self._structure)):
            self._structure, self._pattern = structure, augmented_pattern(problem)
        return self._pattern


def augmented_pattern(problem: Problem) -> SymmetricPattern:
    """Its values come in this order: branch forms, share-by-level terms, the diagonal, the Jacobian."""
    variables, ends = problem.variables, problem.network.branches.bus
    layout, size = _Layout(problem), variables.count + problem.equation_count
    # The unknowns that a branch touches: its terminals, then P and Q at its from end and at its to end.
    balances = variables.count + 2 * np.repeat(ends, 2, axis=0) + np.array([[0], [1], [0], [1]])
    touched = np.concatenate([variables.terminal_column, balances])
    form_count = len(problem.circuit.pairs[0]) * ends.shape[1]
    jacobian_start = form_count + len(problem.shared_by) + size
    first, second, source, sign = _branch_terms(problem, jacobian_start)
    of_taps = np.isin([first, second], range(BUS_TERMINALS, len(variables.terminal_slot))).any(axis=0)

    rows, columns = problem.injection_places()
    of_shares = [variables.column[problem.shared_by], variables.column[variables.level][problem.shared_loads.bus]]
    of_tap_terms = touched[[first[of_taps], second[of_taps]]].reshape(2, -1)
    pairs = np.hstack([of_shares, [np.arange(size)] * 2, [variables.count + rows, columns], of_tap_terms])
    injection_start = jacobian_start + problem.circuit.slot_count * len(problem.end_rows)
    sources = [np.arange(form_count, jacobian_start), injection_start + np.arange(len(rows)), source[of_taps].ravel()]
    signs = np.concatenate([np.ones(pairs.shape[1] - of_tap_terms.shape[1]), sign[of_taps].ravel()])
    triangle, positions = layout.with_border(pairs)

    first, second, held = first[~of_taps], second[~of_taps], touched < 0
    return SymmetricPattern(
        triangle,
        layout.place,
        np.concatenate([layout.on_branches(first, second).ravel(), positions], dtype=np.int32),
        np.concatenate([source[~of_taps].ravel(), *sources], dtype=np.int32),
        np.concatenate([(sign[~of_taps] * ~(held[first] | held[second])).ravel(), signs * (pairs >= 0).all(axis=0)]),
    )


def _branch_terms(problem: Problem, jacobian_start: int) -> tuple[Indices, Indices, Integers, Integers]:
    """Each term's two rows of the unknowns that a branch touches; and by [term, branch] its value's index and sign."""
    variables, circuit, count = problem.variables, problem.circuit, len(problem.network.branches)
    slot, sign, terminals = variables.terminal_slot, variables.terminal_sign, variables.terminal_column
    pair_of = np.zeros((circuit.slot_count, circuit.slot_count), int)
    pair_of[circuit.pairs] = np.arange(len(circuit.pairs[0]))
    first, second = upper_pairs(len(slot))
    # On a branch from a bus to itself, an entry and its mirror image both fall on the diagonal.
    doubled = (terminals[first] == terminals[second]) & (first != second)[:, None]
    form_signs = (sign[first] * sign[second])[:, None] << doubled
    terminal, end, reactive = np.indices((len(slot), 2, 2)).reshape(3, -1)
    branch = np.arange(count, dtype=np.int32)
    form_sources = (pair_of[slot[first], slot[second]] * count).astype(np.int32)[:, None] + branch
    starts = jacobian_start + 2 * count * (2 * slot[terminal] + end) + reactive
    return (
        np.concatenate([first, terminal]),
        np.concatenate([second, len(slot) + 2 * end + reactive]),
        np.concatenate([form_sources, starts.astype(np.int32)[:, None] + 2 * branch]),
        np.concatenate([form_signs, np.broadcast_to(sign[terminal, None], (len(terminal), count))]),
    )


class _Layout:
    """Each bus has a block of rows: its angle, its level and its two balances. All other unknowns form a border.

    Blocks are stored whole, with their zeros and held variables. So only the graph of buses is sorted, and the
    ordering treats a bus as one from its first pivot, which nearly halves its time.
    """

    def __init__(self, problem: Problem) -> None:
        variables, ends, count = problem.variables, problem.network.branches.bus, len(problem.network.buses)
        first, second = np.hstack([ends, [np.arange(count)] * 2])
        graph, block = Triangle.holding(first, second, count)
        self._blocks, self._border = graph.in_blocks(BLOCK), BLOCK * count
        # How far down its columns the block of each branch begins, and then that of each bus.
        depth = (BLOCK * (block - graph.pointers[np.maximum(first, second)])).astype(np.int32)
        self._branch_depth, self._bus_depth = np.split(depth, [ends.shape[1]])
        self._ends, self._tap_count = ends, len(variables.terminal_slot) - BUS_TERMINALS

        within = np.arange(self._border).reshape(count, BLOCK)
        of_buses = within[:, :2].T.ravel()[variables.free[variables.free < variables.level.stop]]
        others, couplings = variables.count - len(of_buses), problem.equation_count - 2 * count
        border = self._border + np.arange(others + couplings)
        self.place = np.concatenate([of_buses, border[:others], within[:, 2:].ravel(), border[others:]])
        self._size = self._border + len(border)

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
