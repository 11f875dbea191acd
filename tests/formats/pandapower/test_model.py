"""The model of a pandapower network against runpp: at its solution, our balances vanish."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from ipfeas.errors import InputError
from ipfeas.network.check import Evaluation, branch_flows, loading
from ipfeas.network.model import FROM, TO
from tests.formats.pandapower.nets import everything, feeder, imbalance, line, network_of, noted, row_of, solved


def assert_same_loadings(network, net):
    point, branches = network.stored_point, network.branches
    ours = pd.Series(100 * loading(network, point, branch_flows(network, point)))
    worst = ours.groupby([branches.element, branches.id]).max().dropna()
    assert {"line", "trafo", "trafo3w", "switch"} == {element for element, _ in worst.index}
    for (element, identifier), percent in worst.items():
        assert percent == pytest.approx(net[f"res_{element}"].loading_percent[identifier], abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trafo_model": "pi", "trafo_loading": "power", "switch_rx_ratio": 0.5, "voltage_depend_loads": False},
        {"calculate_voltage_angles": False, "neglect_open_switch_branches": True, "consider_line_temperature": True},
    ],
)
def test_every_element_is_modelled_as_runpp_models_it(options):
    net = everything()
    net.line["temperature_degree_celsius"] = 70.0
    pp.set_user_pf_options(net, **options)
    network = network_of(solved(net))
    assert imbalance(network) < 1e-9
    assert_same_loadings(network, net)


def test_open_switches_and_dead_windings_of_transformers():
    net = everything()
    net.dcline["in_service"] = False
    net.bus.loc[11, "in_service"] = False
    net.trafo.loc[4] = net.trafo.loc[0]
    pp.create_switch(net, 0, 4, "t", closed=False)
    network = network_of(solved(net))
    assert imbalance(network) < 1e-9
    assert network.buses.base_kv[row_of(network.buses, "trafo", 4, "open hv end")] == 110
    assert network.branches.part[network.branches.element == "trafo3w"].tolist() == ["hv", "mv"]


def test_the_callers_net_is_not_changed_and_nothing_is_printed(capfd, caplog):
    net = everything()
    net.shunt["vn_kv"] = np.nan  # which pandapower fills in
    before = copy.deepcopy(net)
    network_of(net)
    assert list(net) == list(before)
    assert all(value.equals(before[name]) for name, value in net.items() if isinstance(value, pd.DataFrame))
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_limits_defaults_and_signs():
    net = everything()
    pp.create_gen(net, 2, 2.0, vm_pu=1.01, scaling=0.5, index=5)
    pp.create_gen(net, 3, 1.0, vm_pu=1.03, index=6, controllable=False, min_p_mw=0, max_p_mw=5, max_vm_pu=1.04)
    network = network_of(net, vm_min_pu=0.95, max_loading_percent=60)
    sources, bands = network.generators, network.bands

    def bounds(*label):
        row = row_of(sources, *label)
        return [10 * side[row] for side in (sources.p_min, sources.p_max, sources.q_min, sources.q_max)]

    assert bounds("gen", 0) == pytest.approx([0, 6, -9, 9])
    assert bounds("gen", 5) == bounds("gen", 6) == pytest.approx([1, 1, -np.inf, np.inf])
    assert bounds("sgen", 0) == pytest.approx([0.8, 0.8, 0.16, 0.16])
    assert bounds("load", 2) == pytest.approx([-3, -1, -1, 0])
    assert bounds("storage", 0)[:2] == pytest.approx([-0.5, 1])
    assert bounds("dcline", 0, "from") == pytest.approx([-3, 0, -20, 20])
    held = bands.take(bands.vm_min == bands.vm_max)
    assert set(zip(held.element, held.id, held.vm_min, strict=True)) == {
        ("ext_grid", 0, 1.02),
        ("gen", 6, 1.03),
        ("xward", 0, 1.01),
    }
    assert bands.vm_max[row_of(bands, "gen", 6, "voltage range")] == 1.04
    users = bands.take(bands.element == "bus")
    assert users.assumed.all() and set(users.vm_min) == {0.95} and set(users.vm_max) == {1.1}
    assert set(network.branches.loading_limit[network.branches.assumed]) == {0.6}
    inner = np.isin(network.buses.part, ["star point", "open to end"])
    assert inner.sum() == 3 and np.isinf(network.vm_max[inner]).all() and not network.vm_min[inner].any()


@pytest.mark.parametrize(
    ("element", "changer", "end"),
    [
        ("trafo", {"tap_side": "hv", "tap_step_degree": 40.0}, FROM),
        ("trafo", {"tap_side": "lv", "tap_step_degree": 25.0, "tap_neutral": 1}, TO),
        ("trafo", {"tap_side": "lv", "tap_changer_type": "Ideal", "tap_step_percent": 0, "tap_step_degree": 2.0}, TO),
        ("trafo3w", {"tap_side": "lv"}, TO),
        ("trafo3w", {"tap_side": "hv"}, FROM),
    ],
)
def test_a_moved_tap_is_runpps_at_that_position(element, changer, end):
    net = everything()
    for column, value in changer.items():
        net[element].loc[0, column] = value
    network = network_of(net, free_taps=True)
    row = int(np.flatnonzero(network.taps.element == element)[0])
    assert network.taps.end[row] == end and network.taps.discrete[row]
    net[element].loc[0, "tap_pos"] = -3
    point = network_of(solved(net)).stored_point
    assert point.taps[row] == -3
    assert imbalance(network, point) < 1e-9
    assert imbalance(network, replace(point, taps=network.taps.position)) > 1e-3


def test_a_second_changer_and_a_characteristic_table():
    net = feeder()
    second = {"side": "lv", "neutral": 0, "min": -2, "max": 2, "step_percent": 2.5, "pos": 1, "changer_type": "Ratio"}
    for name, value in second.items():
        net.trafo[f"tap2_{name}"] = value
    net.trafo.loc[0, ["tap_dependency_table", "id_characteristic_table", "tap_pos"]] = [True, 0, 1]
    steps = {"step": [0, 1], "voltage_ratio": [1, 1.02], "angle_deg": [0, 1.0], "vk_percent": [12, 13.0]}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, "vkr_percent": 0.3, **steps})
    network = network_of(solved(net))
    assert imbalance(network) < 1e-9
    assert network.taps.part.tolist() == ["tap2"]
    with pytest.raises(InputError, match="trafo 0: a tap with a characteristic table cannot be moved"):
        network_of(net, free_taps=True)
    net.trafo["tap_pos"] = 5.0
    with pytest.raises(InputError, match="trafo 0: trafo_characteristic_table has no values for its tap_pos"):
        network_of(net)


def test_voltage_dependence_is_shared_on_a_bus_as_in_runpp():
    net = feeder()
    pp.create_load(net, 3, 0.5, 0.3, const_z_p_percent=80, const_i_q_percent=50)
    pp.create_sgen(net, 3, 1.0, 0.1)
    network = network_of(solved(net))
    point = network.stored_point
    assert imbalance(network, point) < 1e-9
    assert noted(network, "share their mean voltage dependence: load 1, 2")
    assert network.loads.nominal.sum() == pytest.approx(0.55 + 0.18j)


def test_a_capability_curve_limits_q_by_p():
    net = feeder()
    curve = {"reactive_capability_curve": True, "id_q_capability_characteristic": 0}
    pp.create_gen(net, 3, 1.0, min_p_mw=0, max_p_mw=4, **curve)
    points = {"p_mw": [0, 2, 4], "q_min_mvar": [-2, -2, -1], "q_max_mvar": [3, 2.5, 1]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 0, **points})
    network = network_of(net)

    def within(p, q):
        point = replace(network.stored_point, p=np.array([0, p / 10]), q=np.array([0, q / 10]))
        return not Evaluation(network, point).violations_of("coupling", 1)

    assert within(1, 2.75) and within(3, 1.75) and within(3, -1.5)
    assert not (within(1, 2.76) or within(3, 1.76) or within(3, -1.51))
    net.q_capability_curve_table.loc[1, "q_max_mvar"] = 1.0
    with pytest.raises(InputError, match="gen 0: its capability curve is not convex"):
        network_of(net)


def test_islands_without_a_slack():
    net = feeder()
    idle, orphan, farm = pp.create_buses(net, 3, 20.0).tolist()
    pp.create_gen(net, idle, 5.0)
    pp.create_shunt(net, idle, 1.0)
    pp.create_load(net, orphan, 0.5)
    pp.create_sgen(net, orphan, 1.0)
    net.line.loc[1, "in_service"] = False
    line(net, 3, farm)
    pp.create_gen(net, farm, 1.0, min_p_mw=0, max_p_mw=4, index=7)
    network = network_of(net)
    assert network.buses.id.tolist() == [0, 1, 2, 3, orphan, farm]
    assert network.buses.id[network.buses.reference].tolist() == [0, farm]
    assert network.generators.id.tolist() == [0, 7]
    assert noted(network, f"cut off from every ext_grid and gen: bus {orphan}.")
    assert noted(network, f"de-energised, with no load: bus {idle}.")
    assert noted(network, "gen 0; sgen 0.")


def test_without_results_the_state_comes_from_set_points_and_vector_groups():
    net = feeder()
    net.ext_grid["va_degree"] = 10.0
    buses = network_of(net).buses
    assert np.degrees(buses.va) == pytest.approx([10, -140, -140, -140])
    assert buses.vm.tolist() == [1.02, 1, 1, 1]


def test_huge_indices_and_long_chains_of_switches_cost_nothing():
    net = feeder()
    chain = pp.create_buses(net, 1500, 20.0, index=10**12 + np.arange(1500))
    ties = {"bus": [3, *chain[:-1]], "element": chain, "et": "b", "closed": True}
    net.switch = pd.DataFrame(ties)
    network = network_of(net)
    assert len(network.buses) == 4
    assert network.bands.bus[row_of(network.bands, "bus", 10**12 + 1499)] == 3


def test_unsupported_devices_are_refused_by_name_unless_out_of_service():
    net = feeder()
    pp.create_svc(net, 2, 1, -10, 1.0, 90, name="Compensator")
    pp.create_tcsc(net, 2, 3, 1, -10, 1.0, 140)
    pp.create_ssc(net, 3, 0.1, 5, in_service=False)
    with pytest.raises(InputError) as refusal:
        network_of(net)
    assert [problem.split(":")[0] for problem in refusal.value.problems] == ["svc 0 (Compensator)", "tcsc 0"]
