"""Tap changers. The files give a table of steps; one becomes a control if every step follows the model's law."""

from typing import Any, NamedTuple

import numpy as np

from ipfeas.arrays import Complexes, Floats
from ipfeas.formats.powsybl.branches import LEGS
from ipfeas.formats.powsybl.frames import SIDES, Frame, numbers
from ipfeas.formats.powsybl.nodes import Nodes
from ipfeas.network.model import FROM, TO, Branches, Taps

EXACT = 1e-9  # relative; a flow then differs by less than the tolerance


class Changer(NamedTuple):
    """Where a row of `Taps` stands in pypowsybl's tables."""

    table: str
    id: str
    side: str


def taps_of(nodes: Nodes, branches: Branches, *, free: bool) -> tuple[Taps, tuple[Changer, ...]]:
    side_of = {"": ""} | dict(zip(LEGS, SIDES, strict=True))
    row_of = {(branches.id[row], side_of[branches.part[row]]): row for row in np.flatnonzero(branches.rated_kv[0])}
    changers, rows, laws = [], [], []
    held = np.zeros(len(branches), bool)
    for kind in (kind for kind in ("ratio", "phase") if len(nodes.frames[f"{kind}_tap_changers"])):
        steps: Frame = nodes.frames[f"{kind}_tap_changer_steps"].reset_index()
        values = numbers(steps if kind == "phase" else steps.assign(alpha=0.0), "rho", "alpha", "r", "x", "g", "b")
        places = steps.groupby(["id", "side"]).indices
        for changer in nodes.frames[f"{kind}_tap_changers"].itertuples():
            key, at = (changer.Index, changer.side), changer.tap - changer.low_tap
            if (row := row_of.get(key)) is None or changer.step_count < 2:
                continue
            if law := _law(values[:, places[key]], at, 1 / branches.series[FROM, row], branches.shunt[FROM, row]):
                changers.append(Changer(f"{kind}_tap_changers", *key))
                rows.append(row)
                laws.append(law | {"position": changer.tap, "lower": changer.low_tap, "upper": changer.high_tap})
            else:
                held[row] = True
    if free:
        nodes.note("A tap changer is held, as its steps are uneven or change the impedance", branches, held)
    if not rows:
        return Taps.of(0), ()
    label = branches.label_columns(rows)
    columns = {name: [law[name] for law in laws] for name in laws[0]}
    return Taps.of(len(rows), **label, **columns, branch=rows, discrete=True), tuple(changers)


def _law(steps: Floats, at: int, impedance: complex, shunt: complex) -> dict[str, Any] | None:
    """The end and the steps of a control that gives every column of `steps`, of which `at` is the present one."""
    gain = steps[0] * np.exp(1j * np.radians(steps[1]))
    gain /= gain[at]
    r, x, g, b = (100 + steps[2:]) / (100 + steps[2:, [at]])
    impedances, shunts = impedance.real * r + 1j * impedance.imag * x, shunt.real * g + 1j * shunt.imag * b
    moves = np.arange(len(gain)) - at
    far = np.abs(moves).argmax()
    # A tap on side 2 is stored as one on side 1 whose impedance follows the square of the ratio.
    for end, factor, scale in ((FROM, 1 / gain, 1.0), (TO, gain, np.abs(gain) ** 2)):
        if not (_same(impedances / scale, impedance) and _same(shunts * scale, shunt)):
            continue
        turn = np.unwrap(np.angle(factor))
        for change, shift in ((abs(factor[far]) - 1, turn[far] - turn[at]), (factor[far] - 1, 0.0)):
            step, shift_step = change / moves[far], shift / moves[far]
            if _same(factor, (1 + step * moves) * np.exp(1j * shift_step * moves)):
                return {"end": end, "step": step, "shift_step": shift_step}
    return None


def _same(first: Complexes, second: Complexes | complex) -> bool:
    return bool((np.abs(first - second) <= EXACT * np.abs(second)).all())
