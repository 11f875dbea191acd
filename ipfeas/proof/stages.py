"""The stages that solve relaxations: which ones, in which order, and for how long."""

import time
from collections.abc import Iterator

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.model import Network
from ipfeas.proof.certificate import Certificate
from ipfeas.proof.checker import check, check_load_limit, load_weight, prices
from ipfeas.proof.conic import Progress
from ipfeas.proof.domain import Domain
from ipfeas.proof.regions import regions
from ipfeas.proof.relaxation import Relaxation

MOST_SEMIDEFINITE_BUSES = 3500
NOTHING_MISSING = 1e-7  # per unit


def relaxed_proof(network: Network, hint: Floats, deadline: float, *, semidefinite: bool) -> Certificate | None:
    domain = Domain(network)
    for inside in regions(network, hint):
        if time.monotonic() >= deadline or (semidefinite and inside.sum() > MOST_SEMIDEFINITE_BUSES):
            break
        relaxation = Relaxation(domain, inside, importance=hint if semidefinite else None)
        for certificate in _candidates(relaxation, deadline):
            if check(network, certificate).valid:
                return certificate
    return None


def _candidates(relaxation: Relaxation, deadline: float) -> Iterator[Certificate]:
    """Solve roughly; if that promised a proof and gave none, solve again to the end."""
    for enough, careful in ((_settled, False), (_futile, True)):
        solution = relaxation.programme.solve(deadline, enough, careful=careful)
        if solution is None or not solution.bound > NOTHING_MISSING / 10:
            return
        yield from relaxation.certificates(solution.multipliers)


def _futile(progress: Progress) -> bool:
    return (
        progress.cost_primal < NOTHING_MISSING
        and progress.res_primal < 1e-6
        and progress.cost_dual < NOTHING_MISSING / 10
    )


def _settled(progress: Progress) -> bool:
    """Near enough to the optimum for the multipliers to check, and to tell which limits matter."""
    bound = progress.cost_dual
    return _futile(progress) or (
        abs(progress.cost_primal - bound) < 0.02 * bound and progress.res_dual < 1e-4 * min(bound, 1)
    )


def load_limit(network: Network, feasible_scale: float, deadline: float) -> tuple[float, Certificate] | None:
    """The lowest scale that the cone relaxation proves, lowered further by the semidefinite one."""
    start = feasible_scale if feasible_scale > 0 else 1.0
    best = _limit_from(network, start, None, deadline)
    if len(network.buses) <= MOST_SEMIDEFINITE_BUSES and not (best and best[0] <= CLOSE_ENOUGH * feasible_scale):
        stronger = _limit_from(
            network,
            start,
            np.abs(prices(network, best[1].multipliers)) if best else np.zeros(len(network.buses)),
            deadline,
        )
        best = min(filter(None, (best, stronger)), key=lambda found: found[0], default=None)
    return best


CLOSE_ENOUGH = 1.001
MOST_ROUNDS = 4


def _limit_from(
    network: Network, scale: float, importance: Floats | None, deadline: float
) -> tuple[float, Certificate] | None:
    """Loads that depend on voltage are exact only at the scale where the relaxation is built, so it is built again."""
    everywhere, best = np.ones(len(network.buses), bool), None
    varying = network.loads.current.any() or network.loads.impedance.any()
    for _ in range(MOST_ROUNDS if varying else 1):
        if time.monotonic() >= deadline:
            break
        relaxation = Relaxation(
            Domain(network.with_load_scale(scale)), everywhere, importance=importance, load_scale=True
        )
        solution = relaxation.programme.solve(deadline, _accurate, careful=False)
        if solution is None:
            break
        for certificate in relaxation.certificates(solution.multipliers):
            lowest = _lowest_scale(network, certificate, scale)
            if lowest is not None and (best is None or lowest < best[0] * (1 - 1e-5)):
                best = lowest, certificate
        if not 1e-4 < abs(solution.bound) < np.inf or solution.bound >= 1:
            break
        scale *= 1 - solution.bound
    return best


def _accurate(progress: Progress) -> bool:
    return abs(progress.cost_primal - progress.cost_dual) < 1e-5 and progress.res_dual < 1e-9


def _lowest_scale(network: Network, certificate: Certificate, scale: float) -> float | None:
    """The gap is concave in the scale and grows at least at a known rate: one step crosses zero, secants return."""
    rate = load_weight(network, certificate.multipliers).gap
    if not rate > 0:
        return None

    def spare(at: float) -> float:
        outcome = check(network.with_load_scale(at), certificate)
        return outcome.gap - outcome.margin

    best, tried = None, (scale, spare(scale))
    for _ in range(MOST_ROUNDS + 2):
        scale = max((tried[0] - tried[1] / rate) * (1 + 1e-7), 0.0)
        if abs(scale - tried[0]) < 1e-8 * scale and best is not None:
            break
        outcome = check_load_limit(network, certificate, scale)
        if outcome.valid:
            best = scale if best is None else min(best, scale)
        if scale != tried[0] and (secant := (outcome.gap - outcome.margin - tried[1]) / (scale - tried[0])) > 0:
            rate = secant
        tried = scale, outcome.gap - outcome.margin
    return best
