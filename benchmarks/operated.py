"""Power flows of the `matpower` package's cases, and the number of moves that cure the outages of 118_ieee.

python -m benchmarks.operated [solved] [cures]
"""

import statistics
import sys
import time
from collections import Counter

import numpy as np

import ipfeas
from benchmarks.corpus import matpower_path
from benchmarks.networks import network_of
from benchmarks.tables import header, row
from ipfeas.formats.reading import read_case
from ipfeas.formats.state import with_point
from ipfeas.network.check import Evaluation


def solved() -> None:
    """The file's own mismatch tells whether it is stored solved."""
    header("Case", "Stored mismatch, p.u.", "Status", "Seconds", "Verified", "Furthest from the stored voltage")
    tally: Counter[str] = Counter()
    for path in sorted(matpower_path("case118").parent.glob("case*.m"), key=lambda path: path.stat().st_size):
        case = read_case(path)
        stored = Evaluation(case.network, case.network.stored_point).imbalance
        result = ipfeas.powerflow(case, remedy=False)
        moved = np.abs(result._flow.point.vm - result._flow.controls.network.buses.vm).max() if result._flow else ""
        verified = bool(ipfeas.verify(case, result))
        tally["solved and verified" if verified else result.status] += 1
        row(path.stem, stored, result.status, result.seconds["solve"], verified, moved)
    print(dict(tally))


def cures(name: str = "118_ieee") -> None:
    """Each branch outage, from the file's own set-points and from two dispatches that are within limits."""
    network = network_of(name)
    starts = {"as stored": network}
    for title in ("nearest", "cheapest"):
        starts[f"from the {title} point"] = with_point(network, ipfeas.solve(network, **{title: True})._finding.point)
    header(name, "Within limits", "Cured", "Feasible, but no cure", "Others", "Median moves", "Most", "Seconds")
    for title, start in starts.items():
        began = time.process_time()
        results = [ipfeas.powerflow(start, outage=("branch", branch)) for branch in network.branches.id]
        fixes = [result.corrected for result in results if result.corrected]
        counts = [len(each["actions"]) for each in fixes if "actions" in each]
        uncured = sum(each["status"] == "feasible" for each in fixes) - len(counts)
        sizes = statistics.median(counts), max(counts), time.process_time() - began
        row(title, len(results) - len(fixes), len(counts), uncured, len(fixes) - len(counts) - uncured, *sizes)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["solved", "cures"]:
        {"solved": solved, "cures": cures}[part]()
