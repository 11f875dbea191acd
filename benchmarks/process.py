"""The whole `ipfeas solve` process: its start-up, and its time and peak memory against the size of the case."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.corpus import bus_count, pglib_names, pglib_path
from benchmarks.tables import header, row

COMMAND = str(Path(sys.executable).with_name("ipfeas"))
REPEATS = 21


def timed(*command: object, exit_code: int = 0) -> tuple[float, float]:
    """Wall seconds and peak MB."""
    began = time.perf_counter()
    child = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) != exit_code:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def start_up() -> None:
    commands = {
        "`python -c 'import scipy.sparse.linalg'`": (sys.executable, "-c", "import scipy.sparse.linalg"),
        "`ipfeas solve cases/ieee118.json`": (COMMAND, "solve", Path(__file__).parents[1] / "cases" / "ieee118.json"),
        "`ipfeas solve pglib_opf_case118_ieee.m`": (COMMAND, "solve", pglib_path("118_ieee")),
    }
    rounds = [[timed(*command)[0] for command in commands.values()] for _ in range(REPEATS)]
    medians = [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]
    header("Command", f"Seconds, median of {REPEATS}", "Ratio")
    for title, seconds in zip(commands, medians, strict=True):
        row(title, seconds, seconds / medians[0])


def scaling() -> list[tuple[int, float, float, float]]:
    header("Case", "Solve, s", "Process, s", "Peak MB")
    points = []
    with tempfile.TemporaryDirectory() as folder:
        for name in [name for name in pglib_names(100) if "__" not in name][::-3][::-1]:
            seconds, peak = timed(COMMAND, "solve", pglib_path(name), "--json", result := Path(folder, "result.json"))
            solving = json.loads(result.read_text())["seconds"]["solve"]
            row(name, solving, seconds, round(peak))
            points.append((bus_count(name), solving, seconds, peak))
    return points


def plot(points: list[tuple[int, float, float, float]], path: str) -> None:
    # Only now: a child's peak memory counts this process's.
    from matplotlib.figure import Figure

    buses, solving, whole, peak = zip(*points, strict=True)
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    times, memory = figure.subplots(1, 2)
    times.loglog(buses, whole, "s", color="#e69f00", label="whole process, with --json")
    times.loglog(buses, solving, "o", color="#0072b2", label="seconds.solve")
    times.set(xlabel="buses", ylabel="seconds", title="Time")
    times.legend()
    memory.semilogx(buses, peak, "o", color="#0072b2")
    memory.set(xlabel="buses", ylabel="MB", title="Peak memory", ylim=(0, None))
    for axes in (times, memory):
        axes.grid(alpha=0.3, which="both")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", default="docs/scaling.png")
    arguments = parser.parse_args()
    start_up()
    plot(scaling(), arguments.plot)
