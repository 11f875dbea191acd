"""The lines of PSS/E's .con, .sub and .mon files, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ipfeas.errors import InputError
from ipfeas.formats.text import decode, read_bytes, shown

_WORD = re.compile(r"""'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”|/.*|[^\s,/]+""")
_QUOTES = "'\"‘’“”"
_SYNONYMS = {
    "TRIP": "OPEN",
    "DISCONNECT": "OPEN",
    "LINE": "BRANCH",
    "LINES": "BRANCHES",
    "CKT": "CIRCUIT",
    "UNIT": "MACHINE",
    "SYSTEM": "SUBSYSTEM",
}
MOST_INCLUDED = 200
NUMBER = r"[-+]?(?:\d{1,12}(?:\.\d*)?|\.\d+)"


class Statement(NamedTuple):
    line: int
    words: list[str]  # as written, without their quotes
    text: str  # in capitals, with one spelling for each keyword and no blank within a word
    file: str = ""  # if it was included from another

    @property
    def keyword(self) -> str:
        return self.text.partition(" ")[0]

    @property
    def where(self) -> str:
        return f"line {self.line}" + f" of {self.file}" * bool(self.file)

    def fault(self, fault: str) -> InputError:
        return InputError(f"{self.where}: {shown(str(self))} {fault}")

    def __str__(self) -> str:
        return " ".join(self.words)


def plain(word: str) -> str:
    """A word as it stands in `Statement.text`."""
    return _SYNONYMS.get(word.strip().upper(), "".join(word.upper().split())) or "1"


def statements(text: str, file: str = "") -> Iterator[Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        written = [word for word in _WORD.findall(line) if not word.startswith("/")]
        if written and written[0].upper() != "COM" and not written[0].startswith("@!"):
            words = [word.strip(_QUOTES).strip() for word in written]
            yield Statement(number, words, " ".join(map(plain, words)), file)


def with_included(text: str, path: Path) -> Iterator[Statement]:
    """The statements of the file at `path`, with those of each file that it includes in their place."""
    seen = {path.resolve()}

    def expanded(text: str, path: Path, name: str) -> Iterator[Statement]:
        for statement in statements(text, name):
            if statement.keyword != "INCLUDE":
                yield statement
                continue
            other = path.parent / " ".join(statement.words[1:]).replace("\\", "/")
            try:
                is_file = other.is_file()
            except (OSError, ValueError):
                is_file = False
            if not is_file:
                raise statement.fault("names no file; write its path from this file's folder, in quotes")
            if other.resolve() in seen or len(seen) > MOST_INCLUDED:
                raise statement.fault(f"includes a file for the second time, or over {MOST_INCLUDED} files")
            seen.add(other.resolve())
            yield from expanded(decode(read_bytes(other)).content, other, other.name)

    return expanded(text, path, "")


def inside(opening: Statement, lines: Iterator[Statement]) -> Iterator[Statement]:
    """Those up to the END of a block."""
    for statement in lines:
        if statement.text == "END":
            return
        yield statement
    raise opening.fault("has no END; the file may be cut off")
