"""Shunts and static var compensators as named admittances, and as controls."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Change, Frame, SolveNote, faults
from ipfeas.formats.pandapower.grid import Grid, labels
from ipfeas.formats.pandapower.tables import Tables, stored
from ipfeas.formats.state import admittances_at
from ipfeas.formats.supply import WARDS
from ipfeas.network.model import Network, Point, ShuntControls, Shunts
from ipfeas.words import noted

_MOST_STEPS = 1000
_HALVINGS = 60


def _per_mvar(tables: Tables, shunts: Frame) -> Floats:
    """From the table's power, which holds at the shunt's own voltage, to per unit."""
    bus_kv = tables["bus"].vn_kv.to_numpy()[shunts.bus]
    return np.nan_to_num(bus_kv / shunts.vn_kv.to_numpy(), nan=1.0) ** 2 / tables.sn_mva


def _per_step(tables: Tables, shunts: Frame) -> Complexes:
    return (shunts.p_mw - 1j * shunts.q_mvar).to_numpy() * _per_mvar(tables, shunts)


def _svc_mvar(tables: Tables, svcs: Frame, degrees: Any) -> Floats:
    """What each gives at 1 p.u., which rises with the firing angle: its capacitor less its controlled reactor."""
    angle = np.radians(np.asarray(degrees, float))
    siemens = (2 * (np.pi - angle) + np.sin(2 * angle)) / (
        np.pi * svcs.x_l_ohm.to_numpy()
    ) + 1 / svcs.x_cvar_ohm.to_numpy()
    return -siemens * tables["bus"].vn_kv.to_numpy()[svcs.bus] ** 2


def firing_angles(tables: Tables, svcs: Frame, mvar: Floats) -> Floats:
    low, high = svcs.min_angle_degree.to_numpy(), svcs.max_angle_degree.to_numpy()
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = np.where(_svc_mvar(tables, svcs, middle) < mvar, [middle, high], [low, middle])
    return np.where(svcs.controllable, low, svcs.thyristor_firing_angle_degree)


def shunts_of(
    grid: Grid, net: Mapping[str, Any], free: bool, controlled: list[int], notes: list[str]
) -> tuple[Shunts, ShuntControls]:
    """The circuit holds the shunts and wards, but not the compensators. `controlled` shunts have a controller."""
    tables, shunts, svcs = grid.tables, grid.tables["shunt"], grid.tables["svc"]
    admittance = _per_step(tables, shunts) * shunts.step.to_numpy()
    named = [Shunts.of(len(shunts), **labels("shunt", shunts), bus=grid.row_of_bus[shunts.bus], admittance=admittance)]
    for element in WARDS:
        if len(wards := tables[element]):
            admittance = (wards.pz_mw - 1j * wards.qz_mvar).to_numpy() / tables.sn_mva
            impedances = Shunts.of(
                len(wards), **labels(element, wards), bus=grid.row_of_bus[wards.bus], admittance=admittance
            )
            named.append(impedances.take(admittance != 0))
    controls = [_stepped(grid, free, controlled, notes)] if len(shunts) else []
    if len(svcs):
        lower, upper, stated = (
            _svc_mvar(tables, svcs, svcs[f"{name}_angle_degree"]) for name in ("min", "max", "thyristor_firing")
        )
        last = _svc_mvar(tables, svcs, stored(net, "svc", "thyristor_firing_angle_degree", svcs.index))
        mvar = np.where(svcs.controllable, np.where(np.isnan(last), stated, last).clip(lower, upper), stated)
        placed: dict[str, Any] = labels("svc", svcs) | {"bus": grid.row_of_bus[svcs.bus]}
        named.append(Shunts.of(len(svcs), **placed, admittance=1j * mvar / tables.sn_mva))
        every = ShuntControls.of(len(svcs), **placed, step=1j / tables.sn_mva, position=mvar, lower=lower, upper=upper)
        controls.append(every.take(svcs.controllable.to_numpy()))
        state = "Free between its firing angles" if free else "Held at its firing angle in res_svc"
        notes += map(
            SolveNote, noted(f"{state}, whereas runpp holds set_vm_pu", ("svc", svcs.index[svcs.controllable]))
        )
    return Shunts.joined(named), ShuntControls.joined(controls)


def switched_by_controller(shunts: Frame, controlled: list[int]) -> Any:
    """Mark those that would pass for fixed shunts without one."""
    return (shunts.max_step == 1) & (shunts.position == 1) & shunts.index.isin(controlled)


def _stepped(grid: Grid, free: bool, controlled: list[int], notes: list[str]) -> ShuntControls:
    """pandapower's default, step 1 of 1, is a fixed shunt. With `free`, steps that cannot be held are refused."""
    tables, shunts = grid.tables, grid.tables["shunt"]
    plain = ~(shunts.max_step >= 1) | ((shunts.max_step == 1) & (shunts.position == 1))
    plain &= ~switched_by_controller(shunts, controlled)
    if free:
        notes += noted("A max_step of 1 at step 1, or none, marks a fixed shunt", ("shunt", shunts.index[plain]))
    else:
        notes += map(SolveNote, noted("Shunts stay at their present step", ("shunt", shunts.index[~plain])))
    shunts = shunts[~plain]
    step, position = _per_step(tables, shunts), shunts.position.to_numpy().copy()
    stops = [np.arange(most // 1 + 1 if most <= _MOST_STEPS else 0) for most in shunts.max_step]
    for k in np.flatnonzero(shunts.tabular).tolist():
        shunt, rows = shunts.iloc[k], _characteristic(tables, shunts.iloc[k])
        mvar, position[k] = -rows.q_mvar.to_numpy(), -shunt.q_mvar
        widest = np.argmax(np.abs(mvar - position[k]))
        slope = np.nan_to_num((rows.p_mw.iloc[widest] - shunt.p_mw) / (mvar[widest] - position[k]))
        is_straight = np.allclose(rows.p_mw, shunt.p_mw + slope * (mvar - position[k]), rtol=1e-12, atol=1e-15)
        step[k], stops[k] = (slope + 1j) * _per_mvar(tables, shunts.iloc[[k]])[0], mvar if is_straight else mvar[:0]
    movable = np.array([len(positions) > 0 for positions in stops], bool)
    if free and not movable.all():
        fault = f"to move, it needs at most {_MOST_STEPS} steps, with p_mw in line with q_mvar; clear its max_step"
        raise InputError(faults("shunt", shunts, ~movable, fault))
    stops = [positions for positions in stops if len(positions)]
    return ShuntControls.of(
        len(stops),
        **labels("shunt", shunts[movable]),
        bus=grid.row_of_bus[shunts.bus[movable]],
        step=step[movable],
        position=position[movable],
        lower=[positions.min() for positions in stops],
        upper=[positions.max() for positions in stops],
        stops=np.array([frozenset(positions.tolist()) for positions in stops], object),
    )


def _characteristic(tables: Tables, shunt: Any) -> Frame:
    """The steps that a shunt with a characteristic can take. Its positions are their MVAr."""
    table = tables["shunt_characteristic_table"].dropna(subset=["step", "p_mw", "q_mvar"])
    within = (table.step <= shunt.max_step) | (table.step == shunt.position)
    return table[(table.id_characteristic == shunt.characteristic) & within].drop_duplicates("step", keep="last")


def shunt_settings(tables: Tables, network: Network, point: Point) -> Iterator[Change]:
    shunts, controls = network.shunts, network.shunt_controls
    at_svc = shunts.element == "svc"
    if at_svc.any():  # held or free, a compensator is told the voltage at which runpp finds the same angle
        svcs = tables["svc"].loc[shunts.id[at_svc].tolist()]
        angles = firing_angles(tables, svcs, admittances_at(network, point)[at_svc].imag * tables.sn_mva)
        for svc, angle, vm in zip(svcs.itertuples(), angles, point.vm[shunts.bus[at_svc]], strict=True):
            if svc.controllable:
                yield "svc", svc.Index, "thyristor_firing_angle_degree", angle
            if svc.controllable and not point.keeps_set_points:
                yield "svc", svc.Index, "set_vm_pu", vm
    for row in np.flatnonzero(controls.element == "shunt"):
        shunt, position = tables["shunt"].loc[controls.id[row]], point.shunts[row]
        if not shunt.tabular:
            yield "shunt", controls.id[row], "step", np.round(position)
        elif position != -shunt.q_mvar:
            steps = _characteristic(tables, shunt)
            yield "shunt", controls.id[row], "step", steps.step.iloc[np.argmin(np.abs(steps.q_mvar + position))]
