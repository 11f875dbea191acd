from types import SimpleNamespace

import numpy as np
import pytest

from ipfeas.judge.optimum import Study, optimise
from ipfeas.judge.verdict import Judge
from ipfeas.question.options import Options
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.steps import Step
from tests.networks import small_network


@pytest.mark.parametrize(("misses", "kept"), [([9e-7, 9e-7, 2e-6], 1), ([4e-7, 9e-7], 0), ([2e-6], None)])
def test_a_descent_that_hovers_just_inside_the_tolerance_keeps_its_best_point(misses, kept):
    """On a feeder of 20,000 buses, a headroom of 4 MW was given as 0."""
    states = [SimpleNamespace(x=place, violation=miss, mismatch=miss) for place, miss in enumerate(misses)]
    descent = SimpleNamespace(
        steps=lambda: (Step(state, 1, 1, 1.0) for state in states),
        objective=SimpleNamespace(value=np.negative),
        finished=False,
    )
    network = small_network([(1, 2)], {2: 0.5}, {1: 1.0})
    found = optimise(Judge(Options(), np.inf), Study(Problem, lambda _: descent), network)
    assert (found and found.state.x) == kept
