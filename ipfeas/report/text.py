"""Text from a case stays text, on any console. Importing this loads nothing heavy."""

import codecs
import io

from ipfeas.words import safe as safe

_PLAIN = {"−": "-", "–": "-", "—": "-", "×": "x", "…": "...", "≤": "<=", "≥": ">=", "→": "->", "°": " deg", "·": "*"}


def tolerate_any_text(stream: object) -> None:
    """Have the stream spell out what its encoding lacks."""
    if isinstance(stream, io.TextIOWrapper):
        codecs.register_error("ipfeas", _spelled_out)
        stream.reconfigure(errors="ipfeas")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or letter.encode("unicode_escape").decode() for letter in letters), error.end
