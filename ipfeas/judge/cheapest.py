"""From a feasible point to one of locally least cost, with its prices and, on request, a proved floor."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.explain.dearest import dearest_limits
from ipfeas.judge.bounds import confirm_floor
from ipfeas.judge.finding import Finding
from ipfeas.judge.optimum import MOST_ITERATIONS, Study, optimise
from ipfeas.judge.verdict import Judge
from ipfeas.network.costs import cost_of, objective_name, refuse_unmodelled_costs
from ipfeas.network.model import Network, Point
from ipfeas.proof.find.prover import Interrupted, Proved, prove_cost_floor
from ipfeas.records.result import CostSection
from ipfeas.rounding import rounded
from ipfeas.search.effort import log
from ipfeas.search.formulation.problem import Problem, State
from ipfeas.search.optimisation.cost import Cost, Smoothed, mirrored
from ipfeas.search.optimisation.descent import Descent
from ipfeas.search.optimisation.prices import limit_prices
from ipfeas.search.stops import neighbouring_stops, positions, settle, stepped, with_controls_held, without_stops

__all__ = ["Cheapest", "cheapen", "refuse_unmodelled_costs", "with_floor"]

# Against the objective's size: the barrier keeps an optimum this much dearer than a point that lies on its limits.
BARRIER_COST = 1e-6
# Other stops are tried while rounding has cost more than this, against the cost.
ROUNDING_COST, MOST_FLIPS = 1e-4, 6
PATIENCE_ON_STOPS = 25  # rounded stops often have no point, and the next choice needs the time
LEAST_MIRRORED = 5e-5  # against the cost
LOSSES_NOTE = "The case has no costs, so the losses are minimised. A price is then the MW lost for one MW more load."


class Cheapest(NamedTuple):
    finding: Finding
    section: CostSection
    summary: str


def cheapen(
    judge: Judge, found: Finding, *, thorough: bool = False, generators: Mask | None = None, loads: Mask | None = None
) -> Cheapest:
    """`found` is feasible, and stands if nothing cheaper passes the check.

    With no costs the losses are minimised: what the marked `generators` give, less what the marked `loads` draw.
    """
    network = found.network
    assert found.point is not None
    refuse_unmodelled_costs(network)
    log.info("lowering the %s", objective_name(network))
    generators = np.ones(len(network.generators), bool) if generators is None else generators
    loads = np.ones(len(network.loads), bool) if loads is None else loads
    value, point, _ = _Minimiser(judge, network, found.point, generators, loads).least()
    section: CostSection = {
        "value": value,
        "lower_bound": None,
        "objective": objective_name(network),
        "optimised": point.prices is not None,
        "binding": dearest_limits(network, point.limit_prices or {}),
    }
    notes = [] if len(network.costs) else [LOSSES_NOTE]
    if not section["optimised"]:
        why = "ran out of time" if time.monotonic() >= judge.deadline else "stalled"
        notes.append(f"The optimisation {why}. The point is checked, but a far better one may exist.")
    finding = replace(found, network=replace(network, notes=(*network.notes, *notes)), point=point)
    cheapest = Cheapest(finding, section, _summary(section))
    return with_floor(judge, cheapest, generators, loads) if thorough else cheapest


def with_floor(judge: Judge, cheapest: Cheapest, generators: Mask, loads: Mask) -> Cheapest:
    """Add a proved lower bound. Ctrl-C raises `Interrupted`, which holds the outcome so far."""
    network, point = cheapest.finding.network, cheapest.finding.point
    if not (len(network.costs) or (generators.all() and loads.all())):
        return _bounded(cheapest, None)  # the checker knows only the losses of a whole network
    log.info("looking for a floor under the %s", objective_name(network))
    hint = None if point is None or point.prices is None else np.abs(point.prices + (not len(network.costs)))
    try:
        proved = prove_cost_floor(network, feasible=cheapest.section["value"], deadline=judge.deadline, hint=hint)
    except Interrupted as stop:
        so_far = _bounded(cheapest, stop.known)
        raise Interrupted(
            so_far._replace(summary=f"{so_far.summary} The search for a bound was interrupted.")
        ) from None
    return _bounded(cheapest, proved)


class _Candidate(NamedTuple):
    value: float
    point: Point  # it has prices if it is a local optimum
    allowance: float = 0.0  # so that a local optimum wins against a point that is cheaper only by the barrier


class _Minimiser:
    """`best` has always passed the check."""

    def __init__(self, judge: Judge, network: Network, first: Point, generators: Mask, loads: Mask) -> None:
        self.judge, self.network, self.generators, self.loads = judge, network, generators, loads
        self.best = self._candidate(replace(first, prices=None, limit_prices=None))

    def least(self) -> _Candidate:
        network, has_stops, first = self.network, stepped(self.network), self.best.point
        free = self._continuous(without_stops(network), first)
        if not has_stops.any():
            self._offer(free)
            return self.best
        tried = set()
        for stops, start in self._choices_of_stops(first, free.point if free else first):
            if (key := tuple(stops[has_stops])) not in tried:
                tried.add(key)
                held = without_stops(with_controls_held(network, has_stops, stops))
                self._offer(self._descended(held, start, PATIENCE_ON_STOPS))
            if (
                free
                and self.best.point.prices is not None
                and self.best.value <= free.value + ROUNDING_COST * abs(free.value)
            ):
                break
        return self.best

    def _continuous(self, posed: Network, first: Point) -> _Candidate | None:
        found = self._descended(posed, first, MOST_ITERATIONS)
        if found and (start := mirrored(posed, found.point, LEAST_MIRRORED * abs(found.value))):
            other = self._descended(posed, start, MOST_ITERATIONS)
            if other and other.point.prices is not None and other.value < found.value:
                return other
        return found

    def _choices_of_stops(self, first: Point, free: Point) -> Iterator[tuple[Floats, Point]]:
        """The continuous optimum rounded; the case's own stops; then the best so far with one control turned."""
        network = self.network
        nearest, other = neighbouring_stops(network, free)
        yield nearest, free
        if self.best.point.prices is None:
            for point in filter(None, (settle(network, free, self.judge.find), first)):
                yield neighbouring_stops(network, point)[0], point
        yield neighbouring_stops(network, network.stored_point)[0], free
        is_open = np.flatnonzero(stepped(network) & (nearest != other))
        off = np.abs(positions(free) - nearest)[is_open] / np.abs(other - nearest)[is_open]
        for control in is_open[np.argsort(-off, kind="stable")[:MOST_FLIPS]]:
            stops = neighbouring_stops(network, self.best.point)[0]
            stops[control] = (nearest if stops[control] == other[control] else other)[control]
            yield stops, free

    def _descended(self, posed: Network, start: Point, patience: int) -> _Candidate | None:
        smoothed, study = Smoothed(posed), Study(Problem, self._descent, patience=patience)
        if (optimum := optimise(self.judge, study, smoothed.network, smoothed.extended(start))) is None:
            return None
        descent = optimum.descent
        if not optimum.converged:
            return self._candidate(smoothed.reduced(optimum.point))
        assert isinstance(descent.objective, Cost)
        scale = descent.objective.scale
        prices = descent.prices * scale / posed.base_mva - (not len(posed.costs))  # the load itself is no loss
        on_limits = {quantity: scale * price for quantity, price in limit_prices(descent.engine).items()}
        point = smoothed.reduced(replace(optimum.point, prices=prices, limit_prices=on_limits))
        return self._candidate(point, BARRIER_COST * scale)

    def _descent(self, start: State) -> Descent:
        pattern = self.judge.cache.pattern_for(start.problem)
        return Descent.within_limits(start, Cost.at(start, self.generators, self.loads), pattern)

    def _candidate(self, point: Point, allowance: float = 0.0) -> _Candidate:
        return _Candidate(cost_of(self.network, point, self.generators, self.loads), point, allowance)

    def _offer(self, other: _Candidate | None) -> None:
        is_cheaper = other and other.value - other.allowance <= self.best.value - self.best.allowance
        if other and is_cheaper and self.judge.checked(self.network, other.point):
            self.best = other


def _summary(section: CostSection) -> str:
    is_cost = section["objective"] == "cost"
    amount = f"costs {_figure(section['value'])} per hour" if is_cost else f"loses {_figure(section['value'])} MW"
    if not section["optimised"]:
        return f"An operating point exists, and {amount}. The optimisation did not finish, so there are no prices."
    return f"The {'cheapest' if is_cost else 'most efficient'} operating point found {amount} (a local optimum)."


def _bounded(cheapest: Cheapest, proved: Proved | None) -> Cheapest:
    finding, section, summary = cheapest
    if proved is None:
        return cheapest._replace(summary=f"{summary} No lower bound was proved.")
    value, floor = section["value"], float(proved.value)
    confirm_floor(proved, value, "a cost" if section["objective"] == "cost" else "losses")
    unit, least = (" per hour", "cheapest") if section["objective"] == "cost" else (" MW", "least")
    if 0 < floor > value / 10:
        percent = rounded(max(100 * (value / floor - 1), 1e-4), 2, upwards=True)
        gap = f"{np.format_float_positional(percent, trim='-')}%"
    else:
        gap = _figure(rounded(value - floor, 3, upwards=True)) + unit
    section = section | {"lower_bound": floor, "certificate": proved.certificate.to_json()}
    return Cheapest(finding, section, f"{summary} That is at most {gap} above the {least} possible (proved).")


def _figure(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 100 else f"{round(value, 7) + 0.0:.5g}"
