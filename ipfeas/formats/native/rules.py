"""What only a power flow follows, as fields of the generators, taps and shunts of a document, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.arrays import Floats, Indices
from ipfeas.formats.native.fields import SLACK_LIMITS
from ipfeas.formats.native.rows import Row, labels_of, plain_number, references_of
from ipfeas.formats.native.sheet import Sheet
from ipfeas.formats.state import rows_in
from ipfeas.network.model import Network, Remotes, ShuntRules, TapRules

REGULATED = "regulated_bus"
_BAND = ("vm_min_pu", "vm_max_pu")


def slack_columns(sheet: Sheet, base_mva: float) -> dict[str, Floats]:
    sheet.complain(sheet["slack_weight"] < 0, "slack_weight cannot be negative")
    sheet.complain(sheet["consumes"] & sheet.given(*SLACK_LIMITS, "slack_taken_mw"), "what consumes is never a slack")
    return {
        "slack_weight": sheet["slack_weight"],
        "slack_taken": sheet["slack_taken_mw"] / base_mva,
        "slack_range": np.array([np.where(sheet.given(name), sheet[name] / base_mva, np.nan) for name in SLACK_LIMITS]),
    }


def with_rules(network: Network, sheets: dict[str, Sheet], buses: dict[str, Indices]) -> Network:
    """`buses` has the node that each row of these sheets regulates, or -1. `network` has every generator and tap."""
    return replace(
        network,
        remotes=_remotes(sheets["generators"], buses["generators"]),
        tap_rules=_tap_rules(network, sheets["taps"], sheets["branches"], buses["taps"]),
        shunt_rules=_shunt_rules(network, sheets["shunts"], buses["shunts"]),
    )


def _need_a_bus(sheet: Sheet, *names: str) -> None:
    for name in names:
        sheet.complain(sheet.given(name) & ~sheet.given(REGULATED), f"{name} needs {REGULATED}")


def _remotes(sheet: Sheet, bus: Indices) -> Remotes:
    _need_a_bus(sheet, "regulated_vm_pu", "q_share")
    vm = np.where(sheet.given("regulated_vm_pu"), sheet["regulated_vm_pu"], sheet["vm_pu"])
    sheet.complain(sheet.given(REGULATED) & ~(vm > 0), f"{REGULATED} needs a positive regulated_vm_pu or vm_pu")
    sheet.complain(sheet["q_share"] < 0, "q_share cannot be negative")
    every = Remotes.of(
        len(sheet), **sheet.labels, generator=np.arange(len(sheet)), bus=bus, vm=vm, share=sheet["q_share"]
    )
    return every.take((bus >= 0) & (vm > 0))


def _band(sheet: Sheet, *further: str) -> Floats:
    _need_a_bus(sheet, *_BAND, *further)
    low, high = band = np.array([sheet[name] for name in _BAND])
    fault = f"{REGULATED} needs a band of vm_min_pu and vm_max_pu, in that order"
    sheet.complain(sheet.given(REGULATED) & ~(low <= high), fault)
    return np.nan_to_num(band)


def _tap_rules(network: Network, sheet: Sheet, branches: Sheet, bus: Indices) -> TapRules:
    band, taps = _band(sheet, "higher_position", "continuous"), network.taps
    placed = np.flatnonzero(sheet.locate("branch", branches) >= 0)
    rows = len(taps) - len(placed) + np.arange(len(placed))  # the ranges on branches come first
    own, stated = taps.take(rows), sheet["higher_position"][placed]
    beside = network.branches.bus[own.end, own.branch] == bus[placed]
    raises = np.where(stated == "", beside == (own.step.real >= 0), stated == "raises")
    columns = {"vm": band[:, placed], "raising": np.where(raises, 1.0, -1.0), "continuous": sheet["continuous"][placed]}
    return TapRules.of(len(own), **labels_of(own), tap=rows, bus=bus[placed], **columns).take(bus[placed] >= 0)


def _shunt_rules(network: Network, sheet: Sheet, bus: Indices) -> ShuntRules:
    band = _band(sheet, "always")
    sheet.complain(sheet.given(REGULATED) & ~sheet.given("min", "max"), f"{REGULATED} needs a range of positions")
    every = ShuntRules.of(len(sheet), **sheet.labels, shunt=0, bus=bus, vm=band, always=sheet["always"])
    every = every.take((bus >= 0) & sheet["in_service"])
    control = rows_in(network.shunt_controls, every)
    return replace(every, shunt=control).take(control >= 0)


def add_unit_rules(network: Network, rows: list[Row]) -> None:
    """A slack's limit that is left out is that of P, so an infinite one must be spelt out."""
    for name, limits in zip(SLACK_LIMITS, network.generators.slack_range * network.base_mva, strict=True):
        for row in np.flatnonzero(~np.isnan(limits)).tolist():
            rows[row][name] = plain_number(limits[row])
    remotes = network.remotes
    for k, bus in enumerate(references_of(network.buses, remotes.bus, "bus")):
        share = {"q_share": plain_number(remotes.share[k])} if remotes.share[k] else {}
        rows[remotes.generator[k]] |= {REGULATED: bus, "regulated_vm_pu": plain_number(remotes.vm[k])} | share


def rule_columns(network: Network, rules: TapRules | ShuntRules, rule: Indices) -> dict[str, Any]:
    """`rule` has the row of `rules` for each row that is to be written, or -1."""

    def spread(values: Any, missing: object) -> Any:
        return np.append(values, np.array([missing], values.dtype))[rule]

    columns = {REGULATED: spread(references_of(network.buses, rules.bus, "bus"), None)}
    columns |= {name: spread(side, np.nan) for name, side in zip(_BAND, rules.vm, strict=True)}
    if isinstance(rules, ShuntRules):
        return columns | {"always": spread(rules.always, False)}
    ways = np.where(rules.raising > 0, "raises", "lowers")
    return columns | {"higher_position": spread(ways, ""), "continuous": spread(rules.continuous, False)}


def rule_of(owners: Indices, count: int) -> Indices:
    """For each of `count` controls and then for -1, the row of the rule that has it as its owner, or -1."""
    rule = np.full(count + 1, -1)
    rule[owners] = np.arange(len(owners))
    return rule
