"""The shapes of the network diagram, which a template turns into SVG."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.explain.naming import Row
from ipfeas.network.islands import named
from ipfeas.network.model import Network
from ipfeas.report.html import layout
from ipfeas.report.html.places import Place, locate, neighbourhood
from ipfeas.report.html.readings import Readings
from ipfeas.report.html.shading import Shading
from ipfeas.words import number, plural

MOST_WHOLE = 320  # buses; of a larger network, only a neighbourhood is drawn
NEIGHBOURHOOD = 110
MOST_MARKS = 12
WIDTH, PADDING, BADGE_RADIUS = 800, 46, 10
LONGEST_TAG = 18
MOST_NAMED = 30  # buses; with more, each is tagged with its id

# Where the classes v1, v2… and l1, l2… of the style sheet start: within the band, and as a share of the limit.
VOLTAGE_STEPS = (0.01, 0.2, 0.4, 0.6, 0.8, 0.99)
LOADING_STEPS = (0.5, 0.8, 0.99)


class Node(NamedTuple):
    x: float
    y: float
    style: str
    generates: bool
    tag: str
    tip: str
    tag_y: float = 0.0
    crowded: bool = False  # its tag shows only in a closer view


class Edge(NamedTuple):
    path: str
    style: str
    marked: bool
    tip: str


class Stub(NamedTuple):
    """An arrow from a bus, for its branches that are not drawn."""

    path: str
    tip: str


class Mark(NamedTuple):
    rank: int
    x: float
    y: float
    badge_x: float
    badge_y: float
    on_bus: bool


@dataclass(frozen=True)
class Diagram:
    width: float
    height: float
    radius: float  # of a node
    nodes: list[Node]
    edges: list[Edge]
    stubs: list[Stub]
    marks: list[Mark]
    caption: str
    shading: Shading | None = None
    shades: Sequence[tuple[str, str]] = ()  # its key


def draw(network: Network, readings: Readings, entries: Sequence[Row], shading: Shading | None = None) -> Diagram:
    """Pick out the first few of `entries`, numbered from 1. Buses are coloured by `shading`, or else by voltage."""
    places, ends = locate(network, entries[:MOST_MARKS]), network.branches.bus
    centres, shown = [bus for place in places for bus in place.buses], np.ones(len(network.buses), bool)
    if len(shown) > MOST_WHOLE:
        shown = neighbourhood(network, centres or [0], NEIGHBOURHOOD)
    buses, branches = np.flatnonzero(shown), np.flatnonzero(shown[ends].all(axis=0))
    xy = np.zeros((len(shown), 2))
    positions, origin = _positions(
        network.buses.position.T[buses], (np.cumsum(shown) - 1)[ends[:, branches]], len(buses) == len(shown)
    )
    radius = round(float(np.clip(60 / np.sqrt(len(buses)), 3.5, 9)), 1)
    xy[buses], height = _fitted(positions, 4.2 * radius)
    nodes = _tagged(list(_nodes(network, readings, xy, buses)), np.isin(buses, centres), radius)
    nodes, shades = _shaded(nodes, buses, shading) if shading else (nodes, [])
    edges = _edges(network, readings, xy, branches, {row for place in places for row in place.branches})
    # Badges keep clear of the buses, their tags and the branches.
    taken = np.vstack(
        [xy[buses], [(node.x, node.y + node.tag_y) for node in nodes], xy[ends[:, branches]].mean(axis=0)]
    )
    caption, stubs = f"{_extent(network, shown)} {origin}", list(_stubs(network, shown, xy, radius))
    return Diagram(
        WIDTH, height, radius, nodes, list(edges), stubs, list(_marks(places, xy, taken)), caption, shading, shades
    )


def _extent(network: Network, shown: Mask) -> str:
    if shown.all():
        return "The whole network."
    own, ends = network.bands.bus[network.bands.element == "bus"], shown[network.branches.bus]
    leaving = int(np.count_nonzero(ends[0] != ends[1]))
    return (
        f"An excerpt: {shown[own].sum()} of {len(own):,} buses, around the numbered elements and on short ways "
        f"between them. {plural(leaving, 'branch leads', 'branches lead')} on to the rest."
    )


def _positions(given: Floats, ends: Indices, whole: bool) -> tuple[Floats, str]:
    if not layout.has_coordinates(given):
        return layout.automatic(len(given), ends), "The layout is automatic."
    positions = layout.completed(given, ends)
    if whole:
        return positions, "Positions are from the file."

    def enlarged(nodes: Indices) -> Floats:
        return positions[nodes] * np.sqrt(len(nodes)) / (np.ptp(positions[nodes], axis=0).max() or 1)

    return layout.side_by_side(len(given), ends, enlarged), "Positions are from the file, each part on its own scale."


def _fitted(positions: Floats, gap: float) -> tuple[Floats, float]:
    """Onto the page, where y points down."""
    room = np.array([WIDTH, WIDTH / 1.25]) - 2 * PADDING
    # A handful of buses is not blown up to fill the page.
    scale = min(1.0, np.sqrt(len(positions)) / 3) / ((np.ptp(positions, axis=0) / room).max() or 1)
    placed = layout.spread(scale * (positions - positions.min(axis=0)), gap)
    placed /= max((np.ptp(placed, axis=0) / room).max(), 1)
    extent = np.ptp(placed, axis=0)
    height = round(max(extent[1] + 2 * PADDING, 200))
    return np.round((placed - placed.min(axis=0) - extent / 2) * (1, -1) + (WIDTH / 2, height / 2), 1), height


def _style(prefix: str, value: float, steps: Sequence[float]) -> str:
    return "unknown" if np.isnan(value) else f"{prefix}{bisect(steps, value)}"


def _nodes(network: Network, readings: Readings, xy: Floats, buses: Indices) -> Iterator[Node]:
    generators, in_band = network.generators, readings.in_band
    idle = ((generators.lower == 0) & (generators.upper == 0)).reshape(2, -1).all(axis=0)
    generating = set(generators.bus[~idle].tolist())
    load = network.base_mva * network.at_buses(network.loads.bus, network.loads.nominal).real
    for bus in buses.tolist():
        label = network.buses.label(bus)
        tip = [str(label)]
        if np.isfinite(readings.vm[bus]):
            tip.append(f"{readings.vm[bus]:.4f} p.u.")
        if np.isfinite(readings.vm_max[bus]):
            tip.append(f"band {number(readings.vm_min[bus])} to {number(readings.vm_max[bus])} p.u.")
        if load[bus]:
            tip.append(f"load {number(load[bus])} MW")
        tag = str(label.name if label.name and len(buses) <= MOST_NAMED else label.id) if label.element == "bus" else ""
        tag = tag if len(tag) <= LONGEST_TAG else tag[: LONGEST_TAG - 1] + "…"
        x, y = xy[bus].tolist()
        yield Node(x, y, _style("v", in_band[bus], VOLTAGE_STEPS), bus in generating, tag, " · ".join(tip))


def _shaded(nodes: list[Node], buses: Indices, shading: Shading) -> tuple[list[Node], list[tuple[str, str]]]:
    values = shading.values[buses]
    styles, key = shading._replace(values=values).classes()
    tips = [f" · {shading.title} {number(value)} {shading.unit}" if np.isfinite(value) else "" for value in values]
    return [
        node._replace(style=style, tip=node.tip + tip) for node, style, tip in zip(nodes, styles, tips, strict=True)
    ], key


def _tagged(nodes: list[Node], first: Mask, radius: float) -> list[Node]:
    """Put each tag above or below its bus, where it covers nothing. Those of the `first` go on top of other buses."""
    xy, height = np.array([node[:2] for node in nodes]), radius + 4
    halves = height / 2 * np.array([(0.68 * len(node.tag), 0.85) for node in nodes])
    centres, above = np.full(xy.shape, np.inf), -round(radius + 2 + height / 2, 1)
    tagged = [node._replace(tag_y=above, crowded=True) for node in nodes]
    for at in np.argsort(~first, kind="stable"):
        for y in (above, -above):
            centre = xy[at] + (0, y)
            on_tag = (np.abs(centres - centre) < halves + halves[at]).all(axis=1).any()
            on_bus = (np.abs(xy - centre) < halves[at] + 0.8 * radius).all(axis=1).any()
            if not on_tag and (not on_bus or (first[at] and y > 0)):
                centres[at], tagged[at] = centre, nodes[at]._replace(tag_y=y)
                break
    return tagged


def _edges(network: Network, readings: Readings, xy: Floats, rows: Indices, marked: set[int]) -> Iterator[Edge]:
    """The most loaded come last, and so lie on top. Parallel branches bow apart."""
    pairs = {row: tuple(sorted(network.branches.bus[:, row].tolist())) for row in rows.tolist()}
    parallel, seen = Counter(pairs.values()), Counter[tuple[int, ...]]()
    for row in sorted(pairs, key=lambda row: np.nan_to_num(readings.usage[row])):
        start, end = xy[list(pairs[row])]
        across = (end - start)[::-1] * (1, -1) / (np.hypot(*(end - start)) or 1)
        bow = (2 * seen[pairs[row]] + 1 - parallel[pairs[row]]) * min(7, 30 / parallel[pairs[row]])
        seen[pairs[row]] += 1
        path = "M{:g} {:g}Q{:.1f} {:.1f} {:g} {:g}".format(*start, *((start + end) / 2 + bow * across), *end)
        tip = [str(network.branches.label(row))]
        if np.isfinite(readings.apparent_mva[row]):
            tip.append(f"{number(readings.apparent_mva[row])} MVA")
        if np.isfinite(readings.loading[row]):
            tip.append(f"loading {readings.loading[row]:.1%}")
        yield Edge(path, _style("l", readings.usage[row], LOADING_STEPS), row in marked, " · ".join(tip))


def _stubs(network: Network, shown: Mask, xy: Floats, radius: float) -> Iterator[Stub]:
    """Each points into the emptiest space beside its bus."""
    ends, turn = network.branches.bus, np.linspace(0, 2 * np.pi, 16, endpoint=False)
    leaving, ways = shown[ends] & ~shown[ends[::-1]], np.column_stack([np.cos(turn), np.sin(turn)])
    drawn, reach = ends[:, shown[ends].all(axis=0)], radius + 11
    along = [xy[drawn[0]] + part * (xy[drawn[1]] - xy[drawn[0]]) for part in np.linspace(0, 1, 7)]
    taken = np.vstack([xy[shown], *along])
    for bus in np.unique(ends[leaving]).tolist():
        tips = xy[bus] + reach * ways
        tip = tips[np.argmax(np.sort(cdist(tips, taken), axis=1)[:, :8].sum(axis=1))]
        taken = np.vstack([taken, tip])
        beyond = np.unique(ends[::-1][leaving & (ends == bus)])
        yield Stub("M{:g} {:g}L{:.1f} {:.1f}".format(*xy[bus], *tip), f"to {named(network.buses, beyond)}")


def _marks(places: Sequence[Place], xy: Floats, taken: Floats) -> Iterator[Mark]:
    """Each badge goes to the emptiest spot near its element."""
    turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    reach = np.repeat([2.6, 3.4], len(turn))
    offsets = BADGE_RADIUS * reach[:, None] * np.tile(np.column_stack([np.cos(turn), np.sin(turn)]), (2, 1))
    spots = {rank: xy[place.buses].mean(axis=0) for rank, place in enumerate(places, 1) if place.buses}
    badges = list(spots.values())
    for rank, spot in spots.items():
        choices = spot + offsets
        room = np.minimum(cdist(choices, taken).min(axis=1) + 5, cdist(choices, badges).min(axis=1))
        badges.append(choices[np.argmax(np.minimum(room, 3 * BADGE_RADIUS) - 5 * reach)])
        x, y, badge_x, badge_y = np.round([*spot, *badges[-1]], 1).tolist()
        yield Mark(rank, x, y, badge_x, badge_y, not places[rank - 1].branches)
