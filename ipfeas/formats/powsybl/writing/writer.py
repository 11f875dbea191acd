"""Writing a case back. pypowsybl's exports can lose things, so each is read again and checked first."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.sax.saxutils import unescape

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.case import Case
from ipfeas.formats.powsybl import library, reader, status
from ipfeas.formats.powsybl.bundle import CGMES, UCTE, XIIDM, Bundle, unpack
from ipfeas.formats.powsybl.cgmes.imported import belonging_to, kept_from_steady_state
from ipfeas.formats.powsybl.cgmes.statements import Amendments, amended
from ipfeas.formats.powsybl.frames import BASE_MVA, Frames
from ipfeas.formats.powsybl.writing import changes
from ipfeas.formats.powsybl.writing.state import State
from ipfeas.formats.read_back import as_asked, broken_by_writing
from ipfeas.formats.state import rows_in, without_windows
from ipfeas.network.islands import energised
from ipfeas.network.model import Network, Point

_IIDM_VERSION = re.compile(rb"/schema/iidm/(\d+)_(\d+)")
_AUTHORITY = re.compile(r"modelingAuthoritySet>([^<]*)")
_SOLVED = re.compile(r' solved(?:TapPosition|SectionCount)="-?\d+"')
_UCTE_DIGITS = 1e-4  # seven characters hold a signed number of MW this closely: absolutely, or else relatively


def content_of(case: Case, network: Network, point: Point) -> bytes:
    bundle: Bundle = case.original.bundle
    before, network = case.network, without_windows(case.network, network)
    frames, is_ucte = reader.switched_frames(bundle, case.original.switching), bundle.format == UCTE
    limits_changed = changes.put_bands(frames, before, network, possible=not is_ucte)
    limits_changed |= changes.put_outputs(frames, before, network)
    limits_changed |= changes.put_ratings(frames, network, whole_amperes=is_ucte)
    State(frames, case, network, point).put()
    status.take_out(frames, energised(before), network, switches=not is_ucte)
    fault = ""
    for files in _exports(_without_old_solution(frames), bundle, limits_changed, _steady_state(frames, case)):
        lone = not bundle.archived and len(files) == 1
        content = next(iter(files.values())) if lone else archives.packed(files, zipfile.ZIP_DEFLATED)
        if not (fault := _fault(content, case, network, point)):
            return archives.compressed(content, bundle.compression) if bundle.compression else content
    raise InputError(f"{bundle.format}, as pypowsybl writes it, {fault}; convert the case to .json first")


def storable(case: Case, network: Network) -> Network:
    """UCTE-DEF has seven characters for a load, of which pypowsybl cuts off the rest, and whole amperes."""
    if case.original.bundle.format != UCTE:
        return network
    drawn = network.loads.power * BASE_MVA
    p, q = (np.array([float(f"{value:.9f}"[:7]) for value in part]) for part in (drawn.real, drawn.imag))
    ampere = np.sqrt(3) * network.buses.base_kv[network.branches.bus] / 1000 / BASE_MVA
    branches = replace(network.branches, i_max=np.ceil(network.branches.i_max / ampere - 1e-9) * ampere)
    return replace(network, branches=branches, loads=replace(network.loads, power=(p + 1j * q) / BASE_MVA))


def _without_old_solution(frames: Frames) -> Any:
    """pypowsybl cannot set a solved tap or section, so any that our point has left behind go by way of XIIDM."""
    pairs = [(frames[f"{kind}_tap_changers"], "solved_tap_position", "tap") for kind in ("ratio", "phase")]
    pairs.append((frames["shunt"], "solved_section_count", "section_count"))
    if not any((frame[solved].notna() & (frame[solved] != frame[set_to])).any() for frame, solved, set_to in pairs):
        return frames.grid
    text = _SOLVED.sub("", frames.grid.save_to_string("XIIDM"))
    return library.load(Bundle(XIIDM, {"": text.encode()}, archived=False))


def _steady_state(frames: Frames, case: Case) -> Amendments:
    """What a new SSH must state. Some releases of pypowsybl write a converter's Q with the wrong sign."""
    if not (imported := frames.imported):
        return {}
    targets = frames["vsc_converter_stations"].target_q.dropna()
    drawn = {(imported.name_of(name), "VsConverter.targetQpcc"): repr(0.0 - float(q)) for name, q in targets.items()}
    return {**kept_from_steady_state(imported.cim, dict(case.original.switching)), **drawn}


def _exports(grid: Any, bundle: Bundle, limits_changed: bool, steady: Amendments) -> Iterator[dict[str, bytes]]:
    """Ways to write the network, starting with the one that keeps most of the user's files."""
    if bundle.format == CGMES:
        if not limits_changed:
            yield _with_profiles(grid, bundle, {"TP", "SSH", "SV"}, steady)
        targets = {key: text for key, text in steady.items() if key[1] == "VsConverter.targetQpcc"}
        yield _with_profiles(grid, bundle, {"EQ", "OP", "TP", "SSH", "SV"}, targets)
        return
    ((name, text),) = bundle.files.items()
    if bundle.format == UCTE:
        yield {name: grid.save_to_string("UCTE").encode()}
        return
    if bundle.given_as:
        yield dict(zip([name], library.export(grid, bundle.given_as, {}).values(), strict=True))
        return
    if version := _IIDM_VERSION.search(text):  # the user's other tools may know no later one
        parameters = {
            "iidm.export.xml.version": b".".join(version.groups()).decode(),
            "iidm.export.xml.iidm-version-incompatibility-behavior": "LOG_ERROR",
        }
        yield {name: grid.save_to_string("XIIDM", parameters).encode()}
    yield {name: grid.save_to_string("XIIDM").encode()}


def _with_profiles(grid: Any, bundle: Bundle, profiles: set[str], steady: Amendments) -> dict[str, bytes]:
    """The user's files, with these profiles written anew for each operator."""
    replaced = {name: held for name, held in bundle.profiles.items() if held & profiles}
    files = {name: content for name, content in bundle.files.items() if name not in replaced}
    written = sorted(profiles.union(*replaced.values()) & {"EQ", "TP", "SSH", "SV"})
    parts = [grid.get_sub_network(name) for name in sorted(grid.get_sub_networks().index)] or [grid]
    for number, part in enumerate(parts, 1):
        parameters = {"iidm.export.cgmes.profiles": ",".join(written)}
        if authority := _authority(bundle, part.id if len(parts) > 1 else ""):
            parameters["iidm.export.cgmes.modeling-authority-set"] = authority
        exported = library.export(part, "CGMES", parameters)
        for name, content in sorted(exported.items()):
            profile = name.removesuffix(".xml").rpartition("_")[2]
            own = [name for name, held in replaced.items() if held - {"OP"} == {profile}]
            name = own[0] if len(own) == len(parts) == 1 else f"network_{number}_{profile}.xml"
            while name in files:
                name = f"_{name}"
            if profile == "SSH" and bundle.cim:
                content = amended(
                    content, steady if len(parts) == 1 else belonging_to(content, steady, bundle.cim), bundle.cim
                )
            files[name] = content
    return files


def _authority(bundle: Bundle, model: str) -> str:
    """The one in the header of this EQ model, or of any. By it an import finds the profiles of one operator."""
    for name in (name for name, held in bundle.profiles.items() if "EQ" in held and "BD" not in held):
        header = bundle.files[name].partition(b"FullModel>")[0].decode()
        if re.search(f"about=.{re.escape(model)}", header) and (found := _AUTHORITY.search(header)):
            return unescape(found[1].strip())
    return ""


def _fault(content: bytes, case: Case, network: Network, point: Point) -> str:
    """What the file fails to hold, if anything."""
    try:
        written = reader.case_of(unpack(content), case.original.assumptions).network
    except InputError as error:
        return f"cannot be read again ({error.problems[0]})"
    written = energised(as_asked(written, network))
    present, wanted = status.elements(written), status.elements(network)
    for key in sorted(present.keys() & status.elements(energised(case.network)).keys() - wanted.keys()):
        return f"cannot hold the outage of {present[key]}"
    state = written.stored_point
    if case.original.bundle.format == UCTE:
        written, state = _given_the_state(written, network, point)
    label = broken_by_writing(network, point, written, state)
    return f"cannot hold the state or the limits of {label}" if label else ""


def _given_the_state(written: Network, network: Network, point: Point) -> tuple[Network, Point]:
    """UCTE-DEF has no voltages and few digits, so it is judged at our point, with the digits that its demand lost."""

    def carried(table: str, values: Any, otherwise: Any) -> Any:
        rows = rows_in(getattr(network, table), getattr(written, table))
        return np.where(rows >= 0, np.append(values, 0)[rows], otherwise)

    vm, va = carried("buses", point.vm, written.buses.vm), carried("buses", point.va, written.buses.va)
    p, q = carried("generators", point.p, 0.0), carried("generators", point.q, 0.0)
    stated = written.loads.power
    exact = carried("loads", network.loads.power, stated)
    rounded = np.isclose(stated, exact, rtol=_UCTE_DIGITS, atol=2 * _UCTE_DIGITS / BASE_MVA)
    loads = replace(written.loads, power=np.where(rounded, exact, stated))
    written = replace(written, loads=loads, buses=replace(written.buses, va=va))
    return written, Point(vm, va, p, q, np.zeros(0))
