"""Shunts, N-1 limits and costs, and what a study changes, against pandapower."""

import warnings
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import ipfeas
from ipfeas.formats.case import Assumptions
from ipfeas.formats.reading import read_case
from ipfeas.network.islands import subnetwork
from ipfeas.network.ratings import with_rating
from tests.formats.pandapower.nets import document_of, everything, feeder, imbalance, loaded, network_of, row_of, solved
from tests.formats.samples import content_of

FREE = Assumptions(free_shunts=True)


def test_moved_shunts_and_compensators_are_runpps():
    net = feeder()
    net.trafo["shift_degree"] = 0.0  # with a compensator, runpp starts from angles of 0
    pp.create_shunt(net, 2, -0.4, p_mw=0.01, vn_kv=21.0, step=1, max_step=3)
    pp.create_shunt(net, 3, 0.0, step=1, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    pp.create_shunt(net, 1, 0.3)
    steps = {"step": [0, 1, 2], "q_mvar": [0, -0.5, -1.5], "p_mw": [0, 0.01, 0.03]}
    net["shunt_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, **steps})
    pp.create_svc(net, 3, 40, -80, 1.01, 130)
    case = read_case(net, FREE)
    assert case.network.shunt_controls.stops.tolist() == [{0, 1, 2, 3}, {0, 0.5, 1.5}, set()]
    assert [case.network.shunt_controls.lower[2], case.network.shunt_controls.upper[2]] == pytest.approx([-5, 5])

    net.shunt["step"] = [3, 2, 1]
    point = read_case(solved(net), FREE).network.stored_point
    assert imbalance(case.network, point) < 1e-8
    written = loaded(content_of(case, case.network, point))
    assert written.shunt.step.tolist() == [3, 2, 1]
    for name in ("res_shunt", "res_svc", "res_bus"):
        pd.testing.assert_frame_equal(written[name], net[name], atol=1e-6, check_like=True, obj=name)
    assert written.svc.thyristor_firing_angle_degree[0] == pytest.approx(net.res_svc.thyristor_firing_angle_degree[0])
    assert imbalance(network_of(written)) < 1e-8  # now held where it was found


@pytest.mark.parametrize("kind", ["shunt", "svc"])
def test_free_shunts_hold_up_a_voltage_as_runpp_confirms(kind, tmp_path):
    net = feeder()
    net.trafo["shift_degree"] = 0.0
    floor = net.bus.loc[3, "min_vm_pu"] = solved(net).res_bus.vm_pu[3] + 0.004
    assert ipfeas.solve(net).status == "infeasible"
    if kind == "shunt":
        pp.create_shunt(net, 3, -0.5, step=0, max_step=6)
        assert ipfeas.solve(net).status == "infeasible"
    else:
        pp.create_svc(net, 3, 40, -80, 1.0, 130)
    ipfeas.solve(net, shunts="free").write_case(tmp_path / "out.json")
    assert solved(loaded((tmp_path / "out.json").read_text())).res_bus.vm_pu[3] >= floor - 1e-6


def test_redispatch_counts_from_the_set_point_and_not_from_stale_results():
    net = feeder()
    pp.create_gen(net, 3, 1.0, scaling=0.5, min_p_mw=0, max_p_mw=5)
    solved(net).gen["p_mw"] = 6.0
    assert ipfeas.solve(net, redispatch_percent=0).to_dict()["generators"][1]["p_mw"] == pytest.approx(3, abs=1e-4)


def test_limits_after_an_outage_are_the_set_b_and_are_written_there():
    net = feeder()
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = 50.0, [120.0, np.nan]
    net.bus["min_vm_nminus1_pu"] = 0.85
    case = read_case(net)
    old = with_rating(case.network, "B")
    assert (old.branches.i_max / case.network.branches.i_max)[0] == pytest.approx([2.4, 1, 1])
    assert set(old.vm_min[1:]) == {0.85} and set(old.vm_max[1:]) == {1.1}
    branches, bands = (
        replace(old.branches, i_max=old.branches.i_max * 1.5),
        replace(old.bands, vm_max=old.bands.vm_max + 0.1),
    )
    written = loaded(
        content_of(replace(case, network=old), replace(old, branches=branches, bands=bands), old.stored_point)
    )
    assert written.line.max_loading_percent_nminus1.tolist() == pytest.approx([180, 75])
    assert written.line.max_loading_percent.tolist() == [50, 50]
    assert written.bus.max_vm_nminus1_pu.tolist() == pytest.approx([1.2] * 4)


@pytest.mark.parametrize("piecewise", [False, True])
def test_the_cost_at_runopps_point_is_runopps(piecewise):
    net = feeder()
    net.trafo["shift_degree"] = 0.0
    limits = {"controllable": True, "min_p_mw": 0.5, "max_p_mw": 3, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_gen(net, 2, 1.0, **limits)
    pp.create_sgen(net, 3, 1.0, **limits)
    pp.create_load(net, 3, 1.0, **limits)
    pp.create_storage(net, 2, 1.0, 5.0, **limits)
    pp.create_dcline(net, 1, 3, 1.0, 0, 0, 1.0, 1.0, max_p_mw=2.0)
    net.dcline[["min_q_from_mvar", "min_q_to_mvar", "max_q_from_mvar", "max_q_to_mvar"]] = [-1.0, -1.0, 1.0, 1.0]
    units = [
        ("dcline", 0, -2),
        ("ext_grid", 0, 30),
        ("gen", 0, 20),
        ("sgen", 0, 25),
        ("load", 2, -40),
        ("storage", 0, 3),
    ]
    for element, index, price in units:
        if not piecewise:
            pp.create_poly_cost(net, index, element, price, 7, cq1_eur_per_mvar=0.3, cp2_eur_per_mw2=0.1)
        else:
            rise = 8 if element.endswith("gen") else 0
            pp.create_pwl_cost(net, index, element, [[0.2, 1, price], [1, 20, price + rise]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runopp(net, numba=False)
    for element in ("gen", "sgen", "load", "storage"):
        net[element]["p_mw"] = net[f"res_{element}"].p_mw
        net[element]["q_mvar"] = net[f"res_{element}"].q_mvar
    net.dcline["p_mw"] = net.res_dcline.p_from_mw
    case = read_case(document_of(net))
    network, point = case.network, case.network.stored_point
    assert not network.cost_problems
    assert network.costs.total(point) == pytest.approx(net.res_cost, abs=1e-3)
    written = loaded(content_of(case, network, replace(point, prices=np.arange(4) + 2j)))
    assert written.OPF_converged and written.res_cost == pytest.approx(net.res_cost, abs=1e-3)
    assert written.res_bus.lam_p.tolist() == [0, 1, 2, 3] and set(written.res_bus.lam_q) == {2}


def test_a_cost_that_cannot_be_modelled_is_named_and_the_net_still_read():
    net = feeder()
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 1, 30], [1, 9, 20]])
    assert network_of(net).cost_problems == ("ext_grid 0: its piecewise-linear cost is not convex",)
    document = document_of(net)
    document["_object"]["pwl_cost"]["_object"] = "{"
    assert network_of(document).cost_problems == ("the table pwl_cost is damaged",)


def test_what_the_file_says_of_each_branch():
    branches = network_of(everything()).branches
    trafo, winding = row_of(branches, "trafo", 0), row_of(branches, "trafo3w", 0, "mv")
    assert branches.rated_kv[:, [trafo, winding]].tolist() == [[110, 0], [21, 20.5]]
    assert branches.nameplate[[trafo, winding]].tolist() == [5, 2.5]
    assert branches.length_km[row_of(branches, "line", 0)] == 2
    assert sorted(filter(None, branches.bus_id.ravel())) == [3, 14]  # behind an open switch, and out of service


def test_elements_taken_out_and_a_freed_angle_are_written():
    net = everything()
    pp.create_ext_grid(net, 3, 1.01, va_degree=-151.0)
    case = read_case(net)
    old = case.network.with_fixed_taps().with_fixed_shunts()
    out = (old.branches.element == "line") & (old.branches.id == 9)
    new = subnetwork(old, branches=~out, generators=old.generators.element != "storage")
    new = replace(
        new, loads=new.loads.take(new.loads.element != "motor"), shunts=new.shunts.take(new.shunts.element != "shunt")
    )
    va = new.buses.va + 0.01 * (new.buses.id == 3)
    written = loaded(content_of(case, new, replace(new.stored_point, va=va)))
    assert written.line.index[~written.line.in_service].tolist() == [5, 9]
    assert not any(written[element].in_service.any() for element in ("storage", "motor", "shunt"))
    assert all(written[element].in_service.all() for element in ("ward", "xward", "sgen", "load", "trafo3w", "dcline"))
    assert written.ext_grid.va_degree.tolist() == pytest.approx([0, -151 + np.degrees(0.01)])
