"""From a file to its text or its JSON document: the one place that knows encodings and the limits on input."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ipfeas.errors import InputError
from ipfeas.files import FilePath, ledger

MOST_BYTES = 256 * 2**20
DEEPEST_NESTING = 64

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
# Which of the first four bytes are zero, when text without a mark starts with ASCII.
_ZERO_PATTERNS = {"x000": "UTF-32-LE", "000x": "UTF-32-BE", "x0x0": "UTF-16-LE", "0x0x": "UTF-16-BE"}
_BINARY_KINDS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an old Office file, such as .xls, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"SQLite format": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
    **{bytes([0x80, protocol]): "a Python pickle, which is unsafe to load" for protocol in range(2, 6)},
}
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}:'))
_ESCAPE = re.compile(rb"\\.")
_LONG_JSON = 1_000_000  # characters, from which a quicker parser pays for its import
_KEY_OR_BRACE = re.compile(r'("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]')


class Text(NamedTuple):
    """Decoded text whose lines end in "\\n", and any guess made in decoding it."""

    content: str
    notes: tuple[str, ...] = ()


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Name the file in any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(error.problems, name) from None


def read_bytes(path: FilePath) -> bytes:
    """Every input is read here, and so entered in the ledger."""
    ledger().enter(path, "input")
    chunks, size, wanted = [], 0, 2**20
    try:
        with open(path, "rb") as stream:
            if stream.seekable():
                check_size(whole := stream.seek(0, 2), str(path))
                wanted = max(whole, 2**16)
                stream.seek(0)
            while chunk := stream.read(wanted):  # a pipe does not tell its size
                size += len(chunk)
                check_size(size, str(path))
                chunks.append(chunk)
    except FileNotFoundError:
        raise InputError("there is no such file", str(path)) from None
    except IsADirectoryError:
        raise InputError("is a folder, not a file", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from error
    return b"".join(chunks)


def check_size(size: int, source: str | None = None) -> None:
    if size > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES // 2**20} MB", source)


def decode(data: bytes) -> Text:
    check_size(len(data))
    for start, kind in _BINARY_KINDS.items():
        if data.startswith(start):
            raise InputError(f"is {kind}, not text")
    content, notes = _characters(data)
    content = content.lstrip("\ufeff").rstrip("\x1a")
    if "\x00" in content:
        raise InputError("is a binary file, not text")
    if not content or content.isspace():
        raise InputError("the file is empty")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, notes)


def _characters(data: bytes) -> Text:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    wide = marked or _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in data[:4]))
    try:
        return Text(data.decode(wide or "utf-8"))
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"starts as {wide} text, but is damaged or cut off at byte {error.start}") from None
    mended = data.decode("utf-8", "replace")
    strays = mended.count("\ufffd")
    if len(mended) - len(mended.encode("ascii", "ignore")) > 5 * strays:  # nearly all that is not ASCII is valid
        return Text(mended, (f"The file is UTF-8 but for stray bytes ({strays} in all), which were replaced.",))
    code_page = _likely_code_page(data)
    note = f"The file is not UTF-8 and was read as {code_page}. If names look wrong, save it as UTF-8."
    return Text(data.removeprefix(codecs.BOM_UTF8).decode(code_page, "replace"), (note,))


def _likely_code_page(data: bytes) -> str:
    """Cyrillic words are runs of high bytes, whereas accented Latin letters mostly stand alone."""
    high = np.frombuffer(data, np.uint8) >= 0xC0
    return "Windows-1251" if 2 * np.count_nonzero(high[1:] & high[:-1]) >= max(1, int(high.sum())) else "Windows-1252"


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def read_json(path: FilePath) -> Any:
    with blamed_on(str(path)):
        return parse_json(decode(read_bytes(path)).content)


def parse_json(text: str) -> Any:
    """The document. NaN and Infinity pass, so that a reader can name the element that holds them."""
    depth, fields = _structure(text)
    if depth > DEEPEST_NESTING:
        raise InputError(f"is nested more deeply than the limit of {DEEPEST_NESTING} levels")
    try:
        document = _loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {_json_fault(error)}") from None
    except ValueError:
        raise InputError("holds a whole number with thousands of digits") from None
    if _fields_in(document, fields) < fields:
        raise InputError(_repeated_key(text))
    return document


def _loads(text: str) -> Any:
    """The standard parser has the last word: it takes NaN, and says where a fault is."""
    if len(text) > _LONG_JSON:
        with suppress(ImportError, ValueError):
            import msgspec

            return msgspec.json.decode(text)
    return json.loads(text)


def _structure(text: str) -> tuple[int, int]:
    """How deeply the JSON is nested, and how many fields it states."""
    data = text.encode("utf-8", "replace")
    plain_from = data.rfind(b"\\") + 2  # escapes are mostly in an opening description
    marks = np.concatenate(
        [
            np.frombuffer(part.translate(None, _ALL_BUT_STRUCTURE), np.uint8)
            for part in (_ESCAPE.sub(b"", data[:plain_from]), data[plain_from:])
        ]
    )
    is_quote = marks == ord('"')
    outside = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    brackets = outside[outside != ord(":")]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opens.astype(np.int8) - 1, dtype=np.int32).max(initial=0)), len(outside) - len(brackets)


def _fields_in(document: Any, most: int) -> int:
    """Count the fields level by level, up to `most`. One that was given twice is now missing."""
    level: list[Any] = [[document]]
    count = 0
    while level:
        objects = [item for item in level if type(item) is dict]
        if (count := count + sum(map(len, objects))) >= most:
            break
        inner = chain.from_iterable(item.values() if type(item) is dict else item for item in level)
        level = [item for item in inner if type(item) in (dict, list)]
    return count


def _repeated_key(text: str) -> str:
    open_objects: list[set[str]] = []
    for token in _KEY_OR_BRACE.finditer(text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                return f"line {line_at(text, token.start())}: the field {shown(key)} is given twice"
            open_objects[-1].add(key)
    return "a field is given twice"


def _json_fault(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :].strip()
    if not rest or error.msg.startswith("Unterminated string"):
        return "the JSON ends too early; the file may be cut off"
    if rest.startswith(("//", "/*", "#")):
        return "JSON allows no comments"
    if rest[0] in "]}" and error.doc[: error.pos].rstrip().endswith(","):
        return "JSON allows no comma after the last item"
    if rest[0] in "'‘’“”":
        return 'JSON needs straight double quotes (")'
    return f"not valid JSON: {error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}"


def shown(value: object) -> str:
    """A short, one-line quotation of something from a file, for a message."""
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool | None) else repr(value)
    return text if len(text) <= 50 else text[:47] + "..."


def unwrapped(value: Any) -> Any:
    """JSON data without the objects in which pandapower's encoder wraps arrays, tuples and NumPy's numbers."""
    if isinstance(value, list):
        return [unwrapped(item) if isinstance(item, list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("_module") not in ("numpy", "builtins"):
        return {name: unwrapped(item) for name, item in value.items()}
    content, kind = value.get("_object"), str(value.get("_class"))
    if isinstance(content, str) and kind.startswith("bool"):
        return content == "true"
    if isinstance(content, str) and kind.startswith(("float", "complex")):  # NaN and complex numbers are text
        with suppress(ValueError):
            return float(content) if kind.startswith("float") else complex(content)
    return unwrapped(content)
