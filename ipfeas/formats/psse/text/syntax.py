"""The fields on a line of RAW: commas or blanks part them, quotes enclose text, and a slash starts a comment."""

import re
from collections.abc import Mapping, Sequence
from functools import cache

from ipfeas.formats.psse.text.layouts import Field

# A quote before a letter is an apostrophe, and so is a doubled one.
_QUOTED = r"""'[^'\n]*(?:(?:''(?![ \t]*,)|'(?=[A-Za-z]))[^'\n]*)*''?(?![A-Za-z'])|"[^"\n]*\""""
_VALUE = rf"""[^ \t\n,'"/]+|{_QUOTED}|"""
_GAP = r"[ \t]*,?[ \t]*"
_FIELD = re.compile(rf"({_VALUE}){_GAP}")
_FIRST = re.compile(rf"[ \t]*({_VALUE})")
_DATA = re.compile(rf"""(?:[^'"/\n]+|{_QUOTED})*""")
_UNSEEN = re.compile(r"[\x01-\x08\x0b-\x1f\xa0\u2000-\u200f\u202f\u3000\ufeff]")
_EMPTY = re.compile(r"[\s,]*(?:/|$)")

is_empty = _EMPTY.match


def _end_of_data(line: str) -> int:
    data = _DATA.match(line)
    return data.end() if data else 0


def has_open_quote(line: str) -> bool:
    return line.startswith(("'", '"'), _end_of_data(line))


def unseen_character(line: str) -> str:
    """One that looks like a blank or like nothing, outside quotes and comments. Text that was pasted brings them."""
    if line.isprintable():
        return ""
    found = _UNSEEN.search(re.sub(_QUOTED, "", line).partition("/")[0])
    return f"U+{ord(found[0]):04X}" if found else ""


def first_field(line: str) -> str:
    match = _FIRST.match(line)
    return match[1] if match else ""


def _spans(line: str) -> list[tuple[int, int]]:
    start, end = len(line) - len(line.lstrip(" \t")), _end_of_data(line)
    return [match.span(1) for match in _FIELD.finditer(line, start, end) if match.start() < end]


def fields_of(line: str) -> list[str]:
    return [unquoted(line[start:end]) for start, end in _spans(line)]


def quoted_places(line: str) -> list[int]:
    return [place for place, (start, end) in enumerate(_spans(line)) if line[start:end].startswith(("'", '"'))]


def unquoted(cell: str) -> str:
    return cell[1:-1] if cell.startswith(("'", '"')) else cell


@cache
def _record_pattern(read: tuple[bool, ...]) -> re.Pattern[str]:
    fields = "".join(f"({'' if wanted else '?:'}{_VALUE}){_GAP}" for wanted in read)
    return re.compile(rf"[ \t]*{fields}()[^\n]*\n")  # the last group makes even one field a tuple


def cells_of(lines: Sequence[str], fields: Sequence[Field]) -> list[tuple[str, ...]]:
    """A column for each field that is read. One pattern takes a whole record, which is what makes reading quick."""
    pattern = _record_pattern(tuple(field.read for field in fields))
    return list(zip(*pattern.findall("\n".join(lines) + "\n"), strict=True))[:-1]


def with_fields(line: str, fields: Sequence[Field], new: Mapping[int, str]) -> str:
    """`line` with new text at some places, and extended with defaults if it is too short to have them."""
    spans = _spans(line)
    added = [new.get(place) or _default_text(fields[place]) for place in range(len(spans), max(new) + 1)]
    if added:
        end = spans[-1][1] if spans else 0
        by_blanks = len(spans) > 1 and "," not in line[spans[0][1] : spans[1][0]] and all(added)
        separator = " " if by_blanks else ","
        line = line[:end] + separator * bool(spans) + separator.join(added) + line[end:]
    for place in sorted(new.keys() & range(len(spans)), reverse=True):
        line = line[: spans[place][0]] + new[place] + line[spans[place][1] :]
    return line


def _default_text(field: Field) -> str:
    if isinstance(field.default, str):
        return f"'{field.default or ' '}'"
    return f"{field.default:g}".replace("nan", "")
