"""The operational limits of CGMES, from its text. pypowsybl drops many: by their place, or by their type's name."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.powsybl.cgmes.imported import BOUNDARY_SIDE, Imported
from ipfeas.formats.powsybl.cgmes.statements import LIMITS, Statements

PERMANENT, UNENDING = -1, 2**31 - 1  # pypowsybl's durations
TYPES = {"CurrentLimit": "CURRENT", "ApparentPowerLimit": "APPARENT_POWER", "ActivePowerLimit": "ACTIVE_POWER"}
THRESHOLD = "a threshold for an alarm or for tripping, not a limit on operation"
_THRESHOLDS = {"patlt", "tc", "tct", "alarmvoltage", "warningvoltage"}
_NO_BRANCH = "it is not on a branch"


class Limit(NamedTuple):
    """`fault` says why it is not enforced, if it is not."""

    id: str
    kind: str  # its class
    group: str
    equipment: str
    terminal: str  # "" if it is on the equipment as a whole
    value: float
    seconds: int
    is_low: bool
    fault: str


class Flow(NamedTuple):
    """A limit at one side of a branch, under the names that pypowsybl's own table has."""

    element_id: str
    side: str
    type: str
    acceptable_duration: int
    group_name: str
    value: float


def limits_of(cim: Statements) -> Iterator[Limit]:
    meaning = cache(partial(_meaning, cim))
    for name in cim.of_class(*LIMITS):
        kind, group = cim.classes[name], cim["OperationalLimit.OperationalLimitSet"].get(name, "")
        terminal = cim["OperationalLimitSet.Terminal"].get(group, "")
        owner = cim["Terminal.ConductingEquipment"].get(terminal) or cim["OperationalLimitSet.Equipment"].get(group, "")
        value = cim.number(f"{kind}.value" if name in cim[f"{kind}.value"] else f"{kind}.normalValue", name)
        seconds, direction, fault = meaning(cim["OperationalLimit.OperationalLimitType"].get(name, ""))
        if not fault and not value > 0:
            fault = "its value is missing, or not positive"
        elif not fault and kind == "VoltageLimit":
            fault = "it is temporary" * (seconds not in (PERMANENT, UNENDING))
            fault = fault or "its type says neither high nor low" * (direction not in ("high", "low"))
        elif not fault and direction == "low":
            fault = "it is a lower limit on a flow"
        yield Limit(name, kind, group, owner, terminal, value, seconds, direction == "low", fault)


def _meaning(cim: Statements, kind: str) -> tuple[int, str, str]:
    """The duration, the direction and any fault of a type of limit. Its name stands in for a kind that it lacks."""
    word = cim.word("OperationalLimitType.kind", kind) or cim.word("OperationalLimitType.limitType", kind)
    word = re.sub(r"[\W_]", "", word or cim["IdentifiedObject.name"].get(kind, "")).lower()
    direction = {"highvoltage": "high", "lowvoltage": "low"}.get(word) or cim.word(
        "OperationalLimitType.direction", kind
    )
    seconds = cim.number("OperationalLimitType.acceptableDuration", kind)
    endless = cim["OperationalLimitType.isInfiniteDuration"].get(kind) == "true"
    if word == "tatl":
        seconds = UNENDING if isnan(seconds) else seconds
    elif word in ("patl", "highvoltage", "lowvoltage") or endless or not seconds > 0:
        seconds = PERMANENT
    fault = THRESHOLD if word in _THRESHOLDS else "its duration is not positive" * (word == "tatl" and seconds < 1)
    return int(np.clip(seconds, PERMANENT, UNENDING)), direction, fault


def _with_permanent(flows: list[Flow]) -> list[Flow]:
    """A set of temporary limits alone joins one with a permanent limit, or else its lowest holds for good."""
    permanent = [flow for flow in flows if flow.acceptable_duration == PERMANENT]
    hosts, whole = (
        {flow[:3]: flow.group_name for flow in permanent},
        {(flow[:3], flow.group_name) for flow in permanent},
    )
    joined = []
    for flow in flows:
        if (flow[:3], flow.group_name) in whole:
            joined.append(flow)
        elif flow[:3] in hosts:
            joined.append(flow._replace(group_name=hosts[flow[:3]]))
        else:
            joined += [flow, flow._replace(acceptable_duration=PERMANENT)]
    return list({flow[:5]: flow for flow in sorted(joined, key=lambda flow: -flow.value)}.values())


class Limits:
    """`all` holds each limit, with any fault. `remarks` are assumptions, each with its equipment."""

    def __init__(self, imported: Imported, kinds: dict[str, str], rated_kv: dict[str, list[float]]) -> None:
        """`kinds` has our name for each of pypowsybl's branches, and `rated_kv` the windings of its transformers."""
        self._imported, self._kinds, self._rated_kv = imported, kinds, rated_kv
        self.remarks: defaultdict[str, list[str]] = defaultdict(list)
        self.all: list[Limit] = []
        tightest: dict[tuple[str, str, str, int, str], float] = {}
        for limit in limits_of(imported.cim):
            if limit.kind in TYPES and not limit.fault:
                owner = imported.id_of(limit.equipment)
                sides = self._sides(limit, owner)
                limit = limit if sides else limit._replace(fault=_NO_BRANCH)
                for key in ((owner, side, TYPES[limit.kind], limit.seconds, limit.group) for side in sides):
                    tightest[key] = min(tightest.get(key, np.inf), limit.value)
            elif not limit.fault and not self._level(limit):
                limit = limit._replace(fault="it is in no voltage level")
            self.all.append(limit)
        self.flows = _with_permanent([Flow(*key, value) for key, value in tightest.items()])

    def _sides(self, limit: Limit, owner: str) -> list[str]:
        if not (kind := self._kinds.get(owner)):
            return []
        side = self._imported.sides.get(limit.terminal, ("", ""))[1]
        if kind == "boundary_line":
            return [BOUNDARY_SIDE] if side == BOUNDARY_SIDE else ["NONE"]
        if kind == "half":
            if side == BOUNDARY_SIDE:
                self.remarks["A limit at the boundary point of a tie line is assumed to hold at its bus"].append(owner)
            return ["NONE"]
        sides = ["ONE", "TWO", "THREE"][: 3 if kind == "trafo3w" else 2]
        if not side and limit.kind == "CurrentLimit" and kind != "line":
            text = "A current limit on a whole transformer is assumed to be that of its winding of highest voltage"
            self.remarks[text].append(owner)
            return [sides[int(np.argmax(self._rated_kv[owner]))]]
        return [side] if side else sides

    def _terminals(self, limit: Limit) -> list[str]:
        return [limit.terminal] if limit.terminal else self._imported.cim.terminals.get(limit.equipment, [])

    def _level(self, limit: Limit) -> list[str]:
        """The voltage level at each terminal of a limit. A transformer as a whole has no one voltage."""
        cim, levels = self._imported.cim, []
        for node in map(self._imported.node_of, self._terminals(limit)):
            holder = cim[f"{cim.classes.get(node)}.ConnectivityNodeContainer"].get(node, "")
            levels.append(cim["Bay.VoltageLevel"].get(holder, holder))
        if not levels:
            holder = cim["Equipment.EquipmentContainer"].get(limit.equipment, limit.equipment)
            levels = [cim["Bay.VoltageLevel"].get(holder, holder)]
        whole_transformer = not limit.terminal and cim.classes.get(limit.equipment) == "PowerTransformer"
        return [] if whole_transformer else [level for level in levels if cim.classes.get(level) == "VoltageLevel"]

    def bands(self, buses: list[str], levels: list[str]) -> Floats:
        """The lowest and highest kV of these buses, in these voltage levels, or NaN.

        A bus has the band of its level, narrowed by the limits at its own terminals. With neither, it has the loosest
        that its level has elsewhere.
        """
        imported, cim = self._imported, self._imported.cim
        at_bus: defaultdict[tuple[str, bool], list[float]] = defaultdict(list)
        in_level: defaultdict[tuple[str, bool], list[float]] = defaultdict(list)
        for limit in (limit for limit in self.all if limit.kind == "VoltageLimit" and not limit.fault):
            signed = -limit.value if limit.is_low else limit.value
            for level in self._level(limit):
                in_level[level, limit.is_low].append(signed)
            for terminal in self._terminals(limit) if limit.equipment not in cim.idle else ():
                at_bus[imported.bus_at.get(imported.node_of(terminal), ""), limit.is_low].append(signed)
        bands = np.full((2, len(buses)), nan)
        for side, (word, sign) in enumerate((("low", -1), ("high", 1))):
            for row, (bus, level) in enumerate(zip(buses, map(imported.name_of, levels), strict=True)):
                own, stated = at_bus[bus, sign < 0], cim.number(f"VoltageLevel.{word}VoltageLimit", level)
                if cim.number("VoltageLevel.highVoltageLimit", level) != 0 and not isnan(stated):
                    own = [*own, sign * stated]
                bands[side, row] = sign * (min(own) if own else max(in_level[level, sign < 0], default=nan))
        return bands
