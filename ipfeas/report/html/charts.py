"""The charts, drawn by Matplotlib. Importing this fails if that extra is not installed."""

import io
import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from ipfeas.arrays import Floats, Indices, Mask
from ipfeas.network.model import TOLERANCE, Network
from ipfeas.report.html.readings import Readings
from ipfeas.report.text import safe

# From Okabe and Ito's palette for colour-blind readers.
BLUE, VERMILION = "#0072b2", "#d55e00"
INK, BAND = "#1d2530", "#e3e9f0"
MOST_POINTS = 400
MOST_TICKS = 24
SIZE, WIDE = (4.0, 2.8), (6.0, 2.8)  # inches
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ipfeas",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8993a0",
    "legend.frameon": False,
}


class Chart(NamedTuple):
    title: str
    caption: str
    address: str  # an image in a data: URL, where nothing can run or restyle the page


def charts(network: Network, readings: Readings, violations: Sequence[float]) -> dict[str, Chart]:
    """Those that have something to show, by name."""
    return _drawn(_charts(network, readings, violations))


def duration_curves(voltages: Floats, loadings: Floats, step_hours: float | None) -> dict[str, Chart]:
    """Of each step's lowest and highest voltage, and of its highest loading in percent."""
    return _drawn(_duration_curves(voltages, loadings, step_hours))


def _drawn(named: Iterator[tuple[str, Chart]]) -> dict[str, Chart]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        return dict(named)


def _duration_curves(voltages: Floats, loadings: Floats, step_hours: float | None) -> Iterator[tuple[str, Chart]]:
    def curves(up: str, *lines: tuple[Floats, int, str, str]) -> Axes:
        axes = _axes(f"{'Hours' if step_hours else 'Steps'} at or beyond this value", up, WIDE)
        for values, sign, name, colour in lines:
            ranked = sign * np.sort(sign * values[~np.isnan(values)])
            some = _spread(len(ranked))
            edges = np.append(some, len(ranked)) * (step_hours or 1)
            axes.stairs(ranked[some], edges, baseline=None, color=colour, label=name, linewidth=1.5)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        return axes

    axes = curves("Voltage (p.u.)", (voltages[1], -1, "highest bus", VERMILION), (voltages[0], 1, "lowest bus", BLUE))
    caption = f"From {np.nanmin(voltages):.3f} to {np.nanmax(voltages):.3f} p.u."
    yield "voltages", _chart(axes, "Duration of voltages", caption)
    if not np.isnan(loadings).all():
        axes = curves("Loading (%)", (loadings, -1, "most loaded branch", BLUE))
        axes.set_ylim(bottom=0)
        yield "loadings", _chart(axes, "Duration of loading", f"Up to {np.nanmax(loadings):.1f}%.")


def _charts(network: Network, readings: Readings, violations: Sequence[float]) -> Iterator[tuple[str, Chart]]:
    if np.isfinite(readings.vm[network.buses.element == "bus"]).any():
        yield "voltages", _voltages(network, readings)
    if np.isfinite(readings.usage).any():
        yield "loadings", _loadings(readings)
    if len(violations):
        yield "convergence", _convergence(violations)


def _voltages(network: Network, readings: Readings) -> Chart:
    buses = np.flatnonzero((network.buses.element == "bus") & np.isfinite(readings.vm))
    buses = buses[np.argsort(readings.vm[buses], kind="stable")]
    vm, lower, upper = readings.vm[buses], readings.vm_min[buses], readings.vm_max[buses]
    seen = np.concatenate([vm, lower[lower > 0.5], upper[upper < 1.5]])
    bottom, top = seen.min() - 0.01, seen.max() + 0.01
    # On a large network a step stands for several buses, and shows the band that is usual among them.
    groups = np.array_split(np.arange(len(vm)), min(len(vm), MOST_POINTS))
    steps = np.array([*(group[0] for group in groups), len(vm)]) + 0.5
    low, high = ([np.median(np.clip(side[group], bottom, top)) for group in groups] for side in (lower, upper))
    axes = _axes("Buses, from the lowest voltage to the highest", "Voltage (p.u.)")
    axes.stairs(high, steps, baseline=low, fill=True, color=BAND, label="allowed band")
    _plot_sorted(axes, vm, np.maximum(lower - vm, vm - upper) > TOLERANCE, "outside its band")
    axes.set_ylim(bottom, top)
    if len(vm) <= MOST_TICKS:
        ids = [safe(name)[:10] for name in network.buses.id[buses]]
        axes.set_xticks(np.arange(len(vm)) + 1, ids, rotation=90 * (sum(map(len, ids)) > 30))
    return _chart(axes, "Voltages against their bands", f"From {vm[0]:.3f} to {vm[-1]:.3f} p.u.")


def _loadings(readings: Readings) -> Chart:
    usage = np.sort(readings.usage[np.isfinite(readings.usage)])[::-1]
    axes = _axes("Rated branches, from the most loaded to the least", "Share of the limit")
    axes.axhspan(0, 1, color=BAND, linewidth=0, label="allowed")
    _plot_sorted(axes, usage, usage > 1.0001, "over its limit")
    axes.set_ylim(0, 1.05 * max(usage[0], 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    caption = f"At 80% of their limit or more: {np.count_nonzero(usage >= 0.8):,} of {len(usage):,}."
    return _chart(axes, "Branch loadings", caption)


def _convergence(violations: Sequence[float]) -> Chart:
    axes = _axes("Iteration", "Worst violation (p.u.)")
    powers = np.log10(np.clip(violations, 1e-16, 1e16))
    axes.plot(np.arange(len(powers)) + 1, powers, "o-", color=BLUE, markersize=3, label="worst violation")
    axes.axhline(np.log10(TOLERANCE), color=INK, linestyle="--", linewidth=1, label="tolerance")
    axes.set_xlim(0.5, len(powers) + 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(lambda power, _: f"{10**power:.0e}".replace("e+00", "").replace("e-0", "e-"))
    caption = "The worst miss of a balance or a limit after each iteration. It may rise when a new stage begins."
    return _chart(axes, "Convergence", caption)


def _plot_sorted(axes: Axes, values: Floats, wrong: Mask, fault: str) -> None:
    rank = np.arange(len(values)) + 1
    some, faulty = _spread(len(values)), np.flatnonzero(wrong)[_spread(int(wrong.sum()))]
    size = 5 if len(values) <= MOST_TICKS else 2.5
    axes.plot(rank[some], values[some], "o" if len(values) <= MOST_POINTS else "-", color=BLUE, markersize=size)
    if len(faulty):
        axes.plot(rank[faulty], values[faulty], "X", color=VERMILION, markersize=6, label=fault, clip_on=False)
    axes.set_xlim(0.5 - 0.01 * len(values), 0.5 + 1.01 * len(values))


def _spread(count: int) -> Indices:
    """Evenly spaced positions, with the first and the last."""
    return np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.intp)


def _axes(across: str, up: str, size: tuple[float, float] = SIZE) -> Axes:
    axes = Figure(size, layout="constrained").add_subplot(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return axes


def _chart(axes: Axes, title: str, caption: str) -> Chart:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    image, figure = io.BytesIO(), axes.get_figure()
    assert isinstance(figure, Figure)
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return Chart(title, caption, "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode())
