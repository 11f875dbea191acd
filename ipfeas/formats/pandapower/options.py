"""`user_pf_options`: each is modelled, has no effect on the answer, or is refused."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ipfeas.formats.pandapower.cells import Frame, SolveNote, number
from ipfeas.formats.pandapower.schema import WINDINGS

MODELLED: dict[str, Any] = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2.0,
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}
"""The options that change the network, with the defaults of `runpp`."""

_CHOICES = {"trafo3w_losses": (*WINDINGS, "star"), "trafo_loading": ("current", "power"), "trafo_model": ("t", "pi")}
_CONSTANT_POWER_ONLY = ("gs", "fdbx", "fdxb", "helm")
_UNLIMITED_MVAR = 1e9


def modelled(given: dict[str, Any], problems: list[str]) -> dict[str, Any]:
    options = dict(MODELLED)
    for name, default in MODELLED.items():
        if name in given:
            options[name] = number(given[name]) if isinstance(default, float) else type(default)(given[name])
    for name, choices in _CHOICES.items():
        options[name] = options[name].lower()
        if options[name] not in choices:
            problems.append(f"user_pf_options: {name} must be one of {', '.join(choices)}")
    if not np.isfinite(options["switch_rx_ratio"]):
        problems.append("user_pf_options: switch_rx_ratio must be a finite number")
    return options


def refusals(given: dict[str, Any], options: dict[str, Any], frames: dict[str, Frame], operated: bool) -> Iterator[str]:
    """The options under which `runpp` would solve another problem than ours."""
    varying = options["voltage_depend_loads"] and frames["load"].filter(like="const_").to_numpy().any()
    enforced, algorithm = options["enforce_q_lims"], str(given.get("algorithm"))
    refused = {
        "the temperature-dependent power flow (tdpf)": given.get("tdpf"),
        "a DC power flow (ac=False)": not given.get("ac", True),
        'a mode other than "pf"': str(given.get("mode", "pf")) != "pf",
        f"algorithm={algorithm}, which drops the loads' voltage dependence,": varying
        and algorithm in _CONSTANT_POWER_ONLY,
        "q_lim_default": enforced and number(given.get("q_lim_default")) < _UNLIMITED_MVAR,
        **{f"a negative {name}": enforced and number(given.get(name)) < 0 for name in ("delta", "delta_q")},
    }
    yield from (f"user_pf_options: {what} is not supported" for what, is_set in refused.items() if is_set)
    if given.get("distributed_slack") and not operated and not _shares_freely(frames):
        yield (
            "user_pf_options: distributed_slack is supported only with one slack, of positive slack_weight, "
            "that shares with controllable gens that have both P limits; make them so, or turn it off"
        )


def _shares_freely(frames: dict[str, Frame]) -> bool:
    """Whether any share of the slack is a dispatch that the model allows anyway."""
    gens = frames["gen"]
    slacks = np.concatenate([frames["ext_grid"].slack_weight, gens.slack_weight[gens.slack]])
    free = gens.controllable & gens.min_p_mw.notna() & gens.max_p_mw.notna()
    tied = ((gens.slack_weight != 0) & ~gens.slack & ~free).any() or (frames["xward"].slack_weight != 0).any()
    return len(slacks) == 1 and slacks[0] > 0 and not tied


def notes(given: dict[str, Any], options: dict[str, Any]) -> Iterator[str]:
    if changed := [f"{name}={value}" for name, value in options.items() if value != MODELLED[name]]:
        yield f"From user_pf_options: {', '.join(changed)}."
    if given.get("distributed_slack"):
        yield SolveNote(
            "distributed_slack is not applied: P is chosen within each unit's limits. A written net has it off."
        )
    if ignored := [str(name)[:40] for name in given if name not in MODELLED and name != "distributed_slack"]:
        yield f"These user_pf_options do not change the network, and are ignored: {', '.join(ignored[:40])}."
