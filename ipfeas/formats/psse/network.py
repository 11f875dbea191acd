"""From the records of a file to the network. Certificates count rows in the order given here, so it must stay."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.formats.case import Assumptions
from ipfeas.formats.psse import branches, buses, injections
from ipfeas.formats.psse.controls import with_controls
from ipfeas.formats.psse.converter_ratings import converter_ratings, with_converter_ratings
from ipfeas.formats.psse.converters import dc_lines
from ipfeas.formats.psse.substations import check_substations
from ipfeas.formats.psse.text.records import TITLES, Sheet
from ipfeas.formats.psse.transformers import transformers
from ipfeas.formats.psse.unstored import completed
from ipfeas.network.islands import named
from ipfeas.network.model import Branches, Buses, Couplings, Generators, Network, Ratings, Shunts
from ipfeas.words import noted


@np.errstate(all="ignore")
def to_network(sheet: Sheet, assumptions: Assumptions) -> Network:
    _refuse_what_is_not_modelled(sheet)
    own_buses, bands = buses.buses(sheet), buses.bands(sheet, assumptions)
    lines, switches = branches.lines(sheet), branches.switches(sheet)
    stars, windings, taps, magnetising = transformers(sheet, len(own_buses))
    inner_buses, links, statcoms = branches.statcoms(sheet, len(own_buses) + len(stars))
    machines, power_factors = injections.machines(sheet)
    converters, losses = dc_lines(sheet)
    others = [statcoms, injections.distributed_generation(sheet), injections.swing_sources(sheet)]
    controls = buses.shunt_controls(sheet)
    generators = Generators.joined([machines, converters, *others])
    capacities = converter_ratings(sheet, generators)
    sheet.check()
    wired = [lines, switches, windings, links]
    tables = [part.branches for part in wired]
    network = Network(
        sheet.base_mva,
        Buses.joined([own_buses, stars, inner_buses]),
        bands,
        injections.loads(sheet),
        generators,
        Branches.joined(tables),
        Couplings.joined([power_factors, _after(losses, "generator", [machines])]),
        _after(taps, "branch", [lines.branches, switches.branches]),
        ratings=Ratings.joined([_after(part.ratings, "branch", tables[:k]) for k, part in enumerate(wired)]),
        shunts=Shunts.joined([*buses.shunts(sheet), magnetising]),
        shunt_controls=controls,
    )
    shunt = network.at_buses(network.shunts.bus, network.shunts.admittance)
    notes = (*sheet.notes, *_notes_on_branches(sheet, network.branches))
    network = replace(network, buses=replace(network.buses, shunt=shunt), notes=notes)
    network = with_converter_ratings(completed(network, capacities.most_q(network)), capacities)
    return with_controls(network, sheet)


def _after(table: Any, pointer: str, earlier: Sequence[Any]) -> Any:
    """`table`, once the rows that it points to stand after the `earlier` tables."""
    return replace(table, **{pointer: getattr(table, pointer) + sum(map(len, earlier))})


def _refuse_what_is_not_modelled(sheet: Sheet) -> None:
    for kind, status in (("ntermdc", "mdc"), ("gne", "stat")):
        records = sheet[kind]
        for row in np.flatnonzero(records[status]).tolist():
            records.complain(row, f"{TITLES[kind]} {records['name'][row]}: it is not modelled; take it out of service")
    machines = sheet["indmach"]
    machines.refuse(machines["live"], "it is not modelled; take it out of service, or state it as a load")
    check_substations(sheet)


def _notes_on_branches(sheet: Sheet, table: Branches) -> list[str]:
    notes = noted("The ratings of interfaces are not enforced", ("interface", sheet["interface"]["name"]))
    if sheet.version == 30 and np.isfinite([table.s_max, table.i_max]).any():
        notes.append("Version 30 gives ratings no unit: MVA is assumed for transformers, and current for lines.")
    if len(ties := np.flatnonzero(table.series[0] == 1 / branches.TIE_IMPEDANCE)):
        reactance = branches.TIE_IMPEDANCE.imag
        notes.append(f"Branches with no impedance have a reactance of {reactance:g} p.u.: {named(table, ties)}.")
    return notes
