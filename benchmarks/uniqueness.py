"""Networks in which nothing can move: sampled years of SimBench grids, and radial feeders of growing size.

python -m benchmarks.uniqueness [feeders] [years] [ceilings]
"""

import json
import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import ipfeas
from benchmarks.tables import header, row
from ipfeas.formats.reading import read_case

SAMPLED_STEPS = 20
FEEDER_SIZES = (2_500, 5_000, 10_000, 20_000)
SAMPLED_BUSES = 5
SIMBENCH_GRIDS = ("LV-rural1", "LV-semiurb4", "LV-rural3", "MV-rural", "MV-urban", "MV-comm")


def years() -> None:
    """Every LV, MV and HV grid by itself, in the scenario with the most generation."""
    import simbench

    header("Grid", "Feasible", "Infeasible", "Of them by uniqueness", "Unresolved", "Seconds")
    for grid in simbench.collect_all_simbench_codes(lv_level="", scenario=2, breaker_rep="no_sw"):
        if grid.split("-")[1] not in ("LV", "MV", "HV"):
            continue
        case = read_case(simbench.get_simbench_net(grid))
        steps = np.random.default_rng(0).integers(1, 35_000, SAMPLED_STEPS).tolist()
        results = [ipfeas.solve(case, step=step, remedy=False) for step in steps]
        count = Counter(result.status for result in results)
        unique = sum('"unique"' in json.dumps(result.certificate) for result in results)
        seconds = sum(result.seconds["solve"] for result in results)
        row(grid, count["feasible"], count["infeasible"], unique, count["unresolved"], seconds)


def sunny_feeder(size: int) -> dict[str, Any]:
    """A random tree whose fixed generation lifts the far ends to about 1.07 p.u., against a limit of 1.05."""
    rng = np.random.default_rng(0)
    parent = [max(0, bus - int(rng.integers(1, 200))) for bus in range(1, size)]
    beyond, rise = np.ones(size), np.zeros(size)
    for bus in range(size - 1, 0, -1):
        beyond[parent[bus - 1]] += beyond[bus]
    for bus in range(1, size):
        rise[bus] = rise[parent[bus - 1]] + beyond[bus] / size
    r = 0.075 / rise.max()
    buses = np.tile([0, 1, -10 / size, 0, 0, 0, 1, 1, 0, 20, 1, 1.05, 0.9], (size, 1))
    buses[:, 0] = np.arange(1, size + 1)
    buses[0, [1, 11, 12]] = 3, 1, 1
    lines = [[start + 1, bus + 2, r, r, 0, 0, 0, 0, 0, 0, 1, -360, 360] for bus, start in enumerate(parent)]
    slack = [[1, 0, 0, 100, -100, 1, 10, 1, 100, -100]]
    return {"version": "2", "baseMVA": 10.0, "bus": buses, "gen": np.array(slack, float), "branch": np.array(lines)}


def feeders() -> None:
    header("Buses", "Verdict", "Seconds", "Verified", "Seconds to verify", "Peak MB")
    for size in FEEDER_SIZES:
        case = read_case(sunny_feeder(size))
        result = ipfeas.solve(case, remedy=False)
        began = time.perf_counter()
        verified = bool(ipfeas.verify(case, result))
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        row(size, result.status, result.seconds["solve"], verified, seconds, peak)


def ceilings() -> None:
    """How far the ceiling of `headroom` for generation lies above the amount found, at random buses."""
    header("Network", "Buses", "With an amount", "Median gap", "Widest gap", "CPU s a bus")
    for name, source in _for_ceilings():
        case = read_case(source)
        buses = case.network.buses
        ids = np.random.default_rng(0).choice(buses.id[~buses.reference], SAMPLED_BUSES, replace=False).tolist()
        began = time.process_time()
        found = ipfeas.headroom(case, bus=ids, of="generation", jobs=1).buses
        seconds = (time.process_time() - began) / SAMPLED_BUSES
        gaps = [(bus["infeasible_mw"] or np.inf) / bus["feasible_mw"] - 1 for bus in found if bus["feasible_mw"]]
        row(name, len(buses), len(gaps), f"{np.median(gaps):.2%}", f"{max(gaps):.2%}", seconds)


def _for_ceilings() -> Iterator[tuple[str, Any]]:
    """The random feeders carry 5 MW of load, and their lines have one rating, or none."""
    import pandapower.networks
    import simbench

    yield "case33bw", pandapower.networks.case33bw()
    yield from ((grid, simbench.get_simbench_net(f"1-{grid}--0-no_sw")) for grid in SIMBENCH_GRIDS)
    for size, rating in ((2_500, 0.0), (2_500, 4.0), (20_000, 4.0)):
        feeder = sunny_feeder(size)
        feeder["bus"][:, 2] *= -0.5
        feeder["branch"][:, 5] = rating
        yield f"random, {f'{rating:g} MVA' if rating else 'unrated'}", feeder


if __name__ == "__main__":
    parts = {"feeders": feeders, "years": years, "ceilings": ceilings}
    for part in sys.argv[1:] or parts:
        parts[part]()
