"""Writing a state back, and converting."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.optimize import least_squares

from ipfeas.errors import InputError
from ipfeas.formats.native.writer import to_document
from ipfeas.formats.reading import read_case
from ipfeas.formats.writing import convert_case, write_case
from ipfeas.network.check import Evaluation, branch_flows, measure, shortfall
from ipfeas.network.islands import energised, subnetwork
from ipfeas.network.limits import bounds
from ipfeas.network.model import Point
from tests.formats.samples import BUS, BY_HAND, GEN, THREE_BUSES, WITH_CONTROLS, assert_same, case_of, network_of
from tests.networks import random_network


def operating_point(network, taps):
    """A feasible point from SciPy's least squares, so that these tests do not rest on our search."""
    sizes = np.cumsum([len(network.buses)] * 2 + [len(network.generators)])
    limits, shunts = bounds(network), network.shunt_controls.position

    def excess(x):
        actual = measure(network, Point(*np.split(x, sizes), taps, shunts))
        return np.concatenate([(value - np.clip(value, *limits[name])).ravel() for name, value in actual.items()])

    stored = network.stored_point
    found = least_squares(excess, np.r_[stored.vm, stored.va, stored.p, stored.q], xtol=1e-15, ftol=1e-15, gtol=1e-15)
    point = Point(*np.split(found.x, sizes), taps, shunts)
    assert Evaluation(network, point).feasible
    return point


def written(case, network, point, path):
    write_case(case, network, point, path)
    again = read_case(path)
    assert Evaluation(again.network, again.network.stored_point).feasible
    return again


def stored(case, suffix, folder):
    convert_case(case, folder / f"in{suffix}")
    return read_case(folder / f"in{suffix}")


@pytest.mark.parametrize("suffix", [".m", ".mat", ".json"])
def test_state_loads_limits_and_taps_are_written_back(suffix, tmp_path):
    case = stored(case_of(WITH_CONTROLS), suffix, tmp_path)
    network = case.network.with_load_scale(1.2)
    network = replace(
        network,
        bands=replace(network.bands, vm_max=network.bands.vm_max + 0.01),
        generators=replace(network.generators, p_min=network.generators.p_min - 0.05 * (network.generators.id == 1)),
        branches=replace(network.branches, s_max=network.branches.s_max * 1.5),
        couplings=replace(network.couplings, upper=network.couplings.upper + 0.1 * np.isinf(network.couplings.lower)),
    )
    point = operating_point(network, np.array([1.01, -1.5]))
    again = written(case, network, point, tmp_path / "out")
    assert again.format == case.format
    assert_same(network, again.network, ("bands", "loads", "couplings"))
    assert again.network.taps.position == pytest.approx([1.01, -1.5])
    assert again.network.branches.s_max == pytest.approx(network.branches.s_max)
    assert again.network.generators.p_min == pytest.approx(network.generators.p_min)
    assert again.network.generators.vm == pytest.approx(point.vm[network.generators.bus])


def test_the_rest_of_a_matpower_case_is_kept(tmp_path):
    case = case_of(THREE_BUSES + "mpc.bus(:, 3) = mpc.bus(:, 3) / 2; mpc.branch(:, 17) = 0; mpc.more.x = {'a', 2};")
    point = operating_point(case.network, np.zeros(0))
    old, new = case.original.fields, written(case, case.network, point, tmp_path / "2 out.m").original.fields
    for name in ("gencost", "bus_name", "more", "version"):
        np.testing.assert_equal(new[name], old[name])
    np.testing.assert_equal([new["gen"][1], new["bus"][:, 2]], [old["gen"][1], old["bus"][:, 2]])
    np.testing.assert_equal(new["branch"][:, :13], old["branch"][:, :13])
    assert new["branch"][[0, 2, 3], 13] == pytest.approx(branch_flows(case.network, point)[0].real * 100)
    assert (tmp_path / "2 out.m").read_text("utf-8").startswith("function mpc = case_2_out\n% Made up")


def test_version_1_stays_version_1(tmp_path):
    branch = "branch = [1 2 0.02 0.06 0 0 0 0 0 0 1 1 1 1 1; 2 5 0.02 0.06 0 0 0 0 0 0 1 1 1 1 1];"
    case = case_of(
        f"function [baseMVA, bus, gen, branch] = old\nbaseMVA = 100;\n{BUS}{GEN}{branch}".replace("mpc.", "")
    )
    again = written(case, case.network, operating_point(case.network, np.zeros(0)), tmp_path / "new.m")
    assert again.original.variable is None
    assert again.original.fields["branch"][1, 13] == pytest.approx(-60, abs=1.5)


@pytest.mark.parametrize("suffix", [".m", ".mat", ".json"])
def test_a_pypower_dict_is_written_as_the_extension_says(suffix, tmp_path):
    case = read_case(case_of(THREE_BUSES).original.fields | {"baseMVA": 100, "bus_name": ["a", "b\nx = 1", "c"]})
    again = written(case, case.network, operating_point(case.network, np.zeros(0)), tmp_path / f"out{suffix}")
    assert again.format == {".m": "matpower", ".mat": "mat", ".json": "pypower"}[suffix]


@pytest.mark.parametrize("suffix", [".m", ".json"])
def test_what_a_study_leaves_out_is_out_of_service(suffix, tmp_path):
    dead_bus = "mpc.bus = [7 1 0 0 0 5 1 1 0 110 1 1.1 0.9; mpc.bus];"
    case = stored(case_of(THREE_BUSES + dead_bus), suffix, tmp_path)
    network = subnetwork(energised(case.network), branches=np.array([False, True, True]))
    again = written(case, network, operating_point(network, np.zeros(0)), tmp_path / "out").network
    assert (again.buses.id.tolist(), again.branches.id.tolist()) == ([1, 2, 5], [3, 4])


def test_moved_limits_neither_alter_nor_create_a_power_factor(tmp_path):
    case = case_of(WITH_CONTROLS + "mpc.gen(5, 1:10) = [5 0 0 10 0 1 100 1 0 0];")
    generators = case.network.generators
    lowered = generators.p_min - 0.1 * np.isin(generators.id.tolist(), [4, 5])
    network = replace(case.network, generators=replace(generators, p_min=lowered)).with_fixed_taps()
    again = written(case, network, operating_point(network, np.zeros(0)), tmp_path / "out.m")
    assert_same(case.network, again.network, ("couplings", "taps"))


def test_a_change_that_matpower_cannot_state_is_refused(tmp_path):
    case = case_of(WITH_CONTROLS)
    couplings, shift = case.network.couplings, 0.01 * (case.network.couplings.part == "losses")
    network = replace(
        case.network, couplings=replace(couplings, lower=couplings.lower + shift, upper=couplings.upper + shift)
    )
    with pytest.raises(InputError, match=r"cannot hold the change to dcline 1 \(losses\)"):
        write_case(case, network, operating_point(network, network.taps.position), tmp_path / "out.m")


def test_a_handwritten_document_keeps_its_own_fields(tmp_path):
    document = copy.deepcopy(BY_HAND)
    document["buses"][1]["va_deg"] = document["buses"][2]["va_deg"] = -150
    document["branches"][1]["ratio_max"] = 1.1
    case = read_case(document)
    again = written(case, case.network, operating_point(case.network, np.array([1.01, -2])), tmp_path / "out.json")
    new = again.original
    assert new["branches"][1] == document["branches"][1] | {"ratio": 1.01, "ratio_min": 1}
    assert new["loads"] == BY_HAND["loads"]
    assert new["taps"][0]["position"] == -2
    assert "vm_min_pu" not in new["buses"][1]
    assert case.original["taps"] == BY_HAND["taps"]


@pytest.mark.parametrize("seed", range(8))
def test_taps_keep_their_meaning_after_they_move(seed, tmp_path):
    network, point = random_network(seed, taps=True)
    again = written(read_case(network), network, point, tmp_path / "out.json").network
    np.testing.assert_allclose(again.ratio_at(network.taps.upper), network.ratio_at(network.taps.upper), 1e-12)


def test_conversion_there_and_back(tmp_path):
    case = case_of(WITH_CONTROLS + "mpc.gen(2, 8) = 1; mpc.branch(2, 11) = 1;")
    original = case.network
    for suffix in (".MAT", ".m", ".json", ".mat"):
        case = stored(case, suffix, tmp_path)
        assert_same(original, case.network)
    assert loadmat(case.path, simplify_cells=True)["mpc"]["bus_name"].tolist() == original.buses.name.tolist()


def test_credit_travels_with_the_data(tmp_path):
    case = stored(case_of(THREE_BUSES), ".json", tmp_path)
    assert json.loads(case.path.read_text("utf-8"))["description"] == ["Made up for the tests."]
    assert "% Made up for the tests." in stored(case, ".m", tmp_path).path.read_text("utf-8")


def test_equivalent_forms_are_converted_exactly(tmp_path):
    document = to_document(network_of(THREE_BUSES))
    document["branches"][0] |= {"ratio_to": 1.04, "shift_to_deg": 3}
    document["buses"] += [{"id": "spare", "vm_pu": 1.1}, {"id": 9, "fused_with": 5, "vm_min_pu": 0.97}]
    network = read_case(document).network
    again = stored(read_case(document), ".m", tmp_path).network
    point = network.stored_point
    flows = branch_flows(network, point)
    np.testing.assert_allclose(branch_flows(again, point), flows, 1e-12)
    np.testing.assert_allclose(shortfall(again, point, flows), shortfall(network, point, flows), 1e-12)
    assert (again.vm_min.tolist(), again.buses.name[3]) == (network.vm_min.tolist(), "bus spare")


def test_what_the_target_cannot_hold_is_refused_by_name(tmp_path):
    with pytest.raises(InputError) as caught:
        convert_case(read_case(BY_HAND), tmp_path / "out.m")
    for words in ("limits on current: branch 2", "couplings: coupling 1", "tap changers .*: branch 1"):
        assert caught.match(words)
    with pytest.raises(InputError, match=r"must end in \.json"):
        convert_case(read_case(BY_HAND), tmp_path / "out.raw")
    assert not list(tmp_path.iterdir())
