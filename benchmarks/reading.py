"""How long reading takes, against `numpy.loadtxt` on the same numbers: python -m benchmarks.reading [CASE...]"""

import io
import re
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.corpus import pglib_path
from benchmarks.tables import header, row
from ipfeas.formats.reading import read_case
from ipfeas.formats.writing import convert_case

CASES = ("1354_pegase", "13659_pegase", "78484_epigrids")


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def loadtxt_seconds(path: Path) -> float:
    """Each table is handed over in memory, already cleared of comments and semicolons."""
    bodies = re.findall(r"=\s*\[(.*?)\]", re.sub(r"%.*", "", path.read_text("utf-8")), re.DOTALL)
    tables = [body.replace(";", "") for body in bodies]
    return least_seconds(lambda: [np.loadtxt(io.StringIO(table)) for table in tables])


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    read_case(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(name: str, folder: Path) -> None:
    script = pglib_path(name)
    yardstick, case = loadtxt_seconds(script), read_case(script)
    for path in (script, folder / "case.mat", folder / "case.json"):
        if path != script:
            convert_case(case, path)
        seconds = least_seconds(lambda path=path: read_case(path))
        row(name, path.suffix, path.stat().st_size / 1e6, seconds, yardstick, seconds / yardstick, peak_megabytes(path))


def main() -> None:
    header("Case", "Format", "File MB", "Read and validate, CPU s", "loadtxt, CPU s", "Ratio", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or CASES:
            measure(name, Path(folder))


if __name__ == "__main__":
    main()
