"""The shunts of a document, and back. A bus's own shunt fields stand for a shunt with that bus's id."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Indices
from ipfeas.formats.native.rules import rule_columns, rule_of
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.state import bus_shunts, rows_in
from ipfeas.network.model import Network, ShuntControls, Shunts


def with_shunts(network: Network, sheet: Sheet, bus: Indices) -> Network:
    base, present = network.base_mva, sheet["in_service"] & (bus >= 0)
    named = Shunts.of(len(sheet), **sheet.labels, bus=bus, admittance=(sheet["g_mw"] + 1j * sheet["b_mvar"]) / base)
    named, own = named.take(present), bus_shunts(network.buses)
    lower, upper = (np.where(np.isnan(sheet[side]), sheet["position"], sheet[side]) for side in ("min", "max"))
    stops = [frozenset(map(float, positions or ())) for positions in sheet["stops"]]
    outside = [
        any(not low <= stop <= high for stop in some) for some, low, high in zip(stops, lower, upper, strict=True)
    ]
    sheet.complain(np.array(outside, bool), "its stops must lie from min to max")
    step, ranged = (sheet["step_g_mw"] + 1j * sheet["step_b_mvar"]) / base, sheet.given("min", "max")
    sheet.complain(ranged & ~sheet.given("step_g_mw", "step_b_mvar"), "a range needs step_b_mvar")
    positions = {"position": sheet["position"], "lower": lower, "upper": upper, "stops": np.array(stops, object)}
    positions["compensator"] = sheet["compensator"]
    return replace(
        network,
        buses=replace(network.buses, shunt=network.buses.shunt + network.at_buses(named.bus, named.admittance)),
        shunts=Shunts.joined([own.take(rows_in(named, own) < 0) if len(named) else own, named]),
        shunt_controls=ShuntControls.of(len(sheet), **sheet.labels, bus=bus, step=step, **positions).take(
            present & ranged
        ),
    )


def split_shunts(network: Network) -> tuple[Complexes, Shunts, dict[str, Any]]:
    """What the buses' own fields hold, the shunts that need rows, and the columns of those rows."""
    shunts, controls, base = network.shunts, network.shunt_controls, network.base_mva
    buses = network.buses.take(shunts.bus)
    own = (shunts.element == "shunt") & (shunts.id == buses.id) & (shunts.name == buses.name)
    own &= (shunts.part == buses.part) & (rows_in(controls, shunts) < 0)
    listed = shunts.take(~own)
    rest = network.buses.shunt - network.at_buses(listed.bus, listed.admittance)
    rounding = 1e-14 * network.at_buses(listed.bus, np.abs(listed.admittance) + 0j).real
    rest = np.where(abs(rest.real) > rounding, rest.real, 0) + 1j * np.where(abs(rest.imag) > rounding, rest.imag, 0)
    rows = rows_in(controls, listed)
    step = np.append(controls.step, 0)[rows] * base
    columns = {
        "g_mw": listed.admittance.real * base,
        "b_mvar": listed.admittance.imag * base,
        "position": np.append(controls.position, np.nan)[rows],
        "min": np.append(controls.lower, np.nan)[rows],
        "max": np.append(controls.upper, np.nan)[rows],
        "step_g_mw": step.real,
        "step_b_mvar": step.imag,
        "stops": [sorted(controls.stops[row]) if row >= 0 else [] for row in rows],
        "compensator": np.append(controls.compensator, False)[rows],
        **rule_columns(network, network.shunt_rules, rule_of(network.shunt_rules.shunt, len(controls))[rows]),
    }
    return rest, listed, columns
