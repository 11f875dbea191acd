"""The tokens of a .m file, one at a time, so that a plain table can be skipped over in bulk."""

import re
from typing import NamedTuple, NoReturn

from ipfeas.errors import InputError
from ipfeas.formats.text import line_at, shown

NUMBER = r"(?:[0-9]+(?:\.(?![*/^'.])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
STRING = r"'[^'\n]*(?:''[^'\n]*)*'(?!')"
_TOKEN = re.compile(
    rf"""(?P<gap>[^\S\n]*(?:\.\.\.[^\n]*\n?[^\S\n]*)*(?:[%\#][^\n]*)?)
    (?:(?P<number>{NUMBER})|(?P<name>[A-Za-z]\w*)|(?P<string>{STRING}|"[^"\n]*(?:""[^"\n]*)*"(?!"))
      |(?P<newline>\n\s*(?:[%\#][^\n]*\s*){{,999}})  # bounded, as each repeat takes memory
      |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[\s\S])|(?P<finish>\Z))""",
    re.VERBOSE,
)
_BLOCK_MARK = re.compile(r"^[^\S\n]*[%#]([{}])[^\S\n]*$", re.MULTILINE)


class Token(NamedTuple):
    kind: str  # "number", "name", "string", "symbol", "newline" (with any comment lines after it) or "finish"
    text: str
    start: int
    end: int
    spaced: bool  # something stands between it and the token before


class Scanner:
    def __init__(self, text: str) -> None:
        self.text = _with_line_comments(text) if "{" in text and ("%{" in text or "#{" in text) else text
        self.jump(0)

    def jump(self, offset: int) -> None:
        self.passed = offset  # where the token before this one ends
        self.token = self.scan(offset)

    def scan(self, offset: int) -> Token:
        before = self.text[offset - 1 : offset]
        if self.text.startswith("'", offset) and before and (before.isalnum() or before in "_)]}'."):
            return Token("symbol", "'", offset, offset + 1, False)
        match = _TOKEN.match(self.text, offset)
        assert match and match.lastgroup
        start, end = match.span(match.lastgroup)
        text = "\n" if match.lastgroup == "newline" else match[match.lastgroup]
        return Token(match.lastgroup, text, start, end, start > offset)

    def take(self) -> Token:
        token = self.token
        self.jump(token.end)
        return token

    def accept(self, *texts: str) -> bool:
        if found := self.token.text in texts:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected(shown(text))

    def name(self) -> str:
        if self.token.kind != "name":
            self.unexpected("a name")
        return self.take().text

    def unexpected(self, wanted: str) -> NoReturn:
        if self.token.kind == "finish":
            self.fail(f"the file ends where {wanted} should follow; it may be cut off")
        found = "the end of the line" if self.token.text == "\n" else shown(self.token.text)
        self.fail(f"expected {wanted}, found {found}")

    def fail(self, fault: str, offset: int | None = None) -> NoReturn:
        raise InputError(f"line {line_at(self.text, self.token.start if offset is None else offset)}: {fault}")


def _with_line_comments(text: str) -> str:
    """Turn `%{ … %}` blocks, which nest, into ordinary comments on the same lines."""
    pieces, depth, done = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                pieces.append(text[done : mark.start()])
                done = mark.start()
        elif depth:
            depth -= 1
            if not depth:
                pieces.append("%" + text[done : mark.end()].replace("\n", "\n%"))
                done = mark.end()
    if depth:
        raise InputError(f"line {line_at(text, done)}: the comment opened by %{{ is never closed")
    return "".join([*pieces, text[done:]])
