"""Small pandapower networks, and runpp as the oracle."""

import copy
import json
import logging
import warnings
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

from ipfeas.formats.case import Assumptions
from ipfeas.formats.reading import read_case
from ipfeas.network.check import branch_flows, shortfall

logging.getLogger("pandapower").setLevel(logging.ERROR)


@cache
def _empty():
    return pp.create_empty_network(sn_mva=10.0, add_stdtypes=False)


def _copy(net):
    """Several times faster than pandapower's deep copy."""
    twin = copy.copy(net)
    twin.update({name: value.copy() for name, value in net.items() if isinstance(value, pd.DataFrame | dict)})
    return twin


def line(net, start, end, km=2.0, **more):
    return pp.create_line_from_parameters(net, start, end, km, 0.16, 0.12, 270, **{"max_i_ka": 0.36} | more)


@cache
def _feeder():
    net = _copy(_empty())
    pp.create_buses(net, 4, [110, 20, 20, 20], name=["Grid", "Busbar", "Mill", "Farm"])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_pos": 0}
    pp.create_transformer_from_parameters(
        net, 0, 1, 25, 110, 20, 0.3, 12, 140, 1.7, shift_degree=150, tap_changer_type="Ratio", **tap
    )
    line(net, 1, 2)
    line(net, 2, 3)
    pp.create_load(net, 2, 3.0, 1.0)
    pp.create_load(net, 3, 2.0, 0.5)
    return net


def feeder():
    """Grid (0), a 150° transformer with a tap, Busbar (1), and two lines to the loads at Mill (2) and Farm (3)."""
    return _copy(_feeder())


@cache
def _everything():
    net = feeder()
    net.trafo.loc[0, ["vn_lv_kv", "tap_pos", "parallel", "df"]] = [21.0, 2, 2, 0.9]
    net.trafo["leakage_resistance_ratio_hv"], net.trafo["leakage_reactance_ratio_hv"] = 0.3, 0.6
    net.line.loc[0, ["parallel", "df", "g_us_per_km"]] = [2, 0.8, 3.0]
    for index, kv in ((10, 20), (11, 10), (12, 20), (13, 20), (14, 20), (40, 20)):
        pp.create_bus(net, kv, index=index, in_service=index != 14)
    tap = {"tap_side": "mv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 1.2, "tap_pos": 1}
    windings = (110, 20.5, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 35, 0.9)
    pp.create_transformer3w_from_parameters(
        net, 0, 10, 11, *windings, shift_mv_degree=30, shift_lv_degree=150, tap_changer_type="Ratio", **tap
    )
    line(net, 1, 3, in_service=False, index=5)
    line(net, 3, 14, index=7)  # its far end is out of service, so it only charges
    pp.create_switch(net, 3, line(net, 1, 3, index=9), "l", closed=False)
    pp.create_switch(net, 2, 12, "b")
    pp.create_switch(net, 3, 13, "b", z_ohm=0.2, in_ka=0.4)
    pp.create_impedance(net, 13, 40, 0.01, 0.03, 10, rtf_pu=0.012, xtf_pu=0.035, gf_pu=0.001, bt_pu=0.002)
    pp.create_gen(net, 10, 4.0, vm_pu=1.04, scaling=0.5, min_p_mw=0, max_p_mw=6, min_q_mvar=-9, max_q_mvar=9)
    pp.create_sgen(net, 12, 1.0, 0.2, scaling=0.8)
    pp.create_sgen(net, 11, 1.0, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=-1, max_q_mvar=1)
    pp.create_storage(net, 40, 0.4, 2.0, q_mvar=0.1, controllable=True, min_p_mw=-1, max_p_mw=0.5)
    pp.create_load(net, 11, 2.0, 0.5, controllable=True, min_p_mw=1, max_p_mw=3, min_q_mvar=0, max_q_mvar=1)
    pp.create_load(net, 13, 1.0, 0.4, const_z_p_percent=30, const_i_p_percent=20, const_z_q_percent=70, scaling=0.9)
    pp.create_load(net, 14, 9.0)
    pp.create_motor(net, 40, 0.3, 0.85, efficiency_percent=92, loading_percent=80)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.05, 0.01, 0.02, 0.0)
    pp.create_asymmetric_sgen(net, 3, 0.1, 0.0, 0.05)
    pp.create_shunt(net, 2, -0.4, p_mw=0.01, vn_kv=21.0, step=2, max_step=3)
    pp.create_ward(net, 11, 0.3, 0.1, 0.2, 0.05)
    pp.create_xward(net, 40, 0.2, 0.1, 0.1, 0.05, 0.5, 9.0, 1.01)
    limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -20), ("max", 20)) for end in ("from", "to")}
    pp.create_dcline(net, 10, 11, 1.0, 2.0, 0.02, 1.04, 1.01, max_p_mw=3.0, **limits)
    return net


def everything():
    """Every element that ipfeas models."""
    return _copy(_everything())


def solved(net):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


def loaded(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pp.from_json_string(_without_empty_tables(text), convert=True, empty_dict_like_object=_copy(_empty()))


def _without_empty_tables(text):
    """Decoding them is most of the time that pandapower takes."""
    document = json.loads(text)
    entries = document["_object"].items()
    return json.dumps(document | {"_object": {name: v for name, v in entries if '"index":[],' not in str(v)}})


def network_of(source, **assumptions):
    return read_case(source, Assumptions(**assumptions)).network


def imbalance(network, point=None):
    point = point or network.stored_point
    return np.abs(shortfall(network, point, branch_flows(network, point))).max()


def row_of(table, element, identifier, part=""):
    return list(zip(table.element, table.id, table.part, strict=True)).index((element, identifier, part))


def noted(network, text):
    return any(text in note for note in network.notes)


def document_of(net):
    """The net as parsed JSON, less its empty tables."""
    small = copy.copy(net)
    for name, value in net.items():
        if isinstance(value, pd.DataFrame) and value.empty:
            del small[name]
    return json.loads(pp.to_json(small))


def table(columns, *rows, index=None):
    content = {"columns": columns.split(), "index": index or list(range(len(rows))), "data": list(rows)}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(content), "orient": "split"}
