"""The file's controls in a power flow, against what each is meant to hold."""

import numpy as np
import pytest
from pytest import approx

import ipfeas
from tests.formats.psse.files import case_of, network_of, raw

BUSES = "1,'A',100,3,7\n2,'B',100,1,7\n3,'C',100,2,8\n4,'D',100,2,8"
GRID = {"bus": BUSES, "branch": "1,2,'1',0,0.1\n2,3,'1',0,0.1\n2,4,'1',0,0.1", "load": "2,,,,,20,30"}


def flow(text, **options):
    result = ipfeas.powerflow(case_of(text), remedy=False, **options)
    assert ipfeas.verify(case_of(text), result).valid
    return result, {bus["id"]: bus["vm_pu"] for bus in result.buses}


def plant(bus, percent, name=1, most=99):
    return f"{bus},'{name}',0,0,{most},-{most},1.02,2,100,0,1,0,0,1,1,{percent}"


def test_plants_share_a_remote_bus_by_rmpct():
    result, vm = flow(
        raw(**GRID, gen="\n".join(["1,'1',0,0,99,-99,1.01,2", plant(3, 75), plant(3, 75, 2), plant(4, 25)]))
    )
    q = [unit["q_mvar"] for unit in result.generators]
    assert (vm[1], vm[2], q[1] + q[2]) == approx((1.01, 1.02, 3 * q[3]))
    assert network_of(raw(**GRID)).buses.area.tolist() == [7, 7, 8, 8]


@pytest.mark.parametrize(
    ("device", "capacity"),
    [
        ({"facts": "'S',2,0,1,0,0,1.02,{}"}, lambda vm: 10 * vm),
        ({"vsc": "'V',1,0\n1,1,2,200,1\n2,2,1,6,1.02,0,0,0,{}"}, lambda vm: 8),
        ({"vsc": "'V',1,0\n1,1,2,200,1\n2,2,1,0,1.02,0,0,0,0,{}0"}, lambda vm: 3**0.5 * 10 * vm),
    ],
)
def test_a_converter_holds_its_voltage_up_to_its_rating(device, capacity):
    ample, small = (raw(**GRID, **{name: text.format(size) for name, text in device.items()}) for size in (90, 10))
    assert flow(ample)[1][2] == approx(1.02)
    result, vm = flow(small)
    assert result.status == "within_limits"
    assert 30 + result.branches[0]["q_to_mvar"] == approx(capacity(vm[2]), abs=1e-4)


@pytest.mark.parametrize(("ends", "held"), [("1,2", 2), ("2,1", 2), ("1,2", 3), ("2,1", -3)])
def test_a_tap_brings_its_bus_into_the_band_from_either_side(ends, held):
    trafo = f"{ends}\n0,0.1\n1,0,0,0,0,0,1,{held},1.1,0.9,1.04,1.03,33\n1"
    text = raw(**GRID | {"branch": "2,3,'1',0,0.1\n2,4,'1',0,0.1"}, trafo=trafo)
    assert 1.03 <= flow(text, taps="auto")[1][abs(held)] <= 1.04


@pytest.mark.parametrize(("mode", "band", "low", "high"), [(1, "1.03,1.0", 1.0, 1.03), (2, "1.01,1.01", 1.01, 1.01)])
def test_a_switched_shunt_holds_a_remote_bus(mode, band, low, high):
    text = raw(**GRID, swshunt=f"3,{mode},0,1,{band},2,100,' ',0,9,7")
    assert flow(text)[1][2] < 0.98
    assert low - 1e-8 <= flow(text, shunts="auto")[1][2] <= high + 1e-8


def test_what_the_file_leaves_between_two_steps_stays_there_while_its_voltage_is_in_the_band():
    trafo, shunt = "1,2\n0,0.1\n1.001,0,0,0,0,0,1,2\n1", "3,1,0,1,1.1,0.9,0,100,' ',2.5,2,7"
    text = raw(**GRID, trafo=trafo, swshunt=shunt)
    assert flow(text, taps="auto", shunts="auto")[1] == approx(flow(text)[1])


def test_a_written_power_flow_keeps_its_set_points_and_a_solved_point_gets_new_ones(tmp_path):
    text = raw(**GRID, gen=f"1\n{plant(3, 100, most=5)}", facts="'S',4,0,1,0,0,1.07,3")
    flow(text)[0].write_case(tmp_path / "flow.raw")
    again = network_of((tmp_path / "flow.raw").read_bytes())
    assert (again.remotes.vm.tolist(), again.generators.q[1]) == ([1.02, 1.07], approx(0.05))
    (solved := ipfeas.solve(case_of(text))).write_case(tmp_path / "solved.raw")
    vm = flow((tmp_path / "solved.raw").read_bytes())[1]
    assert np.allclose([vm[bus["id"]] - bus["vm_pu"] for bus in solved.buses], 0, atol=1e-5)


def test_controls_that_are_not_modelled_are_named():
    windings = ("3,0,9,-9", "2,0", "1,0", "1,2,1.1,0.9,1.1,0.9,33,0,0.01,0.02")
    trafo = "\n".join(f"1,2,0,'{k}'\n0,0.1\n1,0,0,0,0,0,{control}\n1" for k, control in enumerate(windings))
    notes = network_of(raw(**GRID, trafo=trafo, area="7,1\n8,0", swshunt="2,3")).control_notes
    assert [note.rpartition(": ")[2] for note in notes] == (
        ["trafo 1-2-1.", "trafo 1-2-0.", "trafo 1-2-2.", "trafo 1-2-3.", "switched_shunt 2-1.", "area 7."]
    )
