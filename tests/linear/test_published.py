"""The iteration counts of the papers."""

from itertools import islice, pairwise

import numpy as np
import pytest

from benchmarks import published
from ipfeas.linear.backends import operator_for
from ipfeas.linear.normal import NormalOptions
from ipfeas.linear.path import PathOptions, StandardForm, follow
from ipfeas.linear.programmes.standard import interior_start


@pytest.mark.parametrize(("n", "counts"), [(19, [13, 8, 11, 6, 13]), (201, [19, 10, 16, 9, 17])])
def test_the_test_system(n, counts):
    """All as published, but for affine-multiplier at n = 201, where the paper has 7."""
    assert [published.system_count(n, method) for method in published.SYSTEM_METHODS] == counts


@pytest.mark.parametrize(
    ("options", "first_column"),
    [
        (NormalOptions("affine-multiplier", "complementarity", False), 1),
        (NormalOptions("affine", "complementarity", True), 0),
    ],
)
def test_normal_solutions(options, first_column):
    columns = published.NORMAL_COUNTS[options.stop, options.modified][first_column::2]
    for narrow, counts in zip((False, True), columns, strict=True):
        assert [published.normal_count(n, m, narrow, options) for n, m in published.NORMAL_SIZES[:6]] == [*counts[:6]]


@pytest.mark.parametrize(
    ("name", "theta", "count"),
    [
        ("A", 0.5, 258),
        ("B", 0.9, 117),
        ("C 2", 0.9, 59),
        ("E 2", 0.5, 55),
        ("E 4", 0.9, 26),
        ("C inf", 0.9, 31),
        ("affine", 0.9, 30),
    ],
)
def test_the_third_programme_of_the_thesis(name, theta, count):
    programme, size, gap = published.PATH_PROBLEMS["3"]
    assert published.central_count(programme, size, name, theta, gap) == count


def skewed_points(options, count):
    matrix, b, c = published.random_programme(10, 25, seed=3)
    form = StandardForm(operator_for(matrix), b, c)
    start, _ = interior_start(form, 40)
    return form, [start, *(visited[-1] for visited in islice(follow(form, start, options), count))]


@pytest.mark.parametrize("variant", "CDE")
@pytest.mark.parametrize("norm", [2, 4])
@pytest.mark.parametrize("theta", [0.5, 0.9])
def test_the_guaranteed_fall_of_mu(variant, norm, theta):
    form, points = skewed_points(PathOptions(variant, norm, theta, reduce_skew=False), 25)
    factor = 1 - np.sqrt(theta * (1 - theta) / (25 * points[0].skewness - theta))
    for before, after in pairwise(points[1:]):
        assert after.mu <= factor * before.mu
        assert after.in_cone(2, theta)
        assert form.operator.times(after.x) == pytest.approx(form.b, abs=1e-10)
        assert form.c - form.operator.transposed_times(after.u) == pytest.approx(after.g, abs=1e-10)


def test_skew_reduction_leads_to_the_central_path():
    _, points = skewed_points(PathOptions("C", 4), 40)
    assert points[0].skewness > 10
    assert points[-1].skewness < 1.5
