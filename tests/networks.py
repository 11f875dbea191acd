"""Networks for tests: tiny ones, and random ones built around a known operating point."""

from dataclasses import replace

import numpy as np

from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.model import (
    Bands,
    Branches,
    Buses,
    Couplings,
    Generators,
    Interfaces,
    Loads,
    Members,
    Network,
    Point,
    ShuntControls,
    Taps,
)


def small_network(edges, loads, sources, *, impedance=0.01 + 0.1j, rating=np.inf):
    """Buses 1..n at 0.9 to 1.1 p.u. on 100 MVA. `loads` maps a bus to P + jQ, `sources` to its largest P."""
    ends = np.array(edges, int).reshape(-1, 2).T - 1
    n, m = max([ends.max(initial=0) + 1, *loads, *sources]), len(edges)
    ids = np.arange(1, n + 1)
    return Network(
        100.0,
        Buses.of(n, element="bus", id=ids, base_kv=110.0, reference=ids == next(iter(sources), 1)),
        Bands.of(n, element="bus", id=ids, bus=ids - 1, vm_min=0.9, vm_max=1.1),
        Loads.of(len(loads), element="load", id=list(loads), bus=np.array(list(loads)) - 1, power=list(loads.values())),
        Generators.of(
            len(sources),
            element="gen",
            id=np.arange(1, len(sources) + 1),
            bus=np.array(list(sources)) - 1,
            p_min=0.0,
            p_max=list(sources.values()),
            q_min=-5.0,
            q_max=5.0,
        ),
        Branches.of(m, element="branch", id=np.arange(1, m + 1), bus=ends, series=1 / impedance, s_max=rating),
    )


def random_network(seed, buses=8, *, taps=False, shunts=0, room=0.1):
    """A network with every feature of the model, and a point that is feasible in it.

    Each limit is absent, or up to `room` away from the point; with `room=0` those present are exactly tight.
    """
    rng = np.random.default_rng(seed)
    network = _random_circuit(rng, buses, taps)
    count = len(network.generators)
    point = Point(
        vm=rng.uniform(0.96, 1.04, buses),
        va=np.r_[0.0, rng.uniform(-0.1, 0.1, buses - 1)],
        p=rng.uniform(0, 1, count),
        q=rng.uniform(-0.3, 0.3, count),
        taps=rng.uniform(network.taps.lower, network.taps.upper),
    )
    if shunts:
        network, point = _with_shunts(rng, network, point, shunts)
    flows = branch_flows(network, point)
    network = replace(network, loads=replace(network.loads, power=-shortfall(network, point, flows)))

    def above(value, scale=1.0, absent=0.3):
        margin = scale * room * rng.uniform(0.1, 1, np.shape(value))
        return np.where(rng.random(np.shape(value)) < absent, np.inf, value + margin)

    def below(value, scale=1.0, absent=0.3):
        return -above(-value, scale, absent)

    ends, couplings = network.branches.bus, network.couplings
    angle = point.va[ends[0]] - point.va[ends[1]]
    coupled = (couplings.weight * np.r_[point.p, point.q][couplings.outputs(count)]).sum(axis=0)
    return replace(
        network,
        bands=replace(network.bands, vm_min=np.maximum(below(point.vm, 0.5, 0.1), 0), vm_max=above(point.vm, 0.5, 0.1)),
        generators=replace(
            network.generators,
            p_min=below(point.p, 3),
            p_max=above(point.p, 3),
            q_min=below(point.q, 3),
            q_max=above(point.q, 3),
        ),
        branches=replace(
            network.branches,
            s_max=above(abs(flows), absent=0.6),
            i_max=above(abs(flows) / point.vm[ends], absent=0.6),
            p_min=below(flows.real, absent=0.85),
            p_max=above(flows.real, absent=0.85),
            angle_min=below(angle, absent=0.6),
            angle_max=above(angle, absent=0.6),
        ),
        couplings=replace(
            couplings, lower=np.r_[coupled[0], below(coupled[1:])], upper=np.r_[coupled[0], above(coupled[1:])]
        ),
    ), point


def with_interfaces(network, point, seed, room):
    """Three interfaces that share members. Each limit is absent or `room` from the point: beyond it, if negative."""
    rng, flows = np.random.default_rng(seed), branch_flows(network, point).real
    branch = np.concatenate([rng.choice(len(network.branches), size, replace=False) for size in (1, 2, 3)])
    interface, end = np.repeat([0, 1, 2], [1, 2, 3]), rng.integers(2, size=6)
    sums = np.array([flows[end, branch][interface == row].sum() for row in range(3)])
    low, high = np.where(rng.random((2, 3)) < 0.3, np.inf, room) * [[-1], [1]] + sums
    return replace(
        network,
        interfaces=Interfaces.of(3, element="interface", id=["a", "b", "c"], p_min=low, p_max=high),
        members=Members.among(network.branches, branch, interface, end),
    )


def _with_shunts(rng, network, point, count):
    """Lossy banks with uneven stops, and every third one continuous. The point has them away from where they stand."""
    stops = [-10.0, 0.0, 5.0, 15.0, 30.0]
    controls = ShuntControls.of(
        count,
        element="shunt",
        id=np.arange(count),
        bus=rng.integers(len(network.buses), size=count),
        step=0.0002 + 0.01j,
        position=rng.choice(stops, count),
        lower=stops[0],
        upper=stops[-1],
        stops=[frozenset(() if row % 3 == 2 else stops) for row in range(count)],
    )
    return replace(network, shunt_controls=controls), replace(point, shunts=rng.choice(stops, count))


def _random_circuit(rng, n, taps):
    tree = [(rng.integers(bus), bus) for bus in range(1, n)]
    ends = rng.permuted(np.array(tree + [rng.choice(n, 2, replace=False) for _ in range(n // 2)]), axis=1).T
    m, count, ids = ends.shape[1], max(2, n // 3), np.arange(1, n + 1)

    def sometimes(chance, shape, low, high):
        return np.where(rng.random(shape) < chance, rng.uniform(low, high, shape), 0.0)

    impedance = rng.uniform(-0.002, 0.04, m) + 1j * rng.uniform(0.05, 0.3, m) * np.where(rng.random(m) < 0.1, -1, 1)
    tapped = rng.integers(m, size=3 if taps else 0)
    return Network(
        100.0,
        Buses.of(
            n,
            element="bus",
            id=ids,
            base_kv=110.0,
            reference=ids == 1,
            shunt=sometimes(0.2, n, 0, 0.05) + 1j * sometimes(0.3, n, -0.1, 0.2),
        ),
        Bands.of(n, element="bus", id=ids, bus=ids - 1),
        Loads.of(
            n,
            element="load",
            id=ids,
            bus=ids - 1,
            power=0,
            current=sometimes(0.15, n, 0, 0.2) * (1 + 0.3j),
            impedance=sometimes(0.15, n, 0, 0.2) * (1 + 0.3j),
        ),
        Generators.of(count, element="gen", id=np.arange(1, count + 1), bus=rng.integers(n, size=count)),
        Branches.of(
            m,
            element="branch",
            id=np.arange(1, m + 1),
            bus=ends,
            series=(1 + sometimes(0.05, (2, m), -0.1, 0.1)) / impedance,
            shunt=sometimes(0.2, (2, m), 0, 0.01) + 1j * sometimes(0.7, (2, m), -0.01, 0.05),
            ratio=(1 + sometimes(0.2, (2, m), -0.05, 0.05)) * np.exp(1j * sometimes(0.1, (2, m), -0.1, 0.1)),
        ),
        Couplings.of(
            2,
            element="gen",
            id=[1, 2],
            generator=[[0, 1], [1, 1]],
            reactive=[[False, False], [False, True]],
            weight=[[0.98, 0.3], [1.0, 1.0]],
        ),
        Taps.of(
            len(tapped),
            element="branch",
            id=tapped + 1,
            branch=tapped,
            end=rng.integers(2, size=len(tapped)),
            position=0.0,
            lower=-5.0,
            upper=5.0,
            step=[0.01, 0.01 * np.exp(0.5j), 0.0][: len(tapped)],
            shift_step=[0.0, 0.0, 0.01][: len(tapped)],
        ),
    )
