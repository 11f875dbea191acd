"""The check of a point misses nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import ipfeas
from ipfeas.network.check import Evaluation, measure
from ipfeas.network.graph import components
from ipfeas.network.islands import energised, subnetwork
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import Point
from ipfeas.network.validation import problems
from ipfeas.results.point_tables import point_from
from tests.networks import random_network, small_network

LIMITS = [
    ("vm", "vm_min", -1),
    ("vm", "vm_max", 1),
    ("p", "p_min", -1),
    ("p", "p_max", 1),
    ("q", "q_min", -1),
    ("q", "q_max", 1),
    ("coupling", "lower", -1),
    ("coupling", "upper", 1),
    ("rating", "s_max", 1),
    ("current", "i_max", 1),
    ("flow", "p_min", -1),
    ("flow", "p_max", 1),
    ("angle", "angle_min", -1),
    ("angle", "angle_max", 1),
    ("tap", "lower", -1),
    ("tap", "upper", 1),
]


@pytest.mark.parametrize(("quantity", "column", "side"), LIMITS)
@pytest.mark.parametrize(("excess", "feasible"), [(0.9e-6, True), (1.1e-6, False)])
def test_each_limit_holds_to_the_tolerance_and_no_further(quantity, column, side, excess, feasible):
    network, point = random_network(3, taps=True)
    table = getattr(network, KINDS[quantity].table)
    values = getattr(table, column).copy()
    values.flat[-1] = measure(network, point)[quantity].flat[-1] - side * excess
    evaluation = Evaluation(replace(network, **{KINDS[quantity].table: replace(table, **{column: values})}), point)
    assert evaluation.feasible == feasible
    found = [(v.limit.quantity, v.limit.row, v.limit.upper) for v in evaluation.violations(5)]
    assert found == ([] if feasible else [(quantity, len(table) - 1, side > 0)])


@pytest.mark.parametrize("field", ["vm", "va", "p", "q", "taps"])
@pytest.mark.parametrize("change", [1e-3, np.nan, np.inf])
def test_a_disturbed_point_fails(field, change):
    network, point = random_network(1, taps=True)
    values = getattr(point, field).copy()
    values[-1] += change
    assert Evaluation(network, point).feasible
    assert not Evaluation(network, replace(point, **{field: values})).feasible


def test_turning_every_angle_breaks_the_reference():
    network, point = random_network(1)
    (violation,) = Evaluation(network, replace(point, va=point.va + 0.1)).violations(5)
    assert violation.limit.quantity == "reference_angle"


def test_a_discrete_tap_between_steps_fails():
    network, point = random_network(1, taps=True)
    stepped = replace(network, taps=replace(network.taps, discrete=np.ones(3, bool)))
    assert {v.limit.quantity for v in Evaluation(stepped, point).violations(5)} == {"tap_step"}


@pytest.mark.parametrize("seed", range(10))
def test_components_agree_with_scipy(seed):
    edges = np.random.default_rng(seed).integers(60, size=(2, 10 + 6 * seed))
    _, expected = connected_components(sparse.coo_array((np.ones(edges.shape[1]), edges), (60, 60)))
    assert np.array_equal(np.unique(components(60, edges), return_inverse=True)[1], expected)


def test_a_dead_island_is_left_out_with_a_note():
    network = energised(small_network([(1, 2), (3, 4)], {2: 0.5}, {1: 1}))
    assert list(network.buses.id) == [1, 2]
    assert "bus 3, bus 4" in network.notes[0]


def test_a_coupling_outlives_one_of_its_generators():
    network, _ = random_network(0)
    couplings = subnetwork(network, generators=np.array([False, True])).couplings
    assert couplings.weight[:, 0].tolist() == [0.0, 1.0]
    assert not couplings.generator.any()


def test_every_fault_is_named_at_once():
    network = small_network([(1, 2), (2, 3)], {2: np.nan}, {1: 1})
    series = np.array([[1, np.inf]] * 2, complex)
    faulty = replace(network, branches=replace(network.branches, series=series, id=np.array([7, 7], object)))
    text = "\n".join(problems(faulty))
    assert "load 2: power is not a number" in text
    assert "branch 7: the impedance is zero" in text
    assert "branch 7: the id is used 2 times" in text


def open_end(**limits):
    """A unit that must give 50 MW into a line whose far end is open, and the state in which that end is at no volts."""
    network = small_network([(1, 2)], {}, {1: 0.5}, impedance=0.02 + 0.2j)
    network = replace(
        network,
        bands=replace(network.bands, vm_min=np.array([0.9, 0.0])),
        generators=replace(network.generators, p_min=np.array([0.5]), q_max=np.array([6.0])),
        branches=replace(network.branches, **limits),
    )
    vm = np.sqrt(0.5 / (1 / (0.02 + 0.2j)).real)
    return network, Point(np.array([vm, 0.0]), np.zeros(2), np.array([0.5]), np.array([5.0]), np.zeros(0))


@pytest.mark.parametrize("vm", [0.0, -1e-12, 1e-300, 3e-11, 1e-7])
def test_current_must_balance_where_power_does_at_no_voltage(vm):
    network, point = open_end(i_max=np.array([[np.inf], [0.1]]))
    evaluation = Evaluation(network, replace(point, vm=np.array([point.vm[0], vm])))
    assert {each.limit.quantity for each in evaluation.violations(9)} == {"p_balance", "q_balance", "current"}
    assert evaluation.violations_of("current", 1)[0].actual == pytest.approx(5.0, rel=1e-4)


def test_an_open_end_is_not_a_short_circuit():
    assert ipfeas.solve(open_end()[0], remedy=False).status != "feasible"


@pytest.mark.parametrize("turns", [-3, -1, 0, 1, 2, 1000])
@pytest.mark.parametrize(
    ("shift", "low", "high", "holds"),
    [
        (0, -np.inf, 2, False),
        (0, -np.inf, 8, True),
        (0, 8, np.inf, False),
        (0, -360, 2, False),
        (0, -30, 30, True),
        (178, -np.inf, 180, False),
        (178, 175, 190, True),
        (-30, 330, 340, True),
    ],
)
def test_whole_turns_change_no_angle(turns, shift, low, high, holds):
    """The load puts about 5.5 degrees across the branch, beyond its shift."""
    network = small_network([(1, 2)], {2: 1.0}, {1: 2.0})
    network = replace(network, branches=replace(network.branches, ratio=np.exp(1j * np.radians([[shift], [0]]))))
    point = point_from(network, ipfeas.solve(network).to_dict())
    limits = replace(network.branches, angle_min=np.radians([low]), angle_max=np.radians([high]))
    turned = replace(point, va=point.va + np.array([0, 2 * np.pi * turns]))
    assert Evaluation(replace(network, branches=limits), turned).feasible == holds
