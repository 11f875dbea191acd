"""A change that was tried, in words."""

from collections import Counter
from collections.abc import Sequence

from ipfeas.explain.naming import digits_of, element, limit_of
from ipfeas.network.records import Change
from ipfeas.records.operated import Action
from ipfeas.words import MOST_QUOTED, amount, listed, plain, plural

_DIGITS = 9  # a remedy's values are round already, and are quoted in full so that they work as typed
_CONTROLS = {"p": "output", "q": "reactive output", "vm": "voltage set-point", "tap": "tap", "shunt": "shunt position"}


def lost_mw(changes: Sequence[Change]) -> float:
    return sum(abs(change["value"] - change["new_value"]) for change in changes)


def to_do(by: str, changes: Sequence[Change]) -> str:
    """Such as "shed 10.7 MW at load 117 (from 20 to 9.3 MW)"."""
    many = len(changes) > MOST_QUOTED
    if by in ("limits", "ratings"):
        return f"relax {len(changes)} {by}" if many else listed([_moving(change) for change in changes])
    if by == "reactive":
        total = f"{plain(lost_mw(changes), 4)} MVAr of compensation at {len(changes)} buses"
        return f"add {total if many else listed([_shunt(change) for change in changes])}"
    giving = [change for change in changes if change["value"] < 0]
    if by == "load" and giving:
        drawing = [change for change in changes if change["value"] >= 0]
        return (f"{to_do('load', drawing)}, and " if drawing else "") + to_do("generation", giving)
    verb, noun = ("shed", "loads") if by == "load" else ("curtail", "units")
    total = f"{verb} {plain(lost_mw(changes), 4)} MW"
    with_q = ", with Q in proportion" * (by == "load")
    if many:
        return f"{total} at {len(changes)} {noun}{with_q}"
    if by == "generation":
        return f"{total}, taking {listed([f'{limit_of(change)} {_span(change)}' for change in changes])}"
    return f"{total} at {listed([f'{element(change)} ({_span(change)})' for change in changes])}{with_q}"


def moves_in_words(actions: Sequence[Action]) -> str:
    """Such as "raise the output of gen 5 from 80 to 95 MW". Many are counted by their kinds."""
    if len(actions) > MOST_QUOTED:
        kinds = Counter(_CONTROLS[action["control"]] for action in actions)
        return f"move {listed([plural(count, kind) for kind, count in kinds.items()])}"
    return listed([_action(action) for action in actions]) if actions else "move nothing, but start from the solution"


def _action(action: Action) -> str:
    verb, new = (
        "raise" if action["new_value"] > action["value"] else "lower",
        amount(action["new_value"], action["unit"], _DIGITS, plain),
    )
    return f"{verb} the {_CONTROLS[action['control']]} of {element(action)} from {plain(action['value'], 6)} to {new}"


def _shunt(change: Change) -> str:
    kind, mvar = "reactor" if change["new_value"] < 0 else "capacitor", plain(abs(change["new_value"]), _DIGITS)
    return f"a {kind} of {mvar} MVAr at {element(change)}"


def _moving(change: Change) -> str:
    verb = "raise" if change["new_value"] > change["value"] else "lower"
    share = f" (by {change['by_percent']:g}%)" if "by_percent" in change else ""
    return f"{verb} {limit_of(change)} {_span(change)}{share}"


def _span(change: Change) -> str:
    new = amount(change["new_value"], change["unit"], _DIGITS, plain)
    return f"from {plain(change['value'], digits_of(change))} to {new}"
