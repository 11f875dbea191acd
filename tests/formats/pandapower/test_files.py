"""pandapower files: hostile, damaged and old."""

import copy
import json
import random
import sys
from functools import cache

import numpy as np
import pytest

from ipfeas.errors import InputError
from ipfeas.formats.reading import read_case
from tests.formats.pandapower.nets import (
    document_of,
    everything,
    feeder,
    imbalance,
    loaded,
    network_of,
    noted,
    solved,
    table,
)
from tests.formats.samples import content_of


@cache
def _document(build):
    return document_of(solved(build()))


def document(build=feeder):
    return copy.deepcopy(_document(build))


def with_cell(source, element, row, column, value):
    entry = source["_object"][element]
    content = json.loads(entry["_object"])
    content["data"][row][content["columns"].index(column)] = value
    entry["_object"] = json.dumps(content)
    return source


@pytest.fixture
def canary(tmp_path, monkeypatch):
    """An object of a module that can be imported, and must not be."""
    (tmp_path / "canary_module.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "canary_module", "_class": "Thing", "_object": "{}"}
    assert "canary_module" not in sys.modules


@pytest.mark.parametrize("place", ["entry", "cell", "escaped", "envelope"])
def test_a_foreign_object_is_refused_wherever_it_hides(place, canary):
    source = document()
    if place == "entry":
        source["_object"]["extra"] = [{"deep": canary}]
    else:
        with_cell(source, "bus", 0, "zone", canary)
    if place == "escaped":
        buses = source["_object"]["bus"]
        buses["_object"] = buses["_object"].replace("_module", "\\u005fmodule")
    if place == "envelope":
        source["_object"] = json.dumps(source["_object"])
    with pytest.raises(InputError, match=r"names the Python object 'canary_module\.Thing'"):
        read_case(source)


def test_a_table_is_never_read_from_a_path(tmp_path):
    source, other = document(), tmp_path / "buses.json"
    other.write_text(source["_object"]["bus"]["_object"])
    source["_object"]["bus"]["_object"] = str(other)
    with pytest.raises(InputError, match="other files are never opened"):
        read_case(source)


def test_a_users_controller_is_skipped_and_written_back_unloaded(canary):
    source = document()
    source["_object"]["controller"] = table("object in_service", [canary, True])
    case = read_case(source)
    assert noted(case.network, "Controllers are skipped: controller 0.")
    written = json.loads(content_of(case, case.network, case.network.stored_point))["_object"]
    assert all(written[name] == source["_object"][name] for name in ("controller", "std_types", "bus", "line", "load"))
    with pytest.raises(InputError, match=r"controller names the Python object 'os\.getcwd'"):
        read_case(with_cell(source, "controller", 0, "object", {"_module": "os", "_class": "getcwd"}))


def test_deep_nesting_inside_a_string_is_refused():
    source = document()
    source["_object"]["bus"]["_object"] = '{"data":' + "[" * 100_000
    with pytest.raises(InputError, match="nested"):
        read_case(source)


def test_every_fault_is_named_at_once():
    source = document()
    with_cell(source, "load", 0, "bus", 99)
    with_cell(source, "load", 1, "p_mw", None)
    with_cell(source, "line", 0, "length_km", "far")
    with_cell(with_cell(source, "line", 1, "r_ohm_per_km", 0), "line", 1, "x_ohm_per_km", 0)
    with_cell(source, "trafo", 0, "tap_side", "HV")
    source["_object"]["sgen"] = table("bus p_mw", [1, 1.0], [2, 1.0], index=[4, 4])
    with pytest.raises(InputError) as refusal:
        read_case(source)
    assert sorted(refusal.value.problems) == [
        "line 0: length_km is 'far' but must be a positive number",
        "line 1: the impedance is zero; use a closed switch or give it a small reactance",
        "load 0: bus is 99 but must be the index of a bus",
        "load 1: p_mw is empty but must be a finite number",
        "sgen 4: the index is used more than once",
        "the table sgen lacks the column q_mvar",
        "trafo 0: tap_side is 'HV' but must be one of hv, lv",
    ]


def version_2():
    trafo = "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel df "
    tap = "tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_phase_shifter in_service"
    entries = {
        "version": "2.2.0",
        "sn_mva": 1,
        "bus": table("name vn_kv in_service", ["A", 110.0, True], ["B", 20.0, True]),
        "bus_geodata": table("x y coords", [1.0, 2.0, None], [3.0, 4.0, None]),
        "ext_grid": table("bus vm_pu va_degree in_service", [0, 1.02, 0.0, True]),
        "load": table("bus p_mw q_mvar const_z_percent const_i_percent scaling in_service", [1, 9, 3, 40, 0, 1, True]),
        "trafo": table(
            trafo + tap, [0, 1, 25, 110, 20, 12, 0.3, 14, 0.1, 150, 1, 1, "hv", 0, -9, 9, 1.5, None, 3, False, True]
        ),
    }
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": entries}


def test_version_2_is_read_as_pandapower_converts_it_and_written_in_its_own_version():
    source = version_2()
    reference = network_of(solved(loaded(json.dumps(source))))
    case = read_case(source | {"_object": json.dumps(source["_object"])})
    assert imbalance(case.network, reference.stored_point) < 1e-8
    assert case.network.loads.impedance == pytest.approx([3.6 + 1.2j])
    assert case.network.buses.position.tolist() == [[1, 3], [2, 4]]
    written = json.loads(content_of(case, case.network, reference.stored_point))["_object"]
    assert written["version"] == "2.2.0" and "tap_phase_shifter" in written["trafo"]["_object"]
    with pytest.raises(InputError, match="trafo 0: pandapower 3 reads this ideal phase shifter as a ratio changer"):
        read_case(with_cell(source, "trafo", 0, "tap_phase_shifter", True))


def test_version_1_counts_kilowatts_and_negative_generation():
    def columns(**cells):
        return {name: {str(row): value for row, value in enumerate(values)} for name, values in cells.items()}

    cable = {"length_km": [2.0], "r_ohm_per_km": [0.2], "x_ohm_per_km": [0.1], "c_nf_per_km": [0.0], "imax_ka": [0.3]}
    limits = {"min_p_kw": [-800.0], "max_p_kw": [0.0], "controllable": [True]}
    common = {"scaling": [1.0], "in_service": [True], "type": [None]}
    source = {
        "version": 1.3,
        "bus": columns(vn_kv=[20.0, 20.0], in_service=[True, True]),
        "ext_grid": columns(bus=[0], vm_pu=[1.0], va_degree=[0.0], in_service=[True]),
        "line": columns(from_bus=[0], to_bus=[1], parallel=[1], in_service=[True], **cable),
        "load": columns(bus=[1], p_kw=[1500.0], q_kvar=[300.0], **common),
        "sgen": columns(bus=[1], p_kw=[-500.0], q_kvar=[0.0], **limits, **common),
    }
    case = read_case(source)
    network = case.network
    assert network.loads.power == pytest.approx([1.5 + 0.3j])
    assert (network.generators.p[1], network.generators.p_min[1], network.generators.p_max[1]) == (0.5, 0, 0.8)
    assert network.branches.i_max[0] == pytest.approx([np.sqrt(3) * 20 * 0.3])
    assert solved(loaded(content_of(case, network, network.stored_point))).res_sgen.p_mw[0] == 0.5


def test_a_newer_format_is_read_unless_it_has_an_unknown_element():
    source = document()
    source["_object"] |= {"version": "9.0.0", "format_version": "9.0.0"}
    assert noted(network_of(source), "newer")
    source["_object"]["flywheel"] = table("bus in_service", [1, True])
    with pytest.raises(InputError, match="flywheel 0: this kind of element is newer"):
        read_case(source)


ODD_VALUES = [
    None,
    -1,
    0,
    1.5,
    1e308,
    -1e308,
    10**30,
    float("nan"),
    float("inf"),
    True,
    "",
    "x",
    [],
    [[1]],
    {},
    {"a": 1},
]


def mutated(source, rng):
    """Spoil or remove one thing, usually deep inside a table."""
    entries = source["_object"]
    name = rng.choice([name for name in entries if not name.startswith("res_") or rng.random() < 0.2])
    if rng.random() < 0.1 or "_object" not in (entries[name] if isinstance(entries[name], dict) else ()):
        entries[name] = rng.choice(ODD_VALUES)
        return source
    holder = content = json.loads(entries[name]["_object"])
    key = rng.choice(["data"] * 6 + ["index", "columns"])
    while isinstance(holder[key], list) and holder[key] and rng.random() < 0.95:
        holder, key = holder[key], rng.randrange(len(holder[key]))
    if rng.random() < 0.05:
        del holder[key]
    else:
        holder[key] = rng.choice(ODD_VALUES)
    entries[name]["_object"] = json.dumps(content)
    return source


def test_mutations_end_in_a_network_or_a_clear_error():
    rng, refused = random.Random(4), 0
    for _ in range(20):
        try:
            assert len(network_of(mutated(document(everything), rng)).buses)
        except InputError as error:
            refused += 1
            assert "pandapower cannot" not in str(error)
    assert 0 < refused < 20
