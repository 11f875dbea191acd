"""From pypowsybl's tables to the model. Rows are in order of kind, then of id."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ipfeas.errors import MOST_PROBLEMS, InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.formats.powsybl import library
from ipfeas.formats.powsybl.branches import branches_of
from ipfeas.formats.powsybl.bundle import Bundle
from ipfeas.formats.powsybl.cgmes.limits import THRESHOLD
from ipfeas.formats.powsybl.controls import with_controls
from ipfeas.formats.powsybl.frames import BASE_MVA, Frames, complexes, labels
from ipfeas.formats.powsybl.limits import rated
from ipfeas.formats.powsybl.links import settle_links
from ipfeas.formats.powsybl.nodes import Nodes, with_inner_voltages
from ipfeas.formats.powsybl.shunts import shunts_of
from ipfeas.formats.powsybl.sources import Sources
from ipfeas.formats.powsybl.taps import Changer, taps_of
from ipfeas.formats.powsybl.ucte.nodes import passed_over, restore_limits, restore_voltages
from ipfeas.network.check import branch_flows, shortfall
from ipfeas.network.model import Loads, Network
from ipfeas.network.table import Table
from ipfeas.words import few

Switching = tuple[tuple[str, bool], ...]  # ids, each with the status that it has in place of the file's

FICTITIOUS = "fictitious_load"  # what a state estimator left on a bus
_LOAD_MODELS = re.compile(rb"zipModel|exponentialModel|<\w+:LoadResponseCharacteristic ")


@dataclass(frozen=True)
class Original:
    """What the writer needs. It travels to worker processes, so it holds nothing of pypowsybl's."""

    bundle: Bundle
    assumptions: Assumptions
    changers: tuple[Changer, ...]  # for each row of the taps
    switching: Switching


def case_of(bundle: Bundle, assumptions: Assumptions, switching: Switching = ()) -> Case:
    frames = switched_frames(bundle := library.as_xiidm(bundle), switching)
    nodes = Nodes(frames)
    bands = nodes.bands(assumptions)
    branches, ratings = rated(nodes, branches_of(nodes))
    sources = Sources(nodes)
    taps, changers = taps_of(nodes, branches, free=assumptions.free_taps)
    shunts, controls = shunts_of(nodes, free=assumptions.free_shunts)
    network = Network(
        BASE_MVA,
        nodes.buses,
        bands,
        _loads(nodes),
        sources.generators,
        branches,
        sources.couplings,
        taps,
        ratings=ratings,
        shunts=shunts,
        shunt_controls=controls,
        redispatched=sources.took_slack,
        plain_slack=True,
    )
    _note_the_rest(nodes, network)
    to_ground = network.at_buses(shunts.bus, shunts.admittance)
    buses = replace(network.buses, shunt=to_ground, reference=nodes.references(network))
    network = with_inner_voltages(replace(network, buses=buses, notes=tuple(nodes.notes)))
    if bundle.has("SV"):
        network = _with_converter_outputs(network)
    network, causes = with_controls(nodes, network, changers), tuple(dict.fromkeys(frames.causes))
    return Case(network, "powsybl", Original(bundle, assumptions, changers, switching), read_differently=causes)


def switched_frames(bundle: Bundle, switching: Switching) -> Frames:
    """pypowsybl's network, with what its import changed put back as the file has it."""
    grid = library.load(bundle)
    for name, in_service in switching:
        library.switch(grid, name, in_service)
    frames = Frames(grid, bundle)
    _refuse_what_is_not_modelled(frames)
    if frames.records:
        for text, unit in restore_limits(grid, [record for record in frames.records if record.block == "Z"]):
            frames.remark(text, f"gen {unit}")
            frames.causes.append("a unit has the file's limits, which pypowsybl widens")
        for text, level in restore_voltages(grid, frames.records):
            frames.remark(text, level)
            frames.causes.append("a node's nominal voltage follows its windings or its target")
    if bundle.cim and bundle.cim.out_of_service:
        frames.causes.append("all equipment that is marked as out of service is left out")
    if bundle.has("GL") and b"CIM100" in bundle.content[:2000]:
        frames.causes.append("a GL profile no longer hides the steady state")
    settle_links(frames)
    return frames


def _with_converter_outputs(network: Network) -> Network:
    """From CGMES pypowsybl takes no Q for a converter that regulates voltage, but the stored voltages settle it."""
    sources, point = network.generators, network.stored_point
    rows = np.flatnonzero((sources.element == "dcline") & ~np.isnan(sources.vm))
    bus, q = sources.bus[rows], sources.q.copy()
    missing = np.nan_to_num(shortfall(network, point, branch_flows(network, point)).imag)
    q[rows] = np.clip(q[rows] + missing[bus] / np.bincount(bus)[bus], sources.q_min[rows], sources.q_max[rows])
    return replace(network, generators=replace(sources, q=q))


def _refuse_what_is_not_modelled(frames: Frames) -> None:
    if frames.imported and (problems := list(islice(frames.imported.problems(), MOST_PROBLEMS))):
        raise InputError(problems)
    if len(frames["dc_nodes"]):
        raise InputError(f"DC node {frames['dc_nodes'].index[0]}: a DC grid in detail is not supported, only DC links")
    if frames.grid.get_validation_level().name == "EQUIPMENT" and frames.grid.source_format != "CGMES":
        try:
            frames.grid.validate()
        except Exception as error:
            raise InputError(f"holds equipment without its steady state (SSH): {error}") from None


def _loads(nodes: Nodes) -> Loads:
    loads, buses = nodes.frames.connected("load"), nodes.frames["buses"]
    left = np.nan_to_num(complexes(buses, "fictitious_p0", "fictitious_q0")) / BASE_MVA
    power = complexes(loads, "p0", "q0") / BASE_MVA
    return Loads.joined(
        [
            Loads.of(len(loads), **labels("load", loads), bus=nodes.rows(loads.bus_id), power=power),
            Loads.of(len(buses), **labels(FICTITIOUS, buses), bus=np.arange(len(buses)), power=left).take(left != 0),
        ]
    )


def _note_the_rest(nodes: Nodes, network: Network) -> None:
    frames = nodes.frames
    for table in (network.branches, network.shunts):
        text = "Taken at the solved tap or section, which differs from the one that is set"
        nodes.note(text, table, np.array([name in frames.moved for name in table.id], bool))
    loads = frames["load"]
    off = loads[(loads.bus_id == "") & (complexes(loads, "p0", "q0") != 0)]
    nodes.note("Disconnected, so its demand is left out", Table.of(len(off), **labels("load", off)))
    grounds = frames.connected("grounds")
    nodes.note("Left out, as in pypowsybl's load flow", Table.of(len(grounds), **labels("ground", grounds)))
    if "currentLimit" in (switches := frames["switches"]):  # UCTE-DEF
        couplers = switches[~switches.open & ~switches.currentLimit.isin(("", "null"))]
        text = "A closed coupler makes one bus of two, so its current limit is not enforced"
        nodes.note(text, Table.of(len(couplers), **labels("switch", couplers)))
    for text, label in (*_unenforced(frames), *passed_over(frames.records)):
        frames.remark(text, label)
    nodes.notes += [f"{text}: {few(list(dict.fromkeys(labels)))}." for text, labels in frames.remarks.items()]
    if any(_LOAD_MODELS.search(file) for file in frames.bundle.files.values()):
        nodes.notes.append("Loads draw constant power, as in pypowsybl's load flow; the file's load models are unused.")


def _unenforced(frames: Frames) -> Iterator[tuple[str, str]]:
    """Remarks on the equipment and the limits of CGMES that the model lacks."""
    if not (frames.imported and (limits := frames.cim_limits)):
        return
    imported, cim = frames.imported, frames.imported.cim
    for name in (name for name in imported.dropped if not imported.at_loose_boundary(name)):
        yield "Left out, as pypowsybl does not import it", cim.label(name)
    for limit in limits.all:
        if limit.fault not in ("", THRESHOLD) and limit.equipment not in cim.idle:
            yield f"A limit is not enforced, as {limit.fault}", cim.label(limit.equipment or limit.id)
    for text, owners in limits.remarks.items():
        yield from ((text, cim.label(imported.name_of(owner))) for owner in owners)
