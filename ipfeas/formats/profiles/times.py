"""Reading the labels of a profile as times, for the calendar and the length of a step."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

_DATE = r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})\.?"
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?"
DATE, CLOCK, MOMENT = (
    re.compile(rf"\s*{pattern}\s*", re.IGNORECASE | re.ASCII)
    for pattern in (_DATE, _CLOCK, rf"{_DATE}(?:[T\s,]+{_CLOCK})?")
)
_ANY_DAY = "2001-01-01"


def moments(labels: Sequence[str]) -> list[datetime] | None:
    """None unless all are dates that can be read in just one way. A time zone is left as it is written."""
    readings = _readings(labels)
    return readings[0] if readings and all(other == readings[0] for other in readings) else None


def spacing(labels: Sequence[str]) -> tuple[float, int] | None:
    """The hours that most labels lie apart, and the number of other gaps. None unless every reading agrees on it."""
    dated = [f"{_ANY_DAY} {label}" if CLOCK.fullmatch(label) else label for label in labels]
    over_midnight, found = dated != list(labels), []
    for times in _readings(dated):
        gaps = Counter((late - early) / timedelta(hours=1) for early, late in pairwise(times))
        gaps = Counter(gap % 24 for gap in gaps.elements()) if over_midnight else gaps
        found += [(gap, gaps.total() - count) for gap, count in gaps.most_common(1) if 2 * count > gaps.total()]
    return min(found) if len({gap for gap, _ in found}) == 1 and found[0][0] > 0 else None


def _readings(labels: Sequence[str]) -> list[list[datetime]]:
    if len(found := [match for label in labels if (match := MOMENT.fullmatch(label))]) < len(labels):
        return []
    readings = []
    for year, month, day in ((1, 3, 4), (4, 3, 1), (4, 1, 3)):
        with suppress(ValueError, OverflowError):
            readings.append([_moment(match, match[year], match[month], match[day]) for match in found])
    return readings


def _moment(match: re.Match[str], year: str, month: str, day: str) -> datetime:
    hour, minute, second = (int(match[group] or 0) for group in (5, 6, 7))
    if len(year) != 4 or hour > 24 or minute > 59:
        raise ValueError
    if match[8]:
        hour = hour % 12 + 12 * (match[8].lower() == "pm")
    return datetime(int(year), int(month), int(day)) + timedelta(hours=hour, minutes=minute, seconds=second)
