"""DC links whose power is not the set-point that pypowsybl shows."""

from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.powsybl.frames import HUGE, Frames, numbers

FORWARD, BACKWARD = "SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"
DROOP = "hvdcAngleDroopActivePowerControl"


def most_sent(frames: Frames, name: str, sender: int) -> float:
    ranges = frames.extension("hvdcOperatorActivePowerRange").reindex([name])
    most = np.fmin(
        frames["dcline"].max_p[name], numbers(ranges, "opr_from_cs1_to_cs2", "opr_from_cs2_to_cs1")[sender, 0]
    )
    return float(most if most < HUGE else np.inf)


def emulating(frames: Frames) -> dict[str, tuple[Any, Any]]:
    """The links that follow the angles of their buses, with those. Between two synchronous areas none can."""
    droops, found = frames.extension(DROOP), {}
    for name in droops.index[droops.enabled.astype(bool)]:
        ends = [frames["terminals"].bus_id[frames["dcline"].at[name, f"converter_station{end}_id"]] for end in "12"]
        if all(ends) and (buses := frames["buses"].loc[ends]).synchronous_component.nunique() == 1:
            found[name] = droops.loc[name], buses
    return found


def settle_links(frames: Frames) -> None:
    """Give each link the set-point that it really has."""
    for name, (control, buses) in emulating(frames).items():
        if not ((buses.v_mag > 0) & buses.v_angle.notna()).all():
            raise InputError(
                f"dcline {name} emulates an AC line, and the file has no solved angles to give its power; "
                "save it after a load flow, or switch the emulation off and give it a set-point"
            )
        power = control.p0 + control.droop * (buses.v_angle.iloc[0] - buses.v_angle.iloc[1])
        sent, mode = min(abs(power), most_sent(frames, name, int(power < 0))), BACKWARD if power < 0 else FORWARD
        frames.update("dcline", frames["dcline"].loc[[name]], target_p=sent, converters_mode=mode)
        frames.remark("It emulates an AC line, so its set-point is its power at the stored angles", f"dcline {name}")
        frames.causes.append("a DC link that emulates an AC line carries its power at the stored angles")
    if (imported := frames.imported) and len(links := frames["dcline"]):
        cim, owners = imported.cim, imported.cim["DCTerminal.DCConductingEquipment"]
        off = cim.out_of_service | {owners.get(each, "") for each in cim.flagged("ACDCTerminal.connected", False)}
        idle = links[np.array([imported.name_of(name) in off for name in links.index]) & (links.target_p != 0)]
        frames.update("dcline", idle, target_p=0.0)
        for name in idle.index:
            frames.remark("Its DC line is out of service, so it carries nothing", f"dcline {name}")
