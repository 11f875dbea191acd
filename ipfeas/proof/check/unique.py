"""The check of a proof by uniqueness: every point lies so near one state that it too breaks a limit.

docs/proofs.md has the argument, in these names. It needs only products with sparse matrices.
"""

from functools import cached_property

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.network.model import LOW_VM
from ipfeas.proof.check.certificate import Uniqueness
from ipfeas.proof.check.domain import SLACK, Domain, by_terminal
from ipfeas.proof.check.weighted import EPSILON, ROUNDINGS, Check, outcome

# For each quantity, what its row counts.
QUANTITIES = {"vm": "bus", "p": "bus", "q": "bus", "current": "terminal", "rating": "terminal", "flow": "terminal"}
FAR_ABOVE_ROUNDING = 1e-9  # as a share of the sizes of the terms of a sum over the buses


class Grid:
    """With every control in the middle of its range, each bus that is not `held` has Y·V + conj(drawn / V) = 0.

    There `drawn` is `power + current·|V|`. The current entering terminal t is own[t]·V[near[t]] + mutual[t]·V[far[t]].
    That is at the lowest amount of any added loads. At the highest, the buses draw `more` power, current and impedance.
    """

    def __init__(self, domain: Domain) -> None:
        self.network = network = domain.network
        loads, controls, count = network.loads, network.shunt_controls, len(network.buses)
        self.near, self.far = domain.bus, domain.bus[np.arange(len(domain.bus)) ^ 1]
        self.low, self.high = np.maximum(domain.vm[0, :count], 0), domain.vm[1, :count]
        self.held = network.buses.reference
        (least, most), angle = domain.sectors
        ratio, play = domain.ratio.copy(), np.ones(len(self.near))  # 1 / ratio is out by a factor within `play`
        ratio[domain.tapped] = (least + most) / 2 * np.exp(0.5j * angle.sum(axis=0))
        play[domain.tapped] = most / least * (1 + angle[1] - angle[0])
        series, other = by_terminal(network.branches.series), np.arange(len(self.near)) ^ 1
        self.own = (series + by_terminal(network.branches.shunt)) / np.abs(ratio) ** 2
        self.mutual = -series / (np.conj(ratio) * ratio[other])
        # How far the current of each terminal, and then of each bus, can be from what Y gives.
        self.play = _times(play**2 - 1, np.abs(self.own) * self.high[self.near])
        self.play += _times(play * play[other] - 1, np.abs(self.mutual) * self.high[self.far])
        moves = domain.shunt_moves
        switched = self.total(controls.bus, np.abs(controls.step) * (moves[1] - moves[0]) / 2)
        self.loose = self.total(self.near, self.play) + _times(switched, self.high)
        shunts = [network.buses.shunt, np.conj(loads.impedance), controls.step * moves.mean(axis=0)]
        at = np.concatenate([np.arange(count), loads.bus, controls.bus])
        self.shunt = network.at_buses(at, np.concatenate(shunts))
        self.current = network.at_buses(loads.bus, loads.current)
        # The least and the most P and Q that the branches and shunts of each bus can be given.
        outputs = np.array(
            [[self.total(network.generators.bus, part) for part in np.split(side, 2)] for side in domain.outputs]
        )
        demand = network.at_buses(loads.bus, loads.power)
        self.supply = outputs - [demand.real, demand.imag]
        middle, half = self.supply.mean(axis=0), (self.supply[1] - self.supply[0]) / 2
        self.power = np.where(self.held, 0, -middle[0] - 1j * np.nan_to_num(middle[1]))
        self.spread = np.where(self.held, 0, np.hypot(*half))
        # Bounds on rounding: by bus, against the sum of the sizes of its terms.
        terms = np.concatenate([self.near, at, network.generators.bus])
        self.rounding = EPSILON * (ROUNDINGS + 2 * np.bincount(terms, minlength=count))
        self._shunt_sizes = self.total(at, np.abs(np.concatenate(shunts)))
        self.power_sizes = self.total(loads.bus, np.abs(loads.power) + np.abs(loads.current))
        self.power_sizes += self.total(
            np.tile(network.generators.bus, 2), np.nan_to_num(np.abs(domain.outputs), posinf=0).max(axis=0)
        )
        self.more, self.more_sizes = np.zeros((3, count), complex), np.zeros(count)
        if (added := domain.claim.added) is not None:
            (first, last), parts = domain.amount[:, 0], np.array([added.power, added.current, added.impedance])
            self.more = max(last - first, 0.0) * np.array([network.at_buses(added.bus, part) for part in parts])
            self.more_sizes = last * self.total(added.bus, np.abs(parts).sum(axis=0))

    def total(self, bus: Indices, values: Floats) -> Floats:
        return np.bincount(bus, values, len(self.network.buses)).astype(float)

    def times(self, vector: Complexes, *, transposed: bool = False) -> tuple[Complexes, Floats]:
        """Y or its transpose times `vector`, and a bound on the rounding of that."""
        to, of = (self.far, self.near) if transposed else (self.near, self.far)
        terms, at = np.concatenate([self.own * vector[self.near], self.mutual * vector[of]]), np.r_[self.near, to]
        sizes = self.total(at, np.abs(terms)) + self._shunt_sizes * np.abs(vector)
        return self.network.at_buses(at, terms) + self.shunt * vector, self.rounding * sizes

    def row(self, quantity: str, row: int) -> tuple[int, Complexes]:
        """The bus of a quantity, and the weights on the voltages that give that bus's own, or a current there."""
        bus = int(self.near[row]) if QUANTITIES[quantity] == "terminal" else row
        unit = (np.arange(len(self.held)) == bus).astype(complex)
        if QUANTITIES[quantity] == "terminal":
            return bus, self.own[row] * unit + self.mutual[row] * (np.arange(len(unit)) == self.far[row])
        return bus, unit if quantity == "vm" else self.times(unit, transposed=True)[0]


class Nearness:
    """What is known of x = |V − state| at any point that is a share s of the way through the amounts.

    |Y·(V − state) + s·drift| ≤ offset + gain·x, and x ≤ `given` where held.
    """

    def __init__(self, grid: Grid, state: Complexes, turn: float) -> None:
        self.grid, self.state, self._turn, size = grid, state, np.exp(1j * turn), np.abs(state)
        low, high, va = grid.low, grid.high, grid.network.buses.va
        drawn, rounding = grid.times(state)
        drawn += np.conj((grid.power + grid.current * size) / state)
        # The check of a point rounds too, at voltages that no limit may bound; they are near the state's.
        rounding = 4 * rounding + _times(grid.rounding * grid.power_sizes, 1 / np.minimum(low, size))
        self.offset = np.abs(drawn) + rounding + grid.loose + _times(grid.spread, 1 / low)
        self.offset += np.sqrt(2) * SLACK / np.maximum(low, LOW_VM)
        self.offset += _times(FAR_ABOVE_ROUNDING * grid.more_sizes, 1 / np.minimum(low, size) + 1 + size)
        self.drift = np.conj((grid.more[0] + grid.more[1] * size + grid.more[2] * size**2) / state)
        first = np.array([grid.power, grid.current])
        power, current = np.maximum(np.abs(first), np.abs(first + grid.more[:2]))
        self.gain = _times(power, 1 / (low * size)) + _times(2 * current, 1 / (low + size)) + np.abs(grid.more[2])
        given = np.abs(state - (low + high) / 2 * np.exp(1j * va)) + (high - low) / 2 + np.maximum(high, 1) * SLACK
        self.given = np.where(grid.held, given, 0.0)

    @cached_property
    def matrix(self) -> tuple[Floats, Floats, Floats]:
        """A, over the buses that are not held: its diagonal, less its entry for each terminal; and the offsets b."""
        grid, other = self.grid, np.arange(len(self.grid.near)) ^ 1
        diagonal = (self._turn * (grid.network.at_buses(grid.near, grid.own) + grid.shunt)).real - self.gain
        diagonal -= grid.times(np.ones(len(diagonal), complex))[1] + grid.rounding * self.gain
        between = np.abs(self._turn * grid.mutual + np.conj(self._turn * grid.mutual[other])) / 2
        pushed = grid.total(grid.near, np.abs(grid.mutual) * self.given[grid.far])
        return diagonal, between * ~grid.held[grid.far], self.offset + pushed

    def inverse_form(self, sizes: Floats, guess: Floats, free: Indices) -> float:
        """A bound on sizesᵀ·A⁻¹·sizes, if `guess` and A·guess are positive. That makes A⁻¹ positive too."""
        (diagonal, between, _), grid = self.matrix, self.grid
        ours, others = (diagonal * guess)[free], grid.total(grid.near, between * guess[grid.far])[free]
        least = ours - others - grid.rounding[free] * (np.abs(ours) + others)
        if not ((guess[free] > 0) & (least > 0)).all():
            return np.inf
        return float((sizes[free] / least).max(initial=0.0) * (sizes[free] @ guess[free]))


def check_uniqueness(domain: Domain, proof: Uniqueness) -> Check:
    """`values` and `errors` are at the lowest and the highest amount. Between them, one is linear and one convex."""
    grid = Grid(domain)
    bus, weights = grid.row(proof.quantity, proof.row)
    inside = grid.network.island == grid.network.island[bus]
    free, held = np.flatnonzero(inside & ~grid.held), np.flatnonzero(inside & grid.held)
    if proof.quantity in ("p", "q") and (grid.more[:, bus].any() or not grid.held[bus]):
        return Check(False, 0.0, 0.0, "it bounds the output of a bus that is not held, or whose load grows")
    near, adjoint = Nearness(grid, proof.state, proof.turn), np.where(inside & ~grid.held, proof.adjoint, 0)
    explained, rounding = grid.times(adjoint, transposed=True)
    values, unit = weights @ proof.state - np.array([0, adjoint @ near.drift]), np.arange(len(weights)) == bus
    # The error of a value is at most `fixed + pull·x`.
    pull = np.abs(weights - explained) + rounding + grid.rounding * np.abs(weights) + _times(np.abs(adjoint), near.gain)
    fixed = float(
        np.abs(adjoint[free]) @ near.offset[free] + 4 * grid.rounding[bus] * np.abs(weights) @ np.abs(proof.state)
    )
    fixed += (
        0.0
        if proof.quantity == "vm"
        else grid.play[proof.row]
        if QUANTITIES[proof.quantity] == "terminal"
        else grid.loose[bus]
    )
    if proof.quantity not in ("vm", "current"):  # a power, which is the voltage times that current
        pull, fixed = grid.high[bus] * pull + np.abs(values).max() * unit, grid.high[bus] * fixed
        values = proof.state[bus] * np.conj(values)
    energy = np.array([near.inverse_form(near.matrix[2] + s * np.abs(near.drift), proof.reach, free) for s in (0, 1)])
    errors = fixed + pull[held] @ near.given[held] + np.sqrt(energy * near.inverse_form(pull, proof.pull, free))
    if not np.isfinite(errors).all():
        return Check(False, 0.0, 0.0, "it does not hold the voltages near its state")
    gap = (beyond_limits(grid, proof.quantity, proof.row, values) - errors).min(axis=1).max()
    return outcome(gap, FAR_ABOVE_ROUNDING * (errors + np.abs(values)).max())


def beyond_limits(grid: Grid, quantity: str, row: int, values: Complexes) -> Floats:
    """How far voltages, currents or powers lie beyond the tolerance, by [limit, value]. It is concave in the value.

    For that, a size under an upper limit counts only as far as it points the way of the first value.
    """
    branches, along = grid.network.branches, (values * np.exp(-1j * np.angle(values[0]))).real
    if quantity == "vm":
        return np.array([grid.low[row] - np.abs(values), along - grid.high[row]])
    if quantity in ("current", "rating"):
        return np.array([along - by_terminal(branches.i_max if quantity == "current" else branches.s_max)[row] - SLACK])
    if quantity == "flow":
        low, high = by_terminal(branches.p_min)[row], by_terminal(branches.p_max)[row]
        return np.array([low - values.real, values.real - high]) - SLACK
    drawn = values + grid.current[row] * (grid.low[row] + grid.high[row]) / 2
    (low, high), given = grid.supply[:, "pq".index(quantity), row], drawn.real if quantity == "p" else drawn.imag
    doubt = abs(grid.current[row]) * (grid.high[row] - grid.low[row]) + grid.rounding[row] * grid.power_sizes[row]
    return np.array([low - given, given - high]) - float(doubt) - SLACK


def _times(factor: Floats, bound: Floats) -> Floats:
    """Nothing times an absent bound is nothing."""
    return np.where(factor == 0, 0.0, factor * bound)
