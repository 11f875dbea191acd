"""Screening XML before pypowsybl sees it: well formed, and with no DTD, hence no entities."""

import re
from collections.abc import Callable
from contextlib import suppress
from xml.parsers import expat

from ipfeas.errors import InputError
from ipfeas.formats.text import decode, shown

_DECLARED = re.compile(r"""\A(<\?xml[^>]*?encoding\s*=\s*["'])([\w.-]+)""")


def as_utf8(content: bytes) -> bytes:
    """pypowsybl knows few encodings, and an editor that saves a file in another leaves its declaration as it was."""
    declared = _DECLARED.match(content[:200].decode("latin-1"))
    for encoding in (declared[2] if declared else "utf-8", "utf-8"):
        with suppress(LookupError, ValueError):
            if (text := content.decode(encoding)).lstrip("\ufeff").startswith("<") and "\0" not in text:
                break
    else:
        text = decode(content).content.lstrip()
    return _DECLARED.sub(r"\1UTF-8", text.lstrip("\ufeff")).encode("utf-8", "replace")


def parse(content: bytes, name: str = "", prepare: Callable[[expat.XMLParserType], None] | None = None) -> None:
    """`content` is UTF-8, and `name` that of a file within a set.

    `prepare` sets the handlers, to which tags and attributes come as "namespace name".
    """
    place = f"{shown(name)}: " if name else ""

    def refuse(*_: object) -> None:
        raise InputError(f"{place}has a DTD, which is refused: its entities could read other files or fill the memory")

    parser = expat.ParserCreate("UTF-8", namespace_separator=" ")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    if prepare:
        prepare(parser)
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        raise InputError(f"{place}line {error.lineno}: the XML is damaged or cut off ({fault})") from None
