"""Why a network is infeasible, in a few sentences. They state what the proof shows, and advise nothing untried."""

from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Indices, Mask
from ipfeas.explain import naming
from ipfeas.explain.naming import quoted
from ipfeas.explain.ranking import Ranking
from ipfeas.network.graph import components
from ipfeas.network.islands import named
from ipfeas.network.limits import Limit, controllable_loads
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry
from ipfeas.proof.find.cheap import most_power, net_demand, unavoidable
from ipfeas.question.criteria import HELD
from ipfeas.words import MOST_QUOTED, amount, digits_to_tell, few, listed, plain, sentence


class Cut(NamedTuple):
    text: str
    limits: list[Limit]
    pocket: Mask  # the buses behind it


def crossed(network: Network, lower: Limit, upper: Limit) -> str:
    if lower.quantity == "interface" and lower.row not in network.members.interface:
        unmet = lower if network.interfaces.p_min[lower.row] > 0 else upper
        return sentence(f"with none of its members in service, nothing meets {quoted(unmet.describe(network))}")
    return sentence(f"no value satisfies both {quoted(lower.describe(network))} and {quoted(upper.describe(network))}")


def cut_off(network: Network, buses: Indices) -> str:
    load = network.at_buses(network.loads.bus, network.loads.nominal)[buses].sum() * network.base_mva
    size = f"{plain(load.real)} MW" if load.real else f"{plain(load.imag)} MVAr"
    return f"No generator is connected to {named(network.buses, buses)}, with {size} of load."


def only_power_flow(worst: LimitEntry, *, on_steps: bool) -> str:
    digits = digits_to_tell(worst["value"], worst["actual"])
    opening = (
        "at the position that comes nearest, the power flow"
        if on_steps
        else "next to nothing can move, and the power flow"
    )
    return sentence(f"{opening} has {amount(worst['actual'], worst['unit'], digits, plain)} at {naming.label(worst)}")


def summary(network: Network, proved: list[Limit], ranking: Ranking, cut: Cut | None) -> str:
    """`proved` holds the limits of the certificate in its own order, which trials may have changed in `ranking`."""
    if cut:
        cause = [cut.text, _elsewhere(network, ranking, cut)]
    elif capacity := _capacity(network, proved):
        cause = [_held_angles(network, proved), capacity, _most_helpful(network, ranking)]
    else:
        cause = [_held_angles(network, proved), _general(network, ranking)]
    if any(limit.quantity.endswith("_step") for limit in proved):
        cause.append("The proof goes through the positions of taps or shunts case by case.")
    return " ".join(filter(None, [*cause, _held_voltage(network, proved + ranking.limits)]))


def weak_cut(network: Network, limits: list[Limit]) -> Cut | None:
    """The leading limits are ratings that cut the network in two, and less than what has to cross."""
    ends = network.branches.bus
    for count, limit in enumerate(limits, 1):
        if not limit.kind.is_size:
            break
        rows = np.array([each.row for each in limits[:count]])
        part = components(len(network.buses), np.delete(ends, rows, axis=1))
        for pocket in sorted((part == side for side in part[ends[:, rows[0]]]), key=np.count_nonzero):
            if (pocket[ends[:, rows]].sum(axis=0) == 1).all() and (text := _across(network, limits[:count], pocket)):
                return Cut(text, limits[:count], pocket)
    return None


def _across(network: Network, cut: list[Limit], pocket: Mask) -> str:
    crossing = complex(unavoidable(net_demand(network)[..., pocket].sum(axis=-1)))
    rated = most_power(network)[:, [limit.row for limit in cut]].min(axis=0).sum()
    need, rated = abs(crossing) * network.base_mva, rated * network.base_mva
    if not need > rated or (crossing.real >= 0 and _holds_most_units(network, pocket)):
        return ""
    digits = next((digits for digits in range(3, 9) if plain(need, digits) != plain(rated, digits)), 9)
    buses, entries = np.flatnonzero(pocket), [limit.describe(network) for limit in cut]
    one = len(buses) == 1
    wants = f"{'must send out' if crossing.real < 0 else 'needs' if one else 'need'} {plain(need, digits)} MVA"
    if crossing.real > 0 and (network.generators.p_max[pocket[network.generators.bus]] > 0).any():
        wants += " beyond local generation"
    amounts = [naming.value_of(entry) for entry in entries]
    ratings = f"{amounts[0]} each" if len(amounts) > len(set(amounts)) == 1 else listed(amounts)
    if any(limit.quantity == "current" for limit in cut):
        ratings += f", or {plain(rated, digits)} MVA at most"
    whole = all(network.branches.loading_limit[limit.row] == 1 for limit in cut)
    link = "outlet" if crossing.real < 0 else "supply"
    return (
        f"The {link} is too weak: {naming.buses(network, buses)} {wants}; "
        f"{listed([naming.element(entry) for entry in entries])}, {'its' if one else 'their'} only {link}, "
        f"{'is' if len(cut) == 1 else 'are'} {'rated' if whole else 'limited to'} {ratings}."
    )


def _holds_most_units(network: Network, pocket: Mask) -> bool:
    """By number and by size, with most buses. Then the network itself is short, and not a part behind a supply."""
    units, island = network.generators, np.isin(network.island, network.island[pocket])
    outside, size = island & ~pocket, np.maximum(units.p_max, 0)
    inner, outer = size[pocket[units.bus]], size[outside[units.bus]]
    return bool(len(inner) > len(outer) and inner.sum() > outer.sum() and pocket.sum() > outside.sum())


def reactive_shortage(network: Network) -> str:
    """For a proof that rests on the maximum Q of many units."""
    drawn, most = (network.base_mva * each.sum() for each in (network.loads.nominal.imag, network.generators.q_max))
    figures = f": the load draws {plain(drawn, 4)} MVAr, and the units give at most {plain(most, 4)}" * bool(
        most < drawn
    )
    return f"Reactive power is short{figures}."


def _elsewhere(network: Network, ranking: Ranking, cut: Cut) -> str:
    """The bottlenecks apart from a cut which has been spoken of."""
    told = {limit.either_end for limit in cut.limits}
    places = zip(ranking.limits, ranking.places(network), strict=True)
    same = {place for limit, place in places if limit.either_end in told}
    bottlenecks = _bottlenecks(network, ranking)
    if not (others := [text for place, text in bottlenecks.items() if place not in same and not cut.pocket[place]]):
        return (
            ""
            if any(limit.either_end in told for limit in next(iter(ranking.groups)))
            else _most_helpful(network, ranking)
        )
    return sentence(f"{'another bottleneck is' if len(others) == 1 else 'other bottlenecks are'} {_joined(others)}")


def _most_helpful(network: Network, ranking: Ranking) -> str:
    """The plainest proof may not be about the tightest limit."""
    first = next(iter(ranking.groups))
    if first[0].quantity == "p" or "saves_mw" not in ranking.trials.get(first[0], {}):
        return ""
    return sentence(f"of the limits tried, easing {_group([limit.describe(network) for limit in first])} helps most")


def _capacity(network: Network, limits: list[Limit]) -> str:
    """The generators of an island cannot match its load."""
    first, generators, base = limits[0], network.generators, network.base_mva
    if first.quantity != "p":
        return ""
    island = network.island == network.island[generators.bus[first.row]]
    here, drawing = island[generators.bus], controllable_loads(network)
    bounds = base * (generators.p_max if first.upper else generators.p_min)
    load = base * network.loads.nominal.real[island[network.loads.bus]].sum() - bounds[here & drawing].sum()
    bound = bounds[here & ~drawing].sum()
    where = "" if island.all() else f" on the island of {naming.buses(network, np.flatnonzero(island))}"
    size = ("at least " if first.upper else "at most ") * bool((here & drawing).any()) + plain(load, 6)
    within = ", within the limit on redispatch," * bool(generators.windowed[int(first.upper), here].any())
    start = f"The load{where} is {size} MW, and{within} the generators give at"
    if not first.upper:
        return f"{start} least {plain(bound, 6)} MW." if bound > load else ""
    if bound > load and (bound > 1.1 * load or any(limit.quantity not in ("p", "vm") for limit in limits)):
        return ""
    return f"{start} most {plain(bound, 6)} MW{', which leaves too little for the losses' if bound >= load else ''}."


def _held_angles(network: Network, limits: list[Limit]) -> str:
    if (held := next((limit for limit in limits if limit.quantity == "reference_angle"), None)) is None:
        return ""
    buses = np.flatnonzero(network.buses.reference & (network.island == network.island[held.row]))
    if len(buses) < 2:
        return ""
    return (
        f"The angles of {naming.buses(network, buses)} are {'both' if len(buses) == 2 else 'all'} held, as reference "
        "buses, and that forces the flow between them (--references one holds only one)."
    )


def _held_voltage(network: Network, limits: list[Limit]) -> str:
    """A generator runs out of reactive power while it holds a voltage, where a power flow would give the voltage up."""
    bands = network.bands
    held = np.flatnonzero((bands.element == "gen") & (bands.vm_min == bands.vm_max))
    holders = {bands.label(row)[:2]: bands.part[row] for row in held}
    for limit in limits:
        if limit.quantity in ("q", "coupling") and (label := limit.table(network).label(limit.row))[:2] in holders:
            start = f"Here {label.element} {label.id} must hold its voltage and keep within its reactive limit, whereas"
            if holders[label[:2]] == HELD:
                return f"{start} a power flow lets the voltage go at that limit."
            return (
                f"{start} runpp (enforce_q_lims) lets the voltage go at that limit. In pandapower, controllable=True "
                "on that generator frees its voltage."
            )
    return ""


def _general(network: Network, ranking: Ranking) -> str:
    bottlenecks = _bottlenecks(network, ranking)
    if len(bottlenecks) > 1 and _has_place(ranking, ranking.limits[0]):
        return sentence(f"there are {len(bottlenecks)} separate bottlenecks: {_joined(list(bottlenecks.values()))}")
    groups = _leading(network, ranking)
    one = len(groups) == 1 and len(groups[0]) == 1
    blame = f"the {'limit most to blame is' if one else 'limits most to blame are'} {listed([*map(_group, groups)])}"
    burden = ranking.burden_of_demand(network)
    if not burden.any():
        return sentence(f"the limits cannot all be kept; {blame}")
    heaviest = np.argsort(-burden, kind="stable")[:MOST_QUOTED]
    where = naming.buses(network, heaviest[burden[heaviest] > 0.2 * burden.max()])
    return sentence(
        f"the load cannot be served{', above all' * bool(np.count_nonzero(burden) > 1)} at {where}; {blame}"
    )


def _leading(network: Network, ranking: Ranking) -> list[list[LimitEntry]]:
    """The first few groups. After trials, only those that helped."""
    groups: list[list[LimitEntry]] = []
    for group in ranking.groups:
        if sum(map(len, groups)) < MOST_QUOTED and (not ranking.trials or group[0] in ranking.trials):
            groups.append([limit.describe(network) for limit in group])
    return groups


def _bottlenecks(network: Network, ranking: Ranking) -> dict[int, str]:
    """The first group of limits at each place."""
    place_of, found = dict(zip(ranking.limits, ranking.places(network), strict=True)), dict[int, str]()
    for group in ranking.groups:
        if _has_place(ranking, group[0]):
            place, limits = place_of[group[0]], _group([limit.describe(network) for limit in group])
            found.setdefault(place, f"{limits}, for the load around {network.buses.label(place)}")
    return found


def _has_place(ranking: Ranking, limit: Limit) -> bool:
    """A voltage or an output acts widely, so it takes a trial to tie it to some load."""
    return limit.kind.table == "branches" or "saves_mw" in ranking.trials.get(limit, {})


def _joined(bottlenecks: list[str]) -> str:
    return few(bottlenecks, MOST_QUOTED, comma="; ", last="; and ")


def _group(entries: list[LimitEntry]) -> str:
    if len(entries) == 1:
        return quoted(entries[0])
    return f"{quoted(entries[0])} together with {listed([quoted(entry) for entry in entries[1:]], 'limits')}"
