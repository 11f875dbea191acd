"""A proof by uniqueness, where next to nothing can move: the one power flow, and a limit that it breaks."""

import time
from dataclasses import replace
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ipfeas.arrays import Complexes, Floats, Mask
from ipfeas.proof.check.certificate import Bound, Certificate, Step, Uniqueness, flushed
from ipfeas.proof.check.domain import Domain, by_terminal
from ipfeas.proof.check.unique import Grid, Nearness, check_uniqueness

MOST_POSITIONS = 400  # of all taps and shunts together; each has a proof of its own
MOST_ITERATIONS = 200  # the same contraction that the proof needs makes them converge
MOST_LIMITS = 4  # the worst is nearly always the easiest to prove


@np.errstate(all="ignore")
def by_uniqueness(domain: Domain, deadline: float, most_positions: int = MOST_POSITIONS) -> Certificate | None:
    taps, shunts = domain.network.taps, domain.network.shunt_controls
    ladders = [
        ("tap", row, np.arange(taps.lower[row], taps.upper[row])) for row in np.flatnonzero(taps.discrete).tolist()
    ]
    ladders += [("shunt", row, np.array(sorted(stops)[:-1])) for row, stops in enumerate(shunts.stops) if stops]
    if prod(len(cuts) + 1 for *_, cuts in ladders) > most_positions:
        return None
    return _at_each_position(domain, ladders, deadline)


def _at_each_position(domain: Domain, ladders: list[tuple[str, int, Floats]], deadline: float) -> Certificate | None:
    """Split off the positions of the first control one by one, from the lowest."""
    if not ladders:
        return None if time.monotonic() >= deadline else _at_one_position(domain)
    (quantity, row, cuts), steps = ladders[0], []
    for cut in cuts.tolist():
        domain, below = domain.sides(*(bound := Bound(quantity, row, False, cut)))
        if (proof := _at_each_position(below, ladders[1:], deadline)) is None:
            return None
        steps.append(Step(bound, True, proof))
    last = _at_each_position(domain, ladders[1:], deadline)
    return last and replace(last, steps=(*steps, *last.steps))


def _at_one_position(domain: Domain) -> Certificate | None:
    grid, island = Grid(domain), domain.network.island
    free = ~grid.held & np.isin(island, island[grid.held])
    admittance = _matrix(grid, domain.network.at_buses(grid.near, grid.own) + grid.shunt, grid.mutual)
    try:
        factor = splu(_on(admittance, free))
        state = np.where(grid.held, (grid.low + grid.high) / 2 * np.exp(1j * domain.network.buses.va), 0)
        unloaded = factor.solve(-(admittance @ state) * free) + ~free * np.where(grid.held, state, 1)
        state = before = unloaded
        for _ in range(MOST_ITERATIONS):
            state, before = (
                unloaded - factor.solve(free * np.conj((grid.power + grid.current * np.abs(state)) / state)),
                state,
            )
            if not np.abs(state - before).max() > 1e-13:
                break
        # Turned by this, the series admittances lie evenly about the real axis.
        angles = np.angle(by_terminal(domain.network.branches.series)) if len(grid.near) else np.zeros(1)
        near = Nearness(grid, state := flushed(state), turn := -float(angles.min() + angles.max()) / 2)
        diagonal, between, offsets = near.matrix
        comparison = splu(_on(_matrix(grid, diagonal, -between), free))
    except RuntimeError:
        return None

    def guess(sizes: Floats) -> Floats:
        """Positive throughout, and far enough inside for the checker's rounding."""
        sizes = np.where(free, sizes, 0)
        return flushed(comparison.solve(sizes + 1e-4 * sizes.max() / len(sizes) + 1e-30)).real

    reach = guess(offsets + np.abs(near.drift))
    for quantity, row in _broken(grid, state)[:MOST_LIMITS]:
        bus, weights = grid.row(quantity, row)
        adjoint = flushed(factor.solve(weights * free, "T"))
        pull = np.abs(adjoint) * near.gain + grid.times(adjoint, transposed=True)[1]
        if quantity not in ("vm", "current"):
            pull[bus] += max(abs(value := weights @ state), abs(value - adjoint @ near.drift))
        proof = Uniqueness(quantity, row, turn, state, adjoint, reach, guess(pull))
        if check_uniqueness(domain, proof).valid:
            return Certificate(unique=proof)
    return None


def _matrix(grid: Grid, diagonal: Complexes | Floats, by_terminals: Complexes | Floats) -> sparse.csr_matrix:
    return sparse.diags(diagonal) + sparse.csr_matrix((by_terminals, (grid.near, grid.far)), (len(diagonal),) * 2)


def _on(matrix: sparse.csr_matrix, free: Mask) -> sparse.csc_matrix:
    """With a unit row and column for each other bus, so that every vector keeps its length."""
    return (matrix.multiply(free[:, None]).multiply(free) + sparse.diags(1.0 * ~free)).tocsc()


def _broken(grid: Grid, state: Complexes) -> list[tuple[str, int]]:
    """The limits that the state breaks, the largest excess against its own size first."""
    branches, vm = grid.network.branches, np.abs(state)
    current = grid.own * state[grid.near] + grid.mutual * state[grid.far]
    power, given = state[grid.near] * np.conj(current), state * np.conj(grid.times(state)[0]) + grid.current * vm
    beyond = np.where(
        grid.held, np.maximum(grid.supply[0] - [given.real, given.imag], [given.real, given.imag] - grid.supply[1]), 0
    )
    shares = {
        "vm": 10 * np.maximum(grid.low - vm, vm - grid.high),
        "current": 1 - by_terminal(branches.i_max) / np.abs(current),
        "rating": 1 - by_terminal(branches.s_max) / np.abs(power),
        "flow": np.maximum(by_terminal(branches.p_min) - power.real, power.real - by_terminal(branches.p_max))
        / np.abs(power),
        "p": beyond[0] / np.abs(given),
        "q": beyond[1] / np.abs(given),
    }
    found = [
        (share[row], quantity, row) for quantity, share in shares.items() for row in np.argsort(-share)[:2].tolist()
    ]
    return [(quantity, row) for share, quantity, row in sorted((each for each in found if each[0] > 0), reverse=True)]
