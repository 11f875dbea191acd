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
from ipfeas.proof.check.checker import check, check_ceiling, check_in
from ipfeas.proof.check.domain import Claim, Domain
from ipfeas.proof.find.prover import prove_ceiling
from ipfeas.proof.find.unique import by_uniqueness
from tests.networks import small_network

LIMITS = [("vm", 0), ("vm", 1), ("current", 0), ("rating", 0), ("flow", 0), ("flow", 1), ("p", 1), ("q", 0), ("q", 1)]


def unique_proof(network):
    return by_uniqueness(Domain(network), np.inf)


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
        assert unique_proof(barely) is None
        certificate = unique_proof(broken := limited(network, point, quantity, side, 2e-3))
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
    certificate = unique_proof(line(load, 0.5, 0.55))
    assert certificate is not None
    for floor in (0.0, low / 2, low):
        assert unique_proof(line(load, floor, 0.55)) is None
        assert not check(line(load, floor, 0.55), certificate).valid


def test_it_says_nothing_of_larger_loads():
    certificate = unique_proof(network := line(-1.0, 0.9, 1.05))
    added = Loads.of(1, element="load", id=9, bus=1, power=1.0)
    assert check(network, certificate).valid
    assert not check_ceiling(network, added, certificate, 0.0).valid


def test_a_band_between_two_steps_of_a_tap_is_proved_position_by_position():
    taps = Taps.of(1, element="branch", id=1, branch=0, position=0, lower=-3, upper=3, step=0.02, discrete=True)
    result = ipfeas.solve(network := line(0.2, 0.985, 0.995, taps=taps), taps="free", remedy=False)
    certificate = unique_proof(network)
    assert (len(certificate.steps), check(network, certificate).valid) == (6, True)
    assert not check(network, replace(certificate, steps=certificate.steps[:2] + certificate.steps[3:])).valid
    assert unique_proof(line(0.2, 0.975, 0.995, taps=taps)) is None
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


def between(network, added, low, high):
    return Domain(network, Claim(added, low)).sides("amount", 0, True, high)[0]


@pytest.mark.parametrize("seed", range(3))
def test_no_proof_for_a_range_of_amounts_excludes_a_point_planted_in_it(seed):
    """The point stands at the amount 1. Proofs are for the range from 0 to 0.2, and are tried on wider ones."""
    (network, point), rng, proved = planted(seed), np.random.default_rng(seed), 0
    sizes = dict.fromkeys(("power", "current", "impedance"), 0j)
    sizes[list(sizes)[seed % 3]] = 0.3 * np.exp(2j * np.pi * rng.random(2))
    for quantity, side in LIMITS:
        barely = limited(network, point, quantity, side, 0.99 * TOLERANCE)
        for sign in (1, -1):
            added = Loads.of(2, element="load", id=99, bus=[4, 5], **sizes).scaled(sign)
            before = replace(barely, loads=Loads.joined([barely.loads, added.scaled(-1.0)]))
            assert Evaluation(between(before, added, 1.0, 1.0).network, point).feasible
            certificate = by_uniqueness(between(before, added, 0.0, 0.2), np.inf)
            proved += certificate is not None
            for high in (1.0, 3.0):
                assert by_uniqueness(domain := between(before, added, 0.0, high), np.inf) is None
                assert not any(
                    check_in(domain, each).valid for each in (certificate and forgeries(certificate, rng)) or ()
                )
    assert proved >= len(LIMITS) // 2


def test_a_range_is_not_excluded_by_its_two_ends():
    """Load takes the voltage from above its band to below it, and the current from one direction to the other."""
    added, network = Loads.of(1, element="load", id=9, bus=1, power=1.0), line(-0.2, 0.995, 1.005)
    network = replace(network, generators=replace(network.generators, p_min=np.array([-9.0])))
    rated = replace(network, bands=line(0, 0.9, 1.1).bands)
    rated = replace(rated, branches=replace(rated.branches, i_max=np.full((2, 1), 0.05)))
    for each in (network, rated):
        assert by_uniqueness(between(each, added, 0.4, 0.4), np.inf)
        certificate = by_uniqueness(between(each, added, 0.0, 0.1), np.inf)
        assert check_in(between(each, added, 0.0, 0.1), certificate).valid
        assert not check_in(between(each, added, 0.0, 0.4), certificate).valid


def test_load_added_at_the_slack_takes_up_its_surplus():
    added, network = Loads.of(1, element="load", id=9, bus=0, power=1.0), line(-0.2, 0.9, 1.1)
    certificate = by_uniqueness(between(network, added, 0.0, 0.0), np.inf)
    assert certificate.unique.quantity == "p"
    assert not check_in(between(network, added, 0.0, 1.0), certificate).valid


def sunny_ring():
    """Also one unit of generation. A relaxation burns it, up to the ratings."""
    network = small_network([(1, 2), (2, 3), (3, 4), (4, 1)], {2: 0.1, 3: 0.1}, {1: 9.0}, impedance=0.06 + 0.04j)
    return replace(
        network,
        bands=replace(network.bands, vm_min=np.array([1, 0.9, 0.9, 0.9]), vm_max=np.array([1, 1.03, 1.03, 1.03])),
        generators=replace(network.generators, p_min=np.array([-9.0])),
        branches=replace(network.branches, i_max=np.full((2, 4), 2.0)),
    ), Loads.of(1, element="load", id=9, bus=2, power=-1.0)


def test_a_ceiling_is_proved_range_by_range_up_to_that_of_a_relaxation():
    network, added = sunny_ring()

    def rise(amount):
        flow = ipfeas.powerflow(between(network, added, amount, amount).network, remedy=False)
        return max(bus["vm_pu"] for bus in flow.to_dict()["buses"]) - 1.03

    limit = brentq(rise, 0.1, 2.0, xtol=1e-6)
    ceiling, certificate = prove_ceiling(network, added, feasible=limit, deadline=np.inf)
    assert limit < ceiling < 1.001 * limit
    stored, steps = json.loads(json.dumps(certificate.to_json())), certificate.steps
    assert stored["format"] == "ipfeas.certificate/4"
    assert check_ceiling(network, added, Certificate.from_json(stored), ceiling).valid
    with pytest.raises(ipfeas.InputError, match="certificate/4"):
        Certificate.from_json(stored | {"format": "ipfeas.certificate/3"})
    assert not check_ceiling(network, added, certificate, limit).valid
    assert not check_ceiling(network, added.scaled(-1.0), certificate, ceiling).valid
    edits = [replace(certificate, steps=steps[:-1]), replace(steps[-1].proof, steps=steps[:-1])]
    edits.append(replace(certificate, steps=(*steps[:-1], steps[-1]._replace(split=False))))
    assert not any(check_ceiling(network, added, each, ceiling).valid for each in edits)


def test_no_amount_of_generation_helps_a_voltage_that_is_too_high_already():
    network, added = sunny_ring()
    assert prove_ceiling(between(network, added, 1.0, 1.0).network, added, feasible=0.0, deadline=np.inf).value == 0


@pytest.mark.parametrize(
    ("part", "size", "band"), [("power", 2.4, (0.35, 0.55)), ("impedance", -3.0, (1.4, 1.5))], ids=["low", "high"]
)
def test_a_range_is_not_excluded_by_the_slope_at_its_start(part, size, band):
    """The line through the start ends at 0.76 and 1.3 p.u., while there are solutions at 0.4 and 1 / 0.7."""
    network, added = line(0.0, *band), Loads.of(1, element="load", id=9, bus=1, **{"power": 0j, part: size + 0j})
    certificate = by_uniqueness(between(network, added, 0.0, 0.1), np.inf)
    assert by_uniqueness(domain := between(network, added, 0.0, 1.0), np.inf) is None
    assert not check_in(domain, certificate).valid
