"""What is written back: runpp's own result tables, and whatever a study changed."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ipfeas.formats.reading import read_case
from tests.formats.pandapower.nets import everything, loaded, network_of, solved
from tests.formats.samples import content_of


def test_the_result_tables_are_those_of_runpp():
    net = everything()
    net.line = net.line[net.line.in_service]  # runpp gives a line that is out of service the voltages of its buses
    net.load = net.load[net.load.bus != 14]  # and lets the NaN of a dead bus spread to others
    case = read_case(solved(net))
    written = loaded(content_of(case, case.network, case.network.stored_point))
    names = [name for name in net if name.startswith("res_") and len(net[name])]
    assert len(names) == 18
    net.res_bus.loc[14] = np.nan  # pandapower 3.4 gives a dead bus a power of 0
    for name in names:
        theirs = net[name].dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(written[name][theirs.columns], theirs, atol=1e-7, check_dtype=False, obj=name)


def test_changed_loads_and_limits_read_back_the_same():
    case = read_case(solved(everything()))
    old = case.network
    free = (old.generators.p_min < old.generators.p_max) & (old.generators.element != "dcline")
    new = replace(
        old.with_load_scale(0.7).with_fixed_taps(),
        bands=replace(old.bands, vm_min=np.where(old.bands.element == "bus", 0.85, old.bands.vm_min)),
        generators=replace(old.generators, p_min=old.generators.p_min - 0.05 * free),
        branches=replace(old.branches, i_max=old.branches.i_max * 1.25),
    )
    again = network_of(json.loads(content_of(case, new, replace(old.stored_point, taps=np.zeros(0)))))
    assert again.loads.nominal == pytest.approx(new.loads.nominal)
    assert again.bands.vm_min == pytest.approx(new.bands.vm_min)
    assert again.generators.lower == pytest.approx(new.generators.lower)
    assert again.generators.upper == pytest.approx(new.generators.upper)
    assert again.branches.i_max == pytest.approx(new.branches.i_max)
