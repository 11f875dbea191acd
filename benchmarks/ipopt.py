"""The peer: Ipopt with MUMPS from the `casadi` wheel, on the usual polar model with a zero objective or the cost."""

import multiprocessing
import time
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from benchmarks.networks import network_of
from ipfeas.network.model import Network, Point

TIME_LIMIT = 60.0
# For starting a process and building the model, which the limit does not count.
GRACE = 30.0


class IpoptRun(NamedTuple):
    status: str
    iterations: int
    seconds: float  # inside Ipopt: neither building the model nor evaluating it and its derivatives counts
    objective: float = np.nan
    cpu_seconds: float = np.nan  # as `seconds`, for a busy machine

    @property
    def solved(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level")


class Amounts(NamedTuple):
    """Further variables from 0, whose sum is the most: each adds a column of `drawn` to the loads at the buses."""

    drawn: Any
    most: float = np.inf


class Ipopt:
    """Exact Hessian, tolerance 1e-6. It models fixed ratios, ratings, angle limits, interfaces and costs of P."""

    def __init__(
        self,
        network: Network,
        time_limit: float = TIME_LIMIT,
        *,
        cheapest: bool = False,
        amounts: Amounts | None = None,
    ) -> None:
        buses, generators, branches = network.buses, network.generators, network.branches
        n, count = len(buses), len(generators)
        self._added = np.zeros(amounts.drawn.shape[1] if amounts else 0)
        x = casadi.MX.sym("x", 2 * n + 2 * count + len(self._added))
        va, vm, p, q, added = casadi.vertsplit(x, [0, n, 2 * n, 2 * n + count, 2 * n + 2 * count, x.numel()])
        load = network.at_buses(network.loads.bus, network.loads.nominal)
        at_generators = _incidence(generators.bus, n)
        p_balance = load.real + buses.shunt.real * vm**2 - at_generators @ p
        q_balance = load.imag - buses.shunt.imag * vm**2 - at_generators @ q
        if amounts:
            p_balance += casadi.sparsify(casadi.DM(amounts.drawn.real)) @ added
            q_balance += casadi.sparsify(casadi.DM(amounts.drawn.imag)) @ added
        rows, interfaces, members = [], network.interfaces, network.members
        metered = casadi.MX.zeros(len(interfaces))
        for end in (0, 1):
            p_flow, q_flow = _flow(network, end, vm, va)
            p_balance += _incidence(branches.bus[end], n) @ p_flow
            q_balance += _incidence(branches.bus[end], n) @ q_flow
            rows.append((p_flow**2 + q_flow**2, np.full(len(branches), -np.inf), branches.s_max[end] ** 2))
            if len(own := members.take(members.end == end)):
                metered += _incidence(own.interface, len(interfaces)) @ p_flow[own.branch.tolist()]
        rows += [(metered, interfaces.p_min, interfaces.p_max)] if len(interfaces) else []
        difference = va[branches.bus[0].tolist()] - va[branches.bus[1].tolist()]
        rows.append((difference, branches.angle_min, branches.angle_max))
        limits, lower, upper = [p_balance, q_balance], [np.zeros(2 * n)], [np.zeros(2 * n)]
        for values, low, high in rows:
            limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
            limits.append(values[limited.tolist()])
            lower.append(low[limited])
            upper.append(high[limited])
        self._bounds = {
            "lbx": np.r_[np.where(network.fixed_angle, buses.va, -np.inf), network.vm_min, generators.lower],
            "ubx": np.r_[np.where(network.fixed_angle, buses.va, np.inf), network.vm_max, generators.upper],
            "lbg": np.concatenate(lower),
            "ubg": np.concatenate(upper),
        }
        for side, bound in (("lbx", 0.0), ("ubx", amounts.most if amounts else 0.0)):
            self._bounds[side] = np.r_[self._bounds[side], self._added + bound]
        objective = -casadi.sum1(added) if amounts else _cost(network, p) if cheapest else 0
        self._flat = np.r_[np.zeros(n), np.ones(n), (generators.lower + generators.upper) / 2]
        options = {"tol": 1e-6, "constr_viol_tol": 1e-6, "print_level": 0, "sb": "yes", "max_wall_time": time_limit}
        self._solver = casadi.nlpsol(
            "peer",
            "ipopt",
            {"x": x, "f": objective, "g": casadi.vertcat(*limits)},
            {"ipopt": options, "print_time": False, "record_time": True},
        )

    def run(self, start: Point | None = None) -> IpoptRun:
        """From a flat start with generators in mid-range, or from `start`."""
        first = self._flat if start is None else np.r_[start.va, start.vm, start.p, start.q]
        began = time.perf_counter()
        answer = self._solver(x0=np.r_[first, self._added], **self._bounds)
        seconds = time.perf_counter() - began
        stats = self._solver.stats()
        evaluating = sum(value for key, value in stats.items() if key.startswith("t_wall_nlp_"))
        inside = min(seconds, stats["t_wall_total"]) - evaluating
        cpu = stats["t_proc_total"] - sum(value for key, value in stats.items() if key.startswith("t_proc_nlp_"))
        return IpoptRun(stats["return_status"], stats["iter_count"], inside, float(answer["f"]), cpu)


def run_apart(
    network: Network, start: Point | None = None, time_limit: float = TIME_LIMIT, *, cheapest: bool = False
) -> IpoptRun:
    """In a process that can be killed: Ipopt looks at its clock between iterations, and one can take many minutes."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_run, (network, start, time_limit, cheapest)).get(time_limit + GRACE)
        except multiprocessing.TimeoutError:
            return IpoptRun("Killed", 0, time_limit)


def _run(network: Network, start: Point | None, time_limit: float, cheapest: bool) -> IpoptRun:
    Ipopt(network_of("14_ieee")).run()  # loads the libraries
    return Ipopt(network, time_limit, cheapest=cheapest).run(start)


def _cost(network: Network, p: Any) -> Any:
    costs = network.costs
    assert not costs.reactive.any() and np.isinf(costs.knee).all()
    terms = {degree: costs.take(costs.degree == degree) for degree in set(costs.degree.tolist())}
    return sum(casadi.dot(casadi.DM(of.coefficient), p[of.generator.tolist()] ** k) for k, of in terms.items())


def _incidence(bus: Any, bus_count: int) -> Any:
    return casadi.DM(sparse.csc_matrix((np.ones(len(bus)), (bus, np.arange(len(bus)))), (bus_count, len(bus))))


def _flow(network: Network, end: int, vm: Any, va: Any) -> tuple[Any, Any]:
    branches = network.branches
    near, far = branches.bus[end].tolist(), branches.bus[1 - end].tolist()
    own = np.conj(branches.series + branches.shunt)[end] / np.abs(branches.ratio[end]) ** 2
    mutual = -np.conj(branches.series[end]) / (branches.ratio[end] * np.conj(branches.ratio[1 - end]))
    product, angle = vm[near] * vm[far], va[near] - va[far]
    real, imaginary = product * casadi.cos(angle), product * casadi.sin(angle)
    return (
        own.real * vm[near] ** 2 + mutual.real * real - mutual.imag * imaginary,
        own.imag * vm[near] ** 2 + mutual.imag * real + mutual.real * imaginary,
    )
