"""The regime problem: equations W(x) = 0, a box on x, and limits on branch rows.

The equations are P and Q of bus 0, P and Q of bus 1, and so on, then the couplings, voltage ties and interfaces.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices, totals
from ipfeas.network.equations import Circuit, Flows, balance_rows
from ipfeas.network.model import Loads, Network, Point
from ipfeas.network.ties import typical_admittance
from ipfeas.search.formulation.branch_limits import BranchLimits, RowDerivatives
from ipfeas.search.formulation.variables import NO_SHARES, LoadShares, Variables

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class Scales:
    """Sizes taken from the admittances, so that nothing in the search depends on the choice of base power."""

    branch: Floats  # |y|
    bus: Floats  # Σ |y|
    typical: float  # the median |y|
    power: float  # what a typical branch carries at an angle of two degrees


class Problem:
    def __init__(self, network: Network, shares: LoadShares = NO_SHARES, *, elastic: bool = False) -> None:
        self.network, self.shares = network, shares
        self.circuit = Circuit(network)
        self.variables = Variables(self.circuit, shares, elastic=elastic)
        self.limits = BranchLimits(network.branches, compiled=self.circuit.compiled)
        self.first_tie = 2 * len(network.buses) + len(network.couplings)
        self.first_interface = self.first_tie + len(network.voltage_ties)
        self.equation_count = self.first_interface + len(network.interfaces)
        controls, variables = network.shunt_controls, self.variables
        # Loads that a variable multiplies, and the place of each one's variable in the full vector.
        self.shared_loads = _shared_loads(network, shares)
        self.shared_by = np.concatenate(
            [variables.shares.start + shares.share, variables.shunts.start + np.arange(len(controls))]
        )
        share = np.ones(len(network.loads))
        share[shares.load] = 0
        loads = network.loads
        self.constant = network.at_buses(loads.bus, share * loads.power)
        self.linear = network.at_buses(loads.bus, share * loads.current)
        shunt = network.shunt_at(np.zeros(len(controls)))
        self.quadratic = network.at_buses(loads.bus, share * loads.impedance) + np.conj(shunt)
        self.output_rows = np.concatenate([2 * network.generators.bus, 2 * network.generators.bus + 1])
        self.coupled = network.couplings.outputs(len(network.generators))

    def at(self, x: Floats) -> "State":
        return State(self, x)

    @property
    def nominal_demand(self) -> Complexes:
        return self.network.at_buses(self.network.loads.bus, self.network.loads.nominal)

    @cached_property
    def scales(self) -> Scales:
        branches = self.circuit.network.branches
        admittance = np.abs(branches.series[0])
        typical = typical_admittance(admittance)
        at_buses = totals(branches.bus.ravel(), np.tile(admittance, 2), len(self.network.buses))
        return Scales(admittance, np.where(at_buses > 0, at_buses, typical), typical, typical / 30)

    @cached_property
    def row_sizes(self) -> Floats:
        """For each equation, the size of its row of the Jacobian."""
        sizes = np.full(self.equation_count, 1 / self.scales.typical)
        sizes[: 2 * len(self.scales.bus)] = np.repeat(self.scales.bus, 2)
        sizes[self.first_interface :] += self.network.over_interfaces(np.array([self.scales.branch] * 2))
        return sizes

    @cached_property
    def units(self) -> Floats:
        """For each free variable, a move that counts as large."""
        variables = self.variables
        units = np.full(len(variables.full_lower), 10 * self.scales.power)
        units[variables.angle], units[variables.level], units[variables.shares] = 1.0, 0.25, 1.0
        units[variables.voltage_ties] = 0.25
        units[variables.taps] = self.network.taps.upper - self.network.taps.lower
        shunts = self.network.shunt_controls
        large = 10 * self.scales.power / np.maximum(np.abs(shunts.step), 1e-12)
        units[variables.shunts] = np.minimum(shunts.upper - shunts.lower, large)
        return units[variables.free]

    def injection_places(self) -> tuple[Indices, Indices]:
        """The rows and columns of those of `State.jacobian_values` that follow the branches'."""
        network, variables, column = self.network, self.variables, self.variables.column
        buses = np.arange(len(network.buses))
        coupling_rows = 2 * len(buses) + np.arange(len(network.couplings))
        tie_rows = np.arange(self.first_tie, self.first_interface)
        members, metered = network.members, variables.terminal_column[:, network.members.branch]
        rows, columns = zip(
            (balance_rows(buses), np.repeat(column[variables.level], 2)),
            (self.output_rows, column[variables.outputs]),
            (balance_rows(self.shared_loads.bus), np.repeat(column[self.shared_by], 2)),
            (np.tile(coupling_rows, 2), column[variables.outputs][self.coupled.ravel()]),
            (coupling_rows, column[variables.couplings]),
            (np.tile(tie_rows, 2), column[variables.level][network.voltage_ties.bus.ravel()]),
            (tie_rows, column[variables.voltage_ties]),
            (np.tile(self.first_interface + members.interface, len(metered)), metered.ravel()),
            (np.arange(self.first_interface, self.equation_count), column[variables.interfaces]),
            strict=True,
        )
        return np.concatenate(rows), np.concatenate(columns)


def _shared_loads(network: Network, shares: LoadShares) -> Loads:
    """A shunt control is a load of constant impedance, one step large, that its position multiplies."""
    controls = network.shunt_controls
    steps = Loads.of(len(controls), element="", id=0, bus=controls.bus, power=0, impedance=np.conj(controls.step))
    return Loads.joined([network.loads.take(shares.load), steps]) if len(shares.load) else steps


class State:
    """The problem evaluated at the free variables `x`."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem, self.x = problem, x
        variables, network = problem.variables, problem.network
        full = variables.full(x)
        self.flows = Flows(problem.circuit, np.exp(full[variables.level]), full[variables.angle], full[variables.taps])
        self.vm, self.va = self.flows.vm, self.flows.va
        self.constant, self.linear, self.quadratic = problem.constant, problem.linear, problem.quadratic
        self.shares = full[variables.shares]
        if len(problem.shared_loads):
            loads = problem.shared_loads.scaled(full[problem.shared_by])
            self.constant = self.constant + network.at_buses(loads.bus, loads.power)
            self.linear = self.linear + network.at_buses(loads.bus, loads.current)
            self.quadratic = self.quadratic + network.at_buses(loads.bus, loads.impedance)
        outputs = full[variables.outputs]
        self.residual = np.zeros(problem.equation_count)
        balance = self.residual[: 2 * len(self.vm)]
        demand = np.multiply(self.vm, self.quadratic, out=balance.view(complex))
        demand += self.linear
        demand *= self.vm
        demand += self.constant
        demand += self.flows.at_buses
        np.subtract.at(balance, problem.output_rows, outputs)
        if len(network.couplings):
            coupled = (network.couplings.weight * outputs[problem.coupled]).sum(axis=0)
            self.residual[len(balance) : problem.first_tie] = coupled - full[variables.couplings]
        if len(network.voltage_ties):
            apart = np.subtract(*self.vm[network.voltage_ties.bus])
            self.residual[problem.first_tie : problem.first_interface] = apart - full[variables.voltage_ties]
        if len(network.interfaces):
            metered = network.over_interfaces(self.flows.power.real)
            self.residual[problem.first_interface :] = metered - full[variables.interfaces]
        self.mismatch = float(np.abs(self.residual).max())

    @property
    def point(self) -> Point:
        return replace(self.problem.variables.point(self.x), vm=self.vm, va=self.va)

    @cached_property
    def limit_values(self) -> Floats:
        return self.problem.limits.values(self.flows, self.vm, self.va)

    @cached_property
    def room(self) -> Floats:
        return self.problem.limits.room(self.limit_values)

    @cached_property
    def violation(self) -> float:
        """The worst mismatch or excess over any limit, per unit; infinite if the state is not a number."""
        variables = self.problem.variables
        outside = np.maximum(variables.lower - self.x, self.x - variables.upper).max(initial=0.0)
        excess = -(self.room * self.problem.limits.unit).min(initial=0.0)
        return float(max(self.mismatch, excess, outside)) if np.isfinite(self.mismatch) else np.inf

    def limit_derivatives(self, rows: Indices) -> RowDerivatives:
        return self.problem.limits.derivatives(rows, self.flows, self.vm)

    def shared_demand(self) -> tuple[Complexes, Complexes]:
        """The whole demand of each of `Problem.shared_loads`, and its derivative by the level."""
        loads = self.problem.shared_loads
        if not len(loads):
            return np.zeros(0, complex), np.zeros(0, complex)
        vm = self.vm[loads.bus]
        return loads.power + vm * (loads.current + vm * loads.impedance), vm * (
            loads.current + 2 * vm * loads.impedance
        )

    def jacobian_values(self) -> list[Floats]:
        """In pieces, to be joined end to end."""
        network, variables = self.problem.network, self.problem.variables
        couplings, members = network.couplings, network.members
        metered = self.flows.gradient[:, members.end, members.branch].real
        return [
            self.flows.gradient.view(float).ravel(),
            (self.vm * (self.linear + 2 * self.vm * self.quadratic)).view(float),
            np.full(len(self.problem.output_rows), -1.0),
            self.shared_demand()[0].view(float),
            couplings.weight.ravel(),
            np.full(len(couplings), -1.0),
            (self.vm[network.voltage_ties.bus] * [[1.0], [-1.0]]).ravel(),
            np.full(len(network.voltage_ties), -1.0),
            (metered[variables.terminal_slot] * variables.terminal_sign[:, None]).ravel(),
            np.full(len(network.interfaces), -1.0),
        ]

    def jacobian(self) -> "sparse.csc_matrix":
        """∂W/∂x."""
        from scipy import sparse

        problem, variables = self.problem, self.problem.variables
        of_branches, *of_injections = self.jacobian_values()
        by_slot = of_branches.reshape(problem.circuit.slot_count, -1)
        terminals = by_slot[variables.terminal_slot] * variables.terminal_sign[:, None]
        values = np.concatenate([terminals.ravel(), *of_injections])
        rows, columns = problem.injection_places()
        rows = np.concatenate([np.tile(problem.circuit.end_rows, len(terminals)), rows])
        columns = np.concatenate([np.tile(np.repeat(variables.terminal_column, 2, axis=1), 2).ravel(), columns])
        kept = columns >= 0
        return sparse.csc_matrix((values[kept], (rows[kept], columns[kept])), (problem.equation_count, len(self.x)))

    def limit_jacobian(self, rows: Indices) -> "sparse.csr_matrix":
        """The gradients of these rows of `Problem.limits` by x."""
        from scipy import sparse

        columns, values = by_terminal(self.problem.variables, self.limit_derivatives(rows))
        row = np.broadcast_to(np.arange(len(rows)), columns.shape)
        return sparse.csr_matrix((values.ravel(), (row.ravel(), columns.ravel())), (len(rows), len(self.x)))


def by_terminal(variables: Variables, derivatives: RowDerivatives) -> tuple[Indices, Floats]:
    """The columns and the gradients of some rows, by [terminal, row]. A held variable gives a zero in column 0."""
    columns = variables.terminal_column.take(derivatives.branch, axis=1)
    values = derivatives.gradient[variables.terminal_slot] * variables.terminal_sign[:, None] * (columns >= 0)
    return np.maximum(columns, 0), values
