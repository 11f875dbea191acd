"""The size that fits in every step, against `runpp`."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import ipfeas
from ipfeas.cli.main import main
from ipfeas.cli.parameters import examples
from ipfeas.studies.headroom.steps import job
from tests.formats.pandapower.substations import excess, substation

# The steps with the least load have no sun, and the last has no point even so.
PROFILE = pd.DataFrame(
    {
        "load:*:scale": [0.1, 0.5, 1.0, 0.3, 0.6, 30.0],
        "ext_grid:0:vm_pu": [1, 1, 1, 1, 1.02, 1],
        "pv": [0, 0.9, 1, 0.5, 0.8, 1],
    },
    pd.Index(["night", "morning", "noon", "cloud", "high", "broken"], name="time"),
)


@pytest.fixture(scope="module")
def net():
    return substation(np.random.default_rng(0), 1)


@pytest.mark.parametrize("as_operated", [False, True])
def test_the_size_fits_in_every_step_and_just_so_in_the_limiting_one(net, as_operated, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "ONE_BY_ONE", 1)  # so that a block has to find it
    options = {"bus": 3, "of": "generation", "as_operated": as_operated, "keep": tmp_path, "jobs": 1}
    result = ipfeas.headroom(net, profile=PROFILE, shape="pv", **options)
    (bus,) = result.buses
    assert [step["time"] for step in result.skipped_steps] == ["broken"] and "5 of the 6 steps" in result.summary
    assert ipfeas.verify(net, bus["result"]) and (as_operated or bus["infeasible_mw"] > bus["feasible_mw"])
    tried, excesses = substation(np.random.default_rng(0), 1), []
    pp.create_sgen(tried, 3, bus["feasible_mw"])
    for scale, vm, share in PROFILE.to_numpy()[:-1]:
        tried.load["scaling"], tried.ext_grid["vm_pu"], tried.sgen["scaling"] = scale, vm, share
        excesses.append(excess(tried))
    assert -2e-5 < max(excesses) <= 0 and np.argmax(excesses) + 1 == bus["limiting_step"] == 5


def test_the_command_names_the_step_and_refuses_a_shape_that_is_none(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"scale_load": [0.5, 1.0], "charger": [1.0, 0.1], "kw": [11, 1]}, ["night", "day"]).to_csv("p.csv")
    command = [
        "headroom",
        "example:ieee14",
        "--bus",
        "14",
        "--profile",
        "p.csv",
        "--time-limit",
        "600",
    ]  # so in a worker
    assert main([*command, "--shape", "charger", "--json", "h.json", "--csv", "h.csv", "--html", "h.html"]) == 0
    assert "1 (night)" in capsys.readouterr().out and "limiting_step" in (tmp_path / "h.csv").read_text()
    alone = ipfeas.headroom(examples()["example:ieee14"], bus=14, scale_load=0.5, jobs=1).buses[0]["feasible_mw"]
    assert json.loads((tmp_path / "h.json").read_text())["buses"][0]["feasible_mw"] == pytest.approx(alone, rel=1e-3)
    for shape, fault in (("kw", "is 11 in step 1"), ("wind", "no column")):
        assert main([*command, "--shape", shape]) == 2 and fault in "".join(capsys.readouterr())
