"""The ranges of CGMES machines, where pypowsybl's are wider than the file's."""

from collections import Counter

import numpy as np

from ipfeas.formats.powsybl.frames import HUGE, Frame, Frames, first_known, numbers

_CAUSE = "a machine's range follows its operating mode, its share of its unit and its own limits on Q"


def as_stated(frames: Frames, frame: Frame) -> Frame:
    """Generators with the file's ranges."""
    if not (imported := frames.imported) or not len(frame):
        return frame
    cim, names = imported.cim, [imported.name_of(name) for name in frame.index]
    before = numbers(frame, "min_p", "max_p", "min_q", "max_q")
    (low, high), q, output = before[:2] * _shares(frames, frame, names), before[2:], frame.target_p.to_numpy(float)
    # pypowsybl drops a limit on Q that stands alone.
    own = [[cim.number(f"{cim.classes.get(name)}.{side}Q", name) for name in names] for side in ("min", "max")]
    q = np.where(np.abs(q) > HUGE, first_known(own, q), q)
    mode = np.array([cim.word("SynchronousMachine.operatingMode", name) for name in names])
    pumps, ranged = (mode == "motor") & (output <= 0), (low < 0) & (low > -HUGE)
    held = (pumps & ~ranged) | ((mode == "condenser") & ((low != 0) | (high != 0)))
    generates = (mode == "generator") & (output >= 0) & (low < 0) & (high > 0)
    for text, marked in {
        "It works as a motor or a condenser, so its P is held as stated": held,
        "It works as a motor, so it cannot generate": pumps & ranged & (high > 0),
        "It works as a generator, so it cannot draw power": generates & ranged & (low > -9999),
    }.items():
        for row in np.flatnonzero(marked):
            frames.remark(text, cim.label(names[row]))
    low, high = np.where(held, output, [np.where(generates, 0, low), np.where(pumps, np.minimum(high, 0), high)])
    if not np.array_equal(before, [low, high, *q], equal_nan=True):
        frames.causes.append(_CAUSE)
    return frame.assign(min_p=low, max_p=high, min_q=q[0], max_q=q[1])


def _shares(frames: Frames, frame: Frame, names: list[str]) -> list[float]:
    """pypowsybl gives each machine of a unit the whole unit's range."""
    assert frames.imported
    cim = frames.imported.cim
    units = [cim["RotatingMachine.GeneratingUnit"].get(name, name) for name in names]
    counts, unrated = Counter(units), {unit for unit, size in zip(units, frame.rated_s, strict=True) if not size > 0}
    sizes = [1.0 if unit in unrated else size for unit, size in zip(units, frame.rated_s, strict=True)]
    total = dict.fromkeys(units, 0.0)
    for name, unit, size in zip(names, units, sizes, strict=True):
        total[unit] += size
        if counts[unit] > 1:
            frames.remark("Machines of one unit are assumed to share its range by their ratings", cim.label(name))
    return [size / total[unit] for unit, size in zip(units, sizes, strict=True)]
