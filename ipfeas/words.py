"""Numbers, counts and lists in words. Importing this loads no numerics."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Context
from typing import TYPE_CHECKING, Any

from ipfeas.rounding import rounded

if TYPE_CHECKING:
    from ipfeas.arrays import Indices

MOST_NAMED = 8  # in a note
MOST_QUOTED = 3  # in a summary
# Controls, line separators, marks that reorder a line, and the surrogates that stand for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def safe(value: object) -> str:
    """One line, with each control character spelled out."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(value))


def cell_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    text = safe(text)
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text


def number(value: float | None, digits: int = 4) -> str:
    """With `digits` significant digits, or with all those before the point."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:,.{digits}g}"


def figure(value: float, digits: int = 3) -> str:
    """For a rough size."""
    return number(value, digits)


def plain(value: float, digits: int = 3) -> str:
    """To so many digits, as it could be typed into a file: with no separator and no exponent."""
    if not math.isfinite(value):
        return str(value)
    context = Context(max(digits, len(f"{abs(value):.0f}")))
    return f"{context.create_decimal_from_float(value + 0.0).normalize(context):f}"


def digits_to_tell(one: float | None, other: float | None) -> int:
    """Enough digits that two different numbers look different."""
    return next((digits for digits in range(4, 10) if number(one, digits) != number(other, digits)), 4)


def amount(value: float | None, unit: str, digits: int = 4, form: Callable[[Any, int], str] = number) -> str:
    return form(value, digits) + ("" if value is None or unit == "position" else f" {unit}")


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{max(1000 * seconds, 1):.0f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def plural(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def few(
    items: "Sequence[Any] | Indices",
    most: int = MOST_NAMED,
    name: Callable[[Any], object] = str,
    comma: str = ", ",
    last: str = " and ",
) -> str:
    """Such as "a, b and 7 more". Only the items that are shown are named."""
    shown = comma.join(str(name(item)) for item in items[:most])
    return shown + f"{last}{len(items) - most} more" * (len(items) > most)


def listed(items: Sequence[Any], noun: str = "", name: Callable[[Any], object] = str) -> str:
    """Such as "a, b and c". With a `noun`, a long list is cut short."""
    if noun and len(items) > MOST_QUOTED + 1:
        return f"{few(items, MOST_QUOTED, name)} {noun}"
    *others, last = (str(name(item)) for item in items)
    return f"{', '.join(others)} and {last}" if others else last


def sentence(text: str) -> str:
    return text[0].upper() + text[1:].removesuffix(".") + "."  # "p.u." brings its own full stop


def noted(text: str, *groups: tuple[str, Any]) -> list[str]:
    """A note on the listed ids of each element, or no note if there are none."""
    named = [f"{element} {few(list(dict.fromkeys(ids)))}" for element, ids in groups if len(ids)]
    return [f"{text}: {'; '.join(named)}."] if named else []


def down(mw: float) -> str:
    """An amount that has a point, rounded so that this stays true."""
    return f"{rounded(mw, 5, upwards=False):,.10g}"


def up(mw: float) -> str:
    return f"{rounded(mw, 5, upwards=True):,.10g}"


def ceiling_words(mw: float | None) -> str:
    return "No ceiling was proved." if mw is None else f"None exists from {up(mw)} MW up (proved)."
