"""The question as operated: what stays in service, who takes up the imbalance, and which limits count."""

from dataclasses import dataclass, replace

import numpy as np

from ipfeas.arrays import Floats, Mask, totals
from ipfeas.formats.state import rows_in
from ipfeas.network.controls import NO_BUS, Controls, Members, controls_of, held_buses
from ipfeas.network.droop import with_room_to_follow
from ipfeas.network.graph import components
from ipfeas.network.islands import named, on_islands_with, subnetwork
from ipfeas.network.model import Network, TapRules
from ipfeas.question.changes import intact, with_references
from ipfeas.question.connection import with_connection
from ipfeas.question.criteria import link_ends
from ipfeas.question.options import Options
from ipfeas.question.outages import elements_out
from ipfeas.question.remainder import in_operation, without
from ipfeas.question.setup import Setup


@dataclass(frozen=True, eq=False)
class Operation:
    """`asked` is what stays in service, with the limits of `solve`. It and `controls` are None if nothing does."""

    left: Network  # before anything trips
    asked: Network | None
    controls: Controls | None  # their network has the limits that a power flow can break
    load_lost_mw: float
    generation_lost_mw: float

    @classmethod
    def of(cls, setup: Setup) -> "Operation":
        options, whole = setup.options, intact(setup.case, setup.options)
        return cls.after(
            whole, without(whole, elements_out(whole, options.outage)) if options.outage else whole, options
        )

    @classmethod
    def after(cls, whole: Network, left: Network, options: Options) -> "Operation":
        """`left` is what an outage leaves of `whole`. Of each island, the supplied part with the most load stays."""
        left = left if options.connection is None else with_connection(left, options.connection)
        if not whole.buses.reference.any():  # the first bus stands in, as in every study
            left = replace(left, buses=replace(left.buses, reference=left.fixed_angle))
        kept = _kept(whole, left)
        live = subnetwork(left, buses=kept, generators=~_on_links_to(left, ~kept)) if kept.any() else None
        lost = _injected(left, ~kept)
        if len(left.buses) < len(whole.buses):  # a bus that goes out takes with it whatever stands there
            lost = np.r_[lost, _injected(whole, rows_in(left.buses, whole.buses) < 0)]
        load, generation = float(np.maximum(-lost, 0).sum()), float(np.maximum(lost, 0).sum())
        if live is None or (live := live if live is whole else in_operation(live)) is None:
            return cls(left, None, None, load, generation)
        if len(tripped := np.flatnonzero(~kept[left.bands.bus] & (left.bands.element == "bus"))):
            live = replace(live, notes=(*live.notes, f"Cut off, and tripped: {named(left.bands, tripped)}."))
        live = with_references(live, options)
        return cls(left, live, operated(live, options), load, generation)

    @property
    def network(self) -> Network:
        """The one that a result's tables and notes are about."""
        return self.controls.network if self.controls else self.left

    def to_correct(self, options: Options) -> Network:
        """The question for `solve`. It is no cure to trip load, so then it has the islands too."""
        if self.asked and not self.load_lost_mw:
            return _with_curves(self.asked, options)
        return _with_curves(with_references(in_operation(self.left) or self.left, options), options)


def operated(network: Network, options: Options) -> Controls:
    """Every island of `network` must have a source."""
    network = _with_curves(network, options)
    units, bands, taps = network.generators, network.bands, network.taps
    rules = network.tap_rules if options.taps == "auto" else TapRules.of(0)
    smooth = np.isin(np.arange(len(taps)), rules.tap[rules.continuous])
    slacks, network = _slacks(_with_links_closed(network), shared=options.slack == "shared")
    p_min, p_max = units.p_min.copy(), units.p_max.copy()
    p_min[slacks.place], p_max[slacks.place] = _slack_limits(network)[:, slacks.place]
    # As runpp does when it enforces Q limits.
    clipped = (units.element == "sgen") & (not options.ignore_q_limits)
    q = np.where(clipped, np.clip(units.q, units.q_min, units.q_max), network.generators.q)
    network = replace(
        network,
        generators=replace(network.generators, p_min=p_min, p_max=p_max, q=q),
        bands=bands.take((bands.element == "bus") | (bands.vm_min != bands.vm_max)),  # a set-point is no limit
        taps=replace(taps, discrete=taps.discrete & ~smooth),
        tap_rules=rules,
        shunt_rules=network.shunt_rules.take(network.shunt_rules.always | (options.shunts == "auto")),
        notes=(*(note for note in network.notes if note not in network.solve_notes), *network.control_notes),
    )
    return controls_of(network, slacks, q_limits=not options.ignore_q_limits)


def _with_curves(network: Network, options: Options) -> Network:
    rules = network.unit_rules
    if len(rules) and options.ignore_q_limits:
        unlimited = np.full((2, len(rules)), [[-np.inf], [np.inf]])
        network = replace(network, unit_rules=replace(rules, q_range=unlimited))
    return with_room_to_follow(network)


def _with_links_closed(network: Network) -> Network:
    """The first end of a DC link is set, and the other gets what the losses leave."""
    couplings, p = network.couplings, network.generators.p.copy()
    links = couplings.take(
        link_ends(network)[couplings.generator].all(axis=0)
        & np.not_equal(*couplings.generator)
        & ~couplings.reactive.any(axis=0)
        & (couplings.lower == couplings.upper)
        & (couplings.weight[1] != 0)
    )
    p[links.generator[1]] = (links.lower - links.weight[0] * p[links.generator[0]]) / links.weight[1]
    return replace(network, generators=replace(network.generators, p=p)) if len(links) else network


def _injected(network: Network, buses: Mask) -> Floats:
    """In MW, by each load and unit on these buses."""
    loads, units = network.loads, network.generators
    return (
        network.base_mva
        * np.r_[-loads.nominal.real[buses[loads.bus]], (units.p * ~link_ends(network))[buses[units.bus]]]
    )


def _sources(network: Network) -> Mask:
    """The generators that can balance an island."""
    units = network.generators
    able = (units.sign > 0) & ~link_ends(network) & ((units.p_min < units.p_max) | (units.vm > 0))
    return able & np.isin(units.element, ("ext_grid", "gen")) if network.needs_slack else able


def _kept(whole: Network, left: Network) -> Mask:
    count, island = len(left.buses), left.island
    supplied = on_islands_with(left, left.generators.bus[_sources(left)])
    firsts = np.flatnonzero(supplied & (island == np.arange(count)))
    drawn = np.maximum(np.r_[left.loads.nominal.real, -left.generators.p * ~link_ends(left)], 0)
    load = totals(island[np.r_[left.loads.bus, left.generators.bus]], drawn, count)
    firsts = firsts[np.lexsort([-np.bincount(island)[firsts], -load[firsts]])]
    before = firsts if count == len(whole.buses) else rows_in(whole.buses, left.buses)[firsts]
    return on_islands_with(left, firsts[np.unique(whole.island[before], return_index=True)[1]])


def _on_links_to(network: Network, buses: Mask) -> Mask:
    """A DC link trips as a whole."""
    units, ends = network.generators, link_ends(network)
    link = components(len(units), network.couplings.generator[:, ends[network.couplings.generator].all(axis=0)])
    return ends & np.isin(link, link[buses[units.bus]])


def _slack_limits(network: Network) -> Floats:
    units = network.generators
    return np.where(np.isnan(units.slack_range), [units.p_min, units.p_max], units.slack_range)


def _slacks(network: Network, *, shared: bool) -> tuple[Members, Network]:
    """The slacks, and the network with one angle held for each group of them and a voltage held in each island."""
    units, count, sources = network.generators, len(network.buses), _sources(network)
    island = network.island[units.bus]
    candidates = np.flatnonzero(sources & network.buses.reference[units.bus])
    candidates = candidates[np.argsort(units.p_min[candidates] == units.p_max[candidates], kind="stable")]
    own = candidates[np.unique(units.bus[candidates], return_index=True)[1]] if not shared else candidates[:0]
    sharing = sources & ~np.isin(island, island[own])
    weight = _weights(network, sharing)
    # What the others cannot take falls to the first of a group: the unit on the reference bus, or else the largest.
    last_resort = np.flatnonzero(sharing)
    last_resort = last_resort[np.lexsort([-weight[last_resort], ~network.buses.reference[units.bus[last_resort]]])]
    last_resort = last_resort[np.unique(island[last_resort], return_index=True)[1]]
    weight[last_resort] = np.maximum(weight[last_resort], 1e-12 * weight.max(initial=0.0))
    rows = np.r_[own, last_resort, np.setdiff1d(np.flatnonzero(weight > 0), last_resort)]
    # An island with a shared slack has one angle held, at its first reference bus.
    fixed = np.flatnonzero(network.fixed_angle & np.isin(network.island, island[sharing]))
    held = np.isin(
        np.arange(count), np.r_[units.bus[own], fixed[np.unique(network.island[fixed], return_index=True)[1]]]
    )
    low, high = _slack_limits(network)[:, rows]
    p, alone = units.p[rows], np.arange(len(rows)) < len(own)
    lower, upper = np.where(alone, np.nan, [np.minimum(low, p), np.maximum(high, p)])
    group, none = np.where(alone, units.bus[rows], island[rows]), np.full(len(rows), NO_BUS)
    slacks = Members(rows, group, p, np.where(alone, 1.0, weight[rows]), lower, upper, none, np.zeros(len(rows)))

    unheld = rows[~np.isin(island[rows], island[held_buses(network)[1] > 0])]
    unheld = np.union1d(
        own[~(held_buses(network)[1][own] > 0) & (not network.plain_slack)],
        unheld[np.unique(island[unheld], return_index=True)[1]],
    )
    unheld = unheld[~np.isin(units.bus[unheld], held_buses(network)[0][held_buses(network)[1] > 0])]
    vm, regulating = units.vm.copy(), units.regulating.copy()
    vm[unheld], regulating[unheld] = np.where(vm[unheld] > 0, vm[unheld], network.buses.vm[units.bus[unheld]]), True
    notes = {
        "No unit on a reference bus is left to take up the imbalance, so these share it": rows[~alone & (not shared)],
        "A slack with no voltage set-point holds the voltage that its bus has in the file": unheld[
            ~(units.vm[unheld] > 0)
        ],
    }
    return slacks, replace(
        network,
        buses=replace(network.buses, reference=held & network.buses.reference),
        generators=replace(units, vm=vm, regulating=regulating),
        notes=network.notes + tuple(f"{text}: {named(units, at)}." for text, at in notes.items() if len(at)),
    )


def _weights(network: Network, sharing: Mask) -> Floats:
    """On each island the first of these that any unit has: the file's weight, no maximum, Pmax, and its own size."""
    units, (low, high) = network.generators, _slack_limits(network)
    island, movable = network.island[units.bus], low < high
    weight = np.zeros(len(units))
    choices = [units.slack_weight, movable & np.isinf(high), np.where(movable, high, 0), np.abs(units.p), 1.0]
    if network.plain_slack:
        running = (units.p != 0) & (units.p >= low) & (units.p <= high)
        choices = [*(np.where(running, choice, 0) for choice in choices[:3]), *choices]
    for choice in choices:
        weight = np.where(sharing & ~np.isin(island, island[weight > 0]), np.maximum(choice, 0), weight)
    return weight
