"""The question as operated: what stays in service, who takes up the imbalance, and which limits count."""

from dataclasses import dataclass, replace

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.network.controls import NO_BUS, Controls, Members, controls_of, held_buses
from ipfeas.network.droop import with_room_to_follow
from ipfeas.network.islands import named
from ipfeas.network.model import Network, TapRules
from ipfeas.question.changes import after_outage, intact, with_references
from ipfeas.question.connection import with_connection
from ipfeas.question.criteria import link_ends
from ipfeas.question.monitoring import with_deviations
from ipfeas.question.options import Options
from ipfeas.question.remainder import Rest, balancing, in_operation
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
    def of(cls, setup: Setup, before: tuple[Network, Floats] | None = None) -> "Operation":
        """`before` is the network with nothing out and its voltages, from which deviations are measured."""
        options, whole = setup.options, intact(setup.case, setup.options)
        whole = with_deviations(whole, options.monitor, *before) if before else whole
        return cls.after(whole, after_outage(whole, options), options)

    @classmethod
    def before(cls, setup: Setup) -> "Operation":
        """With nothing out, but under the limits that hold after an outage."""
        return cls.of(setup.after_outage().asking(outage=None, events=None))

    @classmethod
    def after(cls, whole: Network, left: Network, options: Options) -> "Operation":
        """`left` is what an outage leaves of `whole`."""
        left = left if options.connection is None else with_connection(left, options.connection)
        if not whole.buses.reference.any():  # the first bus stands in, as in every study
            left = replace(left, buses=replace(left.buses, reference=left.fixed_angle))
        rest = Rest.of(whole, left, options)
        live, load, generation = rest.network(), rest.lost["load_mw"], rest.lost["generation_mw"]
        if live is None or (live := live if live is whole else in_operation(live)) is None:
            return cls(left, None, None, load, generation)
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


def _slack_limits(network: Network) -> Floats:
    units = network.generators
    return np.where(np.isnan(units.slack_range), [units.p_min, units.p_max], units.slack_range)


def _slacks(network: Network, *, shared: bool) -> tuple[Members, Network]:
    """The slacks, and the network with one angle held for each group of them and a voltage held in each island."""
    units, count, sources = network.generators, len(network.buses), balancing(network)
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
