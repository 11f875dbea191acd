"""The measurements behind `--scheme auto`: `python -m benchmarks.schemes`."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import geometric_mean

import numpy as np

from benchmarks.networks import network_of
from benchmarks.tables import header, row
from ipfeas.linear.names import DEFAULT_METHOD, METHODS
from ipfeas.network.check import branch_flows
from ipfeas.network.islands import subnetwork
from ipfeas.network.model import Network, Point
from ipfeas.search.effort import Effort
from ipfeas.search.plan import begin_search

GROUPS = {"30 to 300": ("30_as", "57_ieee", "118_ieee", "300_ieee"), "1,354 to 2,869": ("1354_pegase", "2869_pegase")}
# One method of each family.
FAMILIES = (DEFAULT_METHOD, "affine", "dual", "skewed-path")
TRIALS = 3
DERATED, DERATING = 3, 0.95

Task = tuple[Network, Point | None]


def search(task: Task, method: str, scheme: str) -> tuple[Point | None, float]:
    """The point found before the first doubt, and the CPU time."""
    began = time.process_time()
    running = begin_search(task[0], method, scheme, Effort(), start=task[1])
    running.run(float("inf"), pause_on_doubt=True)
    return running.point, time.process_time() - began


def snapshots(network: Network, point: Point) -> Iterator[Task]:
    """The solved state, with a few branches rated just below their flows."""
    flows, rng = np.abs(branch_flows(network, point)).max(axis=0), np.random.default_rng(0)
    for _ in range(20 * TRIALS):
        derated = rng.choice(np.flatnonzero(flows > np.median(flows)), DERATED, replace=False)
        ratings = network.branches.s_max.copy()
        ratings[:, derated] = DERATING * flows[derated]
        yield replace(network, branches=replace(network.branches, s_max=ratings)), point


def outages(network: Network, point: Point) -> Iterator[Task]:
    count = len(network.branches)
    for branch in np.random.default_rng(0).permutation(count):
        yield subnetwork(network, branches=np.arange(count) != branch), point


def first_feasible(tasks: Iterator[Task]) -> list[Task]:
    """Those that either scheme solves, so that the choice favours neither."""
    chosen = []
    for task in tasks:
        if any(search(task, DEFAULT_METHOD, scheme)[0] for scheme in ("sparse", "reduced")):
            chosen.append(task)
        if len(chosen) == TRIALS:
            break
    return chosen


def situations(names: tuple[str, ...]) -> dict[str, list[Task]]:
    networks = [network_of(name) for name in names]
    solved = [(network, search((network, None), DEFAULT_METHOD, "sparse")[0]) for network in networks]
    return {
        "cold start": [(network, None) for network in networks],
        "snapshot": [task for base in solved for task in first_feasible(snapshots(*base))],
        "outage": [task for base in solved for task in first_feasible(outages(*base))],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=METHODS)
    methods = parser.parse_args().method or FAMILIES
    print("The ratio is the CPU time of reduced over that of sparse: a geometric mean over the tasks that both solve.")
    header("buses", "situation", "method", "tasks", "reduced solves", "sparse solves", "ratio", "reduced is faster")
    for group, names in GROUPS.items():
        for situation, tasks in situations(names).items():
            for method in methods:
                reduced, sparse = ([search(task, method, scheme) for task in tasks] for scheme in ("reduced", "sparse"))
                ratios = [one[1] / other[1] for one, other in zip(reduced, sparse, strict=True) if one[0] and other[0]]
                counts = [sum(point is not None for point, _ in runs) for runs in (reduced, sparse)]
                ratio = geometric_mean(ratios) if ratios else "–"
                row(group, situation, method, len(tasks), *counts, ratio, sum(ratio < 1 for ratio in ratios))


if __name__ == "__main__":
    main()
