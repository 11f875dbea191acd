"""Every PGLib case with default options; then heavier loads, and `margin` against Ipopt's largest load."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import ipfeas
from benchmarks.corpus import loadability, pglib_names, pglib_path
from benchmarks.tables import header, row


def confirmed(name: str, result: ipfeas.Result, checker: str | None) -> bool:
    """Whether the result file, read back, passes `verify` or else the other program."""
    with tempfile.TemporaryDirectory() as folder:
        result.write_json(path := Path(folder, "result.json"))
        if checker is None:
            return result.status == "feasible" and ipfeas.verify(pglib_path(name), path).valid
        command = [sys.executable, checker, pglib_path(name), path]
        return result.status == "feasible" and subprocess.run(command, capture_output=True).returncode == 0


def all_cases(most_buses: int, checker: str | None) -> None:
    header("Case", "Status", "Confirmed", "Outer iterations", "Factorisations", "Seconds")
    passed, factorisations = 0, []
    for name in pglib_names(most_buses=most_buses):
        result = ipfeas.solve(pglib_path(name))
        passed += (holds := confirmed(name, result, checker))
        factorisations.append(result.iterations["factorisations"])
        row(name, result.status, holds, result.iterations["outer"], factorisations[-1], result.seconds["solve"])
    print(f"\n{passed} of {len(factorisations)} feasible and confirmed.", end=" ")
    print(f"Factorisations, with the start's: median {statistics.median(factorisations)}, most {max(factorisations)}.")


def heavier_loads(checker: str | None) -> None:
    header("Case", "Feasible at the known scale", "Margin", "Ipopt's", "Proved limit", "Seconds")
    passed = close = 0
    for case in (cases := loadability()):
        path = pglib_path(case.case)
        passed += (holds := confirmed(case.case, ipfeas.solve(path, scale_load=case.feasible_scale), checker))
        result = ipfeas.margin(path)
        found, limit = result.margin["feasible_scale"], result.margin["infeasible_scale"]
        close += confirmed(case.case, result, checker) and found >= 0.999 * case.ipopt_max_scale
        scales = (f"{scale:.6f}" if scale else "none" for scale in (found, case.ipopt_max_scale, limit))
        row(case.case, holds, *scales, result.seconds["solve"])
    print(f"\n{passed} of {len(cases)} feasible at the known scale; {close} margins within 0.1% of Ipopt's.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checker", help="a Python script that takes CASE and RESULT, and exits 0 if the point holds")
    parser.add_argument("--most-buses", type=int, default=10**9)
    arguments = parser.parse_args()
    all_cases(arguments.most_buses, arguments.checker)
    heavier_loads(arguments.checker)
