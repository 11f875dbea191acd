"""A sentence or two on why a network is infeasible. Every figure in them is read from the network."""

import numpy as np

from ipfeas.arrays import Complexes, Indices, Mask
from ipfeas.network.graph import components
from ipfeas.network.islands import named
from ipfeas.network.limits import Limit
from ipfeas.network.model import Network
from ipfeas.proof.cheap import net_demand

MOST_QUOTED = 3


def crossed(network: Network, lower: Limit, upper: Limit) -> str:
    return f"No value satisfies both {_quoted(network, lower)} and {_quoted(network, upper)}. Correct one of them."


def cut_off(network: Network, buses: Indices) -> str:
    load = network.at_buses(network.loads.bus, network.loads.nominal)[buses].sum() * network.base_mva
    amount = f"{_number(load.real)} MW" if load.real else f"{_number(load.imag)} MVAr"
    return (
        f"No generator is connected to {named(network.buses, buses)}, with {amount} of load. "
        "Restore a connection, or take that load out of service."
    )


def summary(network: Network, limits: list[Limit], price: Complexes) -> str:
    """`limits` is ranked, and `price` holds the multiplier of each bus's balance."""
    burden = (np.conj(price) * network.at_buses(network.loads.bus, network.loads.nominal)).real
    centre = int(np.argmax(np.abs(burden) if burden.any() else np.abs(price)))
    return _weak_supply(network, limits, centre) or _capacity(network, limits) or _general(network, limits, burden)


def _weak_supply(network: Network, limits: list[Limit], centre: int) -> str:
    """The leading limits are ratings that cut the network in two, and less than what has to cross."""
    for count, limit in enumerate(limits, 1):
        if limit.quantity not in ("rating", "current"):
            break
        cut, ends = limits[:count], network.branches.bus
        rows = np.array([each.row for each in cut])
        part = components(len(network.buses), np.delete(ends, rows, axis=1))
        sides = sorted(set(part[ends[:, rows[0]]]), key=lambda side: ((part == side).sum(), side != part[centre]))
        for side in sides:
            if ((part[ends[:, rows]] == side).sum(axis=0) == 1).all() and (text := _across(network, cut, part == side)):
                return text
    return ""


def _across(network: Network, cut: list[Limit], pocket: Mask) -> str:
    active, reactive = (np.clip(0, *net_demand(network, reactive=q)[:, pocket].sum(axis=1)) for q in (False, True))
    branches, rows = network.branches, np.array([limit.row for limit in cut])
    rated = np.fmin(branches.s_max, branches.i_max * network.vm_max[branches.bus])[:, rows].min(axis=0).sum()
    if np.hypot(active, reactive) <= rated:
        return ""
    buses = np.flatnonzero(pocket)
    one, their = len(buses) == 1, "its" if len(buses) == 1 else "their"
    need = f"{_number(np.hypot(active, reactive) * network.base_mva)} MVA"
    wants = f"must send out {need}" if active < 0 else f"need{'s' if one else ''} {need}"
    link = "outlet" if active < 0 else "supply"
    values = _listed([_value(network, limit) for limit in cut])
    verb, these = ("is", "that rating") if len(cut) == 1 else ("are", "those ratings")
    return (
        f"{named(network.buses, buses)} {wants}; {_listed([str(branches.label(row)) for row in rows])}, "
        f"{their} only {link}, {verb} rated {values}. "
        f"Raise {these}, or reduce the {'generation' if active < 0 else 'load'} there."
    )


def _capacity(network: Network, limits: list[Limit]) -> str:
    """The generators of an island cannot match its load."""
    first, generators = limits[0], network.generators
    if first.quantity != "p":
        return ""
    island = network.island == network.island[generators.bus[first.row]]
    load = network.loads.nominal.real[island[network.loads.bus]].sum() * network.base_mva
    bound = (generators.p_max if first.upper else generators.p_min)[island[generators.bus]].sum() * network.base_mva
    where = "" if island.all() else f" on the island of {named(network.buses, np.flatnonzero(island))}"
    start = f"The load{where} is {_number(load, 6)} MW, and the generators give at"
    if not first.upper:
        return f"{start} least {_number(bound, 6)} MW. Lower a minimum output." if bound > load else ""
    if bound > load and (bound > 1.1 * load or any(limit.quantity not in ("p", "vm") for limit in limits)):
        return ""
    losses = ", which leaves too little for the losses" if bound >= load else ""
    return f"{start} most {_number(bound, 6)} MW{losses}. Add generation, or reduce the load."


def _general(network: Network, limits: list[Limit], burden: np.ndarray) -> str:  # type: ignore[type-arg]
    quoted = [_quoted(network, limit) for limit in limits[:MOST_QUOTED]]
    if len(limits) > MOST_QUOTED:
        quoted.append("the other limits listed" if len(limits) > MOST_QUOTED + 1 else _quoted(network, limits[-1]))
    ease = "Ease that limit" if len(limits) == 1 else "Ease these limits, the first above all"
    if burden.sum() <= 0:
        return f"No operating point keeps within {_listed(quoted)}. {ease}."
    heaviest = np.argsort(-burden, kind="stable")[:MOST_QUOTED]
    heaviest = heaviest[burden[heaviest] > 0.2 * burden.max()]
    where = _listed([str(network.buses.label(bus)) for bus in heaviest])
    return f"The load cannot be served within {_listed(quoted)}. {ease}, or reduce the load, starting at {where}."


def _quoted(network: Network, limit: Limit) -> str:
    name, owner = limit.describe(network)["limit"], limit.table(network).label(limit.row)
    return f"the {name} of {owner}" + ("" if name.endswith("balance") else f" ({_value(network, limit)})")


def _value(network: Network, limit: Limit) -> str:
    entry = limit.describe(network)
    return f"{_number(entry['value'], 5)} {entry['unit']}" + (", assumed" if entry.get("assumed") else "")


def _number(value: float, digits: int = 3) -> str:
    """To so many digits, but with no exponent and no whole digit lost."""
    whole = len(f"{abs(value):.0f}")
    return np.format_float_positional(value, max(digits, whole), unique=False, fractional=False, trim="-")


def _listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
