"""Transfers, sites together and amounts through outages: against Ipopt, against bisection by `runpp`, and timed.

python -m benchmarks.amounts [peer] [operated] [one] [map]
"""

import copy
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import ipfeas
from benchmarks.corpus import matpower_path, pglib_names
from benchmarks.networks import network_of
from benchmarks.tables import header, row
from ipfeas.formats.state import with_point
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Network

CLOSE = 1e-3
# Ipopt may miss each balance by 1e-6 p.u., which adds up to about this much: in MW, or as a load scale.
PEER_TOLERANCE = {"mw": 1e-3, "scale": 1e-5}
OUTAGES, SITES = 4, 3


class Trial(NamedTuple):
    section: Any
    peer: float | None
    unit: str = "mw"


def against_ipopt(names: list[str] | None = None) -> None:
    trials = defaultdict(list)
    for name in names or pglib_names(most_buses=300):
        for study, trial in _trials(name):
            trials[study].append(trial)
            if _is_short(trial):
                print(
                    f"{name}, {study}: {trial.section[f'feasible_{trial.unit}']} against {trial.peer}", file=sys.stderr
                )
    header("Study", "Trials", "Ipopt solved", "Within 0.1% or better", "Ceilings", "Under a point", "Median gap")
    for study, some in [*trials.items(), ("all", list(chain(*trials.values())))]:
        solved = [each for each in some if each.peer is not None]
        close = sum(not _is_short(each) for each in solved)
        ends = [(each, *(each.section[f"{end}_{each.unit}"] for end in ("feasible", "infeasible"))) for each in some]
        bounded = [(each, found or 0.0, ceiling) for each, found, ceiling in ends if ceiling is not None]
        wrong = sum(
            ceiling < max(found, (each.peer or 0) - PEER_TOLERANCE[each.unit]) for each, found, ceiling in bounded
        )
        gap = np.median([ceiling / found - 1 for _, found, ceiling in bounded if found > 1e-2])
        row(study, len(some), len(solved), f"{close} ({close / len(solved):.1%})", len(bounded), wrong, f"{gap:.2%}")


def _is_short(trial: Trial) -> bool:
    found = trial.section[f"feasible_{trial.unit}"] or 0.0
    return trial.peer is not None and found < trial.peer * (1 - CLOSE) - PEER_TOLERANCE[trial.unit]


def _trials(name: str) -> Iterator[tuple[str, Trial]]:
    """The files' own set-points seldom have a point, so each case starts from the nearest one that has."""
    network, random = network_of(name), np.random.default_rng(list(name.encode()))
    network = with_point(network, ipfeas.solve(network, nearest=True)._finding.point)
    count, base, ids = len(network.buses), network.base_mva, network.buses.id
    meshed = [k for k in random.permutation(len(network.branches))[:20] if not _without(network, k).island.any()]
    outs, load = meshed[:OUTAGES], network.at_buses(network.loads.bus, network.loads.nominal)
    through: Any = {"through": [("branch", network.branches.id[k]) for k in outs] or None, "jobs": 1}

    def peer(posed: Network, drawn: Any, section: Any, most: float = 1e4, scale: float = base) -> float | None:
        """The least of the optima with each outage that was not skipped."""
        skipped = [each["elements"][0]["id"] for each in section.get("skipped", ())]
        variants = [_without(posed, k) for k in outs if "skipped" in section and network.branches.id[k] not in skipped]
        found = [_ipopt(each, drawn, most) for each in (posed, *variants)]
        return None if None in found else scale * min(found)

    sites = np.eye(count)[:, nodes := random.choice(count, SITES, replace=False)] + 0j
    section = ipfeas.headroom(network, bus=ids[nodes[0]], **through).buses[0]
    yield "headroom through outages", Trial(section, peer(network, sites[:, :1], section))
    section = ipfeas.headroom(network, bus=ids[nodes].tolist(), together=True, jobs=1).together
    yield "three sites together", Trial(section, peer(network, sites, section))
    section, unloaded = ipfeas.margin(network, **through).margin, network.with_load_scale(0.0)
    yield "margin through outages", Trial(section, peer(unloaded, load[:, None], section, scale=1.0), "scale")
    for sink in ("generation", "load"):
        if posed := _transfer(network, random, sink):
            groups, held, drawn, most = posed
            for title, options in ((f"transfer to {sink}", {}), (f"transfer to {sink}, through outages", through)):
                section = ipfeas.transfer(network, *groups, sink=sink, **options).transfer
                yield title, Trial(section, peer(held, drawn[:, None], section, most))


def _transfer(network: Network, random: np.random.Generator, sink: str) -> tuple[list[str], Network, Any, float] | None:
    """Two random halves of the buses. For the peer: the units held, what one p.u. draws, and the room of the units."""
    units, inside = network.generators, random.random(len(network.buses)) < 0.5
    held = ~network.buses.reference[units.bus]
    able = held & ~((units.p_min < 0) & (units.p_max <= 0))
    up = np.maximum(units.p_max - units.p, 0) * (able & inside[units.bus])
    down = np.maximum(units.p - units.p_min, 0) * (able & ~inside[units.bus])
    taken = network.at_buses(units.bus, down + 0j)
    if sink == "load":
        taken = network.at_buses(network.loads.bus, network.loads.nominal) * ~inside
    if min(up.sum(), taken.real.sum()) < 1e-3:
        return None
    p_min, p_max = np.where(held, units.p, [units.p_min, units.p_max])
    groups = ["bus:" + ",".join(map(str, network.buses.id[side])) for side in (inside, ~inside)]
    drawn = taken / taken.real.sum() - network.at_buses(units.bus, up / up.sum() + 0j)
    most = min(up.sum(), down.sum() if sink == "generation" else np.inf)
    return groups, replace(network, generators=replace(units, p_min=p_min, p_max=p_max)), drawn, most


def _without(network: Network, branch: int) -> Network:
    return subnetwork(network, branches=np.arange(len(network.branches)) != branch)


def _ipopt(network: Network, drawn: Any, most: float) -> Any:
    from benchmarks.ipopt import Amounts, Ipopt

    run = Ipopt(network, 10.0, amounts=Amounts(drawn, most)).run(network.stored_point)
    return -run.objective if run.solved else None


def against_bisection() -> None:
    """Every line of pandapower's meshed `case9`, `case30` and `case39` is an outage."""
    import pandapower.networks

    header("As operated", "Study", "Outages", "Skipped", "ipfeas", "Bisection by runpp", "Difference")
    for name, rating in (("case9", 1.0), ("case30", 1.5), ("case39", 1.5)):
        net = getattr(pandapower.networks, name)()
        net.line["max_i_ka"] *= rating
        net.trafo["max_loading_percent"] = 100.0 * rating
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        net.ext_grid = net.ext_grid[["bus", "vm_pu", "va_degree", "in_service", "slack_weight"]]
        bus, source = int(net.load.bus.iloc[1]), int(net.gen.bus.iloc[0])
        options: Any = {"through": "line", "as_operated": True, "jobs": 1}
        studies = {
            "headroom": (ipfeas.headroom(net, bus=bus, **options).buses[0], _connected(bus)),
            "margin": (ipfeas.margin(net, **options).margin, _scaled),
            "transfer": (
                ipfeas.transfer(net, f"bus:{source}", f"bus:{bus}", sink="load", **options).transfer,
                _transferred(source, bus),
            ),
        }
        for study, (section, change) in studies.items():
            found = section["feasible_scale" if study == "margin" else "feasible_mw"]
            peer, skipped = _bisected(net, change, float(study == "margin"))
            counts = len(net.line), f"{len(section['skipped'])} ({skipped} by runpp)"
            row(name, study, *counts, f"{found:.6g}", f"{peer:.6g}", f"{abs(found / peer - 1) if peer else found:.4%}")


def _connected(bus: int) -> Callable[[Any, float], None]:
    import pandapower

    return lambda net, mw: pandapower.create_load(net, bus, mw)


def _scaled(net: Any, scale: float) -> None:
    net.load[["p_mw", "q_mvar"]] *= scale


def _transferred(source: int, sink: int) -> Callable[[Any, float], None]:
    def change(net: Any, mw: float) -> None:
        net.gen.loc[net.gen.bus == source, "p_mw"] += mw
        there = net.load.bus == sink
        net.load.loc[there, ["p_mw", "q_mvar"]] *= 1 + mw / net.load.p_mw[there].sum()

    return change


def _bisected(net: Any, change: Callable[[Any, float], None], floor: float) -> tuple[float, int]:
    """The amount through every line's outage, and how many of those fail with nothing added."""
    import pandapower

    def holds(amount: float, line: int | None) -> bool:
        tried = copy.deepcopy(net)
        change(tried, amount)
        tried.line["in_service"] &= tried.line.index != line
        try:
            pandapower.runpp(tried, numba=False, lightsim2grid=False, enforce_q_lims=True, max_iteration=30)
        except pandapower.LoadflowNotConverged:
            return False
        vm = tried.res_bus.vm_pu
        loadings = [
            tried[f"res_{each}"].loading_percent > tried[each].max_loading_percent for each in ("line", "trafo")
        ]
        faults = [*loadings, (vm < 0.9) | (vm > 1.1), vm[tried.load.bus].isna(), tried.gen.p_mw > tried.gen.max_p_mw]
        return not any(each.any() for each in faults)

    lines, high = [line for line in net.line.index if holds(floor, line)], floor + 1.0
    while holds(high, None):
        high *= 2
    for line in (None, *lines):
        low = high if holds(high, line) else floor
        while high - low > 1e-5 * high and high > 1e-9:
            low, high = ((low + high) / 2, high) if holds((low + high) / 2, line) else (low, (low + high) / 2)
        high = low
    return high, len(net.line) - len(lines)


def _timed(study: Callable[..., Any], **options: Any) -> tuple[Any, float, float]:
    began, cpu = time.perf_counter(), time.process_time()
    result = study(matpower_path("case_ACTIVSg500"), jobs=1, **options)
    return result, time.perf_counter() - began, time.process_time() - cpu


def one_bus() -> None:
    header("ACTIVSg500, all branch outages, one core", "MW, whole", "MW, through", "Seconds", "CPU seconds", "Ratio")
    _, *screening = _timed(ipfeas.contingency, outages="branches")
    row("contingency", "", "", *screening, 1.0)
    for bus in (141, 20, 250, 400):
        result, *seconds = _timed(ipfeas.headroom, bus=bus, through="branches")
        amounts = (f"{result.buses[0][key]:.1f}" for key in ("whole_mw", "feasible_mw"))
        row(f"bus {bus}", *amounts, *seconds, seconds[1] / screening[1])


def operated_map() -> None:
    """As stored, a branch is 0.001% over its rating, and the slack is at its maximum. Each leaves no room."""
    header("ACTIVSg500 as operated, every bus, one core", "Outages held", "Buses with room", "Seconds", "CPU seconds")
    eased = {"loading_percent": 101, "outage_loading": 130}
    for options in ({}, eased, eased | {"set": "gen:3:p_max_mw=2000"}):
        result, *seconds = _timed(ipfeas.headroom, as_operated=True, through="branches", **options)
        held = len(result.options["through"]) - len(result.skipped or ())
        row(options, held, sum(bool(bus["feasible_mw"]) for bus in result.buses), *seconds)


if __name__ == "__main__":
    parts = {"peer": against_ipopt, "operated": against_bisection, "one": one_bus, "map": operated_map}
    for part in sys.argv[1:] or parts:
        parts[part]()
