"""What MATPOWER's tables mean."""

import copy
import io
import zlib

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

import ipfeas
from ipfeas.errors import InputError
from ipfeas.formats.matpower import mat
from ipfeas.formats.reading import parse_case, read_case
from ipfeas.network.check import branch_flows, shortfall
from tests.formats.samples import BUS, GEN, THREE_BUSES, WITH_CONTROLS, assert_same, case_of, network_of

FEEDER = """function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 30/3;
mpc.bus = [ %% loads in kW
    1 3 0   0  0 0 1 1 0 20 1 1   1;
    2 1 400 3*50 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 10 -10 1 100 1 10 0];
mpc.branch = [1 2 2 4 0 0 0 0 0 0 1 -360 360]; %% in ohms
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def changed(statements):
    return network_of(THREE_BUSES + statements)


def mat_bytes(variables, **options):
    stream = io.BytesIO()
    savemat(stream, variables, **options)
    return stream.getvalue()


def test_labels_are_the_users_own():
    network = network_of(THREE_BUSES)
    assert [str(network.buses.label(row)) for row in range(3)] == [
        "bus 1 (North)",
        "bus 2 (O'Hare % ])",
        "bus 5 (Подстанция)",
    ]
    assert (network.loads.id.tolist(), network.generators.id.tolist()) == ([2, 5], [1, 3])
    assert network.branches.id.tolist() == [1, 3, 4]
    assert type(network.branches.id[0]) is int
    assert (network.name, network.notes) == ("three", ())


def test_balances_agree_with_pypower():
    from pandapower.pypower.makeYbus import makeYbus

    case = case_of(THREE_BUSES)
    bus, branch = case.original.table("bus"), np.pad(case.original.table("branch"), ((0, 0), (0, 20)))
    bus[:, 0], branch[:, :2] = range(3), np.searchsorted([1, 2, 5], branch[:, :2])
    voltage = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))
    leaving = voltage * np.conj(makeYbus(100.0, bus, branch)[0] @ voltage)
    expected = leaving + np.array([-50, 21.7 + 12.7j - 30 - 5j, 60 + 20j]) / 100
    network, point = case.network, case.network.stored_point
    np.testing.assert_allclose(shortfall(network, point, branch_flows(network, point)), expected, atol=1e-12)


def test_feeder_in_ohms_and_kilowatts_with_a_product_in_a_cell():
    network = network_of(FEEDER)
    assert network.base_mva == 10
    assert network.loads.power * 10 == pytest.approx([0.4 + 0.15j])
    assert 1 / network.branches.series[0] == pytest.approx([0.05 + 0.1j])


def test_unusual_but_ordinary_values():
    network = changed("mpc.bus(:, 10) = 0; mpc.branch(1, 3:4) = [-0.01 -0.1]; mpc.gen(1, [4 5 9]) = [Inf -Inf Inf];")
    assert not network.buses.base_kv.any()
    assert network.branches.series[0, 0] == pytest.approx(1 / (-0.01 - 0.1j))
    assert network.generators.q_min[0] == -np.inf


@pytest.mark.parametrize(("stated", "limit"), [(0, np.inf), (1e10, np.inf), (9900, 99)])
def test_ratings(stated, limit):
    assert changed(f"mpc.branch(1, 6) = {stated};").branches.s_max[:, 0].tolist() == [limit, limit]


@pytest.mark.parametrize(
    ("stated", "limits"),
    [("0 0", [-np.inf, np.inf]), ("-360 360", [-np.inf, np.inf]), ("0 20", [0, 20]), ("-360 0", [-np.inf, 0])],
)
def test_angle_limits(stated, limits):
    branches = changed(f"mpc.branch(1, 12:13) = [{stated}];").branches
    assert np.degrees([branches.angle_min[0], branches.angle_max[0]]) == pytest.approx(limits)


def test_an_isolated_bus_takes_along_what_hangs_on_it():
    network = changed("mpc.bus(2, 2) = 4;")
    assert [table.id.tolist() for table in (network.loads, network.generators, network.branches)] == [[5], [1], [3]]
    assert network.branches.bus.tolist() == [[0], [1]]


def test_every_reference_is_fixed_and_none_is_needed():
    assert changed("mpc.bus(3, 2) = 3;").fixed_angle.tolist() == [True, False, True]
    assert changed("mpc.bus(1, 2) = 2;").fixed_angle.sum() == 1


def test_version_1_has_flows_where_version_2_has_angle_limits():
    tables = (BUS + GEN).replace("mpc.", "")
    branch = "lines = [1 2 0.02 0.06 0 0 0 0 0 0 1 12.5 3 -12 -2];"
    network = network_of(f"function [baseMVA, bus, gen, lines] = old\nbaseMVA = 100;\n{tables}{branch}")
    assert (network.branches.angle_min[0], network.branches.angle_max[0]) == (-np.inf, np.inf)
    assert "version 1" in network.notes[0]


def excess(network, part, outputs):
    """How far outputs in MW and MVAr stand outside the coupling named `part`."""
    couplings = network.couplings.take(network.couplings.part == part)
    total = couplings.weight[:, 0] @ outputs / 100
    return max(couplings.lower[0] - total, total - couplings.upper[0]) * 100


def test_dispatchable_load_keeps_its_power_factor():
    network = network_of(WITH_CONTROLS)
    assert excess(network, "power factor", [-12, -6]) == pytest.approx(0)
    assert excess(network, "power factor", [-12, -5]) > 0.5
    assert not len(changed("mpc.gen(1, 9:10) = [0 -20];").couplings)


def test_capability_curve():
    network = network_of(WITH_CONTROLS)
    for part, on_the_line, outwards in (("upper", 40, 1), ("lower", -30, -1)):
        assert excess(network, f"{part} capability curve", [40, on_the_line]) == pytest.approx(0, abs=1e-12)
        assert excess(network, f"{part} capability curve", [40, on_the_line + outwards]) > 0.5


def test_dc_line():
    network = network_of(WITH_CONTROLS)
    ends = network.generators.take(network.generators.element == "dcline")
    assert (ends.part.tolist(), ends.bus.tolist()) == (["from", "to"], [0, 2])
    assert [ends.p_min[0], ends.p_max[0], *ends.q_max] == pytest.approx([-0.25, -0.01, 0.1, 0.08])
    assert excess(network, "losses", [-20, 18.8]) == pytest.approx(0, abs=1e-12)


def test_tap_ranges():
    network = network_of(WITH_CONTROLS)
    assert [network.taps.lower.tolist(), network.taps.upper.tolist()] == [[0.9, -15], [1.1, 15]]
    assert network.ratio_at(np.array([1.05, -10]))[0, 2] == pytest.approx(1.05 * np.exp(-1j * np.radians(10)))


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc.A = [1 0 0]; mpc.u = 1;", "field A"),
        ("mpc.if.map = [1 9];", "interface 1: there is no branch 9"),
        ("mpc.if.map = [1 1; 1 -1];", "branch 1 is in it twice"),
        ("mpc.if.lims = [1 0 5];", "gives it no branch"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [1 5];", "lims .3 columns"),
        ("mpc.convdc = [1 2];", "DC grid"),
        ("%column_names% c_rating_a\nmpc.branch_limits = [1; 1; 1; 1];", "c_rating_a"),
        ("mpc.branch_oltc_pst = [1 1 0 0];", "1 rows, but branch has 4"),
        ("mpc.branch(1, 11) = 2;", "branch 1: the status"),
        ("mpc.branch(:, 13) = [];", "ANGMIN without ANGMAX"),
        ("mpc.bus(:, 13) = [];", "ends before VMIN"),
        ("mpc.bus(1, 1) = 1.5;", "bus row 1"),
        ("mpc.gen(1, 11:16) = [50 10 0 0 0 0];", "gen 1: a capability curve"),
        ("mpc.internal.x = 1; mpc.bus(2, 18) = 0.5;", "bus 2: its load varies with voltage"),
        ("mpc.baseMVA = 0;", "baseMVA"),
        ("mpc.gen = 'none';", "gen must be a table"),
        ("mpc.version = '3';", "version"),
    ],
)
def test_refusals(statements, message):
    with pytest.raises(InputError, match=message):
        changed(statements)


def test_unknown_fields_are_noted():
    assert "bus_xy" in changed("mpc.bus_xy = [1 2]; mpc.A = [];").notes[0]


def test_every_problem_at_once():
    with pytest.raises(InputError) as caught:
        changed("mpc.bus(4, :) = mpc.bus(1, :); mpc.gen(1, 1) = 9; mpc.bus(3, 3) = NaN; mpc.branch(1, 3:4) = 0;")
    for fault in ("bus 1: the id is used 2", "gen 1: there is no bus 9", "load 5: .*not a number", "branch 1: .*zero"):
        assert caught.match(fault)


def test_pypower_dict_is_read_and_left_alone():
    fields = case_of(THREE_BUSES).original.fields
    ppc = fields | {"baseMVA": 100, "gen": fields["gen"].tolist(), "branch": fields["branch"].astype(complex)}
    ppc["bus_name"] = fields["bus_name"].ravel().tolist()
    before = copy.deepcopy(ppc)
    assert_same(network_of(THREE_BUSES), read_case(ppc).network)
    np.testing.assert_equal(ppc, before)
    assert ppc["bus"].flags.writeable


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "results", None])
def test_mat_files_from_scipy(variable, compressed):
    fields = case_of(THREE_BUSES).original.fields | {"baseMVA": np.uint8(100), "A": csc_array((2, 9))}
    case = parse_case(mat_bytes({variable: fields, "x": 1} if variable else fields, do_compression=compressed), "a")
    assert case.format == "mat"
    assert_same(network_of(THREE_BUSES), case.network)


def test_sparse_constraints_in_a_mat_file_are_refused():
    fields = case_of(THREE_BUSES).original.fields | {"A": csc_array(np.eye(3))}
    with pytest.raises(InputError, match="field A"):
        parse_case(mat_bytes({"mpc": fields}), "a")


def test_mat_limits(monkeypatch):
    nested = {"a": 1}
    for _ in range(70):
        nested = {"a": nested}
    with pytest.raises(InputError, match="nested"):
        parse_case(mat_bytes(nested), "a")
    header = mat_bytes({})
    with pytest.raises(InputError, match="-v7"):
        parse_case(header[:124] + b"\x00\x02IM", "a")
    monkeypatch.setattr(mat, "MOST_BYTES", 2**20)
    packed = zlib.compress(bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more"):
        parse_case(header + np.array([15, len(packed)], "u4").tobytes() + packed, "a")


def test_interfaces_are_read_converted_and_repaired(tmp_path):
    stated = "mpc.if.map = [7 1; 7 2; 7 3; 4 -3]; mpc.if.lims = [7 -500 -400];"
    (path := tmp_path / "case.m").write_text(f"{THREE_BUSES}\n{stated}\n")
    network = read_case(path).network
    assert network.interfaces.id.tolist() == [4, 7]
    assert network.interfaces.p_max.tolist() == [np.inf, -4]
    assert list(zip(network.members.id, network.members.end, strict=True)) == [(1, 0), (3, 0), (3, 1)]
    assert any("toggle_iflims" in note for note in network.notes)
    (row,) = (row for row in ipfeas.check(path).ledger if row["kind"] == "if.map")
    assert (row["modelled"], row["out_of_service"]) == (3, 1)
    ipfeas.convert(path, tmp_path / "case.json")
    ipfeas.convert(tmp_path / "case.json", tmp_path / "again.m")
    again = read_case(tmp_path / "again.m").network
    assert (again.interfaces.p_max.tolist(), again.members.end.tolist()) == ([np.inf, -4], [1, 0, 0])
    result = ipfeas.repair(path, by="limits")
    result.write_case(repaired := tmp_path / "repaired.m")
    assert read_case(repaired).network.interfaces.p_max[1] > -4
    assert ipfeas.verify(repaired, result)
