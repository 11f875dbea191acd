"""The operational limits of branches: the permanent ones are the rating set A, the temporary ones B and C."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ipfeas.arrays import Floats
from ipfeas.errors import InputError
from ipfeas.formats.powsybl.branches import LEGS
from ipfeas.formats.powsybl.cgmes.imported import BOUNDARY_SIDE
from ipfeas.formats.powsybl.cgmes.limits import PERMANENT, Flow
from ipfeas.formats.powsybl.frames import BASE_MVA, HUGE, SIDES, Frame, Frames
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.formats.powsybl.xiidm import selected_groups
from ipfeas.network.model import FROM, TO, Branches, Ratings

COLUMNS = {"APPARENT_POWER": "s_max", "CURRENT": "i_max", "ACTIVE_POWER": "p_max"}


def _terminals(frames: Frames, branches: Branches) -> dict[tuple[str, str], tuple[int, int]]:
    """The end and the row of each terminal that can bear limits, by pypowsybl's id and side."""
    ties, places = frames["tie_line"], {}
    for row, (element, name, part) in enumerate(zip(branches.element, branches.id, branches.part, strict=True)):
        if element == "trafo3w":
            places[name, SIDES[LEGS.index(part)]] = FROM, row
        elif element == "boundary_line":
            places |= {(name, "NONE"): (FROM, row), (name, BOUNDARY_SIDE): (TO, row)}
        elif element == "tie_line":
            places |= {(ties.at[name, f"boundary_line{end + 1}_id"], "NONE"): (end, row) for end in range(2)}
        else:
            places |= {(name, SIDES[end]): (end, row) for end in range(2)}
    return places


def _imported_limits(frames: Frames) -> Frame:
    return frames.grid.get_operational_limits(all_attributes=True, show_inactive_sets=True).reset_index()


def all_limits(frames: Frames) -> Frame:
    """Every limit on a flow, each marked if its group is `selected`. In CGMES all sets hold."""
    if frames.cim_limits:
        kinds = {"acceptable_duration": int, "value": float}
        return pd.DataFrame(frames.cim_limits.flows, columns=Flow._fields).astype(kinds).assign(selected=True)
    limits = _imported_limits(frames)
    if several := selected_groups(frames.bundle.content):
        keys = zip(limits.element_id, limits.side, limits.group_name, strict=True)
        limits = limits.assign(selected=limits.selected | np.array([key in several for key in keys], bool))
    return limits


def stated_limits(frames: Frames, branches: Branches) -> Frame:
    """The limits on the terminals in service, each with its `end` and its `branch`."""
    limits, places = all_limits(frames), _terminals(frames, branches)
    found = [
        places.get(terminal, (0, -1)) for terminal in zip(limits.element_id.tolist(), limits.side.tolist(), strict=True)
    ]
    end, branch = np.array(found, np.intp).reshape(-1, 2).T
    limits = limits.assign(end=end, branch=branch, selected=limits.selected.astype(bool))
    return limits[(branch >= 0) & (limits.value < HUGE) & limits.type.isin(COLUMNS)]


def _differs_from_import(frames: Frames, limits: Frame) -> bool:
    """Whether pypowsybl's own table would give these terminals other limits."""
    theirs, key = _imported_limits(frames), ["element_id", "side", "type", "acceptable_duration"]
    theirs = theirs[theirs.selected.astype(bool) | bool(frames.imported)]
    tightest = [dict(each.groupby(key).value.min().items()) for each in (limits[limits.selected], theirs)]
    return any(tightest[1].get(place) != value for place, value in tightest[0].items())


def in_force(limits: Frame, branches: Branches, base_kv: Floats, rank: int) -> Frame:
    """Those of `stated_limits` that make a rating set, each with its `unit` in our units.

    B is the limit of the longest duration and C that of the shortest, or the permanent one if there is no other.
    Where several groups hold on a terminal, each gives a row, and all but the tightest are `slack`.
    """
    seconds = limits.acceptable_duration.to_numpy(float)
    preference = np.where(seconds == PERMANENT, np.inf if rank else -np.inf, seconds if rank == 2 else -seconds)
    usable = (seconds == PERMANENT) | ((seconds > 0) & (rank > 0))
    place = 2 * limits.branch.to_numpy() + limits.end.to_numpy() + 2 * len(branches) * pd.factorize(limits.type)[0]
    group, value = pd.factorize(limits.group_name, sort=True)[0], limits.value.to_numpy(float)
    rows = np.flatnonzero(usable & limits.selected.to_numpy())
    rows = rows[np.argsort(preference[rows], kind="stable")]
    rows = rows[np.unique(place[rows] * (len(group) + 1) + group[rows], return_index=True)[1]]
    rows = rows[np.lexsort((group[rows], value[rows], place[rows]))]
    limits = limits.iloc[rows].assign(slack=np.diff(place[rows], prepend=-1) == 0)
    kv = base_kv[branches.bus[limits.end, limits.branch]]
    return limits.assign(unit=np.where(limits.type == "CURRENT", np.sqrt(3) * kv / 1000, 1.0) / BASE_MVA)


def rated(nodes: Nodes, branches: Branches) -> tuple[Branches, Ratings]:
    ratings, stated = [], stated_limits(frames := nodes.frames, branches)
    terminal = 2 * stated.branch + stated.end
    unselected = np.unique(stated.branch[~terminal.isin(terminal[stated.selected])])
    nodes.note("No group of limits is selected, so none holds", branches.take(unselected))
    if (frames.imported or selected_groups(frames.bundle.content)) and _differs_from_import(frames, stated):
        frames.causes.append("limits on flows that pypowsybl drops are taken from the file")
    for rank in range(3 if (stated.acceptable_duration != PERMANENT).any() else 1):
        limits = in_force(stated, branches, nodes.buses.base_kv, rank)
        rivals, limits = np.unique(limits.branch[limits.slack]), limits[~limits.slack]
        columns = {column: np.full((2, len(branches)), np.inf) for column in COLUMNS.values()}
        for kind, rows in limits.groupby("type"):
            columns[COLUMNS[kind]][rows.end, rows.branch] = rows.value * rows.unit
        columns["p_min"] = -columns["p_max"]
        if rank == 0:
            nodes.note(
                "Of several sets of limits on one terminal, the tightest is assumed to hold", branches.take(rivals)
            )
            branches = Branches(**{**branches.columns, **columns})
        else:
            label = branches.label_columns()
            whole = Ratings.of(len(branches), **label, **columns, branch=np.arange(len(branches)), rank=rank)
            ratings.append(whole.take(np.unique(limits.branch[limits.acceptable_duration != PERMANENT])))
    return _with_angle_limits(nodes, branches), Ratings.joined(ratings)


def _with_angle_limits(nodes: Nodes, branches: Branches) -> Branches:
    """Each limits the angle at its second terminal less that at its first. The model has them only across a branch."""
    limits = nodes.frames["voltage_angle_limits"]
    if not len(limits):
        return branches
    terminals = nodes.frames["terminals"]
    sides = terminals.element_side.replace("", SIDES[0])
    node = dict(zip(zip(terminals.index, sides, strict=True), nodes.rows(terminals.bus_id), strict=True))
    starts, ends = branches.bus
    lower, upper, problems = branches.angle_min.copy(), branches.angle_max.copy(), []
    for limit in limits.itertuples():
        first = node.get((limit.from_element_id, limit.from_side or SIDES[0]), -1)
        second = node.get((limit.to_element_id, limit.to_side or SIDES[0]), -1)
        if min(first, second) < 0:  # an open terminal has no angle
            continue
        low, high = np.radians([limit.low_limit, limit.high_limit])
        along, against = (starts == second) & (ends == first), (starts == first) & (ends == second)
        for rows, least, most in ((along, low, high), (against, -high, -low)):
            lower[rows], upper[rows] = np.fmax(lower[rows], least), np.fmin(upper[rows], most)
        if not (along | against).any():
            problems.append(f"voltage angle limit {limit.Index}: no branch joins its two buses, which is not supported")
    if problems:
        raise InputError(problems)
    return replace(branches, angle_min=lower, angle_max=upper)
