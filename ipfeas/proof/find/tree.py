"""Narrow the ranges where a relaxation cheats, and split one when that stalls, until every branch is excluded."""

import logging
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ipfeas.proof.check.certificate import Bound, Step
from ipfeas.proof.check.checker import check_in
from ipfeas.proof.find.branch import Branch, Found, Task
from ipfeas.proof.find.goals import Nothing
from ipfeas.proof.find.reading import Reading

log = logging.getLogger("ipfeas")

TERMINALS_A_ROUND = 3  # each lemma costs a relaxation, and changes which is worth most next
SLOW, MOST_STALLS = 0.03, 2  # so many rounds in a row that gain less than this share of what is left lead to a split
BRISK = 0.1  # ranges still shrink if a round's lemmas cut off this share of them, on average
MOST_PROBES = 4  # each costs two relaxations
MOST_SPLITS = 200  # on the way to one branch

Parts = tuple[Bound, Branch, Branch]


class Tree:
    def __init__(self, task: Task, first: Step | None = None) -> None:
        """`first` is a ceiling that is proved already, as a split of the amount."""
        self._task, self._root = task, Branch(task, task.goal.domain(task.target))
        self._leaves, self._lemmas = [self._root], 0
        if first:
            self._root.take(first)
            self._root.level = first.bound.value

    def proof(self) -> Found | None:
        """The strongest proof so far, if the checker passes all of it."""
        found = self._root.best()
        return found if found and check_in(self._task.goal.domain(found.level), found.certificate).valid else None

    def grow(self, enough: float) -> Iterator[Branch]:
        """Work on the weakest branch until all have reached `enough`, or time is up. Gives those beyond help."""
        self._root.relax()
        while self._leaves and time.monotonic() < self._task.deadline:
            branch = max(reversed(self._leaves), key=lambda leaf: leaf.level)
            if branch.level <= enough:
                return
            if self._advance(branch):
                self._report()
            elif time.monotonic() < self._task.deadline:
                self._leaves.remove(branch)
                yield branch

    def narrow(self, enough: float, rounds: int) -> None:
        """Lemmas alone, while they promise a gain. Rounds, unlike a time, give the same proof on any machine."""
        root = self._root
        root.relax()
        for _ in range(rounds):
            if root.level <= enough or time.monotonic() >= self._task.deadline or root.reading is None:
                return
            terminals = _worth_lemmas(root, root.reading, root.reading.burning())
            if not (terminals and self._tighten(root, root.reading, terminals)):
                return

    def _advance(self, branch: Branch) -> bool:
        """False if nothing more can be done for this branch."""
        if (reading := branch.reading) is None or branch.depth >= MOST_SPLITS:
            return self._widen(branch)
        terminals = reading.burning()
        stuck = branch.stalls >= MOST_STALLS or not terminals
        if (branch.probes or stuck) and (parts := self._split_of_a_control(branch, reading, insist=stuck)):
            return self._split(branch, parts)
        if not stuck:
            self._tighten(branch, reading, terminals)
            return True
        if self._widen(branch):
            return True
        if (worth_more := _worth_lemmas(branch, reading, terminals)) and self._tighten(branch, reading, worth_more):
            return True
        return bool(terminals) and self._split(branch, branch.halves(max(reading.slacks(terminals[0]))[1]))

    def _tighten(self, branch: Branch, reading: Reading, terminals: list[int]) -> bool:
        """One round of lemmas. False if it found none."""
        level, strain, steps = branch.level, branch.strain, len(branch.steps)
        searches = filter(None, (branch.narrow(reading.slacks(terminal)) for terminal in terminals))
        cuts = [cut for found in islice(searches, TERMINALS_A_ROUND) for cut in found]
        self._lemmas += len(branch.steps) - steps
        if len(branch.steps) > steps and not branch.closed:
            branch.relax()
        if isinstance(self._task.goal, Nothing):
            gained = branch.strain - strain > SLOW * reading.cheating
        else:
            gained = level - branch.level > SLOW * (level - self._task.target)
        branch.stalls, branch.shrinking = 0 if gained else branch.stalls + 1, sum(cuts) > BRISK * len(cuts)
        return len(branch.steps) > steps or branch.closed

    def _widen(self, branch: Branch) -> bool:
        if branch.region + 1 == len(self._task.regions):
            return False
        branch.region, branch.stalls, branch.probes = branch.region + 1, 0, True
        branch.rests.clear()
        branch.relax()
        return True

    def _split_of_a_control(self, branch: Branch, reading: Reading, *, insist: bool) -> Parts | None:
        """The first that closes a half. Failing that, if one must be had, the one that strains both halves most."""
        tried = []
        for bound in reading.between_stops()[:MOST_PROBES]:
            _, kept, excluded = parts = branch.halves(bound)
            if kept.closed or excluded.closed:
                return parts
            tried.append((np.prod([max(half.strain - branch.strain, 1e-6) for half in (kept, excluded)]), parts))
        branch.probes = False
        return max(tried, key=lambda entry: entry[0])[1] if insist and tried else None

    def _split(self, branch: Branch, parts: Parts) -> bool:
        bound, kept, excluded = parts
        branch.parts, branch.reading = parts, None
        if bound.quantity in ("tap", "shunt"):
            kept.probes = excluded.probes = True
        self._leaves.remove(branch)
        self._leaves += [kept, excluded]
        return True

    def _report(self) -> None:
        goal, level = self._task.goal, max(leaf.level for leaf in self._leaves)
        still_open = sum(not leaf.closed for leaf in self._leaves)
        known = "" if isinstance(goal, Nothing) or level == np.inf else f": {goal.words % (goal.sign * level)}"
        log.info("%d lemmas, %d of %d branches open%s", self._lemmas, still_open, len(self._leaves), known)


def _worth_lemmas(branch: Branch, reading: Reading, terminals: list[int]) -> list[int]:
    """Burning moves from branch to branch, with no gain, until each is capped. A split would double that chase."""
    if branch.stalls < MOST_STALLS or branch.shrinking:
        return terminals
    return [each for each in terminals if not reading.is_capped(each)]
