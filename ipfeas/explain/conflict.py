"""Which limits a certificate rests on, ranked, in the user's own names and units."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.explain import wording
from ipfeas.explain.blame import Blame, blames, tightest_bands
from ipfeas.explain.ranking import MOST_ENTRIES, Ranking, by_circuit
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.network.records import LimitEntry
from ipfeas.network.ties import for_proofs
from ipfeas.proof.check.certificate import Certificate, Crossed
from ipfeas.proof.check.weighted import prices
from ipfeas.words import MOST_QUOTED

LEAST_SHARE = 0.05  # of the largest
LEAST_OF_Q = 0.1  # of all the blame


class Conflict(NamedTuple):
    entries: list[LimitEntry]  # `Limit.describe` and a "share", most responsible first
    summary: str
    ranking: Ranking
    cut: Sequence[Limit] = ()  # ratings that are together less than what has to cross them


def explain(network: Network, certificate: Certificate, tried: Ranking | None = None) -> Conflict:
    """Read a certificate that has passed the check. Limits that were `tried` and found to help come first."""
    with np.errstate(all="ignore"):
        if certificate.crossed:
            lower, upper = _crossed_limits(network, certificate.crossed)
            ranking = Ranking({(lower,): 0.5, (upper,): 0.5}, np.zeros(len(network.buses)))
            return Conflict(ranking.entries(network), wording.crossed(network, lower, upper), ranking)
        if certificate.is_by_uniqueness:
            return _of_power_flow(network, certificate, tried)
        load = network.at_buses(network.loads.bus, network.loads.nominal)
        # With no unit at all, as on what most outages cut off, the blame is plain and need not be weighed.
        found, price = list[Blame](), prices(network, certificate.multipliers)
        if len(network.generators) or certificate.steps or not len(_cut_off_buses(network, price, load)):
            found, price = blames(for_proofs(network), certificate)
        if len(buses := _cut_off_buses(network, price, load)):
            shares = _shares([Blame("p_balance", np.abs(load[buses]), buses)], least=0.0)
            ranking = Ranking(by_circuit(network, shares), strain(network, price))
            return Conflict(ranking.entries(network), wording.cut_off(network, buses), ranking)
        every_bus = np.arange(len(price))
        balances = [
            Blame("p_balance", np.abs(price.real), every_bus),
            Blame("q_balance", np.abs(price.imag), every_bus),
        ]
        shares = _shares(found) or _shares(balances)
        proved = Ranking(by_circuit(network, shares), strain(network, price))
        cut = wording.weak_cut(network, proved.limits)
        most_q = {} if cut else _most_q(found, price, load)
        if leaders := most_q or _behind_fixed_outputs(network, found, proved.limits[0]):
            proved = proved.led_by(Ranking(by_circuit(network, leaders), proved.strain))
        ranking = proved.led_by(tried) if tried else proved
        summary = wording.summary(network, proved.limits, ranking, cut)
        summary = f"{wording.reactive_shortage(network)} {summary}" if most_q else summary
        return Conflict(ranking.entries(network), summary, ranking, cut.limits if cut else ())


def _most_q(found: list[Blame], price: Complexes, load: Complexes) -> dict[Limit, float]:
    """The units' maximum Q, if the proof rests on that of many, and a MVAr of the load weighs more in it than a MW.

    Each of them has a small share, so they would otherwise be missing from the list.
    """
    on_q = [blame._replace(weight=blame.weight * blame.upper) for blame in found if blame.quantity == "q"]
    of_q, of_all = (sum(blame.weight.sum() for blame in each) for each in (on_q, found))
    q_is_dearer = price.imag @ load.imag * abs(load.real.sum()) > abs(price.real @ load.real * load.imag.sum())
    shares = _shares(on_q) if q_is_dearer and of_q > LEAST_OF_Q * of_all else {}
    return shares if len(shares) > MOST_QUOTED else {}


def _behind_fixed_outputs(network: Network, found: list[Blame], first: Limit) -> dict[Limit, float]:
    """If the proof rests most on a unit that cannot move at all, the units that could have given more come first."""
    if not (first.quantity == "p" and first.upper and first.is_fixed(network)):
        return {}
    if network.generators.windowed[1, first.row]:  # it is the study that holds it
        return {}
    movable = network.generators.p_min < network.generators.p_max
    on_p = (blame for blame in found if blame.quantity == "p")
    return _shares(blame._replace(weight=blame.weight * blame.upper * movable[blame.row]) for blame in on_p)


def _of_power_flow(network: Network, certificate: Certificate, tried: Ranking | None) -> Conflict:
    from ipfeas.explain.unique import broken_limits

    shares, found, price = broken_limits(network, certificate)
    proved = Ranking(by_circuit(network, shares), strain(network, price))
    ranking, cut = proved.led_by(tried) if tried else proved, wording.weak_cut(network, proved.limits)
    actual = {each.limit.either_end: each.limit.describe(network, actual=each.actual) for each in found}
    entries = [
        entry | {"actual": actual[limit.either_end]["actual"]} if limit.either_end in actual else entry
        for limit, entry in zip(ranking.limits, ranking.entries(network), strict=True)
    ]
    told = wording.summary(network, proved.limits, ranking, cut)
    summary = f"{told} {wording.only_power_flow(actual[found[0].limit.either_end], on_steps=bool(certificate.steps))}"
    return Conflict(entries, summary, ranking, cut.limits if cut else ())


def strain(network: Network, price: Complexes) -> Floats:
    """What a load costs at each bus, at its own power factor, against the dearest. `price` is that of the balances."""
    load = network.at_buses(network.loads.bus, network.loads.nominal)
    cost = (np.conj(price) * np.exp(1j * np.angle(load))).real
    return cost / (np.abs(cost[load != 0]).max(initial=0.0) or np.abs(cost).max() or 1.0)


def _crossed_limits(network: Network, crossed: Crossed) -> list[Limit]:
    quantity, row = crossed
    if quantity == "vm":
        return [Limit("vm", int(tightest_bands(network, upper=upper)[row]), upper) for upper in (False, True)]
    row, end = divmod(row, 2) if quantity == "flow" else (row, 0)
    return [Limit(quantity, row, upper, end) for upper in (False, True)]


def _cut_off_buses(network: Network, price: Complexes, load: Complexes) -> Indices:
    """The loaded buses of islands with no generator that the proof speaks of, largest load first."""
    spoken_of = network.island[np.abs(price) > LEAST_SHARE * np.abs(price).max()]
    islands = np.setdiff1d(spoken_of, network.island[network.generators.bus])
    buses = np.flatnonzero(np.isin(network.island, islands) & (load != 0))
    return buses[np.argsort(-np.abs(load[buses]), kind="stable")]


def _shares(found: Iterable[Blame], least: float = LEAST_SHARE) -> dict[Limit, float]:
    """Add up by limit, rank, and keep the few that count. A branch's two ends go under the heavier one."""
    if not (parts := [blame for blame in found if len(blame.row)]):
        return {}
    names = sorted({blame.quantity for blame in parts})
    columns = [np.broadcast_arrays(names.index(quantity), *fields) for quantity, *fields in parts]
    kind, weight, row, upper, end = (np.concatenate(column) for column in zip(*columns, strict=True))
    keys = (2 * np.maximum(row, 0) + upper) * len(names) + kind
    _, first, limit = np.unique(keys, return_index=True, return_inverse=True)
    total, at_far_end = np.bincount(limit, weight), np.bincount(limit, weight * end)
    shares = {}
    for ranked in np.argsort(-total, kind="stable")[:MOST_ENTRIES]:
        if total[ranked] > least * total.max():
            at, heavier_end = first[ranked], int(2 * at_far_end[ranked] > total[ranked])
            shares[Limit(names[kind[at]], int(row[at]), bool(upper[at]), heavier_end)] = total[ranked] / total.sum()
    return shares
