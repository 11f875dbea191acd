"""Every method under both schemes on the PGLib cases of up to 300 buses: `python -m benchmarks.methods`."""

import argparse
import time
from statistics import mean

from benchmarks.corpus import bus_count, loadability, pglib_names
from benchmarks.networks import network_of
from benchmarks.tables import header, row
from ipfeas.linear.names import METHODS
from ipfeas.network.model import Network
from ipfeas.search.effort import Effort
from ipfeas.search.plan import begin_search

# This many times the load above which the cone relaxation has no solution.
OVERLOAD = 1.1


def search(network: Network, method: str, scheme: str, *, until_doubt: bool = False) -> tuple[bool, Effort]:
    """The search alone: the proofs are the same for every method."""
    effort = Effort()
    ending = begin_search(network, method, scheme, effort).run(float("inf"), pause_on_doubt=until_doubt)
    return ending == "feasible", effort


def mean_of(values: list[int]) -> str:
    return f"{mean(values):.1f}" if values else "–"


def feasible_cases(pairs: list[tuple[str, str]], networks: dict[str, Network]) -> None:
    print(f"\n{len(networks)} feasible cases. Iterations are means over those solved; CPU time is for all.")
    header("method", "scheme", "solved", "outer", "inner", "factorisations", "seconds", "criterion at", "missed")
    for method, scheme in pairs:
        began = time.process_time()
        runs = {name: search(network, method, scheme) for name, network in networks.items()}
        seconds = time.process_time() - began
        solved = [effort for found, effort in runs.values() if found]
        recognised = [at for _, effort in runs.values() for at in effort.criterion_at]
        row(
            method,
            scheme,
            len(solved),
            *(mean_of([getattr(effort, count) for effort in solved]) for count in ("outer", "inner", "factorisations")),
            seconds,
            f"{mean_of(recognised)} ({len(recognised)})",
            ", ".join(name for name, (found, _) in runs.items() if not found),
        )


def overloaded_cases(pairs: list[tuple[str, str]], networks: list[Network]) -> None:
    print(
        f"\n{len(networks)} cases at {OVERLOAD} times the cone relaxation's load limit, until the search doubts them."
    )
    header("method", "scheme", "cases recognised", "linearisations", "criterion at", "at the first", "outer")
    for method, scheme in pairs:
        efforts = [search(network, method, scheme, until_doubt=True)[1] for network in networks]
        recognised = [at for effort in efforts for at in effort.criterion_at]
        row(
            method,
            scheme,
            sum(bool(effort.criterion_at) for effort in efforts),
            len(recognised),
            mean_of(recognised),
            recognised.count(1),
            mean_of([effort.outer for effort in efforts]),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--scheme", action="append", choices=("reduced", "sparse", "auto"))
    parser.add_argument("--most-buses", type=int, default=300)
    given = parser.parse_args()
    pairs = [(method, scheme) for method in given.method or METHODS for scheme in given.scheme or ("reduced", "sparse")]
    networks = {name: network_of(name) for name in pglib_names(most_buses=given.most_buses)}
    for method, scheme in pairs:  # loads the modules
        search(next(iter(networks.values())), method, scheme)
    print('"criterion at" is the mean inner iteration at which a linearisation was found inconsistent (and how many).')
    feasible_cases(pairs, networks)
    overloaded = [
        networks[limit.case].with_load_scale(OVERLOAD * limit.cone_relaxation_max_scale)
        for limit in loadability()
        if bus_count(limit.case) <= given.most_buses and "__" not in limit.case
    ]
    overloaded_cases(pairs, overloaded)


if __name__ == "__main__":
    main()
