"""Tap changers as controls. The circuit already holds each at its present position."""

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.pandapower.cells import Frame, faults
from ipfeas.formats.pandapower.grid import Grid, labels
from ipfeas.network.model import FROM, TO, Taps
from ipfeas.words import noted

SECOND = "tap2"
"""The part of a transformer's second changer, and the prefix of its columns."""


def _present(frames: dict[str, Frame]) -> list[tuple[str, str]]:
    """The tables and column prefixes in which some changer has a position or a side."""
    return [
        (element, prefix)
        for element, prefix in (("trafo", "tap"), ("trafo", SECOND), ("trafo3w", "tap"))
        if frames[element][f"{prefix}_pos"].notna().any() or frames[element][f"{prefix}_side"].any()
    ]


def check_changers(frames: dict[str, Frame]) -> None:
    """Refuse the ideal phase shifters for which pandapower has no angle."""
    problems = []
    for element, prefix in _present(frames):
        changers = _changers(frames[element], prefix)
        ideal = (changers.changer_type == "Ideal") & (changers.side != "") & ~changers.tabular
        in_degrees, in_percent = changers.step_degree.fillna(0) != 0, changers.step_percent.fillna(0) != 0
        fault = f"an ideal phase shifter has {prefix}_step_degree or {prefix}_step_percent, not both"
        problems += faults(element, changers, ideal & in_degrees & in_percent, fault)
        unknown = (changers.pos - changers.neutral).isna() | (~in_degrees & changers.step_percent.isna())
        fault = f"an ideal phase shifter needs {prefix}_pos, {prefix}_neutral and a step"
        problems += faults(element, changers, ideal & unknown, fault)
    if problems:
        raise InputError(problems)


def taps_of(grid: Grid, free: bool, notes: list[str]) -> Taps:
    """With `free`, a changer whose range the model cannot express exactly is refused; without, it just stays."""
    found, problems = [], []
    for element, prefix in _present(grid.tables.frames):
        changers = _on_branches(grid, element, _changers(grid.tables[element], prefix))
        ranged = np.ceil(changers.lower) < np.floor(changers.upper)
        moved = (changers.pos - changers.neutral).abs() > 0
        acting = _acting(changers, moved | (ranged & free), element, prefix, notes)
        if free:
            fault = f"{prefix}_min exceeds {prefix}_max"
            problems += faults(element, changers, acting & (changers.lower > changers.upper), fault)
            notes += noted("No tap range, so the tap stays", (element, changers.index[acting & ~ranged]))
        changers = changers[acting & ranged]
        for kind, marked in _inexpressible(changers).items():
            if free:
                fault = f"{kind} cannot be moved; keep the taps fixed, or clear its {prefix}_min and {prefix}_max"
                problems += faults(element, changers, marked.loc[changers.index], fault)
            changers = changers[~marked.loc[changers.index]]
        found.append(_controls(element, prefix, changers))
    if problems:
        raise InputError(problems)
    return Taps.joined(found)


def _changers(frame: Frame, prefix: str) -> Frame:
    names = ("side", "changer_type", "pos", "neutral", "step_percent", "step_degree")
    columns = {f"{prefix}_{name}": name for name in names} | {f"{prefix}_min": "lower", f"{prefix}_max": "upper"}
    changers = frame[["name", *columns]].rename(columns=columns)
    tabular = frame.tap_dependency_table & (prefix != SECOND)
    spline = frame.tap_dependent_impedance & (prefix != SECOND)
    return changers.assign(tabular=tabular, spline=spline, at_star=frame.get("tap_at_star_point", False))


def _on_branches(grid: Grid, element: str, changers: Frame) -> Frame:
    """The changers on branches in service, each with the row and the part of its branch."""
    branches = grid.branches
    rows = {(branches.id[row], branches.part[row]): row for row in np.flatnonzero(branches.element == element)}
    parts = changers.side.replace("", "hv").tolist() if element == "trafo3w" else [""] * len(changers)
    branch = np.array([rows.get(key, -1) for key in zip(changers.index, parts, strict=True)], np.intp)
    return changers.assign(branch=branch, part=parts)[branch >= 0]


def _acting(changers: Frame, matters: Frame, element: str, prefix: str, notes: list[str]) -> Frame:
    """Mark the changers that pandapower applies, and note those that it passes over where it `matters`."""
    stepped = (changers.step_percent.fillna(0) != 0) | (changers.step_degree.fillna(0) != 0)
    lacking = {
        "changer_type": ~changers.tabular & (changers.changer_type == ""),
        "dependency_table": ~changers.tabular & (changers.changer_type == "Tabular"),
        "side": changers.side == "",
        "neutral": ~changers.tabular & changers.neutral.isna(),
        "step_percent": ~changers.tabular & (changers.changer_type != "Ideal") & (changers.step_percent.fillna(0) == 0),
        "step_degree": ~changers.tabular & changers.at_star & changers.step_degree.isna(),
    }
    acting = changers.tabular | stepped
    for name, marked in lacking.items():
        ignored = changers.index[marked & acting & matters]
        notes += noted(f"No {prefix}_{name}, so the tap is ignored, as in pandapower", (element, ignored))
        acting = acting & ~marked
    return acting


def _inexpressible(changers: Frame) -> dict[str, Frame]:
    ideal = changers.changer_type == "Ideal"
    step = changers.step_percent / 100 * np.cos(np.radians(changers.step_degree.fillna(0)))
    least = np.minimum(step * (changers.lower - changers.neutral), step * (changers.upper - changers.neutral))
    return {
        "a tap with a characteristic table": changers.tabular,
        "a tap with a spline characteristic": changers.spline,
        "a tap at the star point": changers.at_star,
        "an ideal phase shifter with a step in percent": ideal & (changers.step_degree.fillna(0) == 0),
        "a tap whose range takes the ratio to zero": ~ideal & (least <= -1),
    }


def _controls(element: str, prefix: str, changers: Frame) -> Taps:
    """A winding's voltage is its rated one times 1 + step·(position − neutral); Taps count from the position."""
    position = changers.pos.fillna(changers.neutral).to_numpy()
    ideal = (changers.changer_type == "Ideal").to_numpy()
    angle = np.radians(changers.step_degree.fillna(0).to_numpy())
    step = np.where(ideal, 0, changers.step_percent.to_numpy() / 100 * np.exp(1j * angle))
    return Taps.of(
        len(changers),
        **labels(element, changers, SECOND if prefix == SECOND else changers.part.to_numpy()),
        branch=changers.branch,
        end=np.where(changers.side == "hv", FROM, TO),
        position=position,
        lower=np.ceil(changers.lower),
        upper=np.floor(changers.upper),
        step=step / (1 + step * (position - changers.neutral.to_numpy())),
        shift_step=np.where(ideal, angle, 0),
        discrete=True,
    )
