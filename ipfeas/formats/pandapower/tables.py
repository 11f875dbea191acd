"""The user's tables, checked, and reduced to what is in service."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ipfeas.errors import InputError, Problems
from ipfeas.formats.case import Assumptions
from ipfeas.formats.pandapower import options as pf_options
from ipfeas.formats.pandapower.cells import Frame, faults, indexed, number, numbers, typed
from ipfeas.formats.pandapower.characteristics import applied_curves, with_splines
from ipfeas.formats.pandapower.schema import CHARACTERISTICS, ELEMENTS, IN_SERVICE, UNSUPPORTED, WINDINGS

SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_COLUMNS = ELEMENTS | CHARACTERISTICS
_NO_TABLE = pd.DataFrame(index=pd.RangeIndex(0))


@dataclass(frozen=True, eq=False)
class Tables:
    """Each frame has the user's index and every column of the schema. Only `bus` keeps rows out of service.

    A reference to a bus, and a switch's `element`, is a place in that frame.
    """

    frames: dict[str, Frame]
    indices: dict[str, Any]  # of every row, in service or not
    sn_mva: float
    f_hz: float
    options: dict[str, Any]  # those that are modelled
    given_options: dict[str, Any]
    curves_apply: bool  # runpp has the objects through which it reads capability curves

    def __getitem__(self, name: str) -> Frame:
        return self.frames[name]


def checked(net: Mapping[str, Any], assumptions: Assumptions) -> Tables:
    """Raises InputError with every fault found."""
    problems = Problems()
    given = {name: indexed(name, _table(net, name), problems) for name in (*ELEMENTS, *UNSUPPORTED)}
    buses = typed("bus", given["bus"], ELEMENTS["bus"], None, problems)
    frames = {"bus": buses}
    for name in list(ELEMENTS)[1:]:
        frames[name] = _typed(name, _in_service(name, given[name], problems), buses.index, problems)
    svcs = frames["svc"]
    problems += faults("svc", svcs, svcs.x_cvar_ohm == 0, "x_cvar_ohm is zero")
    fault = "it regulates its voltage, so it needs --shunts free; to hold it, run runpp or set controllable to False"
    is_free = assumptions.free_shunts or assumptions.operated
    unsettled = np.isnan(stored(net, "svc", "thyristor_firing_angle_degree", svcs.index))
    problems += faults("svc", svcs, svcs.controllable & unsettled & (not is_free), fault)
    for name, kind in UNSUPPORTED.items():
        rows = _in_service(name, given[name], problems)
        problems += faults(name, rows, np.ones(len(rows)), f"{kind} are not supported")
    for name in CHARACTERISTICS:
        frames[name] = _typed(name, _table(net, name), None, problems)
    sn_mva, f_hz = (_setting(net, name, problems) for name in ("sn_mva", "f_hz"))
    given_options = stated if isinstance(stated := net.get("user_pf_options"), dict) else {}
    options = pf_options.modelled(given_options, problems)
    problems += pf_options.refusals(given_options, options, frames, assumptions.operated)
    if not buses.in_service.any():
        raise InputError([*problems, "there is no bus in service"])
    frames["switch"] = _switches(frames, given, problems)
    frames["shunt"] = _shunts_at_their_steps(frames, problems)
    frames |= {name: with_splines(net, name, frames[name], problems) for name in ("trafo", "trafo3w")}
    if (curves := applied_curves(net, frames, problems)) is not None:
        frames["q_capability_curve_table"] = curves
    problems += [*_bad_branches(frames, options), *_bad_transformers(frames), *_bad_injections(frames)]
    if problems:
        raise InputError(dict.fromkeys(problems))
    for name, frame in frames.items():
        if len(frame) and "bus" in frame and name != "switch":
            frames[name] = frame[buses.in_service.to_numpy()[frame.bus]]
    indices = {name: frame.index for name, frame in given.items()}
    return Tables(frames, indices, sn_mva, f_hz, options, given_options, curves is not None)


def _typed(name: str, frame: Frame, buses: Any, problems: list[str]) -> Frame:
    return typed(name, frame, _COLUMNS[name], buses, problems) if len(frame) else _without_rows(name)


@cache
def _without_rows(name: str) -> Frame:
    """Most tables are empty, and building them anew would be a third of the time to read a small network."""
    return typed(name, _NO_TABLE, _COLUMNS[name], None, [])


def _table(net: Mapping[str, Any], name: str) -> Frame:
    frame = net.get(name, _NO_TABLE)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} is not a table")
    if not frame.columns.is_unique:
        raise InputError(f"the table {name} has two columns of the same name")
    return frame


def _in_service(name: str, frame: Frame, problems: list[str]) -> Frame:
    if name == "switch" or not len(frame):
        return frame
    running = typed(name, frame, {"in_service": IN_SERVICE}, None, problems).in_service.to_numpy()
    return frame if running.all() else frame[running]


def _setting(net: Mapping[str, Any], name: str, problems: list[str]) -> float:
    value = number(net.get(name))
    if not 0 < value < np.inf:
        problems.append(f"{name} must be a positive number, not {str(net.get(name))[:40]}")
    return value


def _switches(frames: dict[str, Frame], given: dict[str, Frame], problems: list[str]) -> Frame:
    """The switches on buses and on branches in service."""
    switches, places = frames["switch"], np.full(len(frames["switch"]), -1)
    bus, closed = switches.bus.to_numpy(), switches.closed.to_numpy()
    for kind, element in SWITCHED.items():
        chosen, targets = (switches.et == kind).to_numpy() & (bus >= 0), frames[element]
        if not chosen.any():
            continue
        unknown = chosen & np.isfinite(switches.element) & ~switches.element.isin(given[element].index)
        texts = (f"there is no {element} {target:.0f}" for target in switches.element[unknown])
        problems += faults("switch", switches, unknown, texts)
        places[chosen] = targets.index.get_indexer(switches.element[chosen])
        chosen &= places >= 0
        if kind != "b":
            ends = targets.filter(like="_bus").to_numpy()[places[chosen]]
            astray = (ends != bus[chosen, None]).all(axis=1) & (ends >= 0).all(axis=1)
            fault = f"its bus is not an end of its {element}"
            problems += faults("switch", switches[chosen], astray & ~closed[chosen], fault)
            places[np.flatnonzero(chosen)[astray]] = -1
    switches = switches.assign(element=places)[places >= 0]
    ties, buses = switches[fusing(switches, frames["bus"])], frames["bus"].vn_kv.to_numpy()
    differ = np.abs(buses[ties.bus] - buses[ties.element]) > 1e-9 * buses[ties.bus]
    problems += faults("switch", ties, differ, "it joins buses whose vn_kv differ")
    return switches


def joining(switches: Frame, buses: Frame) -> Any:
    """Mark the closed switches between two buses in service."""
    live = buses.in_service.to_numpy()
    closed = ((switches.et == "b") & switches.closed).to_numpy()
    return closed & live[switches.bus] & live[np.where(closed, switches.element, 0)]


def fusing(switches: Frame, buses: Frame) -> Any:
    return joining(switches, buses) & (switches.z_ohm.to_numpy() <= 0)


def _at_steps(frame: Frame, step: str, table: Frame, columns: list[str]) -> Frame:
    """For each row, `columns` of its characteristic at its step; NaN where the table has no such row."""
    keys = ["id_characteristic", "step"]
    wanted = frame[["id_characteristic_table", step]].set_axis(keys, axis=1)
    found = table.dropna(subset=keys).drop_duplicates(keys, keep="last")
    return wanted.merge(found, how="left", on=keys)[columns].set_axis(frame.index)


def _shunts_at_their_steps(frames: dict[str, Frame], problems: list[str]) -> Frame:
    """A shunt with a characteristic becomes one step of its present values, and `position` keeps its own step."""
    shunts = frames["shunt"].assign(position=frames["shunt"].step)
    tabular = shunts.step_dependency_table.to_numpy()
    if tabular.any():
        power = _at_steps(shunts[tabular], "step", frames["shunt_characteristic_table"], ["p_mw", "q_mvar"])
        fault = "shunt_characteristic_table has no values for its step"
        problems += faults("shunt", shunts[tabular], power.isna().any(axis=1), fault)
        shunts.loc[tabular, ["p_mw", "q_mvar", "step"]] = power.assign(step=1.0)
    return shunts.rename(columns={"step_dependency_table": "tabular", "id_characteristic_table": "characteristic"})


def _bad_branches(frames: dict[str, Frame], options: dict[str, Any]) -> Iterator[str]:
    zero = "the impedance is zero; use a closed switch or give it a small reactance"
    for element, r, x in (
        ("line", "r_ohm_per_km", "x_ohm_per_km"),
        ("impedance", "rft_pu", "xft_pu"),
        ("impedance", "rtf_pu", "xtf_pu"),
        ("xward", "r_ohm", "x_ohm"),
    ):
        if len(frame := frames[element]):
            yield from faults(element, frame, (frame[r] == 0) & (frame[x] == 0), zero)
    if options["consider_line_temperature"]:
        lines = frames["line"]
        fault = "consider_line_temperature needs its temperature_degree_celsius"
        yield from faults("line", lines, lines.temperature_degree_celsius.isna(), fault)


def _bad_transformers(frames: dict[str, Frame]) -> Iterator[str]:
    for element, suffixes in (("trafo", ["percent"]), ("trafo3w", [f"{side}_percent" for side in WINDINGS])):
        if not len(frame := frames[element]):
            continue
        for suffix in suffixes:
            vk, vkr = frame[f"vk_{suffix}"].abs(), frame[f"vkr_{suffix}"].abs()
            yield from faults(element, frame, vk == 0, f"the impedance is zero (vk_{suffix})")
            yield from faults(element, frame, (vk > 0) & (vkr > vk), f"vkr_{suffix} exceeds vk_{suffix}")
        tabular = frame[frame.tap_dependency_table.to_numpy()]
        if len(tabular):
            columns = ["voltage_ratio", "angle_deg", *(f"{vk}_{suffix}" for vk in ("vk", "vkr") for suffix in suffixes)]
            found = _at_steps(tabular, "tap_pos", frames["trafo_characteristic_table"], columns)
            fault = "trafo_characteristic_table has no values for its tap_pos"
            yield from faults(element, tabular, found.isna().any(axis=1), fault)
            mixed = tabular.groupby("id_characteristic_table").tap_pos.transform("nunique") > 1
            fault = "pandapower mixes up transformers that share a characteristic at different taps; give it its own"
            yield from faults(element, tabular, mixed, fault)
    if len(frames["trafo3w"]):
        yield from _shorted_windings(frames["trafo3w"])


def _shorted_windings(frame: Frame) -> list[str]:
    """Three valid short-circuit voltages can still leave one leg of the star without impedance."""
    sn, vk, vkr = (
        np.array([frame[name.format(side)] for side in WINDINGS])
        for name in ("sn_{}_mva", "vk_{}_percent", "vkr_{}_percent")
    )
    pairs = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) / np.minimum(sn, np.roll(sn, -1, axis=0))
    legs = pairs.sum(axis=0) - 2 * pairs
    shorted = (np.abs(legs.imag) <= 1e-14 * np.abs(pairs).sum(axis=0)).any(axis=0)
    return faults("trafo3w", frame, shorted, "one winding's share of the reactance is zero; change a vk slightly")


def _bad_injections(frames: dict[str, Frame]) -> Iterator[str]:
    loads, motors, links = frames["load"], frames["motor"], frames["dcline"]
    for part in "pq":
        shares = [f"const_z_{part}_percent", f"const_i_{part}_percent"]
        total = np.nansum([loads[share].to_numpy() for share in shares], axis=0)
        yield from faults("load", loads, total > 100, f"{' + '.join(shares)} exceeds 100")
    yield from faults("motor", motors, motors.cos_phi > 1, "cos_phi exceeds 1")
    yield from faults("dcline", links, links.loss_percent >= 100, "loss_percent must be below 100")


def stored(net: Mapping[str, Any], element: str, column: str, ids: Any) -> Any:
    """A column of a result table for these ids, with NaN for whatever it lacks."""
    frame = net.get(f"res_{element}")
    if not (isinstance(frame, pd.DataFrame) and column in frame and frame.columns.is_unique):
        return np.full(len(ids), np.nan)
    frame = indexed(element, frame, [])
    values = np.append(numbers(frame[column]), np.nan)[frame.index.get_indexer(ids)]
    return np.where(np.isfinite(values), values, np.nan)
