"""The amount that holds in many variants, on variants that are no more than their own limits."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from ipfeas.sweep.holding import Holding, Reach
from ipfeas.sweep.jobs import Answer, Asker, Question
from ipfeas.sweep.sweep import Sweep
from tests.networks import small_network

SETUP = Setup.read(small_network([(1, 2)], {2: 0.1}, {1: 1.0}), Options())
POINT = SETUP.case.network.stored_point


@dataclass(frozen=True)
class Screener(Asker):
    amount: float

    def ask(self, question):
        """It misses every seventh variant, however well that holds."""
        holds = self.amount <= question.changes["most"] and int(question.name) % 7 != 6
        return Answer({"status": "feasible" if holds else "unresolved"}, None, POINT)


@dataclass
class Limits:
    floor: float = 0.0
    reserve: float = 1e-6
    optimised: list = field(default_factory=list)

    def screener(self, amount):
        return Screener(SETUP, None, False, amount)

    def most(self, question, amount):
        if amount <= question.changes["most"]:
            return POINT
        self.optimised.append(question.name)
        return Reach(question.changes["most"], None)


def holding(limits, variants, deadline=math.inf):
    questions = [Question(str(k), {"most": most}) for k, most in enumerate(limits)]
    return Holding(Sweep(SETUP, "", jobs=1), variants, questions, {"0": Reach(limits[0], None)}, deadline)


@pytest.mark.parametrize(("seed", "ranked"), [(0, 0), (1, 0), (2, 3), (3, 3)])
def test_it_finds_the_least_and_the_next_few_with_few_optimisations(seed, ranked):
    limits, variants = [150.0, *np.random.default_rng(seed).uniform(100, 200, 199)], Limits()
    found = holding(limits, variants)
    assert found.run(ranked) == pytest.approx(min(limits), rel=2e-6)
    assert [int(name) for name, _ in found.ranking[: ranked + 1]] == np.argsort(limits)[: ranked + 1].tolist()
    assert (len(found.points), found.stopped) == (200, None)
    assert len(variants.optimised) < 30


def test_it_stops_at_the_floor_and_falls_to_it_when_the_time_is_up():
    assert holding([5.0, 0.5, 3.0], Limits(floor=1.0)).run() == 1.0
    late = holding([5.0, 4.0], Limits(floor=1.0), deadline=0.0)
    assert (late.run(), late.stopped) == (1.0, "time_limit")
