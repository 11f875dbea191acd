"""The fast paths: a whole table, or one row, of nothing but numbers."""

import re

import numpy as np

from ipfeas.arrays import Floats, Objects
from ipfeas.formats.matpower.scanner import NUMBER, STRING

_SHORTEST_WORTH_IT = 200  # characters; NumPy's reader takes a while to start
_COMMENT = re.compile(r"%[^\n]*")
_EMPTY_CELL = re.compile(r"(?:^|[,\n])[^\S\n]*,")
_CELL = rf"[-+]?(?:{NUMBER}|[Ii]nf|NaN|nan)"
_ROW_END = r"[ \t]*(?:,[ \t]*)?(?=[;\n%\]}])"
_NUMBERS = re.compile(rf"({_CELL}(?:(?:[ \t]*,[ \t]*|[ \t]+){_CELL})*){_ROW_END}")
_NAMES = re.compile(rf"(?:\s*{STRING}[ \t]*[;\n])+\s*\}}")
_COMMA_IN_NUMBER, _SPACE_BETWEEN_NUMBERS = re.compile(r"\d,\d"), re.compile(r"\d[ \t]+[-\d]")


def table(text: str, start: int) -> tuple[Floats, int] | None:
    """The matrix that opens just before `start`, and the offset after its bracket. None unless it is plain."""
    end = _closing_bracket(text, start)
    if end - start < _SHORTEST_WORTH_IT:
        return None
    body = text[start:end]
    body = (_COMMENT.sub("", body) if "%" in body else body).replace(";", "\n")
    if "," in body:
        if _EMPTY_CELL.search(body) or has_decimal_commas(body):
            return None
        body = body.replace(",", " ")
    if not body or body.isspace():
        return None
    try:
        return np.loadtxt(body.split("\n"), comments=None, ndmin=2), end + 1
    except ValueError:
        return None


def names(text: str, start: int) -> tuple[Objects, int] | None:
    """Likewise for a cell array that is one column of text."""
    if match := _NAMES.match(text, start):
        return np.array([to_string(quoted) for quoted in re.findall(STRING, match[0])], object)[:, None], match.end()
    return None


def _closing_bracket(text: str, start: int) -> int:
    """The first "]" outside a comment, or -1. Only this line is searched for the end of a comment."""
    while (end := text.find("]", start)) >= 0:
        if text.find("%", max(start, text.rfind("\n", start, end)), end) < 0:
            return end
        if (start := text.find("\n", end)) < 0:
            break
    return -1


def has_decimal_commas(numbers: str) -> bool:
    """MATLAB would read `1,06  0,94` as four numbers and shift every column after them."""
    return "." not in numbers and bool(_COMMA_IN_NUMBER.search(numbers) and _SPACE_BETWEEN_NUMBERS.search(numbers))


def row_of_numbers(text: str, start: int) -> re.Match[str] | None:
    return _NUMBERS.match(text, start)


def to_floats(numbers: str) -> list[float]:
    return list(map(float, numbers.lower().replace("d", "e").replace(",", " ").split()))


def to_string(quoted: str) -> str:
    return quoted[1:-1].replace(2 * quoted[0], quoted[0])
