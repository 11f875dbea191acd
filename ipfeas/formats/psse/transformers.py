"""Transformers as branches: one for two windings, and a leg to a star point for each of three."""

from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Indices
from ipfeas.formats.psse.branches import AT_FROM_END, TIE_IMPEDANCE, Rated, rated, rates_are_currents, stated_rates
from ipfeas.formats.psse.text.layouts import WINDINGS
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.formats.psse.windings import Windings
from ipfeas.network.islands import named
from ipfeas.network.model import Branches, Buses, Shunts, Taps

LEGS = tuple(f"winding {winding}" for winding in WINDINGS)
_ADJUSTED = (1, 2, 3, 5)  # COD; 4 follows a DC line, whose flow is held
_FAR = 2  # a ratio this many times outside its range shows that the range is in another unit
_ROUNDING = 1e-6  # a leg below this is zero but for the digits of the three impedances


class Transformers(NamedTuple):
    stars: Buses
    rated: Rated
    taps: Taps
    shunts: Shunts


def transformers(sheet: Sheet, first_star: int) -> Transformers:
    windings = Windings(sheet)
    records, has_three, base = windings.records, windings.has_three, sheet.base_mva
    unset = ((windings.each("windv") == 0) & windings.exists).any(axis=0)
    sheet.remark("A WINDV of 0 is read as the nominal ratio", records, unset)
    if (windings.table_in_degrees != windings.shifts)[windings.table != 0].any():
        sheet.read_differently.append("a correction table's own points say whether it goes by the angle or the ratio")
    row, winding = np.nonzero((windings.is_full & (records["node"] >= 0)).T)
    is_leg, node = has_three[row], records["node"][winding, row]
    ratio = windings.ratio[winding, row]
    rated_kv = windings.each("nomv").clip(0) * (records["cw"] != 1)  # under CW 1 it has no bearing on the ratio
    impedance = windings.impedances()[winding, row]
    labels = {name: values[row] for name, values in records.labels.items()}
    labels["part"] = np.where(is_leg, np.array(LEGS, object)[winding], "")
    taps = _taps(sheet, windings, winding, row, Taps.of(len(row), **labels, branch=0, position=0, lower=0, upper=0))
    # A branch's shunt lies behind its ratio. Where that can move, the magnetising hangs on the bus instead.
    magnetising = np.where(winding == 0, windings.magnetising()[row], 0)
    on_bus = np.isin(np.arange(len(row)), taps.branch[taps.step != 0]) & (magnetising != 0)
    shunts = Shunts.of(len(row), **labels | {"part": "magnetising"}, bus=node, admittance=magnetising).take(on_bus)
    states_size = ~has_three & ((records["cz"] != 1) | (windings.own_base[0] != base))
    branches = Branches.of(
        len(row),
        **labels,
        bus=[node, np.where(has_three, first_star + np.cumsum(has_three) - 1, records["node"][1])[row]],
        series=1 / np.where(abs(impedance) < _ROUNDING, TIE_IMPEDANCE, impedance),
        shunt=np.where(AT_FROM_END & ~on_bus, magnetising * ratio**2, 0),
        ratio=[
            ratio * np.exp(1j * np.radians(windings.angle[winding, row])),
            np.where(is_leg, 1, windings.ratio[1, row]),
        ],
        rated_kv=[rated_kv[winding, row], np.where(is_leg, 0, rated_kv[1, row])],
        nameplate=np.where(states_size, windings.own_base[0] / base, 0)[row],
    )
    rates = np.array([stated_rates(records, f"wdg{k}rate{{}}", base) for k in WINDINGS])[winding, :, row].T
    three = records.take(has_three)
    stars = Buses.of(len(three), **three.labels, part="star point", vm=three["vmstar"], va=np.radians(three["anstar"]))
    by_current = rates_are_currents(sheet, "xfrrat")
    return Transformers(stars, rated(branches, rates, by_current, AT_FROM_END | ~is_leg), taps, shunts)


def _taps(sheet: Sheet, windings: Windings, winding: Indices, row: Indices, every: Taps) -> Taps:
    """Positions run from 1 at RMI to NTP at RMA. The stored setting may lie between two."""
    shifts, count = windings.shifts, windings.each("ntp")
    usual = np.where(shifts, 1.0, windings.neutral)
    lowest, highest = (
        np.where(np.isnan(windings.each(name)), default * usual, windings.each(name))
        for name, default in (("rmi", 0.9), ("rma", 1.1))
    )
    size, unit = (highest - lowest) / (count - 1), np.where(shifts, 1.0, windings.unit)
    adjusted = np.isin(windings.control, _ADJUSTED) & (lowest != highest)
    unsound = (lowest > highest) | (count < 2) | (count % 1 != 0) | (~shifts & (lowest <= 0))
    unsound |= ~shifts & ((windings.windv > _FAR * highest) | (_FAR * windings.windv < lowest))
    corrected = windings.correction_varies(lowest * unit, highest * unit) & ~unsound
    for held, reason in (
        (corrected, "a correction table would move its impedance"),
        (unsound, "it has no sound range"),
    ):
        if len(rows := np.flatnonzero((adjusted & held)[winding, row])):
            sheet.notes.append(f"A tap is held even with free taps, because {reason}: {named(every, rows)}.")
    position = 1 + (np.where(shifts, windings.angle, windings.windv) - lowest) / size
    taps = Taps.of(
        len(row),
        **every.label_columns(),
        branch=np.arange(len(row)),
        position=np.where(abs(position - position.round()) < 1e-9, position.round(), position)[winding, row],
        lower=1,
        upper=count[winding, row],
        step=np.where(shifts, 0, size / windings.windv)[winding, row],
        shift_step=np.where(shifts, np.radians(size), 0)[winding, row],
        discrete=True,
    )
    return taps.take((adjusted & ~corrected & ~unsound)[winding, row])
