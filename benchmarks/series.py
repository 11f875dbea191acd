"""Steps a second against a loop of `runpp`, and the memory, the resuming and the headroom of a SimBench year.

python -m benchmarks.series [speed] [year] [hosting]
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus import pglib_path
from benchmarks.tables import header, row
from ipfeas.studies.headroom.study import headroom
from ipfeas.studies.series.study import series

STEPS, PEER_STEPS = 1000, 100
GRID = "1-MV-rural--0-sw"
HOSTS = ("1-MV-semiurb--0-sw", GRID)
KILLED_AFTER = 12_000


def speed() -> None:
    """Every load follows a daily curve from 60% to 100% of its own, with 5% of noise. Reading the files counts."""
    import pandapower
    import pandapower.networks

    net = pandapower.networks.case118()
    hours = np.arange(STEPS)[:, None]
    scales = (0.8 + 0.2 * np.sin(2 * np.pi * hours / 24)) * np.random.default_rng(0).uniform(0.95, 1.05, (STEPS, 99))
    peer = _runpp_rate(net, scales[:PEER_STEPS])
    header("Case", "Steps", "Feasible", "Steps a second", "A CPU second", "runpp, steps a second", "Ratio")
    bus_numbers = (net.load.bus + 1).tolist()
    for name, case, ids in (
        ("pandapower's case118", net, net.load.index),
        ("PGLib 118_ieee", pglib_path("118_ieee"), bus_numbers),
        ("example:ieee118", Path(__file__).parent.parent / "cases" / "ieee118.json", bus_numbers),
    ):
        with tempfile.TemporaryDirectory() as folder:
            headers = ",".join(["hour", *(f"load:{each}:scale" for each in ids)])
            np.savetxt(
                path := Path(folder, "p.csv"), np.hstack([hours, scales]), "%.6g", ",", header=headers, comments=""
            )
            began, cpu = time.perf_counter(), time.process_time()
            result = series(case, path, jobs=1)
            rate, cpu_rate = STEPS / (time.perf_counter() - began), STEPS / (time.process_time() - cpu)
        row(name, STEPS, result.counts["feasible"], rate, cpu_rate, peer, rate / peer)


def _runpp_rate(net: Any, scales: Any) -> float:
    import pandapower

    def run(scale: Any) -> None:
        net.load["scaling"] = scale
        pandapower.runpp(net, numba=False, lightsim2grid=False)

    run(1.0)
    began = time.process_time()
    for scale in scales:
        run(scale)
    rate = len(scales) / (time.process_time() - began)
    run(1.0)
    return rate


def year() -> None:
    """The command is killed part of the way, and run again. Its resident memory is read as it goes."""
    import pandapower
    import simbench

    with tempfile.TemporaryDirectory() as folder:
        case, saved, result = (Path(folder, name) for name in ("net.json", "saved", "year.json"))
        pandapower.to_json(simbench.get_simbench_net(GRID), str(case))
        command = [sys.executable, "-m", "ipfeas", "series", case, "--resume", saved, "--json", result, "--jobs", "1"]
        header(GRID, "Steps saved", "Seconds", "MB at first", "MB at last", "kB for each step", "Exit code")
        _watch("until SIGKILL", command, saved, KILLED_AFTER)
        _watch("resumed", command, saved, None)
        document = json.loads(result.read_bytes())
        print(f"\n{document['summary']} {document['resumed']:,} were not repeated.")


def hosting() -> None:
    """The PV that fits all year at one bus, against `series` with the same options. Both read the file, on one core."""
    import pandapower
    import simbench

    header("Grid", "As operated", "MW", "Limiting step", "Skipped", "CPU s", "series, CPU s", "Ratio")
    for grid in HOSTS:
        with tempfile.TemporaryDirectory() as folder:
            pandapower.to_json(net := simbench.get_simbench_net(grid), str(case := Path(folder, "net.json")))
            shape = next(name for name in net.profiles["renewables"] if "PV" in name)
            for as_operated in (False, True):
                began = time.process_time()
                series(case, as_operated=as_operated, remedy=not as_operated, jobs=1)
                once, bus = time.process_time() - began, int(net.load.bus.iloc[-1])
                found = headroom(case, bus=bus, of="generation", shape=shape, as_operated=as_operated, jobs=1)
                ours, (entry,), skipped = time.process_time() - began - once, found.buses, len(found.skipped_steps)
                row(grid, as_operated, entry["feasible_mw"], entry["limiting_step"], skipped, ours, once, ours / once)


def _watch(title: str, command: list[Any], saved: Path, killed_after: int | None) -> None:
    def count() -> int:
        return sum(1 for _ in saved.glob("*.record.json"))

    before, began, readings = count(), time.perf_counter(), []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            resident, done = re.search(r"VmRSS:\s*(\d+)", status), count()
            if resident and done > max([before + 100, *(steps for steps, _ in readings[-1:])]):
                readings.append((done, int(resident[1])))
            if killed_after and done >= killed_after:
                process.kill()
            time.sleep(2)
    (first, first_kb), (last, last_kb) = readings[0], readings[-2]  # the last may have seen the report being made
    growth = (last_kb - first_kb) / (last - first)
    row(title, count(), time.perf_counter() - began, first_kb / 1024, last_kb / 1024, growth, process.returncode)


if __name__ == "__main__":
    parts = {"speed": speed, "year": year, "hosting": hosting}
    for part in sys.argv[1:] or parts:
        parts[part]()
