"""Random substations with one or two tap changers, and the best of each study over all their positions by `runpp`."""

from itertools import product

import numpy as np
import pandapower as pp

TAPS = range(-4, 5)


def substation(rng, changers):
    """A second changer is a regulator along the feeder, or a transformer beside the first."""
    net, low = pp.create_empty_network(), rng.uniform(0.94, 0.96)
    band = {"min_vm_pu": low, "max_vm_pu": low + rng.uniform(0.08, 0.11)}
    pp.create_ext_grid(net, pp.create_bus(net, 110.0, min_vm_pu=0.9, max_vm_pu=1.1), rng.uniform(0.99, 1.03))
    busbar, middle, end = (pp.create_bus(net, 20.0, **band) for _ in range(3))

    def transformer(first, second, kv):
        tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": TAPS[0], "tap_max": TAPS[-1]}
        tap |= {"tap_step_percent": rng.uniform(1.2, 2.5), "tap_changer_type": "Ratio"}
        pp.create_transformer_from_parameters(net, first, second, 25.0, kv, 20.0, 0.3, rng.uniform(6, 12), 0, 0, **tap)

    transformer(0, busbar, 110.0)
    onwards = middle
    if changers == 2 and rng.random() < 0.5:
        transformer(middle, onwards := pp.create_bus(net, 20.0, **band), 20.0)
    elif changers == 2:
        transformer(0, busbar, 110.0)
    for first, second in ((busbar, middle), (onwards, end)):
        pp.create_line_from_parameters(net, first, second, rng.uniform(3, 8), 0.3, 0.35, 10, 0.5)
        pp.create_load(net, second, p := rng.uniform(0.5, 2), 0.3 * p)
    return net


def excess(net):
    """Over the worst limit: per unit of voltage, or a tenth of the loading."""
    try:
        pp.runpp(net, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return 1.0
    vm, loading = net.res_bus.vm_pu, max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    return max((net.bus.min_vm_pu - vm).max(), (vm - net.bus.max_vm_pu).max(), (loading - 100) / 1000)


def shortfall(net, cell, ours, grid=1):
    """By what share the most that fits in `cell` at any positions exceeds `ours`, if by over a thousandth.

    A position may need more than the best so far to be within limits, so `grid` amounts up to twice that are tried.
    """
    (table, row, column), best = cell, ours or 1e-3

    def holds(amount):
        net[table].loc[row, column] = amount
        return excess(net) <= 0

    for positions in product(TAPS, repeat=len(net.trafo)):
        net.trafo["tap_pos"] = positions
        if step := next(filter(holds, np.linspace(1.001 * best, 2 * best, grid)), None):
            best = step
            while step > 1e-4 * best:
                best, step = (best + step, step) if holds(best + step) else (best, step / 2)
    return 1 - (ours or 0.0) / best
