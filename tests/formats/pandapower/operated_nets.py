"""Random nets with slack weights, controllers and compensators, and their power flows against `runpp`."""

import warnings

import numpy as np
import pandapower as pp
from pandapower import control

import ipfeas
from tests.formats.pandapower.nets import everything, feeder, line

MODES = ("q_limits", "shared", "control")


def random_net(rng):
    """Each controller has a bus of its own, so that the order in which they act decides nothing."""
    net = everything() if (large := rng.random() < 0.4) else feeder()
    net.load["scaling"] = rng.uniform(0.5, 1.5, len(net.load))
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 0.0
    net.bus["zone"] = rng.choice(["north", "south"], len(net.bus))
    line(net, 3, pp.create_bus(net, 20.0, index=4), km=rng.uniform(15, 25))
    q, weight = rng.uniform(0.2, 3), rng.choice([0, 0.5, 2])
    limits = {"min_q_mvar": -q, "max_q_mvar": q, "controllable": rng.random() < 0.5}
    pp.create_gen(net, 4, rng.uniform(0, 2), vm_pu=rng.uniform(0.99, 1.02), slack_weight=weight, **limits)
    pp.create_sgen(net, 2, 0.1, 0.4, index=9, controllable=True, max_q_mvar=q / 8)
    net.trafo["tap_side"] = rng.choice(["hv", "lv"])
    target = rng.uniform(0.98, 1.04)
    if rng.random() < 0.5:
        net.trafo["tap_step_percent"] *= rng.choice([1, -1])  # the continuous controller cannot take a negative one
        control.DiscreteTapControl(net, 0, target - 0.011, target + 0.011)
    else:
        control.ContinuousTapControl(net, 0, target, tol=1e-8)
    if large:
        net.xward["in_service"] = False  # runpp cannot share a slack beside one
        net.gen.loc[0, "in_service"] = net.dcline["in_service"] = False
        control.DiscreteTapControl.from_tap_step_percent(net, 0, rng.uniform(1, 1.06), side="mv", element="trafo3w")
    line(net, 0, spur := pp.create_bus(net, 110.0, index=50), km=80)
    pp.create_load(net, spur, rng.uniform(5, 15), rng.uniform(2, 6))
    if rng.random() < 0.5:
        shunt = pp.create_shunt(net, spur, -4.0, step=rng.integers(2), max_step=rng.choice([1, 6]))
        control.DiscreteShuntController(net, shunt, rng.uniform(1, 1.03), tol=0.004)
    else:
        net.trafo["shift_degree"] = net.trafo3w["shift_mv_degree"] = net.trafo3w["shift_lv_degree"] = (
            0.0  # a flat start
        )
        pp.create_svc(net, spur, 100.0, -200.0, rng.uniform(1, 1.03), 120.0)
    return net


def by_runpp(net, q_limits=False, shared=False, control=False):
    flags = {"enforce_q_lims": q_limits, "distributed_slack": shared, "run_control": control}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9, max_iteration=30, max_iter=30, **flags)
    return net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))


def by_ipfeas(case, q_limits=False, shared=False, control=False):
    moving = "auto" if control else "fixed"
    options = {"slack": "shared" if shared else "reference", "taps": moving, "shunts": moving}
    return ipfeas.powerflow(case, remedy=False, ignore_q_limits=not q_limits, **options)


def difference(result, voltages):
    """The largest, in complex voltage. It is infinite unless the same buses are energised."""
    ours = {bus["id"]: bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in result.buses}
    theirs = voltages.dropna()
    return np.abs(theirs - theirs.index.map(ours)).max() if ours.keys() == set(theirs.index) else np.inf
