"""The branches and taps of a document, in per unit."""

import numpy as np

from ipfeas.arrays import Complexes, Floats, Indices
from ipfeas.formats.native.sheet import Sheet
from ipfeas.network.model import FROM, TO, Branches, Taps

ENDS = ("from", "to")


def read_branches(sheet: Sheet, ends: Indices, base_kv: Floats, base_mva: float) -> Branches:
    """`base_kv` holds the voltage at each end: 0 if unknown, NaN if the bus is."""
    _check(sheet, base_kv)
    base_kv = np.where(base_kv > 0, base_kv, 1.0)
    base_ohm, base_ka = base_kv[TO] ** 2 / base_mva, base_mva / (np.sqrt(3) * base_kv)
    share = sheet["max_loading_percent"] / 100

    def allowed(rated: Floats) -> Floats:
        return np.where(np.isinf(rated), np.inf, rated * share)

    def pair(pattern: str) -> Floats:
        return np.array([sheet[pattern.format(end)] for end in ENDS])

    shunt = sheet["g_pu"] + 1j * sheet["b_pu"] + (sheet["g_us"] + 1j * sheet["b_us"]) * 1e-6 * base_ohm
    current = np.minimum(np.minimum(sheet["current_ka"], pair("current_{}_ka")) / base_ka, pair("current_{}_pu"))
    shift = np.radians([sheet["shift_deg"], sheet["shift_to_deg"]])
    return Branches.of(
        len(sheet),
        **sheet.labels,
        bus=ends,
        series=1 / _impedance(sheet, base_ohm),
        shunt=shunt / 2 + pair("g_{}_pu") + 1j * pair("b_{}_pu"),
        ratio=np.array([sheet["ratio"], sheet["ratio_to"]]) * np.exp(1j * shift),
        s_max=allowed(np.minimum(sheet["rating_mva"], pair("rating_{}_mva")) / base_mva),
        i_max=allowed(current),
        p_min=pair("p_{}_min_mw") / base_mva,
        p_max=pair("p_{}_max_mw") / base_mva,
        angle_min=np.radians(sheet["angle_min_deg"]),
        angle_max=np.radians(sheet["angle_max_deg"]),
        loading_limit=share,
        assumed=sheet["loading_assumed"],
    )


def _check(sheet: Sheet, base_kv: Floats) -> None:
    needs = {
        FROM: ("current_ka", "current_from_ka"),
        TO: ("current_ka", "current_to_ka", "r_ohm", "x_ohm", "b_us", "g_us"),
    }
    for end, names in needs.items():
        for name in names:
            sheet.complain(
                np.isfinite(sheet[name]) & sheet.given(name) & (base_kv[end] == 0),
                f"{name} needs base_kv on the {ENDS[end]} bus",
            )
    sheet.complain(sheet["max_loading_percent"] < 0, "max_loading_percent cannot be negative")


def _impedance(sheet: Sheet, base_ohm: Floats) -> Complexes:
    resistance, reactance = (sheet[f"{part}_pu"] + sheet[f"{part}_ohm"] / base_ohm for part in "rx")
    from_the_other_end = _or(sheet["r_to_pu"], resistance) + 1j * _or(sheet["x_to_pu"], reactance)
    return np.array([resistance + 1j * reactance, from_the_other_end])


def _or(values: Floats, default: Floats) -> Floats:
    return np.where(np.isnan(values), default, values)


def read_taps(sheet: Sheet, branches: Sheet) -> Taps:
    """The ranges stated on branches, then the rows of `taps`."""
    return Taps.joined(
        [
            _ranges(branches, "ratio", "", step=1 / branches["ratio"]),
            _ranges(branches, "shift", "_deg", shift_step=np.radians(1)),
            _tap_changers(sheet, branches),
        ]
    )


def _ranges(sheet: Sheet, part: str, unit: str, **step: Floats) -> Taps:
    present, lowest, highest = f"{part}{unit}", f"{part}_min{unit}", f"{part}_max{unit}"
    stated = sheet.given(lowest, highest)
    if not stated.any():
        return Taps.of(0)
    return Taps.of(
        len(sheet),
        **sheet.labels | {"part": [range_part(own, part) for own in sheet["part"]]},
        branch=np.arange(len(sheet)),
        position=sheet[present],
        lower=_or(sheet[lowest], sheet[present]),
        upper=_or(sheet[highest], sheet[present]),
        **step,
    ).take(stated)


def range_part(branch_part: str, quantity: str) -> str:
    """The `part` in the label of a branch's range of ratio or shift."""
    return f"{branch_part} {quantity}".strip()


def _tap_changers(sheet: Sheet, branches: Sheet) -> Taps:
    branch = sheet.locate("branch", branches)
    if not len(sheet) or not len(branches):
        return Taps.of(0)
    has_range = branches.given("ratio_min", "ratio_max", "shift_min_deg", "shift_max_deg")
    sheet.complain((branch >= 0) & has_range[branch], "its branch already has a range of ratio or shift")
    labels = {name: np.where(sheet.given(name), sheet[name], own[branch]) for name, own in branches.labels.items()}
    return Taps.of(
        len(sheet),
        **labels,
        branch=branch,
        end=sheet["end"] == "to",
        position=sheet["position"],
        lower=sheet["min"],
        upper=sheet["max"],
        step=sheet["step_percent"] / 100 * np.exp(1j * np.radians(sheet["step_angle_deg"])),
        shift_step=np.radians(sheet["shift_step_deg"]),
        discrete=sheet["discrete"],
    ).take(branch >= 0)
