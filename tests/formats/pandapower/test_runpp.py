"""Options, curves, splines and islands mean what they mean to runpp."""

import json

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import SplineCharacteristic
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.networks import case9, case30

import ipfeas
from ipfeas.errors import InputError
from tests.formats.pandapower.nets import document_of, feeder, imbalance, loaded, network_of, noted, solved
from tests.formats.pandapower.random_nets import outcome

CURVE = {"reactive_capability_curve": True, "id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}


def with_curve(net, p_mw, q_mvar):
    points = {"p_mw": p_mw, "q_min_mvar": [-q for q in q_mvar], "q_max_mvar": q_mvar}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **points})
    create_q_capability_characteristics_object(net)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def written(result, folder):
    assert result.status == "feasible"
    result.write_case(folder / "out.json")
    return solved(loaded((folder / "out.json").read_text()))


@pytest.mark.parametrize("seed", range(4))
def test_random_nets_agree_with_runpp(seed, tmp_path):
    assert outcome(seed, tmp_path) != "unresolved"


def test_a_fixed_sgen_is_clipped_to_its_curve_before_scaling():
    net = feeder()
    pp.create_sgen(net, 3, 1.0, 8.0, scaling=0.5, **CURVE)
    network = network_of(document_of(solved(with_curve(net, [0.0, 2.0], [1.0, 3.0]))))
    assert 10 * network.generators.q_max[-1] == pytest.approx(1.0)
    assert imbalance(network) < 1e-9


def test_a_gens_curve_is_read_before_scaling():
    net = feeder()
    pp.create_gen(net, 3, 10.0, scaling=0.5, controllable=False, **CURVE)
    network = network_of(with_curve(net, [0.0, 10.0], [1.0, 5.0]))
    assert 10 * network.generators.q_max[-1] == pytest.approx(5.0)
    assert noted(network, "runpp lets the voltage go (enforce_q_lims)") and noted(network, "set controllable to True")


def test_a_written_set_point_is_not_clipped(tmp_path):
    net = feeder()
    net.ext_grid["max_p_mw"] = -1.0
    pp.create_gen(net, 3, 8.0, scaling=0.5, min_p_mw=0, max_p_mw=8)
    pp.set_user_pf_options(net, enforce_p_lims=True)
    again = written(ipfeas.solve(net), tmp_path)
    assert again.res_ext_grid.p_mw[0] <= -1 + 1e-5
    assert again.user_pf_options["enforce_p_lims"]


@pytest.mark.parametrize(
    "options",
    [{"distributed_slack": True}, {"ac": False}, {"mode": "opf"}, {"tdpf": True}, {"algorithm": "fdbx"}]
    + [{name: -1.0, "enforce_q_lims": True} for name in ("q_lim_default", "delta_q")],
)
def test_an_option_that_changes_the_problem_is_refused_by_name(options):
    net = feeder()
    net.load["const_z_p_percent"] = 50.0
    pp.create_gen(net, 3, 1.0, controllable=False, slack_weight=1.0)
    pp.set_user_pf_options(net, **options)
    with pytest.raises(InputError, match=f"user_pf_options: .*{next(iter(options))}"):
        network_of(net)


def test_what_is_passed_over_is_noted():
    net = feeder()
    pp.create_impedance(net, 2, 3, 0.01, 0.03, 1.0)
    pp.set_user_pf_options(net, max_iteration=50, run_control=True)
    network = network_of(net)
    assert noted(network, "are ignored: max_iteration, run_control.") and not noted(network, "From user_pf_options")
    assert noted(network, "runopp rates it at sn_mva: impedance 0")


@pytest.mark.parametrize(
    "create",
    [
        lambda net, bus: pp.create_ward(net, bus, 0, 0, 5, 1),
        lambda net, bus: pp.create_xward(net, bus, -1, 0, 6, 1, 0.5, 9.0, 1.0),
        lambda net, bus: pp.create_storage(net, bus, 5, 10),
    ],
)
def test_every_kind_of_demand_that_is_cut_off_is_unserved(create):
    net = feeder()
    create(net, pp.create_bus(net, 20.0, min_vm_pu=0.0))
    result = ipfeas.solve(net)
    assert result.status == "infeasible" and "5 MW" in result.summary


@pytest.mark.parametrize(("loss_percent", "taker"), [(0, 0), (0, 1), (2, 0)])
def test_a_link_at_zero_runs_backwards_and_without_losses_either_way(loss_percent, taker, tmp_path):
    net = feeder()
    net.line.loc[1, "in_service"] = False
    pp.create_ext_grid(net, 3)
    net.ext_grid["max_p_mw"] = [0.0, 20.0] if taker == 0 else [20.0, 0.0]
    pp.create_dcline(net, 2, 3, 0.0, loss_percent, 0.1, 1.0, 1.0, max_p_mw=10.0)
    again = written(ipfeas.solve(net), tmp_path)
    assert again.res_ext_grid.p_mw[taker] < 1e-4
    assert (again.dcline.p_mw[0] > 0) == taker


@pytest.mark.parametrize("settings", [{}, {"interpolator_kind": "Pchip"}])
def test_a_spline_gives_the_impedance_at_the_present_tap(settings):
    net = feeder()
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore")
    spline = SplineCharacteristic(net, [-9, 0, 4, 9], [10.0, 12.0, 15.0, 16.0], **settings)
    net.trafo = net.trafo.assign(tap_pos=2, tap_dependent_impedance=True, vk_percent_characteristic=spline.index)
    document = document_of(solved(net))
    assert imbalance(network_of(net)) < 1e-9 and imbalance(network_of(document)) < 1e-7
    with pytest.raises(InputError, match="trafo 0: a tap with a spline characteristic cannot be moved"):
        network_of(net, free_taps=True)
    with pytest.raises(InputError, match="trafo 0: vk_percent_characteristic must name"):
        network_of(json.loads(json.dumps(document).replace("SplineCharacteristic", "Other")))
    net.trafo["tap_dependency_table"] = False
    network = network_of(solved(net))
    assert imbalance(network) < 1e-9 and noted(network, "tap_dependent_impedance is ignored")


def test_a_cure_under_a_shared_slack_can_be_typed_into_the_net():
    net = case9()
    net.gen["slack_weight"] = net.ext_grid["slack_weight"] = 1.0
    net.line["max_loading_percent"] = 48.0
    actions = ipfeas.powerflow(net, slack="shared").corrected["actions"]
    for action in actions:
        table, column = net[action["element"]], {"p": "p_mw", "vm": "vm_pu"}[action["control"]]
        assert column in table
        table.loc[action["id"], column] = action["new_value"]
    pp.runpp(net, distributed_slack=True, enforce_q_lims=True, numba=False, lightsim2grid=False)
    assert actions and net.res_line.loading_percent.max() <= 48.001


@pytest.mark.parametrize("slack", ["reference", "shared"])
def test_a_line_with_one_current_at_both_ends_is_listed_at_its_first_and_verifies(slack):
    net = case30()
    net.gen["slack_weight"] = net.ext_grid["slack_weight"] = 1.0
    net.line["c_nf_per_km"], net.line["max_loading_percent"] = 0.0, 20.0
    result = ipfeas.powerflow(net, slack=slack, remedy=False)
    assert {each["end"] for each in result.violations if each["element"] == "line"} == {"from"}
    assert ipfeas.verify(net, result)
