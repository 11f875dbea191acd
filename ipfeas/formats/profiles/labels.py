"""What stands beside the values: the columns that give a step its time, remarks, and rows that are no step."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from typing import Any, Literal

from ipfeas.errors import InputError
from ipfeas.formats.profiles.sheet import is_blank
from ipfeas.formats.profiles.times import CLOCK, DATE, MOMENT

Kind = Literal["empty", "date", "clock", "moment", "whole", "number", "text"]


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\W*(?:{pattern})\b.*", re.IGNORECASE | re.DOTALL)


_TIME = _words(r"time|times|timestamp|time_?step|date_?time|date|zeit|zeitstempel|datum|snapshots?|label|scenario")
_HOUR = _words(r"hours?|hr|h|he|stunde|heure")
_COUNTER = _words(r"index|level_\d|no|nr|row|step|year|month|week|day|weekday|hours?|minute")
_REMARK = _words(r"remarks?|comments?|notes?|bemerkung(?:en)?|kommentar|anmerkung(?:en)?")
_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub)?total[se]?|sum|summ[ea]|suma|somme|gesamt(?:summe)?|σ|итого|всего)\W*(?:[\[(].*)?",
    re.IGNORECASE,
)
_STATISTIC = _words(
    r"totals?|sum|summe|mean|average|avg|median|min|max|minimum|maximum|peak|count|std|mittelwert|energy"
)
_NUMBER = re.compile(r"\s*[-+−–]?[.,]?\d[\d\s.,'’]*(?:[eE][-+]?\d+)?\s*%?\s*")


def kind_of(cell: Any) -> Kind:
    if isinstance(cell, date | time):
        is_day = not isinstance(cell, datetime) or cell.time() == time()
        return "clock" if isinstance(cell, time) else "date" if is_day else "moment"
    text = "" if cell is None else str(cell).strip()
    patterns: dict[Kind, re.Pattern[str]] = {"date": DATE, "clock": CLOCK, "moment": MOMENT, "number": _NUMBER}
    found: Kind = next((kind for kind, pattern in patterns.items() if pattern.fullmatch(text[:100])), "text")
    return "empty" if not text else "whole" if text.removesuffix(".0").isdecimal() else found


def usual_kind(cells: Sequence[Any]) -> Kind:
    """That of most cells that are not empty. Among dates, a time of day makes all of them moments."""
    kinds: list[Kind] = [kind for kind in map(kind_of, cells) if kind != "empty"] or ["empty"]
    for narrow, wide in (("date", "moment"), ("whole", "number")):
        kinds = [wide if kind == narrow and wide in kinds else kind for kind in kinds]
    return max(kinds, key=kinds.count)


def time_columns(kinds: Mapping[int, Kind], titles: Sequence[str], leading: int | None) -> list[int]:
    """Among the columns that hold no values: one, or a date and a time. `leading` is that before the first header."""

    def first(*wanted: Kind, titled: re.Pattern[str] | None = None) -> list[int]:
        fitting = (column for column, kind in kinds.items() if kind in wanted and not _REMARK.fullmatch(titles[column]))
        return [column for column in fitting if not titled or titled.fullmatch(titles[column])][:1]

    day, clock = first("date"), first("clock") or first("whole", titled=_HOUR)
    named = first("whole", "number", "text", titled=_TIME)
    found = first("moment") or (day + clock if day else first("clock")) or named
    return found or ([] if leading is None else [leading])


def is_aside(title: str, kind: Kind, is_first: bool) -> bool:
    """Whether a column that is neither values nor the time can be skipped. Other numbers may be a misspelt column."""
    is_counter = kind == "whole" and ((is_first and not title) or bool(_COUNTER.fullmatch(title)))
    return kind not in ("whole", "number") or is_counter or bool(_REMARK.fullmatch(title) or _TIME.fullmatch(title))


def is_remark(title: str) -> bool:
    return bool(_REMARK.fullmatch(title))


def is_summary(label: Any, usual: Kind) -> bool:
    """Whether a row with this label sums up others. Where steps have names, "max" may be one, and "total" is not."""
    return isinstance(label, str) and bool(_TOTAL.fullmatch(label) or (usual != "text" and _STATISTIC.fullmatch(label)))


def label_of(cells: Sequence[Any]) -> str:
    """Of one cell, or of a date and a time. A workbook holds a time as a number, so it has no text of its own."""
    if any(map(is_blank, cells)):
        raise InputError("the cell is empty")
    if len(cells) == 1:
        return _text(cells[0])
    day, clock = cells
    day = day.date() if isinstance(day, datetime) else day
    return f"{day} {int(float(clock)):02}:00" if kind_of(clock) == "whole" else f"{day} {_text(clock)}"


def _text(cell: Any) -> str:
    if isinstance(cell, datetime | time) and not (cell.second or cell.microsecond):
        return cell.isoformat(timespec="minutes").replace("T", " ")
    return str(cell)
