"""`headroom`, `margin` and `repair` with free taps on random substations, against every position by `runpp`.

For each answer, `runpp` looks for a position that is better by more than a tenth of a percent.
"""

import argparse
from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import pandapower as pp

import ipfeas
from tests.formats.pandapower.substations import shortfall, substation

SURPLUS_MW = 40.0


def shortfalls(seed: int, grid: int) -> Iterator[tuple[str, float]]:
    """By how much the best position beats each study, as a share of that best."""
    net = substation(np.random.default_rng(seed), 1 + seed % 2)
    for of, create in (("load", pp.create_load), ("generation", pp.create_sgen)):
        ours, tried = ipfeas.headroom(net, bus=3, of=of, taps="free", jobs=1).buses[0]["feasible_mw"], deepcopy(net)
        cell = ("load" if of == "load" else "sgen", create(tried, 3, 0.0), "p_mw")
        yield f"headroom of {of}", shortfall(tried, cell, ours, grid)
    ours = ipfeas.margin(net, taps="free").margin["feasible_scale"]
    yield "margin", shortfall(deepcopy(net), ("load", slice(None), "scaling"), ours, grid)
    pp.create_sgen(net, 3, SURPLUS_MW)
    ours = SURPLUS_MW - ipfeas.repair(net, by="generation", taps="free").repair["curtailed_mw"]
    yield "repair, by what it leaves", shortfall(net, ("sgen", 0, "p_mw"), ours, grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nets", type=int, default=20)
    parser.add_argument("--grid", type=int, default=4, help="amounts that are tried at each position")
    arguments, worst = parser.parse_args(), dict[str, float]()
    for seed in range(arguments.nets):
        for study, short in shortfalls(seed, arguments.grid):
            worst[study] = max(worst.get(study, 0.0), short)
    for study, short in worst.items():
        print(f"{study}: at most {short:.2%} short of the best position, on {arguments.nets} substations")


if __name__ == "__main__":
    main()
