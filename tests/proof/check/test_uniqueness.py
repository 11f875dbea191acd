"""Proofs by uniqueness. None may pass on a network with a planted point, however it was made or edited."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import ipfeas
from ipfeas.network.check import Evaluation, branch_flows, measure, shortfall
from ipfeas.network.kinds import KINDS
from ipfeas.network.model import TOLERANCE, Loads, Point, ShuntControls, Taps
from ipfeas.proof.check.certificate import Certificate
from ipfeas.proof.check.checker import check, check_ceiling
from ipfeas.proof.find.unique import by_uniqueness
from tests.networks import small_network

LIMITS = [("vm", 0), ("vm", 1), ("current", 0), ("rating", 0), ("flow", 0), ("flow", 1), ("p", 1), ("q", 0), ("q", 1)]


def planted(seed, count=9):
    """A meshed feeder with two slacks and all that may vary a little, and a point that uses up its tolerances."""
    rng = np.random.default_rng(seed)
    edges = [(int(rng.integers(bus)) + 1, bus + 1) for bus in range(1, count)] + [(2, count), (3, count - 1)]
    impedance = rng.uniform(0.01, 0.08, len(edges)) * np.exp(1j * rng.uniform(0.3, 1.5, len(edges)))
    network = small_network(
        edges, dict.fromkeys(range(1, count + 1), 0), {1: 9.0, count: 9.0, 4: 0.0}, impedance=impedance
    )
    ids, small = {"element": "branch", "id": 1}, 1e-4 * (seed % 2)
    varying, least, most = rng.uniform(0, 0.05, (2, count)) + 0j, np.array([-9, -9, 0.0]), np.array([9, 9, small])
    network = replace(
        network,
        buses=replace(network.buses, reference=np.isin(np.arange(count), [0, count - 1])),
        branches=replace(network.branches, shunt=np.full((2, len(edges)), 0.01j)),
        loads=replace(network.loads, current=varying[0], impedance=varying[1]),
        generators=replace(network.generators, p_min=least, p_max=most, q_min=least, q_max=most),
        taps=Taps.of(1, **ids, branch=0, position=0, lower=0, upper=small, step=0.01, shift_step=0.01),
        shunt_controls=ShuntControls.of(1, **ids, bus=2, step=1j, position=0, lower=0, upper=small),
    )
    vm, va, edge = rng.uniform(0.995, 1.005, count), rng.uniform(-0.005, 0.005, count), 0.99 * TOLERANCE

    def off(size=()):
        return edge * rng.choice([-1, 1], size)

    point = Point(
        vm, va, np.array([0.1, 0.1, small + edge]), np.array([0, 0, -edge]), np.array([small]), np.array([small])
    )
    power = -shortfall(network, point, branch_flows(network, point)) + off(count) + 1j * off(count)
    held = np.where(network.buses.reference, vm + off(count), np.nan)
    return replace(
        network,
        buses=replace(network.buses, va=va + off(count)),
        bands=replace(network.bands, vm_min=np.nan_to_num(held, nan=0.9), vm_max=np.nan_to_num(held, nan=1.1)),
        loads=replace(network.loads, power=power),
    ), point


def limited(network, point, quantity, side, by):
    """One limit, which the point exceeds by this much."""
    kind, row = KINDS[quantity], 0 if quantity in "pq" else 4
    table, upper = getattr(network, kind.table), side or kind.is_size
    values = getattr(table, kind.columns[side]).copy()
    values[..., row] = measure(network, point)[quantity][..., row] - (by if upper else -by)
    return replace(network, **{kind.table: replace(table, **{kind.columns[side]: values})})


def forgeries(certificate, rng):
    proof = certificate.unique
    yield certificate
    for name in ("state", "adjoint", "reach", "pull"):
        vector = getattr(proof, name)
        for other in (vector * (1 + 1e-3 * rng.standard_normal(len(vector))), vector * 1e-9, -vector, 0 * vector + 1):
            yield Certificate(unique=proof._replace(**{name: other}))
    yield from (Certificate(unique=proof._replace(turn=turn)) for turn in (0.0, -1.5, 3.0))


@pytest.mark.parametrize("seed", range(4))
def test_no_proof_excludes_a_planted_point(seed):
    (network, point), rng = planted(seed), np.random.default_rng(seed)
    for quantity, side in LIMITS:
        barely = limited(network, point, quantity, side, 0.99 * TOLERANCE)
        assert Evaluation(barely, point).feasible
        assert by_uniqueness(barely, np.inf) is None
        certificate = by_uniqueness(broken := limited(network, point, quantity, side, 2e-3), np.inf)
        assert check(broken, Certificate.from_json(json.loads(json.dumps(certificate.to_json())))).valid
        assert not any(check(barely, each).valid for each in forgeries(certificate, rng))


def line(load, vm_min, vm_max, **tables):
    network = small_network([(1, 2)], {2: load}, {1: 9.0}, impedance=0.1 + 0j)
    bands = replace(network.bands, vm_min=np.array([1, vm_min]), vm_max=np.array([1, vm_max]))
    return replace(network, bands=bands, **tables)


@pytest.mark.parametrize("load", [0.5, 1.6, 2.4])
def test_a_solution_at_low_voltage_above_a_low_floor_is_not_excluded(load):
    """Across 0.1 p.u. of resistance, V·(1 − V) = load / 10. Only the lower root is under the ceiling."""
    low = brentq(lambda vm: vm * (1 - vm) - load / 10, 0, 0.5)
    certificate = by_uniqueness(line(load, 0.5, 0.55), np.inf)
    assert certificate is not None
    for floor in (0.0, low / 2, low):
        assert by_uniqueness(line(load, floor, 0.55), np.inf) is None
        assert not check(line(load, floor, 0.55), certificate).valid


def test_it_says_nothing_of_larger_loads():
    certificate = by_uniqueness(network := line(-1.0, 0.9, 1.05), np.inf)
    added = Loads.of(1, element="load", id=9, bus=1, power=1.0)
    assert check(network, certificate).valid
    assert not check_ceiling(network, added, certificate, 0.0).valid


def test_a_band_between_two_steps_of_a_tap_is_proved_position_by_position():
    taps = Taps.of(1, element="branch", id=1, branch=0, position=0, lower=-3, upper=3, step=0.02, discrete=True)
    result = ipfeas.solve(network := line(0.2, 0.985, 0.995, taps=taps), taps="free", remedy=False)
    certificate = by_uniqueness(network, np.inf)
    assert (len(certificate.steps), check(network, certificate).valid) == (6, True)
    assert not check(network, replace(certificate, steps=certificate.steps[:2] + certificate.steps[3:])).valid
    assert by_uniqueness(line(0.2, 0.975, 0.995, taps=taps), np.inf) is None
    assert (result.status, ipfeas.verify(network, result).valid) == ("infeasible", True)
    assert {entry["limit"] for entry in result.conflict} >= {"tap_step"}


def test_its_conflict_is_the_broken_limits_with_their_values():
    """An overvoltage in a ring, which a relaxation escapes by burning power."""
    network = small_network([(1, 2), (2, 3), (3, 1)], {2: -1.5, 3: -1.0}, {1: 9.0}, impedance=0.06 + 0.04j)
    bands = replace(network.bands, vm_min=np.array([1, 0.9, 0.9]), vm_max=np.array([1, 1.07, 1.07]))
    network = replace(network, bands=bands, generators=replace(network.generators, p_min=np.array([-9.0])))
    result, (breach,) = ipfeas.solve(network), ipfeas.powerflow(network, remedy=False).violations
    assert (result.status, result.certificate["format"], result.remedy["by"]) == (
        "infeasible",
        "ipfeas.certificate/3",
        "generation",
    )
    assert (result.conflict[0]["id"], result.conflict[0]["actual"]) == (2, pytest.approx(breach["actual"]))
    assert ipfeas.verify(network, result)
    assert not ipfeas.verify(
        network, result.to_dict() | {"certificate": result.certificate | {"format": "ipfeas.certificate/2"}}
    )
