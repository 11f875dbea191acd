"""The one way to change a network: each option is a function from network to network, applied in this order."""

from dataclasses import replace

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.case import Assumptions, Case
from ipfeas.network.islands import energised, subnetwork
from ipfeas.network.model import Network
from ipfeas.network.ratings import with_rating
from ipfeas.network.ties import with_ties
from ipfeas.question.connection import with_connection
from ipfeas.question.criteria import with_band, with_fallback_notes, with_loading, with_redispatch
from ipfeas.question.options import Options
from ipfeas.question.outages import elements_out
from ipfeas.question.remainder import in_operation, without


class NothingLeftError(InputError):
    """An outage that needs no operating point."""


def posed(case: Case, options: Options) -> Network:
    """The network that `options` ask about."""
    network = intact(case, options)
    if options.outage:
        left = without(network, elements_out(network, options.outage))
        if (live := in_operation(left)) is None:
            raise NothingLeftError("the outage leaves nothing in operation: no source, and no load to serve")
        network = live
    if options.connection is not None:
        network = with_connection(network, options.connection)
    return with_references(network, options)


def intact(case: Case, options: Options) -> Network:
    """Every change that comes before an outage."""
    network, scale = case.network, 1.0
    if options.settings:
        from ipfeas.question.settings import with_settings

        network, scale = with_settings(case, assumptions_of(options), options.settings)
    network = network if options.core == network.core else replace(network, core=options.core)
    network = with_ties(network) if case.ties_raised else network
    if options.loading_percent is not None:
        network = with_loading(network, options.loading_percent / 100)
    network = with_rating(network, options.rating)
    if options.voltage_band:
        network = with_band(network, *options.voltage_band)
    network = with_fallback_notes(network, options)
    network = network.with_fixed_taps() if options.taps == "fixed" else network
    network = _with_shunts_held(network, options) if options.shunts == "fixed" else network
    if options.slack == "shared" and (units := network.generators).slack_taken.any():
        scheduled = replace(units, p=units.p - units.slack_taken, slack_taken=np.zeros(len(units)))
        network = replace(network, generators=scheduled)
    if options.redispatch_percent is not None:
        network = with_redispatch(network, network.generators.p, options.redispatch_percent)
    return energised(network.with_load_scale(scale * options.scale_load))


def _with_shunts_held(network: Network, options: Options) -> Network:
    """A compensator never stands still."""
    moving, rules = network.shunt_controls.compensator.copy(), network.shunt_rules
    moving[rules.shunt[rules.always & options.as_operated]] = True
    return subnetwork(network, shunt_controls=moving) if moving.any() else network.with_fixed_shunts()


def with_references(network: Network, options: Options) -> Network:
    """This comes after an outage, which may give each reference bus an island of its own."""
    if options.references == "all":
        return network
    held, reference = np.flatnonzero(network.buses.reference), np.zeros(len(network.buses), bool)
    reference[held[np.unique(network.island[held], return_index=True)[1]]] = True
    return replace(network, buses=replace(network.buses, reference=reference))


def assumptions_of(options: Options) -> Assumptions:
    fallbacks = options.vm_min_pu, options.vm_max_pu, options.max_loading_percent
    free_taps, free_shunts = options.taps != "fixed", options.shunts != "fixed"
    return Assumptions(*fallbacks, free_taps, free_shunts, operated=options.as_operated)
