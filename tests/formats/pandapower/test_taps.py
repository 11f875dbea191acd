"""Optima on whole tap positions and the curtailment of any surplus, against `runpp`."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest

import ipfeas
from tests.formats.pandapower.substations import excess, shortfall, substation


def test_no_position_gives_more_headroom_or_margin():
    net = substation(np.random.default_rng(1), 1)
    room = ipfeas.headroom(net, bus=3, taps="free", jobs=1).buses[0]["feasible_mw"]
    assert (
        shortfall(
            deepcopy(net), ("load", slice(None), "scaling"), ipfeas.margin(net, taps="free").margin["feasible_scale"]
        )
        == 0
    )
    assert shortfall(net, ("load", pp.create_load(net, 3, 0.0), "p_mw"), room) == 0


@pytest.mark.parametrize("mw", [60.0, 1e5])
def test_a_surplus_of_any_size_is_curtailed_to_the_limit(mw):
    net = substation(np.random.default_rng(0), 1)
    pp.create_sgen(net, 3, mw)
    net.sgen["p_mw"] -= ipfeas.repair(net, by="generation").repair["curtailed_mw"]
    assert excess(net) == pytest.approx(0, abs=1e-6) and net.sgen.p_mw[0] > 1


def test_amperes_and_kvar_in_a_whole_column_are_suspect():
    net = substation(np.random.default_rng(0), 1)
    net.line["max_i_ka"] *= 1000
    net.load["q_mvar"] *= 1000
    assert [each["message"].rpartition(" ")[2] for each in ipfeas.check(net).suspects] == ["kVAr?", "amperes?"]
