"""Putting the limits that a study changed into pypowsybl's network."""

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.powsybl.cgmes.imported import BOUNDARY_SIDE
from ipfeas.formats.powsybl.cgmes.limits import PERMANENT
from ipfeas.formats.powsybl.frames import BASE_MVA, Frame, Frames, numbers
from ipfeas.formats.powsybl.limits import COLUMNS, all_limits, in_force, stated_limits
from ipfeas.formats.powsybl.writing.state import matched
from ipfeas.formats.state import rows_in
from ipfeas.network.islands import named
from ipfeas.network.model import RATING_SETS, Network

NO_LIMIT = np.finfo(float).max
_LIMIT_KEY = ["element_id", "side", "type", "acceptable_duration", "group_name"]


def put_bands(frames: Frames, before: Network, after: Network, *, possible: bool) -> bool:
    """A voltage level has one band, so it takes the widest that its buses need. True if any changed."""
    new, old = after.bands, before.bands.take(rows_in(before.bands, after.bands))
    changed = (np.array([new.vm_min, new.vm_max]) != [old.vm_min, old.vm_max]) | (old.assumed & ~new.assumed)
    if changed.any() and not possible:
        buses = named(new, np.flatnonzero(changed.any(axis=0)))
        raise InputError(
            f"UCTE-DEF has no voltage limits, so it cannot hold those of {buses}; convert the case to .json first"
        )
    any_changed, kv = bool(changed.any()), after.buses.base_kv[new.bus]
    if frames.imported:  # pypowsybl may lack limits that the file has
        changed |= ~new.assumed
    wanted = frames["buses"].loc[new.id, ["voltage_level_id"]]
    wanted = wanted.assign(
        low=np.where(changed[0], new.vm_min * kv, np.nan), high=np.where(changed[1], new.vm_max * kv, np.nan)
    )
    wanted = wanted[changed.any(axis=0)].groupby("voltage_level_id").agg({"low": "min", "high": "max"})
    levels = frames["voltage_levels"].loc[wanted.index]
    limits = numbers(wanted, "low", "high")
    low, high = np.where(np.isnan(limits), numbers(levels, "low_voltage_limit", "high_voltage_limit"), limits)
    frames.update("voltage_levels", levels, low_voltage_limit=0.0)  # the two may never cross, even on the way
    frames.update("voltage_levels", levels, high_voltage_limit=np.minimum(high, NO_LIMIT))
    frames.update("voltage_levels", levels, low_voltage_limit=low)
    return any_changed


def put_outputs(frames: Frames, before: Network, after: Network) -> bool:
    """The limits on P and Q. True if any changed."""
    new, old = after.generators, before.generators.take(rows_in(before.generators, after.generators))
    sloped, changed = np.isin(np.arange(len(new)), after.couplings.generator), False
    for element in ("gen", "battery"):
        rows, frame = matched(frames, new, element)
        for ours, theirs in (("p_max", "max_p"), ("p_min", "min_p")):
            moved = new.columns[ours][rows] != old.columns[ours][rows]
            limit = np.clip(new.columns[ours][rows[moved]] * BASE_MVA, -NO_LIMIT, NO_LIMIT)
            frames.update(element, frame[moved], **{theirs: limit})
            changed |= moved.any()
        moved = ((new.q_min != old.q_min) | (new.q_max != old.q_max))[rows] & ~sloped[rows]
        if moved.any():
            low, high = np.clip(np.array([new.q_min, new.q_max])[:, rows[moved]] * BASE_MVA, -NO_LIMIT, NO_LIMIT)
            frames.grid.create_minmax_reactive_limits(frame[moved][[]].assign(min_q=low, max_q=high))
            changed = True
    return bool(changed)


def put_ratings(frames: Frames, after: Network, *, whole_amperes: bool) -> bool:
    """Every rating set, and last the one in force, since two sets may be one limit of the file. True if any changed."""
    in_use, updates, limited = RATING_SETS.index(after.rating), [], stated_limits(frames, after.branches)
    for rank in [*({1, 2} - {in_use}), in_use]:
        limits = in_force(limited, after.branches, after.buses.base_kv, rank)
        wanted = {kind: after.branches.columns[column].copy() for kind, column in COLUMNS.items()}
        if rank != in_use:
            limits, stated = (
                limits[limits.acceptable_duration != PERMANENT],
                after.ratings.take(after.ratings.rank == rank),
            )
            for kind, column in COLUMNS.items():
                wanted[kind][:, stated.branch] = stated.columns[column]
        else:
            wanted["ACTIVE_POWER"] = np.maximum(after.branches.p_max, -after.branches.p_min)
        each = zip(limits.type, limits.end, limits.branch, strict=True)
        value = np.array([wanted[kind][end, branch] for kind, end, branch in each]) / limits.unit.to_numpy(float)
        value = np.where(limits.slack, np.maximum(value, limits.value), value)
        moved = ~np.isclose(value, limits.value.to_numpy(float), rtol=1e-12, atol=0)
        value = np.ceil(value - 1e-9) if whole_amperes else np.minimum(value, NO_LIMIT)
        updates.append(limits.assign(value=value)[moved].set_index(_LIMIT_KEY)[["value"]])
    if frames.imported:
        _put_cgmes_limits(frames, updates)
    for update in filter(len, updates) if not frames.imported else ():
        frames.grid.update_operational_limits(update)
    return any(map(len, updates))


def _put_cgmes_limits(frames: Frames, updates: list[Frame]) -> None:
    """All the file's limits, lest an export of EQ lose some. Those at a boundary point go to the line's other end."""
    limits = all_limits(frames).set_index(_LIMIT_KEY)[["value"]]
    for update in filter(len, updates):
        limits.loc[update.index, "value"] = update.value
    limits = limits.reset_index().replace({"side": {BOUNDARY_SIDE: "NONE"}}).groupby(_LIMIT_KEY).value.max()
    if len(limits := limits.reset_index().set_index("element_id")):
        frames.grid.create_loading_limits(limits.assign(name=[f"for {each} s" for each in limits.acceptable_duration]))
