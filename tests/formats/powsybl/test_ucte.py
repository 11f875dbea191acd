"""What UCTE-DEF states and pypowsybl widens."""

import pytest
from pytest import approx

import ipfeas
from ipfeas.formats.reading import read_case
from tests.formats.powsybl.grids import UCTE, case_of, ledger_of

TOWN = "150.000 40.0000 0.00000 0.00000"


def test_an_output_beyond_a_limit_does_not_widen_it(tmp_path):
    case = case_of(
        UCTE.replace(
            "-300.00 0.00000 0.00000 -900.00 400.000 -400.00", "-300.00 -90.000 0.00000 -250.00 400.000 -80.000"
        )
    )
    assert (case.network.generators.p_max[0], case.network.generators.q_max[0]) == approx((2.5, 0.8))
    assert ipfeas.solve(case).status == "infeasible"
    ipfeas.solve(case, scale_load=0.5).write_case(tmp_path / "out.uct")
    assert read_case(tmp_path / "out.uct").network.generators.p_max[0] == approx(2.5)


@pytest.mark.parametrize(
    ("cells", "ranges", "note"),
    [
        ("0.00000 0.00000 -400.00 -900.00 200.000 -200.00", [0, 0, 0, 0], "taken to be off"),
        ("-20.000 -5.0000 0.00000 0.00000 0.00000 0.00000", [0, 0.2, 0.05, 0.05], "Both limits on Q are 0"),
        ("-20.000 0.00000 0.00000 -30.000 0.00000 0.00000", [0, 0.3, 0, 0], "limits on Q hold"),
    ],
)
def test_idle_units_and_limits_of_zero(cells, ranges, note):
    network = case_of(UCTE.replace(TOWN, f"150.000 40.0000 {cells}")).network
    assert [network.generators.columns[name][0] for name in ("p_min", "p_max", "q_min", "q_max")] == approx(ranges)
    assert note in " ".join(network.notes)


def test_a_generator_node_has_its_own_voltage(tmp_path):
    case = case_of(
        UCTE.replace("FEAST_21", "FEAST_71").replace(
            "225.0 400.0 300.0 0.3000 18.000 -4.00000 1.0000    900",
            "21.00 400.0 300.0 0.0020 0.1000 0.000000 0.0000  20000",
        )
    )
    buses = case.network.buses
    assert (buses.name[1], buses.base_kv[1], buses.area[1]) == ("FEAST_71", 21, "FR")
    ipfeas.solve(case).write_case(tmp_path / "out.uct")
    assert read_case(tmp_path / "out.uct").network.buses.base_kv[1] == 21


def test_the_ledger():
    ledger = ledger_of(case_of(UCTE.replace("FEAST_11 2 0", "FEAST_11 2 8")))
    assert ledger["line"] == (3, 2, 1, 0)
    assert ledger["current limit"] == (5, 3, 1, 1)  # that of the coupler is ignored
    assert (ledger["load"], ledger["generation"], ledger["regulation"]) == ((3, 3, 0, 0), (1, 1, 0, 0), (1, 1, 0, 0))


@pytest.mark.parametrize("by", ["load", "limits"])
def test_a_repair_holds_for_the_few_digits_that_are_written(by, tmp_path):
    result = ipfeas.repair(case_of(UCTE), scale_load=2.5, by=by)
    result.write_case(tmp_path / "out.uct")
    assert ipfeas.verify(tmp_path / "out.uct", result).valid
