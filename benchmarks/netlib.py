"""The default method against HiGHS on a folder of MPS files, such as those of github.com/coin-or-tools/Data-Netlib.

    python -m benchmarks.netlib FOLDER

It needs highspy. A time is the CPU time of the solve alone, on one thread: the least of three runs, or of as many as
start within a second.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import highspy

from benchmarks.tables import header, row
from ipfeas import LinearResult, LinearSystem, solve_programme
from ipfeas.formats.linear_json import LinearFile, read_linear


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        began = time.process_time()
        answer = solve()
        times.append(time.process_time() - began)
    return answer, min(times)


def by_ipfeas(problem: LinearFile) -> LinearResult:
    return solve_programme(LinearSystem(**problem.system), **problem.extras)


def by_highs(highs: highspy.Highs) -> float | None:
    highs.clearSolver()
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def main(folder: str) -> None:
    header("Programme", "Status", "Iterations", "Relative error", "CPU ms", "HiGHS ms")
    ratios, iterations, errors = [], [], []
    for path in sorted(Path(folder).glob("*.mps*")):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.readModel(str(path))
        optimum, theirs = timed(partial(by_highs, highs))
        result, ours = timed(partial(by_ipfeas, read_linear(path)))
        both = optimum is not None and result.objective is not None
        errors.append(abs(result.objective - optimum) / max(1, abs(optimum)) if both else float("inf"))
        ratios.append(ours / theirs)
        iterations.append(result.iterations)
        row(path.name.partition(".")[0], result.status, result.iterations, errors[-1], 1e3 * ours, 1e3 * theirs)
    solved = [error for error in errors if error <= 1e-6]
    header("Programmes", "Solved to 1e-6", "Largest error", "Median iterations", "Most", "Mean ratio (geometric)")
    row(len(errors), len(solved), max(solved, default=0.0), median(iterations), max(iterations), geometric_mean(ratios))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
