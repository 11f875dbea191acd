"""Writing a study's changes and a point's set-points into the user's own tables."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Indices
from ipfeas.errors import InputError
from ipfeas.formats.pandapower import document
from ipfeas.formats.pandapower.cells import indexed, numbers
from ipfeas.formats.pandapower.grid import SOURCE, Grid
from ipfeas.formats.pandapower.loads import Dependence, set_power
from ipfeas.formats.pandapower.original import Original
from ipfeas.formats.pandapower.results import Solution, keys, matching
from ipfeas.formats.pandapower.schema import POWER_COLUMNS
from ipfeas.formats.pandapower.sources import RANGE, sends_forward
from ipfeas.formats.pandapower.supply import stand_in_slacks
from ipfeas.formats.pandapower.tables import fusing
from ipfeas.formats.pandapower.taps import SECOND
from ipfeas.network.model import TOLERANCE, Network, Point

Change = tuple[str, int, str, Any]
"""Element, id, column and the new value."""

_ROUNDING = 1e-13
_LEAST_FLOW_MW = 1e-12  # a link's direction is the sign of its set-point


def text_of(original: Original, before: Network, network: Network, point: Point) -> str:
    """`before` is the network as it was read."""
    solution = Solution(Grid(original.tables), network, point)
    cells: dict[str, dict[str, dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    for element, identifier, column, value in (
        *_voltage_set_points(solution),
        *_power_set_points(original, before, solution),
        *_link_set_points(solution),
        *_tap_positions(network, point),
        *_voltage_limits(before, network),
        *_power_limits(original, before, network),
        *_loading_limits(original, before, network),
        *_for_runpp(original, before),
    ):
        cells[element][column][identifier] = value if isinstance(value, bool) else _finite(value)
    entries = original.writable_entries()
    entries |= {element: document.with_cells(element, entries[element], new) for element, new in cells.items()}
    entries |= {f"res_{element}": document.table_of(frame) for element, frame in solution.tables().items()}
    entries.pop("res_cost", None)
    return document.text_of(entries | {"converged": True, "OPF_converged": False})


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def _voltage_set_points(solution: Solution) -> Iterator[Change]:
    sources = solution.network.generators
    for row in np.flatnonzero(np.isfinite(sources.vm)):
        element, identifier, _, part = sources.label(row)
        vm = solution.point.vm[sources.bus[row]]
        if abs(vm - sources.vm[row]) > _ROUNDING:
            yield element, int(identifier), f"vm_{part}_pu" if element == "dcline" else "vm_pu", vm
        if part == SOURCE and abs(solution.point.p[row]) > TOLERANCE:
            raise InputError(f"{sources.label(row)}: pandapower cannot hold an active power for it")


def _power_set_points(original: Original, before: Network, solution: Solution) -> Iterator[Change]:
    """Set powers are those at 1 p.u., from which `runpp` arrives at ours."""
    grid = solution.grid
    factors = Dependence(original, grid).factor(np.nan_to_num(solution.vm, nan=1.0))
    gens, known = original.tables["gen"], set(keys(before.loads)) | set(keys(before.generators))
    for element in ("gen", "motor", *POWER_COLUMNS):
        frame = original.tables[element]
        if element == "gen":
            old = (gens.p_mw * gens.scaling).to_numpy() + 0j
            new = solution.set_outputs(element).real + 0j
        else:
            old, factor = set_power(element, frame), factors[grid.row_of_bus[frame.bus]]
            actual = solution.set_outputs(element) + solution.demand(element)
            new = actual.real / factor.real + 1j * actual.imag / factor.imag
        modelled = np.array([(element, identifier, "") in known for identifier in frame.index], bool)
        changed = modelled & (np.abs(new - old) > _ROUNDING * np.abs(old))
        yield from _new_powers(element, frame[changed], old[changed], new[changed])


def _new_powers(element: str, frame: Any, old: Complexes, new: Complexes) -> Iterator[Change]:
    active, reactive = POWER_COLUMNS.get(element, (("p_mw",), ()))
    for (identifier, row), was, power in zip(frame.to_dict("index").items(), old, new, strict=True):
        scaling = row.get("scaling", 1.0)
        if element == "motor":
            yield element, identifier, "scaling", scaling * power.real / was.real
            continue
        if scaling == 0:
            yield element, identifier, "scaling", (scaling := 1.0)
        for columns, total in ((active, power.real), (reactive, power.imag)):
            whole = sum(row[column] for column in columns)
            for column in columns:
                share = row[column] / whole if whole else 1 / len(columns)
                yield element, identifier, column, share * total / scaling


def _link_set_points(solution: Solution) -> Iterator[Change]:
    links = solution.grid.tables["dcline"]
    at_from, at_to = (solution.set_outputs("dcline", end).real for end in ("from", "to"))
    present = set(keys(solution.network.generators))
    for link, forward, ends in zip(links.itertuples(), sends_forward(links), np.array([at_from, at_to]).T, strict=True):
        sent = -ends[0 if forward else 1]
        if ("dcline", link.Index, "from") not in present:
            yield "dcline", link.Index, "in_service", False  # or runpp would let its live end run on alone
        elif sent < -TOLERANCE * solution.network.base_mva:
            raise InputError(f"dcline {link.Index}: pandapower cannot hold its losses with the flow reversed")
        elif sent > 0 or link.p_mw or forward:
            yield "dcline", link.Index, "p_mw", max(sent, _LEAST_FLOW_MW) * (1 if forward else -1)
        if link.controllable and sent > link.max_p_mw + TOLERANCE * solution.network.base_mva:
            yield "dcline", link.Index, "max_p_mw", sent


def _tap_positions(network: Network, point: Point) -> Iterator[Change]:
    for (element, identifier, part), position in zip(keys(network.taps), point.taps, strict=True):
        whole = np.round(position)
        column = f"{SECOND if part == SECOND else 'tap'}_pos"
        yield element, identifier, column, whole if abs(position - whole) <= TOLERANCE else position


def _changed(before: Any, after: Any, *columns: str) -> tuple[Indices, Indices]:
    """The rows of `after` that differ in any of `columns`, and the same rows in `before`."""
    old = matching(after, before)
    differs = [np.atleast_2d(getattr(after, name) != getattr(before, name)[..., old]).any(axis=0) for name in columns]
    rows = np.flatnonzero(np.any(differs, axis=0) & (old >= 0))
    return rows, old[rows]


def _voltage_limits(before: Network, network: Network) -> Iterator[Change]:
    bands = network.bands
    for side in ("min", "max"):
        for row in _changed(before.bands, bands, f"vm_{side}")[0]:
            if bands.element[row] == "bus" or bands.part[row] == RANGE:
                yield bands.element[row], bands.id[row], f"{side}_vm_pu", getattr(bands, f"vm_{side}")[row]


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
        yield element, identifier, "in_ka" if element == "switch" else "max_loading_percent", limit


def _for_runpp(original: Original, before: Network) -> Iterator[Change]:
    """What we assumed and `runpp` must be told: the slack of an island without one, and that closed is closed."""
    sources, tables = before.generators, original.tables
    gens = tables["gen"]
    is_slack = (sources.element == "ext_grid") | (
        (sources.element == "gen") & np.isin(sources.id, gens.index[gens.slack])
    )
    for row in stand_in_slacks(before, sources.bus[is_slack]):
        yield "gen", sources.id[row], "slack", True
    ties = tables["switch"].index[fusing(tables["switch"], tables["bus"])]
    if len(ties) and "z_ohm" in original.net["switch"]:
        z_ohm = indexed("switch", original.net["switch"], []).z_ohm.loc[ties]
        yield from (("switch", identifier, "z_ohm", 0.0) for identifier in ties[np.isnan(numbers(z_ohm))])
