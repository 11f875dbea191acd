"""Text from a case stays text, on any console. Importing this loads nothing heavy."""

import codecs
import io
import re

# Controls, line separators, marks that reorder a line, and the surrogates that stand for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_PLAIN = {"−": "-", "–": "-", "—": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "→": "->", "°": " deg", "·": "*"}


def safe(value: object) -> str:
    """One line, with each control character spelled out."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(value))


def tolerate_any_text(stream: object) -> None:
    """Have the stream spell out what its encoding lacks."""
    if isinstance(stream, io.TextIOWrapper):
        codecs.register_error("ipfeas", _spelled_out)
        stream.reconfigure(errors="ipfeas")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or letter.encode("unicode_escape").decode() for letter in letters), error.end
