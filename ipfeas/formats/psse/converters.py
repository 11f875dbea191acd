"""Two-terminal and VSC DC lines at their schedules, each as two generators. Units here are kV, kA, Ω and MW."""

from typing import Any

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.formats.psse.injections import q_per_p
from ipfeas.formats.psse.text.records import Records, Sheet
from ipfeas.network.model import Couplings, Generators

ENDS = ("from", "to")
_SETS_POWER = 1  # MDC; 2 sets the current
_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2  # TYPE
HOLDS_AC_VOLTAGE = 1  # MODE; 2 holds a power factor
_INWARDS = np.array([[1], [-1]])  # the rectifier takes power from its bus, and the inverter gives it
_MOST_ROUNDS = 200


def dc_lines(sheet: Sheet) -> tuple[Generators, Couplings]:
    ends = Generators.joined([_line_commutated(sheet), _voltage_source(sheet)])
    first = ends.take(ends.part == ENDS[0])
    total = ends.p[::2] + ends.p[1::2]
    losses = Couplings.of(
        len(first),
        element=first.element,
        id=first.id,
        part="losses",
        generator=np.arange(len(ends)).reshape(-1, 2).T,
        reactive=False,
        weight=1.0,
        lower=total,
        upper=total,
    )
    return ends, losses


def _ends(line: Records, base: float, p: Floats, q_min: Floats, q_max: Floats) -> Generators:
    """Both ends of one line, then both of the next."""
    powers = {"p": p, "p_min": p, "p_max": p, "q": np.clip(0, q_min, q_max), "q_min": q_min, "q_max": q_max}
    columns: dict[str, Any] = {name: values.T.ravel() / base for name, values in powers.items()}
    columns |= {name: values.repeat(2) for name, values in line.labels.items()}
    return Generators.of(2 * len(line), **columns, part=np.tile(ENDS, len(line)), bus=line["node"].T.ravel())


def _line_commutated(sheet: Sheet) -> Generators:
    line = sheet["twotermdc"].live
    for end in "ri":
        line.refuse(line[f"xcap{end}"] != 0, "a capacitor-commutated converter is not modelled", f"xcap{end}")
    bridges, base_kv, ratio, tap, reactance, resistance, least_angle = (
        line.several(name + "{}", "ri") for name in ("nb", "ebas", "tr", "tap", "xc", "rc", "anmn")
    )
    vm = sheet["bus"].live["vm"][line["node"]]
    no_load = 3 * np.sqrt(2) / np.pi * bridges * np.where(vm > 0, vm, 1.0) * base_kv * ratio / tap
    overlap, copper = 3 / np.pi * bridges * reactance, 2 * bridges * resistance * _INWARDS  # kV for each kA
    # The rectifier's voltage is the least of three lines in the current: the schedule, and each end's least angle.
    start = np.array([line["vschd"], *no_load * np.cos(np.radians(least_angle))])
    slope = np.array([line["rdc"] - line["rcomp"], *(-overlap - copper + [[0], [1]] * line["rdc"])])
    power, measured = abs(line["setvl"]), slope - np.where(line["setvl"] < 0, line["rdc"], 0)
    for_power = (2 * power / (start + np.sqrt(start**2 + 4 * measured * power))).max(axis=0)
    current = np.where(line["mdc"] == _SETS_POWER, for_power, power / 1000)
    voltage = (start + slope * current).min(axis=0) - [[0], [1]] * line["rdc"] * current
    inner, drop = voltage + copper * current, overlap * current
    begins, ends = np.arccos(np.minimum((inner + drop) / no_load, 1)), np.arccos((inner - drop) / no_load)
    area = 2 * (ends - begins) + np.sin(2 * begins) - np.sin(2 * ends)
    drawn = np.where(ends - begins > 1e-7, area / (np.cos(2 * begins) - np.cos(2 * ends)), np.tan(begins))
    q = -inner * current * drawn
    sound = (np.isfinite(q) & (inner > 0) & (no_load > 0)).all(axis=0)
    line.refuse(~sound, "its converters cannot carry the schedule at the stored voltages")
    sheet.remark("Converter taps are assumed to keep P and Q as they are at the stored voltages", line, sound)
    return _ends(line, sheet.base_mva, -_INWARDS * inner * current, q, q)


def vsc_lines(sheet: Sheet) -> Records:
    """Those that run. TYPE 0 is a converter out of service."""
    line = sheet["vscdc"].live
    return line.take((line.several("type{}", (1, 2)) != 0).all(axis=0))


def _voltage_source(sheet: Sheet) -> Generators:
    line = vsc_lines(sheet)
    kind, mode, dc_set, ac_set, constant, per_ampere, least, q_min, q_max = (
        line.several(name + "{}", (1, 2))
        for name in ("type", "mode", "dcset", "acset", "aloss", "bloss", "minloss", "minq", "maxq")
    )
    holds = kind == _HOLDS_DC_VOLTAGE
    paired = (holds & (kind[::-1] == _HOLDS_POWER)).any(axis=0)
    line.refuse(~paired, "one converter must hold the DC voltage (TYPE 1) and the other the power (TYPE 2)")
    for end in (1, 2):
        line.check_code(f"mode{end}", range(1, 3))
    voltage, power = (dc_set * holds).sum(axis=0), (dc_set * ~holds).sum(axis=0)
    current = np.zeros(len(line))  # towards the end that holds the power
    for _ in range(_MOST_ROUNDS if len(line) else 1):
        losses = np.maximum(constant + per_ampere * 1000 * abs(current), least) / 1000
        arriving, before = power + (losses * ~holds).sum(axis=0), current
        current = 2 * arriving / (voltage + np.sqrt(voltage**2 - 4 * line["rdc"] * arriving))
        if np.array_equal(current, before):
            break
    line.refuse(paired & ~((abs(current - before) < 1e-12) & (voltage > 0)), "it cannot carry DCSET at its DC voltage")
    p = np.where(holds, -voltage * current - losses, power)
    free, fixed = mode == HOLDS_AC_VOLTAGE, p * q_per_p(ac_set)
    line.refuse(
        (~free & ~((abs(ac_set) <= 1) & (ac_set != 0))).any(axis=0), "with MODE 2, ACSET must be a power factor"
    )
    return _ends(line, sheet.base_mva, p, np.where(free, q_min, fixed), np.where(free, q_max, fixed))
