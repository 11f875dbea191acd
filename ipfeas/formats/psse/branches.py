"""Lines, ties, switching devices and STATCOMs, and the ratings of every branch."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.formats.psse.text.records import Records, Sheet
from ipfeas.network.model import Branches, Buses, Generators, Ratings

RATE_SETS = (1, 2, 3)
# A tie stays a branch, so that its rating holds and an outage can open it or take away one of its buses.
# With 1 p.u. through it, its ends differ by the last digit of a stored voltage. A smaller one slows the search.
TIE_IMPEDANCE = 1e-5j
# Any value gives the same limit at the bus. A small one keeps the source's Q close to what the bus receives.
STATCOM_REACTANCE = 1e-4
_AMPERES = 1  # RTYP
AT_FROM_END = np.array([[True], [False]])


class Rated(NamedTuple):
    branches: Branches
    ratings: Ratings


def rated(branches: Branches, rates: Floats, by_current: Mask | bool, ends: Mask | bool = True) -> Rated:
    """`rates` has a row for each of the sets A, B and C, with 0 where a branch lacks it. `by_current` may go by set."""
    limits: list[dict[str, Any]] = [
        {"i_max" if is_current else "s_max": np.where(ends & np.tile(rate > 0, (2, 1)), rate, np.inf)}
        for rate, is_current in zip(rates, np.broadcast_to(by_current, len(rates)), strict=True)
    ]
    labels = branches.label_columns()
    count = len(branches)
    emergency = [
        Ratings.of(count, **labels, branch=np.arange(count), rank=rank, **limits[rank]).take(rates[rank] > 0)
        for rank in (1, 2)
    ]
    return Rated(replace(branches, **limits[0]), Ratings.joined(emergency))


def stated_rates(records: Records, pattern: str, base_mva: float) -> Floats:
    for name in map(pattern.format, RATE_SETS):
        records.refuse(records[name] < 0, "a rating is {}, but cannot be negative", name)
    return np.asarray(records.several(pattern, RATE_SETS) / base_mva)


def rates_are_currents(sheet: Sheet, flag: str) -> bool:
    return flag == "nxfrat" if sheet.version == 30 else bool(sheet["caseid"][flag][0] > 0)


def lines(sheet: Sheet) -> Rated:
    line = sheet["acline"].live
    line.refuse(line["bp"] != 0, "a bypass (BP) is not modelled; give the branch no impedance instead", "bp")
    is_tie = (line["rpu"] == 0) & (abs(line["xpu"]) <= sheet.tie_threshold)
    branches = Branches.of(
        len(line),
        **line.labels,
        bus=line["node"],
        series=1 / np.where(is_tie, TIE_IMPEDANCE, line.complex("rpu", "xpu")),
        shunt=[line.complex("gi", "bi"), line.complex("gj", "bj")] + 0.5j * line["bpu"][None],
        length_km=np.fmax(line["len"], 0),
    )
    return rated(branches, stated_rates(line, "rate{}", sheet.base_mva), rates_are_currents(sheet, "nxfrat"))


def switches(sheet: Sheet) -> Rated:
    switch = sheet["sysswd"].live
    branches = Branches.of(len(switch), **switch.labels, bus=switch["node"], series=1 / TIE_IMPEDANCE)
    rates, units = stated_rates(switch, "rate{}", sheet.base_mva), sheet["swdratnam"]
    sets = rating_set_rows(sheet, switch)
    sheet.remark(
        "A switch is unrated, since the file lacks the rating set that it names",
        switch,
        (sets < 0) & (switch["rsetnam"] != ""),
    )
    rates[:, sets >= 0] = stated_rates(sheet["swdratset"].take(sets[sets >= 0]), "rate{}", sheet.base_mva)
    in_amperes = np.isin(RATE_SETS, units["irate"][units["rtyp"] == _AMPERES])
    base_kv = sheet["bus"].live["baskv"][switch["node"][0]]
    switch.refuse(rates[in_amperes].any(axis=0) & (base_kv == 0), "a rating in amperes needs the BASKV of its bus")
    rates[in_amperes] *= mva_per_ampere(base_kv)
    if (sets >= 0).any() or rates[in_amperes].any():
        sheet.read_differently.append("a switch has the ratings of the set that it names")
    return rated(branches, rates, in_amperes | rates_are_currents(sheet, "nxfrat"))


def rating_set_rows(sheet: Sheet, switch: Records) -> Indices:
    """For each switch the row of the rating set that it names, or -1."""
    row_of = {name.upper(): row for row, name in enumerate(sheet["swdratset"]["rsetnam"]) if name}
    return np.array([row_of.get(name.upper(), -1) for name in switch["rsetnam"]], np.intp)


def mva_per_ampere(base_kv: Floats) -> Floats:
    return np.asarray(np.sqrt(3) * base_kv / 1000)


def statcoms(sheet: Sheet, first_bus: int) -> tuple[Buses, Rated, Generators]:
    """|Q| ≤ SHMX·V is a limit on current, so each is a source of Q behind a lossless branch with that limit."""
    device = sheet["facts"].live
    device.refuse(device["jbus"] != 0, "a series FACTS device is not modelled; take it out of service (MODE 0)")
    device.refuse(device["shmx"] < 0, "SHMX is {}, but cannot be negative", "shmx")
    device = device.take(device["shmx"] > 0)
    count, labels, inner = len(device), device.labels, first_bus + np.arange(len(device))
    links = Branches.of(count, **labels, bus=[device["node"][0], inner], series=1 / (1j * STATCOM_REACTANCE))
    in_every_set = np.tile(device["shmx"] / sheet.base_mva, (len(RATE_SETS), 1))
    sources = Generators.of(count, **labels, bus=inner, p_min=0, p_max=0)
    return Buses.of(count, **labels, part="source"), rated(links, in_every_set, True, AT_FROM_END), sources
