"""What the values of a series add to its page: duration curves, each element's worst step, and the map of those."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.explain.naming import Row
from ipfeas.network.model import Network
from ipfeas.report.html import diagram
from ipfeas.report.html.pages import can_chart
from ipfeas.report.html.readings import Readings
from ipfeas.report.listings import Figure, Listing
from ipfeas.report.screening import MOST_ROWS
from ipfeas.studies.series.values import LOADINGS, VOLTAGES, Extremes, StepValues
from ipfeas.words import number


class Hours(NamedTuple):
    diagram: diagram.Diagram
    branches: Listing
    buses: Listing
    charts: dict[str, object] | None


def hours_of(network: Network, values: StepValues, step_hours: float | None) -> Hours | None:
    """None if no step has a point. `network` gives the map and the limits."""
    voltages, loadings = values.extremes(VOLTAGES), values.extremes(LOADINGS)
    if np.isnan(voltages.by_step).all():
        return None
    charts = None
    if can_chart():
        from ipfeas.report.html.charts import duration_curves

        charts = dict[str, object](duration_curves(voltages.by_step, loadings.by_step[1], step_hours))
    readings = _worst_readings(network, values, voltages, loadings)
    branches = _branches(network, values, loadings)
    drawing = diagram.draw(network, readings, branches.entries[:3])
    return Hours(drawing, branches, _buses(values, voltages), charts)


def _worst_readings(network: Network, values: StepValues, voltages: Extremes, loadings: Extremes) -> Readings:
    """Each branch at its highest loading, and each bus at the voltage that is furthest from the middle of its band."""

    def by_row(quantity: str, by_column: Floats) -> Floats:
        return np.append(by_column, np.nan)[values.columns.places(network, quantity)]

    unknown, sides = Readings.of(network, None), np.full((2, len(network.buses)), np.nan)
    for side, by_column in zip(sides, voltages.by_column, strict=True):
        np.fmax.at(side, network.bands.bus, by_row(VOLTAGES, by_column))
    below, above = (np.abs(replace(unknown, vm=side).in_band - 0.5) for side in sides)
    share = by_row(LOADINGS, loadings.by_column[1]) / 100
    return replace(
        unknown, vm=np.where(below > above, *sides), loading=share, usage=share / network.branches.loading_limit
    )


def _branches(network: Network, values: StepValues, loadings: Extremes) -> Listing:
    most, labels = loadings.by_column[1], values.columns.labels(LOADINGS)
    allowed = np.ones(len(most))
    allowed[values.columns.places(network, LOADINGS)] = network.branches.loading_limit
    order = _first(-(usage := most / 100 / allowed))
    rows = [
        [labels[k], Figure(f"{number(most[k])}%", most[k], usage[k]), values.times[loadings.steps[1, k]]] for k in order
    ]
    entries: Sequence[Row] = [labels[k].as_fields() for k in order]
    caption = f"The loading is that of the nameplate, and the bar that of the limit. {_cut_short(most)}"
    return Listing("The worst step of each branch", ["Branch", "Loading", "Time"], rows, entries, caption)


def _buses(values: StepValues, voltages: Extremes) -> Listing:
    extremes, rows = voltages.by_column, []
    for k in _first(-np.abs(extremes - 1).max(axis=0)):
        row: list[object] = [values.columns.labels(VOLTAGES)[k]]
        for vm, step in zip(extremes[:, k].tolist(), voltages.steps[:, k], strict=True):
            row += [Figure(f"{vm:.4f}", vm), values.times[step]]
        rows.append(row)
    headers = ["Bus", "Lowest (p.u.)", "Time", "Highest (p.u.)", "Time"]
    return Listing("The worst steps of each bus", headers, rows, caption=_cut_short(extremes[0]))


def _first(rank: Floats) -> list[int]:
    return list(np.argsort(rank, kind="stable")[: min(np.count_nonzero(~np.isnan(rank)), MOST_ROWS)].tolist())


def _cut_short(values: Floats) -> str:
    return f"The worst {MOST_ROWS:,}." * int(np.count_nonzero(~np.isnan(values)) > MOST_ROWS)
