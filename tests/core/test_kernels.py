"""Each kernel against plain NumPy, and its guards. `make test` runs this file under the sanitizers too."""

import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("IPFEAS_TESTED_KERNELS") or Path(__file__).parents[2] / "ipfeas" / "core")
ANGLE, MAGNITUDE = 1, 2


def load(name):
    if not (path := FOLDER / f"{name}.abi3.so").exists():
        pytest.skip(f"{name} is not built")
    return importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location(name, path)), spec


@pytest.fixture(params=["_portable", "_avx2"], scope="module")
def kernels(request):
    for name in dict.fromkeys(["_portable", request.param]):
        module, spec = load(name)
        spec.loader.exec_module(module)
        if name != request.param and not module.has_avx2():
            pytest.skip("this processor has no AVX2")
    return module


def ints(*values):
    return np.array(values, np.int64).ravel()


def listed(kernels, width, nodes, place, first, second):
    """One value for each pair, and then one for each unknown."""
    count, size = len(first), len(place)
    unknowns = np.concatenate([first, second, np.arange(size)])
    terms = ints([0, 1, 0, 1, 1], [0, 0, count, 1, 1])
    return kernels.symmetric(width, nodes, place, ints([2, count, 1], [1, size, 1]), unknowns, terms)


@pytest.mark.parametrize("width", [1, 4])
@pytest.mark.parametrize("seed", range(12))
def test_a_matrix_multiplies_counts_its_pivots_and_solves_as_a_dense_one(kernels, width, seed):
    """With empty rows, held unknowns, repeated pairs, leaves, chains of loose unknowns and, in the largest, a hub."""
    rng = np.random.default_rng(seed)
    nodes, loose = 240 // width * (1 + 3 * (width > 1)) if seed == 0 else rng.integers(1, 25), rng.integers(0, 12)
    placed = rng.permutation(nodes * width)[: max(nodes * width * 3 // 4, 1)]
    place = rng.permutation(np.r_[placed, [-1] * loose].astype(np.int64))
    size = len(place)
    first, second = rng.integers(-1, size, (2, rng.integers(0, 2 * size)))
    if seed == 0:
        first, second = np.r_[first, np.arange(size)], np.r_[second, np.zeros(size, int)]
    matrix = listed(kernels, width, nodes, place, first, second)
    for _ in range(2):
        values, dense = rng.normal(size=len(first)), np.zeros((size + 1, size + 1))
        np.add.at(dense, (first, second), values)
        dense = (dense + dense.T)[:size, :size]
        diagonal = (1 + np.abs(dense).sum(axis=0) + np.abs(np.diag(dense))) * rng.choice([-1, 1], size)
        dense += np.diag(diagonal)
        kernels.fill(matrix, np.r_[values, diagonal])
        vector, found = rng.normal(size=size), np.empty(size)
        kernels.across(matrix, vector, found)
        assert found == pytest.approx(dense @ vector + np.diag(dense) * vector)
        assert kernels.factorise(matrix) == (np.linalg.eigvalsh(dense) < 0).sum()
        kernels.solve(matrix, dense @ vector, found)
        assert found == pytest.approx(vector)


@pytest.mark.parametrize("place", [[0, 1], [0, -1]])
@pytest.mark.parametrize("values", [[1, 1, 1], [0, 1, 0], [np.nan, 1, 1], [0, np.inf, 1]])
def test_a_zero_pivot_or_no_number_is_a_status(kernels, place, values):
    matrix = listed(kernels, 4, 1, ints(place), [0], [1])
    kernels.fill(matrix, np.array(values, float))
    assert kernels.factorise(matrix) == -1
    kernels.fill(matrix, np.array([1.0, 2.0, -2.0]))
    assert kernels.factorise(matrix) == 1


class Circuits:
    """Variants of one graph, each with a planted solution. It has a loop on one bus, and parallel branches."""

    def __init__(self, seed, count=11):
        rng = np.random.default_rng(seed)
        self.count, self.size = count, (size := int(rng.integers(2, 30)))
        tree = [np.arange(1, size), rng.integers(0, np.arange(1, size))]
        self.ends = np.hstack([tree, rng.integers(0, size, (2, size)), [[1, 0], [1, 1]]])
        shape = (count, self.ends.shape[1])
        series = 1 / (rng.uniform(0.01, 0.03, shape) + 1j * rng.uniform(0.05, 0.2, shape))
        series[:, size:] *= rng.random((count, shape[1] - size)) < 0.8
        turn = np.exp(1j * rng.normal(0, 0.02, shape))
        self.own, self.mutual = np.conj([series + 0.01j, series]), -np.conj([series * turn, series / turn])
        self.vm, self.va = rng.uniform(0.97, 1.03, (count, size)), rng.normal(7.0, 0.03, (count, size))
        self.held = MAGNITUDE * (rng.random((count, size)) < 0.3)
        self.held[:, 0] = ANGLE | MAGNITUDE
        self.demand = rng.normal(0, 0.1, (3, count, size)) + 1j * rng.normal(0, 0.1, (3, count, size))
        self.demand[0] -= self.lacking(self.vm, self.va)

    def powers(self, vm, va):
        at_ends = np.moveaxis((vm * np.exp(1j * va))[:, self.ends], 1, 0)
        return self.own * np.abs(at_ends) ** 2, self.mutual * at_ends * np.conj(at_ends[::-1])

    def lacking(self, vm, va):
        total = self.demand[0] + vm * self.demand[1] + vm**2 * self.demand[2]
        for end, power in zip(self.ends, sum(self.powers(vm, va)), strict=True):
            np.add.at(total.T, end, power.T)
        return total

    def arguments(self, kernels, chosen):
        vm, va = np.where(self.held & MAGNITUDE, self.vm, 1.0), np.where(self.held & ANGLE, self.va, 7.0)
        given = ints(chosen), self.own, self.mutual, np.ones(self.own.shape[1:]), self.demand, self.held
        outputs = vm, va, np.zeros(vm.shape, complex), np.full(self.count, -1.0)
        return [kernels.newton(self.size, self.ends), *given, *outputs, 1e-10]

    def solved(self, kernels, chosen):
        kernels.power_flows(*(arguments := self.arguments(kernels, chosen)))
        return arguments[7:11]


def power_arguments(circuits):
    own, mutual, size = circuits.own[:, 0].copy(), circuits.mutual[:, 0].copy(), circuits.size
    outputs = np.empty((3, *own.shape), complex), np.empty(size, complex)
    return [circuits.ends, own, mutual, circuits.vm[0], circuits.va[0], *outputs]


@pytest.mark.parametrize("seed", range(5))
def test_powers_and_their_sizes_are_those_of_the_formula(kernels, seed):
    circuits = Circuits(seed, 1)
    kernels.branch_powers(*(arguments := power_arguments(circuits)))
    (parts, at_buses), (own, mutual) = arguments[-2:], circuits.powers(circuits.vm, circuits.va)
    assert parts == pytest.approx(np.array([own, mutual, own + mutual])[:, :, 0])
    circuits.demand[:] = 0
    assert at_buses == pytest.approx(circuits.lacking(circuits.vm, circuits.va)[0])
    kernels.magnitudes(parts[2], ints(3, 0, 3), sizes := np.empty(3))
    assert sizes == pytest.approx(np.abs(parts[2].flat[[3, 0, 3]]))


@pytest.mark.parametrize("seed", range(8))
def test_newton_finds_the_planted_voltages_and_what_the_open_balances_lack(kernels, seed):
    circuits = Circuits(seed)
    circuits.demand[0] += 0.3 * (circuits.held & ANGLE) + 0.2j * (circuits.held & MAGNITUDE)
    vm, va, lacking, mismatch = circuits.solved(kernels, range(1, circuits.count))
    assert mismatch[0] == -1 and (mismatch[1:] <= 1e-10).all()
    assert np.array([vm, va])[:, 1:] == pytest.approx(np.array([circuits.vm, circuits.va])[:, 1:], abs=1e-9)
    assert lacking[1:] == pytest.approx(circuits.lacking(vm, va)[1:], abs=1e-11)


def test_variants_may_share_their_constants_and_open_some_branches(kernels):
    circuits = Circuits(3)
    closed, shared = 1.0 * (circuits.own[1] != 0), [each[:, 0].copy() for each in (circuits.own, circuits.mutual)]
    circuits.own, circuits.mutual = (each[:, None] * closed for each in shared)
    circuits.demand[0] -= circuits.lacking(circuits.vm, circuits.va)
    arguments = circuits.arguments(kernels, range(circuits.count))
    kernels.power_flows(*arguments[:2], *shared, closed, *arguments[5:])
    assert arguments[7] == pytest.approx(circuits.vm, abs=1e-9) and not closed.all()


@pytest.mark.parametrize("seed", range(4))
def test_no_lane_depends_on_its_place_or_on_its_neighbours_even_if_they_fail(kernels, seed):
    circuits = Circuits(seed)
    circuits.demand[0, 2] *= 1e3
    circuits.demand[0, 5, 1] = np.nan
    circuits.own[:, 7] = circuits.mutual[:, 7] = circuits.demand[1:, 7] = 0
    together = circuits.solved(kernels, np.random.default_rng(seed).permutation(circuits.count))
    assert np.flatnonzero(~(together[-1] <= 1e-10)).tolist() == [2, 5, 7]
    for variant in np.flatnonzero(together[-1] <= 1e-10):
        for alone, among in zip(circuits.solved(kernels, [variant]), together, strict=True):
            assert np.array_equal(alone[variant], among[variant])


def spoilt(array, *, any_value=False):
    """What a careless caller might pass in place of `array`."""
    yield from (array.ravel()[:-1], np.repeat(array.ravel(), 2)[::2], array.real.astype(np.float32), list(array), None)
    if array.dtype == np.int64 and not any_value:
        for wrong in (-2, 10**6, 2**62):
            yield np.r_[array.ravel()[:-1], wrong]


def assert_guarded(function, arguments, skipped=(), any_value=()):
    function(*arguments)
    with pytest.raises(ValueError, match="number of arguments"):
        function(*arguments[1:])
    for place, right in enumerate(arguments):
        wrongs = spoilt(right, any_value=place in any_value) if isinstance(right, np.ndarray) else ["text", None]
        for number, wrong in enumerate(wrongs):
            if (place, number) not in skipped:
                with pytest.raises((ValueError, TypeError, BufferError)):
                    function(*arguments[:place], wrong, *arguments[place + 1 :])


def test_wrong_sizes_types_and_indices_are_refused(kernels):
    circuits = Circuits(1)
    assert_guarded(kernels.branch_powers, power_arguments(circuits))
    assert_guarded(kernels.magnitudes, [np.ones(3, complex), ints(0, 2), np.empty(2)])
    assert_guarded(kernels.newton, [circuits.size, circuits.ends])
    assert_guarded(kernels.power_flows, circuits.arguments(kernels, [0, 1, 2]), skipped=[(1, 0)], any_value=[6])
    making = [4, 1, ints(0, 1), ints(2, 1, 1), ints(0, 1), ints(0, 1, 0, 1, 1)]
    assert_guarded(kernels.symmetric, making, any_value=[5])
    matrix = listed(kernels, 4, 1, ints(0, 1), [0], [1])
    with pytest.raises(ValueError, match="not factorised"):
        kernels.solve(matrix, np.ones(2), np.empty(2))
    assert_guarded(kernels.fill, [matrix, np.array([1.0, 2.0, 2.0])])
    assert_guarded(kernels.factorise, [matrix])
    for function in (kernels.across, kernels.solve):
        assert_guarded(function, [matrix, np.ones(2), np.empty(2)])
    for place, wrong in [
        (0, 3),
        (1, -1),
        (1, 2**62),
        (2, ints(1, 1)),
        (5, ints(0, 2, 0, 1, 1)),
        (5, ints(0, 1, -1, 1, 1)),
    ]:
        with pytest.raises(ValueError):
            kernels.symmetric(*making[:place], wrong, *making[place + 1 :])
    with pytest.raises(ValueError):
        kernels.factorise(kernels.newton(circuits.size, circuits.ends))
    with pytest.raises(ValueError, match="read-only"):
        kernels.solve(matrix, np.ones(2), np.frombuffer(bytes(16)))
