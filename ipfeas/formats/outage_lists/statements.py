"""The lines of PSS/E's .con and .sub files, as words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_WORD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/]+""")
_SYNONYMS = {
    "TRIP": "OPEN",
    "DISCONNECT": "OPEN",
    "LINE": "BRANCH",
    "CKT": "CIRCUIT",
    "UNIT": "MACHINE",
    "SYSTEM": "SUBSYSTEM",
}


class Statement(NamedTuple):
    line: int
    words: list[str]  # as written, without their quotes
    text: str  # in capitals, with one spelling for each keyword and no blank within a word

    @property
    def keyword(self) -> str:
        return self.text.partition(" ")[0]

    def __str__(self) -> str:
        return " ".join(self.words)


def statements(text: str) -> Iterator[Statement]:
    for number, line in enumerate(text.split("\n"), 1):
        written = [word for word in _WORD.findall(line) if not word.startswith("/")]
        if written and written[0].upper() != "COM" and not written[0].startswith("@!"):
            words = [word.strip("'\"").strip() for word in written]
            plain = [_SYNONYMS.get(word.upper(), word.upper().replace(" ", "")) or "1" for word in words]
            yield Statement(number, words, " ".join(plain))
