"""Units whose Q follows a voltage or their own P, against `runpp(run_control=True)`."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from pandapower import control
from pandapower.control.controller import DERController as der

import ipfeas
from ipfeas.formats.reading import read_case
from tests.formats.pandapower.nets import document_of, feeder, line
from tests.formats.pandapower.operated_nets import by_ipfeas, difference

Q_OF_U = der.QModelQVCurve(der.QVCurve([0.97, 0.98, 0.99, 1.07], [0.4, 0, 0, -0.4]))
MODELS = {
    "Q(U)": (Q_OF_U, {}),
    "Q(U) within a rating": (Q_OF_U, {"saturate_sn_mva": 6.05, "q_prio": False}),
    "cos(P)": (der.QModelCosphiPCurve(der.CosphiPCurve([0, 0.5, 1], [1, 1, -0.9])), {}),
    "cos(P), Q first": (der.QModelCosphiPQ(-0.9), {"saturate_sn_mva": 7.0}),
    "cos(U)": (der.QModelCosphiVCurve(der.CosphiVCurve([0.98, 1.08], [0.95, -0.9])), {}),
    "a share of P": (der.QModelCosphiP(-0.95), {}),
}


def sunny_feeder(p_mw=6.0):
    net = feeder()
    line(net, 3, far := pp.create_bus(net, 20.0), km=15)
    pp.create_sgen(net, far, p_mw, sn_mva=7.0, scaling=0.9)
    return net


def controlled(net, **options):
    pp.runpp(net := deepcopy(net), run_control=True, max_iter=200, numba=False, lightsim2grid=False, **options)
    return net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))


def with_q_of_u(net):
    curve = control.Characteristic(net, [1.02, 1.10], [0.0, -1.5])
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 4, curve.index, tol=1e-7)
    return net


def test_each_model_of_q_agrees_with_runpp():
    net = feeder()
    for name, (model, options) in MODELS.items():
        line(net, 1, far := pp.create_bus(net, 20.0), km=22)
        unit = pp.create_sgen(net, far, 6.0, sn_mva=7.0, scaling=0.9, name=name)
        der.DERController(net, unit, q_model=model, damping_coef=1.3, **options)
    result = by_ipfeas(net)
    assert difference(result, controlled(net)) < 2e-6
    assert min(abs(unit["q_mvar"]) for unit in result.generators) > 0.1
    assert not [each for each in result.violations if each["element"] == "sgen"]


def test_a_characteristic_is_followed_from_a_file_in_each_step_and_is_verified(tmp_path):
    net = with_q_of_u(sunny_feeder())
    net.sgen["min_q_mvar"] = -0.3
    case = read_case(document_of(net))
    assert difference(by_ipfeas(case, q_limits=True), controlled(net, enforce_q_lims=True)) < 1e-6
    (tmp_path / "p.csv").write_text("time,sgen:0:scale\na,0.2\nb,1.3\n")
    options = {"as_operated": True, "ignore_q_limits": True, "remedy": False, "values": True, "jobs": 1}
    voltages = ipfeas.series(case, tmp_path / "p.csv", **options).values["bus_vm_pu"]
    net.sgen["scaling"] *= 1.3
    assert voltages.loc["b"].to_numpy() == pytest.approx(controlled(net).abs(), abs=1e-6)
    assert ipfeas.verify(case, by_ipfeas(case).to_dict())
    net.controller["in_service"], net.sgen["scaling"] = False, 0.9
    assert "Not where its rule puts it: sgen 0" in ipfeas.verify(case, by_ipfeas(net).to_dict()).summary
    assert "follow no curve: sgen 0" in " ".join(ipfeas.convert(case, tmp_path / "case.json"))


def test_a_cure_allows_for_the_curve_and_can_be_written(tmp_path):
    net = with_q_of_u(sunny_feeder(7.5))
    net.bus["max_vm_pu"] = 1.045
    result = ipfeas.powerflow(net, taps="free")
    (action,) = result.corrected["actions"]
    assert ipfeas.verify(net, result.to_dict())
    result.write_case(tmp_path / "solved.json")
    net.trafo["tap_pos"] = action["new_value"]
    assert controlled(net).abs().max() <= 1.045


def test_a_curve_that_pandapower_did_not_save_is_named():
    der.DERController(net := sunny_feeder(), 0, q_model=Q_OF_U)
    assert "pandapower saves only the name of a q_model" in " ".join(by_ipfeas(document_of(net)).notes)
