"""Seeded random files, and how far our power flow of each is from pypowsybl's."""

import io
import re
from dataclasses import dataclass

import numpy as np
import pandas
import pypowsybl

import ipfeas
from ipfeas.formats import archives
from ipfeas.formats.reading import parse_case
from tests.formats.powsybl.oracle import run_load_flow

FORMATS = ("XIIDM", "CGMES 2.4", "CGMES 3")
KV = 220.0


def _at(bus, side=""):
    return {f"voltage_level{side}_id": f"V{bus}", f"bus{side}_id": f"B{bus}"}


def random_grid(rng):
    """A meshed ring at 220 kV with a town behind a transformer, and devices of every kind that regulates."""
    count, grid = int(rng.integers(5, 9)), pypowsybl.network.create_empty("random")
    town, buses = count, range(count + 1)
    grid.create_substations(id=[f"S{bus}" for bus in range(count)], country=list(rng.choice(["BE", "FR"], count)))
    grid.create_voltage_levels(
        id=[f"V{bus}" for bus in buses],
        substation_id=[f"S{1 if bus == town else bus}" for bus in buses],
        topology_kind=["BUS_BREAKER"] * len(buses),
        nominal_v=[KV] * count + [63.0],
    )
    grid.create_buses(id=[f"B{bus}" for bus in buses], voltage_level_id=[f"V{bus}" for bus in buses])
    pairs = [(bus, (bus + 1) % count) for bus in range(count)] + [rng.choice(count, 2, replace=False) for _ in range(2)]
    for number, (first, second) in enumerate(pairs):
        x, b = rng.uniform(8, 25), rng.uniform(0, 8e-5)
        grid.create_lines(id=f"L{number}", **_at(first, 1), **_at(second, 2), r=x / 8, x=x, b1=b, b2=b, g1=0, g2=0)
        limit = {"type": "CURRENT", "name": "p", "acceptable_duration": -1, "value": float(rng.integers(100, 500))}
        grid.create_loading_limits(element_id=f"L{number}", side=str(rng.choice(["ONE", "TWO"])), **limit)
    grid.create_2_windings_transformers(
        id="T", **_at(1, 1), **_at(town, 2), rated_u1=KV, rated_u2=63, r=0.1, x=rng.uniform(2, 5), g=0, b=-1e-4
    )
    limit = {"type": "APPARENT_POWER", "name": "p", "acceptable_duration": -1, "value": float(rng.integers(30, 90))}
    grid.create_loading_limits(element_id="T", side="ONE", **limit)
    demand = rng.uniform(20, 80, count)
    for bus, p in enumerate(demand, 1):
        grid.create_loads(id=f"D{bus}", **_at(bus), p0=p, q0=p * rng.uniform(0, 0.4))
    _add_units(grid, rng, demand.sum())
    _add_devices(grid, rng, count)
    return grid


def _add_units(grid, rng, demand):
    for bus in (0, 2, 3):
        size, regulates = 900.0 if bus == 0 else rng.uniform(200, 400), bus == 0 or bool(rng.random() < 0.7)
        targets = {"target_p": demand * rng.uniform(0.25, 0.4), "target_q": rng.uniform(-5, 5)}
        targets |= {"target_v": KV * rng.uniform(1.01, 1.03), "voltage_regulator_on": regulates}
        grid.create_generators(id=f"G{bus}", **_at(bus), min_p=0, max_p=size, **targets)
        reach = rng.uniform(40, 400) if bus == 0 else rng.uniform(15, 120)
        grid.create_minmax_reactive_limits(id=f"G{bus}", min_q=-reach / 2, max_q=reach)
    remote = rng.integers(4)  # none, one, or both
    for name in grid.get_generators().query("voltage_regulator_on").index.sort_values()[1 : max(remote, 1)]:
        grid.update_generators(id=name, regulated_element_id="D1")
        grid.update_generators(id=name, target_v=KV * 1.015)


def _add_devices(grid, rng, count):
    if rng.random() < 0.5:
        reach, target = rng.uniform(2e-4, 3e-3), {"regulation_mode": "VOLTAGE", "target_v": KV * rng.uniform(1, 1.03)}
        grid.create_static_var_compensators(id="SVC", **_at(4), b_min=-reach, b_max=reach, regulating=True, **target)
    index = pandas.Index(["T"] * 17, name="id")
    steps = pandas.DataFrame({"r": 0, "x": 0, "g": 0, "b": 0, "rho": 1 / (1 - 0.0125 * np.arange(-8, 9))}, index)
    rule = {
        "regulating": True,
        "target_v": 63 * rng.uniform(0.98, 1.04),
        "target_deadband": 1.2,
        "regulated_side": "TWO",
    }
    changer = pandas.DataFrame({"low_tap": -8, "tap": int(rng.integers(-3, 4)), "oltc": True, **rule}, index[:1])
    grid.create_ratio_tap_changers(changer, steps)
    if kind := rng.choice(["", "vsc", "lcc"]):
        for end, bus in enumerate((0, count - 1), 1):
            station = {"id": f"C{end}", **_at(bus), "loss_factor": rng.uniform(0.5, 1.5)}
            if kind == "lcc":
                grid.create_lcc_converter_stations(**station, power_factor=rng.uniform(0.85, 0.95))
            else:
                grid.create_vsc_converter_stations(**station, voltage_regulator_on=False, target_q=rng.uniform(-15, 15))
        mode = str(rng.choice(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"]))
        stations = {"converter_station1_id": "C1", "converter_station2_id": "C2", "converters_mode": mode}
        grid.create_hvdc_lines(
            id="DC", **stations, r=rng.uniform(0.5, 3), nominal_v=320, max_p=200, target_p=rng.uniform(10, 50)
        )


def _exported(grid, format_name):
    if format_name == "XIIDM":
        return {"random.xiidm": grid.save_to_string().encode()}
    version = {"iidm.export.cgmes.cim-version": "100" if format_name == "CGMES 3" else "16"}
    return dict(archives.members(grid.save_to_binary_buffer("CGMES", version).getvalue()))


def _on_equipment(files):
    """The limit of the transformer and that of the first line, each on its equipment as a whole."""
    place = re.compile(rb'OperationalLimitSet.Terminal rdf:resource="#_(T|L0)_\w+"')
    return {
        name: place.sub(rb'OperationalLimitSet.Equipment rdf:resource="#_\1"', text) for name, text in files.items()
    }


@dataclass
class Comparison:
    voltage_gap: float  # complex, in p.u., once the two are turned onto each other
    our_overloads: set
    their_overloads: set


def compared(seed, format_name):
    """Half of the files were solved once and then edited. Raises NoLoadFlowError if pypowsybl finds no solution."""
    rng = np.random.default_rng(seed)
    grid, shared, on_equipment = random_grid(rng), bool(rng.random() < 0.5), format_name != "XIIDM" and seed % 2
    if rng.random() < 0.5:
        run_load_flow(grid)  # which writes its own slack bus, and the outputs
        grid.update_generators(id="G2", target_p=rng.uniform(20, 150))
        grid.update_ratio_tap_changers(id="T", regulating=False)
        grid.update_ratio_tap_changers(id="T", tap=int(rng.integers(-3, 4)))
    files = _exported(grid, format_name)
    case = parse_case(archives.packed(_on_equipment(files) if on_equipment else files), "random")
    ours = ipfeas.powerflow(case, remedy=False, slack="shared" if shared else "reference").to_dict()

    grid = pypowsybl.network.load_from_binary_buffer(io.BytesIO(archives.packed(files)))
    (reference,) = case.network.buses.id[case.network.buses.reference]
    slack = {"slackBusSelectionMode": "NAME", "slackBusesIds": reference}
    run_load_flow(grid, slack, read_slack_bus=False, distributed_slack=shared)
    buses = grid.get_buses().join(grid.get_voltage_levels().nominal_v, on="voltage_level_id")
    theirs = buses.v_mag / buses.nominal_v * np.exp(1j * np.radians(buses.v_angle - buses.v_angle[reference]))
    if ours["status"] == "unresolved":
        return Comparison(np.inf, set(), set())
    turn = next(bus["va_deg"] for bus in ours["buses"] if bus["id"] == reference)
    gaps = [bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"] - turn)) - theirs[bus["id"]] for bus in ours["buses"]]
    broken = {entry["id"] for entry in ours["violations"] if entry["limit"] in ("current", "rating")}
    return Comparison(float(np.abs(gaps).max()), broken, _overloads(grid, ("T", "L0") if on_equipment else ()))


def _overloads(grid, at_both_ends):
    flows, found = pandas.concat([grid.get_lines(), grid.get_2_windings_transformers()]), set()
    for limit in grid.get_operational_limits().reset_index().itertuples():
        flow = flows.loc[limit.element_id]
        for side in "12" if limit.element_id in at_both_ends else {"ONE": "1", "TWO": "2"}[limit.side]:
            if (
                flow[f"i{side}"] if limit.type == "CURRENT" else np.hypot(flow[f"p{side}"], flow[f"q{side}"])
            ) > limit.value:
                found.add(limit.element_id)
    return found
