"""What the file's controls hold in a power flow, and a note on each kind that is not modelled."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask, totals
from ipfeas.formats.psse.buses import CONTINUOUS, LOCKED
from ipfeas.formats.psse.converters import ENDS, HOLDS_AC_VOLTAGE, vsc_lines
from ipfeas.formats.psse.injections import AT_POWER_FACTOR
from ipfeas.formats.psse.placing import bus_rows, held_nodes, nodes
from ipfeas.formats.psse.text.layouts import WINDINGS
from ipfeas.formats.psse.text.records import Records, Sheet
from ipfeas.formats.psse.transformers import LEGS
from ipfeas.network.model import Network, Remotes, ShuntRules, TapRules
from ipfeas.network.table import Table
from ipfeas.words import noted

_STEPPED = 1  # MODSW
_HOLDS_VOLTAGE = 1  # COD
_HELD_TAPS = {
    "Taps that control a reactive flow (COD 2)": (2,),
    "Phase shifters that control a flow (COD 3 or 5)": (3, 5),
    "Taps that follow a DC line (COD 4)": (4,),
}


def with_controls(network: Network, sheet: Sheet) -> Network:
    notes: list[str] = []
    remotes = Remotes.joined([_of_machines(network, sheet), *_of_converters(network, sheet)])
    tap_rules, shunt_rules = _tap_rules(network, sheet, notes), _shunt_rules(network, sheet, notes)
    notes += _other_controls(sheet)
    return replace(network, remotes=remotes, tap_rules=tap_rules, shunt_rules=shunt_rules, control_notes=tuple(notes))


def rows_of(table: Table, records: Records, part: Any = "") -> Indices:
    """For each record its row in `table`, or -1."""
    if not len(records):
        return np.zeros(0, np.intp)
    row_of = {key: row for row, key in enumerate(zip(table.element, table.id, table.part, strict=True))}
    labels = zip(records["element"], records["id"], np.broadcast_to(np.array(part, object), len(records)), strict=True)
    return np.array([row_of.get(label, -1) for label in labels], np.intp)


def _remotes(network: Network, rows: Indices, bus: Indices, vm: Floats, percent: Floats, chosen: Mask) -> Remotes:
    labels = network.generators.label_columns(rows)
    return Remotes.of(len(rows), **labels, generator=rows, bus=bus, vm=vm, share=percent.clip(0) / 100).take(chosen)


def _of_machines(network: Network, sheet: Sheet) -> Remotes:
    """RMPCT is the share of a whole plant, which its machines divide by their ranges.

    A plant that holds its own bus has a row too if others help it.
    """
    gen = sheet["generator"].live
    own, rows, holds = gen["node"][0], np.arange(len(gen)), (gen["wmod"] < AT_POWER_FACTOR) & (gen["vs"] > 0)
    bus = held_nodes(sheet, own, gen["ireg"])
    span = np.maximum(gen["qt"] - gen["qb"], 1e-6) * holds
    percent = np.nan_to_num(gen["rmpct"] * span / totals(own, span, len(network.buses))[own])
    return _remotes(network, rows, bus, gen["vs"], percent, holds & np.isin(bus, bus[holds & (bus != own)]))


def _of_converters(network: Network, sheet: Sheet) -> list[Remotes]:
    """Their sources stand on inner buses, so even their own bus is a remote one."""
    device, line = sheet["facts"].live, vsc_lines(sheet)
    controls = [(device, "", 0, ("fcreg", "vset", "rmpct"), True)] + [
        (line, ENDS[k - 1], k - 1, (f"vsreg{k}", f"acset{k}", f"rmpct{k}"), line[f"mode{k}"] == HOLDS_AC_VOLTAGE)
        for k in (1, 2)
    ]
    found = []
    for records, part, end, (remote, vm, percent), holds in controls:
        if ((rows := rows_of(network.generators, records, part)) >= 0).any():
            bus, chosen = held_nodes(sheet, records["node"][end], records[remote]), holds & (records[vm] > 0)
            found.append(_remotes(network, rows, bus, records[vm], records[percent], chosen & (rows >= 0)))
    return found


def _tap_rules(network: Network, sheet: Sheet, notes: list[str]) -> TapRules:
    """A higher ratio raises the voltage on its own winding's side, where a bus further out has a negative CONT."""
    transformer, rules = sheet["transformer"], []
    codes = transformer.several("cod{}", WINDINGS) * (transformer["node"] >= 0) * transformer["live"]
    codes[1:] *= transformer["kbus"] != 0
    for text, kinds in _HELD_TAPS.items():
        notes += transformer.remark(f"{text} stay where the file has them", np.isin(codes, kinds).sum(axis=0) > 0)
    idle, compensated = np.zeros((2, len(transformer)), bool)
    for k, leg, code in zip(WINDINGS, LEGS, codes, strict=True):
        records = transformer.take(code == _HOLDS_VOLTAGE)
        tap = rows_of(network.taps, records, np.where(records["kbus"] != 0, leg, ""))
        bus, band = nodes(sheet, records[f"cont{k}"]), np.array([records[f"vmi{k}"], records[f"vma{k}"]])
        works = (tap >= 0) & (bus >= 0) & (band[0] <= band[1])
        idle[records["row"]] |= ~works
        compensated[records["row"]] |= works & (records.complex(f"cr{k}", f"cx{k}") != 0)
        on_own_side = np.where(
            (bus == records["node"]).any(axis=0), bus == records["node"][k - 1], records[f"cont{k}"] < 0
        )
        columns = {"tap": tap[works], "bus": bus[works], "vm": band[:, works], "raising": 2 * on_own_side[works] - 1}
        rules.append(TapRules.of(len(tap[works]), **network.taps.label_columns(tap[works]), **columns))
    text = (
        "Taps that control a voltage (COD 1) stay where the file has them if they lack a range, a band or a bus (CONT)"
    )
    notes += transformer.remark(text, idle)
    notes += transformer.remark("Line-drop compensation (CR, CX) is not modelled", compensated)
    return TapRules.joined(rules)


def _shunt_rules(network: Network, sheet: Sheet, notes: list[str]) -> ShuntRules:
    shunt = sheet["swshunt"].live
    rows, band = rows_of(network.shunt_controls, shunt), np.array([shunt["vswlo"], shunt["vswhi"]])
    holds = np.isin(shunt["modsw"], (_STEPPED, CONTINUOUS))
    text = "Switched shunts that control anything but a voltage (MODSW 3 to 6) stay at BINIT"
    notes += shunt.remark(text, ~holds & (shunt["modsw"] != LOCKED))
    notes += shunt.remark("Switched shunts whose VSWLO is above VSWHI stay at BINIT", holds & (band[0] > band[1]))
    works = holds & (rows >= 0) & (band[0] <= band[1])
    bus = held_nodes(sheet, shunt["node"][0], shunt["swreg"])[works]
    labels = network.shunt_controls.label_columns(rows[works])
    return ShuntRules.of(len(bus), **labels, shunt=rows[works], bus=bus, vm=band[:, works])


def _other_controls(sheet: Sheet) -> list[str]:
    area, gen, droop = sheet["area"], sheet["generator"], sheet["voltagedroop"]
    has_slack = (bus_rows(sheet, area["isw"]) >= 0) & (np.ptp(sheet["bus"]["area"]) > 0)
    drooping = gen["live"] & np.isin(gen["droopname"], droop["name"][(droop["status"] != 0) & (droop["name"] != "")])
    return [
        *noted("Area interchange is not controlled", ("area", [f"{n:g}" for n in area["iarea"][has_slack]])),
        *gen.remark("Voltage droop is not modelled, so these hold VS", drooping),
    ]
