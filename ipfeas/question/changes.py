"""The one way to change a network: each option is a function from network to network, applied in this order."""

from dataclasses import replace

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.additions import Twins, with_twins
from ipfeas.formats.case import Assumptions, Case
from ipfeas.network.islands import energised, subnetwork
from ipfeas.network.model import Network
from ipfeas.network.ratings import with_rating
from ipfeas.network.ties import with_ties
from ipfeas.question.additions import twins_of, with_capacitors, with_connections, with_growth
from ipfeas.question.connection import with_connection
from ipfeas.question.criteria import with_band, with_fallback_notes, with_held_voltages, with_loading, with_redispatch
from ipfeas.question.events import with_events
from ipfeas.question.monitoring import with_interfaces, with_only, with_ranges
from ipfeas.question.options import Options
from ipfeas.question.outages import elements_out
from ipfeas.question.remainder import Rest, in_operation, without
from ipfeas.question.transfer import Shares
from ipfeas.records.result import Lost


class NothingLeftError(InputError):
    """An outage that needs no operating point."""


def posed(case: Case, options: Options) -> Network:
    """The network that `options` ask about."""
    network = intact(case, options)
    if options.outage:
        left = after_outage(network, options)
        rest = Rest.of(network, left, options).network() if options.islands == "trip" else left
        if (live := rest and in_operation(rest)) is None:
            raise NothingLeftError("the outage leaves nothing in operation: no source, and no load to serve")
        network = live
    if options.connection is not None:
        network = with_connection(network, options.connection)
    return with_references(network, options)


def after_outage(whole: Network, options: Options) -> Network:
    """`whole` less the elements that are out, before anything trips."""
    if not options.outage:
        return whole
    notes: list[str] = []
    left = without(whole, elements_out(whole, options.outage, notes))
    return replace(left, notes=(*notes, *left.notes)) if notes else left


def lost_by(case: Case, options: Options) -> Lost | None:
    """What trips in the network that `posed` gives, if anything does."""
    if not (options.outage and options.islands == "trip"):
        return None
    rest = Rest.of(whole := intact(case, options), after_outage(whole, options), options)
    return rest.lost if rest.trips else None


def transfer_shares(case: Case, options: Options) -> Shares:
    """A transfer is scheduled before any outage but those that it names itself."""
    transfer, islands = options.transfer or {}, "trip" if options.trips else None
    planned = replace(options, transfer=None, connection=None, events=None, references="all", islands=islands)
    return Shares.of(posed(case, replace(planned, outage=transfer.get("outage"))), transfer)


def twins(case: Case, options: Options) -> Twins:
    return twins_of(case, assumptions_of(options), options.duplicate) if options.duplicate else {}


def intact(case: Case, options: Options) -> Network:
    """Every change that comes before an outage."""
    network, scale = case.network, 1.0
    options = options.after_outage() if options.has_outage else options
    if cells := options.cells:
        from ipfeas.question.settings import with_settings

        network, scale = with_settings(case, assumptions_of(options), cells)
    network = replace(network, notes=(*network.notes, *case.notes)) if case.notes else network
    network = network if options.core == network.core else replace(network, core=options.core)
    network = with_ties(network) if case.ties_raised else network
    network = with_interfaces(network, options.monitor) if options.monitor else network
    network = with_twins(network, twins(case, options))
    network = with_capacitors(network, options.capacitor) if options.capacitor else network
    if options.loading_percent is not None:
        network = with_loading(network, options.loading_percent / 100)
    network = with_rating(network, options.rating)
    if options.voltage_band:
        network = with_band(network, *options.voltage_band)
    elif options.monitor:
        network = with_ranges(network, options.monitor)
    network = with_only(network, options.monitor, twins(case, options)) if options.monitor else network
    network = with_fallback_notes(network, options)
    network = network.with_fixed_taps() if options.taps == "fixed" else network
    network = _with_shunts_held(network, options) if options.shunts == "fixed" else network
    if options.slack == "shared" and (units := network.generators).slack_taken.any():
        scheduled = replace(units, p=units.p - units.slack_taken, slack_taken=np.zeros(len(units)))
        network = replace(network, generators=scheduled)
    network = with_growth(network.with_load_scale(scale), options, options.scale_load)
    network = with_connections(network, options.connect) if options.connect else network
    network = with_events(network, options.events) if options.events else network
    window = options.redispatch_percent
    if options.transfer:
        network = transfer_shares(case, options).moved(network, options.transfer["mw"])
        window = None if options.as_operated else 0.0  # a power flow holds every P by itself
    if window is not None:
        network = with_redispatch(network, network.generators.p, window)
    return energised(network)


def _with_shunts_held(network: Network, options: Options) -> Network:
    """A compensator never stands still."""
    moving, rules = network.shunt_controls.compensator.copy(), network.shunt_rules
    moving[rules.shunt[rules.always & options.as_operated]] = True
    return subnetwork(network, shunt_controls=moving) if moving.any() else network.with_fixed_shunts()


def with_references(network: Network, options: Options) -> Network:
    """The voltages and angles that are held. This comes after an outage, which may part a unit from its bus."""
    network = with_held_voltages(network) if options.hold_voltages else network
    if options.references == "all":
        return network
    held, reference = np.flatnonzero(network.buses.reference), np.zeros(len(network.buses), bool)
    reference[held[np.unique(network.island[held], return_index=True)[1]]] = True
    return replace(network, buses=replace(network.buses, reference=reference))


def assumptions_of(options: Options) -> Assumptions:
    fallbacks = options.vm_min_pu, options.vm_max_pu, options.max_loading_percent
    free_taps, free_shunts = options.taps != "fixed", options.shunts != "fixed"
    return Assumptions(*fallbacks, free_taps, free_shunts, operated=options.as_operated)
