"""Dispatchable loads, capability curves, DC lines and tap ranges, as the model's generators, couplings and taps."""

from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Mask
from ipfeas.formats.matpower.columns import Branch, DcLine, Gen
from ipfeas.formats.matpower.struct import Struct
from ipfeas.formats.matpower.tables import Rows, Tables
from ipfeas.network.model import Couplings, Generators, Taps

LOWER_CURVE, UPPER_CURVE = "lower capability curve", "upper capability curve"


def couplings(tables: Tables) -> list[Couplings]:
    return [_power_factors(tables), *_capability_curves(tables), _dc_losses(tables)]


def has_constant_power_factor(p_min: Floats, p_max: Floats, q_min: Floats, q_max: Floats) -> Mask:
    """MATPOWER's sign of a dispatchable load. With both Q limits at 0 the limits themselves fix Q."""
    return (p_min < 0) & (p_max == 0) & ((q_min == 0) != (q_max == 0))


def _on_own_outputs(gen: Rows, chosen: Mask, part: str, weight: Floats, lower: Any, upper: Any) -> Couplings:
    """`lower ≤ weight · (P, Q) ≤ upper`, scaled so that an excess is a distance in the P-Q plane."""
    length = np.hypot(*weight)
    return Couplings.of(
        len(gen),
        element="gen",
        id=gen.id,
        part=part,
        generator=np.arange(len(gen)),
        reactive=[[False], [True]],
        weight=weight / length,
        lower=lower / length,
        upper=upper / length,
    ).take(chosen)


def _power_factors(tables: Tables) -> Couplings:
    gen = tables.gen
    p_min, p_max, q_min, q_max = gen[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]]
    is_load = has_constant_power_factor(p_min, p_max, q_min, q_max)
    q_limit = q_min + q_max
    undefined = is_load & ~np.isfinite(p_min + q_limit)
    tables.problems += gen.each(undefined, "a dispatchable load needs finite limits, which set its power factor")
    return _on_own_outputs(gen, is_load & ~undefined, "power factor", np.array([q_limit, -p_min]), 0.0, 0.0)


def _capability_curves(tables: Tables) -> list[Couplings]:
    """Q stays above the line through (PC1, QC1MIN) and (PC2, QC2MIN), and below that through the two maxima."""
    gen = tables.gen
    curve = gen[range(Gen.PC1, Gen.QC2MAX + 1)]
    p1, p2, q1_min, q1_max, q2_min, q2_max = curve
    stated = p1 != p2
    faulty = stated & ~((p1 < p2) & np.isfinite(curve).all(axis=0))
    tables.problems += gen.each(faulty, "a capability curve needs finite values, and PC1 below PC2")

    def side(part: str, q1: Floats, q2: Floats, is_upper: bool) -> Couplings:
        weight = np.array([q1 - q2, p2 - p1])
        bound = (weight[0] * p1 + weight[1] * q1) / tables.base_mva
        lower, upper = (-np.inf, bound) if is_upper else (bound, np.inf)
        return _on_own_outputs(gen, stated & ~faulty, part, weight, lower, upper)

    return [side(LOWER_CURVE, q1_min, q2_min, False), side(UPPER_CURVE, q1_max, q2_max, True)]


def dc_terminals(tables: Tables) -> Generators:
    """Two generators for each DC line, every "from" and then every "to".

    As in MATPOWER, a positive flow is limited where it is taken in, and a negative one at the "to" end.
    """
    line, base = tables.dcline, tables.base_mva
    least, most = line[[DcLine.PMIN, DcLine.PMAX]] / base
    return Generators.of(
        2 * len(line),
        element="dcline",
        id=np.tile(line.id, 2),
        part=np.repeat(["from", "to"], len(line)),
        bus=line.bus.ravel(),
        p_min=np.r_[np.where(most < 0, -np.inf, -most), np.where(least < 0, least, -np.inf)],
        p_max=np.r_[np.where(least < 0, np.inf, -least), np.where(most < 0, most, np.inf)],
        q_min=line[[DcLine.QMINF, DcLine.QMINT]].ravel() / base,
        q_max=line[[DcLine.QMAXF, DcLine.QMAXT]].ravel() / base,
        p=np.r_[-line[DcLine.PF], line[DcLine.PT]] / base,
        q=line[[DcLine.QF, DcLine.QT]].ravel() / base,
        vm=line[[DcLine.VF, DcLine.VT]].ravel(),
    )


def _dc_losses(tables: Tables) -> Couplings:
    """PT = PF − (LOSS0 + LOSS1 · PF), where the "from" terminal injects −PF."""
    line = tables.dcline
    constant = -line[DcLine.LOSS0] / tables.base_mva
    return Couplings.of(
        len(line),
        element="dcline",
        id=line.id,
        part="losses",
        generator=len(tables.gen) + np.arange(2 * len(line)).reshape(2, -1),
        reactive=False,
        weight=[1 - line[DcLine.LOSS1], np.ones(len(line))],
        lower=constant,
        upper=constant,
    )


def ratio_magnitude(branch: Rows) -> Floats:
    return np.where(branch[Branch.TAP] == 0, 1.0, branch[Branch.TAP])


def taps(tables: Tables, struct: Struct, labels: dict[str, Any]) -> Taps:
    branch, ranges = tables.branch, tables.tap_ranges
    if not len(ranges):
        return Taps.of(0)
    if len(ranges) != tables.lengths["branch"]:
        tables.problems.append(f"branch_oltc_pst has {len(ranges)} rows, but branch has {tables.lengths['branch']}")
        return Taps.of(0)
    tm_min, tm_max, ta_min, ta_max = ranges[branch.row][:, struct.tap_range_columns].T
    ratio = ratio_magnitude(branch)
    unstated = (tm_min == 0) & (tm_max == 0)  # as 0 in TAP marks a line
    tm_min, tm_max = np.where(unstated, ratio, [tm_min, tm_max])

    def control(part: str, position: Floats, lower: Floats, upper: Floats, **step: Any) -> Taps:
        rows = np.arange(len(branch))
        every = Taps.of(
            len(rows), **labels, part=part, branch=rows, position=position, lower=lower, upper=upper, **step
        )
        return every.take((lower != position) | (upper != position))

    return Taps.joined(
        [
            control("ratio", ratio, tm_min, tm_max, step=1 / ratio),
            control("shift", branch[Branch.SHIFT], ta_min, ta_max, shift_step=np.radians(1)),
        ]
    )
