"""Writing a study's changes and a point's set-points into the user's own tables."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ipfeas.arrays import Indices
from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Change, indexed, numbers
from ipfeas.formats.pandapower.grid import Grid
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.schema import EMERGENCY_LOADING
from ipfeas.formats.pandapower.shunts import shunt_settings
from ipfeas.formats.pandapower.sources import RANGE
from ipfeas.formats.pandapower.stored import document
from ipfeas.formats.pandapower.tables import fusing
from ipfeas.formats.pandapower.taps import SECOND
from ipfeas.formats.pandapower.writing.dispatch import link_set_points, power_set_points, voltage_set_points
from ipfeas.formats.pandapower.writing.results import Solution
from ipfeas.formats.state import keys, rows_in, without_windows
from ipfeas.formats.supply import CUT_OFF, DEPENDENCE, SOURCE, slacks, stand_in_slacks
from ipfeas.network.costs import cost_of
from ipfeas.network.model import TOLERANCE, Network, Point
from ipfeas.network.table import Table

_ROUNDING = 1e-13
_WIDEST_BAND = (1e-9, 1e9)  # an N-1 limit of 0 or none would leave the normal one in force


def entries_with(original: Original, before: Network, network: Network, point: Point) -> document.Entries:
    """`before` is the network as it was read, with the same ratings in force."""
    solution = Solution(Grid(original.tables), network, point)
    powers, turned_off = power_set_points(original, solution)
    cells: dict[str, dict[str, dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    for element, identifier, column, value in (
        *voltage_set_points(solution),
        *powers,
        *link_set_points(solution),
        *_tap_positions(network, point),
        *shunt_settings(original.tables, network, point),
        *_voltage_limits(before, network),
        *_power_limits(original, before, without_windows(before, network)),
        *_loading_limits(original, before, network),
        *_taken_out(before, network),
        *_freed_angles(before, solution),
        *_for_runpp(original, network),
    ):
        cells[element][column][identifier] = value if isinstance(value, bool) else _finite(value)
    entries = original.writable_entries()
    entries |= {element: document.with_cells(element, entries[element], new) for element, new in cells.items()}
    entries |= {f"res_{element}": document.table_of(frame) for element, frame in solution.tables().items()}
    if original.tables.given_options.get("distributed_slack"):
        turned_off += ("distributed_slack",)
    if turned_off:
        entries["user_pf_options"] = entries["user_pf_options"] | dict.fromkeys(turned_off, False)
    entries.pop("res_cost", None)
    if point.prices is not None:
        entries["res_cost"] = cost_of(network, point)
    return entries | {"converged": True, "OPF_converged": point.prices is not None}


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def _tap_positions(network: Network, point: Point) -> Iterator[Change]:
    for (element, identifier, part), position in zip(keys(network.taps), point.taps, strict=True):
        whole = np.round(position)
        column = f"{SECOND if part == SECOND else 'tap'}_pos"
        yield element, int(identifier), column, whole if abs(position - whole) <= TOLERANCE else position


def _changed(before: Any, after: Any, *columns: str) -> tuple[Indices, Indices]:
    """The rows of `after` that differ in any of `columns`, and the same rows in `before`."""
    old = rows_in(before, after)
    differs = [np.atleast_2d(getattr(after, name) != getattr(before, name)[..., old]).any(axis=0) for name in columns]
    rows = np.flatnonzero(np.any(differs, axis=0) & (old >= 0))
    return rows, old[rows]


def _voltage_limits(before: Network, network: Network) -> Iterator[Change]:
    bands = network.bands
    for side in ("min", "max"):
        for row in _changed(before.bands, bands, f"vm_{side}")[0]:
            element, limit = bands.element[row], getattr(bands, f"vm_{side}")[row]
            if element == "bus" and network.rating != "A":
                yield element, bands.id[row], f"{side}_vm_nminus1_pu", np.clip(limit, *_WIDEST_BAND)
            elif element == "bus" or bands.part[row] == RANGE:
                yield element, bands.id[row], f"{side}_vm_pu", limit


def _power_limits(original: Original, before: Network, network: Network) -> Iterator[Change]:
    """A fixed injection has no limits to write: its set-point says it all."""
    sources = network.generators
    for kind, unit in (("p", "mw"), ("q", "mvar")):
        for row in _changed(before.generators, sources, f"{kind}_min", f"{kind}_max")[0]:
            element, identifier, _, part = sources.label(row)
            unit_row = original.tables[element].loc[identifier]
            always = element == "ext_grid" or unit_row.get("slack", False) or (kind == "q" and sources.vm[row] > 0)
            if element == "xward" or (element, kind) == ("dcline", "p") or not (always or unit_row.get("controllable")):
                continue
            sign = int(sources.sign[row])
            limits = [getattr(sources, f"{kind}_{side}")[row] * sign * network.base_mva for side in ("min", "max")]
            for side, limit in zip(("min", "max"), limits[::sign], strict=True):
                yield element, int(identifier), "_".join(filter(None, (side, kind, part, unit))), limit


def _loading_limits(original: Original, before: Network, network: Network) -> Iterator[Change]:
    """An element has one limit for all its ends and windings, so the one raised most decides."""
    old, new = before.branches, network.branches
    raised: dict[tuple[str, int], float] = {}
    for row, was in zip(*_changed(old, new, "i_max", "s_max"), strict=True):
        element, identifier = new.element[row], new.id[row]
        factor = np.nanmax([new.i_max[:, row] / old.i_max[:, was], new.s_max[:, row] / old.s_max[:, was]])
        limit = original.tables["switch"].in_ka[identifier] if element == "switch" else 100 * old.loading_limit[was]
        raised[element, identifier] = max(raised.get((element, identifier), 0.0), factor * limit)
    for (element, identifier), limit in raised.items():
        column = (
            "in_ka" if element == "switch" else "max_loading_percent" if network.rating == "A" else EMERGENCY_LOADING
        )
        yield element, identifier, column, limit if np.isfinite(limit) else 0.0


def _taken_out(before: Network, network: Network) -> Iterator[Change]:
    """What a study left out, unless it only went dead with its bus."""
    live, sources = rows_in(network.buses, before.buses) >= 0, before.generators
    is_slack = np.isin(sources.element, ("ext_grid", "gen")) & before.buses.reference[sources.bus]
    lost: list[Table] = [network.loads.take(network.loads.part == CUT_OFF)]  # no point serves these
    for old, new, matters in (
        (before.branches, network.branches, live[before.branches.bus].any(axis=0)),
        (sources, network.generators, (live[sources.bus] | is_slack) & (sources.part != SOURCE)),
        (before.loads, network.loads, (before.loads.nominal != 0) & (before.loads.part != DEPENDENCE)),
        (before.shunts, network.shunts, live[before.shunts.bus]),
    ):
        lost.append(old.take(matters & (rows_in(new, old) < 0)))
    gone = dict.fromkeys((element, identifier) for table in lost for element, identifier, _ in keys(table))
    for element, identifier in gone:
        yield element, int(identifier), "closed" if element == "switch" else "in_service", False


def _freed_angles(before: Network, solution: Solution) -> Iterator[Change]:
    """`runpp` holds the angle of every slack, so each must be told the one that was found."""
    grid, sources = solution.grid, solution.network.generators
    stated, gens = before.buses.va[before.generators.bus[rows_in(before.generators, sources)]], grid.tables["gen"]
    found = solution.point.va[sources.bus]
    for row in np.flatnonzero(np.abs(found - stated) > _ROUNDING):
        element, identifier = sources.element[row], sources.id[row]
        if element == "ext_grid":
            if not grid.tables.options["calculate_voltage_angles"]:
                raise InputError(
                    f"ext_grid {identifier}: its angle cannot be set while calculate_voltage_angles is off"
                )
            yield element, identifier, "va_degree", np.degrees(found[row])
        elif element == "gen" and gens.slack[identifier] and not solution.network.buses.reference[sources.bus[row]]:
            yield element, identifier, "slack", False  # a slack gen has no angle but 0


def _for_runpp(original: Original, network: Network) -> Iterator[Change]:
    """What we assumed and `runpp` must be told: the slack of an island without one, and that closed is closed."""
    sources, tables = network.generators, original.tables
    gens = tables["gen"]
    for row in stand_in_slacks(network, sources.bus[slacks(sources, gens.index[gens.slack])]):
        yield "gen", sources.id[row], "slack", True
    ties = tables["switch"].index[fusing(tables["switch"], tables["bus"])]
    if len(ties) and "z_ohm" in original.net["switch"]:
        z_ohm = indexed("switch", original.net["switch"], []).z_ohm.loc[ties]
        yield from (("switch", identifier, "z_ohm", 0.0) for identifier in ties[np.isnan(numbers(z_ohm))])
