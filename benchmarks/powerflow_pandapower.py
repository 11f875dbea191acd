"""`powerflow` against `runpp`, on `pandapower.networks` and on random nets, with every choice of controls.

Usage: python -m benchmarks.powerflow_pandapower [--random N] [--most-buses N]
"""

import argparse
import copy
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandapower
from pandapower import control

from benchmarks.pandapower_corpus import networks
from benchmarks.tables import header, row
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.quiet import quietly
from tests.formats.pandapower.operated_nets import MODES, by_ipfeas, by_runpp, difference, random_net

AGREED = 1e-6


def public(most_buses: int) -> Iterator[tuple[str, Any]]:
    """Each transformer with a plain tap gets a controller."""
    for name, build in networks().items() if most_buses else ():
        if len((net := build()).bus) <= most_buses:
            trafos = net.trafo
            for index in trafos.index[(trafos.tap_max > trafos.tap_min) & (trafos.tap_changer_type == "Ratio")]:
                control.DiscreteTapControl.from_tap_step_percent(net, index, 1.01, tol=0.003)
            yield name, net


def outcome(net: Any, modes: dict[str, bool]) -> tuple[str, float]:
    try:
        voltages = by_runpp(solved := copy.deepcopy(net), **modes)
    except Exception:  # runpp has no one exception for what it cannot do
        return "runpp fails", np.nan
    try:
        result = by_ipfeas(net, **modes)
    except InputError:
        return "refused", np.nan
    if (gap := difference(result, voltages)) <= AGREED:
        return "agree", gap
    if modes["q_limits"] and _holds_a_limit_wrongly(solved):
        return "runpp does not release a Q limit", gap
    if modes["shared"] and _shares_beyond_limits(solved):
        return "runpp shares beyond P limits", gap
    return "differ", gap


def _holds_a_limit_wrongly(net: Any) -> bool:
    gens, found = net.gen[net.gen.in_service].reindex(columns=["vm_pu", "min_q_mvar", "max_q_mvar"]), net.res_gen
    rise = (found.vm_pu - gens.vm_pu)[gens.min_q_mvar.index[gens.min_q_mvar < gens.max_q_mvar]]
    at_most, at_least = (abs(found.q_mvar - gens[f"{side}_q_mvar"]) < AGREED for side in ("max", "min"))
    return bool((at_most & (rise > AGREED)).any() or (at_least & (rise < -AGREED)).any())


def _shares_beyond_limits(net: Any) -> bool:
    tables = (net[name].join(net[f"res_{name}"].p_mw.rename("found")) for name in ("gen", "ext_grid"))
    sharing = [table[table.slack_weight > 0].reindex(columns=["found", "min_p_mw", "max_p_mw"]) for table in tables]
    beyond = any(((each.found > each.max_p_mw) | (each.found < each.min_p_mw)).any() for each in sharing)
    return beyond and sum(map(len, sharing)) > 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=200)
    parser.add_argument("--most-buses", type=int, default=10_000)
    arguments = parser.parse_args()
    seeded = ((f"seed {seed}", random_net(np.random.default_rng(seed))) for seed in range(arguments.random))
    counts, worst = defaultdict(Counter[str]), defaultdict(float)
    header("Network", "With", "Outcome", "Difference")
    with quietly():
        for corpus, nets in (
            ("random", seeded),
            (f"pandapower {pandapower.__version__}", public(arguments.most_buses)),
        ):
            for (name, net), flags in ((each, flags) for each in nets for flags in product((False, True), repeat=3)):
                modes = dict(zip(MODES, flags, strict=True))
                if modes["control"] and not len(net.controller):
                    continue
                found, gap = outcome(net, modes)
                counts[corpus][found] += 1
                if found == "agree":
                    worst[corpus] = max(worst[corpus], gap)
                elif found != "runpp fails":
                    row(name, ", ".join(filter(modes.get, modes)), found, f"{gap:.1e}")
    header("Corpus", "Outcomes", "Largest difference that agrees")
    for corpus, count in counts.items():
        row(corpus, "; ".join(f"{n} {found}" for found, n in count.most_common()), f"{worst[corpus]:.1e}")


if __name__ == "__main__":
    main()
