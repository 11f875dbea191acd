"""Infeasible networks of every kind get their proof."""

import _thread
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ipfeas.formats.reading import read_case
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Couplings, Taps
from ipfeas.proof.check.checker import check, check_ceiling
from ipfeas.proof.check.domain import Domain
from ipfeas.proof.find.prover import prove, prove_load_limit
from ipfeas.proof.find.relaxation import Relaxation
from tests.networks import small_network

CASES = Path(__file__).parents[3] / "cases"


def check_load_limit(network, certificate, scale):
    return check_ceiling(replace(network, loads=network.loads.take([])), network.loads, certificate, scale)


def changed(network, table, **columns):
    old = getattr(network, table)
    new = {name: np.full_like(getattr(old, name), values) for name, values in columns.items()}
    return replace(network, **{table: replace(old, **new)})


def proved(network, effort="cone", **options):
    certificate = prove(network, deadline=np.inf, effort=effort, **options)
    assert certificate is None or check(network, certificate).valid
    return certificate is not None


def line(load, **options):
    return small_network([(1, 2), (2, 3)], {3: load}, {1: 50.0}, **options)


# Through a resistance r from 1.1 p.u., at most 0.9 · (1.1 − 0.9) / r arrives at 0.9 p.u.
RESISTIVE_LIMIT = 0.9 * 0.2 / 0.2


@pytest.mark.parametrize(
    "network",
    [
        small_network([(1, 2), (3, 4)], {2: 0.1, 4: 0.1}, {1: 1.0}),
        small_network([], {2: 0.1}, {1: 1.0}),
        small_network([(1, 2)], {2: 1.01}, {1: 1.0}),
        changed(small_network([(1, 2)], {2: 1.01}, {1: 1.0}), "bands", vm_min=0, vm_max=np.inf),
        changed(line(0.3 + 0.1j, rating=0.31), "bands", vm_max=np.inf),
        changed(line(0.3), "branches", i_max=0.25),
        changed(line(0.3), "bands", vm_min=[0.9, 1.2, 0.9]),
        changed(line(0.3), "generators", q_min=6.0),
        changed(line(0.3), "branches", angle_min=0.2, angle_max=0.1),
    ],
)
def test_cheap_arguments(network):
    assert proved(network, "cheap")


@pytest.mark.parametrize("effort", ["cone", "semidefinite"])
@pytest.mark.parametrize("inner_band", [(0.9, 1.1), (0.0, np.inf)])
def test_undervoltage_is_proved_from_just_above_its_limit(effort, inner_band):
    for share, expected in ((0.9999, False), (1.0001, True)):
        network = line(share * RESISTIVE_LIMIT, impedance=0.1)
        network = changed(network, "bands", vm_min=[0.9, inner_band[0], 0.9], vm_max=[1.1, inner_band[1], 1.1])
        assert proved(changed(network, "generators", p_max=np.inf, q_min=-np.inf, q_max=np.inf), effort) == expected


@pytest.mark.parametrize(
    "network",
    [
        changed(line(0.5), "branches", p_max=[[0.4, np.inf], [np.inf, np.inf]]),
        changed(line(0.5), "branches", angle_min=-0.01, angle_max=0.01),
        changed(line(0.5), "branches", i_max=[[0.4, 1e9], [np.inf, 1e5]], s_max=1e12),
        changed(changed(line(2.5), "loads", power=0, current=3 + 2j), "generators", p_max=1e9, q_max=1e9),
        changed(line(0.5j, rating=0.3), "branches", ratio=[[np.exp(2.618j)], [1]], s_max=[[0.3, np.inf]]),
        changed(line(0.5), "branches", series=1 / (1e-8 + 1e-7j), i_max=[[0.4, np.inf]]),
        small_network([(1, 2), (3, 4)], {2: 0.1, 4: 0.1j}, {1: 1.0}),
        replace(
            changed(line(0.5 + 0.3j), "generators", q_min=-np.inf, q_max=np.inf),
            couplings=Couplings.of(
                1, element="gen", id=1, generator=0, reactive=[[False], [True]], weight=[[0.1], [-1]], lower=0, upper=0
            ),
        ),
    ],
)
def test_each_kind_of_limit(network):
    assert proved(network)


def test_a_free_ratio_is_not_frozen():
    network = changed(line(0.2), "bands", vm_min=[0.9, 1.0, 1.0], vm_max=[0.95, 1.1, 1.1])
    assert proved(network)
    for steps, expected in ((2, True), (8, False)):
        taps = Taps.of(1, element="branch", id=1, branch=0, position=0, lower=-steps, upper=steps, step=0.01)
        assert proved(replace(network, taps=taps)) == proved(replace(network, taps=taps), "semidefinite") == expected


def test_a_loop_flow_needs_the_semidefinite_stage():
    # Two thirds of the load takes the direct branch.
    ring = small_network([(1, 2), (2, 3), (1, 3)], {3: 1.0}, {1: 2.0}, rating=[9, 9, 0.5])
    assert not proved(ring)
    assert proved(ring, "semidefinite")


def test_references_at_odds():
    network = small_network([(1, 2), (2, 3)], {2: 0.1}, {1: 9.0, 3: 9.0}, rating=1.0)
    network = changed(network, "generators", p_min=-9.0)
    assert proved(changed(network, "buses", reference=[True, False, True], va=[0, 0, 0.5]), "semidefinite")
    assert not proved(changed(network, "buses", reference=[True, False, True], va=[0, 0, 0.1]), "semidefinite")


@pytest.mark.parametrize(
    "network",
    [
        changed(line(0.1), "generators", p_min=0.12),
        changed(changed(line(-0.5, impedance=0.1 + 0.1j), "generators", p_min=-9), "bands", vm_min=[1.05, 0.9, 0.9]),
    ],
)
def test_a_feeder_cannot_burn_its_surplus(network):
    assert proved(network, "semidefinite")


def test_a_hint_keeps_the_proof_local_and_a_wrong_one_does_no_harm():
    network = read_case(CASES / "ieee118.json").network
    network = subnetwork(network, branches=network.branches.id != 185)
    near = np.isin(network.buses.id, [75, 76, 77, 118]).astype(float)
    local = prove(network, deadline=np.inf, effort="cone", hint=near)
    assert len(local.multipliers["q_balance"].rows) < 48
    assert proved(network, hint=(network.buses.id == 1).astype(float))


def test_nothing_is_started_after_the_deadline():
    network = line(2 * RESISTIVE_LIMIT, impedance=0.1)
    assert prove(network, deadline=time.monotonic(), effort="cone") is None
    assert prove_load_limit(network, deadline=time.monotonic(), feasible_scale=0.4) is None


@pytest.fixture
def interruptible():
    """A job that a script starts in the background inherits SIGINT as ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_is_not_lost_in_the_solver():
    with np.errstate(all="ignore"):
        relaxation = Relaxation(Domain(line(0.1)), np.ones(3, bool))

    def interrupt(_):
        _thread.interrupt_main()
        return True

    with pytest.raises(KeyboardInterrupt):
        relaxation.programme.solve(np.inf, interrupt, careful=False)


@pytest.mark.parametrize(("part", "limit"), [("power", 0.9), ("current", 1.0), ("impedance", 1 / 0.9)])
def test_the_load_limit_of_a_resistive_line(part, limit):
    network = changed(line(0.0, impedance=0.1), "loads", **{part: 1.0})
    scale, certificate = prove_load_limit(network, deadline=np.inf, feasible_scale=0.5)
    assert limit < scale < 1.001 * limit
    assert all(check(network.with_load_scale(more * scale), certificate).valid for more in (1, 1.5, 1e3))
    assert check_load_limit(network, certificate, scale).valid
    assert not any(check_load_limit(network, certificate, lower).valid for lower in (limit, -1.0, np.nan))


@pytest.mark.parametrize(("least", "effort"), [(20.0, "cone"), (0.12, "semidefinite")])
def test_too_little_load_is_no_limit_on_more(least, effort):
    network = changed(line(0.1), "generators", p_min=least)
    assert not check_load_limit(network, prove(network, deadline=np.inf, effort=effort), 1.0).valid


def test_an_overvoltage_behind_parallel_branches_is_proved_at_that_load_only():
    network = small_network([(1, 2), (2, 1), (2, 3)], {3: -0.5}, {1: 9.0}, impedance=0.05 + 0.1j)
    network = changed(changed(network, "generators", p_min=-9.0), "bands", vm_min=[1, 0.9, 0.9], vm_max=[1, 1.1, 1.02])
    certificate = prove(network, deadline=np.inf, effort="semidefinite")
    assert "bundle_squared" in certificate.multipliers
    only_that = replace(certificate, multipliers={"bundle_squared": certificate.multipliers["bundle_squared"]})
    assert "present load" in check_load_limit(network, only_that, 1.0).reason
    assert not proved(network.with_load_scale(0.4), "semidefinite")


def test_no_load_has_no_limit():
    assert prove_load_limit(line(0.0), deadline=np.inf, feasible_scale=1.0) is None
