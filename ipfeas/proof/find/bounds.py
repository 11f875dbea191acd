"""The best bound that the relaxations give on a quantity: cones, then semidefinite blocks, on ever wider regions."""

import logging
import time

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.proof.check.certificate import Bound, Certificate, Step
from ipfeas.proof.check.checker import check_in
from ipfeas.proof.check.weighted import prices
from ipfeas.proof.find.branch import Task
from ipfeas.proof.find.cheap import may_be_unique
from ipfeas.proof.find.goals import Ceiling, Goal
from ipfeas.proof.find.outcome import Interrupted, Proved, Reach
from ipfeas.proof.find.regions import priced_regions
from ipfeas.proof.find.relaxation import Relaxation, growth_unit, is_radial
from ipfeas.proof.find.stages import accurate, fits_semidefinite
from ipfeas.proof.find.stretch import Stretch
from ipfeas.proof.find.tree import Tree

log = logging.getLogger("ipfeas")

CLOSE_ENOUGH = {"local": 5e-3, "wide": 1e-3, "thorough": 1e-3}  # as a share of the value at the known point
DECIDED, AIMED_AT = 0.01, 0.0099  # lemmas hold beyond the second share, and are sought until the first is proved
NEARLY = 1.15  # a region that leaves this many times the least gap is nearly as good as the best
MOST_LOCAL_BUSES, MOST_QUICK_BUSES = 60, 400  # a semidefinite relaxation grows far faster than its buses
MOST_FEEDER_BUSES = 40  # lemmas go branch by branch, so they are tried unasked only on a small feeder
MOST_RELAXATIONS = 4


def best_bound(goal: Goal, deadline: float, hint: Floats | None, reach: Reach) -> Proved | None:
    """Among bounds that are nearly alike the first wins, whose certificate is the shorter."""
    search = _Search(goal, deadline)
    try:
        with np.errstate(all="ignore"):
            search.run(np.zeros(len(goal.network.buses)) if hint is None else np.nan_to_num(np.abs(hint)), reach)
            search.bridge(reach)
            if reach == "thorough":
                search.tighten()
            elif _is_generation_on_a_small_feeder(goal):
                search.tighten(rounds=len(goal.network.buses))
            search.bridge(reach)
    except KeyboardInterrupt:
        raise Interrupted(search.best) from None
    return search.best


def _is_generation_on_a_small_feeder(goal: Goal) -> bool:
    """There a relaxation burns power to hide an overvoltage, and a few lemmas for each branch put an end to that."""
    is_generation = isinstance(goal, Ceiling) and bool(goal.added.nominal.real.sum() < 0)
    return is_generation and is_radial(goal.network) and len(goal.network.buses) <= MOST_FEEDER_BUSES


class _Search:
    def __init__(self, goal: Goal, deadline: float) -> None:
        self.goal, self.deadline = goal, deadline
        self.level = np.inf
        self.best: Proved | None = None
        self._hint = np.zeros(0)
        self._tried: list[tuple[Mask, float]] = []  # each region with semidefinite blocks, and its level
        is_rigid = isinstance(goal, Ceiling) and may_be_unique(goal.domain(goal.reached).network)
        self._stretch = Stretch(goal, deadline) if is_rigid else None

    def _enough(self, share: float) -> float:
        """Lemmas need bring the level no lower than where the proofs by uniqueness end."""
        return max(self.goal.within(share), self._stretch.end if self._stretch else -np.inf)

    def bridge(self, reach: Reach) -> None:
        """Lower the best ceiling by uniqueness, if that covers all the amounts up to it."""
        is_open = self.level > self.goal.within(CLOSE_ENOUGH[reach])
        if is_open and self._stretch and self.best and (joined := self._stretch.joined(self.best)):
            self._offer(*joined)

    def run(self, hint: Floats, reach: Reach) -> None:
        network = self.goal.network
        for semidefinite in (False, True):
            if not hint.any():
                hint = np.abs(prices(network, self.best.certificate.multipliers if self.best else {}))
            self._hint = hint
            for inside in self._regions(hint):
                if semidefinite or inside.sum() > MOST_QUICK_BUSES:
                    self.bridge(reach)
                if self.level <= self.goal.within(CLOSE_ENOUGH[reach]) or time.monotonic() >= self.deadline:
                    return
                if not semidefinite or self._worth_blocks(inside, reach):
                    focused = reach == "wide" and isinstance(self.goal, Ceiling) and inside.sum() > MOST_QUICK_BUSES
                    self._relax(inside, hint if semidefinite else None, focused=bool(focused))

    def _worth_blocks(self, inside: Mask, reach: Reach) -> bool:
        """Blocks on a large region take seconds. By default they get one try, on all buses, and only on a wide gap."""
        if inside.sum() <= MOST_LOCAL_BUSES or reach == "thorough":
            return True
        is_last_hope = inside.all() and self.level > self.goal.within(DECIDED)
        affordable = inside.sum() <= MOST_QUICK_BUSES or is_last_hope
        return reach == "wide" and bool(affordable) and fits_semidefinite(self.goal.network, inside)

    def tighten(self, rounds: int | None = None) -> None:
        """Start on the smallest region that is nearly as good as any. With `rounds`, no range is split."""
        goal = self.goal
        if self._stretch and self.best and self.level > self._enough(DECIDED):
            self._stretch.extend(self.level)
        if self.best is None or not self._tried or self.level <= self._enough(DECIDED):
            return
        least = min(level for _, level in self._tried) - goal.reached
        first = next(inside for inside, level in self._tried if not level - goal.reached > NEARLY * least)
        wider = [inside for inside, _ in self._tried if inside.sum() >= first.sum()]
        # Lemmas need not hold above the ceiling that is proved already, so that is the first step.
        capped = Step(Bound("amount", 0, True, self.best.value), True, self.best.certificate)
        task = Task(goal, self._enough(AIMED_AT), wider, self._hint, self.deadline)
        tree = Tree(task, capped if isinstance(goal, Ceiling) else None)
        try:
            if rounds:
                tree.narrow(self._enough(DECIDED), rounds)
            else:
                next(tree.grow(self._enough(DECIDED)), None)  # a branch beyond help sets the level
        finally:
            if (found := tree.proof()) and found.level < self.level:
                self.level, self.best = found.level, Proved(float(goal.sign * found.level), found.certificate)

    def _regions(self, hint: Floats) -> list[Mask]:
        """Every bus bears on the cost."""
        return priced_regions(self.goal.network, hint if isinstance(self.goal, Ceiling) else np.zeros(len(hint)))

    def _relax(self, inside: Mask, importance: Floats | None, *, focused: bool) -> None:
        """Loads that depend on voltage are exact only at the amount where the relaxation is built, so it is rebuilt."""
        goal = self.goal
        exact = not isinstance(goal, Ceiling) or not (goal.added.current.any() or goal.added.impedance.any())
        start, lowest = goal.reached or 1.0, np.inf
        for _ in range(MOST_RELAXATIONS):
            domain = goal.domain(start)
            relaxation = Relaxation(domain, inside, importance=importance, focused=focused)
            if (solution := relaxation.solved(self.deadline, accurate)) is None:
                break
            promised = start - solution.bound * growth_unit(domain) if isinstance(goal, Ceiling) else -np.inf
            for certificate in relaxation.certificates(solution.multipliers):
                self._offer(level := goal.level_of(domain, certificate), certificate)
                lowest = min(lowest, level)
                if level <= promised * (1 + 1e-4):
                    break
            if exact or not (abs(solution.bound) > 1e-4 and promised > 0):
                break
            start = promised
        if importance is not None:
            self._tried.append((inside, lowest))

    def _offer(self, level: float, certificate: Certificate) -> None:
        if level + 1e-5 * abs(level) < self.level and check_in(self.goal.domain(level), certificate).valid:
            self.level, self.best = level, Proved(float(self.goal.sign * level), certificate)
            log.info(self.goal.words, self.best.value)
