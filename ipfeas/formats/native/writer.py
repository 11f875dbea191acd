"""From the model to an `ipfeas.case/1` document, with defaults left out."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.formats.costs import curves
from ipfeas.formats.native.branches import ENDS, range_part
from ipfeas.formats.native.fields import FORMAT, NODE_FIELDS, SHORT_RATINGS
from ipfeas.formats.native.rows import Row, labels_of, plain_number, references_of, rows_of
from ipfeas.formats.native.rules import add_unit_rules, rule_columns, rule_of
from ipfeas.formats.native.shunts import split_shunts
from ipfeas.formats.state import keys, plain_ranges
from ipfeas.network.model import FROM, RATING_SETS, TO, Branches, Network, Ratings, Taps

_ROUNDING = 1e-13


def to_document(network: Network, description: Sequence[str] = ()) -> dict[str, Any]:
    header = {"format": FORMAT, "name": network.name, "description": list(description)}
    header["notes"] = [note for note in network.notes if note not in network.solve_notes]
    header |= {"solve_notes": list(network.solve_notes), "control_notes": list(network.control_notes)}
    with np.errstate(all="ignore"):
        unnamed, shunts, shunt_columns = split_shunts(network)
        shunt_columns |= labels_of(shunts) | {"bus": references_of(network.buses, shunts.bus, "bus")}
        buses, setpoints = _buses(network, unnamed)
        ranges, taps = _taps(network)
        branches = _branches(network, ranges)
        tables = {
            "buses": buses,
            "loads": _loads(network),
            "generators": _generators(network),
            "branches": branches,
            "voltage_setpoints": setpoints,
            "couplings": _couplings(network),
            "interfaces": _interfaces(network),
            "taps": taps,
            "ratings": _ratings(network, branches),
            "shunts": rows_of("shunts", len(shunts), shunt_columns),
            "costs": _costs(network),
        }
    document = (
        header
        | {
            "cost_problems": list(network.cost_problems),
            "base_mva": plain_number(network.base_mva),
            "plain_slack": network.plain_slack,
        }
        | tables
    )
    return {name: value for name, value in document.items() if value}


def to_text(document: Mapping[str, Any]) -> str:
    """One element to a line, with names in their own script so that they can be edited."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=lambda scalar: scalar.item()).encode

    def field(name: str, value: Any) -> str:
        if isinstance(value, list | tuple) and value:
            return f"  {encode(name)}: [\n" + ",\n".join(f"    {encode(row)}" for row in value) + "\n  ]"
        return f"  {encode(name)}: {encode(value)}"

    return "{\n" + ",\n".join(field(name, value) for name, value in document.items()) + "\n}\n"


def _buses(network: Network, shunt: Complexes) -> tuple[list[Row], list[Row]]:
    """The rows of `buses`, each node and then the buses fused to one, and those of `voltage_setpoints`."""
    buses, bands, base = network.buses, network.bands, network.base_mva
    nodes = rows_of(
        "buses",
        len(buses),
        {
            **labels_of(buses),
            "base_kv": buses.base_kv,
            "reference": buses.reference,
            "shunt_g_mw": shunt.real * base,
            "shunt_b_mvar": shunt.imag * base,
            "vm_pu": buses.vm,
            "va_deg": np.degrees(buses.va),
            "area": np.where(buses.area == "", np.array(None), buses.area),
            "zone": np.where(buses.zone == "", np.array(None), buses.zone),
            "x": buses.position[0],
            "y": buses.position[1],
        },
    )
    limits = {
        "vm_min_pu": np.where(bands.vm_min > 0, bands.vm_min, -np.inf),
        "vm_max_pu": bands.vm_max,
        "vm_min_emergency_pu": bands.emergency[0],
        "vm_max_emergency_pu": bands.emergency[1],
        "vm_min_assumed": bands.assumed[0],
        "vm_max_assumed": bands.assumed[1],
    }
    at_node, node_keys = references_of(buses, bands.bus, "bus"), keys(buses)
    as_buses = rows_of("buses", len(bands), labels_of(bands) | limits | {"fused_with": at_node})
    as_setpoints = rows_of("voltage_setpoints", len(bands), labels_of(bands) | limits | {"bus": at_node})
    fused, setpoints = [], []
    for k, (key, node) in enumerate(zip(keys(bands), bands.bus.tolist(), strict=True)):
        if key == node_keys[node]:
            del as_buses[k]["fused_with"]
            nodes[node] = as_buses[k] | {name: value for name, value in nodes[node].items() if name in NODE_FIELDS}
        elif key[0] == "bus":
            fused.append(as_buses[k])
        else:
            setpoints.append(as_setpoints[k])
    return nodes + fused, setpoints


def _loads(network: Network) -> list[Row]:
    loads = network.loads
    columns = labels_of(loads) | {"bus": references_of(network.buses, loads.bus, "bus")}
    for prefix, power in (("", loads.power), ("current_", loads.current), ("impedance_", loads.impedance)):
        columns |= {f"{prefix}p_mw": power.real * network.base_mva, f"{prefix}q_mvar": power.imag * network.base_mva}
    return rows_of("loads", len(loads), columns)


def _generators(network: Network) -> list[Row]:
    generators = network.generators
    factor = generators.sign * network.base_mva
    columns = labels_of(generators) | {"bus": references_of(network.buses, generators.bus, "bus")}
    for output, unit in (("p", "mw"), ("q", "mvar")):
        limits = np.array([generators.columns[f"{output}_min"], generators.columns[f"{output}_max"]]) * factor
        columns[f"{output}_min_{unit}"], columns[f"{output}_max_{unit}"] = np.where(factor > 0, limits, limits[::-1])
        columns[f"{output}_{unit}"] = generators.columns[output] * factor
    columns |= {"vm_pu": generators.vm, "regulating": generators.regulating, "consumes": factor < 0}
    columns |= {"slack_weight": generators.slack_weight, "slack_taken_mw": generators.slack_taken * factor}
    add_unit_rules(network, rows := rows_of("generators", len(generators), columns))
    return rows


def _by_end(both: str, each: str, values: Floats, default: float, total: float = 1) -> dict[str, Floats]:
    """One field where the two ends agree, and otherwise one for each."""
    alike = np.isclose(values[FROM], values[TO], rtol=_ROUNDING, atol=0)
    columns = {each.format(end): np.where(alike, default, value) for end, value in zip(ENDS, values, strict=True)}
    return columns | {both: np.where(alike, values[FROM] * total, default)}


def _branches(network: Network, ranges: Mapping[str, Floats]) -> list[Row]:
    branches, base = network.branches, network.base_mva
    impedance = 1 / branches.series
    uneven = np.where(branches.series[FROM] == branches.series[TO], complex(np.nan, np.nan), impedance[TO])
    columns = {
        **labels_of(branches),
        **ranges,
        "r_pu": impedance[FROM].real,
        "x_pu": impedance[FROM].imag,
        "r_to_pu": uneven.real,
        "x_to_pu": uneven.imag,
        **_by_end("b_pu", "b_{}_pu", branches.shunt.imag, 0.0, total=2),
        **_by_end("g_pu", "g_{}_pu", branches.shunt.real, 0.0, total=2),
        "ratio": abs(branches.ratio[FROM]),
        "shift_deg": np.angle(branches.ratio[FROM], deg=True),
        "ratio_to": abs(branches.ratio[TO]),
        "shift_to_deg": np.angle(branches.ratio[TO], deg=True),
        **_flow_limits(branches, network.buses.base_kv[branches.bus], base),
        "nameplate_mva": branches.nameplate * base,
        "length_km": branches.length_km,
        "loading_assumed": branches.assumed,
        "angle_min_deg": np.degrees(branches.angle_min),
        "angle_max_deg": np.degrees(branches.angle_max),
    }
    for end, name in enumerate(ENDS):
        columns[name] = references_of(network.buses, branches.bus[end], "bus")
        columns[f"{name}_id"] = np.where(branches.bus_id[end] == "", None, branches.bus_id[end])
        columns[f"rated_{name}_kv"] = branches.rated_kv[end]
    return rows_of("branches", len(branches), columns)


def _flow_limits(table: Branches | Ratings, base_kv: Floats, base: float) -> dict[str, Floats]:
    share = np.where(table.loading_limit > 0, table.loading_limit, 1.0)
    current = table.i_max / share
    in_ka = np.where(base_kv > 0, current * base / (np.sqrt(3) * base_kv), np.inf)
    columns = {
        **_by_end("rating_mva", "rating_{}_mva", table.s_max / share * base, np.inf),
        **_by_end("current_ka", "current_{}_ka", in_ka, np.inf),
        "max_loading_percent": table.loading_limit * 100,
    }
    for end, name in enumerate(ENDS):
        columns[f"current_{name}_pu"] = np.where(base_kv[end] > 0, np.inf, current[end])
        columns[f"p_{name}_min_mw"] = table.p_min[end] * base
        columns[f"p_{name}_max_mw"] = table.p_max[end] * base
    return columns


def _ratings(network: Network, branch_rows: list[Row]) -> list[Row]:
    """The rows of `ratings`. One that is no more than an MVA goes on its branch instead."""
    ratings, branches = network.ratings, network.branches
    columns = {"branch": references_of(branches, ratings.branch, "branch"), "set": np.array(RATING_SETS)[ratings.rank]}
    base_kv = network.buses.base_kv[branches.bus[:, ratings.branch]]
    rows, listed = rows_of("ratings", len(ratings), columns | _flow_limits(ratings, base_kv, network.base_mva)), []
    for row, branch in zip(rows, ratings.branch.tolist(), strict=True):
        if row.keys() <= {"branch", "set", "rating_mva"}:
            branch_rows[branch][SHORT_RATINGS[row["set"]]] = row.get("rating_mva")
        else:
            listed.append(row)
    return listed


def _costs(network: Network) -> list[Row]:
    found = list(curves(network, network.generators.sign))
    columns = {
        "generator": references_of(network.generators, np.array([curve.generator for curve in found], np.intp), "gen"),
        "output": np.array(["q" if curve.reactive else "p" for curve in found], object),
        "polynomial": [curve.rising for curve in found],
        "points": [curve.points for curve in found],
    }
    return rows_of("costs", len(found), columns)


def _couplings(network: Network) -> list[Row]:
    couplings = network.couplings
    columns = labels_of(couplings)
    for term, prefix in enumerate(("", "other_")):
        generator = couplings.generator[term]
        columns[f"{prefix}generator"] = references_of(network.generators, generator, "gen")
        columns[f"{prefix}output"] = np.where(couplings.reactive[term], "q", "p")
        columns[f"{prefix}weight"] = couplings.weight[term] * network.generators.sign[generator]
    limits = {"min_mva": couplings.lower * network.base_mva, "max_mva": couplings.upper * network.base_mva}
    return rows_of("couplings", len(couplings), columns | limits)


def _interfaces(network: Network) -> list[Row]:
    interfaces, members = network.interfaces, network.members
    columns = labels_of(interfaces)
    for side in ("min", "max"):
        limits = network.base_mva * np.vstack([interfaces.columns[f"{kind}_{side}"] for kind in ("p", "emergency")])
        columns |= dict(zip((f"{side}_mw", f"{side}_b_mw", f"{side}_c_mw"), limits, strict=True))
    rows: list[Row] = [row | {"members": []} for row in rows_of("interfaces", len(interfaces), columns)]
    branches = references_of(network.branches, members.branch, "branch")
    for interface, branch, end in zip(members.interface, branches, members.end, strict=True):
        rows[interface]["members"].append({"branch": branch} | ({"reversed": True} if end == TO else {}))
    return rows


def step_fields(step: Complexes) -> dict[str, Floats]:
    direction = np.where(step.real < 0, -1, 1)
    size: Floats = np.abs(step)
    return {"step_percent": direction * size * 100, "step_angle_deg": np.angle(direction * step, deg=True)}


def _taps(network: Network) -> tuple[dict[str, Floats], list[Row]]:
    """The columns of ranges that go on the branches, and the rows of `taps` for the rest."""
    taps, branches = network.taps, network.branches
    ranges, left = {}, np.ones(len(taps), bool)
    for (quantity, plain), unit in zip(plain_ranges(network).items(), ("", "_deg"), strict=True):
        limits = np.full((2, len(branches)), np.nan)
        for row in np.flatnonzero(plain):
            branch, own = taps.branch[row], branches.label(taps.branch[row])
            if taps.label(row) == own._replace(part=range_part(own.part, quantity)) and np.isnan(limits[0, branch]):
                limits[:, branch], left[row] = (taps.lower[row], taps.upper[row]), False
        ranges[f"{quantity}_min{unit}"], ranges[f"{quantity}_max{unit}"] = limits
    left[network.tap_rules.tap] = True
    mixed = taps.branch[left]  # a branch has either ranges or rows of `taps`
    for limit in ranges.values():
        limit[mixed] = np.nan
    listed = np.flatnonzero(np.isin(taps.branch, mixed))
    rules = rule_columns(network, network.tap_rules, rule_of(network.tap_rules.tap, len(taps))[listed])
    return ranges, _tap_changers(taps.take(listed), branches, rules)


def _tap_changers(taps: Taps, branches: Branches, rules: Mapping[str, Any]) -> list[Row]:
    columns = {
        **rules,
        "branch": references_of(branches, taps.branch, "branch"),
        "end": np.array(ENDS)[taps.end],
        "position": taps.position,
        "min": taps.lower,
        "max": taps.upper,
        **step_fields(taps.step),
        "shift_step_deg": np.degrees(taps.shift_step),
        "discrete": taps.discrete,
    }
    rows = rows_of("taps", len(taps), columns)
    for k, row in enumerate(rows):
        inherited = branches.label(taps.branch[k])._asdict()
        rows[k] = {name: value for name, value in taps.label(k)._asdict().items() if value != inherited[name]} | row
    return rows
