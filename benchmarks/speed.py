"""`seconds.solve` against Ipopt and lightsim2grid on PGLib cases of 1,000 to 14,000 buses, and where our time goes."""

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

import ipfeas
from benchmarks.corpus import bus_count, pglib_names, pglib_path
from benchmarks.ipopt import IpoptRun, run_apart
from benchmarks.tables import header, row
from ipfeas.core.symmetric import Blocked
from ipfeas.formats.reading import read_case
from ipfeas.search.formulation.problem import Problem
from ipfeas.search.pattern import PlainPattern
from ipfeas.search.start import cold_start

LARGE = 5000


class Run(NamedTuple):
    name: str
    seconds: float
    in_factors: float
    flat: IpoptRun
    from_our_start: IpoptRun
    power_flow: float | None


@contextmanager
def factor_clock() -> Iterator[list[float]]:
    """Collects the time of each call that orders, factorises or solves with a factor."""
    spans = []

    def timed(method):
        def call(*arguments):
            began = time.perf_counter()
            answer = method(*arguments)
            spans.append(time.perf_counter() - began)
            return answer

        return call

    with ExitStack() as stack:
        for kind, name in product((Blocked, PlainPattern), ("__init__", "factorise", "solve")):
            stack.enter_context(patch.object(kind, name, timed(getattr(kind, name))))
        yield spans


def one_power_flow(result: ipfeas.Result) -> float | None:
    from benchmarks.lightsim import Lightsim  # only here, or each of Ipopt's processes would import it too

    return Lightsim(result._finding.network, result._finding.point).power_flow()


def measure(name: str) -> Run:
    case = read_case(pglib_path(name))
    with factor_clock() as spans:
        result = ipfeas.solve(case)
    if result.status != "feasible":
        raise SystemExit(f"{name} is {result.status}")
    problem = Problem(case.network)
    start = problem.variables.point(cold_start(problem))
    power_flow = one_power_flow(result)
    ipopt = run_apart(case.network), run_apart(case.network, start)
    run = Run(name, result.seconds["solve"], sum(spans), *ipopt, power_flow)
    peers = [
        cell
        for other in (run.flat, run.from_our_start)
        for cell in (other.seconds, other.seconds / run.seconds if other.solved else other.status)
    ]
    peers += [power_flow, run.seconds / power_flow] if power_flow else ["failed", ""]
    row(name, run.seconds, result.iterations["factorisations"], f"{run.in_factors / run.seconds:.0%}", *peers)
    return run


def summarise(runs: list[Run]) -> None:
    print()
    for title, field in (("a flat start", "flat"), ("our start", "from_our_start")):
        ratios = [getattr(run, field).seconds / run.seconds for run in runs if getattr(run, field).solved]
        failed = ", ".join(run.name for run in runs if not getattr(run, field).solved) or "none"
        print(f"Ipopt from {title}: {geometric_mean(ratios):.1f} times our time in geometric mean", end=" ")
        print(f"on {len(ratios)} cases, least {min(ratios):.1f}. It failed on: {failed}.")
    ratios = [run.seconds / run.power_flow for run in runs if run.power_flow]
    print(f"A verdict takes {geometric_mean(ratios):.1f} times one power flow by lightsim2grid", end=" ")
    print(f"in geometric mean on {len(ratios)} cases, from {min(ratios):.1f} to {max(ratios):.1f}.")
    if large := [run for run in runs if bus_count(run.name) > LARGE]:
        shares = [run.in_factors / run.seconds for run in large]
        overall = sum(run.in_factors for run in large) / sum(run.seconds for run in large)
        print(f"Factorising and solving above {LARGE} buses: {overall:.0%} in all,", end=" ")
        print(f"{min(shares):.0%} to {max(shares):.0%} by case.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=2, help="take every Nth case; 2 goes round the three variants")
    names = pglib_names(1000, 14000)[:: parser.parse_args().every]
    one_power_flow(ipfeas.solve(pglib_path("14_ieee")))  # loads the modules
    peers = "Ipopt, s", "Ratio", "From our start, s", "Ratio", "lightsim2grid, s", "Ours over it"
    header("Case", "ipfeas, s", "Factorisations", "In factors", *peers)
    summarise([measure(name) for name in names])
