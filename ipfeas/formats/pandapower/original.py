"""What is kept of a file or a net: its tables in today's terms, and the document to write back into."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ipfeas.errors import InputError, Problems
from ipfeas.formats.case import Assumptions
from ipfeas.formats.pandapower import internals
from ipfeas.formats.pandapower.cells import faults, indexed, numbers
from ipfeas.formats.pandapower.costs import COST_TABLES
from ipfeas.formats.pandapower.schema import CHARACTERISTICS, ELEMENTS, UNSUPPORTED
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.pandapower.tables import Tables, checked
from ipfeas.formats.text import unwrapped

_SETTINGS = ("version", "format_version", "name", "f_hz", "sn_mva", "sn_kva")
_OBJECTS = ("characteristic", "q_capability_characteristic")
_READ = (*ELEMENTS, *CHARACTERISTICS, *UNSUPPORTED, *(f"res_{element}" for element in ELEMENTS))
_CHANGED_SINCE_VERSION_2 = ("load", "gen", "sgen", "trafo", "trafo3w", "impedance")
_BEFORE_VERSION_2 = ("measurement", "polynomial_cost", "line_geodata", "bus_geodata")


@dataclass(frozen=True, eq=False)
class Original:
    net: Mapping[str, Any]  # decoded, in the installed version's columns and units
    tables: Tables
    entries: document.Entries | None  # None if `net` itself is to be written
    notes: tuple[str, ...] = ()
    container: bytes = b""  # the workbook or database that the entries came from
    old_entries: document.Entries | None = None  # of a file before version 2, which is not written back as it was
    contained: document.Entries | None = None  # the entries of `container`, if elements have been added since

    def writable_entries(self) -> document.Entries:
        return dict(self.entries or document.entries_of(internals.document_of(self.net)))


def of_net(net: Any, assumptions: Assumptions) -> Original:
    kept = internals.snapshot(net)
    if "tap_phase_shifter" in kept.get("trafo", ()) and "tap_changer_type" not in kept["trafo"]:
        raise InputError("the table trafo is of an older version; apply pandapower.convert_format to the net first")
    return Original(kept, checked(kept, assumptions), None)


def of_document(source: Any, assumptions: Assumptions) -> Original:
    entries = document.entries_of(source)
    net = {"f_hz": 50.0, "sn_mva": 1.0} | {name: unwrapped(entries[name]) for name in _SETTINGS if name in entries}
    version = _version(net)
    net |= {name: document.frame_of(name, entries[name]) for name in _READ if name in entries}
    net |= {name: document.frame_of(name, entries[name]) for name in _OBJECTS if document.is_table(entries.get(name))}
    if isinstance(options := entries.get("user_pf_options"), dict):
        net["user_pf_options"] = unwrapped(options)
    if version < (2,):
        return _from_kilowatts(net, entries, assumptions)
    notes = _check_newer(entries) if version > _parts(internals.FORMAT_VERSION) else ()
    if version < _parts(internals.FORMAT_VERSION):
        net |= _upgraded_elements(net)
    for name in ("controller", "bus_geodata"):
        if document.is_table(entries.get(name)):
            net[name] = document.frame_of(name, entries[name])
    for name in entries.keys() & COST_TABLES:
        try:
            net[name] = document.frame_of(name, entries[name])
        except InputError:  # only a search for the cheapest point refuses it
            net[name] = None
    return Original(net, checked(net, assumptions), entries, notes)


def _parts(version: Any) -> tuple[int, ...]:
    """A version as numbers that compare; a development version comes just before its release."""
    found = re.match(r"(\d{1,4})(?:\.(\d{1,4}))?(?:\.(\d{1,4}))?(\.dev)?", str(version))
    if not found:
        raise InputError(f"the version {str(version)[:40]!r} is not a version of pandapower")
    return (*(int(part or 0) for part in found.groups()[:3]), -1 if found[4] else 0)


def _version(net: dict[str, Any]) -> tuple[int, ...]:
    """The version of the format, found as pandapower's conversion finds it."""
    written_by = _parts(net.get("version", internals.FORMAT_VERSION))
    stated = _parts(net.get("format_version", net.get("version", internals.FORMAT_VERSION)))
    return written_by if stated[:3] > written_by[:3] else stated


def _check_newer(entries: document.Entries) -> tuple[str, ...]:
    problems = []
    for name, value in entries.items():
        if document.is_table(value) and name not in _READ and not name.startswith("res_"):
            frame = document.frame_of(name, value)
            if "in_service" in frame and any("bus" in str(column) for column in frame.columns):
                fault = "this kind of element is newer than the installed pandapower and is not supported"
                problems += faults(name, frame, numbers(frame["in_service"]) != 0, fault)
    if problems:
        raise InputError(problems)
    return (f"The file's format is newer than pandapower's {internals.FORMAT_VERSION}; newer columns are ignored.",)


def _upgraded_elements(net: dict[str, Any]) -> dict[str, Any]:
    """The tables whose columns changed after version 2. The file is written back in its own version."""
    changed = [name for name in _CHANGED_SINCE_VERSION_2 if name in net and len(net[name])]
    settings = {name: net[name] for name in ("version", "format_version") if name in net}
    converted = _converted(settings | {name: net[name] for name in changed})
    return {name: converted[name] for name in changed}


def _from_kilowatts(net: dict[str, Any], entries: document.Entries, assumptions: Assumptions) -> Original:
    """Before version 2, powers were in kW and generation was negative. Such a file is written in today's format."""
    net |= {name: document.frame_of(name, entries[name]) for name in _BEFORE_VERSION_2 if entries.get(name)}
    if isinstance(entries.get("std_types"), dict):
        net["std_types"] = {"line": {}, "trafo": {}, "trafo3w": {}} | entries["std_types"]
    for name in ("gen", "sgen"):
        net.setdefault(name, internals.empty_table(name).rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"}))
        if "p_kw" not in net[name]:
            raise InputError(f"the file's version is below 2, but the table {name} lacks the column p_kw")
    converted = _converted(net)
    notes = ("Converted from pandapower 1, which counted in kW.",)
    return Original(converted, checked(converted, assumptions), None, notes, old_entries=entries)


def _converted(net: dict[str, Any]) -> Any:
    problems = Problems()
    net = {name: indexed(name, value, problems) if name in ELEMENTS else value for name, value in net.items()}
    if problems:
        raise InputError(problems)
    converted = internals.upgraded(net)
    for element in ELEMENTS.keys() & net.keys():
        # The conversion casts these columns, which would turn a bus 1.5 into 1, or an empty flag into a choice.
        for name, column in (ELEMENTS[element] | {"in_service": ELEMENTS["bus"]["in_service"]}).items():
            if name in net[element] and (column.kind in ("bus", "flag") or name in ("parallel", "element")):
                converted[element][name] = net[element][name]
    _check_phase_shifters(net.get("trafo", pd.DataFrame()), converted["trafo"])
    return converted


def _check_phase_shifters(before: Any, after: Any) -> None:
    """The conversion guesses a changer's type from its steps, and can contradict what the old file states."""
    problems = []
    for old, new in (("tp", "tap"), ("tap", "tap"), ("tap2", "tap2")):
        if f"{old}_phase_shifter" in before and f"{new}_changer_type" in after:
            kind = after[f"{new}_changer_type"]
            changed = (numbers(before[f"{old}_phase_shifter"]) == 1) & kind.isin(["Ratio", "Symmetrical"])
            fault = "pandapower 3 reads this ideal phase shifter as a ratio changer; give its step in degrees only"
            problems += faults("trafo", after, changed, fault)
    if problems:
        raise InputError(problems)
