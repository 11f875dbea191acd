"""Buses, their voltage bands, and the shunts on them."""

from itertools import accumulate

import numpy as np

from ipfeas.formats.case import Assumptions
from ipfeas.formats.psse.placing import SWING
from ipfeas.formats.psse.text.layouts import BLOCKS
from ipfeas.formats.psse.text.records import Sheet
from ipfeas.formats.state import tidy
from ipfeas.network.model import Bands, Buses, ShuntControls, Shunts

LOCKED, CONTINUOUS = 0, 2  # MODSW
_MOST_STEPS_IN_A_BLOCK, _MOST_STOPS = 999, 4096


def buses(sheet: Sheet) -> Buses:
    bus = sheet["bus"].live
    bus.refuse(bus["baskv"] < 0, "BASKV is {}, but cannot be negative", "baskv")
    return Buses.of(
        len(bus),
        **bus.labels,
        base_kv=bus["baskv"],
        reference=bus["ide"] == SWING,
        vm=np.where(bus["vm"] > 0, bus["vm"], 1.0),
        va=np.radians(bus["va"]),
        **{name: bus[name].clip(-1e9, 1e9).astype(np.intp) for name in ("area", "zone")},
    )


def bands(sheet: Sheet, assumptions: Assumptions) -> Bands:
    bus = sheet["bus"].live
    stated = np.array([bus["nvlo"], bus["nvhi"]])
    assumed = np.isnan(stated) | (stated == 0).all(axis=0)  # some exporters write zeros for none
    low, high = assumptions.vm_min_pu, assumptions.vm_max_pu
    if count := np.count_nonzero(assumed.any(axis=0)):
        sheet.notes.append(
            f"Where a bus states no voltage limit, {low:g} to {high:g} p.u. is assumed ({count} in all)."
        )
    vm_min, vm_max = np.where(assumed, [[low], [high]], stated)
    emergency = np.fmax([bus["evlo"], bus["evhi"]], 0)
    return Bands.of(
        len(bus), **bus.labels, bus=bus["node"][0], vm_min=vm_min, vm_max=vm_max, assumed=assumed, emergency=emergency
    )


def shunts(sheet: Sheet) -> list[Shunts]:
    fixed, switched = sheet["fixshunt"].live, sheet["swshunt"].live
    return [
        Shunts.of(len(records), **records.labels, bus=records["node"][0], admittance=mva / sheet.base_mva)
        for records, mva in ((fixed, fixed.complex("gl", "bl")), (switched, 1j * switched["binit"]))
    ]


def shunt_controls(sheet: Sheet) -> ShuntControls:
    shunt = sheet["swshunt"].live
    shunt.check_code("modsw", range(7))
    for block in BLOCKS:
        shunt.check_code(f"n{block}", range(_MOST_STEPS_IN_A_BLOCK + 1))
    sizes = shunt.several("b{}", BLOCKS)
    counts = shunt.several("n{}", BLOCKS).clip(0, _MOST_STEPS_IN_A_BLOCK)
    ended = np.logical_or.accumulate(counts * sizes == 0)
    counts *= shunt.several("s{}", BLOCKS) != 0
    lost = (ended & (counts * sizes != 0)).any(axis=0) & (shunt["modsw"] != LOCKED)
    text = "blocks of a switched shunt after the first N or B of zero are left out"
    sheet.remark(f"As in PSS/E, {text}", shunt, lost, text)
    counts *= ~ended
    stops = [
        [0.0] if mode == LOCKED else _stops(list(zip(count, size, strict=True)), bool(any_order))
        for mode, any_order, count, size in zip(
            shunt["modsw"], shunt["adjm"], counts.astype(int).T.tolist(), sizes.T.tolist(), strict=True
        )
    ]
    controls = ShuntControls.of(
        len(shunt),
        **shunt.labels,
        bus=shunt["node"][0],
        step=1j / sheet.base_mva,
        position=shunt["binit"],
        lower=list(map(min, stops)),
        upper=list(map(max, stops)),
        stops=np.array([frozenset(() if m == CONTINUOUS else at) for m, at in zip(shunt["modsw"], stops, strict=True)]),
    )
    return controls.take(controls.lower < controls.upper)


def _stops(blocks: list[tuple[int, float]], any_order: bool) -> list[float]:
    """Reactors, or else capacitors, switch on in the order of the record. With ADJM = 1 any of them combine."""
    steps = [size for count, size in blocks for _ in range(count)]
    stops = {0.0, *accumulate(size for size in steps if size < 0), *accumulate(size for size in steps if size > 0)}
    combined = {0.0}
    for size in steps if any_order else ():
        if len(combined) < _MOST_STOPS:
            combined |= {round(total + size, 9) for total in combined}
    return sorted({tidy(round(stop, 9)) for stop in stops | combined})
