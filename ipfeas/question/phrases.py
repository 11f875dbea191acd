"""How the options that change a question are typed, and how they read in a sentence. This loads no numerics."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from ipfeas.errors import InputError
from ipfeas.network.records import Event
from ipfeas.words import MOST_QUOTED, few, plural

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
# For each option that may be repeated: its pattern, of a text and then numbers, and an example.
FORMS = {
    "connect": (re.compile(rf"(.+?):{_NUMBER}(?::{_NUMBER})?"), "BUS:MW or BUS:MW:MVAR, such as 12:150:30"),
    "capacitor": (re.compile(rf"(.+):{_NUMBER}"), "BUS:MVAR, such as 12:40"),
    "set": (re.compile(rf"(.+)={_NUMBER}"), "ELEMENT:ID:FIELD=VALUE, such as gen:2:p_max_mw=80"),
}
GROUP_KIND = r"\s*(area|zone|kv|bus|subsystem)\s*:"
LONGEST_TEXT, LONGEST_GROUP = 1000, 60


def is_group(text: str) -> bool:
    return bool(re.match(GROUP_KIND, text, re.IGNORECASE))


def parsed(option: str, text: object) -> tuple[str, list[float]]:
    """What one value of `option` names, and its numbers. One that is left out is 0."""
    pattern, form = FORMS[option]
    match = pattern.fullmatch(text) if isinstance(text, str) and len(text) < LONGEST_TEXT else None
    numbers = [float(each or 0) for each in match.groups()[1:]] if match else []
    if not (match and all(abs(number) < 1e12 for number in numbers)):
        raise InputError(f"--{option} takes {form}, not {repr(text)[:60]}")
    return match[1].strip(), numbers


def _injection(bus: object, p_mw: float, q_mvar: float) -> str:
    reactive = f", {'giving' if q_mvar < 0 else 'drawing'} {abs(q_mvar):.6g} MVAr," if q_mvar else ""
    return f"{abs(p_mw):.6g} MW of {'generation' if p_mw < 0 else 'load'}{reactive} added at bus {bus}"


def _shunt(bus: str, mvar: float) -> str:
    return f"a {'reactor' if mvar < 0 else 'capacitor'} of {abs(mvar):.6g} MVAr at bus {bus}"


def _each(option: str, phrase: Callable[..., str]) -> Callable[[tuple[str, ...]], str]:
    def one(text: str) -> str:
        name, numbers = parsed(option, text)
        return phrase(name, *numbers)

    return lambda texts: f"with {few(texts, 2 * MOST_QUOTED, one, ' and ')}"


def event_in_words(event: Event) -> str:
    if event["change"] == "close":
        return f"{event['element']} {event['id']} closed"
    scale, add_mw = event.get("scale", 1.0), event.get("add_mw", 0.0)
    steps = [f"at {100 * scale:g}%"] * (scale != 1) + [f"changed by {add_mw:+g} MW"] * bool(add_mw or scale == 1)
    return f"the {event['change']} of bus {event['id']} {' and '.join(steps) if scale else f'set to {add_mw:g} MW'}"


def group_in_words(text: str) -> str:
    return text if len(text) <= LONGEST_GROUP else f"{text[:LONGEST_GROUP].rpartition(',')[0]},..."


def transfer_in_words(transfer: Mapping[str, Any]) -> str:
    sink = "the loads of " * (transfer["sink"] == "load")
    return f"from {group_in_words(transfer['from'])} to {sink}{group_in_words(transfer['to'])}"


def _monitoring(monitor: str | Mapping[str, Any]) -> str:
    what = group_in_words(monitor) if isinstance(monitor, str) else f"what {monitor['file']} monitors"
    return f"judging only {what}"


def _band(band: tuple[float, float]) -> str:
    return f"with voltages from {band[0]:g} to {band[1]:g} p.u."


_MODES = {"auto": "regulating"}
PHRASES: dict[str, Callable[[Any], str]] = {
    "as_operated": "as operated".format,
    "slack": "with a {} slack".format,
    "ignore_q_limits": "with every voltage held whatever its Q".format,
    "scale_load": "at {:.10g} times the load".format,
    "grow": lambda group: f"scaling only the load of {group_in_words(group)}",
    "settings": lambda settings: f"with {plural(len(settings), 'value')} from a profile",
    "set": _each("set", "{} set to {:.10g}".format),
    "connect": _each("connect", _injection),
    "connection": lambda at: f"with {_injection(at.get('bus'), at.get('p_mw', 0.0), at.get('q_mvar', 0.0))}",
    "transfer": lambda transfer: f"with {transfer['mw']:.6g} MW more {transfer_in_words(transfer)}",
    "capacitor": _each("capacitor", _shunt),
    "duplicate": lambda texts: f"with a second circuit like {' and '.join(texts)}",
    "outage": lambda texts: f"without {' and '.join(texts)}",
    "events": lambda events: f"with {' and '.join(map(event_in_words, events))}",
    "islands": {"trip": "tripping what is cut off", "judge": "judging each island"}.__getitem__,
    "monitor": _monitoring,
    "rating": "at rating {}".format,
    "loading_percent": "with loading up to {:g}%".format,
    "voltage_band": _band,
    "outage_loading": "with loading up to {:g}% after an outage".format,
    "outage_voltage": lambda band: f"{_band(band)} after an outage",
    "hold_voltages": "with voltage set-points held".format,
    "redispatch_percent": lambda percent: f"with redispatch up to {percent:g}%" if percent else "with no redispatch",
    "taps": lambda mode: f"with {_MODES.get(mode, mode)} taps",
    "shunts": lambda mode: f"with {_MODES.get(mode, mode)} shunts",
    "references": "with {} reference angle held in each island".format,
    "vm_min_pu": "with {:g} p.u. for a missing lower voltage limit".format,
    "vm_max_pu": "with {:g} p.u. for a missing upper voltage limit".format,
    "max_loading_percent": "with {:g}% for a missing loading limit".format,
}
