"""What became of each record, counted in the text of the file and then looked up in the model."""

import re
from collections import Counter

from ipfeas.formats.case import Case
from ipfeas.formats.ledger import LedgerRow, Tally
from ipfeas.formats.powsybl import reader, status
from ipfeas.formats.powsybl.cgmes.statements import LIMITS, PLACES, SWITCHES
from ipfeas.formats.powsybl.frames import HUGE, TABLES, Frames
from ipfeas.formats.powsybl.limits import COLUMNS, all_limits, in_force, stated_limits
from ipfeas.formats.powsybl.ucte.nodes import has_power, is_off, unit_of
from ipfeas.formats.powsybl.xiidm import counted_tags
from ipfeas.network.model import Network

_DESCRIPTIVE = "it describes, and sets no power and no limit"
_UNKNOWN = "it is of a kind that ipfeas does not use"
_NOT_MODELLED = "this control is not modelled, which a power flow notes"
_LOAD_MODEL = "loads draw constant power"
_FUSED = "a closed switch makes one bus of two"
# By the name of a CGMES class, an XIIDM element or an extension: why it is ignored, or "" if it is part of the model.
_OTHER_KINDS = {
    "": r"(?:DC|ACDCConverterDC)?Terminal|(?:Connectivity|Topological|DC|DCTopological)Node|BoundaryPoint|BaseVoltage"
    r"|VoltageLevel|Bay|Substation|DCConverterUnit|DCGround|PowerTransformerEnd|\w*TapChanger\w*|RegulatingControl"
    r"|\w*GeneratingUnit|\w*CapabilityCurve|CurveData|NonlinearShuntCompensatorPoint|OperationalLimit(?:Set|Type)"
    r"|Sv(?:Voltage|PowerFlow|TapStep|ShuntCompensatorSections|Injection)|GeographicalRegion|ControlArea|Location"
    r"|PositionPoint|network|substation|voltageLevel(?:Ref)?|\w+Topology|bus|busbarSection|internalConnection|inj"
    r"|step|section|shunt\w+Model|minMaxReactiveLimits|point|\w*[tT]erminal(?:Ref)?|voltageRegulation|area|from|to"
    r"|voltageAngleLimit|operationalLimitsGroup\d?|extension (?:slackTerminal|referencePriorities|activePowerControl"
    r"|coordinatedReactiveControl|hvdc\w+|substationPosition|standbyAutomaton)",
    "it has no terminal": r"EquivalentInjection",
    _LOAD_MODEL: r"LoadResponseCharacteristic|zipModel|exponentialModel",
    _NOT_MODELLED: r"TieFlow|areaBoundary|overloadManagementSystem|\w+Tripping|extension (?:secondaryVoltageControl"
    r"|generatorRemoteReactivePowerControl|voltagePerReactivePowerControl|voltageRegulation)",
    "a result of an earlier study": r"Sv\w+|\w*TopologicalIsland|extension referenceTerminals",
    _DESCRIPTIVE: r"FullModel|Diagram\w*|Text\w+|CoordinateSystem|SubGeographicalRegion|(?:DC)?Line|\w*LoadArea"
    r"|\w*LoadGroup|FossilFuel|Analog\w*|Discrete\w*"
    r"|BusNameMarker|EnergySchedulingType|property|alias|extension (?:cgmes|cim|entsoe|base"
    r"|detail|\w*[pP]osition|\w*ShortCircuit|\w*Observability|\w*[mM]easurements|\w*PhaseAngleClock)\w*",
}
_ELEMENTS = {
    "generator": "gen",
    "battery": "battery",
    "load": "load",
    "shunt": "shunt",
    "shuntCompensator": "shunt",
    "staticVarCompensator": "svc",
    "line": "line",
    "twoWindingsTransformer": "trafo",
    "threeWindingsTransformer": "trafo3w",
    "danglingLine": "boundary_line",
    "boundaryLine": "boundary_line",
    "tieLine": "tie_line",
    "hvdcLine": "dcline",
    "vscConverterStation": "vsc_converter_stations",
    "lccConverterStation": "lcc_converter_stations",
}
_LIMIT_TAGS = {"currentLimits": "CURRENT", "apparentPowerLimits": "APPARENT_POWER", "activePowerLimits": "ACTIVE_POWER"}


def ledger_of(case: Case) -> list[LedgerRow]:
    frames, tally = reader.switched_frames(case.original.bundle, case.original.switching), Tally()
    count = _cgmes if frames.imported else _ucte if frames.records else _xiidm
    count(tally, frames, case.network, _in_model(frames, case.network))
    return tally.rows()


def _in_model(frames: Frames, network: Network) -> set[str]:
    """pypowsybl's ids of the elements that have rows, and of their halves and converters."""
    present = {str(name) for _, name in status.elements(network)}
    ties, links = frames["tie_line"], frames["dcline"]
    for frame, part in ((ties, "boundary_line"), (links, "converter_station")):
        present.update(frame.loc[frame.index.isin(present), [f"{part}1_id", f"{part}2_id"]].to_numpy().ravel())
    return present


def _add_other(tally: Tally, kind: str, count: int) -> None:
    reason = next((why for why, kinds in _OTHER_KINDS.items() if re.fullmatch(kinds, kind)), _UNKNOWN)
    tally.add(kind, count, modelled=count * (not reason), reason=reason)


def _cgmes(tally: Tally, frames: Frames, _: Network, present: set[str]) -> None:
    assert frames.imported
    assert frames.cim_limits
    imported, cim, switches = frames.imported, frames.imported.cim, frames["switches"]
    closed, dropped = set(switches.index[~switches.open]), set(imported.dropped)
    equipment = cim.terminals.keys() | set(cim.of_class("DCLineSegment"))
    for name in sorted(equipment, key=lambda name: cim.classes.get(name, "")):
        kind, own = cim.classes.get(name, "undefined equipment"), imported.id_of(name)
        if own in present or own in closed or (kind in PLACES and name not in cim.idle):
            tally.add(kind, modelled=1)
        elif name in cim.idle or (own and kind != "Ground") or (kind in SWITCHES and name not in dropped):
            tally.add(kind, out_of_service=1)
        elif line := imported.absorbed.get(name):
            paired = bool(frames["boundary_line"].tie_line_id[line])
            counts = {"modelled": line in present and not paired, "out_of_service": line not in present and not paired}
            tally.add(kind, reason="it stands for a neighbour that is itself in the set", **counts)
        elif kind == "EquivalentInjection" and imported.at_loose_boundary(name):
            tally.add(kind, reason="no line of its own ends at its boundary point")
        else:
            tally.add(kind, reason="pypowsybl leaves it out")
    for limit in frames.cim_limits.all:
        idle = limit.kind != "VoltageLimit" and not limit.fault and imported.id_of(limit.equipment) not in present
        idle |= limit.equipment in cim.idle and bool(limit.fault)
        tally.add(limit.kind, modelled=not (idle or limit.fault), out_of_service=idle, reason=limit.fault)
    for flag, off in (("Equipment.inService", False), ("ACDCTerminal.connected", False), ("Switch.open", True)):
        count = len(cim.flagged(flag, off))
        tally.add(flag, len(cim[flag]), modelled=len(cim[flag]) - count, out_of_service=count)
    others = Counter(kind for name, kind in cim.classes.items() if name not in equipment and kind not in LIMITS)
    for kind, count in sorted(others.items()):
        _add_other(tally, kind, count)


def _ucte(tally: Tally, frames: Frames, network: Network, present: set[str]) -> None:
    records, switches = frames.records, frames["switches"]
    closed, bars = set(switches.index[~switches.open]), frames["bus_breaker_view_buses"]
    branches = {record.id: record for record in records if record.block in ("L", "T")}
    ends = Counter(code for record in branches.values() if record.in_service for code in record.nodes)
    wired = set(bars.index[bars.bus_id != ""])
    for record in records:
        name, block = record.id, record.block
        if block in ("T", "R") and f"{name}#0" in frames["trafo"].index:  # pypowsybl's id for one named as a line is
            name = f"{name}#0"
        if block == "Z" and name[0] == "X":
            tally.add("X-node", modelled=ends[name] > 0, out_of_service=not ends[name])
            if has_power(record):
                reason = "it stands for a neighbour that is itself in the file"
                tally.add("X-node power", modelled=ends[name] == 1, out_of_service=not ends[name], reason=reason)
        elif block == "Z":
            tally.add("node", modelled=name in wired, out_of_service=name not in wired)
            if abs(record["P load"]) > 0 or abs(record["Q load"]) > 0:
                tally.add("load", modelled=f"{name}_load" in present)
            if any(abs(record[each]) > 0 for each in ("P generation", "Q generation", "Pmin", "Pmax", "Qmin", "Qmax")):
                running = unit_of(record) in present and not is_off(record)
                tally.add("generation", modelled=running, out_of_service=not running)
            elif unit_of(record) in present:
                tally.add("generation", modelled=1)
        elif block in ("L", "T"):
            kind, off = (
                "transformer" if block == "T" else "coupler" if record.line[20] in "27" else "line",
                not record.in_service,
            )
            tally.add(
                kind,
                modelled=not off and (name in present or name in closed),
                out_of_service=off,
                reason="it joins a node to itself",
            )
            if abs(record["I"]) >= 0:
                reason = _FUSED if record["I"] > 0 else "a limit of 0 or less stands for none"
                enforced = not off and record["I"] > 0 and name in present
                tally.add("current limit", modelled=enforced, out_of_service=off, reason=reason)
        elif block in ("R", "TT"):
            known, reason = record.id in branches, "its transformer is not in the file"
            kind = "regulation" if block == "R" else "tap table"
            tally.add(kind, modelled=name in present, out_of_service=known and name not in present, reason=reason)
        elif block == "E":
            tally.add("scheduled exchange", reason="it is a schedule, not a limit")


def _xiidm(tally: Tally, frames: Frames, network: Network, present: set[str]) -> None:
    tags, limits = Counter[str](), all_limits(frames)
    for tag, count in counted_tags(frames.bundle.content).items():
        tags[tag.rstrip("123")] += count
    limits = limits[limits.element_type != "TIE_LINE"]  # a tie repeats those of its halves
    stated = stated_limits(frames, network.branches)
    sets = [in_force(stated, network.branches, network.buses.base_kv, rank).index for rank in range(3)]
    used, off = limits.index.isin(sets[0].union(sets[1]).union(sets[2])), ~limits.element_id.isin(present).to_numpy()
    temporary = (limits.acceptable_duration >= 0).to_numpy()
    for tag, count in tags.items():
        if tag in _ELEMENTS:
            ids = frames[TABLES.get(_ELEMENTS[tag], _ELEMENTS[tag])].index
            tally.add(tag, count, modelled=ids.isin(present).sum(), out_of_service=(~ids.isin(present)).sum())
        elif tag == "switch":
            opened = frames["switches"].open
            tally.add(tag, count, modelled=(~opened).sum(), out_of_service=opened.sum())
        elif tag in _LIMIT_TAGS or tag == "temporaryLimit":
            own = (limits.type == _LIMIT_TAGS[tag]).to_numpy() & ~temporary if tag in _LIMIT_TAGS else temporary
            own = own & limits.type.isin(COLUMNS).to_numpy()
            tally.add(tag, (own & (used | off)).sum(), modelled=(own & used).sum(), out_of_service=(own & off).sum())
            rest = limits[own & ~used & ~off]
            reasons = {
                "its group is not selected": ~rest.selected,
                "it has no value": rest.selected & ~(rest.value < HUGE),
                "it is neither the longest nor the shortest": rest.selected & (rest.value < HUGE),
            }
            for reason, marked in reasons.items():
                tally.add(tag, marked.sum(), reason=reason)
            tally.add(tag, max(count - own.sum(), 0), reason="pypowsybl leaves it out")
        elif tag == "ground":
            tally.add(tag, count, reason="as in pypowsybl's load flow")
        else:
            _add_other(tally, tag, count)
