"""Outages and steps as operated, against lightsim2grid, pypowsybl and power-grid-model, each on one core.

python -m benchmarks.abreast [lightsim] [powsybl] [year]
"""

import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ipfeas
from benchmarks.corpus import matpower_path
from benchmarks.process import COMMAND, timed
from benchmarks.series import GRID
from benchmarks.tables import header, row
from ipfeas.formats.reading import read_case
from ipfeas.question.changes import assumptions_of
from ipfeas.question.options import Options

CASE, REPEATS = "case2869pegase", 3


def compare(title: str, count: int, peer: str, runs: dict[str, Callable[[], float]], repeats: int = REPEATS) -> None:
    """Medians of runs taken in turn, because a machine's speed drifts."""
    header(title, "Seconds", "Each second", f"Times the rate of {peer}")
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    for name in runs:
        seconds = statistics.median(each[name] for each in rounds)
        row(name, seconds, round(count / seconds), statistics.median(each[peer] / each[name] for each in rounds))


def whole_process(*words: object) -> Callable[[], float]:
    def run() -> float:
        with tempfile.TemporaryDirectory() as folder:
            flags = "--as-operated", "--no-remedy", "--jobs", 1, "--csv", Path(folder, "entries.csv")
            return timed(COMMAND, *words, *flags, exit_code=3)[0]

    return run


def clocked(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Callable[[], float]:
    def run() -> float:
        began = time.perf_counter()
        function(*arguments, **keywords)
        return time.perf_counter() - began

    return run


def lightsim() -> None:
    from benchmarks.lightsim import Lightsim

    flow = ipfeas.powerflow(case := matpower_path(CASE), ignore_q_limits=True, remedy=False)._flow
    peer, count = Lightsim(flow.controls.network, flow.point), len(flow.controls.network.branches)
    runs = {
        "lightsim2grid's loop": lambda: peer.branch_outages().seconds,
        "ipfeas, the whole process": whole_process("contingency", case, "--outage", "branches", "--ignore-q-limits"),
    }
    compare(f"{CASE}, {count:,} outages, no Q limits", count, "lightsim2grid's loop", runs)


def powsybl() -> None:
    import pypowsybl

    with tempfile.TemporaryDirectory() as folder:
        ipfeas.convert(case := matpower_path(CASE), converted := Path(folder, "case.mat"))
        network = pypowsybl.network.load(converted)
    analysis, branches = pypowsybl.security.create_analysis(), network.get_branches().index.tolist()
    analysis.add_single_element_contingencies(branches)
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False, use_reactive_limits=True)

    def run_peer() -> None:
        results = analysis.run_ac(network, parameters).post_contingency_results.values()
        print(f"pypowsybl converged on {sum(each.status.name == 'CONVERGED' for each in results):,}.", file=sys.stderr)

    runs = {
        "pypowsybl's run_ac": clocked(run_peer),
        "ipfeas, the whole process": whole_process("contingency", case, "--outage", "branches"),
    }
    compare(f"{CASE}, {len(branches):,} outages, with Q limits", len(branches), "pypowsybl's run_ac", runs, 1)


def year() -> None:
    """power-grid-model is handed the year as arrays, and gives every voltage and flow. It judges no limit."""
    import pandapower
    import simbench
    from power_grid_model import PowerGridModel
    from power_grid_model_io.converters import PandaPowerConverter

    warnings.simplefilter("ignore")
    net = simbench.get_simbench_net(GRID)
    with tempfile.TemporaryDirectory() as folder:
        pandapower.to_json(net, str(path := Path(folder, "net.json")))
        case = read_case(path, assumptions_of(Options(as_operated=True)))
        powers = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
        watts = {key: np.ascontiguousarray(1e6 * table) for key, table in powers.items()}
        net.trafo["vector_group"] = "YNd5"  # its converter needs one, and this has the net's shift
        data, count = PandaPowerConverter().load_input_data(net)[0], len(watts["load", "p_mw"])
        loads, units = data["sym_load"]["id"][: len(net.load)], data["sym_gen"]["id"]
        steps = {
            "sym_load": {"id": np.tile(loads, (count, 1))}
            | {"p_specified": watts["load", "p_mw"], "q_specified": watts["load", "q_mvar"]},
            "sym_gen": {"id": np.tile(units, (count, 1)), "p_specified": watts["sgen", "p_mw"]},
        }
        runs = {
            "power-grid-model's batch": clocked(PowerGridModel(data).calculate_power_flow, update_data=steps),
            "ipfeas.series, from the read case": clocked(ipfeas.series, case, as_operated=True, remedy=False, jobs=1),
            "ipfeas, the whole process": whole_process("series", path),
        }
        compare(f"{GRID}, {count:,} steps", count, "power-grid-model's batch", runs)


if __name__ == "__main__":
    parts = {"lightsim": lightsim, "powsybl": powsybl, "year": year}
    for part in sys.argv[1:] or parts:
        parts[part]()
