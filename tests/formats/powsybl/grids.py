"""Small networks in pypowsybl's formats."""

import re
from functools import cache

import pandas
import pypowsybl

from ipfeas.formats import archives
from ipfeas.formats.case import Assumptions
from ipfeas.formats.reading import format_of, parse_case

UCTE = """##C 2007.05.01
Four made-up nodes
##N
##ZFR
FWEST_11 West         0 3 400.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 400.000 -400.00
FEAST_11 East         0 0        120.000 30.0000 0.00000 0.00000
FEAST_12 East bar 2   0 0        30.0000 5.00000 0.00000 0.00000
FEAST_21 Town         0 0        150.000 40.0000 0.00000 0.00000
##ZXX
XEXPOR11 Border       0 0        50.0000 10.0000 0.00000 0.00000
##L
FWEST_11 FEAST_11 1 0 2.0000 25.000 200.0000    700
FWEST_11 FEAST_11 2 0 2.0000 25.000 200.0000    700
FEAST_11 FEAST_12 1 2 0.0000 0.0000 0.000000   2000
XEXPOR11 FEAST_11 1 0 1.0000 9.0000 50.00000    500
##T
FEAST_21 FEAST_11 1 0 225.0 400.0 300.0 0.3000 18.000 -4.00000 1.0000    900
##R
FEAST_21 FEAST_11 1 1.250  8   2
"""
REGULATING = {"oltc": True, "regulating": True, "regulated_side": "TWO", "target_deadband": 0.36, "target_v": 20.2}


def feeder(**changer):
    """Two lines and a transformer to a town of 80 MW. At 1.5 times that, it needs its capacitors or its taps."""
    grid = pypowsybl.network.create_empty("feeder")
    grid.create_substations(id=["A", "B"])
    grid.create_voltage_levels(
        id=["SOURCE", "HIGH", "TOWN"],
        substation_id=["A", "B", "B"],
        topology_kind=["BUS_BREAKER"] * 3,
        nominal_v=[110.0, 110.0, 20.0],
        low_voltage_limit=[104.5, 99.0, 19.0],
        high_voltage_limit=[115.5, 121.0, 21.0],
    )
    grid.create_buses(id=["source", "high", "town"], voltage_level_id=["SOURCE", "HIGH", "TOWN"])
    town = {"voltage_level_id": "TOWN", "bus_id": "town"}
    output = {"min_p": 0, "max_p": 300, "target_p": 81, "target_v": 115, "voltage_regulator_on": True}
    grid.create_generators(id="G", voltage_level_id="SOURCE", bus_id="source", **output)
    grid.create_minmax_reactive_limits(id="G", min_q=-100, max_q=200)
    grid.create_loads(id="DEMAND", **town, p0=80, q0=35)
    grid.create_generators(
        id="MILL", **town, min_p=0, max_p=5, target_p=4, target_q=1, voltage_regulator_on=False, rated_s=6
    )
    grid.create_minmax_reactive_limits(id="MILL", min_q=0, max_q=1)
    ends = {"voltage_level1_id": "SOURCE", "bus1_id": "source", "voltage_level2_id": "HIGH", "bus2_id": "high"}
    for name in ("L1", "L2"):
        grid.create_lines(id=name, **ends, r=3, x=12, b1=4e-5, b2=6e-5, g1=0, g2=0)
    windings = {"voltage_level1_id": "HIGH", "bus1_id": "high", "voltage_level2_id": "TOWN", "bus2_id": "town"}
    grid.create_2_windings_transformers(id="T", **windings, rated_u1=110, rated_u2=20, r=0.01, x=0.45, g=0, b=-1e-3)
    steps = [{"r": 0, "x": 0, "g": 0, "b": 0, "rho": 1 / (1 - 0.015 * n)} for n in range(-4, 5)]
    grid.create_ratio_tap_changers(_frame("T", {"low_tap": -4, "tap": 0, "oltc": False} | changer), _frame("T", *steps))
    bank = _frame("BANK", town | {"model_type": "LINEAR", "section_count": 0})
    grid.create_shunt_compensators(
        bank, _frame("BANK", {"g_per_section": 0.0, "b_per_section": 0.025, "max_section_count": 4})
    )
    limits = [
        {"side": "ONE", "type": "CURRENT", "name": f"for {seconds}", "acceptable_duration": seconds, "value": amperes}
        for seconds, amperes in ((-1, 450.0), (1200, 520.0), (60, 600.0))
    ]
    grid.create_loading_limits(_frame("L1", *limits).rename_axis("element_id"))
    return grid


def with_link(grid, target_p):
    """A DC link beside the feeder's lines, whose converters give 10 to 15 MVAr."""
    for name, place in (("C1", "source"), ("C2", "high")):
        at = {"voltage_level_id": place.upper(), "bus_id": place}
        grid.create_vsc_converter_stations(id=name, **at, loss_factor=1, voltage_regulator_on=False, target_q=12)
        grid.create_minmax_reactive_limits(id=name, min_q=10, max_q=15)
    ends = {"converter_station1_id": "C1", "converter_station2_id": "C2"}
    mode = "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    grid.create_hvdc_lines(id="DC", **ends, converters_mode=mode, r=1, nominal_v=150, max_p=100, target_p=target_p)
    return grid


def _frame(name, *rows):
    return pandas.DataFrame(list(rows), pandas.Index([name] * len(rows), name="id"))


def profiles_of(grid, version="16"):
    """The text of each CGMES profile, in version 2.4 ("16") or 3 ("100")."""
    files = archives.members(grid.save_to_binary_buffer("CGMES", {"iidm.export.cgmes.cim-version": version}).getvalue())
    return {re.split(r"[_.]", name)[-2]: content.decode() for name, content in files}


@cache
def feeder_profiles(version="16"):
    """Shared, so leave it unchanged."""
    return profiles_of(feeder(), version)


def record(kind, name, **fields):
    """An object of CGMES, new unless its name starts with "#". In a field's name "_" stands for the dot."""
    body = ""
    for key, value in fields.items():
        tag = f"cim:{key.replace('_', '.')}"
        body += f'<{tag} rdf:resource="{value}"/>' if "#" in str(value) else f"<{tag}>{value}</{tag}>"
    named = f'rdf:about="#_{name[1:]}"' if name[0] == "#" else f'rdf:ID="_{name}"'
    return f"<cim:{kind} {named}>{body}</cim:{kind}>"


def extended(profiles, **records):
    return profiles | {
        name: profiles[name].replace("</rdf:RDF>", f"{more}</rdf:RDF>") for name, more in records.items()
    }


def zipped(profiles):
    return archives.packed({f"grid_{name}.xml": text.encode() for name, text in profiles.items()})


def as_class(old, new, name):
    """The feeder's profiles, with one piece of equipment in another class."""
    block = re.compile(rf'<cim:{old} rdf:\w+="#?_{name}">.*?</cim:{old}>', re.S)

    def changed(match):
        return match[0].replace(old, new).replace("RotatingMachine", new)

    return {profile: block.sub(changed, text) for profile, text in feeder_profiles().items()}


def ledger_of(case):
    """For each kind: how many are in the file, modelled, out of service and ignored."""
    rows = format_of(case).ledger(case)
    return {row["kind"]: (row["in_file"], row["modelled"], row["out_of_service"], row["ignored"]) for row in rows}


def case_of(content, **assumptions):
    if not isinstance(content, str | bytes):
        content = content.save_to_string()
    return _case_of(content.encode() if isinstance(content, str) else content, Assumptions(**assumptions))


@cache
def _case_of(data, assumptions):
    return parse_case(data, "x", assumptions)
