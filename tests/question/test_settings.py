"""A row of a profile gives the network of a file that was edited to match."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.writing import write_case
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from tests.formats import samples
from tests.formats.pandapower import nets


def posed(case, settings=None, **options):
    network = Setup.read(case, Options(settings=settings, **options)).network()
    return replace(network, loads=network.loads.take(network.loads.nominal != 0))


def assert_means(case, settings, edited, **options):
    samples.assert_same(posed(edited, **options), posed(case, settings, **options))


def edited_text(text, *changes):
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


MATPOWER_EDITS = [
    ({"load:2:p_mw": 30}, "mpc.bus(2, 3) = 30;"),
    ({"load:1:q_mvar": 4, "load:*:scale": 2}, "mpc.bus(1, 4) = 4; mpc.bus(:, 3:4) = 2 * mpc.bus(:, 3:4);"),
    ({"load:5:scale": 3, "load:*:scale": 2, "load:5:p_mw": 1}, "mpc.bus(2:3, 3:4) = [43.4 25.4; 6 120];"),
    ({"load:5:p_mw": 7, "load:*:p_mw": 1}, "mpc.bus(:, 3) = [1; 1; 7];"),
    ({"load:2:in_service": 0, "load:2:p_mw": 9}, "mpc.bus(2, 3:4) = [0 0];"),
    ({"gen:2:in_service": 1, "gen:2:p_max_mw": 44, "gen:3:in_service": 0}, "mpc.gen(2:3, 8:9) = [1 44; 0 80];"),
    ({"gen:1:p_mw": 70, "gen:1:scale": 0.5, "gen:3:p_min_mw": 0}, "mpc.gen(1, 2) = 35; mpc.gen(3, 10) = 0;"),
    ({"gen:1:vm_pu": 1.01, "load:2:scaling": 2}, "mpc.gen(1, 6) = 1.01; mpc.bus(2, 3:4) = [43.4 25.4];"),
    ({"branch:1:rating_scale": 0.5}, "mpc.branch(1, 6:8) = mpc.branch(1, 6:8) / 2;"),
    ({"gen:4:p_min_mw": -40}, "mpc.gen(4, 10) = -40;"),
    ({"branch:2:in_service": 1, "dcline:1:in_service": 0}, "mpc.branch(2, 11) = 1; mpc.dcline(1, 3) = 0;"),
    ({"scale_load": 1.5, "load:2:p_mw": 10}, "mpc.bus(2:3, 3:4) = [15 19.05; 90 30];"),
]


@pytest.mark.parametrize(("settings", "statements"), MATPOWER_EDITS)
def test_matpower(settings, statements):
    case, edited = (samples.case_of(samples.WITH_CONTROLS + more) for more in ("", statements))
    assert_means(case, settings, edited, redispatch_percent=10, scale_load=1.1)


def test_native():
    edited = copy.deepcopy(samples.BY_HAND)
    edited["loads"][0] |= {"p_mw": 6, "q_mvar": 2}
    edited["loads"][1] |= {"in_service": True, "p_mw": 1}
    edited["generators"][1] |= {"p_max_mw": 1.5, "p_mw": 0.25}
    settings = {"load:1:scale": 2, "load:1:p_mw": 3, "load:2:in_service": 1, "load:2:p_mw": 1}
    settings |= {"storage:1:p_max_mw": 1.5, "storage:1:p_mw": 0.25}
    assert_means(samples.BY_HAND, settings, edited)


RAW = """0,100.0,33,0,0,50


1,'A',110.0,3
2,'B',110.0,2
0
2,'1',1,1,1,40,10,10,3,10,-4
2,'2',0,1,1,9,1
0
0
1,'1',100,10,200,-150,1.02,0,400,0,1,0,0,1,1,100,350,0
2,'W',20,0,5,-5,1.0,0,40,0,1,0,0,1,0,100,35,0,1,1,0,1,0,1,0,1,2,0.95
0
1,2,'1',0.008,0.05,0.09,150
0
Q
"""


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"load:2-1:p_mw": 5, "load:*:scale": 2}, [("40,10,10,3,10,-4", "10,20,20,6,20,-8")]),
        ({"load:2-2:in_service": 1, "gen:1-1:p_max_mw": 99}, [("'2',0,1", "'2',1,1"), (",350,", ",99,")]),
        ({"gen:2-w:in_service": 1, "gen:2-W:p_max_mw": 0, "gen:2-W:p_min_mw": -5}, [("0,100,35,0", "1,100,0,-5")]),
    ],
)
def test_raw(settings, changes):
    assert_means(samples.case_of(RAW), settings, samples.case_of(edited_text(RAW, *changes)))


def test_xiidm():
    network = pytest.importorskip("pypowsybl.network")
    grid = network.create_eurostag_tutorial_example1_network()
    grid.update_lines(id="NHV1_NHV2_1", connected1=False, connected2=False)
    case = samples.case_of(grid.save_to_string("XIIDM"))
    grid.update_lines(id="NHV1_NHV2_1", connected1=True, connected2=True)
    grid.update_loads(id="LOAD", p0=250.0, q0=100.0)
    grid.update_generators(id="GEN", max_p=777.0)
    settings = {"line:NHV1_NHV2_1:in_service": 1, "load:load:p_mw": 500, "load:*:scale": 0.5, "gen:GEN:p_max_mw": 777}
    assert_means(case, settings, samples.case_of(grid.save_to_string("XIIDM")))


def _net(dependent):
    net = nets.feeder()
    net.load["scaling"] = [0.5, 1.0]
    net.load["const_z_p_percent"] = 30.0 * dependent
    pp.create_load(net, 3, 1.0, 0.1, in_service=False, index=7)
    pp.create_load(net, 1, 1.0, 0.1, controllable=True, min_p_mw=0.5, max_p_mw=2.0, index=8)
    pp.create_sgen(net, 3, 1.0, 0.2, scaling=0.8)
    pp.create_sgen(net, 2, 1.0, controllable=True, min_p_mw=0.2)
    pp.create_storage(net, 2, 0.4, 2.0, q_mvar=0.1)
    pp.create_gen(net, 1, 2.0, scaling=0.5)
    pp.create_load(net, pp.create_bus(net, 20), 0.0, index=9)  # on an island that is off until it draws
    return net


PANDAPOWER_EDITS = [
    {"load:0:p_mw": 4, "load:1:q_mvar": -1, "load:7:p_mw": 5, "load:8:p_max_mw": 3, "load:8:p_mw": 1.5},
    {"sgen:0:p_mw": 2, "sgen:0:scale": 3, "sgen:1:p_mw": 1.7, "storage:0:p_mw": -0.3, "storage:0:scale": 2},
    {"gen:0:p_mw": 3, "gen:0:scale": 0.5, "ext_grid:0:p_max_mw": 8, "sgen:1:p_max_mw": 0.6, "sgen:0:p_max_mw": 0.1},
    {"load:7:in_service": 1, "load:7:scale": 2, "sgen:0:in_service": 0, "gen:0:p_max_mw": 9},
    {"load:9:p_mw": 1, "line:1:in_service": 0},
]
COLUMNS = {"scale": "scaling", "p_max_mw": "max_p_mw", "p_min_mw": "min_p_mw"}


def edited_net(net, settings):
    for header, value in settings.items():
        element, index, field = header.split(":")
        table, column = net[element], COLUMNS.get(field, field)
        old = table.at[int(index), column] if field == "scale" else 1.0
        table.loc[int(index), column] = bool(value) if field == "in_service" else old * value
    return net


@pytest.mark.parametrize(
    ("settings", "dependent"), [*((each, 0) for each in PANDAPOWER_EDITS), (PANDAPOWER_EDITS[1], 1)]
)
def test_pandapower(settings, dependent):
    assert_means(_net(dependent), settings, edited_net(_net(dependent), settings), redispatch_percent=5)


def test_a_new_set_point_outdates_the_stored_result():
    net = nets.feeder()
    pp.create_gen(net, 1, 2.0, min_p_mw=0, max_p_mw=9)
    nets.solved(net)
    for more in ({}, {"shunt:0:q_mvar": 0.0}):  # on the model, and through the reader
        units = posed(net, {"gen:0:p_mw": 5, **more}, redispatch_percent=0).generators
        assert (units.p_min[1], units.p_max[1]) == (0.5, 0.5)
        pp.create_shunt(net, 1, 0.0)


def test_the_case_that_is_written_holds_the_step(tmp_path):
    settings = PANDAPOWER_EDITS[3] | {"gen:0:in_service": 0}
    setup = Setup.read(nets.document_of(_net(0)), Options(settings=settings))
    network = setup.network()
    write_case(setup.case_to_write(), setup.to_write(network), network.stored_point, tmp_path / "step.json")
    written = nets.loaded((tmp_path / "step.json").read_text())
    assert (written.load.in_service[7], written.load.scaling[7], written.sgen.in_service[0]) == (True, 2.0, False)


def test_a_connection_counts_consumption_and_is_not_scaled():
    network = posed(samples.BY_HAND, connection={"bus": "town b", "p_mw": 2, "q_mvar": -1}, scale_load=3)
    np.testing.assert_allclose(network.loads.power, [1.2 + 0.3j, 0.2 - 0.1j])
    assert network.buses.id[network.loads.bus].tolist() == ["town", "town"]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"settings": {"load:9:p_mw": 1}}, "has no load 9"),
        ({"settings": {"load:1:p_mw": "1"}}, "must be a finite number"),
        ({"settings": {"load:1:p_mw": 10**400}}, "must be a finite number"),
        ({"settings": {"load:1:in_service": 2}}, "must be 0 or 1"),
        ({"settings": {"scale_load": -1}}, "must be 0 or more"),
        ({"settings": {"load:1:p_mw": 1, "Load:1:P_MW": 2}}, "given twice"),
        ({"connection": {"bus": "nowhere", "p_mw": 1}}, "does not have in operation"),
        ({"connection": {"bus": ["mv"], "p_mw": 1}}, "does not have in operation"),
        ({"connection": {"bus": "mv", "p_mw": None}}, "must be a finite number"),
        ({"connection": {"bus": "mv", "p_mw": 1, "p_kw": 5}}, 'no "p_kw"'),
    ],
)
def test_a_result_file_with_a_faulty_question_does_not_verify(options, fault):
    document = json.loads(json.dumps({"format": "ipfeas.result/1", "status": "feasible", "options": options}))
    try:
        message = ipfeas.verify(samples.BY_HAND, document).summary
    except InputError as error:
        message = str(error)
    assert fault in message


def test_pandapower_fields_under_its_own_names_and_prices():
    net = nets.feeder()
    pp.create_sgen(net, 3, 1.0, scaling=0.0, controllable=True, max_p_mw=2.0)
    pp.create_storage(net, 2, 0.0, 1.0, controllable=True, min_p_mw=-1.0, max_p_mw=1.0)
    pp.create_poly_cost(net, 0, "ext_grid", 10.0, cp2_eur_per_mw2=1.0)
    edited = copy.deepcopy(net)
    edited.ext_grid["vm_pu"], edited.sgen[["scaling", "max_p_mw"]] = 1.03, (1.0, 0.7)
    edited.line["max_i_ka"] *= 0.5
    settings = {"ext_grid:0:vm_pu": 1.03, "sgen:0:scaling": 0.5, "sgen:*:scale": 2, "sgen:0:max_p_kw": 700}
    settings |= {"line:*:rating_scale": 0.5, "ext_grid:0:cost_per_mwh": 30, "storage:0:cost_per_mwh": -5}
    edited.poly_cost["cp1_eur_per_mw"] = 30.0
    pp.create_poly_cost(edited, 0, "storage", -5.0)
    for edited.trafo["tap_pos"], more in ((0, {}), (2, {"trafo:0:tap_pos": 2})):
        right, ours = posed(edited), posed(net, settings | more)
        samples.assert_same(right, ours, ("bands", "generators", "branches"))
        point = replace(right.stored_point, p=np.array([0.1, 0.2, -0.3]))
        assert ours.costs.total(point) == pytest.approx(right.costs.total(point))
