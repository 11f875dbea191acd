"""A convex relaxation of part of a network, and the certificates that its multipliers give."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.network.model import Network
from ipfeas.proof.check.certificate import Bound, Certificate, CostWeights, Multipliers, flushed
from ipfeas.proof.check.domain import SLACK, Domain
from ipfeas.proof.check.envelopes import STEP_FAMILIES, beyond
from ipfeas.proof.check.families import BY_PRESENT_LOAD, FAMILIES
from ipfeas.proof.check.rows import Rows
from ipfeas.proof.check.weighted import WeightedSum, prices
from ipfeas.proof.find.cliques import affordable, cliques, strained
from ipfeas.proof.find.conic import Affine, Programme, Progress, Solution
from ipfeas.proof.find.cost_model import CostModel
from ipfeas.proof.find.lifting import RESERVE, Lifting

BALANCES = ("p_balance", "q_balance")
CONE_FAMILIES = (
    *("coupling", "flow", "interface", "rating", "current_squared", "current"),
    *("angle_min", "angle_max", "ratio_min", "ratio_max", "vm_change_min", "vm_change_max"),
    *(name for name in FAMILIES if name.startswith(STEP_FAMILIES)),
)
# Passive losses follow from the cones.
ALL_FAMILIES = (*CONE_FAMILIES, *(name for name in FAMILIES if name not in (*CONE_FAMILIES, *BALANCES, "losses")))
MOST_CANCELLATION = 1e10  # |I|² is a difference of terms this much larger than itself, at most
NEARLY_RADIAL = 1.02  # branches for each bus
OUTWEIGHING = 1e6
LARGE_BOUND = 10.0
LEAST_GROWTH = 1e-3  # per unit
NEGLIGIBLE = 1e-5  # as a share of the largest multiplier of a balance


class Placed(NamedTuple):
    """The multipliers of `rows` of a family are `factor` times those of the programme's rows `at`."""

    rows: Indices
    at: Indices
    factor: Any


class Relaxation:
    """The balances of the buses `inside` and the limits of the branches that touch them. The rest is dropped.

    It seeks the bound `aim`, whose value plays no part, or the point that burns least.
    With none it follows the domain's claim: the most of the added
    loads, the least cost, or else the least power missing from the balances. Loads that depend on voltage are taken
    at their present size, and any growth as constant power. With `importance`, one number for each bus, it has every
    family and semidefinite blocks; without, it has cones. With `focused`, if not all blocks can be afforded, they go
    on a few loops across which the importance differs most.
    """

    def __init__(
        self,
        domain: Domain,
        inside: Mask,
        *,
        importance: Floats | None = None,
        aim: Bound | Literal["least_current"] | None = None,
        focused: bool = False,
    ) -> None:
        self.domain, self.programme, self._has_aim = domain, Programme(), aim is not None
        self._assumed = aim if isinstance(aim, Bound) else None
        self._placed: dict[str, list[Placed]] = {}
        self.near = near = _rows_near(domain, inside)
        names = _cone_families(domain.network) if importance is None else ALL_FAMILIES
        grows = domain.claim.added is not None
        limits = dict(_limits(domain, near, [name for name in names if not (grows and name in BY_PRESENT_LOAD)]))
        pairs = [terms.at for _, rows in limits.values() for terms in rows.products]
        edges = np.hstack([domain.node[near["terminal"]].reshape(-1, 2).T, *pairs])
        self.cliques = [] if importance is None else self._cliques(edges, importance[domain.bus_of_node], focused)
        within = np.array([pair for nodes in self.cliques for pair in combinations(nodes, 2)], np.intp).reshape(-1, 2).T
        self.lifting = lifting = Lifting(
            self.programme, domain, np.union1d(edges, near["bus"]), np.hstack([edges, within])
        )
        self._cost = CostModel(self.programme, lifting, domain, is_aim=not aim) if domain.claim.floor < np.inf else None
        self._add_balances(near["bus"])
        if self._assumed:
            self.programme.minimise(lifting.expression(beyond(domain, self._assumed)))
        elif aim:
            self.programme.charge(lifting.drop, 1.0)
        for name, (index, rows) in limits.items():
            self._add_limit(name, index, rows)
        self._box = lifting.add_box()
        self._tilts = lifting.add_cones(np.setdiff1d(np.arange(lifting.pairs.shape[1]), lifting.pair_of(*within)))
        if self.cliques:
            lifting.add_blocks(self.cliques)

    def _cliques(self, edges: Indices, importance: Floats, focused: bool) -> list[list[int]]:
        kept = affordable(found := cliques(edges), importance)
        if not focused or len(kept) == len(found):
            return kept
        # Prices differ across the branches that share a binding flow. A part of the whole graph's cliques would be
        # dearer, and would leave the loops of those branches open.
        domain, starts = self.domain, self.near["terminal"][::2]
        ends, ratios = domain.node[[starts, starts ^ 1]], np.array([domain.bus, domain.node])[:, domain.tapped]
        strain = np.abs(domain.mutual[starts]) * np.diff(importance[ends], axis=0)[0] ** 2
        pairs = strained(np.hstack([ratios, ends]), np.r_[np.full(len(domain.tapped), np.inf), strain])
        return affordable(cliques(pairs), importance)

    def _add_balances(self, buses: Indices) -> None:
        network, added = self.domain.network, self.domain.claim.added
        if added is not None:
            growth, load = self._growth(), network.at_buses(added.bus, added.nominal)[buses] * growth_unit(self.domain)
        for name, part in zip(BALANCES, (1, -1j), strict=True):
            expression, lower, upper = self._balance(name, buses)
            if added is not None:
                expression = expression.plus(Affine.of((growth.repeat(len(buses)), part * load)))
            if added is not None or self._cost or self._has_aim:
                self._add_range(name, buses, expression, lower, upper)
                continue
            missing = self.programme.variables(len(buses))
            self.programme.charge(missing, 1.0)
            self.programme.nonnegative(Affine.of((missing, 1.0)))
            self._add_side(name, buses, expression.plus(Affine.of((missing, 1.0))), lower, -1)
            self._add_side(name, buses, expression.plus(Affine.of((missing, -1.0))), upper, 1)

    def _growth(self) -> Indices:
        """The variable for how far the added loads lie above their lowest amount, in `growth_unit`s."""
        growth, (low, high) = self.programme.variables(1), self.domain.amount[:, 0]
        if self._has_aim:
            self.programme.nonnegative(Affine.of((growth, 1.0)))
            self.programme.nonnegative(Affine.of((growth, -1.0), constant=(high - low) / growth_unit(self.domain)))
        else:
            self.programme.charge(growth, -1.0)
        return growth

    def _balance(self, name: str, buses: Indices) -> tuple[Affine, Floats, Floats]:
        """An output that no coupling or cost ties needs no variable: it only widens the range of its balance."""
        domain, rows = self.domain, FAMILIES[name].rows(self.domain, buses)
        (outputs,) = rows.outputs
        tied = np.isin(outputs.at, domain.network.couplings.outputs(len(domain.network.generators)))
        tied |= np.isin(outputs.at, self._cost.outputs if self._cost else ())
        tied &= np.isfinite(domain.outputs[:, outputs.at]).any(axis=0)
        low, high = (np.bincount(outputs.row[~tied], side[outputs.at[~tied]], len(buses)) for side in domain.outputs)
        rows = rows._replace(outputs=[outputs._replace(coefficient=outputs.coefficient * tied)])
        return self.lifting.expression(rows), np.subtract(low, SLACK), np.add(high, SLACK)

    def _add_limit(self, name: str, index: Indices, rows: Rows) -> None:
        expression = self.lifting.expression(rows)
        if rows.lower is not None:
            self._add_range(name, index, expression, rows.lower, rows.upper)
            return
        radius = Affine.fixed(rows.upper).plus(*(self.lifting.magnitudes(terms, len(index)) for terms in rows.growth))
        size = radius.constant + np.bincount(radius.row, radius.coefficient, len(index))
        scale = _shrinking(size)
        at = self.programme.second_order(radius.times(scale), expression.times(scale), expression.times(-1j * scale))
        self._placed[name] = [Placed(index, at[1], -scale), Placed(index, at[2], -1j * scale)]

    def _add_range(self, name: str, index: Indices, expression: Affine, lower: Floats, upper: Floats) -> None:
        equal = upper - lower < 10 * SLACK
        if equal.any():
            at = self.programme.zero(expression.only(equal).shifted(-(lower[equal] + upper[equal]) / 2))
            self._placed.setdefault(name, []).append(Placed(index[equal], at, -1))
        self._add_side(name, index, expression, np.where(equal, -np.inf, lower), -1)
        self._add_side(name, index, expression, np.where(equal, np.inf, upper), 1)

    def _add_side(self, name: str, index: Indices, expression: Affine, bound: Floats, sign: int) -> None:
        if (kept := np.isfinite(bound)).any():
            excess = expression.only(kept).shifted(-bound[kept])
            scale = sign * _shrinking(excess.constant)
            at = self.programme.nonnegative(excess.times(-scale))
            self._placed.setdefault(name, []).append(Placed(index[kept], at, scale))

    def solved(self, deadline: float, enough: Callable[[Progress], bool]) -> Solution | None:
        """Solve roughly and, if the solver breaks down, once more with care."""
        solution = self.programme.solve(deadline, enough, careful=False)
        if solution is None or solution.broke_down:
            solution = self.programme.solve(deadline, enough, careful=True) or solution
        if solution and solution.bound == np.inf and (self._assumed or self._cost):
            # The multipliers contradict each other unaided, and must outweigh the aim's row, whose weight is fixed.
            return solution._replace(multipliers=solution.multipliers * OUTWEIGHING)
        return solution

    def multipliers(self, duals: Floats) -> dict[str, Multipliers]:
        return {name: _gathered(parts, duals) for name, parts in self._placed.items()}

    def certificates(self, duals: Floats) -> Iterator[Certificate]:
        """Candidates from the programme's multipliers, the shortest first."""
        multipliers = self.multipliers(duals)
        largest = max((np.abs(multipliers[name].values).max() for name in BALANCES if name in multipliers), default=0)
        cost = self._cost.weights(duals, prices(self.domain.network, multipliers)) if self._cost else None
        for least in () if self.cliques else (NEGLIGIBLE * largest, 0.0):
            kept = _above(multipliers, least)
            nodes, coefficients, _ = WeightedSum(self.domain, kept, cost, self._assumed).form()
            yield Certificate(kept, self.lifting.pair_squares(nodes, coefficients, duals[self._tilts]), cost=cost)
        yield from self._factored(_above(multipliers, 0.0), cost, duals)

    def _factored(
        self, multipliers: dict[str, Multipliers], cost: CostWeights | None, duals: Floats
    ) -> Iterator[Certificate]:
        """Squares from one factorisation, which takes up the solver's errors: only the bounds' share is kept."""
        from ipfeas.proof.find.factoring import nearest_squares  # scipy.sparse.linalg is slow to import

        nodes, left_over = self.lifting.nodes, np.zeros(self.domain.node_count)
        left_over[nodes] = (self.programme.matrix[self._box].T @ duals[self._box])[self.lifting.square[nodes]]
        unbounded = np.isinf(self.domain.vm[1])
        left_over[unbounded] += RESERVE
        floor = np.where(unbounded, np.maximum(left_over, RESERVE) / 8, -np.inf)
        doubt = self.lifting.by_node(np.abs(self.programme.matrix.T @ duals - self.programme.cost))
        pairs, coefficients, _ = WeightedSum(self.domain, multipliers, cost, self._assumed).form()
        if squares := nearest_squares(pairs, coefficients, left_over, doubt, floor):
            yield Certificate(multipliers, squares, cost=cost)


def is_radial(network: Network) -> bool:
    return len(network.branches) <= NEARLY_RADIAL * len(network.buses)


def _cone_families(network: Network) -> tuple[str, ...]:
    """With hardly any loops, blocks would add nothing, and the currents that the loads imply are what decides."""
    return (*CONE_FAMILIES, *sorted(BY_PRESENT_LOAD)) if is_radial(network) else CONE_FAMILIES


def growth_unit(domain: Domain) -> float:
    """The lowest amount of the added loads, so that growth is a share of it; but not one too small to matter."""
    added = domain.claim.added
    return 1.0 if added is None else max(float(domain.amount[0, 0]), LEAST_GROWTH / float(np.abs(added.nominal).sum()))


def _shrinking(bounds: Floats) -> Floats:
    """Files often write a huge number for no limit. Scaled down, such a row does not swamp the others."""
    return 1 / np.maximum(np.abs(bounds) / LARGE_BOUND, 1.0)


def _gathered(parts: list[Placed], duals: Floats) -> Multipliers:
    rows, slot = np.unique(np.concatenate([part.rows for part in parts]), return_inverse=True)
    values = np.zeros(len(rows), complex)
    np.add.at(values, slot, np.concatenate([part.factor * duals[part.at] for part in parts]))
    return Multipliers(rows, flushed(values))


def _above(multipliers: dict[str, Multipliers], least: float) -> dict[str, Multipliers]:
    kept = {name: np.abs(values) > least for name, (_, values) in multipliers.items()}
    return {
        name: Multipliers(rows[kept[name]], values[kept[name]])
        for name, (rows, values) in multipliers.items()
        if kept[name].any()
    }


def _rows_near(domain: Domain, inside: Mask) -> dict[str, Indices]:
    """The rows that bear on these buses, for each thing that a family can count."""
    network = domain.network
    touching = inside[network.branches.bus[0]] | inside[network.branches.bus[1]]
    members = network.members
    interfaces = np.unique(members.interface[touching[members.branch]])
    touching[members.branch[np.isin(members.interface, interfaces)]] = True
    # An output with no limit on either side would need its multipliers to cancel to the last bit.
    limited = np.isfinite(domain.outputs[:, network.couplings.outputs(len(network.generators))]).any(axis=0)
    coupled = inside[network.generators.bus[network.couplings.generator]]
    return {
        "bus": np.flatnonzero(inside),
        "branch": np.flatnonzero(touching),
        "terminal": np.flatnonzero(touching.repeat(2)),
        "coupling": np.flatnonzero(coupled.any(axis=0) & (limited | (network.couplings.weight == 0)).all(axis=0)),
        "interface": interfaces,
        "voltage_tie": np.flatnonzero(inside[network.voltage_ties.bus].all(axis=0)),
        "ratio": np.flatnonzero(touching[domain.tapped // 2]),
    }


def _limits(domain: Domain, near: dict[str, Indices], names: list[str]) -> Iterator[tuple[str, tuple[Indices, Rows]]]:
    """The rows of each family that limit anything."""
    squared = np.zeros(len(near["terminal"]), bool)
    for name in names:
        family = FAMILIES[name]
        if not len(index := near[family.over]) or (name.startswith(STEP_FAMILIES) and not domain.narrower):
            continue
        rows = family.rows(domain, index)
        applies = (rows.upper if rows.lower is None else np.fmin(rows.upper, -rows.lower)) < np.inf
        if name.endswith("_squared"):
            applies &= np.abs(domain.mutual[index]) ** 2 < MOST_CANCELLATION * rows.upper
            squared = applies
        elif name == "current" and not domain.network.loads.current.any():
            # It follows from current_squared, except behind a free ratio or where a load shares its |V|.
            applies &= ~squared | (domain.node[index] != domain.bus[index])
        if applies.any():
            yield name, (index[applies], rows if applies.all() else family.rows(domain, index[applies]))
