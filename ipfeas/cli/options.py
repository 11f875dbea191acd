"""The arguments and options that commands share. Each is a decorator."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from ipfeas.cli.parameters import Choice, amount, band, file_or_group, input_file
from ipfeas.core import CORES
from ipfeas.linear.names import DEFAULT_NORM, DEFAULT_VARIANT, METHODS, NORM_NAMES, VARIANTS
from ipfeas.question.options import (
    CONTROL_MODES,
    ISLANDS,
    OPERATED_MODES,
    RATINGS,
    REFERENCES,
    SCHEMES,
    SLACKS,
    Options,
)

F = TypeVar("F", bound=Callable[..., Any])


def _choice(flag: str, choices: tuple[str, ...], text: str) -> tuple[str, Any, str, str]:
    return flag, Choice(choices), "|".join(choices), text


# For each field of Options: its flag, its type, what stands for its value in the help, and the help.
_STUDY_OPTIONS: dict[str, tuple[str, Any, str, str]] = {
    "scale_load": ("--scale-load", amount, "K", "Multiply P and Q of every fixed load."),
    "outage": ("--outage", str, "WHICH", "Take these out of service: branch:8, gen:1-5,9. May be repeated."),
    "rating": _choice("--rating", RATINGS, "The set of ratings. B and C bring the emergency voltage band."),
    "voltage_band": ("--voltage", band, "LOW:HIGH", "This band, in p.u., at every bus in place of the file's."),
    "loading_percent": ("--loading", amount, "PERCENT", "Allow this share of every rating."),
    "redispatch_percent": (
        "--redispatch",
        amount,
        "PERCENT",
        "Keep each generator's P within this share of its size from its set-point.",
    ),
    "outage_loading": ("--outage-loading", amount, "PERCENT", "As --loading, after an outage only."),
    "outage_voltage": ("--outage-voltage", band, "LOW:HIGH", "As --voltage, after an outage only."),
    "hold_voltages": ("--hold-voltages", bool, "", "Units keep their voltage set-points."),
    "islands": _choice(
        "--islands",
        ISLANDS,
        "Judge each island that an outage cuts off, or trip it.  [default: judge; as operated, trip]",
    ),
    "monitor": (
        "--monitor",
        file_or_group,
        "FILE|GROUP",
        "Judge only what a .mon file lists, or a group: area:1+kv:230-500.",
    ),
    "subsystems": ("--subsystems", input_file, "FILE", "The .sub file that defines each subsystem:NAME."),
    "grow": ("--grow", str, "GROUP", "Scale only the loads of a group: area:1,3, zone:4, kv:110, bus:10-19."),
    "connect": ("--connect", str, "BUS:MW[:MVAR]", "Add a fixed load, or generation if negative. May be repeated."),
    "capacitor": ("--capacitor", str, "BUS:MVAR", "Add a capacitor, or a reactor if negative. May be repeated."),
    "duplicate": ("--duplicate", str, "WHICH", "Add a second circuit like this one: branch:8. May be repeated."),
    "set": ("--set", str, "CELL=VALUE", "Change one ELEMENT:ID:FIELD: gen:2:p_max_mw=80. May be repeated."),
    "taps": _choice("--taps", CONTROL_MODES, "Hold the taps, or move them within their ranges."),
    "shunts": _choice("--shunts", CONTROL_MODES, "Hold the switched shunts, or move them on their steps."),
    "slack": _choice(
        "--slack", SLACKS, "As operated: the reference bus takes up the imbalance, or all units share it."
    ),
    "ignore_q_limits": ("--ignore-q-limits", bool, "", "As operated: hold every voltage, and list Q as a violation."),
    "references": _choice(
        "--references", REFERENCES, "Hold the angle of every reference bus, or of one in each island."
    ),
    "thorough": ("--thorough", bool, "", "Spend up to the time limit, or 60 s, on what would stay undecided."),
    "time_limit": ("--time-limit", amount, "SECONDS", "Give up on a network after this long."),
    "method": ("--method", Choice(list(METHODS)), "NAME", f"The interior-point method: {', '.join(METHODS)}."),
    "variant": ("--variant", Choice(VARIANTS), "A-E", f"Of a path method.  [default: {DEFAULT_VARIANT}]"),
    "norm": _choice("--norm", NORM_NAMES, f"Of a path method's cone.  [default: {DEFAULT_NORM}]"),
    "scheme": ("--scheme", Choice(SCHEMES), "NAME", f"The outer loop: {', '.join(SCHEMES)}."),
    "core": _choice("--core", CORES, "The arithmetic of the search. The checks are the same."),
    "vm_min_pu": ("--vm-min", amount, "PU", "Lowest voltage of a bus that states none."),
    "vm_max_pu": ("--vm-max", amount, "PU", "Highest voltage of a bus that states none."),
    "max_loading_percent": ("--max-loading", amount, "PERCENT", "Limit of a pandapower branch that states none."),
}
_REPEATED = ("outage", "connect", "capacitor", "duplicate", "set")


def study_options(keywords: type, *, without: tuple[str, ...] = ()) -> Callable[[F], F]:
    """An option for each key of the TypedDict `keywords`. One that is given reaches the command under that key."""

    def decorate(function: F) -> F:
        for name, (flag, kind, metavar, text) in reversed(_STUDY_OPTIONS.items()):
            if name in keywords.__annotations__ and name not in without:
                if name in ("taps", "shunts") and "slack" in keywords.__annotations__:
                    flag, kind, metavar, text = _choice(
                        flag, OPERATED_MODES, f"{text} auto lets them regulate as operated."
                    )
                shape: dict[str, Any] = {"type": kind, "metavar": metavar, "multiple": name in _REPEATED}
                shape = {"is_flag": True} if kind is bool else shape | {"default": getattr(Options, name)}
                option = click.option(
                    flag, name, help=text, show_default=True, expose_value=False, callback=_pass_if_given, **shape
                )
                function = option(function)
        return function

    return decorate


def _pass_if_given(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    if context.get_parameter_source(name := str(parameter.name)) is click.core.ParameterSource.COMMANDLINE:
        context.params[name] = value


def as_flags(options: Mapping[str, Any], keywords: type) -> list[str]:
    """What to type for those of `options` that are keys of `keywords` and differ from their defaults."""
    words = []
    for name, value in options.items():
        if name in keywords.__annotations__ and name in _STUDY_OPTIONS and value != getattr(Options, name):
            flag = _STUDY_OPTIONS[name][0]
            for each in value if name in _REPEATED else [value]:
                parts = each if isinstance(each, list | tuple) else [each]
                words += [flag] if each is True else [flag, ":".join(map(_typed, parts))]
    return words


def _typed(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def output_option(name: str, text: str) -> Callable[[F], F]:
    """--NAME FILE, passed to the command as `NAME_path`."""
    return click.option(f"--{name}", f"{name}_path", metavar="FILE", help=text)


def step_options(function: F) -> F:
    profile = "The profile that --step is a row of, as in series."
    step = click.option(
        "--step", metavar="N|TIME", help="Take this step of the profile: its number from 1, or its time."
    )
    return click.option("--profile", type=input_file, metavar="FILE", help=profile)(step(function))


case_argument = click.argument("case", type=input_file)
as_operated_option = click.option(
    "--as-operated", is_flag=True, help="Move nothing: leave the network to its own controls, as powerflow does."
)
json_option = output_option("json", "Write the result as JSON; - is standard output.")
html_option = output_option("html", "Write a report as one self-contained web page.")
out_option = output_option("out", "Write the case, in its own format, with the point found.")
verbose_option = click.option("-v", "--verbose", is_flag=True, help="Log each iteration to standard error.")
