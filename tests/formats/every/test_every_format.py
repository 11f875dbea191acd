"""What every format must do. A new one inherits it all from a line in `SAMPLES`."""

import pickle
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from pytest import approx

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.editor import SCALE, STATUS
from ipfeas.formats.ledger import UNEXPLAINED, Tally
from ipfeas.formats.matpower.writing.saving import saved
from ipfeas.formats.read_back import as_asked
from ipfeas.formats.reading import FORMATS, format_of, parse_case, read_case
from ipfeas.network.check import Evaluation
from ipfeas.network.ratings import with_rating
from ipfeas.question.options import Options
from ipfeas.question.setup import Setup
from tests.formats.powsybl.grids import feeder
from tests.formats.psse.files import EVERYTHING, HARBOUR, SMALL_RAWX
from tests.formats.samples import THREE_BUSES, WITH_CONTROLS, case_of

# A file's name, and what gives its content. Each is feasible at 1.1 times its load.
SAMPLES = {
    "ipfeas.json": HARBOUR.with_name("ieee14.json").read_bytes,
    "matpower.m": lambda: WITH_CONTROLS,
    "matpower.mat": lambda: saved(case_of(THREE_BUSES).original, ".mat", ""),
    "pypower.json": lambda: saved(case_of(THREE_BUSES).original, ".json", ""),
    "pandapower.json": HARBOUR.with_name("pandapower-feeder.json").read_bytes,
    "psse.raw": lambda: EVERYTHING,
    "psse.rawx": lambda: SMALL_RAWX,
    "powsybl.xiidm": lambda: feeder().save_to_string(),
}
each_sample = pytest.mark.parametrize("name", SAMPLES)


@cache
def content(name):
    made = SAMPLES[name]()
    return made.encode() if isinstance(made, str) else made


@cache
def case(name):
    """Read without its name, and then sent as to a worker."""
    return pickle.loads(pickle.dumps(parse_case(content(name), "nameless")))


def assert_stands_as_written(result, name, folder):
    result.write_case(folder / name)
    again = read_case(folder / name)
    network = as_asked(again.network, case(name).network)
    assert again.format == case(name).format
    assert Evaluation(network, network.stored_point).feasible
    return again.network


def test_every_format_has_a_sample():
    assert {case(name).format for name in SAMPLES} == {name for each in FORMATS for name in each.names}


def test_recognising_imports_no_reader():
    script = "import sys, ipfeas.formats.reading; print(*sys.modules)"
    root = Path(ipfeas.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=root).split()
    within = tuple(f"{type(each).__module__}." for each in FORMATS)
    assert [name for name in loaded if name.startswith(within)] == ["ipfeas.formats.pandapower.quiet"]


@each_sample
def test_a_point_is_written_with_its_loads_and_controls(name, tmp_path):
    result = ipfeas.solve(case(name), scale_load=1.1, taps="free", shunts="free")
    network = assert_stands_as_written(result, name, tmp_path)
    assert Evaluation(network, network.stored_point).feasible  # on whole steps too
    assert network.loads.nominal == approx(1.1 * case(name).network.loads.nominal)


@pytest.mark.parametrize("by", ["load", "limits"])
@pytest.mark.parametrize("name", ["matpower.m", "matpower.mat", "psse.raw"])
def test_a_repair_is_feasible_as_written(name, by, tmp_path):
    """Those of pandapower and pypowsybl are slow, and are tested beside their own tools."""
    result = ipfeas.repair(case(name), by=by, scale_load=4.0)
    assert result.repair["changes"]
    network = assert_stands_as_written(result, name, tmp_path)
    assert network.loads.nominal.real.sum() * network.base_mva == approx(result.to_dict()["load"]["p_mw"])


@each_sample
def test_an_edit_scales_a_load_or_takes_it_out(name):
    loads = case(name).network.loads
    for field, value in ((SCALE, 2), (STATUS, 0)):
        edited = Setup(case(name), Options(settings={f"load:{loads.id[0]}:{field}": value})).network().loads
        assert edited.nominal.sum() == approx(loads.nominal.sum() + (value - 1) * loads.nominal[0])


@each_sample
def test_the_buses_that_it_lists_are_those_of_the_model(name):
    bands = case(name).network.bands
    assert set(dict(format_of(case(name)).buses(case(name)))) == set(bands.id[bands.element == "bus"])


@each_sample
def test_the_ledger_accounts_for_every_record(name):
    ledger = ipfeas.check(case(name)).ledger
    assert len({row["kind"] for row in ledger}) == len(ledger)
    for row in ledger:
        counts = row["modelled"], row["out_of_service"], row["ignored"]
        assert min(counts) >= 0, row
        assert sum(counts) == row["in_file"], row
        assert bool(row["reason"]) == bool(row["ignored"]), row
        assert UNEXPLAINED not in row["reason"], row


def test_a_tally_adds_up_its_calls_and_owns_up_to_the_rest():
    tally = Tally()
    tally.add("owner", 0)
    tally.add("line", 5, modelled=2, out_of_service=1, reason="open")
    tally.add("line")
    assert [tuple(row.values()) for row in tally.rows()] == [("line", 6, 2, 1, 3, f"open (2); {UNEXPLAINED} (1)")]


def test_a_result_that_fails_is_told_why_its_file_is_now_read_differently():
    mended = replace(case("matpower.m"), read_differently=("its lines are rated",))
    result = ipfeas.solve(mended).to_dict()
    assert "because" not in ipfeas.verify(mended, result).summary
    result["buses"][1]["vm_pu"] += 0.01
    assert "by earlier releases, because its lines are rated." in ipfeas.verify(mended, result).summary


@each_sample
def test_conversion_keeps_the_problem(name, tmp_path):
    ipfeas.convert(case(name), tmp_path / "case.json")
    networks = read_case(tmp_path / "case.json").network, case(name).network
    for rating in "AC":
        first, second = (with_rating(each, rating) for each in networks)
        assert Evaluation(first, first.stored_point).worst == approx(Evaluation(second, second.stored_point).worst)
        assert first.branches.i_max == approx(second.branches.i_max)
    assert networks[0].shunt_controls.stops.tolist() == networks[1].shunt_controls.stops.tolist()
    flows = [ipfeas.powerflow(each, remedy=False, taps="auto", shunts="auto") for each in networks]
    assert [bus["vm_pu"] for bus in flows[0].buses] == approx([bus["vm_pu"] for bus in flows[1].buses])
    assert networks[0].plain_slack == networks[1].plain_slack


@each_sample
def test_a_file_cut_off_in_its_first_half_is_refused(name):
    for share in range(5):
        with pytest.raises(InputError):
            parse_case(content(name)[: len(content(name)) * share // 10], name)
