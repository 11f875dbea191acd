"""The ledgers of MATPOWER, pandapower and ipfeas JSON, against counts made from the samples' text."""

import pandapower as pp
import pandas as pd

import ipfeas
from ipfeas.formats.ledger import UNEXPLAINED
from ipfeas.report.check import print_check
from ipfeas.report.console import make_console
from tests.formats.pandapower.nets import document_of, everything, line
from tests.formats.samples import BY_HAND, WITH_CONTROLS, case_of


def counts(result):
    assert not [row for row in result.ledger if UNEXPLAINED in row["reason"]]
    return {row["kind"]: (row["modelled"], row["out_of_service"], row["ignored"]) for row in result.ledger}


def test_matpower_counts_rows_limits_and_fields(capsys):
    more = """mpc.bus(4, :) = [9 4 5 0 0 0 1 1 0 110 1 1.1 0.9];
    mpc.gen(5, 1:10) = [9 0 0 9 -9 1 100 1 9 0];
    mpc.gen(1, 13) = -3; mpc.gen(1, 18) = 10; mpc.branch(1, 7) = 150; mpc.branch(4, 7) = -1;
    mpc.weather = [1; 2];"""
    result = ipfeas.check(case_of(WITH_CONTROLS + more))
    assert counts(result) == {
        "bus": (3, 1, 0),
        "voltage band": (3, 1, 0),
        "load": (2, 1, 0),
        "shunt": (1, 0, 0),
        "gen": (3, 2, 0),
        "capability curve": (1, 0, 1),
        "ramp rate": (0, 0, 1),
        "dcline": (1, 0, 0),
        "branch": (3, 1, 0),
        "RATE_A": (2, 0, 0),
        "RATE_B": (1, 0, 1),
        "angle limit": (1, 0, 0),
        "tap range": (1, 1, 2),
        "gencost": (0, 0, 3),
        "bus_name": (0, 0, 3),
        "weather": (0, 0, 2),
    }
    notes = " ".join(result.notes)
    for words in ("not applied: gen 1.", "not stated: branch 4.", "out of service: load 9; gen 5.", "use: weather."):
        assert words in notes
    print_check(make_console(), result, "case")
    shown = " ".join(capsys.readouterr().out.split())
    assert "gen 5 3 2 0" in shown
    assert "ramp rate: an operating point has no time" in shown


def test_pandapower_counts_a_file_and_a_net_alike():
    net = everything()
    pp.create_sgen(net, dead := pp.create_bus(net, 20), 1.0, max_p_mw=2)
    line(net, dead, pp.create_bus(net, 20))
    net.dcline["min_p_mw"] = 0.5
    net["heat_pump"] = pd.DataFrame({"bus": [2, 3], "p_mw": 1.0, "in_service": [True, False]})
    result = ipfeas.check(net)
    expected = {"bus": (9, 1, 2), "line": (4, 1, 1), "load": (4, 1, 0), "sgen": (2, 0, 1), "switch": (3, 0, 0)}
    expected |= {"sgen max_p_mw": (1, 0, 1), "storage max_e_mwh": (0, 0, 1), "trafo tap_max": (1, 0, 0)}
    expected |= {"dcline min_p_mw": (0, 0, 1), "heat_pump": (0, 1, 1), "switch in_ka": (1, 0, 0)}
    assert counts(result).items() >= expected.items()
    assert "The limit min_p_mw is not applied: dcline 0." in result.notes
    assert "Tables of elements that ipfeas does not know are left out: heat_pump." in result.notes
    from_file = ipfeas.check(document_of(net))
    assert (counts(from_file), from_file.notes) == (counts(result), result.notes)


def test_what_hangs_on_a_bus_out_of_service_is_counted_with_it():
    extra = {
        "buses": [{"id": "off", "in_service": False}],
        "generators": [{"id": "idle", "bus": "off", "p_min_mw": 0, "p_max_mw": 1}],
        "costs": [{"generator": "idle", "polynomial": [0, 1]}],
    }
    before = counts(ipfeas.check(BY_HAND))
    after = counts(ipfeas.check(BY_HAND | {table: BY_HAND.get(table, []) + rows for table, rows in extra.items()}))
    assert (before["buses"], before["loads"]) == ((4, 0, 0), (1, 1, 0))
    assert [after[table][:2] for table in extra] == [(before.get(table, [0])[0], 1) for table in extra]
