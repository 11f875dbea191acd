"""A point as tables for the page. Each has the rows that are nearest to their limits first."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.check import branch_flows
from ipfeas.network.model import Network, Point
from ipfeas.report.html.readings import Readings
from ipfeas.report.html.shading import by_price
from ipfeas.report.listings import Figure, Listing
from ipfeas.words import few, number

MOST_ROWS = 500
MOST_LOADED = 6


def most_loaded(network: Network, readings: Readings, feasible: bool) -> Listing:
    rated = np.flatnonzero(np.isfinite(readings.usage))
    rows = [
        [*_branch(network, row), _figure(readings.apparent_mva[row]), _loading(network, readings, row)]
        for row in rated[np.argsort(-readings.usage[rated], kind="stable")[:MOST_LOADED]]
    ]
    title = "Most loaded branches" + ("" if feasible else ", where the search stopped")
    return Listing(title, ["Branch", "Between", "MVA", "Loading"], rows)


def state_listings(network: Network, point: Point, readings: Readings) -> list[Listing]:
    with np.errstate(all="ignore"):
        listings = [_buses(network, point, readings), _branches(network, point, readings), _generators(network, point)]
        return [*listings, _interfaces(network, point)] if len(network.interfaces) else listings


def _buses(network: Network, point: Point, readings: Readings) -> Listing:
    bands, prices = network.bands.take(network.bands.element == "bus"), by_price(network, point)

    def cells(row: int) -> list[Any]:
        bus = bands.bus[row]
        voltages = [_fixed(value, 4) for value in (point.vm[bus], bands.vm_min[row], bands.vm_max[row])]
        price = [_figure(prices.values[bus])] if prices else []
        return [bands.label(row), *voltages, _fixed(np.degrees(point.va[bus]), 2), *price]

    headers = ["Bus", "Voltage (p.u.)", "Min", "Max", "Angle (deg)"]
    headers += [f"{prices.title} ({prices.unit})"] if prices else []
    return _listing("Buses", headers, cells, np.abs(readings.in_band[bands.bus] - 0.5))


def _branches(network: Network, point: Point, readings: Readings) -> Listing:
    flows = network.base_mva * branch_flows(network, point)

    def cells(row: int) -> list[Any]:
        amounts = (flows[0, row].real, flows[0, row].imag, flows[:, row].real.sum())
        return [
            *_branch(network, row),
            *(_fixed(value, _decimals(network)) for value in amounts),
            _loading(network, readings, row),
        ]

    headers = ["Branch", "Between", "P in (MW)", "Q in (MVAr)", "Loss (MW)", "Loading"]
    return _listing("Branches", headers, cells, readings.usage)


def _generators(network: Network, point: Point) -> Listing:
    generators, decimals = network.generators, _decimals(network)
    outputs = [(point.p, generators.p_min, generators.p_max), (point.q, generators.q_min, generators.q_max)]

    def cells(row: int) -> list[Any]:
        factor, figures = network.base_mva * generators.sign[row], []
        for actual, *limits in outputs:
            figures += [factor * actual[row], *sorted(factor * limit[row] for limit in limits)]
        return [
            generators.label(row),
            network.buses.label(generators.bus[row]),
            *(_fixed(x, decimals) for x in figures),
        ]

    nearness = np.fmax(*(np.where(low < high, abs((x - low) / (high - low) - 0.5), np.nan) for x, low, high in outputs))
    headers = ["Generator", "At", "P (MW)", "Min P", "Max P", "Q (MVAr)", "Min Q", "Max Q"]
    return _listing("Generators", headers, cells, nearness)


def _interfaces(network: Network, point: Point) -> Listing:
    interfaces, flows = network.interfaces, network.over_interfaces(branch_flows(network, point).real)
    figures = network.base_mva * np.array([flows, interfaces.p_min, interfaces.p_max])

    def cells(row: int) -> list[Any]:
        members = few(network.members.branch[network.members.interface == row], name=network.branches.label)
        return [interfaces.label(row), members, *(_fixed(mw, _decimals(network)) for mw in figures[:, row])]

    nearness = np.maximum(interfaces.p_min - flows, flows - interfaces.p_max)
    return _listing("Interfaces", ["Interface", "Members", "P (MW)", "Min", "Max"], cells, nearness)


def _listing(title: str, headers: Sequence[str], cells: Callable[[int], list[Any]], nearness: Floats) -> Listing:
    order = np.argsort(-nearness, kind="stable")[:MOST_ROWS].tolist()
    caption = f"The {MOST_ROWS} that are nearest to their limits." if len(nearness) > MOST_ROWS else ""
    return Listing(f"{title} ({len(nearness):,})", headers, [cells(row) for row in order], caption=caption)


def _branch(network: Network, row: int) -> list[Any]:
    ends = (network.buses.label(bus) for bus in network.branches.bus[:, row])
    return [network.branches.label(row), " – ".join(str(end.id) if end.element == "bus" else end.part for end in ends)]


def _loading(network: Network, readings: Readings, row: int) -> Figure:
    share, limit = float(readings.loading[row]), network.branches.loading_limit[row]
    text = f"{share:.1%}" + ("" if limit == 1 else f" of {number(100 * limit)}%")
    return Figure(text, share, float(readings.usage[row])) if np.isfinite(share) else Figure("-", None)


def _decimals(network: Network) -> int:
    """A feeder's flows are in kW."""
    return 2 if network.base_mva * np.abs(network.loads.nominal).sum() > 50 else 4


def _figure(value: float) -> Figure:
    return Figure(number(value), float(value))


def _fixed(value: float, decimals: int) -> Figure:
    return Figure(f"{value:z,.{decimals}f}", float(value)) if np.isfinite(value) else Figure("-", None)
