"""pypowsybl's tables, in kV, Ω, S, MW and A, sorted by id because its own order differs between calls."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.formats.powsybl.bundle import UCTE, Bundle
from ipfeas.formats.powsybl.cgmes.imported import Imported
from ipfeas.formats.powsybl.cgmes.limits import Limits
from ipfeas.formats.powsybl.ucte.records import records_of

Frame = Any  # a pandas DataFrame

BASE_MVA = 100.0
HUGE = 1e30  # the largest float of either width stands for no limit
SIDES = ("ONE", "TWO", "THREE")

# Our name for each kind of element, and the table that holds it.
TABLES = {
    "line": "lines",
    "tie_line": "tie_lines",
    "boundary_line": "boundary_lines",
    "trafo": "2_windings_transformers",
    "trafo3w": "3_windings_transformers",
    "gen": "generators",
    "battery": "batteries",
    "load": "loads",
    "shunt": "shunt_compensators",
    "svc": "static_var_compensators",
    "dcline": "hvdc_lines",
}


class Frames:
    """`grid` is pypowsybl's network. A tap or section that regulates is moved to where its stored voltages have it.

    `remarks` are the notes so far, each with its elements. `causes` say why earlier releases read the file otherwise.
    """

    def __init__(self, grid: Any, bundle: Bundle) -> None:
        self.grid, self.bundle = grid, bundle
        self.imported = Imported(bundle.cim, grid) if bundle.cim else None
        self.records = records_of(bundle.content.decode()) if bundle.format == UCTE else []
        self.remarks: defaultdict[str, list[str]] = defaultdict(list)
        self.causes: list[str] = []
        self._fetched: dict[str, Frame] = {}
        self.moved: set[str] = set()
        for table in ("ratio_tap_changers", "phase_tap_changers"):
            self._move(table, *numbers(self[table], "solved_tap_position", "tap", "regulating", "low_tap", "high_tap"))
        columns = "solved_section_count", "section_count", "voltage_regulation_on", "max_section_count"
        solved, stated, regulating, most = numbers(self["shunt"], *columns)
        self._move("shunt", solved, stated, regulating, 0, most)

    def _move(self, table: str, solved: Floats, stated: Floats, regulating: Floats, lowest: Any, highest: Any) -> None:
        """Nothing but an edit parts the two positions of a device that does not regulate."""
        apart = (solved >= lowest) & (solved <= highest) & (solved != stated)
        if (apart & (regulating == 0)).any():
            self.causes.append("a tap or section that does not regulate stands where it is set, not as it was solved")
        if (moved := apart & (regulating == 1)).any():
            self.moved.update((rows := self[table][moved]).index)
            self.update(table, rows, **{"section_count" if table == "shunt" else "tap": solved[moved].astype(int)})

    @cached_property
    def cim_limits(self) -> Limits | None:
        if not self.imported:
            return None
        kinds = {name: kind for kind in ("line", "trafo", "trafo3w", "boundary_line") for name in self[kind].index}
        kinds |= dict.fromkeys(self["boundary_line"].index[self["boundary_line"].tie_line_id != ""], "half")
        windings = {
            name: list(kv)
            for kind, sides in (("trafo", "12"), ("trafo3w", "123"))
            for name, *kv in self[kind][[f"rated_u{side}" for side in sides]].itertuples()
        }
        return Limits(self.imported, kinds, windings)

    def __getitem__(self, name: str) -> Frame:
        table = TABLES.get(name, name)
        if table not in self._fetched:
            frame = getattr(self.grid, f"get_{table}")(all_attributes=True)
            keys = [*frame.index.names, *["side"] * ("side" in frame)]
            self._fetched[table] = frame.sort_values(keys) if len(frame) > 1 else frame
        return self._fetched[table]

    def connected(self, name: str) -> Frame:
        frame = self[name]
        return frame if (on_bus := frame.bus_id.to_numpy() != "").all() else frame[on_bus]

    def solved(self, frame: Frame) -> Floats:
        """The P and Q that these injections draw in the stored state. Exports of an unsolved network fill in zeros."""
        has_state = self["buses"].v_mag.reindex(frame.bus_id).to_numpy(float) > 0
        return np.where(has_state, numbers(frame, "p", "q"), np.nan)

    def extension(self, name: str) -> Frame:
        return self.grid.get_extensions(name).sort_index()

    def remark(self, text: str, label: str) -> None:
        self.remarks[text].append(label)

    def update(self, name: str, rows: Frame, **columns: Any) -> None:
        """Give new values to `rows`, which are some of that table's."""
        if not len(rows):
            return
        table = TABLES.get(name, name)
        values = rows[[]].rename_axis("id").assign(**columns)
        groups = [values]
        if "side" in rows:  # the tap changers of three windings have one, and the others may not name any
            sided = (rows.side != "").to_numpy()
            groups = [values[~sided], values.assign(side=rows.side.to_numpy())[sided].set_index("side", append=True)]
        for group in filter(len, groups):
            getattr(self.grid, f"update_{table}")(group)
            self._fetched.pop(table, None)


def labels(element: str, frame: Frame, part: str = "") -> dict[str, Any]:
    ids, names = frame.index.to_numpy(object), frame["name"].to_numpy(object)
    return {"element": element, "id": ids, "name": np.where(names == ids, "", names), "part": part}


def numbers(frame: Frame, *columns: str) -> Floats:
    """One row for each of `columns`."""
    return np.array([frame[column].to_numpy(float) for column in columns])


def complexes(frame: Frame, real: str, imaginary: str) -> Complexes:
    return frame[real].to_numpy(float) + 1j * frame[imaginary].to_numpy(float)


def first_known(*choices: Any) -> Floats:
    known = np.asarray(choices[0], float)
    for choice in choices[1:]:
        known = np.where(np.isnan(known), np.asarray(choice, float), known)
    return known
