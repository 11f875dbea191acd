"""A study's own limits, in place of the file's or on top of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.formats.state import rows_in
from ipfeas.network.controls import held_buses
from ipfeas.network.islands import named, on_islands_with
from ipfeas.network.kinds import FLOW_COLUMNS
from ipfeas.network.model import Bands, Generators, Network
from ipfeas.network.ratings import FLOW_LIMITS
from ipfeas.question.options import Options

CAPACITIES = ("facts", "dcline")  # the branch of a STATCOM or a converter holds its capacity, which is no rating
HELD = "held"  # the part of a band that only the question holds
_FALLBACKS = {
    "vm_min_pu": ("--vm-min", "a bus with no lower voltage limit", "--voltage LOW:HIGH"),
    "vm_max_pu": ("--vm-max", "a bus with no upper voltage limit", "--voltage LOW:HIGH"),
    "max_loading_percent": ("--max-loading", "a pandapower branch with no loading limit", "--loading PERCENT"),
}


def with_band(network: Network, low: float, high: float) -> Network:
    """This band at each of the user's buses. Voltages that elements hold stay held."""
    bands, at_bus = network.bands, network.bands.element == "bus"
    vm_min, vm_max = np.where(at_bus, [[low], [high]], [bands.vm_min, bands.vm_max])
    bands = replace(bands, vm_min=vm_min, vm_max=vm_max, assumed=bands.assumed & ~at_bus)
    return replace(network, bands=bands, notes=_notes_without_assumed(network, "voltage limit"))


def with_loading(network: Network, share: float) -> Network:
    """This share of each nameplate in place of the file's own share, and of each emergency rating and limit on P."""
    branches, ratings = network.branches, network.ratings
    own = np.where(branches.loading_limit > 0, branches.loading_limit, 1.0)
    rated, emergency = ~np.isin(branches.element, CAPACITIES), np.where(ratings.element == "facts", 1, share)
    of_nameplate, of_limit = np.where(rated, share / own, 1), np.where(rated, share, 1)
    branches = replace(
        branches,
        **{
            name: branches.columns[name] * (of_limit if name.startswith("p_") else of_nameplate)
            for name in FLOW_COLUMNS
        },
        loading_limit=own * of_nameplate,
        assumed=np.zeros(len(branches), bool),
    )
    ratings = replace(ratings, **{name: ratings.columns[name] * emergency for name in FLOW_LIMITS})
    notes = _notes_without_assumed(network, "max_loading_percent")
    if not any(np.isfinite(table.columns[name]).any() for table in (branches, ratings) for name in FLOW_COLUMNS):
        notes += ("--loading applied to nothing: no branch has a rating.",)
    return replace(network, branches=branches, ratings=ratings, notes=notes)


def with_held_voltages(network: Network) -> Network:
    return replace(network, bands=Bands.joined([network.bands, held_voltages(network)]))


def held_voltages(network: Network) -> Bands:
    """A band for each unit that regulates a voltage. Of several on one bus the last counts, as in a power flow."""
    (bus, vm), bands = held_buses(network), network.bands
    pinned = bands.bus[(bands.element != "bus") & (bands.vm_min == bands.vm_max)]
    rows = np.flatnonzero((vm > 0) & ~np.isin(bus, pinned))
    at_bus = np.zeros(len(network.buses))
    at_bus[bus[rows]] = vm[rows]
    units, held = network.generators.take(rows), at_bus[bus[rows]]
    label: dict[str, Any] = {"element": units.element, "id": units.id, "name": units.name, "part": HELD}
    return Bands.of(len(rows), **label, bus=bus[rows], vm_min=held, vm_max=held)


def _notes_without_assumed(network: Network, limit: str) -> tuple[str, ...]:
    """A reader's note on a fallback is untrue once the study's own limit has replaced it."""
    return tuple(note for note in network.notes if not ("assumed" in note.lower() and limit in note))


def with_fallback_notes(network: Network, options: Options) -> Network:
    """Say so if a fallback was given and nothing needs it, or the user would believe that it holds everywhere."""
    stated = [name for name in _FALLBACKS if name in options.given or getattr(options, name) != getattr(Options, name)]
    if not stated:
        return network
    bands, branches = network.bands, network.branches
    used = {
        "vm_min_pu": bands.assumed[0] & (bands.vm_min == options.vm_min_pu),
        "vm_max_pu": bands.assumed[1] & (bands.vm_max == options.vm_max_pu),
        "max_loading_percent": branches.assumed & np.isclose(100 * branches.loading_limit, options.max_loading_percent),
    }
    notes = [
        f"{flag} {getattr(options, name):g} applied to nothing: it is only a fallback, for {lacking}. "
        f"To set the limit everywhere, use {instead}."
        for name, (flag, lacking, instead) in _FALLBACKS.items()
        if name in stated and not used[name].any()
    ]
    return replace(network, notes=(*notes, *network.notes))


def ramps(network: Network, percent: float) -> Floats:
    """How far each generator's P may move: a share of its size, or without end on a reference bus and at a DC link."""
    generators = network.generators
    limits = np.abs([generators.p_min, generators.p_max])
    finite = np.isfinite(limits)
    size = np.where(finite.any(axis=0), np.where(finite, limits, 0).max(axis=0), np.abs(generators.p))
    return np.where(network.fixed_angle[generators.bus] | link_ends(network), np.inf, size * percent / 100)


def link_ends(network: Network) -> Mask:
    """The generators that are terminals of a DC link: of one `dcline`, or of a coupling that acts as one.

    That is an equation by which one bus gets what another gives up, less any losses. Any other is a limit on units.
    """
    couplings, units = network.couplings, network.generators
    if not len(couplings):
        return np.zeros(len(units), bool)
    pair, weight = couplings.generator, couplings.weight
    joining = (pair[0] != pair[1]) & ~couplings.reactive.any(axis=0)
    declared = (units.element[pair] == "dcline").all(axis=0) & np.equal(*units.id[pair])
    balance = (couplings.lower == couplings.upper) & (weight[0] * weight[1] > 0)
    passive = np.sign(couplings.upper) != np.sign(weight[0])
    carrying = ((units.p_min[pair] < 0) & (units.p_max[pair[::-1]] > 0)).any(axis=0) & np.not_equal(*units.bus[pair])
    return np.isin(np.arange(len(units)), pair[:, joining & (declared | (balance & passive & carrying))])


def with_redispatch(network: Network, centre: Floats, percent: float) -> Network:
    """Keep each generator's P within its ramp of `centre`, and within its own limits."""
    return replace(with_window(network, centre, ramps(network, percent)), notes=network.notes + _slack_notes(network))


def _slack_notes(network: Network) -> tuple[str, ...]:
    """Once P is held, the verdict turns on which bus is the reference."""
    sources, fixed = network.generators.bus, network.fixed_angle
    supplied, balanced = (on_islands_with(network, buses) for buses in (sources, sources[fixed[sources]]))
    remarks = {
        "In an island with no reference bus, the first bus stands in": fixed & supplied & ~network.buses.reference,
        "No generator stands on the reference bus to take up the losses": fixed & supplied & ~balanced,
    }
    return tuple(f"{text}: {named(network.buses, np.flatnonzero(at))}." for text, at in remarks.items() if at.any())


def with_window(network: Network, centre: Floats, ramp: Floats) -> Network:
    generators = network.generators
    low, high = centre - ramp, centre + ramp
    windowed = np.array([low > generators.p_min, high < generators.p_max])
    p_min, p_max = np.where(windowed, [low, high], [generators.p_min, generators.p_max])
    return replace(network, generators=replace(generators, p_min=p_min, p_max=p_max, windowed=windowed))


def without_redispatch(network: Network, original: Generators) -> Network:
    """Give back the limits of the file, which a window round the old set-points must not overwrite."""
    generators = network.generators
    if not generators.windowed.any():
        return network
    own = original.take(rows_in(original, generators))
    widest = [np.minimum(generators.p_min, own.p_min), np.maximum(generators.p_max, own.p_max)]
    p_min, p_max = np.where(generators.windowed, widest, [generators.p_min, generators.p_max])
    windowed = np.zeros_like(generators.windowed)
    return replace(network, generators=replace(generators, p_min=p_min, p_max=p_max, windowed=windowed))
