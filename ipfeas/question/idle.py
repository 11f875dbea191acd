"""Notes on the columns of a profile that change nothing, or the user would believe that the result follows them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ipfeas.arrays import Mask
from ipfeas.errors import InputError
from ipfeas.formats.editor import PRICE, SCALE, SCALING, STATUS, VOLTAGE, Editor, Id, Key
from ipfeas.formats.profiles.headers import Header, Headers
from ipfeas.formats.profiles.profile import Profile
from ipfeas.formats.reading import format_of
from ipfeas.network.controls import NO_BUS
from ipfeas.network.model import Network
from ipfeas.question.changes import assumptions_of
from ipfeas.question.operation import Operation
from ipfeas.question.settings import with_settings
from ipfeas.question.setup import Setup
from ipfeas.words import few

_TABLES = ("bands", "loads", "generators", "branches", "taps", "shunts", "costs", "remotes")
_OF_P = ("p_mw", SCALE, SCALING)
_FREE_P = (
    "A set-point does not hold a dispatchable unit, which may take any output within its limits: {}. "
    "To bind it, give p_max_mw and p_min_mw, or --redispatch."
)
_FREE = "A set-point of Q or of a voltage does not hold a unit that may choose it: {}. It counts with --as-operated."
_SET_BY_THE_FLOW = "In a power flow the unit's own control decides this, and not the profile: {}."
_UNPRICED = "A price counts only with --cheapest: {}."


def idle_columns(setup: Setup, profile: Profile, *, cheapest: bool = False) -> list[str]:
    editor = format_of(setup.case).editor(setup.case, assumptions_of(setup.options))
    known = Headers(editor.every_id, editor.names)
    headers = {text: header for text in profile.headers if (header := known.find(text)).element}
    reasons = dict(_without_effect(setup, editor, profile, headers))
    notes = [
        f"Changes nothing, as {why}: {few([text for text in reasons if reasons[text] == why])}."
        for why in dict.fromkeys(reasons.values())
    ]
    rest = {text: header for text, header in headers.items() if text not in reasons}
    with suppress(InputError):
        notes += _unheeded(setup.asking(settings=profile.largest_settings()), editor, rest)
    prices = [text for text, header in rest.items() if header.field == PRICE and not cheapest]
    return notes + [_UNPRICED.format(few(prices))] * bool(prices)


def _ids(editor: Editor, header: Header) -> list[Id]:
    ids = editor.every_id[header.element, header.field]
    return ids if header.place is None else [ids[header.place]]


def _without_effect(
    setup: Setup, editor: Editor, profile: Profile, headers: Mapping[str, Header]
) -> Iterator[tuple[str, str]]:
    """Each column whose elements are the same without it as at both its extremes, with the reason."""
    groups: dict[tuple[Key, bool], list[str]] = {}
    for text, header in headers.items():
        # A status acts on other elements than its own, but one that never changes is as harmless as it looks.
        if header.field != STATUS:
            groups.setdefault(((header.element, header.field), header.place is None), []).append(text)
    context, extremes = profile.largest_settings(), profile.extreme_settings()
    for (key, _), texts in groups.items():
        others = {text: context[text] for text in context.keys() - texts}
        trials = [others, *(context | {text: side[text] for text in texts} for side in extremes)]
        try:
            without, *sides = (
                _marks(with_settings(setup.case, assumptions_of(setup.options), each)[0], key[0]) for each in trials
            )
        except InputError:  # the step will say so
            continue
        for text in texts:
            ids = _ids(editor, headers[text])
            if all(side.get(each) == without.get(each) for side in sides for each in ids):
                why = editor.why_idle(key, headers[text].place or 0)
                is_absent = not any(each in without for each in ids)
                yield text, why or ("it is not in operation" if is_absent else "the case is the same without it")


def _marks(network: Network, element: str) -> dict[Id, list[bytes]]:
    """All the numbers of each element of a kind."""
    marks: dict[Id, list[bytes]] = {}
    for table in (getattr(network, name) for name in _TABLES):
        if len(own := table.take(table.element == element)):
            numbers = np.vstack([values for values in own.columns.values() if values.dtype.kind in "fc"]) + 0.0
            for identifier, row in zip(own.id, numbers.T, strict=True):
                marks.setdefault(identifier, []).append(row.tobytes())
    return marks


def _unheeded(setup: Setup, editor: Editor, headers: Mapping[str, Header]) -> list[str]:
    """Set-points that the model has, and that this question leaves the unit free to ignore."""
    if setup.options.as_operated:
        if (controls := Operation.of(setup).controls) is None:
            return []
        units, members = controls.network.generators, controls.members
        rows = np.arange(len(units))
        is_slack = np.isin(rows, members.place[(members.bus == NO_BUS) & np.isnan(members.lower)])
        sets_q = np.isin(rows + len(units), members.place)
        follows = np.isin(rows, controls.network.unit_rules.generator)
        cases = [(_SET_BY_THE_FLOW, dict.fromkeys(_OF_P, is_slack) | {"q_mvar": sets_q | follows, VOLTAGE: ~sets_q})]
    else:
        units, bands = (network := setup.network()).generators, network.bands
        movable = np.asarray(~units.windowed.any(axis=0))
        if format_of(setup.case).fixed_units_follow_set_points:
            movable &= units.p_min < units.p_max
        held = bands.take(bands.vm_min == bands.vm_max)
        is_free = ~np.isin(units.bus, held.bus[held.element != "bus"])
        cases = [
            (_FREE_P, dict.fromkeys(_OF_P, movable)),
            (_FREE, {"q_mvar": units.q_min < units.q_max, VOLTAGE: is_free}),
        ]

    def named(marked: Mapping[str, Mask]) -> list[str]:
        own = {field: rows & (units.part == "") for field, rows in marked.items()}
        keys = {field: set(zip(units.element[rows], units.id[rows], strict=True)) for field, rows in own.items()}
        return [
            text
            for text, header in headers.items()
            if any((header.element, each) in keys.get(header.field, ()) for each in _ids(editor, header))
        ]

    return [note.format(few(texts)) for note, marked in cases if (texts := named(marked))]
