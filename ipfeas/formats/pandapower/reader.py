"""Putting a network together from checked tables."""

from dataclasses import replace

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions
from ipfeas.formats.pandapower import options
from ipfeas.formats.pandapower.accounting import unread
from ipfeas.formats.pandapower.cells import SolveNote, faults, numbers
from ipfeas.formats.pandapower.control.controllers import Controllers
from ipfeas.formats.pandapower.costs import costs_of
from ipfeas.formats.pandapower.grid import Grid, bus_bands, emergency_ratings, limited_branches
from ipfeas.formats.pandapower.loads import Dependence, loads_of
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.setpoints import limits
from ipfeas.formats.pandapower.shunts import shunts_of, switched_by_controller
from ipfeas.formats.pandapower.sources import Sources
from ipfeas.formats.pandapower.state import with_state
from ipfeas.formats.pandapower.tables import joining
from ipfeas.formats.pandapower.taps import check_changers, taps_of
from ipfeas.formats.supply import groups, supplied
from ipfeas.network.model import Bands, Network
from ipfeas.words import noted

_CONVERTED_NO_RATING_MVA = 99.999


def network_of(original: Original, assumptions: Assumptions) -> Network:
    check_changers(original.tables.frames)
    grid, notes, name = Grid(original.tables), list(original.notes), original.net.get("name")
    bands = bus_bands(grid, assumptions, notes)
    branches = limited_branches(grid.branches, assumptions, notes)
    sources = Sources(grid, notes)
    controllers, dependence = Controllers(original.net), Dependence(original, grid)
    shunts, controls = shunts_of(grid, original.net, assumptions.free_shunts, controllers.shunts, notes)
    svcs, shunt = shunts.take(shunts.element == "svc"), grid.buses.shunt.copy()
    np.add.at(shunt, svcs.bus, svcs.admittance)
    network = Network(
        original.tables.sn_mva,
        replace(
            grid.buses,
            shunt=shunt,
            position=grid.positions(original.net),
            area=(zones := grid.areas(original.net)),
            zone=zones,
        ),
        Bands.joined([bands, sources.bands]),
        loads_of(grid, dependence, sources.generators, notes),
        sources.generators,
        branches,
        sources.couplings,
        taps := taps_of(grid, assumptions.free_taps, notes),
        name if isinstance(name, str) else "",
        ratings=emergency_ratings(grid),
        shunts=shunts,
        shunt_controls=controls,
        tap_rules=controllers.tap_rules(grid, taps),
        shunt_rules=controllers.shunt_rules(grid, controls),
        unit_rules=controllers.unit_rules(grid, sources.generators),
        **costs_of(original.net, original.tables, sources.generators, notes),
    )
    control_notes = (*controllers.notes, *_unlike_runpp(original, network, dependence))
    network = with_state(supplied(_with_slacks(network, grid), notes), original.net)
    notes += [
        *map(SolveNote, noted("Controllers are skipped", ("controller", controllers.running))),
        *controllers.notes_on_data,
        *_passed_over(original),
    ]
    solve_notes = tuple(str(note) for note in notes if isinstance(note, SolveNote))
    return replace(network, notes=tuple(map(str, notes)), solve_notes=solve_notes, control_notes=control_notes)


def read_differently(original: Original, assumptions: Assumptions) -> tuple[str, ...]:
    shunts = original.tables["shunt"]
    if assumptions.free_shunts and switched_by_controller(shunts, Controllers(original.net).shunts).any():
        return ("a shunt of one step that has a controller may now be switched off",)
    return ()


def _unlike_runpp(original: Original, network: Network, dependence: Dependence) -> list[str]:
    """Notes on where a power flow departs from `runpp`, apart from the controllers."""
    units, wards, svcs = network.generators, original.tables["xward"], original.tables["svc"]
    varying = ((dependence.current != 0) | (dependence.impedance != 0))[units.bus]
    free = np.isin(units.element, ("load", "sgen", "storage")) & (
        (units.p_min < units.p_max) | (units.q_min < units.q_max)
    )
    notes = noted(
        "Controllable, so its power does not vary with the voltage as in runpp", *groups(units, free & varying)
    )
    notes += noted("An xward takes no part in a shared slack", ("xward", wards.index[wards.slack_weight != 0]))
    notes += noted(
        "No set_vm_pu, so it does not regulate", ("svc", svcs.index[svcs.controllable & ~(svcs.set_vm_pu > 0)])
    )
    if len(sgens := original.tables["sgen"]) and not original.tables.options["enforce_q_lims"]:
        q, scaling, stated = sgens.q_mvar.to_numpy(), sgens.scaling.to_numpy(), limits(sgens, "q_mvar")
        ours = np.where(sgens.controllable, np.clip(q * scaling, *stated), q * scaling)
        text = "Its Q is not what runpp clips it to with enforce_q_lims; set that in user_pf_options to follow it"
        notes += noted(text, ("sgen", sgens.index[~np.isclose(ours, np.clip(q, *stated) * scaling)]))
    following = np.isin(np.arange(len(units)), network.unit_rules.generator)
    text = "What its controller adds does not vary with the voltage as in runpp"
    notes += noted(text, *groups(units, following & varying))
    if original.tables.given_options.get("distributed_slack"):
        notes.append("The net asks for distributed_slack, which only --slack shared applies.")
    return notes


def _with_slacks(network: Network, grid: Grid) -> Network:
    """Fix the angle wherever `runpp` does: at every external grid and slack generator."""
    grids, gens = grid.tables["ext_grid"], grid.tables["gen"]
    nodes, va = grid.row_of_bus[grids.bus], np.zeros(len(network.buses))
    angles = np.radians(grids.va_degree.to_numpy()) * grid.tables.options["calculate_voltage_angles"]
    va[nodes] = angles
    disputed = np.isin(nodes, nodes[np.abs(va[nodes] - angles) > 1e-9])
    if disputed.any():
        raise InputError(faults("ext_grid", grids, disputed, "another on the same bus has a different va_degree"))
    reference = np.zeros(len(va), bool)
    reference[nodes] = reference[grid.row_of_bus[gens.bus[gens.slack]]] = True
    return replace(network, buses=replace(network.buses, reference=reference, va=va), needs_slack=True)


def _passed_over(original: Original) -> list[str]:
    """Notes on what the file holds and the model does not."""
    tables, notes = original.tables, []
    unbalanced = [(element, tables[element].index) for element in ("asymmetric_load", "asymmetric_sgen")]
    notes += noted("Phases are added up and taken as balanced, as in runpp", *unbalanced)
    switches, links = tables["switch"], tables["dcline"]
    is_branch = joining(switches, tables["bus"]) & (switches.z_ohm > 0)
    rated = switches.index[switches.closed & (switches.in_ka > 0) & ~is_branch]
    notes += noted("The in_ka of a switch without impedance is not checked", ("switch", rated))
    stranded = ~tables["bus"].in_service.to_numpy()[links[["from_bus", "to_bus"]].to_numpy()].all(axis=1)
    notes += noted("Left out, with an end on a bus out of service", ("dcline", links.index[stranded]))
    trafos = tables["trafo"]
    unrated = trafos.index[np.isclose(trafos.sn_mva, _CONVERTED_NO_RATING_MVA, rtol=1e-9)]
    notes += noted("An sn_mva of 99.999 may be a converter's stand-in for no rating, but is obeyed", ("trafo", unrated))
    notes += noted(
        "No limit here, as in runpp, though runopp rates it at sn_mva", ("impedance", tables["impedance"].index)
    )
    notes += noted(
        "As in runpp, tap_dependent_impedance is ignored in a table with the column tap_dependency_table",
        *((element, _unused_splines(original, element)) for element in ("trafo", "trafo3w")),
    )
    return [*notes, *unread.notes(original), *options.notes(tables.given_options, tables.options)]


def _unused_splines(original: Original, element: str) -> list[int]:
    given, frame = original.net.get(element, ()), original.tables[element]
    if "tap_dependent_impedance" not in given or "tap_dependency_table" not in given:
        return []
    marked = numbers(given.index)[numbers(given["tap_dependent_impedance"]) == 1]
    return frame.index[frame.index.isin(marked) & ~frame.tap_dependency_table].tolist()
